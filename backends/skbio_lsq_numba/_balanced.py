"""Binary trees under balanced weights, from one pass over the matrix in the order of the tips.

A taxon's *share* is a half for each node between it and the root. An unfinished clade keeps two
rows on a stack: its taxa's rows times their shares, summed, and the same of their squares. So a
join reads only the two clades' own columns. The formulas are in docs/mathematics.md.
"""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import (
    Floats,
    Ints,
    compiled,
    lanes,
    new_scratch,
    read_only,
    signed,
    sized,
    unsigned,
    vectorised,
)
from skbio_lsq.backend import Problem

from ._arrays import Fitted, Trees, find_rows, lengths_of
from ._blocks import new_stack
from ._own_matrix import OwnMatrix, matrix_of, new_own_matrix, take_up
from ._plain import Forks, list_forks

# Below this, the product of two shares would run out of range.
_LEAST_SHARE = 2.0**-400


class _Tips(NamedTuple):
    #: Per node: the first tip of its clade. Per tip: its row, and its node.
    low: Ints
    column: Ints
    node: Ints


class _Sums(NamedTuple):
    #: Per node, and per tip.
    share: Floats
    tip_share: Floats
    #: Σwd: per fork, between its two clades; and per node, across its edge.
    between: Floats
    across: Floats
    #: Per tip: that across its edge, over its share.
    of_tip: Floats


def solve_balanced(trees: Trees, which: Ints, problem: Problem, fitted: Fitted) -> None:
    """A tree that is too deep is left unsolved."""
    width = len(problem.distances)
    taxa = int(trees.n_taxa[which].max())
    sized(fit_balanced, np.inf)(
        trees,
        which,
        read_only(problem.distances),
        new_own_matrix(trees.n_taxa[which], width, width),
        np.empty(2 * taxa, np.int32),
        new_stack(taxa, taxa),
        new_scratch(Forks, 2 * taxa, np.int32),
        new_scratch(_Tips, 2 * taxa, np.int32),
        new_scratch(_Sums, 2 * taxa),
        fitted,
    )


@compiled
def fit_balanced(
    trees: Trees,
    which: Ints,
    distances: Floats,
    own: OwnMatrix,
    room: Ints,
    stack: Floats,
    forks: Forks,
    tips: _Tips,
    sums: _Sums,
    fitted: Fitted,
) -> None:
    for tree in which:
        row = find_rows(trees, tree, room)
        take_up(own, row, signed(trees.n_taxa[tree]), distances)
        list_forks(row, forks)
        if _share_out(row, forks, tips, sums):
            squares = _sum_joins(matrix_of(own, distances), row[-1], stack, forks, tips, sums)
            fitted.rss[tree] = squares - _find_lengths(
                forks, tips, sums, lengths_of(trees, tree, fitted)
            )


@compiled
def _share_out(row: Ints, forks: Forks, tips: _Tips, sums: _Sums) -> bool:
    """False if the tree is too deep."""
    share = sums.share
    top = len(row) - 2
    least = share[top] = 1.0
    for step in range(top // 2 - 1, -1, -1):
        join = forks.join[unsigned(step)]
        half = max(share[unsigned(join)] / 2, _LEAST_SHARE / 2)
        share[unsigned(join - 1)] = share[unsigned(forks.first[unsigned(step)])] = half
        least = half if half < least else least
    count = 0
    for node in range(top + 1):
        tip = unsigned(count)
        tips.column[tip] = row[node]
        tips.node[tip] = node
        sums.tip_share[tip] = share[node]
        count += row[node] >= 0
        tips.low[node] = count - forks.size[node]
    return least >= _LEAST_SHARE


@vectorised
def _sum_joins(
    matrix: Floats, root: int, stack: Floats, forks: Forks, tips: _Tips, sums: _Sums
) -> float:
    """Fill in ``between`` and ``of_tip``, and return Σwd²."""
    column = tips.column
    share, tip_share, between, _, of_tip = sums
    taxa = len(matrix)
    squares = 0.0
    for tip in range(taxa - 1):
        cell = of_tip[tip] = matrix[unsigned(root), unsigned(column[tip])]
        squares += tip_share[tip] * cell * cell
    level = -2
    for step in range(taxa - 2):
        second = unsigned(forks.join[step] - 1)
        low = unsigned(tips.low[unsigned(forks.first[step])])
        middle = unsigned(tips.low[second])
        high = middle + unsigned(forks.size[second])
        own = share[second]
        over = 0.5 / own
        i = unsigned(column[low])
        k = unsigned(column[middle])
        if forks.size[unsigned(forks.first[step])] == 1:  # The larger child, so this is a cherry.
            level += 2
            one, other = matrix[i], matrix[k]
            linear, square = stack[unsigned(level)], stack[unsigned(level + 1)]
            for j in lanes(0, taxa):
                x, y = one[j], other[j]
                linear[j] = own * (x + y)
                square[j] = own * (x * x + y * y)
            between[step] = one[k] / 2
            squares += one[k] ** 2 / 2
            of_tip[low] += over * one[k]
            of_tip[middle] += over * one[k]
        elif forks.size[second] == 1:
            other = matrix[k]
            linear, square = stack[unsigned(level)], stack[unsigned(level + 1)]
            between[step] = over * linear[k]
            squares += over * square[k]
            of_tip[middle] += over / own * linear[k]
            for j in lanes(0, taxa):
                y = own * other[j]
                linear[j] += y
                square[j] += y * other[j]
            for tip in range(low, middle):
                of_tip[tip] += over * other[unsigned(column[tip])]
        else:
            level -= 2
            linear, square = stack[unsigned(level)], stack[unsigned(level + 1)]
            later, later_square = stack[unsigned(level + 2)], stack[unsigned(level + 3)]
            factor = over / own
            total = 0.0
            for tip in range(middle, high):
                at = unsigned(column[tip])
                of_tip[tip] += factor * linear[at]
                total += tip_share[tip] * linear[at]
                squares += factor * (tip_share[tip] * square[at])
            between[step] = factor * total
            for j in lanes(0, taxa):
                linear[j] += later[j]
                square[j] += later_square[j]
            for tip in range(low, middle):
                of_tip[tip] += factor * later[unsigned(column[tip])]
    return squares


@compiled
def _find_lengths(forks: Forks, tips: _Tips, sums: _Sums, lengths: Floats) -> float:
    """Returns the sum of squares that they explain. Two clades' Σwd is half their mean."""
    across = sums.across
    count = len(lengths) // 2
    for tip in range(count + 1):
        node = unsigned(tips.node[tip])
        across[node] = sums.tip_share[tip] * sums.of_tip[tip]
        lengths[node] = 0.0
    for step in range(count):
        join = unsigned(forks.join[step])
        one = unsigned(forks.first[step])
        other = unsigned(forks.join[step] - 1)
        ab = sums.between[step]
        ac = across[one] - ab
        bc = across[other] - ab
        across[join] = ac + bc
        lengths[one] += ab + ac - bc
        lengths[other] += ab + bc - ac
        lengths[join] = -ab
    lengths[-1] += across[len(lengths) - 1]
    explained = 0.0
    for edge in range(len(lengths)):
        explained += lengths[edge] * across[edge]
    return explained
