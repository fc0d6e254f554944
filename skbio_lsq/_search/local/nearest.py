"""Each query's nearest tip, without a visit to every tip.

Tips come in rounds, and each is filed under its nearest among the earlier ones. A query is compared
with the whole first round, and then only with what is filed under its nearest few so far.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, compiled, offsets_of, select_runs, sized, unsigned
from ..._data import PairSource

_KEPT, _FIRST_ROUND = 24, 200
_PAIRS_AT_ONCE = 1 << 20


class _Round(NamedTuple):
    #: The tips filed under taxon ``t`` are ``tips[offsets[t] : offsets[t + 1]]``.
    offsets: Ints
    tips: Ints


class _Nearest(NamedTuple):
    """A row per query, the nearest first."""

    tips: Ints
    distances: Floats


@dataclass
class TipIndex:
    first: Ints
    #: The number of taxa in the source that may ever be tips.
    size: int
    _rounds: list[_Round] = field(default_factory=list)

    @classmethod
    def over(cls, source: PairSource) -> "TipIndex":
        """With all of a source's taxa as tips."""
        tips = np.random.default_rng(0).permutation(len(source)).astype(np.int32)
        tips = complete_first(source, tips)
        index = cls(tips[:_FIRST_ROUND], len(tips))
        start = _FIRST_ROUND
        while len(some := tips[start : 2 * start]):
            index.add(some, index.nearest(source, some)[0])
            start *= 2
        return index

    def add(self, tips: Ints, nearest: Ints) -> None:
        offsets = offsets_of(np.bincount(nearest, minlength=self.size + 1)).astype(np.int32)
        self._rounds.append(_Round(offsets, tips[nearest.argsort(kind="stable")]))

    def nearest(self, source: PairSource, queries: Ints) -> tuple[Ints, Floats]:
        """With its distance, which is infinite for a query that has none to any tip."""
        found = _Nearest(
            np.full((len(queries), _KEPT), self.size, np.int32),
            np.full((len(queries), _KEPT), np.inf),
        )
        places = np.arange(len(queries), dtype=np.int32)
        _compare_all(source, queries, places, self.first, found)
        for offsets, tips in self._rounds:
            packed, filed = select_runs(offsets, found.tips.ravel())
            _compare(
                source, queries, np.repeat(places, np.diff(packed[::_KEPT])), tips[filed], found
            )
        lost = places[np.isinf(found.distances[:, 0])]
        for _, tips in self._rounds:
            _compare_all(source, queries, lost, tips, found)
        return found.tips[:, 0], found.distances[:, 0]


def complete_first(source: PairSource, taxa: Ints) -> Ints:
    """Fragments come last, since a query is found and placed by way of the earlier taxa."""
    tenths = np.round(10 * source.completeness[taxa])
    return taxa[np.argsort(-np.minimum(tenths, np.median(tenths)), kind="stable")]


def _compare_all(
    source: PairSource, queries: Ints, places: Ints, tips: Ints, found: _Nearest
) -> None:
    step = max(_PAIRS_AT_ONCE // max(len(tips), 1), 1)
    for start in range(0, len(places), step):
        some = places[start : start + step]
        _compare(source, queries, np.repeat(some, len(tips)), np.tile(tips, len(some)), found)


def _compare(source: PairSource, queries: Ints, places: Ints, tips: Ints, found: _Nearest) -> None:
    sized(_keep_nearest, len(tips))(places, tips, source.between(queries[places], tips), found)


@compiled
def _keep_nearest(places: Ints, tips: Ints, distances: Floats, found: _Nearest) -> None:
    for pair in range(len(tips)):
        query, at = unsigned(places[pair]), _KEPT - 1
        if distances[pair] < found.distances[query, at]:
            while at and distances[pair] < found.distances[query, at - 1]:
                found.tips[query, at] = found.tips[query, at - 1]
                found.distances[query, at] = found.distances[query, at - 1]
                at -= 1
            found.tips[query, at] = tips[pair]
            found.distances[query, at] = distances[pair]
