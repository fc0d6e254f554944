"""What makes one tree better than another."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._base import Flags, Floats, InputError, Ints, Option, Text, counted, warn
from .._models import WeightedMatrix

Criterion: TypeAlias = Literal["length", "rss"]


CRITERIA: tuple[Criterion, ...] = ("length", "rss")


class TreeScores(NamedTuple):
    """What trees are ranked by."""

    length: Floats
    rss: Floats
    n_negative: Ints

    def take(self, which: Sequence[int] | Ints | Flags) -> "TreeScores":
        return TreeScores(self.length[which], self.rss[which], self.n_negative[which])

    def join(self, other: "TreeScores") -> "TreeScores":
        return TreeScores._make(map(np.append, self, other))


class Objective:
    """How trees on one set of taxa are compared."""

    def __init__(self, data: WeightedMatrix, rows: Ints) -> None:
        self._data = data
        self._rows = rows
        self.n_missing = data.count_missing(rows)

    def criterion(self, asked: Criterion | None) -> Criterion:
        """Sums of squares compare best under the same weights, so otherwise lengths are compared.
        But with gaps a wrong tree can be as short as the right one, even on exact distances."""
        if asked is None:
            return "length" if self._data.follows_the_tree and not self.n_missing else "rss"
        if asked not in CRITERIA:
            raise InputError(
                Text("{} must be 'length' or 'rss', not {!r}.", Option("criterion"), asked)
            )
        return asked

    def warn_if_unsound(self, asked: Criterion | None) -> None:
        if asked == "length" and self.n_missing:
            warn(
                f"With {counted(self.n_missing, 'pair')} missing, a wrong tree can be shorter than "
                "the right one even on exact distances.",
                remedy=Text("{} has no such fault.", Option("criterion", "rss")),
            )

    @cached_property
    def tie(self) -> dict[Criterion, float]:
        """Scores this close differ by rounding, which depends on the backend."""
        data, rows = self._data, self._rows
        block = slice(None) if len(rows) == len(data.distances) else np.ix_(rows, rows)
        distances = data.distances[block]
        if data.weights.pair is None:
            squares = np.einsum("ij,ij,i,j", distances, distances, *[data.taxon_weights[rows]] * 2)
        else:
            squares = np.einsum("ij,ij,ij", data.pair_weights[block], distances, distances)
        return {"length": 1e-12 * float(distances.max()), "rss": 1e-13 * float(squares)}

    def ranking(self, trees: TreeScores, criterion: Criterion) -> Ints:
        """Gaps make many trees tie. Then those with no negative edge lead, and next the rss."""
        values = trees.rss if criterion == "rss" else trees.length
        if not self.n_missing:
            return values.argsort(kind="stable")
        by_rss = _levels(trees.rss, self.tie["rss"])
        by_value = _levels(values, self.tie[criterion])
        return np.lexsort((by_rss, trees.n_negative > 0, by_value))

    def best(self, trees: TreeScores, criterion: Criterion) -> int:
        if self.n_missing:
            return int(self.ranking(trees, criterion)[0])
        return int(getattr(trees, criterion).argmin())


def _levels(values: Floats, tie: float) -> Ints:
    """Ranks that are equal for values which differ by ``tie`` or less."""
    order = values.argsort()
    levels = np.empty(len(values), np.intp)
    with np.errstate(invalid="ignore"):
        levels[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > tie)
    return levels


def order_with_ties(values: Floats, tie: float) -> Ints:
    """From least to greatest, but in input order where they differ by rounding: ``tie`` or less."""
    return _levels(values, tie).argsort(kind="stable")
