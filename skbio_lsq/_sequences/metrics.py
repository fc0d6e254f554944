"""A metric's distances between packed sequences: a whole matrix, or any list of pairs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._base import Bytes, Floats, Ints, map_in_threads
from .._data import PairSource
from .._metrics import Corrected, Groups, Likeliest, SiteCounts, share_that_differs
from .chosen_metric import ChosenMetric
from .counting import FEW_SITES, count_pairs, count_shared, unfold
from .planes import Planes

_CELLS_PER_BAND, _WORDS_PER_TASK = 1 << 16, 1 << 18
_Result = TypeVar("_Result")


def ignores_frequencies(metric: ChosenMetric) -> bool:
    function = metric.spec.distances
    is_corrected = isinstance(function, Corrected) and not function.uses_frequencies
    return is_corrected or function is share_that_differs


def distances_of(
    planes: Planes, frequencies: Floats, metric: ChosenMetric, gamma: float | None, draws: int = 1
) -> Floats:
    """A square for each draw, with NaN for a pair that is saturated or shares no site."""
    function = metric.spec.distances
    if isinstance(function, Likeliest):
        return function.square(_letters(planes), gamma)[None]
    size = planes.of_state.shape[1] // draws
    words = planes.of_state.shape[2]
    joined = _remembering(lambda own: planes.joined(own).reshape(draws, size, len(own) * words))
    every = (tuple(range(planes.n_states)),)
    # Any other metric may ask for a whole table per pair.
    needs_few_counts = isinstance(function, Corrected) or function is share_that_differs
    cells = _CELLS_PER_BAND // (1 if needs_few_counts else planes.n_states)
    values = np.empty((draws, size, size))
    step = max(cells // size, 1)
    bands = [slice(start, min(start + step, size)) for start in range(0, size, step)]

    def fill(rows: slice) -> None:
        @_remembering
        def count(left: Groups, right: Groups) -> Floats:
            if planes.is_whole and left == right == every:
                return np.full(draws * count_pairs(rows), float(planes.sites))
            return count_shared(joined(left), joined(right), len(left), rows, len(bands))

        pairs = SiteCounts(_with_constant(count, planes), frequencies)
        unfold(metric.measure(pairs, gamma), rows, values)

    map_in_threads(fill, bands[::-1])
    return values


@dataclass(frozen=True)
class MetricDistances(PairSource):
    """A metric's distances for any list of pairs. One that shares very few sites is missing."""

    planes: Planes
    frequencies: Floats
    metric: ChosenMetric
    gamma: float | None
    sites: int

    def __len__(self) -> int:
        return len(self._known_sites)

    @cached_property
    def _known_sites(self) -> Ints:
        return np.asarray(np.bitwise_count(self.planes.of_state).sum(axis=(0, 2), dtype=int))

    @property
    def completeness(self) -> Floats:
        known = np.maximum(self._known_sites, 1)
        return np.asarray(known / known.max())

    def between(self, one: Ints, other: Ints) -> Floats:
        values = np.empty(len(one))
        step = max(_WORDS_PER_TASK // self.planes.of_state[:, 0].size, 1)

        def fill(start: int) -> None:
            some = slice(start, start + step)
            values[some] = self._of_some(one[some], other[some])

        map_in_threads(fill, range(0, len(one), step))
        return values

    def _of_some(self, one: Ints, other: Ints) -> Floats:
        lefts, rights = self.planes.take(one), self.planes.take(other)

        @_remembering
        def count(left: Groups, right: Groups) -> Floats:
            shared = lefts.joined(left) & rights.joined(right)
            return np.asarray(np.bitwise_count(shared).sum(axis=1, dtype=float))[None]

        pairs = SiteCounts(
            _with_constant(count, lefts),
            self.frequencies,
            lambda: (_letters(lefts), _letters(rights)),
        )
        values = self.metric.measure(pairs, self.gamma)
        fewer = np.minimum(self._known_sites[one], self._known_sites[other])
        every = (tuple(range(lefts.n_states)),)
        return np.where(
            count(every, every)[0] < np.minimum(FEW_SITES, fewer / 2),
            np.nan,
            values,
        )


def _remembering(work: Callable[..., _Result]) -> Callable[..., _Result]:
    """``functools.cache`` takes longer to set up than a small replicate can spare."""
    known: dict[tuple[Groups, ...], _Result] = {}
    return lambda *groups: (
        known[groups] if groups in known else known.setdefault(groups, work(*groups))
    )


def _letters(planes: Planes) -> Bytes:
    """A row per sequence, with 20 where it is unknown."""
    _, size, words = planes.of_state.shape
    letters = np.full((size, 64 * words), planes.n_states, np.uint8)
    for state, bits in enumerate(planes.of_state):
        has = np.unpackbits(bits.astype("<u8").view(np.uint8), axis=1, bitorder="little")
        letters -= has * np.uint8(planes.n_states - state)
    return letters


def _with_constant(
    count: Callable[[Groups, Groups], Floats], planes: Planes
) -> Callable[[Groups, Groups], Floats]:
    if not planes.constant.any():
        return count
    every = (tuple(range(planes.n_states)),)
    return lambda left, right: (
        count(left, right) + planes.constant_in(left, right) * count(every, every)
    )
