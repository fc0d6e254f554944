"""A model, a metric and a backend for skbio-lsq."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

import skbio_lsq as lsq
from skbio_lsq.backend import ZERO_TOLERANCE, Backend, Forest, Problem, Solution, Solver
from skbio_lsq.plugins import BackendSpec, MetricSpec, ModelSpec, SiteCounts, hookimpl


@dataclass(frozen=True)
class Poisson(lsq.Model):
    """For counts of differences, whose variance is about the count."""

    pseudocount: float = 1.0

    def weights(self, distances: NDArray[np.float64], taxa: Sequence[str]) -> lsq.Weights:
        return lsq.Weights(pair=1 / (distances + self.pseudocount))


def transversions(pairs: SiteCounts, gamma: float | None) -> NDArray[np.float64]:
    """Transversions per site, which saturate later than transitions do."""
    return -0.5 * np.log(1 - 2 * pairs.transversions / pairs.sites)


class Textbook(Backend):
    """Writes out every pair's path. It is far too slow, and easy to check."""

    name = "textbook"
    capabilities = frozenset({"general"})

    def open(self, problem: Problem) -> Solver:
        return partial(solve, problem)


def solve(problem: Problem, forest: Forest, with_edges: bool) -> Solution:
    assert problem.pair_weights is not None
    solution = Solution.empty(forest, with_edges)
    for index in range(len(forest)):
        tree = forest[index : index + 1]
        rows = tree.node_rows()
        below = np.eye(len(rows), dtype=bool)[:, rows >= 0]
        for node, parent in enumerate(tree.parent[:-1]):
            below[parent] |= below[node]
        one, other = np.triu_indices(tree.n_taxa[0], 1)
        pairs = rows[rows >= 0][one], rows[rows >= 0][other]
        root = np.sqrt(problem.pair_weights[pairs])
        design = ((below[:-1, one] != below[:-1, other]) * root).T
        target = problem.distances[pairs] * root
        lengths = np.linalg.lstsq(design, target)[0]
        lengths[np.abs(lengths) <= ZERO_TOLERANCE * np.abs(lengths).max()] = 0
        scores = lengths.sum(), ((target - design @ lengths) ** 2).sum(), (lengths < 0).sum()
        length, rss, negative = (np.array([score]) for score in scores)
        solution.put(
            forest, slice(index, index + 1), Solution(length, rss, negative, np.append(lengths, 0))
        )
    return solution


@hookimpl
def skbio_lsq_models() -> Iterator[ModelSpec]:
    yield ModelSpec("poisson", Poisson, "variance d + pseudocount")


@hookimpl
def skbio_lsq_metrics() -> Iterator[MetricSpec]:
    yield MetricSpec("ry", transversions, "transversions only", alphabets=("dna", "rna"))


@hookimpl
def skbio_lsq_backends() -> Iterator[BackendSpec]:
    yield BackendSpec("textbook", Textbook, "a dense solve per tree")
