"""A clock fitted to a tree's own edges, with its nodes free to be out of order.

That is a few passes over the tree, and the same passes price every root.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints
from .._trees import shape_from
from .noise import Noise
from .quadratics import Quadratics, Sides, both_sides

_ROUNDS = 3


@dataclass(frozen=True)
class DatedEdges:
    """A tree in postorder. Each array has a value per node."""

    parent: Ints
    lengths: Floats
    #: NaN except at dated tips. They should lie about zero, or their squares lose digits.
    dates: Floats
    #: If it is known.
    rate: float | None = None

    @cached_property
    def first(self) -> Ints:
        """Where each node's clade starts."""
        return shape_from(self.parent, np.full(len(self.parent), -1, np.int32)).first


class FreeFit(NamedTuple):
    rate: float
    #: The node whose edge has the root, and the rss with the root on each node's edge.
    root: int
    rss: Floats
    #: Per node: 1 if time runs down its edge, -1 if up, and 0 if the root is on it.
    direction: Floats
    noise: Noise
    sides: Sides


def best_rate(factors: Floats, known: float | None = None) -> tuple[Floats, Floats]:
    """Not below zero, and the rss there. ``factors`` are those of ``Quadratics.in_rate``."""
    square, linear, rest = factors
    if known is not None:
        return np.full(len(rest), known), rest + known * (2 * linear + known * square)
    is_known = square > 1e-12 * np.abs(square).max(initial=0)
    rate = np.maximum(-linear / np.where(is_known, square, np.inf), 0.0)
    return rate, rest + rate * linear


def price_roots(tree: DatedEdges, weights: Floats) -> tuple[Floats, Floats]:
    """Per edge: the rss with the root on it, and how far its lower end is after its upper."""
    lengths, dates = tree.lengths, tree.dates
    below, above, sent, beyond = both_sides(tree.parent, lengths, lengths, weights, dates)
    is_dated = ~np.isnan(dates)
    best = partial(best_rate, known=tree.rate)
    rate, inside = best(below.in_rate() + beyond.in_rate())
    lead = np.where(is_dated, rate * dates, below.place(rate)) - beyond.place(rate)
    at_top = best(sent.plus(beyond).in_rate())[1]
    at_foot = np.where(
        is_dated, best(_at_dates(above, dates))[1], best(below.plus(above).in_rate())[1]
    )
    is_inside = np.abs(lead) <= lengths
    rss = np.where(is_inside, inside, np.minimum(at_top, at_foot))
    lead = np.where(is_inside, lead, np.where(at_top <= at_foot, lengths, -lengths))
    return rss[:-1], lead[:-1]


def _at_dates(side: Quadratics, dates: Floats) -> Floats:
    """As ``in_rate``, with each place tied to its date."""
    dates = np.nan_to_num(dates)
    square = side.rr + dates * (2 * side.xr + dates * side.xx)
    return np.array([square, side.r1 + dates * side.x1, side.rest])


def fit_freely(tree: DatedEdges, noise: Noise, edges: Ints | None) -> FreeFit:
    """With the root on the best of some ``edges``, or else where it is.

    The weights depend on the fitted lengths, so it is fitted a few times.
    """
    lengths = tree.lengths
    nodes = np.arange(len(tree.parent))
    direction = np.ones(len(nodes))
    free_heights = lengths
    expected = lengths
    freedom = int(np.count_nonzero(~np.isnan(tree.dates))) - 2 - (edges is not None)
    root = len(nodes) - 1
    rss = np.zeros(len(nodes))
    for _ in range(_ROUNDS):
        variances = noise.variance(0.9 * expected + 0.1 * lengths)
        if edges is not None:
            rss, lead = price_roots(tree, 1 / variances)
            root = int(edges[rss[edges].argmin()])
            direction = np.where((tree.first <= root) & (root < nodes), -1.0, 1.0)
            direction[root] = 0.0
            free_heights = direction * lengths
            free_heights[root] = lead[root]
        sides = both_sides(tree.parent, free_heights, -free_heights, 1 / variances, tree.dates)
        whole = sides.below.plus(sides.above)
        rate = float(best_rate(whole.at(nodes[-1:]).in_rate(), tree.rate)[0][0])
        places = np.where(np.isnan(tree.dates), whole.place(rate), rate * tree.dates)
        residuals = np.nan_to_num(free_heights - (places - places[tree.parent]))
        residuals *= direction
        residuals[-1] = 0.0
        expected = lengths - residuals
        noise = noise.matching(expected, residuals, freedom)
    return FreeFit(rate, root, rss, direction, noise, sides)
