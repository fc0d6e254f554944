"""Splits a batch over threads. Each tree is solved whole by one, so the split cannot matter."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skbio_lsq._backend_support import (
    descend,
    get_num_threads,
    is_worth_compiling,
    map_in_threads,
    sized,
    split_by_cost,
)
from skbio_lsq.backend import Backend, Forest, Problem, Solution, Solver

from ._arrays import Fitted, Trees, floor_of
from ._balanced import fit_balanced, solve_balanced
from ._dense import LAPACK_EDGES, factorise_each, solve_general
from ._iterative import iterate
from ._multiplicative import solve_each, solve_multiplicative
from ._nonnegative import constrain_each, raise_to_floor
from ._nonnegative_plain import constrain_plain, raise_plain_to_floor
from ._ordinary import fit_ordinary, solve_ordinary
from ._plain import suits
from ._report import report

# In matrix cells read: about 40 ms, so that Ctrl-C is prompt, and about 0.2 ms, a thread's cost.
_LONGEST_TASK, _SHORTEST_TASK = 1.2e8, 6e5
# So that a task's lengths are still in cache when they are reported.
_NODES_PER_TASK = 500_000


class NumbaBackend(Backend):
    name = "numba"
    capabilities = frozenset({"cpu", "general", "iterative", "multiplicative", "nonnegative"})

    def open(self, problem: Problem) -> Solver:
        return partial(_solve, problem)

    def is_worth_starting(self, needs: frozenset[str], seconds: float) -> bool:
        used: list[tuple[Callable[..., Any], set[str]]] = [
            (fit_balanced if "balanced" in needs else fit_ordinary, {"multiplicative", "plain"}),
            (solve_each, {"multiplicative", "irregular"}),
            (constrain_plain, {"multiplicative", "nonnegative", "plain"}),
            (constrain_each, {"multiplicative", "nonnegative", "irregular"}),
            (descend if "large" in needs else factorise_each, {"general"}),
        ]
        kernels = [kernel for kernel, when in used if when <= needs]
        return all(is_worth_compiling(kernel, seconds / len(kernels)) for kernel in kernels)


def _solve(problem: Problem, forest: Forest, with_edges: bool) -> Solution:
    solution = Solution.empty(forest, with_edges)
    edge_weights = np.empty(0) if forest.edge_weights is None else forest.edge_weights
    is_dense = problem.pair_weights is not None and not problem.iterative
    method = solve_general if is_dense else iterate if problem.iterative else _closed_form

    def solve_some(which: slice) -> None:
        offsets = forest.offsets[which.start : which.stop + 1]
        n_taxa = forest.n_taxa[which]
        trees = Trees(offsets, forest.parent, forest.taxon, forest.rows, n_taxa, edge_weights)
        kept = solution.edge_lengths
        lengths = np.empty(offsets[-1] - offsets[0]) if kept is None else kept[offsets[0] :]
        fitted = Fitted(lengths, solution.rss[which])
        method(trees, problem, fitted)
        sized(report, np.inf)(
            trees, floor_of(problem), fitted, solution.length[which], solution.n_negative[which]
        )

    taxa = forest.n_taxa.astype(float)
    costs = taxa * np.maximum(taxa, 2 * _LONGEST_TASK / _NODES_PER_TASK)
    if problem.pair_weights is not None:
        costs = taxa**2 * (taxa + 100 if is_dense else 100)
    share = costs.sum() / (4 * get_num_threads()) if get_num_threads() > 1 else np.inf
    tasks = split_by_cost(costs, min(max(share, _SHORTEST_TASK), _LONGEST_TASK))
    if is_dense and 2 * taxa.max(initial=0) > LAPACK_EDGES:
        for task in tasks:  # LAPACK brings its own threads, and one such system is memory enough.
            solve_some(task)
    else:
        map_in_threads(solve_some, tasks)
    return solution


def _closed_form(trees: Trees, problem: Problem, fitted: Fitted) -> None:
    if len(which := np.flatnonzero(suits(trees, problem))):
        (solve_balanced if problem.balanced else solve_ordinary)(trees, which, problem, fitted)
        if problem.min_length is not None:
            raise_plain_to_floor(trees, which, problem, fitted)
    if len(which := np.flatnonzero(~np.isfinite(fitted.rss))):
        solve_multiplicative(trees, which, problem, fitted)
        if problem.min_length is not None:
            raise_to_floor(trees, which, problem, fitted)
