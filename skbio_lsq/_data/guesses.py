"""A first guess at each missing distance, from quartets."""

import numpy as np

from .._base import Flags, Floats

# How many of each taxon's nearest neighbours are tried.
_NEAREST = 12
_PAIRS_AT_ONCE = 4096


def fill_gaps(distances: Floats, present: Flags) -> Floats:
    """In a tree, ``d[i, j] + d[k, l]`` is at most the larger of the other two sums, and equals it
    unless i and j are together against k and l."""
    known = np.where(present, distances, np.inf)
    nearest = known.argsort(axis=1, kind="stable")[:, :_NEAREST]
    filled = distances.copy()
    missing = np.argwhere(np.triu(~present, 1))
    for start in range(0, len(missing), _PAIRS_AT_ONCE):
        one, other = missing[start : start + _PAIRS_AT_ONCE].T
        i = one[:, None, None]
        j = other[:, None, None]
        k = nearest[one][:, :, None]
        m = nearest[other][:, None, :]
        larger = np.maximum(known[i, k] + known[j, m], known[i, m] + known[j, k])
        guess = np.where(present[k, m], larger - distances[k, m], np.inf).min(axis=(1, 2))
        # With no quartet: in a clock-like tree, two taxa are no further apart than from a third.
        for pair in np.flatnonzero(np.isinf(guess)):
            guess[pair] = min(
                np.maximum(known[one[pair]], known[other[pair]]).min(), distances.max()
            )
        filled[one, other] = filled[other, one] = np.maximum(guess, 0.0)
    return filled
