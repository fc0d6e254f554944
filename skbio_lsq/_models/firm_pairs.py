"""Whether the normal equations keep enough digits under given weights."""

import numpy as np

from .._base import Flags, Floats, off_diagonal, row_bands


def firm_pairs(weights: Floats, distances: Floats) -> Flags | None:
    """The pairs that the heaviest do not drown in the normal equations; ``None`` for all."""
    heaviest = longest = pull = 0.0
    for rows in row_bands(weights):
        own, observed = weights[rows, rows.start :], distances[rows, rows.start :]
        heaviest, longest = max(heaviest, own.max()), max(longest, observed.max())
        pull = max(pull, (own * observed).max())
    least = max(1e-7 * heaviest, 1e-4 * pull / (longest or 1.0), np.finfo(float).tiny)
    return None if off_diagonal(weights).min() >= least else weights >= least
