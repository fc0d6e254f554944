"""The normal equations of dating, which have the shape of the tree, solved in O(n).

The unknowns are each node's place ``x`` and, last, the rate ``r``. An edge is a spring between two
places, and a date ``t`` is a spring from a place to ``t r``. Springs are merged as weighted means,
so nothing cancels however stiff they are.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, compiled, signed, sized


class Pins(NamedTuple):
    """Per node: how stiffly it is held, which is infinite for an exact date, and to which date."""

    stiffness: Floats
    date: Floats
    #: On the rate itself. Infinite holds it where it is.
    on_rate: float


class _Merged(NamedTuple):
    """Per node, with its clade: ``x = share * date * r + slack * x[parent] + give * force``."""

    share: Floats
    slack: Floats
    date: Floats
    give: Floats


class Springs:
    """Children come before their parents. ``edges`` has each node's stiffness, and 0 for the root.

    ``joined`` is two nodes, and a stiffness that is taken away between them.
    """

    def __init__(
        self, parent: Ints, edges: Floats, pins: Pins, joined: tuple[int, int, float] | None
    ) -> None:
        self._parent = parent
        self._merged = _Merged._make(np.zeros((4, len(parent))))
        self._merged.date[:] = pins.date
        merge = sized(_merge, 3 * len(parent))
        self.on_rate = pins.on_rate + merge(parent, edges, pins.stiffness.copy(), self._merged)
        self._correction = np.zeros(len(parent) + 1)
        if joined is not None and self.on_rate > 0:
            one, other, stiffness = joined
            self._correction[[one, other]] = 1.0, -1.0
            moved = self._without_join(self._correction)
            left = max(1 / stiffness - moved[one] + moved[other], 1e-14 / stiffness)
            self._correction = moved / math.sqrt(left)

    def _without_join(self, forces: Floats) -> Floats:
        moved = forces.copy()
        sized(_solve, 2 * len(moved))(self._parent, self._merged, 1 / self.on_rate, moved)
        return moved

    def solve(self, forces: Floats) -> Floats:
        moved = self._without_join(forces)
        return np.asarray(moved + self._correction * np.sum(self._correction * forces))

    def moments(self) -> tuple[Floats, Floats, float]:
        """With stiffness as one over variance: each place's slope on the rate, its variance at a
        known rate, and the variance of the rate."""
        slope, variance = np.zeros((2, len(self._parent)))
        sized(_spread, 2 * len(slope))(self._parent, self._merged, slope, variance)
        of_places, of_rate = self._correction[:-1], float(self._correction[-1])
        before = 1 / self.on_rate
        after = before + of_rate**2
        if not after:
            return slope, variance + of_places**2, 0.0
        own = of_places - slope * of_rate
        return slope + own * of_rate / after, variance + own**2 * before / after, after


@compiled
def _merge(parent: Ints, edges: Floats, held: Floats, merged: _Merged) -> float:
    """Gives the stiffness that is left on the rate, from dates that differ."""
    share, slack, date, give = merged
    on_rate = 0.0
    for node in range(len(parent)):
        if held[node] == np.inf:
            share[node] = 1.0
        elif held[node] + edges[node] > 0:
            give[node] = 1 / (held[node] + edges[node])
            share[node] = held[node] * give[node]
            slack[node] = edges[node] * give[node]
        sent = share[node] * edges[node]
        if sent > 0:
            above = signed(parent[node])
            gap = date[node] - date[above]
            if held[above] == np.inf:
                on_rate += sent * gap * gap
            else:
                part = sent / (held[above] + sent)
                on_rate += held[above] * part * gap * gap
                date[above] += part * gap
                held[above] += sent
    return on_rate


@compiled
def _solve(parent: Ints, merged: _Merged, give_of_rate: float, values: Floats) -> None:
    """From forces to how far each unknown moves, in place."""
    share, slack, date, give = merged
    root = len(parent) - 1
    for node in range(root):
        values[signed(parent[node])] += slack[node] * values[node]
    force = values[root + 1]
    for node in range(root + 1):
        force += share[node] * date[node] * values[node]
    rate = force * give_of_rate
    values[root + 1] = rate
    for node in range(root, -1, -1):
        above = values[signed(parent[node])] if node < root else 0.0
        values[node] = (
            share[node] * date[node] * rate + slack[node] * above + give[node] * values[node]
        )


@compiled
def _spread(parent: Ints, merged: _Merged, slope: Floats, variance: Floats) -> None:
    share, slack, date, give = merged
    root = len(parent) - 1
    for node in range(root, -1, -1):
        above = signed(parent[node]) if node < root else root
        slope[node] = share[node] * date[node] + slack[node] * slope[above]
        variance[node] = give[node] + slack[node] * slack[node] * variance[above]
