"""Where the root of a clock fits best, from one pass over the pairs.

The pairs that meet at a fork depend only on which of its edges leads to the root. So sums across
each edge give every root's rss with the forks left free. That is a lower bound, and only the roots
that it does not rule out need their forks put in order.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from .._base import Floats, InputError, Ints, naming_trees, warn
from .._solve import Engine, LowerBound, fit_matched
from .._trees import MatchedTrees, pair_moments, shape_of
from .clock import Clock
from .heights import FreeHeights, best_heights, without_rate
from .timing import WEAK

# These sums cancel, so roots that are closer than this share of Σwd² are told apart by a full fit.
_CLOSE, _MOST_CLOSE = 1e-10, 6
# For the same reason a pair counts for at most this many typical ones. If that changes anything,
# a small tree is fitted on every root.
_HEAVIEST = 1e7
_TAXA_TRIED_IN_FULL = 150


def likely_roots(engine: Engine, matched: MatchedTrees) -> Ints:
    """A few canonical edges, one of which holds the best root."""
    data = engine.data
    tree = matched.forest
    every = np.arange(len(tree.parent) - 1)
    if len(every) == 1:
        return every
    with naming_trees(matched.describe):
        data.check(tree)
    weights, is_rough = _weights(engine, matched)
    roots = _Roots(matched, cast(Clock, engine.constraint), data.distances, weights)
    bounds = roots.bounds()
    least = np.inf
    tie = _CLOSE * roots.whole[0]
    found: dict[int, float] = {}
    for edge in bounds.argsort(kind="stable").tolist():
        if bounds[edge] > least + (tie if len(found) < _MOST_CLOSE else -tie):
            break
        found[edge] = roots.rss(edge)
        least = min(least, found[edge])
    # If a root on which any rate fits is about as good, the others' rates mean nothing.
    for edge in roots.without_leverage().tolist():
        if roots.rss(edge) <= least * (1 + WEAK**2 / (tree.n_taxa[0] - 2)) + tie:
            return np.array([edge])
    if is_rough and tree.n_taxa[0] <= _TAXA_TRIED_IN_FULL:
        return every
    if is_rough:
        warn("The weights span so many orders of magnitude that the root may not be the best one.")
    close = sorted((rss, edge) for edge, rss in found.items() if rss <= least + tie)
    return np.array([edge for _, edge in close[:_MOST_CLOSE]])


def _weights(engine: Engine, matched: MatchedTrees) -> tuple[Floats, bool]:
    """Also whether they only stand in for the real ones."""
    data = engine.data
    if data.weights.covariance is not None:
        return data.present.astype(float), True
    if data.weights.decay is not None:  # Roots can only be compared under the same weights.
        free = replace(engine, constraint=LowerBound(engine.constraint.floor))
        weights = fit_matched(free, matched).estimate.weights
        return cast(Floats, weights), False
    weights = data.tree_weights(matched.forest)
    own = data.taxon_weights[matched.rows]
    if data.weights.pair is not None:
        some = weights[matched.rows[:: 1 + len(matched.rows) // 50]][:, matched.rows]
        cap = _HEAVIEST * np.median(some[some > 0])
        if weights.max() > cap:
            return np.minimum(weights, cap), True
    return weights, bool(own.max() > _HEAVIEST * own.min())


class _Roots:
    """Sums have three rows: of the pairs' weights, their distances and their ages."""

    def __init__(
        self, matched: MatchedTrees, clock: Clock, distances: Floats, weights: Floats
    ) -> None:
        self.shape = shape = shape_of(matched.forest)
        size = len(shape.parent)
        self._is_tip = shape.row >= 0
        self._floor = clock.floor or 0.0
        if (ages := clock.ages(matched, len(distances))) is None:
            ages = np.zeros(len(distances))
        by_taxon = np.zeros((3, len(shape.tip_rows)))
        mass, *means, squares = pair_moments(shape, ages, distances, weights, by_taxon)
        meeting = mass * np.array([np.ones(size), *means])
        self._nothing = 1e-14 * mass.sum()
        #: As ``Moments.squares``, but about zero.
        self.whole = squares + self._explained(meeting).sum(axis=1)
        if not (np.isfinite(self.whole).all() and (self.whole[0] > 1e-280 or not means[0].any())):
            raise InputError(
                "The distances, dates or weights are too large or too small to square."
            )
        own = -2 * meeting
        own[:, shape.row >= 0] += by_taxon
        running = np.pad(own.cumsum(axis=1, dtype=np.longdouble), ((0, 0), (1, 0)))
        self.across = (running[:, 1:] - running[:, shape.first]).astype(float)[:, :-1]
        through = np.array([np.bincount(shape.parent[:-1], row, size) for row in self.across])
        through = (through + np.pad(self.across, ((0, 0), (0, 1)))) / 2
        #: At each node if the root is above it, and at each node's parent if the root is that way.
        self.down = meeting * ~self._is_tip
        self.up = (through[:, shape.parent[:-1]] - self.across) * ~self._is_tip[shape.parent[:-1]]
        self._tip_ages = np.append(np.where(self._is_tip, ages[shape.row], 0.0), 0.0)

    def _explained(self, sums: Floats) -> Floats:
        mass, distance, age = sums
        products = np.array([distance * distance, distance * age, age * age])
        return np.asarray(products / np.where(mass > self._nothing, mass, np.inf))

    @cached_property
    def _squares(self) -> Floats:
        """Per root, about the forks' means."""
        first = self.shape.first[:-1]
        edges = np.arange(len(self.shape.parent) - 1)
        down = self._explained(self.down)
        turned = self._explained(self.up) - down[:, self.shape.parent[:-1]]
        # Turning a node's parent towards it matters to every root in its clade.
        above = np.array([np.bincount(first, row, len(edges)) for row in turned]).cumsum(axis=1)
        above -= turned.cumsum(axis=1) - turned
        squares = (self.whole - down.sum(axis=1))[:, None] - above - self._explained(self.across)
        squares[1:, squares[2] <= 1e-11 * self.whole[2]] = 0.0
        return np.asarray(squares)

    def without_leverage(self) -> Ints:
        """The roots on which the dates cannot show a rate."""
        return np.flatnonzero((self._squares[2] == 0) & (self.whole[2] > 0))

    def bounds(self) -> Floats:
        a, b, c = self._squares
        return np.asarray(a - np.minimum(b, 0.0) ** 2 / np.where(c > 0, c, 1.0))

    def rss(self, edge: int) -> float:
        shape = self.shape
        root = len(self.shape.parent)
        is_turned = (shape.first <= edge) & (np.arange(root) > edge)
        turned = np.flatnonzero(is_turned)
        towards = np.append(edge, turned[:-1])
        parent = np.append(shape.parent, np.int32(-1))
        parent[turned], parent[[edge, turned[0]]] = towards, root
        sums = np.column_stack((self.down, self.across[:, edge]))
        sums[:, turned] = self.up[:, towards]
        mass = np.where(sums[0] > self._nothing, sums[0], 0.0)
        base, slope = sums[1:] / np.where(mass > 0, 2 * mass, np.inf)
        mass[:-1][self._is_tip] = np.inf
        order = np.concatenate(([root], turned, np.flatnonzero(~is_turned)[::-1])).astype(np.int32)
        free_heights = FreeHeights(mass, base, slope + self._tip_ages, self._floor)
        squares = self._squares[:, edge]
        squares = squares if squares[2] else without_rate(squares, self.whole[2])
        return best_heights(order, parent, free_heights, squares).rss
