"""Least squares that keeps its digits under weights of many sizes, and at any rank.

The normal equations lose light pairs to the rounding of heavy ones. So pairs go into bands by
weight, and the unknowns are turned so that each band involves only its own coordinates and those
of heavier bands. Which those are depends on the pattern of pairs alone, so it is known exactly.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from ..._base import Flags, Floats, InputError, require_memory
from ..._trees import Forest, Shape, normal_matrix, pair_sums, shape_from, shape_of, sum_across
from ...backend import Solution
from ..edge_covariance import DenseInverse, Inverse
from ..method import BatchMethod, Constraint, OneTree, Session, Solved
from ..undetermined import settled_solution
from ..unseen_changes import pivoted_cholesky, unseen_changes

#: The ratio of weights within a band, and from the heaviest pair to the lightest that is needed.
_BAND, _WIDEST = 1e4, 1e24
_MAX_REFINEMENTS = 10


class OutOfDigitsError(ArithmeticError):
    pass


class _Factor(NamedTuple):
    """The normal equations of some free edges, in the turned coordinates."""

    #: ``None`` for no turn.
    turn: Floats | None
    #: How many of the coordinates each band involves.
    reach: list[int]
    cholesky: Floats

    def solve(self, slopes: Iterable[Floats]) -> Floats:
        """The step for each band's slope."""
        total = np.zeros(len(self.cholesky))
        for slope, reach in zip(slopes, self.reach, strict=True):
            total[:reach] += slope if self.turn is None else slope @ self.turn[:, :reach]
        step = np.asarray(cho_solve((self.cholesky, True), total, check_finite=False))
        return step if self.turn is None else self.turn @ step


