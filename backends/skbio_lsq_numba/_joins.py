"""A tree as a sequence of joins, which gives the hot loops few branches to mispredict.

With n taxa, parts 0 to n - 2 are the tips in order. Each later part joins two earlier ones: a
child, on the right, to its elder siblings. A node with k children takes k - 1 joins.
"""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import Floats, Ints, compiled, unsigned
from skbio_lsq.backend import MASS_RANGE


class Joins(NamedTuple):
    #: Per node: the part that is its clade.
    part: Ints
    #: Per part: the node that it completes, or -1.
    node: Ints
    #: Per tip.
    row: Ints
    #: Per join.
    left: Ints
    right: Ints
    #: Per part: it holds the tips from ``low`` and the joins from ``first``.
    low: Ints
    high: Ints
    first: Ints
    #: Per part: the weight of the edge above it, or 1 if it completes no node.
    factor: Floats


def new_joins(taxa: int) -> Joins:
    part, node, row, left, right, low, high, first = np.zeros((8, 2 * taxa), np.int32)
    return Joins(part, node, row, left, right, low, high, first, np.ones(2 * taxa))


class BinaryScratch(NamedTuple):
    """Per part: the masses on each side of its edge, the edge's length, and Σwd across it."""

    below: Floats
    above: Floats
    length: Floats
    total: Floats


@compiled
def plan_joins(parent: Ints, row: Ints, weight: Floats, tips: int, joins: Joins) -> None:
    part, node_of, tip_row, left, right, low, high, first, factor = joins
    for node in range(len(parent)):
        part[node] = -1
    tip = 0
    join = tips
    # Each step writes a tip and a join whether or not there is one, and keeps them by moving on.
    for node in range(len(parent) - 1):
        above = unsigned(parent[node])
        is_tip = row[node] >= 0
        own = unsigned(part[node] + is_tip * (tip + 1))
        tip_row[unsigned(tip)] = row[node]
        part[node] = own
        node_of[own] = node
        factor[own] = weight[node]
        first[unsigned(join)] = join
        tip += is_tip
        elder = part[above]
        new = unsigned(join)
        left[new] = elder
        right[new] = own
        high[new] = tip
        node_of[new] = -1
        factor[new] = 1.0
        is_join = elder >= 0
        part[above] = join if is_join else np.int64(own)
        join += is_join
    for tip in range(tips):
        low[tip] = tip
        high[tip] = tip + 1
        first[tip] = 2 * tips
    for join in range(unsigned(tips), unsigned(2 * tips - 1)):
        low[join] = low[unsigned(left[join])]
        first[join] = min(first[unsigned(left[join])], first[join])


@compiled
def solve_binary(
    joins: Joins,
    tips: int,
    between: Floats,
    outside: Floats,
    scratch: BinaryScratch,
    lengths: Floats,
) -> float:
    """Lengths on a binary tree, where every star has three ends and fits its means exactly.

    Returns the sum of squares that they explain, or NaN if a mass is out of range.
    """
    left, right, factor = joins.left, joins.right, joins.factor
    below, above, length, total = scratch
    top = 2 * tips - 2
    for tip in range(tips):
        below[tip] = factor[tip]
    for join in range(unsigned(tips), unsigned(top + 1)):
        below[join] = factor[join] * (below[unsigned(left[join])] + below[unsigned(right[join])])
    # Masses are kept as the parent sees them; "above" leaves out the part's own edge.
    above[top] = 1.0
    total[top] = outside[top]
    length[top] = outside[top] / below[top]
    least = most = below[top]
    for step in range(tips - 1):
        join = unsigned(top - step)
        one, other = unsigned(left[join]), unsigned(right[join])
        a = below[one]
        b = below[other]
        c = factor[join] * above[join]
        above[one], above[other] = b + c, a + c
        over = 1 / (a * b * c)
        ab = between[join] * c * over
        ac = outside[one] * b * over
        bc = outside[other] * a * over
        length[one], length[other] = (ab + ac - bc) / 2, (ab + bc - ac) / 2
        length[join] += (ac + bc - ab) / 2 - (a * ac + b * bc) / (a + b)
        total[one], total[other] = outside[one] + between[join], outside[other] + between[join]
        least, most = min(least, min(min(a, b), c)), max(most, max(max(a, b), c))
    explained = 0.0
    for part in range(top + 1):
        lengths[unsigned(joins.node[part])] = length[part]
        explained += length[part] * total[part]
    return explained if least >= MASS_RANGE and most <= 1 / MASS_RANGE else np.nan
