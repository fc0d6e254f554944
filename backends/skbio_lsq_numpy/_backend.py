"""Solves trees of one size together. Arrays have a row per node and a column per tree."""

from functools import partial

import numpy as np

from skbio_lsq._backend_support import Ints, map_in_threads
from skbio_lsq.backend import ZERO_TOLERANCE, Backend, Forest, Problem, Solution, Solver

from ._blocks import sum_blocks
from ._general import solve_general
from ._nonnegative import constrain
from ._stars import Stars
from ._trees import Trees

# Enough to spread Python's cost per step over many trees.
_NODES_AT_ONCE = 50_000
_DENSE_CELLS_AT_ONCE = 1_000_000


class NumpyBackend(Backend):
    name = "numpy"
    capabilities = frozenset({"cpu", "general", "multiplicative", "nonnegative"})

    def open(self, problem: Problem) -> Solver:
        return partial(_solve, problem)


def _solve(problem: Problem, forest: Forest, with_edges: bool) -> Solution:
    solution = Solution.empty(forest, with_edges)
    sizes = np.column_stack((np.diff(forest.offsets), forest.n_taxa))
    kinds, kind_of = np.unique(sizes, axis=0, return_inverse=True)
    groups = []
    for kind, nodes in enumerate(kinds[:, 0].tolist()):
        members = np.flatnonzero(kind_of.ravel() == kind)
        room = _NODES_AT_ONCE if problem.pair_weights is None else _DENSE_CELLS_AT_ONCE // nodes
        groups += np.array_split(members, -(-len(members) // max(room // nodes, 1)))

    def solve_group(which: Ints) -> None:
        with np.errstate(all="ignore"):  # Weights out of range end as NaN, which is the report.
            solution.put(forest, which, _solve_alike(problem, Trees(forest[which])))

    if problem.pair_weights is None:
        map_in_threads(solve_group, groups)
    else:  # LAPACK brings its own threads.
        for group in groups:
            solve_group(group)
    return solution


def _solve_alike(problem: Problem, trees: Trees) -> Solution:
    floor = problem.min_length
    if problem.pair_weights is not None:
        lengths, rss = solve_general(trees, problem.distances, problem.pair_weights, floor)
    else:
        stars = Stars(trees, problem)
        blocks, rss = sum_blocks(trees, stars, problem.distances)
        lengths = stars.solve(blocks)
        rss -= trees.total(lengths * blocks.sum(axis=0))
        if floor is not None:
            lengths, rise = constrain(trees, stars, lengths, floor)
            rss += rise
    lengths = np.maximum(lengths, -np.inf if floor is None else floor)
    is_negative = lengths < -ZERO_TOLERANCE * np.abs(lengths).max(axis=0)
    lengths = np.where(is_negative, lengths, np.maximum(lengths, 0.0) + 0.0)
    return Solution(
        np.where(np.isfinite(rss), trees.total(lengths), np.nan),
        np.maximum(rss, 0.0),
        is_negative.sum(axis=0, dtype=np.int32),
        np.pad(lengths, ((0, 1), (0, 0))).T.ravel(),
    )
