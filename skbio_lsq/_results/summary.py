"""One description of a result, shown as text or in a notebook."""

from abc import ABC, abstractmethod
from html import escape

from .._data import Origin


def origin_fact(origin: Origin | None) -> dict[str, str]:
    return {} if origin is None else {"distances": str(origin)}


class Summarised(ABC):
    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _facts(self) -> dict[str, str]: ...

    def __repr__(self) -> str:
        return self._text(self._facts())

    def _text(self, facts: dict[str, str]) -> str:
        width = max(map(len, facts))
        return "\n".join([self._title(), *(f"  {k:<{width}}  {v}" for k, v in facts.items())])

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = "".join(
            f"<tr>{cell('th', escape(key))}{cell('td', escape(value))}</tr>"
            for key, value in self._facts().items()
        )
        return f"<table><caption>{escape(self._title())}</caption>{rows}</table>"
