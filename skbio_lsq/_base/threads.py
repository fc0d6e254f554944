"""The thread count, and a way to spread work that releases the GIL."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import TypeVar

from .cpus import allowed_cpus
from .errors import InputError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_VARIABLE = "SKBIO_LSQ_NUM_THREADS"
_chosen: int | None = None
_is_alone: ContextVar[bool] = ContextVar("is_alone", default=False)


def set_num_threads(count: int | None) -> None:
    """Set how many threads the CPU backends use. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        ``None`` restores the default: the environment variable ``SKBIO_LSQ_NUM_THREADS``, or else
        every core that this process may use, within a container's quota, a scheduler's grant
        and ``OMP_NUM_THREADS``.

    Examples
    --------
    >>> set_num_threads(2)
    >>> get_num_threads()
    2
    >>> set_num_threads(None)
    """
    global _chosen
    if count is not None and (not isinstance(count, Integral) or count < 1):
        raise InputError(f"The number of threads must be a positive integer, not {count!r}.")
    _chosen = count


def get_num_threads() -> int:
    """How many threads the CPU backends use.

    Returns
    -------
    int
        What :func:`set_num_threads` chose, or else its default.

    Examples
    --------
    >>> get_num_threads() >= 1
    True
    """
    if _chosen is not None:
        return _chosen
    if text := os.environ.get(_VARIABLE):
        if not text.isdecimal() or int(text) < 1:
            raise InputError(f"{_VARIABLE} must be a positive integer, not {text!r}.")
        return int(text)
    return allowed_cpus()


@contextmanager
def in_one_thread() -> Iterator[None]:
    """For work that already has a thread of its own among several."""
    token = _is_alone.set(True)
    try:
        yield
    finally:
        _is_alone.reset(token)


def count_threads() -> int:
    """How many the work in hand may use."""
    return 1 if _is_alone.get() else get_num_threads()


def map_in_threads(work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> list[_Result]:
    """Do short tasks in parallel.

    The pool lives for one call, so there is nothing for a fork to break or for callers to
    share. Ctrl-C drops the tasks that have not started.
    """
    count = min(count_threads(), len(tasks))
    if count <= 1:
        return [work(task) for task in tasks]
    pool = ThreadPoolExecutor(count, thread_name_prefix="skbio-lsq")
    try:
        return list(pool.map(work, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


def read_ahead(items: Iterator[_Result]) -> Generator[_Result, None, None]:
    """Make each item in another thread while the caller uses the one before."""
    if get_num_threads() == 1:
        yield from items
        return
    with ThreadPoolExecutor(1, thread_name_prefix="skbio-lsq") as pool:
        upcoming = pool.submit(lambda: next(items, None))
        while (item := upcoming.result()) is not None:
            upcoming = pool.submit(lambda: next(items, None))
            yield item
