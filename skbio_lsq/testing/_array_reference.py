"""Normal equations on a backend's own input, quick enough for trees of a few hundred taxa."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .._base import Floats
from ..backend import Forest, Problem

_REFINEMENTS = 3


class Answer(NamedTuple):
    #: One for each node but the last.
    lengths: Floats
    rss: float
    #: Σ w d², of which the rss is a part.
    squares: float


def clades_of(tree: Forest) -> Floats:
    """A row per edge and a column per taxon, in the nodes' order: 1 if it lies below the edge."""
    below = np.eye(len(tree.parent))[:, tree.taxon >= 0]
    for node, parent in enumerate(tree.parent[:-1]):
        below[parent] += below[node]
    return below[:-1]


def path_sums(clades: Floats, by_edge: Floats) -> Floats:
    one_way = (clades.T * by_edge) @ (1 - clades)
    return np.asarray(one_way + one_way.T)


def solve(problem: Problem, tree: Forest) -> Answer:
    rows = tree.node_rows()[tree.taxon >= 0]
    clades = clades_of(tree)
    distances = problem.distances[np.ix_(rows, rows)]
    weights = _pair_weights(problem, tree, clades)
    normal = _normal_matrix(clades, weights)
    scale = np.sqrt(normal.diagonal())
    scaled = normal / np.outer(scale, scale)

    def slope(lengths: Floats) -> Floats:
        pulls = weights * (distances - path_sums(clades, lengths))
        return np.asarray(((clades @ pulls) * (1 - clades)).sum(axis=1) / scale)

    lengths = np.full(len(clades), problem.min_length or 0.0)
    is_free = np.ones(len(clades), bool)
    if problem.min_length is not None:
        lower = np.linalg.cholesky(scaled)
        target = np.linalg.solve(lower, slope(lengths))
        is_free = nnls(lower.T, target / (np.abs(target).max() or 1), maxiter=10_000)[0] > 0
    inverse = np.linalg.inv(scaled[np.ix_(is_free, is_free)])
    for _ in range(_REFINEMENTS):
        lengths[is_free] += inverse @ slope(lengths)[is_free] / scale[is_free]
    rss = (weights * (distances - path_sums(clades, lengths)) ** 2).sum() / 2
    return Answer(lengths, rss, (weights * distances**2).sum() / 2)


def _pair_weights(problem: Problem, tree: Forest, clades: Floats) -> Floats:
    rows = tree.node_rows()[tree.taxon >= 0]
    if problem.pair_weights is not None:
        return np.asarray(problem.pair_weights[np.ix_(rows, rows)])
    logs = np.zeros(len(clades)) if tree.edge_weights is None else np.log(tree.edge_weights[:-1])
    if problem.balanced:
        # A path has two edges at each inner node that it passes.
        children = np.bincount(tree.parent[:-1]).clip(1)
        logs = logs - np.log(children[:-1] * children[tree.parent[:-1]]) / 2
    by_taxon = problem.taxon_weights[rows]
    return np.asarray(np.exp(path_sums(clades, logs)) * np.outer(by_taxon, by_taxon))


def _normal_matrix(clades: Floats, weights: Floats) -> Floats:
    """The weight of the pairs whose path has both edges, summed with no subtraction."""
    towards = clades @ weights
    is_within = clades @ (1 - clades).T == 0
    nested = towards @ (1 - clades).T
    return np.where(is_within, nested, np.where(is_within.T, nested.T, towards @ clades.T))
