"""One piece of work on each of many matrices: in threads or on an executor, and in input order."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from itertools import chain, islice
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from skbio import DistanceMatrix

from ..._base import (
    InputError,
    LsqWarning,
    UnlinkedError,
    counted,
    get_num_threads,
    happening_in,
    holding_warnings,
    in_one_thread,
    listed_groups,
    progress_bar,
    warn,
)
from ..._data import Matrix, MatrixLike
from ..._sequences import Measured, Replicates, checked_matrices, resampled
from ..._solve import count_workers
from .options import Distances

ReplicatesLike: TypeAlias = Iterable[MatrixLike] | int | None
_Result = TypeVar("_Result")
# Small matrices go a few to a task, to share its cost.
_CELLS_PER_TASK = 100_000
_MOST_PER_TASK = 20
_NUMBERS_AND_PLURALS = re.compile(r"\d[\d.,e+-]*|s\b")


def first_of(replicates: Iterable[MatrixLike], verb: str) -> tuple[Distances, Iterable[MatrixLike]]:
    """Distances that show what all of them are like, and all of them still.

    For an alignment those are its own, which are free of the luck of one draw.
    """
    if isinstance(replicates, DistanceMatrix | pd.DataFrame | str) or not isinstance(
        replicates, Iterable
    ):
        raise InputError(
            f"{verb} takes several matrices.",
            remedy="Sequences.replicates makes them, and read_replicates reads them from a file.",
        )
    if isinstance(replicates, Replicates) and len(replicates):
        return resampled(replicates), replicates
    rest = iter(replicates)
    if (first := next(rest, None)) is None:
        raise InputError(f"{verb} needs at least 2 replicates, and there are 0.")
    return first, replicates if isinstance(replicates, Sequence) else chain([first], rest)


def replicates_of(
    replicates: ReplicatesLike, dm: Distances, seed: int | np.random.Generator | None
) -> Iterable[MatrixLike] | None:
    """A number stands for that many of an alignment's."""
    if not isinstance(replicates, int | np.integer):
        return replicates
    if not isinstance(dm, Measured):
        raise InputError(
            "A number of replicates needs Sequences or Genotypes, whose sites can be drawn."
        )
    return dm.replicates(int(replicates), seed)


def naming_replicate(index: int) -> AbstractContextManager[None]:
    return happening_in(f"In the replicate at index {index}")


class Workers(NamedTuple):
    """Who does the work, and whether it shows."""

    executor: Any = None
    progress: bool = True


class _TaskResults(NamedTuple, Generic[_Result]):
    results: list[_Result]
    warnings: list[LsqWarning]
    #: The reason for each replicate that is left out.
    unlinked: list[str]


def each_replicate(
    work: Callable[[int, Any], _Result],
    replicates: Iterable[Any],
    taxa: int,
    workers: Workers,
) -> Iterator[_Result]:
    """Few are in memory at once. Warnings that differ only in their numbers are given once.

    A replicate in which some taxa have no distance to the others is left out, with a warning.
    """
    total = len(replicates) if isinstance(replicates, Sized) else None
    size = min(max(_CELLS_PER_TASK // taxa**2, 1), _MOST_PER_TASK)
    said: set[str] = set()
    causes: list[str] = []
    used = 0
    with ExitStack() as stack:
        pool, window = _pool(stack, workers.executor)
        bar = stack.enter_context(progress_bar(workers.progress, " replicates", total))
        tasks = _tasks(replicates, size)
        waiting: deque[Future[_TaskResults[_Result]]] = deque()
        stack.callback(lambda: [future.cancel() for future in waiting])
        while True:
            waiting += (
                pool.submit(partial(_run, work, *task))
                for task in islice(tasks, window - len(waiting))
            )
            if not waiting:
                break
            results, messages, unlinked = waiting.popleft().result()
            for message in messages:
                kind = _NUMBERS_AND_PLURALS.sub("", str(message))
                if kind not in said:
                    said.add(kind)
                    warn(message)
            causes += unlinked
            used += len(results)
            bar.update(len(results) + len(unlinked))
            yield from results
    if causes and not used:
        raise InputError(f"No replicate can be used. {causes[0]}")
    if causes:
        warn(f"Left out {len(causes):,} of {counted(used + len(causes), 'replicate')}. {causes[0]}")


def _pool(stack: ExitStack, executor: Any) -> tuple[Executor, int]:
    """With the number of tasks to keep in flight."""
    if executor is None:
        count = get_num_threads()
        pool = ThreadPoolExecutor(count, thread_name_prefix="skbio-lsq")
        return stack.enter_context(pool), 2 * count
    window = 2 * count_workers(executor)
    return (
        executor if isinstance(executor, Executor) else executor.get_executor(pure=False)
    ), window


def _tasks(
    replicates: Iterable[MatrixLike], size: int
) -> Iterator[tuple[int, Sequence[MatrixLike]]]:
    if isinstance(replicates, Replicates):  # These are then made by the workers too.
        for start in range(0, len(replicates), size):
            yield start, replicates[start : start + size]
        return
    # A generator may hand over one matrix again and again, changing it in between.
    keep = isinstance(replicates, Sequence)
    rest = (each if keep or not hasattr(each, "copy") else each.copy() for each in replicates)
    start = 0
    while some := list(islice(rest, size)):
        yield start, some
        start += len(some)


def _run(
    work: Callable[[int, MatrixLike | Matrix], _Result], start: int, given: Sequence[MatrixLike]
) -> _TaskResults[_Result]:
    results = []
    unlinked = []
    matrices = checked_matrices(given) if isinstance(given, Replicates) else given
    with in_one_thread(), holding_warnings() as messages:
        for index, matrix in enumerate(matrices, start):
            with naming_replicate(index):
                try:
                    results.append(work(index, matrix))
                except UnlinkedError as error:
                    groups = listed_groups(sorted(error.groups, key=len)[:-1])
                    unlinked.append(
                        f"In the one at index {index}, {groups} had no distance to the other taxa: "
                        "too few sites in common, or too many differences."
                    )
    return _TaskResults(results, messages, unlinked)
