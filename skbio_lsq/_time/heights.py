"""The best heights for the forks of a rooted tree, and the best rate for dated tips.

Pairs that meet at a fork are fitted by twice its height, less the rate times their tips' ages.
So each fork has a height that it would take if it were free. A fork must not be below what hangs
from it, which pools some with their parents: isotonic regression on the tree.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, compiled, inlined, signed, sized

# A rate that explains this little of the largest distance is zero.
_NO_RATE = 1e-10


class FreeHeights(NamedTuple):
    """Per node. Left free, its height would be ``base + rate * slope``."""

    #: The weight of the pairs that meet there: infinite at a tip, which cannot move.
    mass: Floats
    base: Floats
    slope: Floats
    #: The least length of a branch.
    floor: float


class Pools(NamedTuple):
    """Per node, for the pool that it heads; and in the end for the pool that it is in."""

    mass: Floats
    base: Floats
    slope: Floats
    level: Floats
    #: The least that its branches from the root can add up to. Heights here include it.
    drop: Floats
    pooled_into: Ints
    #: The pools below it, as a skew heap with the highest first; and its own links in such a heap.
    below: Ints
    left: Ints
    right: Ints


def new_pools(size: int) -> Pools:
    return Pools._make((*np.zeros((5, size)), *np.zeros((4, size), np.int32)))


@inlined
def _merge(pools: Pools, one: int, other: int) -> int:
    if one < 0 or other < 0:
        return max(one, other)
    if pools.level[one] < pools.level[other]:
        one, other = other, one
    top = last = one
    while other >= 0:
        one = signed(pools.right[last])
        pools.right[last] = pools.left[last]
        if one < 0 or pools.level[one] < pools.level[other]:
            one, other = other, one
        pools.left[last] = last = one
    return top


@compiled
def pool(
    order: Ints, count: int, parent: Ints, free_heights: FreeHeights, rate: float, pools: Pools
) -> tuple[float, float, float]:
    """What pooling adds to the rss is ``a + 2 b rate + c rate²``; gives those three.

    The first ``count`` of ``order`` are the nodes, parents first.
    A fork with no mass goes as high as it can.
    """
    for place in range(count):
        node = order[place]
        pools.below[node] = pools.left[node] = pools.right[node] = -1
        pools.drop[node] = pools.drop[parent[node]] + free_heights.floor if place else 0.0
    for place in range(count - 1, -1, -1):
        node = order[place]
        mass = free_heights.mass[node]
        base = free_heights.base[node] + pools.drop[node]
        slope = free_heights.slope[node]
        heap = signed(pools.below[node])
        pools.pooled_into[node] = -1 if mass else parent[node]
        while 0 < mass < np.inf and heap >= 0 and pools.level[heap] > base + rate * slope:
            mass += pools.mass[heap]
            if mass < np.inf:
                base += pools.mass[heap] / mass * (pools.base[heap] - base)
                slope += pools.mass[heap] / mass * (pools.slope[heap] - slope)
            else:
                base, slope = pools.base[heap], pools.slope[heap]
            pools.pooled_into[heap] = node
            rest = _merge(pools, signed(pools.left[heap]), signed(pools.right[heap]))
            heap = _merge(pools, rest, signed(pools.below[heap]))
        pools.mass[node], pools.base[node], pools.slope[node] = mass, base, slope
        pools.level[node] = base + rate * slope
        pools.below[node] = heap
        if place:
            beside = signed(pools.below[parent[node]])
            pools.below[parent[node]] = _merge(pools, beside, signed(node) if mass else heap)
    a = b = c = 0.0
    for place in range(count):
        node = order[place]
        head = pools.pooled_into[node]
        if head >= 0:
            pools.base[node], pools.slope[node] = pools.base[head], pools.slope[head]
        if 0 < free_heights.mass[node] < np.inf:
            base = free_heights.base[node] + pools.drop[node] - pools.base[node]
            slope = free_heights.slope[node] - pools.slope[node]
            mass = 4 * free_heights.mass[node]
            a = a + mass * base * base
            b = b + mass * base * slope
            c = c + mass * slope * slope
    return a, b, c


class Heights(NamedTuple):
    heights: Floats
    rate: float
    rss: float


def without_rate(squares: Floats, ages: float) -> Floats:
    """For forks whose pairs cannot show a rate, since they do not differ in age.

    ``ages`` is Σw·age². A trace of it makes the least of the rates that fit best the answer.
    """
    return np.array([squares[0], 0.0, 1e-14 * ages])


def best_heights(order: Ints, parent: Ints, free_heights: FreeHeights, squares: Floats) -> Heights:
    """``squares`` gives the rss of free forks, in the form that ``pool`` does.

    The rss is convex in the rate, and quadratic while the pools stay the same.
    """
    pools = new_pools(len(parent))
    kernel = sized(pool, 3 * len(order) * (6 if squares[2] else 1))

    def at(rate: float) -> Floats:
        return squares + kernel(order, len(order), parent, free_heights, rate, pools)

    rate = 0.0
    if squares[2] > 0:
        least = _NO_RATE * np.abs(free_heights.base).max() / free_heights.slope.max()
        rate = _least_of(at, -squares[1] / squares[2], float(least))
    a, b, c = at(rate).tolist()
    return Heights(
        pools.base + rate * pools.slope - pools.drop, rate, a + rate * (2 * b + rate * c)
    )


def _least_of(quadratic_at: Callable[[float], Floats], guess: float, least: float) -> float:
    """Newton's steps, which land exactly; and halving where the answer lies on a kink."""
    low = 0.0
    high = math.inf
    rate = max(float(guess), least)
    while True:
        _, b, c = quadratic_at(rate).tolist()
        if (aim := max(-b / c, least)) == rate:
            return rate if rate > least else 0.0
        low, high = (rate, high) if aim > rate else (low, rate)
        rate = aim if low < aim < high else (low + high) / 2
        if not low < rate < high:
            return high
