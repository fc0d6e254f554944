"""Estimates of the change in rss that each SPR move would make, all in O(n²)."""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, compiled, new_scratch, read_only, sized
from .._trees import Rooted
from .evolution.edge_table import TableScratch, fill_table


class _Behind(NamedTuple):
    """A stack of places that a subtree has reached, with sums over the parts that it has passed.

    With the subtree moved a distance s along the path, a part behind it is s - 2a further away,
    where a is how far along that part hangs.
    """

    s: Floats
    sum_w: Floats
    sum_wa: Floats
    sum_waa: Floats
    sum_wr: Floats
    sum_wra: Floats


def price_rss(
    tree: Rooted, weights: Floats, residuals: Floats, lengths: Floats, floor: float, tie: float
) -> tuple[Floats, Ints]:
    """The changes and the target edges of three moves for each end.

    Columns 0 and 1 are the subtree's best moves beyond NNI to either side, with only its own
    edge and the point of attachment refitted. Column 2 is an NNI with its five edges refitted.
    Of moves that differ by less than ``tie``, the first is kept.
    """
    edges = len(tree.parent) - 1
    weight, residual = np.empty((2, edges, edges))
    share = np.ones((2 * edges, 2))
    scratch = new_scratch(TableScratch, edges, np.int32)
    fill = sized(fill_table, edges**2)
    fill(tree, read_only(weights), share, scratch, weight)
    fill(tree, read_only(weights * residuals), share, scratch, residual)
    change = np.full((2 * edges, 3), np.inf)
    target = np.full((2 * edges, 3), -1, np.int32)
    waiting, steps = np.empty((2, edges + 2), np.int32)
    behind = new_scratch(_Behind, edges + 2)
    sized(_price, 3 * edges**2)(
        tree.parts, weight, residual, lengths, floor, tie, waiting, steps, behind, change, target
    )
    return change, target


@compiled
def _price(
    parts: Ints,
    weight: Floats,
    residual: Floats,
    lengths: Floats,
    floor: float,
    tie: float,
    waiting: Ints,
    steps: Ints,
    behind: _Behind,
    change: Floats,
    target: Ints,
) -> None:
    along, sum_w, sum_wa, sum_waa, sum_wr, sum_wra = behind
    edges = len(weight)
    for end in range(2 * edges):
        x = end >> 1
        for side in range(2 if parts[end ^ 1, 0] >= 0 else 0):
            start = parts[end ^ 1, 1 - side] >> 1
            waiting[0] = parts[end ^ 1, side]
            steps[0] = 0
            along[0] = sum_wa[0] = sum_waa[0] = sum_wra[0] = 0.0
            sum_w[0], sum_wr[0] = weight[x, start], residual[x, start]
            depth = 1
            while depth:
                depth -= 1
                y = waiting[depth]
                taken = steps[depth]
                s = along[depth]
                w0 = sum_w[depth]
                w1 = sum_wa[depth]
                w2 = sum_waa[depth]
                r0 = sum_wr[depth]
                r1 = sum_wra[depth]
                edge = y >> 1
                if taken > 1:
                    sums = (w0, w1, w2, r0, r1)
                    least = floor - lengths[x]
                    seen = _attach(
                        s, sums, weight[x, edge], residual[x, edge], lengths[edge], least, floor
                    )
                    if seen < change[end, side] - tie:
                        change[end, side], target[end, side] = seen, edge
                s += lengths[edge]
                for k in range(2 if parts[y, 0] >= 0 else 0):
                    w, r = weight[x, parts[y, 1 - k] >> 1], residual[x, parts[y, 1 - k] >> 1]
                    waiting[depth] = parts[y, k]
                    steps[depth] = taken + 1
                    along[depth] = s
                    sum_w[depth] = w0 + w
                    sum_wa[depth] = w1 + w * s
                    sum_waa[depth] = w2 + w * s * s
                    sum_wr[depth] = r0 + r
                    sum_wra[depth] = r1 + r * s
                    depth += 1
    for edge in range(edges - 1):
        if parts[2 * edge, 0] >= 0:
            _price_quartet(parts, edge, weight, residual, lengths[edge], floor, change, target)


@compiled
def _attach(
    s: float,
    behind: tuple[float, float, float, float, float],
    w: float,
    r: float,
    length: float,
    least: float,
    floor: float,
) -> float:
    """The change in rss at the best point of one edge, whose near end is ``s`` along the path."""
    w0, w1, w2, r0, r1 = behind
    if w0 <= 0 or w <= 0:
        return np.inf
    # The best shifts of the distances behind and ahead; half their sum is X's own edge's change.
    back = (r0 + 2 * w1) / w0
    forth = r / w
    along = (back - forth) / 2
    if floor > -np.inf:
        along = min(max(along, s), s + length)
    own = max((w0 * (back - along) + w * (forth + along)) / (w0 + w), least)
    back, forth = own + along, own - along
    return (
        w0 * back * back
        - 4 * back * w1
        + 4 * w2
        - 2 * back * r0
        + 4 * r1
        + w * forth * forth
        - 2 * forth * r
    )


@compiled
def _price_quartet(
    parts: Ints,
    edge: int,
    weight: Floats,
    residual: Floats,
    length: float,
    floor: float,
    change: Floats,
    target: Ints,
) -> None:
    """Four subtrees pair up in three ways, and a tree fits if the two larger sums are equal."""
    a, b = parts[2 * edge, 0] >> 1, parts[2 * edge, 1] >> 1
    c, d = parts[2 * edge + 1, 0] >> 1, parts[2 * edge + 1, 1] >> 1
    kept = _pairing(weight, residual, a, b, c, d, 0.0)
    a_with_c = _pairing(weight, residual, a, c, b, d, 2 * length)
    b_with_c = _pairing(weight, residual, a, d, b, c, 2 * length)
    now = _cost(kept, a_with_c, b_with_c, floor)
    change[2 * a, 2] = _cost(a_with_c, b_with_c, kept, floor) - now
    target[2 * a, 2] = c
    change[2 * b, 2] = _cost(b_with_c, kept, a_with_c, floor) - now
    target[2 * b, 2] = c


@compiled
def _pairing(
    weight: Floats, residual: Floats, p: int, q: int, u: int, v: int, fitted: float
) -> tuple[float, float]:
    """The sum of two mean distances, less what all three pairings share, and its precision."""
    if weight[p, q] > 0 and weight[u, v] > 0:
        total = residual[p, q] / weight[p, q] + residual[u, v] / weight[u, v] + fitted
        return total, max(1 / (1 / weight[p, q] + 1 / weight[u, v]), 1e-300)
    return 0.0, 1e-300


@compiled
def _cost(
    chosen: tuple[float, float], one: tuple[float, float], other: tuple[float, float], floor: float
) -> float:
    both = one[1] + other[1]
    pooled = (one[1] * one[0] + other[1] * other[0]) / both
    unequal = one[0] - other[0]
    too_short = max(chosen[0] + 2 * floor - pooled, 0.0)
    cost = one[1] / both * other[1] * unequal * unequal
    return cost + both / (both + chosen[1]) * chosen[1] * too_short * too_short
