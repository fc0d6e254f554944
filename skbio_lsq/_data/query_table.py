"""Distances that are given only from queries to the tips of a tree."""

from dataclasses import dataclass

import numpy as np

from .._base import Flags, Floats, Ints
from .sources import PairSource

# With fewer distances, many places fit exactly.
_FEWEST_DISTANCES = 3


@dataclass(frozen=True)
class _TableSource(PairSource):
    #: A row per query and a column per tip.
    values: Floats
    sites: int | None = None

    def __len__(self) -> int:
        return sum(self.values.shape)

    def between(self, one: Ints, other: Ints) -> Floats:
        queries = np.maximum(one, other) - self.values.shape[1]
        return np.asarray(self.values[queries, np.minimum(one, other)])


class TableMeasurer:
    saturated = np.inf

    def sources(self, queries: Floats) -> tuple[PairSource, PairSource]:
        return _TableSource(queries), _TableSource(queries)

    def is_enough(self, queries: Floats) -> Flags:
        return np.asarray(np.isfinite(queries).sum(axis=1) >= _FEWEST_DISTANCES)
