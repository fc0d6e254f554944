"""Fitting one tree by the fastest exact method that its weights and constraints allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from skbio import TreeNode

from .._base import Flags, Floats, Ints, TreeError, naming_trees
from .._data import Matrix
from .._io import drop_outdated_comments
from .._models import WeightClass, WeightedMatrix, Weights, classify, edge_factors
from .._trees import (
    Forest,
    MatchedTrees,
    Shape,
    copy_with_lengths,
    match_one,
    pair_sums,
    report_pruned,
    residual_sums,
    shape_of,
    supports_of,
)
from ..backend import Solution
from .backend_choice import Job
from .clock import Clock, Solved
from .correlated import Whitened
from .edge_covariance import (
    DenseInverse,
    Inverse,
    general_inverse_root,
    multiplicative_inverse,
)
from .engine import Engine, require_solved
from .methods import CORE, TOO_EXTREME, Method, methods_for
from .reweighting import report_unconverged, reweight
from .semi_multiplicative import solve_locally
from .timing import Timing, timing_of
from .undetermined import settle, snap_to_zero, warn_of_undetermined
from .unseen_changes import unseen_changes


@dataclass(frozen=True)
class Estimate:
    #: Per canonical node, and per given node.
    lengths: Floats
    node_lengths: Floats
    rss: float
    #: A factor per canonical node, a weight per pair, or correlated errors.
    weights: Floats | Whitened
    inverse: Callable[[], Inverse]
    #: A column for each change to the edges that the present pairs would not show.
    unseen: Floats
    unknowns: int
    method: Method
    backend: str
    converged: bool = True
    timing: Timing | None = None


@dataclass(frozen=True)
class FittedTree:
    """All that is known of one fit, in the package's own forms."""

    matrix: Matrix
    model: str
    matched: MatchedTrees
    estimate: Estimate
    n_missing: int
    #: Per given node, NaN where there is none; or ``None`` for a tree with no supports.
    supports: Floats | None = None
    #: Of the table that the dates came from.
    date_column: str | None = None

    @cached_property
    def determined(self) -> Flags:
        """Per canonical edge."""
        return np.asarray(~self.estimate.unseen.any(axis=1))

    @cached_property
    def shape(self) -> Shape:
        return shape_of(self.matched.forest)

    @property
    def block(self) -> tuple[Ints, ...]:
        """The index of the tree's taxa in the matrix."""
        rows = np.sort(self.shape.tip_rows)
        return np.ix_(rows, rows)

    def with_supports_of(self, nodes: list[TreeNode]) -> "FittedTree":
        return replace(self, supports=supports_of(nodes))

    def observed(self) -> Floats:
        self.matrix.require_unchanged()
        return self.matrix.values[self.block]

    def residuals(self) -> Floats:
        return self.observed() - pair_sums(self.shape, self.estimate.lengths)


def match_for_fit(
    data: WeightedMatrix,
    tree: TreeNode,
    prune: bool,
    on_pruning: Callable[[tuple[str, ...]], None] = report_pruned,
) -> tuple[list[TreeNode], MatchedTrees]:
    """The nodes of the tree in postorder, after any pruning, and its arrays."""
    taxa, nodes = data.name_index(prune), list[TreeNode]()
    matched = match_one(tree, taxa, prune, nodes)
    if matched.pruned:
        on_pruning(matched.pruned)
        tree, nodes = matched.without_pruned(0, tree)[0], []
        matched = match_one(tree, taxa, prune, nodes)
    return nodes, matched.weighted(data.weights.edge, [tree])


def fit_matched(engine: Engine, matched: MatchedTrees) -> FittedTree:
    with naming_trees(matched.describe):
        found = _estimate(engine, matched)
    data = engine.data
    return FittedTree(data.matrix, data.model, matched, found, data.count_missing(matched.rows))


def with_lengths(nodes: list[TreeNode], matched: MatchedTrees, lengths: Floats) -> TreeNode:
    """A copy of the tree."""
    copy, has_attributes = copy_with_lengths(
        nodes, matched.labelled.parent.tolist(), lengths.tolist()
    )
    if has_attributes:
        drop_outdated_comments(copy)
    return copy


