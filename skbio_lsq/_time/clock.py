"""The clock: a tip's distance from the root is the same for all, or grows with its date."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, cast

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from .._base import Floats, Ints
from .._io import TipDates
from .._models import WeightClass
from .._solve import (
    Constraint,
    Estimate,
    Method,
    OneTree,
    TreeMethod,
    Whitened,
    report_unconverged,
    require_solved,
    reweight,
)
from .._trees import Forest, MatchedTrees
from ..backend import Solution
from .forks import ClockSolution, Forks
from .timing import Timing, timing_of


@dataclass(frozen=True)
class ClockEstimate(Estimate):
    #: With dates.
    timing: Timing | None = field(default=None, kw_only=True)


def _isotonic(tree: OneTree) -> Estimate:
    data = tree.data
    forks = _forks_of(tree)
    last: list[tuple[Floats, ClockSolution]] = []

    def solve(forest: Forest, _: Ints | None = None) -> Solution:
        weights = data.tree_weights(forest)
        solved = forks.solve(data.distances, weights)
        last[:] = [(weights, solved)]
        lengths = forks.edge_lengths(solved.unknowns)
        return Solution(lengths.sum(keepdims=True), np.zeros(1), np.zeros(1, np.int32), lengths)

    if data.weights.decay is None:
        solution = solve(tree.matched.forest)
        converged = np.ones(1, bool)
    else:
        solution, converged, _ = reweight(tree.matched.forest, solve, data.weights, 1e-11)
    require_solved(solution)
    report_unconverged(converged)
    [(weights, solved)] = last
    rss = tree.rss(forks.edge_lengths(solved.unknowns), weights)
    return replace(_estimate(tree, forks, solved, weights, rss), converged=bool(converged[0]))


def _whitened(tree: OneTree) -> Estimate:
    pairs = Whitened(tree.shape, tree.data)
    forks = _forks_of(tree)
    # Whether the dates can show a rate at all does not depend on the weights.
    solved = forks.solve(tree.data.distances, tree.data.present.astype(float))
    if not forks.is_dated or solved.leverage:
        solved = _nearest_in_order(pairs, forks)
    rss = pairs.rss(forks.edge_lengths(solved.unknowns)[:-1])
    return _estimate(tree, forks, solved, pairs, rss)


def _nearest_in_order(pairs: Whitened, forks: Forks) -> ClockSolution:
    """The nearest point to the free fit at which every bound holds, by the dual problem."""
    orthogonal, triangle = np.linalg.qr(pairs.design @ forks.to_edges.toarray())
    spread = solve_triangular(triangle, np.eye(len(triangle)))
    rest = pairs.observed - pairs.design @ (forks.branches_to_edges @ forks.offset)
    bounds = forks.to_branches.toarray()
    least = forks.floor - forks.offset
    if forks.is_dated:
        bounds = np.vstack((bounds, np.eye(len(spread))[-1]))
        least = np.append(least, 0.0)
    free = spread @ (orthogonal.T @ rest)
    normals = bounds @ spread
    sizes = np.linalg.norm(normals, axis=1)
    normals = normals[sizes > 0] / sizes[sizes > 0, None]
    lack = (least - bounds @ free)[sizes > 0] / sizes[sizes > 0]
    if (scale := lack.max()) > 0:
        system = np.vstack((normals.T, lack / scale))
        aim = np.eye(len(spread) + 1)[-1]
        miss = system @ nnls(system, aim, maxiter=50 * len(lack))[0] - aim
        free -= spread @ miss[:-1] * scale / miss[-1]
    return ClockSolution(free, np.zeros(len(free)), spread, float(triangle[-1, -1] ** 2))


def _forks_of(tree: OneTree) -> Forks:
    clock = cast(Clock, tree.constraint)
    return Forks(tree, clock.ages(tree.matched, len(tree.data.matrix.taxa)))


def _estimate(
    tree: OneTree, forks: Forks, solved: ClockSolution, weights: Floats | Whitened, rss: float
) -> Estimate:
    clock = cast(Clock, tree.constraint)
    timing = None
    if clock.dates is not None:
        height, rate = solved.unknowns[-2:].tolist()
        timing = timing_of(rate, height, solved.leverage, rss, clock.dates)
    return ClockEstimate(
        forks.edge_lengths(solved.unknowns),
        forks.node_lengths(solved.unknowns),
        rss,
        weights,
        partial(forks.inverse, solved),
        forks.unseen_changes(),
        len(solved.unknowns),
        "ultrametric" if timing is None else "dated",
        timing=timing,
    )


#: Mean heights and isotonic regression, O(n²).
_ISOTONIC = TreeMethod(_isotonic)


@dataclass(frozen=True)
class Clock(Constraint):
    """From the tree's own root. Every rooted branch is at least ``floor``, and never negative."""

    methods: ClassVar[dict[WeightClass, tuple[Method, ...]]] = {
        WeightClass.MULTIPLICATIVE: (_ISOTONIC,),
        WeightClass.SEMI_MULTIPLICATIVE: (_ISOTONIC,),
        WeightClass.GENERAL: (_ISOTONIC,),
        WeightClass.COVARIANCE: (TreeMethod(_whitened),),
    }
    #: A date for each of the tree's tips; or none, if they are all of one age.
    dates: TipDates | None = None

    def ages(self, matched: MatchedTrees, rows: int) -> Floats | None:
        """Per row of the matrix: how long before the tree's latest tip."""
        if self.dates is None:
            return None
        labels = np.flatnonzero(matched.row_of_label >= 0)
        dates = np.array([self.dates.by_name[matched.labelled.labels[label]] for label in labels])
        ages = np.zeros(rows)
        ages[matched.row_of_label[labels]] = dates.max() - dates
        return ages


def timing_in(estimate: Estimate) -> Timing | None:
    return estimate.timing if isinstance(estimate, ClockEstimate) else None
