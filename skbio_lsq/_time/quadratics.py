"""What each side of an edge says about a node's place and the rate, for all edges in O(n).

A node's place ``x`` is the rate ``r`` times its date, and an edge is fitted by the difference of
its two ends. With every other node where it fits best, the weighted squares of part of a tree are

    xx x² + 2 xr x r + rr r² + 2 x1 x + 2 r1 r + rest
"""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, compiled, inlined, signed, sized


class Quadratics(NamedTuple):
    """One for each node."""

    xx: Floats
    xr: Floats
    rr: Floats
    x1: Floats
    r1: Floats
    rest: Floats

    def plus(self, other: "Quadratics") -> "Quadratics":
        return Quadratics._make(map(np.add, self, other))

    def at(self, nodes: Ints) -> "Quadratics":
        return Quadratics._make(terms[nodes] for terms in self)

    def in_rate(self) -> Floats:
        """With the best place for each rate: the factors of r², 2 r and 1."""
        over = np.divide(1.0, self.xx, out=np.zeros_like(self.xx), where=self.xx > 0)
        return np.array(
            [
                self.rr - self.xr * self.xr * over,
                self.r1 - self.xr * self.x1 * over,
                self.rest - self.x1 * self.x1 * over,
            ]
        )

    def place(self, rate: Floats | float) -> Floats:
        """NaN where nothing is known."""
        return -(self.xr * rate + self.x1) / np.where(self.xx > 0, self.xx, np.nan)


class Sides(NamedTuple):
    #: In the node's own place: from the edges below it, and from all the others.
    below: Quadratics
    above: Quadratics
    #: In its parent's place: from its clade and its own edge, and from all the others.
    sent: Quadratics
    beyond: Quadratics


def both_sides(parent: Ints, down: Floats, up: Floats, weights: Floats, dates: Floats) -> Sides:
    """Nodes are in postorder, and ``dates`` is NaN except at dated tips.

    ``down`` is how far each node should lie after its parent, and ``up`` the parent after it.
    """
    sides = Sides._make(Quadratics._make(part) for part in np.zeros((4, 6, len(parent))))
    sized(_pass, 12 * len(parent))(parent, down, up, weights, dates, sides)
    return sides


@inlined
def _carry(source: Quadratics, node: int, length: float, weight: float, to: Quadratics) -> None:
    """Along an edge, to the end that should lie ``length`` earlier."""
    xx = source.xx[node]
    xr = source.xr[node]
    x1 = source.x1[node]
    over = 1 / (xx + weight)
    share = weight * over
    to.xx[node] = share * xx
    to.xr[node] = share * xr
    to.x1[node] = share * (x1 + xx * length)
    to.rr[node] = source.rr[node] - xr * xr * over
    to.r1[node] = source.r1[node] - xr * x1 * over + share * xr * length
    to.rest[node] = source.rest[node] - x1 * x1 * over + share * length * (xx * length + 2 * x1)


@inlined
def _add(source: Quadratics, at: int, sign: float, to: Quadratics, node: int) -> None:
    to.xx[node] += sign * source.xx[at]
    to.xr[node] += sign * source.xr[at]
    to.rr[node] += sign * source.rr[at]
    to.x1[node] += sign * source.x1[at]
    to.r1[node] += sign * source.r1[at]
    to.rest[node] += sign * source.rest[at]


@compiled
def _pass(
    parent: Ints, down: Floats, up: Floats, weights: Floats, dates: Floats, sides: Sides
) -> None:
    below, above, sent, beyond = sides
    for node in range(len(parent) - 1):
        weight = weights[node]
        length = down[node]
        date = dates[node]
        if date == date:
            sent.xx[node] = weight
            sent.xr[node] = -weight * date
            sent.rr[node] = weight * date * date
            sent.x1[node] = weight * length
            sent.r1[node] = -weight * date * length
            sent.rest[node] = weight * length * length
        else:
            _carry(below, node, length, weight, sent)
        _add(sent, node, 1.0, below, signed(parent[node]))
    for node in range(len(parent) - 2, -1, -1):
        # Its siblings first, so that an only child leaves exactly nothing.
        _add(below, signed(parent[node]), 1.0, beyond, node)
        _add(sent, node, -1.0, beyond, node)
        _add(above, signed(parent[node]), 1.0, beyond, node)
        _carry(beyond, node, up[node], weights[node], above)
