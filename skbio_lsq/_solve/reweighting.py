"""Weights that depend on the fitted lengths: reweight and refit until they agree."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, Ints, counted, select_runs, warn
from .._models import Weights
from .._trees import Forest
from ..backend import Solution


class Reweighted(NamedTuple):
    #: The last one.
    solution: Solution
    #: Per tree.
    converged: Flags
    #: Those that gave the solution.
    edge_weights: Floats


def reweight(
    forest: Forest, solve: Callable[[Forest, Ints], Solution], weights: Weights, accuracy: float
) -> Reweighted:
    """Refit until the lengths stop changing.

    ``solve`` gets some of the trees and their indices. Each tree stops on its own, so its
    answer does not depend on the others in its batch.
    """
    assert weights.decay is not None
    base = np.ones(len(forest.parent)) if forest.edge_weights is None else forest.edge_weights
    solution = Solution.empty(forest, True)
    edge_weights = base.copy()
    guess, last_move = np.zeros((2, len(base)))
    stride = np.ones(len(forest))
    converged = np.zeros(len(forest), bool)
    going = np.arange(len(forest))
    for step in range(weights.max_iterations):
        offsets, nodes = select_runs(forest.offsets, going)
        with np.errstate(over="ignore"):
            edge_weights[nodes] = base[nodes] * np.exp(-weights.decay * guess[nodes])
        part = solve(replace(forest[going], edge_weights=edge_weights[nodes]), going)
        assert part.edge_lengths is not None
        solution.put(forest, going, part)
        move = part.edge_lengths - guess[nodes]
        starts = offsets[:-1]
        longest = np.maximum.reduceat(np.abs(part.edge_lengths), starts)
        converged[going] = np.maximum.reduceat(np.abs(move), starts) <= accuracy * longest
        if step:
            # If this move undoes part of the last one, shorten the stride by the secant rule.
            with np.errstate(invalid="ignore", divide="ignore"):
                overlap = np.add.reduceat(move * last_move[nodes], starts)
                ratio = overlap / np.add.reduceat(last_move[nodes] ** 2, starts)
            stride[going] = np.clip(stride[going] / (1 - np.fmin(ratio, 0.5)), 0.02, 1.0)
        guess[nodes] += np.repeat(stride[going], np.diff(offsets)) * move
        last_move[nodes] = move
        going = going[~converged[going] & np.isfinite(part.length)]
        if not len(going):
            break
    return Reweighted(solution, converged, edge_weights)


def report_unconverged(converged: Flags) -> None:
    if failed := int(np.count_nonzero(~converged)):
        warn(
            f"The weights did not converge for {counted(failed, 'tree')}: the lengths are those "
            "of the last iteration.",
            remedy="Raise max_iterations, or lower the rate.",
        )
