"""The package's exceptions and warnings."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """A tree, matrix, file or option cannot be used. The message names the cause."""


class TreeError(InputError):
    """``TreeError(index, cause)``: a caller that knows the tree's name and place words it."""

    def __str__(self) -> str:
        return f"A tree {self.args[1]}."


class UnlinkedError(InputError):
    """Missing pairs leave some taxa with no distance to the others."""

    #: The taxa, in the groups that distances do link.
    groups: Sequence[Sequence[str]] = ()


class UnlinkedTreeError(TreeError):
    """``UnlinkedTreeError(index, cause, groups)``: the same, of one tree among several."""


@contextmanager
def naming_trees(describe: Callable[[int], str]) -> Iterator[None]:
    try:
        yield
    except TreeError as error:
        index, cause, *groups = error.args
        named = (UnlinkedError if groups else InputError)(f"{describe(index)} {cause}.")
        if isinstance(named, UnlinkedError):
            [named.groups] = groups
        raise named from None


class BackendUnavailableError(RuntimeError):
    """A backend that was asked for cannot run here, or cannot do the job."""


class BackendFaultError(BackendUnavailableError):
    """A backend is present but broken. Unlike a plain absence, ``auto`` warns about it."""


class LsqWarning(UserWarning):
    """Something about a result that its user should know."""


_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


@contextmanager
def each_warning_once() -> Iterator[None]:
    token = _said.set(set() if (outer := _said.get()) is None else outer)
    try:
        yield
    finally:
        _said.reset(token)


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """For a worker, whose caller will give them."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(message: str) -> None:
    """Warn from the first caller outside the package, however deep we are."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    if (said := _said.get()) is not None:
        if message in said:
            return
        said.add(message)
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("skbio_lsq", "contextlib")
    ):
        frame = frame.f_back
        level += 1
    warnings.warn(message, LsqWarning, stacklevel=level)
