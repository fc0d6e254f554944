"""The package's exceptions and warnings."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self, TypeAlias

from .text import Spelling, Text, can_be_followed, spelt

#: A sentence, or several that each stand alone.
Remedy: TypeAlias = str | Sequence[str]


class Message(Exception):
    """What errors and warnings share: a cause, and perhaps a place and a remedy."""

    def __init__(
        self, cause: object = "", *more: object, place: str | None = None, remedy: Remedy = ()
    ) -> None:
        #: What is wrong.
        self.cause = cause if isinstance(cause, str) else str(cause)
        #: Where it is, such as a file and a line; or ``None``.
        self.place = place
        self._remedies = tuple(filter(None, [remedy] if isinstance(remedy, str) else remedy))
        super().__init__(self._worded(str) if isinstance(cause, str) else cause, *more)

    @property
    def remedy(self) -> str | None:
        """What to do about it, or ``None``."""
        return " ".join(self._remedies) or None

    def _statement(self) -> str:
        return Text("{}: {}", self.place, self.cause) if self.place else self.cause

    def _worded(self, spelling: Spelling) -> str:
        usable = (remedy for remedy in self._remedies if can_be_followed(remedy, spelling))
        return " ".join(str(spelt(text, spelling)) for text in (self._statement(), *usable))

    def _within(self, place: str) -> Self:
        self.place = f"{place}: {self.place}" if self.place else place
        self.args = (self._worded(str),)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (type(self), self.args), vars(self)


def _blank(kind: type[Message], arguments: tuple[Any, ...]) -> Message:
    return kind.__new__(kind, *arguments)


def worded(message: BaseException | str, spelling: Spelling) -> str:
    """Without the remedies that need an option which the front end lacks."""
    return message._worded(spelling) if isinstance(message, Message) else str(message)  # noqa: SLF001


def remedies_of(message: Message) -> tuple[str, ...]:
    """For passing on to another message."""
    return message._remedies  # noqa: SLF001


class InputError(Message, ValueError):
    """A tree, matrix, file or option cannot be used.

    Attributes
    ----------
    cause : str
        What is wrong.
    place : str or None
        Where, such as a file and a line, a tree or a replicate.
    remedy : str or None
        What to do about it.
    """


@contextmanager
def happening_in(place: str) -> Iterator[None]:
    """Puts this before the place of any bad input."""
    try:
        yield
    except InputError as error:
        raise error._within(place) from None  # noqa: SLF001


class TreeError(InputError):
    """A fault of the tree at some index, which a caller that knows the trees can name."""

    def __init__(self, index: int, predicate: str, remedy: Remedy = ()) -> None:
        self.index = index
        self._predicate = predicate
        self._is_named = False
        super().__init__(f"The tree {predicate}.", remedy=remedy)

    def _statement(self) -> str:
        return f"{self.place} {self._predicate}." if self._is_named else super()._statement()

    def name_tree(self, subject: str) -> Self:
        if self.place is not None or subject == "The tree":
            return self
        self._is_named = True
        return self._within(subject)


class UnlinkedError(TreeError):
    """Missing pairs leave some of a tree's taxa with no distance to the others."""

    def __init__(
        self, index: int, predicate: str, remedy: Remedy, groups: Sequence[Sequence[str]]
    ) -> None:
        super().__init__(index, predicate, remedy)
        #: The taxa, in the groups that distances do link.
        self.groups = groups


@contextmanager
def naming_trees(describe: Callable[[int], str]) -> Iterator[None]:
    try:
        yield
    except TreeError as error:
        raise error.name_tree(describe(error.index)) from None


@contextmanager
def in_tree(subject: str) -> Iterator[None]:
    """Names the tree in any bad input, whether or not it is the tree's own fault."""
    try:
        yield
    except TreeError as error:
        raise error.name_tree(subject) from None
    except InputError as error:
        raise error._within(subject) from None  # noqa: SLF001


class BackendUnavailableError(Message, RuntimeError):
    """A backend that was asked for cannot run here, or cannot do the job."""


class BackendFaultError(BackendUnavailableError):
    """A backend is present but broken. Unlike a plain absence, ``auto`` warns about it."""


class LsqWarning(Message, UserWarning):
    """Something about a result that its user should know.

    It has a ``cause``, a ``place`` and a ``remedy``, as :class:`InputError` does.
    """


_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


@contextmanager
def each_warning_once() -> Iterator[None]:
    outer = _said.get()
    token = _said.set(set() if outer is None else outer)
    try:
        yield
    finally:
        _said.reset(token)


_held: ContextVar[list[LsqWarning] | None] = ContextVar("held", default=None)


@contextmanager
def holding_warnings() -> Iterator[list[LsqWarning]]:
    """For a worker, whose caller will give them."""
    messages: list[LsqWarning] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(cause: str | LsqWarning, *, place: str | None = None, remedy: Remedy = ()) -> None:
    """Warn from the first caller outside the package, however deep we are."""
    message = LsqWarning(cause, place=place, remedy=remedy) if isinstance(cause, str) else cause
    if (held := _held.get()) is not None:
        held.append(message)
        return
    if (said := _said.get()) is not None:
        if str(message) in said:
            return
        said.add(str(message))
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("skbio_lsq", "contextlib")
    ):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
