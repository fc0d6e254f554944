"""Better guesses for the missing distances, from a tree's paths."""

import numpy as np

from .._base import Flags, Floats, Ints
from .._data import ROUNDING
from .._trees import pair_sums, shape_of_hung
from .evolution.sweeps import SprState, balanced_lengths, measure, new_spr_state

_MOST_REFITS = 10
_QUARTETS_SAMPLED = 2000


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
