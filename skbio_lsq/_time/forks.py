"""A rooted tree under a clock, whose unknowns are the heights of its forks."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._base import Floats, Ints, Option, Text, TreeError, warn
from .._solve import LowRankInverse, OneTree, too_extreme
from .._trees import Moments, pair_moments, residual_sums
from .heights import FreeHeights, best_heights, without_rate


class ClockSolution(NamedTuple):
    unknowns: Floats
    #: Their covariance, up to scale, is ``diag(own²) + shared @ shared.T``.
    own: Floats
    shared: Floats
    #: The reciprocal of the rate's variance; zero if the dates cannot show a rate.
    leverage: float


class Forks:
    """One rooted tree. Its unknowns are the heights of its forks and then, with dates, the rate.

    A fork at which no present pair meets is as high as the one above it allows.
    """

    def __init__(self, tree: OneTree, ages: Floats | None) -> None:
        """``ages`` is per row of the matrix, for tips that have dates."""
        matched, data = tree.matched, tree.data
        self.floor = tree.constraint.floor or 0.0
        self.is_dated = ages is not None
        self._ages = np.zeros(len(data.matrix.taxa)) if ages is None else ages
        labelled = matched.labelled
        self._matched = matched
        if matched.forest.n_taxa[0] > labelled.is_tip().sum():
            raise TreeError(0, "has a taxon as its root, so it cannot be ultrametric or dated")
        self._shape = labelled.shape(matched.row_of_label)
        degree = np.bincount(labelled.parent[:-1], minlength=len(labelled.parent))
        self.forks = np.flatnonzero(degree > 1)
        if len(self.forks) > 1 and degree[-1] == 3 and degree[:-1].max() == 2:
            warn(
                "The root has three children and every other node two, as in an unrooted tree. "
                "The clock takes that node as the root.",
                remedy=Text(
                    "If it is not, use {} or {}.", Option("outgroup"), Option("root", "best")
                ),
            )
        # A branch runs from a tip or a fork up to the next fork, through any single-child nodes.
        foot = np.maximum.accumulate(np.where(degree != 1, np.arange(len(degree)), 0))
        tops = np.flatnonzero(degree[labelled.parent[:-1]] > 1)
        self._branch = np.where(matched.edge_of >= 0, foot, -1)
        self._feet = foot[tops]
        self._heads = labelled.parent[tops]
        self._stand_in = np.arange(len(degree))
        self._drop = np.zeros(len(degree))
        self._unmet = self.forks[:0]
        if data.has_gaps(matched.forest)[0]:
            zeros = np.zeros(len(degree))
            pairs = residual_sums(self._shape, zeros, data.distances, data.present.astype(float))[0]
            self.forks, self._unmet = (
                self.forks[pairs[self.forks] > 0],
                self.forks[pairs[self.forks] == 0],
            )
            head_of = dict(zip(self._feet.tolist(), self._heads.tolist(), strict=True))
            for fork in self._unmet[::-1].tolist():
                self._stand_in[fork] = self._stand_in[head_of[fork]]
                self._drop[fork] = self._drop[head_of[fork]] + self.floor

    def _differences(self, node_of: Ints) -> "sparse.csr_array[np.float64]":
        """The map from a height per node to each branch's length."""
        count = len(self._feet)
        where = np.tile(np.arange(count), 2), node_of[np.append(self._heads, self._feet)]
        return sparse.csr_array((np.repeat([1.0, -1.0], count), where), (count, len(self._branch)))

    @cached_property
    def branches_to_edges(self) -> "sparse.csr_array[np.float64]":
        count = len(self._feet)
        edges = len(self._matched.forest.parent) - 1
        where = self._matched.edge_of[self._feet], np.arange(count)
        return sparse.csr_array((np.ones(count), where), (edges, count))

    def unseen_changes(self) -> Floats:
        """What moving each unmet fork would do to the canonical edges."""
        if not len(self._unmet):
            return np.empty((len(self._matched.forest.parent) - 1, 0))
        by_node = self._differences(np.arange(len(self._branch)))
        return np.asarray((self.branches_to_edges @ by_node[:, self._unmet]).toarray())

    @cached_property
    def _node_ages(self) -> Floats:
        return np.where(self._shape.row >= 0, self._ages[self._shape.row], 0.0)

    @cached_property
    def to_branches(self) -> "sparse.csr_array[np.float64]":
        """The map from the unknowns to each branch's length, less its ``offset``."""
        of_forks = self._differences(self._stand_in)[:, self.forks]
        if not self.is_dated:
            return of_forks
        of_rate = sparse.csr_array(-self._node_ages[self._feet, None])
        return sparse.csr_array(sparse.hstack((of_forks, of_rate)))

    @cached_property
    def offset(self) -> Floats:
        return self._drop[self._feet] - self._drop[self._heads]

    @cached_property
    def to_edges(self) -> "sparse.csr_array[np.float64]":
        return self.branches_to_edges @ self.to_branches

    def _branch_lengths(self, unknowns: Floats) -> Floats:
        heights = self._node_ages * (unknowns[-1] if self.is_dated else 0.0)
        heights[self.forks] = unknowns[: len(self.forks)]
        heights = heights[self._stand_in] - self._drop
        return np.asarray(np.maximum(heights[self._heads] - heights[self._feet], self.floor))

    def edge_lengths(self, unknowns: Floats) -> Floats:
        """Per canonical node."""
        edges = self._matched.edge_of[self._feet]
        size = len(self._matched.forest.parent)
        return np.asarray(np.bincount(edges, self._branch_lengths(unknowns), size), float)

    def inverse(self, solved: ClockSolution) -> LowRankInverse:
        """Of the canonical edges."""
        own = sparse.csr_array(sparse.diags_array(solved.own))
        spread = sparse.csr_array(sparse.hstack((own, sparse.csr_array(solved.shared))))
        identity = sparse.eye_array(spread.shape[1], format="csr")
        return LowRankInverse(np.zeros(self.to_edges.shape[0]), self.to_edges @ spread, identity)

    def node_lengths(self, unknowns: Floats) -> Floats:
        """Single-child chains share their branch as in the input, but the root's two do not."""
        whole = np.zeros(len(self._branch))
        whole[self._feet] = self._branch_lengths(unknowns)
        return whole[self._branch] * self._matched.shares(self._branch)

    def solve(self, distances: Floats, weights: Floats) -> ClockSolution:
        """``weights`` has a factor per canonical edge, or is a matrix with a weight per pair."""
        mass, distance, age, squares = self._moments(distances, weights)
        if not (np.isfinite(mass).all() and (mass[self.forks] >= np.finfo(float).tiny).all()):
            raise too_extreme()
        leverage = float(squares[2])
        ages = float(mass @ age**2)
        if leverage <= 1e-24 * ages:
            squares = without_rate(squares, ages)
            leverage = 0.0
        order = np.append(self.forks[-1], np.sort(self._feet)[::-1]).astype(np.int32)
        parent = np.full(len(mass), -1, np.int32)
        parent[self._feet] = self._heads
        is_tip = self._shape.row >= 0
        free_heights = FreeHeights(
            np.where(is_tip, np.inf, mass), distance / 2, age / 2 + self._node_ages, self.floor
        )
        heights, rate, _ = best_heights(order, parent, free_heights, squares)
        # Heights are means of disjoint sets of pairs, so they are independent but for the rate.
        heights = heights[self.forks]
        own = 0.5 / np.sqrt(mass[self.forks])
        if not self.is_dated:
            return ClockSolution(heights, own, np.zeros((len(own), 1)), 0.0)
        shared = np.append(free_heights.slope[self.forks], 1.0)[:, None] / np.sqrt(
            leverage or np.inf
        )
        return ClockSolution(np.append(heights, rate), np.append(own, 0.0), shared, leverage)

    def _moments(self, distances: Floats, weights: Floats) -> Moments:
        if weights.ndim == 1:
            weights = weights[self._matched.edge_of] ** self._matched.shares()
        if self.is_dated:
            return pair_moments(self._shape, self._ages, distances, weights)
        zeros = np.zeros(len(self._branch))
        mass, total, _ = residual_sums(self._shape, zeros, distances, weights)
        with np.errstate(invalid="ignore"):
            return Moments(mass, total / np.where(mass > 0, mass, 1.0), zeros, np.zeros(3))
