"""One description of a result, shown as text or in a notebook."""

from abc import ABC, abstractmethod
from html import escape
from typing import Any, ClassVar

from .._base import Option, Text
from .._data import Origin


def origin_fact(origin: Origin | None) -> dict[str, str]:
    return {} if origin is None else {"distances": str(origin)}


class Summarised(ABC):
    #: The attributes that a class adds to its parents' estimates.
    _ESTIMATES: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _facts(self) -> dict[str, str]: ...

    def _estimates(self) -> dict[str, Any]:
        """The figures as numbers, for a program to read. Their names are kept for good."""
        kinds = reversed(type(self).__mro__)
        names = (name for kind in kinds for name in vars(kind).get("_ESTIMATES", ()))
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return str(summary_of(self))

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = "".join(
            f"<tr>{cell('th', escape(key))}{cell('td', escape(value))}</tr>"
            for key, value in self._facts().items()
        )
        return f"<table><caption>{escape(self._title())}</caption>{rows}</table>"


def summary_of(result: Summarised) -> Text:
    """As ``repr``, with the options that it names still marked."""
    return as_summary(result._title(), result._facts())  # noqa: SLF001


def estimates_of(result: Summarised) -> dict[str, Any]:
    return result._estimates()  # noqa: SLF001


def as_summary(title: str, facts: dict[str, str]) -> Text:
    width = max(map(len, facts), default=0)
    rows = (part for key, value in facts.items() for part in (key.ljust(width), value))
    return Text("{}" + "\n  {}  {}" * len(facts), title, *rows)


def negative_edges_fact(how_many: str) -> dict[str, str]:
    return {"note": Text("{}; {} forbids them", how_many, Option("nonnegative", True))}
