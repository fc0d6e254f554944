"""A guess for each missing distance: first from quartets, and then from a tree's paths."""

import numpy as np

from .._base import Flags, Floats, Ints
from .._data import ROUNDING
from .._trees import pair_sums, shape_of_hung
from .evolution.sweeps import SprState, balanced_lengths, measure, new_spr_state

# How many of each taxon's nearest neighbours are tried.
_NEAREST = 12
_PAIRS_AT_ONCE = 4096
_MOST_REFITS = 10
_QUARTETS_SAMPLED = 2000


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


def refill_gaps(filled: Floats, present: Flags, neighbours: Ints) -> Floats:
    """A copy, with each guess replaced by its path in a tree.

    Guesses that equal their paths pull on no edge, so this tends to the fit to the real pairs.
    """
    filled = filled.copy()
    state = new_spr_state(neighbours, filled, np.empty(0))
    for _ in range(_MOST_REFITS):
        measure(state)
        guesses = _paths(state)[~present]
        change = np.abs(guesses - filled[~present]).max()
        filled[~present] = guesses
        if change <= 0.01 * guesses.max():
            break
    return filled


def _paths(state: SprState) -> Floats:
    lengths = np.maximum(balanced_lengths(state), 0.0)
    return pair_sums(shape_of_hung(state.tree), np.append(lengths, 0.0))


def may_fit_exactly(distances: Floats, present: Flags) -> bool:
    """False if some quartet, all of whose distances are present, fits no tree."""
    quartets = np.random.default_rng(0).integers(len(distances), size=(4, _QUARTETS_SAMPLED))
    pairs = quartets[[0, 0, 0, 2, 1, 1]], quartets[[1, 2, 3, 3, 3, 2]]
    six = distances[pairs][:, present[pairs].all(axis=0)]
    _, middle, largest = np.sort(six[:3] + six[3:], axis=0)
    return bool((largest - middle <= ROUNDING * distances.max()).all())