def with_fitted_lengths(nodes: list[TreeNode], fitted: FittedTree) -> tuple[TreeNode, FittedTree]:
    """A copy of the tree, and the fit with that tree's supports."""
    copy = with_lengths(nodes, fitted.matched, fitted.estimate.node_lengths)
    return copy, fitted.with_supports_of(nodes)


def fit_tree(
    engine: Engine,
    tree: TreeNode,
    prune: bool = False,
    on_pruning: Callable[[tuple[str, ...]], None] = report_pruned,
) -> tuple[TreeNode, FittedTree]:
    """A copy of the tree with its fitted lengths, and the fit."""
    nodes, matched = match_for_fit(engine.data, tree, prune, on_pruning)
    return with_fitted_lengths(nodes, fit_matched(engine, matched))


def _estimate(engine: Engine, matched: MatchedTrees) -> Estimate:
    data, tree = engine.data, matched.forest
    data.check(tree)
    [kind] = data.classes(tree)
    # For one tree, it pays to look for a better class of weights on that tree.
    if data.weights.pair is not None and not engine.clock and not data.has_gaps(tree)[0]:
        kind, _ = classify(shape := shape_of(tree), data.pair_weights)
        if kind is WeightClass.MULTIPLICATIVE:
            tree = replace(tree, edge_weights=edge_factors(shape, data.pair_weights))
            engine = replace(engine, data=replace(data, weights=Weights()))
    for method in methods_for(kind, engine.constraint):
        if found := _ESTIMATORS[method](engine, matched, tree):
            return found
    raise TreeError(0, TOO_EXTREME)


def _rss(engine: Engine, tree: Forest, lengths: Floats, weights: Floats) -> float:
    """From the residuals themselves, so that a near-perfect fit keeps its digits."""
    return float(residual_sums(shape_of(tree), lengths, engine.data.distances, weights)[2].sum())


def _unseen(engine: Engine, tree: Forest) -> Floats:
    if engine.data.has_gaps(tree)[0]:
        return unseen_changes(shape_of(tree), engine.data.present)
    return np.empty((len(tree.parent) - 1, 0))


def _as_a_batch(engine: Engine, matched: MatchedTrees, tree: Forest) -> Estimate:
    outcome = engine.solve(tree, with_edges=True)
    report_unconverged(outcome.converged)
    lengths, shape, unseen = outcome.solution.edge_lengths, shape_of(tree), _unseen(engine, tree)
    assert lengths is not None
    weights = engine.data.tree_weights(replace(tree, edge_weights=outcome.edge_weights))
    inverse: Callable[[], Inverse] = partial(multiplicative_inverse, shape, weights)
    if weights.ndim == 2:
        inverse = partial(DenseInverse, partial(general_inverse_root, shape, weights, unseen))
    return Estimate(
        lengths,
        matched.spread(lengths),
        float(outcome.solution.rss[0])
        if outcome.is_graded[0]
        else _rss(engine, tree, lengths, weights),
        weights,
        inverse,
        unseen,
        len(unseen) - unseen.shape[1],
        Method.CLOSED_FORM if weights.ndim == 1 else Method.DENSE,
        outcome.backend,
        bool(outcome.converged[0]),
    )


def _semi_multiplicative(engine: Engine, matched: MatchedTrees, tree: Forest) -> Estimate | None:
    """``None`` where the general method has to take over."""
    if (
        engine.backend != "auto"
        and "cpu" not in engine.backends.choose(Job(frozenset())).capabilities
    ):
        return None
    shape, weights = shape_of(tree), engine.data.pair_weights
    if (found := solve_locally(shape, engine.data.distances, weights)) is None:
        return None
    lengths, variances, unseen = snap_to_zero(found[0]), found[1], _unseen(engine, tree)
    if engine.min_length is not None and lengths[:-1].min() < engine.min_length:
        return None
    return Estimate(
        lengths,
        matched.spread(lengths),
        _rss(engine, tree, lengths, weights),
        weights,
        partial(DenseInverse, partial(general_inverse_root, shape, weights, unseen), variances),
        unseen,
        len(variances),
        Method.LOCAL_SYSTEMS,
        CORE,
    )


