"""The lengths that minimise the genes' quadratic: by iteration if that pays, or else densely."""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import lsq_linear, nnls

from .._base import Floats, is_worth_compiling
from .._iteration import Iteration, LowRank, descend
from .._solve import ITERATIVE_TAXA, LowerBound, settle, snap_to_zero, unseen_changes
from .._trees import Shape, normal_matrix

# Seconds for a dense solve, over the cube of the number of edges.
_FACTORISING, _INVERTING = 4e-11, 2e-10
# The preconditioner may take a pair that is lighter than this share of the heaviest for a gap.
_FIRM_SHARE = 1e-7
#: Lengths that go this many times too far along an unseen change have lost digits.
MOST_DRIFT = 100


def is_worth_iterating(shape: Shape, dense_inverts: bool) -> bool:
    seconds = len(shape.parent) ** 3 * (_INVERTING if dense_inverts else _FACTORISING)
    return len(shape.tip_rows) >= ITERATIVE_TAXA and is_worth_compiling(descend, seconds)


def best_lengths(
    shape: Shape, pair_weights: Floats, terms: LowRank, unseen: Floats, nonnegative: bool
) -> Floats:
    """The quadratic is the weighted sum of the paths' squares, and the ``terms``."""
    if is_worth_iterating(shape, nonnegative) and _is_firm(shape, pair_weights, unseen):
        lengths = _iterate(shape, pair_weights, terms, unseen, 0.0 if nonnegative else None)
        if lengths is not None:
            return lengths
    normal = normal_matrix(shape, pair_weights)
    for sign, combine in ((1, np.add), (-1, np.subtract)):
        has_sign = sign * terms.weights > 0
        scaled = terms.rows[has_sign]
        scaled *= np.sqrt(sign * terms.weights[has_sign, None])
        combine(normal, scaled.T @ scaled, out=normal)
    aim = (terms.weights * terms.targets) @ terms.rows
    return _solve_densely(normal, aim, shape, unseen, nonnegative)


def _iterate(
    shape: Shape, pair_weights: Floats, terms: LowRank, unseen: Floats, floor: float | None
) -> Floats | None:
    zeros = np.zeros(pair_weights.shape)
    least = -np.inf if floor is None else floor
    iteration = Iteration(shape.parent, shape.row, zeros, pair_weights, least, terms, unseen)
    if not np.isfinite(iteration.solve()):
        return None
    lengths = snap_to_zero(settle(shape, iteration.lengths, unseen, LowerBound(floor)))
    has_drifted = np.abs(iteration.lengths).max() > MOST_DRIFT * np.abs(lengths).max()
    return None if has_drifted else lengths


def _is_firm(shape: Shape, pair_weights: Floats, unseen: Floats) -> bool:
    """Whether the firm pairs determine all that any pairs do."""
    firm = pair_weights > _FIRM_SHARE * pair_weights.max()
    if np.count_nonzero(firm) == np.count_nonzero(pair_weights):
        return True
    return bool(unseen_changes(shape, firm).shape == unseen.shape)


def _solve_densely(
    normal: Floats, aim: Floats, shape: Shape, unseen: Floats, nonnegative: bool
) -> Floats:
    root = cholesky(normal + normal.max() * unseen @ unseen.T)
    lengths = snap_to_zero(settle(shape, cho_solve((root, False), aim), unseen, LowerBound()))
    if not nonnegative or lengths.min() >= 0:
        return lengths
    if (rank := len(aim) - unseen.shape[1]) < len(aim):
        values, vectors = np.linalg.eigh(normal)
        root = (vectors[:, -rank:] * np.sqrt(values[-rank:])).T
        return settle(shape, _nearest_nonnegative(root, root @ lengths), unseen, LowerBound(0.0))
    # The dual problem takes a step for each edge that is held, and the primal for each that is not.
    inverse = solve_triangular(root, np.eye(len(aim)))
    forces = nnls(inverse.T, -root @ lengths, maxiter=50 * len(aim))[0]
    return np.where(forces > 0, 0.0, np.maximum(lengths + inverse @ (inverse.T @ forces), 0.0))


def _nearest_nonnegative(design: Floats, target: Floats) -> Floats:
    """``nnls`` may stop short of the minimum if columns depend on each other."""
    found = nnls(design, target, maxiter=50 * design.shape[1])[0]
    slope = (target - design @ found) @ design
    unspent = np.where(found > 0, np.abs(slope), slope)
    if unspent.max() <= 1e-11 * np.abs(target @ design).max():
        return found
    return lsq_linear(design, target, (0, np.inf), "bvls", tol=1e-14).x
