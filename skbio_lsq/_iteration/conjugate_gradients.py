"""General weights in O(n²): preconditioned conjugate gradients, with pivoting for a lower bound.

The steps use a compact, rounded copy of the weights. The slope that they start from is then taken
again from the real weights and distances, until the step that it asks for is too small to matter.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import spsolve

from .._base import Flags, Floats, Ints, compiled, new_scratch, read_only, sized
from .low_rank import NO_TERMS, LowRank, PlacedTerms, add_terms, placed
from .pair_passes import Binary, Sums, binary_of, pack_weights, sum_paths, sum_residuals
from .pivoting import PATIENCE, exchange
from .preconditioner import Inverse, inverse_of, precondition

_MOST_STEPS = 600
_MOST_ROUNDS = 60
# How near to go, as shares of the longest edge.
_ROUGH = 1e-5  # While the held edges may still change.
_FINE = 1e-8  # Then until the slope is taken again.
_FINAL = 1e-14  # At the end, from a slope that asked for less than a small step.
_SMALL_STEP = 1e-6


class _Vectors(NamedTuple):
    """Per part."""

    lengths: Floats
    slope: Floats
    step: Floats
    direction: Floats


class Iteration:
    """The least rss on one canonical tree, with no length below ``floor``."""

    def __init__(
        self,
        parent: Ints,
        row: Ints,
        distances: Floats,
        weights: Floats,
        floor: float = -np.inf,
        terms: LowRank = NO_TERMS,
        unseen: Floats | None = None,
    ) -> None:
        """``unseen`` has a column for each change of the lengths that leaves the rss as it is."""
        tree, part = binary_of(parent, row)
        size, taxa = len(tree.parent), len(tree.row)
        self._tree = tree
        self._part = part
        self._floor = floor
        self._matrices = read_only(distances), read_only(weights)
        self._vectors = new_scratch(_Vectors, size)
        self._sums = new_scratch(Sums, size)
        self._packed = np.empty(taxa * (taxa - 1) // 2, np.float32)
        self._scale = 1 / (weights[tree.row[-1], tree.row].max() or 1.0)
        sized(pack_weights, np.inf)(tree, self._matrices[1], self._scale, self._packed)
        self._terms = placed(terms, part, self._scale)
        self._targets = terms.targets
        self._unseen = csc_array(unseen) if unseen is not None and unseen.size else None
        sized(sum_paths, np.inf)(tree, np.zeros(size), 1.0, self._packed, self._sums)
        self._inverse = inverse_of(tree, self._sums)
        self._diagonal = self._sums.across.copy()
        # Parts that are no edge of the given tree stay at zero.
        self._held = np.ones(size, bool)
        self._held[part] = False
        self._is_edge = ~self._held

    @property
    def lengths(self) -> Floats:
        return np.asarray(self._vectors.lengths[self._part])

    def _apply(self, lengths: Floats) -> Floats:
        sized(sum_paths, np.inf)(self._tree, lengths, 0.0, self._packed, self._sums)
        sized(add_terms, np.inf)(self._terms, lengths, self._sums.across)
        return self._sums.across

    def _take_slope(self) -> float:
        lengths, slope = self._vectors[:2]
        rss = sized(sum_residuals, np.inf)(self._tree, lengths, *self._matrices, self._sums)
        slope[:] = self._scale * self._sums.across
        terms = self._terms
        residuals = self._targets - terms.rows @ lengths[terms.part]
        slope[terms.part] += (terms.weights * residuals) @ terms.rows
        if (unseen := self._unseen) is not None:
            # The steps would follow rounding in those directions without end.
            amounts = spsolve(csc_array(unseen.T @ unseen), unseen.T @ slope[self._part])
            slope[self._part] -= np.asarray(unseen @ amounts)
        return rss + float(terms.weights @ residuals**2 / self._scale)

    def _descend(self, tolerance: float) -> bool:
        return sized(descend, np.inf)(
            self._tree,
            self._packed,
            self._terms,
            self._inverse,
            self._held,
            tolerance,
            self._sums,
            self._vectors,
        )

    def solve(self) -> float:
        """The rss, or NaN."""
        lengths, slope = self._vectors[:2]
        held, floor = self._held, self._floor
        self._take_slope()
        noise = 1e-13 * np.abs(slope)
        tolerance = _FINE if floor == -np.inf else _ROUGH
        fewest = len(held)
        patience = PATIENCE
        rss = np.nan
        for _ in range(_MOST_ROUNDS):
            before = lengths.copy()
            was = slope.copy()
            if not self._descend(tolerance):
                break
            longest = np.abs(lengths).max()
            doubt = 10 * tolerance * longest
            is_pulled = slope > noise + doubt * self._diagonal
            wrong = self._is_edge & np.where(held, is_pulled, lengths < floor - doubt)
            if wrong.any():
                fewest, patience = sized(exchange, np.inf)(held, wrong, fewest, patience)
                move = np.where(held & self._is_edge, floor - lengths, 0.0)
                slope -= self._apply(move)
                lengths[held & self._is_edge] = floor
                rss = np.nan
                tolerance = min(tolerance, _FINE) if patience < PATIENCE else tolerance
            elif tolerance == _ROUGH:
                tolerance = _FINE
            elif np.isnan(rss) or np.abs(lengths - before).max() > _SMALL_STEP * longest:
                rss = self._take_slope()
                tolerance = _FINAL
                fewest = len(held)
            else:
                return rss - float((lengths - before) @ (was + slope)) / self._scale
        return np.nan


@compiled
def descend(
    tree: Binary,
    packed: NDArray[np.float32],
    terms: PlacedTerms,
    inverse: Inverse,
    held: Flags,
    tolerance: float,
    sums: Sums,
    vectors: _Vectors,
) -> bool:
    """Move the free edges, and keep the slope up to date. False if it does not converge."""
    lengths, slope, step, direction = vectors
    previous = np.inf
    for _ in range(_MOST_STEPS):
        precondition(tree, inverse, held, slope, step)
        gain = largest = longest = 0.0
        for part in range(len(step)):
            gain += slope[part] * step[part]
            largest, longest = max(largest, abs(step[part])), max(longest, abs(lengths[part]))
        if largest <= tolerance * longest and np.isfinite(gain):
            return True
        for part in range(len(step)):
            direction[part] = step[part] + gain / previous * direction[part]
        sum_paths(tree, direction, 0.0, packed, sums)
        add_terms(terms, direction, sums.across)
        curvature = 0.0
        for part in range(len(step)):
            curvature += direction[part] * sums.across[part]
        if not (gain > 0 and curvature > 0):
            break
        for part in range(len(step)):
            lengths[part] += gain / curvature * direction[part]
            slope[part] -= gain / curvature * sums.across[part]
        previous = gain
    return False