class GradedSystem:
    """One tree. ``weights`` is zero for a missing pair, and ``unseen`` has its unseen changes."""

    def __init__(self, shape: Shape, weights: Floats, unseen: Floats) -> None:
        rows = np.sort(shape.tip_rows)
        self._block = np.ix_(rows, rows)
        self._unseen = unseen
        own_rows = np.where(shape.row < 0, -1, np.searchsorted(rows, shape.row))
        self._shape = shape_from(shape.parent, own_rows.astype(np.int32))
        self._bands = list(self._split(weights[self._block]))
        purpose = f"A fit with such weights on {len(rows):,} taxa"
        require_memory(8.0 * (3 * len(self._bands) + 2) * len(unseen) ** 2, purpose)
        self._normals = [normal_matrix(self._shape, band) for band in self._bands]
        self._counts = [
            normal_matrix(self._shape, (band > 0).astype(float)) for band in self._bands[:-1]
        ]

    def _split(self, weights: Floats) -> Iterator[Floats]:
        """The last band is the first to complete the rank, and takes all lighter pairs too."""
        rest = weights
        lightest = weights.max() / _WIDEST
        while lightest <= (top := rest.max()) < np.inf and top > 0:
            is_heavy = weights > top / _BAND
            is_last = not rest[~is_heavy].any()
            if unseen_changes(self._shape, is_heavy).shape[1] == self._unseen.shape[1]:
                yield rest
                return
            if is_last:
                break
            yield rest * is_heavy
            rest = rest * ~is_heavy
        raise OutOfDigitsError

    def _factorise(self, free: Flags) -> _Factor:
        block = np.ix_(free, free)
        size = int(np.count_nonzero(free))
        turn = None
        reach = [0]
        for counts in self._counts:
            turn = np.eye(size) if turn is None else turn
            rest = turn[:, reach[-1] :]
            factor, order = pivoted_cholesky(rest.T @ counts[block] @ rest)
            if factor.size:
                rest[:] = rest[:, order] @ np.linalg.qr(factor, "complete")[0]
            reach.append(reach[-1] + factor.shape[1])
        normal = np.zeros((size, size))
        spans = [*reach[1:], size]
        for band, stop in zip(self._normals, spans, strict=True):
            own = None if turn is None else turn[:, :stop]
            normal[:stop, :stop] += band[block] if own is None else own.T @ band[block] @ own
        # Stiffen the unseen changes, so that a step makes none of them.
        unseen = self._unseen[free] @ _null_space(self._unseen[~free])
        unseen = (unseen if turn is None else turn.T @ unseen)[reach[-1] :]
        normal[reach[-1] :, reach[-1] :] += self._bands[-1].max() * unseen @ unseen.T
        cholesky, failure = lapack.dpotrf(normal, lower=1, overwrite_a=1) if size else (normal, 0)
        if failure:
            raise OutOfDigitsError
        return _Factor(turn, spans, cholesky)

    def _optimum(self, distances: Floats, free: Flags, start: Floats) -> tuple[Floats, Floats]:
        """The lengths with only the free edges moved, and the residuals to twice the digits."""
        factor = self._factorise(free)
        coarse = start
        fine = np.zeros(len(start))
        is_settled = not free.any()
        for _ in range(_MAX_REFINEMENTS):
            # On this grid every sum along a path is exact.
            grid = np.spacing(2 * np.abs(coarse + fine).sum() + np.finfo(float).tiny)
            rounded = np.round((coarse + fine) / grid) * grid
            coarse, fine = rounded, (coarse - rounded) + fine
            residuals = (distances - self._paths(coarse)) - self._paths(fine)
            if is_settled:
                return np.where(free, coarse + fine, start), residuals
            step = factor.solve(
                sum_across(self._shape, band * residuals)[free] for band in self._bands
            )
            fine[free] += step
            is_settled = np.abs(step).max() <= 1e-12 * np.abs(coarse).max()
        raise OutOfDigitsError

    def _paths(self, lengths: Floats) -> Floats:
        return pair_sums(self._shape, np.append(lengths, 0.0))

    def solve(self, distances: Floats, constraint: Constraint) -> tuple[Floats, float]:
        """Some solution's length per edge, and the rss."""
        distances = distances[self._block]
        weights = sum(self._bands)
        free = np.ones(len(self._unseen), bool)
        lengths, residuals = self._optimum(distances, free, np.zeros(len(free)))
        if (floor := constraint.floor) is not None:
            while (lengths < floor).any():
                free &= lengths > floor
                lengths, residuals = self._optimum(distances, free, np.maximum(lengths, floor))
            # Lawson and Hanson's descent, which ends at any rank.
            visited = set()
            while free.tobytes() not in visited:
                visited.add(free.tobytes())
                # Where heavy forces cancel, the slope's sign is lost: only freeing the edge tells.
                forces = weights * residuals
                may_grow = ~free & (sum_across(self._shape, forces + 1e-13 * np.abs(forces)) > 0)
                if may_grow.any():
                    free, lengths, residuals = self._descend(
                        distances, free | may_grow, lengths, floor
                    )
        return lengths, float(np.sum(weights * residuals**2)) / 2

    def _descend(
        self, distances: Floats, free: Flags, lengths: Floats, floor: float
    ) -> tuple[Flags, Floats, Floats]:
        """Towards the free edges' optimum, holding each one that meets the floor on the way."""
        while True:
            aim, residuals = self._optimum(distances, free, lengths)
            if not len(short := np.flatnonzero(aim < floor)):
                return free, aim, residuals
            share = (lengths[short] - floor) / (lengths[short] - aim[short])
            lengths = np.maximum(lengths + share.min() * (aim - lengths), floor)
            met = short[share == share.min()]
            lengths[met] = floor
            free[met] = False

    def inverse_root(self) -> Floats:
        """R, where RᵀR is U⁻¹ on all that the pairs determine."""
        turn, _, cholesky = self._factorise(np.ones(len(self._unseen), bool))
        if turn is None:
            return np.asarray(lapack.dtrtri(cholesky, lower=1, overwrite_c=1)[0])
        return np.asarray(solve_triangular(cholesky, turn.T, lower=True))


def _null_space(rows: Floats) -> Floats:
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return np.asarray(vectors[:, values < 1e-9])


def general_inverse(
    tree: OneTree, weights: Floats, diagonal: Floats | None = None
) -> Callable[[], Inverse]:
    """Nothing is factorised until it is asked for."""
    return partial(DenseInverse, partial(_inverse_root, tree.shape, weights, tree.unseen), diagonal)


def _inverse_root(shape: Shape, weights: Floats, unseen: Floats) -> Floats:
    try:
        return GradedSystem(shape, weights, unseen).inverse_root()
    except OutOfDigitsError:
        raise InputError(
            "The weights span too many orders of magnitude for standard errors."
        ) from None


def _solve(session: Session, forest: Forest, _: bool) -> Solved:
    data, constraint = session.data, session.constraint
    solution = Solution.empty(forest, True)
    n_undetermined = np.zeros(len(forest), np.int32)
    for index in range(len(forest)):
        tree = forest[index : index + 1]
        shape = shape_of(tree)
        unseen = unseen_changes(shape, data.present)
        with suppress(OutOfDigitsError):
            system = GradedSystem(shape, data.tree_pair_weights(tree), unseen)
            lengths, rss = system.solve(data.distances, constraint)
            part, n_undetermined[index] = settled_solution(shape, lengths, rss, unseen, constraint)
            solution.put(forest, slice(index, index + 1), part)
    return Solved(solution, n_undetermined)


#: O(n³), in bands of weights: for a few very heavy pairs, and for undetermined edges.
GRADED = BatchMethod(_solve)
