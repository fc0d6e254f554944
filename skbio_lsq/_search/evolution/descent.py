"""One balanced descent on a small matrix, with no objects on the way."""

import numpy as np

from ..._base import Floats, sized
from ..._trees import joined
from .sweeps import SprState, least_gain, measure, new_spr_state, sweep

#: Up to this many taxa, whole sweeps are too short to be worth sparing.
SMALL = 200


def shortest_from_joining(distances: Floats) -> SprState:
    """Measured, and with no shorter SPR neighbour."""
    state = new_spr_state(joined(distances), distances, np.empty(0))
    length = measure(state)
    tolerance = least_gain(distances)
    moves = 1
    while moves:
        kernel = sized(sweep, 10 * state.table.size)
        length, moves = kernel(state, length, len(state.table), tolerance)
    return state
