"""General weights in O(n²) a step, by the core's conjugate gradients."""

from itertools import pairwise

import numpy as np

from skbio_lsq._backend_support import Iteration
from skbio_lsq.backend import Problem

from ._arrays import Fitted, Trees, floor_of


def iterate(trees: Trees, problem: Problem, fitted: Fitted) -> None:
    assert problem.pair_weights is not None
    matrices = problem.distances, problem.pair_weights
    for tree, (start, stop) in enumerate(pairwise(trees.offsets)):
        row = np.append(trees.rows, np.int32(-1))[trees.taxon[start:stop]]
        iteration = Iteration(trees.parent[start:stop], row, *matrices, floor_of(problem))
        fitted.rss[tree] = iteration.solve()
        fitted.lengths[start - trees.offsets[0] :][: len(row) - 1] = iteration.lengths