def _clock(engine: Engine, matched: MatchedTrees, tree: Forest) -> Estimate:
    _require_cpu(engine)
    clock = Clock(matched, engine.data, engine.min_length, engine.dates)
    last: list[tuple[Floats, Solved]] = []

    def solve(tree: Forest, _: Ints | None = None) -> Solution:
        weights = engine.data.tree_weights(tree)
        last[:] = [(weights, clock.solve(engine.data.distances, weights))]
        lengths = clock.edge_lengths(last[0][1].unknowns)
        return Solution(lengths.sum(keepdims=True), np.zeros(1), np.zeros(1, np.int32), lengths)

    if engine.data.weights.decay is None:
        solution, converged = solve(tree), np.ones(1, bool)
    else:
        solution, converged, _ = reweight(tree, solve, engine.data.weights, 1e-11)
    require_solved(solution)
    report_unconverged(converged)
    [(weights, solved)] = last
    rss = _rss(engine, tree, clock.edge_lengths(solved.unknowns), weights)
    return replace(_of_clock(engine, clock, solved, weights, rss), converged=bool(converged[0]))


def _of_clock(
    engine: Engine, clock: Clock, solved: Solved, weights: Floats | Whitened, rss: float
) -> Estimate:
    unknowns, _, _, leverage = solved
    lengths, timing = clock.edge_lengths(unknowns), None
    if engine.dates is not None:
        height, rate = unknowns[-2:].tolist()
        timing = timing_of(rate, height, leverage, rss, engine.dates.values())
    return Estimate(
        lengths,
        clock.node_lengths(unknowns),
        rss,
        weights,
        partial(clock.inverse, solved),
        clock.unseen_changes(),
        len(unknowns),
        Method.ISOTONIC,
        CORE,
        timing=timing,
    )


def _correlated(engine: Engine, matched: MatchedTrees, tree: Forest) -> Estimate:
    _require_cpu(engine)
    covariance, shape = engine.data.weights.covariance, shape_of(tree)
    assert covariance is not None
    problem = Whitened(shape, engine.data.matrix.values, covariance)
    if engine.clock:
        clock = Clock(matched, engine.data, engine.min_length, engine.dates)
        # Whether the dates can show a rate at all does not depend on the weights.
        solved = clock.solve(engine.data.distances, engine.data.present.astype(float))
        if engine.dates is None or solved.leverage:
            solved = problem.under_clock(clock, engine.dates is not None)
        rss = problem.rss(clock.edge_lengths(solved.unknowns)[:-1])
        return _of_clock(engine, clock, solved, problem, rss)
    unseen, floor = _unseen(engine, tree), engine.min_length
    found = snap_to_zero(settle(shape, problem.lengths(floor, unseen), unseen, floor))
    return Estimate(
        lengths := np.append(found, 0.0),
        matched.spread(lengths),
        problem.rss(found),
        problem,
        partial(DenseInverse, partial(problem.inverse_root, unseen)),
        unseen,
        len(unseen) - unseen.shape[1],
        Method.WHITENED,
        CORE,
    )


def _require_cpu(engine: Engine) -> None:
    engine.backends.choose(Job(frozenset({"cpu"})))


#: Each gives ``None`` to pass the tree on to the next method.
_ESTIMATORS: dict[Method, Callable[[Engine, MatchedTrees, Forest], Estimate | None]] = {
    Method.CLOSED_FORM: _as_a_batch,
    Method.ITERATIVE: _as_a_batch,
    Method.DENSE: _as_a_batch,
    Method.GRADED: _as_a_batch,
    Method.LOCAL_SYSTEMS: _semi_multiplicative,
    Method.ISOTONIC: _clock,
    Method.WHITENED: _correlated,
}


def report_undetermined(fitted: FittedTree) -> None:
    warn_of_undetermined(fitted.shape, fitted.determined, fitted.matrix.taxa)
