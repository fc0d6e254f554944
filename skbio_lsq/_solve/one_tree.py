"""Fitting one tree by the fastest exact method that its weights and constraints allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from skbio import TreeNode

from .._base import BackendUnavailableError, Flags, Floats, Ints, naming_trees
from .._data import Matrix
from .._io import drop_outdated_comments
from .._models import WeightClass, WeightedMatrix, Weights, classify, edge_factors
from .._trees import (
    MatchedTrees,
    Shape,
    copy_with_lengths,
    match_one,
    pair_sums,
    shape_of,
    supports_of,
)
from .backend_choice import Job
from .edge_covariance import Inverse, multiplicative_inverse
from .engine import Engine
from .method import BatchMethod, Estimate, OneTree, too_extreme
from .methods.graded import general_inverse
from .reweighting import report_unconverged
from .undetermined import warn_of_undetermined


class GivenTree(NamedTuple):
    """A caller's tree, after any pruning."""

    #: In postorder.
    nodes: list[TreeNode]
    matched: MatchedTrees
    pruned: tuple[str, ...] = ()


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


def match_for_fit(data: WeightedMatrix, tree: TreeNode) -> GivenTree:
    nodes: list[TreeNode] = []
    matched = match_one(tree, data.taxa, nodes)
    if pruned := matched.pruned:
        tree = matched.without_pruned(0, tree)[0]
        nodes = []
        matched = match_one(tree, data.taxa, nodes)
    return GivenTree(nodes, matched.weighted(data.weights.edge, [tree]), pruned)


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


def fit_given(engine: Engine, given: GivenTree) -> tuple[TreeNode, FittedTree]:
    """A copy of the tree with its fitted lengths, and the fit with that tree's supports."""
    fitted = fit_matched(engine, given.matched)
    copy = with_lengths(given.nodes, fitted.matched, fitted.estimate.node_lengths)
    return copy, fitted.with_supports_of(given.nodes)


def fit_tree(engine: Engine, tree: TreeNode) -> tuple[TreeNode, FittedTree]:
    return fit_given(engine, match_for_fit(engine.data, tree))


def _estimate(engine: Engine, matched: MatchedTrees) -> Estimate:
    engine.data.check(matched.forest)
    engine, matched, kind = _in_best_class(engine, matched)
    tree = OneTree(engine.data, engine.constraint, matched)
    row = engine.constraint.methods[kind]
    for method in row:
        if isinstance(method, BatchMethod):
            return _as_a_batch(engine, tree)
        try:
            engine.backends.choose(Job(frozenset({"cpu"})))
        except BackendUnavailableError:
            if method is row[-1]:
                raise
        else:
            if found := method.estimate(tree):
                return found
    raise too_extreme()


def _in_best_class(
    engine: Engine, matched: MatchedTrees
) -> tuple[Engine, MatchedTrees, WeightClass]:
    """For one tree it pays to look for a better class of weights, if that has other methods."""
    data = engine.data
    forest = matched.forest
    table = engine.constraint.methods
    [kind] = data.classes(forest)
    has_choice = table[WeightClass.GENERAL] != table[WeightClass.MULTIPLICATIVE]
    if data.weights.pair is None or not has_choice or data.has_gaps(forest)[0]:
        return engine, matched, kind
    shape = shape_of(forest)
    kind, _ = classify(shape, data.pair_weights)
    if kind is not WeightClass.MULTIPLICATIVE:
        return engine, matched, kind
    forest = replace(forest, edge_weights=edge_factors(shape, data.pair_weights))
    return engine.with_weights(Weights()), replace(matched, forest=forest), kind


def _as_a_batch(engine: Engine, tree: OneTree) -> Estimate:
    forest = tree.matched.forest
    outcome = engine.solve(forest, with_edges=True)
    report_unconverged(outcome.converged)
    lengths = outcome.solution.edge_lengths
    assert lengths is not None
    weights = engine.data.tree_weights(replace(forest, edge_weights=outcome.edge_weights))
    is_general = weights.ndim == 2
    inverse: Callable[[], Inverse] = partial(multiplicative_inverse, tree.shape, weights)
    return Estimate(
        lengths,
        tree.matched.spread(lengths),
        float(outcome.solution.rss[0]) if outcome.ran_in_core[0] else tree.rss(lengths, weights),
        weights,
        general_inverse(tree, weights) if is_general else inverse,
        tree.unseen,
        len(tree.unseen) - tree.unseen.shape[1],
        "general" if is_general else "multiplicative",
        backend=outcome.backend,
        converged=bool(outcome.converged[0]),
    )


def report_undetermined(fitted: FittedTree) -> None:
    warn_of_undetermined(fitted.shape, fitted.determined, fitted.matrix.taxa)
