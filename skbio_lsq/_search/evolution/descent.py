"""One balanced descent on a small matrix, with no objects on the way."""

import numpy as np

from ..._base import Floats, compiled, signed, sized
from ..._trees import Joining, join, new_joining
from .sweeps import SprState, least_gain, measure, new_spr_state, sweep

#: Up to this many taxa, whole sweeps are too short to be worth sparing.
SMALL = 200
# How far a subtree may move in the cheap sweeps, which do most of the work.
_NEAR = 4


def new_descent(distances: Floats) -> tuple[SprState, Joining]:
    neighbours = np.empty((2 * len(distances) - 2, 3), np.int32)
    return new_spr_state(neighbours, distances, np.empty(0)), new_joining(len(distances))


def descend(state: SprState, joining: Joining) -> None:
    """To a measured tree with no shorter SPR neighbour, on the distances as they now are."""
    sized(_descend, 35 * state.table.size)(state, joining, least_gain(state.distances))


def shortest_from_joining(distances: Floats) -> SprState:
    state, joining = new_descent(distances)
    descend(state, joining)
    return state


@compiled
def _descend(state: SprState, joining: Joining, tolerance: float) -> None:
    join(state.distances, joining, state.neighbours)
    length = measure(state)
    radius = signed(_NEAR)
    while True:
        length, moves = sweep(state, length, radius, tolerance)
        if not moves and radius >= len(state.table):
            return
        radius = _NEAR if moves else len(state.table)
