"""Passes over the pairs of one binary tree under arbitrary weights, each O(n²).

Tip ``t`` is paired with the tips before it, which lie in a few runs: one for each join that has it
in its second child. Each pass gives a sum per tip and per join, and those give the sum across
every edge.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import (
    Floats,
    Ints,
    compiled,
    inlined,
    lanes,
    new_scratch,
    signed,
    sized,
    sum_of,
    unsigned,
    vectorised,
)


class Binary(NamedTuple):
    """Tips are 0 to n - 1, and the last is the root. A join follows its two parts."""

    #: Per tip.
    row: Ints
    #: Per part. The root has none above it, and the last join is its neighbour.
    parent: Ints
    left: Ints
    right: Ints
    #: Per part: its tips, and the nearest join above that has it on the right, or -1.
    low: Ints
    high: Ints
    join_above: Ints


def binary_of(parent: Ints, row: Ints) -> tuple[Binary, Ints]:
    """Also each node's part. A polytomy becomes a ladder, whose rungs belong to no node."""
    taxa = int(np.count_nonzero(row >= 0))
    tree = new_scratch(Binary, 2 * taxa - 2, np.int32)
    part = np.full(len(parent), -1, np.int32)
    tree = tree._replace(row=row[row >= 0])
    sized(_fill_binary, np.inf)(parent, row, tree, part)
    return tree, part[:-1]


@compiled
def _fill_binary(parent: Ints, row: Ints, tree: Binary, part: Ints) -> None:
    tips, above, left, right, low, high, join_above = tree
    tip = 0
    join = len(tips)
    for node in range(len(parent) - 1):
        if row[node] >= 0:
            part[node] = tip
            low[tip] = tip
            high[tip] = tip + 1
            tip += 1
        own = part[node]
        elder = part[parent[node]]
        part[parent[node]] = own if elder < 0 else join
        if elder >= 0:
            left[join] = elder
            right[join] = own
            low[join] = low[elder]
            high[join] = tip
            above[elder] = above[own] = join
            join += 1
    join_above[join - 1] = -1
    join_above[tip] = -1
    for own in range(join - 1, tip, -1):
        join_above[left[own]] = join_above[own]
        join_above[right[own]] = own


class Sums(NamedTuple):
    #: Per part: its depth below the root, and the sum across its edge.
    depth: Floats
    across: Floats
    #: Per join: the sum over the pairs that meet there.
    between: Floats


@compiled
def _begin(tree: Binary, lengths: Floats, sums: Sums) -> None:
    taxa = len(tree.row)
    top = len(tree.parent) - 1
    for part in range(top + 1):
        sums.across[part] = sums.between[part] = 0.0
    sums.depth[top] = lengths[top]
    sums.depth[taxa - 1] = 0.0
    for join in range(top, taxa - 1, -1):
        for part in (unsigned(tree.left[join]), unsigned(tree.right[join])):
            sums.depth[part] = sums.depth[join] + lengths[part]


@compiled
def _finish(tree: Binary, sums: Sums) -> None:
    across = sums.across
    for join in range(len(tree.row), len(tree.parent)):
        both = across[unsigned(tree.left[join])] + across[unsigned(tree.right[join])]
        across[join] = both - 2 * sums.between[join]
    across[len(tree.row) - 1] = 0.0


@inlined
def _run_of(tree: Binary, tip: int, join: int, depth: Floats) -> tuple[int, int, float]:
    """The tips that meet this one at a join, and what their paths have beside their own depth."""
    if join < 0:
        return unsigned(0), unsigned(tip if tip == len(tree.row) - 1 else 0), 0.0
    elder = unsigned(tree.left[unsigned(join)])
    offset = depth[unsigned(tip)] - 2 * depth[unsigned(join)]
    return unsigned(tree.low[elder]), unsigned(tree.high[elder]), offset


@vectorised
def sum_residuals(
    tree: Binary, lengths: Floats, distances: Floats, weights: Floats, sums: Sums
) -> float:
    """Sum W(d − Sl), and return the rss."""
    _begin(tree, lengths, sums)
    depth, across, between = sums
    rss = 0.0
    for tip in range(len(tree.row)):
        observed, own = distances[tree.row[tip]], weights[tree.row[tip]]
        join = signed(tree.join_above[tip])
        while True:
            start, stop, offset = _run_of(tree, tip, join, depth)
            total = 0.0
            for other in lanes(start, stop):
                column = np.uintp(tree.row[other])
                residual = observed[column] - (offset + depth[other])
                force = own[column] * residual
                across[other] += force
                total += sum_of(force)
                rss += sum_of(force * residual)
            across[tip] += total
            if join < 0:
                break
            between[unsigned(join)] += total
            join = signed(tree.join_above[unsigned(join)])
    _finish(tree, sums)
    return rss


@vectorised
def pack_weights(tree: Binary, weights: Floats, scale: float, packed: NDArray[np.float32]) -> None:
    """The lower triangle in the tree's order. Rounding changes no weight by more than 1e-7."""
    for tip in range(len(tree.row)):
        own = weights[tree.row[tip]]
        out = packed[tip * (tip - 1) // 2 :]
        for other in lanes(0, tip):
            weight = own[np.uintp(tree.row[other])] * scale
            out[other] = weight * (weight > 1e-30)


@vectorised
def sum_paths(
    tree: Binary, lengths: Floats, constant: float, packed: NDArray[np.float32], sums: Sums
) -> None:
    """Sum W(Sl + constant), which is U·l if the constant is zero."""
    _begin(tree, lengths, sums)
    depth, across, between = sums
    for tip in range(len(tree.row)):
        own = packed[tip * (tip - 1) // 2 :]
        join = signed(tree.join_above[tip])
        while True:
            start, stop, offset = _run_of(tree, tip, join, depth)
            total = 0.0
            offset = offset + constant
            for other in lanes(start, stop):
                force = own[other] * (offset + depth[other])
                across[other] += force
                total += sum_of(force)
            across[tip] += total
            if join < 0:
                break
            between[unsigned(join)] += total
            join = signed(tree.join_above[unsigned(join)])
    _finish(tree, sums)
