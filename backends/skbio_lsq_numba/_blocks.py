"""The O(n²) pass: weighted sums of distances between neighbouring clades.

Each unfinished part has a row on a stack: the weighted sum of distances from its tips to every
taxon, in the matrix's order, so a join is one contiguous loop. A row is kept zero at the part's
own tips. After a join, what it holds there is therefore just the pairs that meet at that join,
and a sweep credits them to the edges below.
"""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import Floats, Ints, inlined, signed, unsigned, vectorised

from ._joins import Joins


class Blocks(NamedTuple):
    #: Per part, Σwd: over the pairs that meet at it; then from it to all taxa beyond its parent,
    #: to its star's heaviest end if that is a sibling, and to its other siblings.
    between: Floats
    to_outside: Floats
    to_heaviest: Floats
    to_siblings: Floats
    #: Scratch: each tip's weight up to the current join, and each part's sum at that join.
    reach: Floats
    value: Floats


def new_stack(taxa: int, width: int) -> Floats:
    """Two rows a level, each starting on a cache line. Every level at least halves the clade."""
    rows = 2 * taxa.bit_length()
    stride = (width + 7) // 8 * 8
    buffer = np.empty(rows * stride + 8)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + rows * stride].reshape(rows, stride)


@vectorised
def sum_blocks(
    joins: Joins,
    tips: int,
    root_row: int,
    is_heaviest: Ints,
    distances: Floats,
    stack: Floats,
    sums: Blocks,
) -> float:
    """Fill in ``sums`` and return Σwd². Odd rows of the stack follow d² as even ones do d.

    Siblings are told apart only if ``is_heaviest``, a flag per part, is not empty.
    """
    _, node_of, row, left, right, low, high, first, factor = joins
    between, outside, to_heaviest, to_siblings, reach, value = sums
    width = len(distances)
    top = 2 * tips - 2
    for tip in range(tips):
        reach[tip] = factor[tip]
    to_heaviest[top] = to_siblings[top] = 0.0
    level = -2
    squares = 0.0
    for join in range(tips, top + 1):
        one, other = unsigned(left[join]), unsigned(right[join])
        a, b = factor[one], factor[other]
        level += 2 * (left[join] < tips) - 2 * (right[join] >= tips)
        linear = unsigned(level)
        square = unsigned(level + 1)
        if left[join] < tips:  # The first child is the largest, so this is a cherry.
            i, k = unsigned(row[one]), unsigned(row[other])
            squares += a * b * distances[i, k] ** 2
            for j in range(width):
                x, y = distances[i, j], distances[k, j]
                stack[linear, j] = a * x + b * y
                stack[square, j] = a * x * x + b * y * y
        elif right[join] < tips:
            k = unsigned(row[other])
            squares += a * b * stack[square, k]
            for j in range(width):
                y = distances[k, j]
                stack[linear, j] = a * stack[linear, j] + b * y
                stack[square, j] = a * stack[square, j] + b * y * y
        else:
            for tip in range(unsigned(low[other]), unsigned(high[other])):
                squares += a * reach[tip] * stack[square, unsigned(row[tip])]
            for line in range(level, level + 2):
                for j in range(width):
                    stack[unsigned(line), j] = (
                        a * stack[unsigned(line), j] + b * stack[unsigned(line + 2), j]
                    )
        onward = factor[join]
        for tip in range(unsigned(low[join]), unsigned(high[join])):
            column = unsigned(row[tip])
            value[tip] = reach[tip] * stack[linear, column]
            outside[tip] += value[tip]
            stack[linear, column] = 0.0
            reach[tip] *= onward
        _credit_joins(signed(first[join]), join, left, right, value, outside)
        between[join] = value[other]
        outside[one] = outside[other] = 0.0
        if len(is_heaviest):
            _credit_siblings(join, node_of, left, right, is_heaviest, sums)
    for tip in range(tips):
        cell = distances[root_row, row[tip]]
        value[tip] = reach[tip] * cell
        outside[tip] += value[tip]
        squares += value[tip] * cell
    _credit_joins(tips, top + 1, left, right, value, outside)
    outside[top] = value[top]
    return squares


@inlined
def _credit_joins(
    start: int, stop: int, left: Ints, right: Ints, value: Floats, outside: Floats
) -> None:
    for join in range(unsigned(start), unsigned(stop)):
        value[join] = value[unsigned(left[join])] + value[unsigned(right[join])]
        outside[join] += value[join]


@vectorised
def _credit_siblings(
    join: int,
    node_of: Ints,
    left: Ints,
    right: Ints,
    is_heaviest: Ints,
    sums: Blocks,
) -> None:
    _, to_outside, to_heaviest, to_siblings, _, value = sums
    newest, rest = right[join], left[join]
    to_heaviest[newest] = to_siblings[newest] = 0.0
    if node_of[rest] >= 0:
        to_heaviest[rest] = to_siblings[rest] = 0.0
    while True:
        elder = rest if node_of[rest] >= 0 else right[rest]
        (to_heaviest if is_heaviest[newest] else to_siblings)[elder] += value[elder]
        (to_heaviest if is_heaviest[elder] else to_siblings)[newest] += value[elder]
        to_outside[elder] = 0.0
        if elder == rest:
            return
        rest = left[rest]
