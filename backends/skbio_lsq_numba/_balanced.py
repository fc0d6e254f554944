"""Binary trees under balanced weights, from one pass over the matrix in the order of the tips.

A taxon's *share* is a half for each node between it and the root. An unfinished clade keeps a row
on a stack: its taxa's rows times their shares, summed. So a join reads only the two clades' own
columns. The formulas are in docs/mathematics.md.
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
    sum_of,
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
    size, joins, firsts = forks
    column = tips.column
    share, tip_share, between, _, of_tip = sums
    taxa = len(matrix)
    # Per column: its weight with a tip of the clade in hand, over that tip's share, if the column
    # is in a clade that waits on the stack.
    waiting = stack[0]
    for j in lanes(0, taxa):
        waiting[j] = 0.0
    waiting[root] = 1.0
    for tip in range(taxa - 1):
        of_tip[tip] = matrix[unsigned(root), unsigned(column[tip])]
    squares = 0.0
    level = 0
    step = 0
    while step < taxa - 2:
        first = unsigned(firsts[step])
        second = unsigned(joins[step] - 1)
        low = unsigned(tips.low[first])
        middle = unsigned(tips.low[second])
        own = share[second]
        over = 0.5 / own
        # The first child is the larger, so if that is a tip, this is a cherry.
        is_cherry = size[first] == 1
        gap = (step < taxa - 3) * (joins[step + 1] - joins[step])
        if is_cherry and gap != 1:
            if step:
                elder = unsigned(joins[step - 1])
                factor = 0.5 / share[elder] ** 2
                for tip in range(unsigned(tips.low[elder]), low):
                    waiting[unsigned(column[tip])] = factor * tip_share[tip]
            level += 1
            row = stack[unsigned(level)]
            one = matrix[unsigned(column[low])]
            other = matrix[unsigned(column[middle])]
            total = 0.0
            for j in lanes(0, taxa):
                x, y = one[j], other[j]
                row[j] = own * (x + y)
                total += sum_of(waiting[j] * (x * x + y * y))
            cell = one[unsigned(column[middle])]
            between[step] = cell / 2
            squares += own * total + cell * cell / 2
            of_tip[low] += over * cell
            of_tip[middle] += over * cell
        elif size[second] == 1:
            # Two rows at once hide the wait for memory: a cherry that joins the clade in hand, or
            # two tips that do in turn. A lone tip stands in for the second too, with no weight.
            if is_cherry:
                last = middle
                middle = low
                low = unsigned(tips.low[unsigned(joins[step + 1])])
                ratio = 1.0
                by_one = by_other = over / 4
            else:
                last = unsigned(signed(middle) + (gap == 2))
                ratio = 2.0 * (gap == 2)
                by_one = over
                by_other = ratio * over / 4
            row = stack[unsigned(level)]
            one = matrix[unsigned(column[middle])]
            other = matrix[unsigned(column[last])]
            cell = one[unsigned(column[last])]
            to_one = by_one * row[unsigned(column[middle])]
            to_other = by_other * row[unsigned(column[last])]
            total = 0.0
            if last > middle:
                for j in lanes(0, taxa):
                    x, y = one[j], ratio * other[j]
                    row[j] += own * (x + y)
                    total += sum_of(waiting[j] * (x * x + y * other[j]))
            else:
                for j in lanes(0, taxa):
                    x = one[j]
                    row[j] += own * x
                    total += sum_of(waiting[j] * (x * x))
            total *= own
            for tip in range(low, middle):
                at = unsigned(column[tip])
                x, y = by_one * one[at], by_other * other[at]
                of_tip[tip] += x + y
                total += tip_share[tip] * (x * one[at] + y * other[at])
            pair = cell / 2 if is_cherry else cell / 4
            between[step + 1] = to_other + (to_one if is_cherry else pair)
            between[step] = pair if is_cherry else to_one
            of_tip[middle] += (to_one + pair) / own
            of_tip[last] += (to_other + pair) / tip_share[last]
            squares += total + pair * cell
            step += last > middle
        else:
            level -= 1
            row = stack[unsigned(level)]
            later = stack[unsigned(level + 1)]
            factor = over / own
            total = 0.0
            for tip in range(middle, middle + unsigned(size[second])):
                cell = row[unsigned(column[tip])]
                of_tip[tip] += factor * cell
                total += tip_share[tip] * cell
            between[step] = factor * total
            for tip in range(low, middle):
                at = unsigned(column[tip])
                of_tip[tip] += factor * later[at]
                waiting[at] = 0.0
            for j in lanes(0, taxa):
                row[j] += later[j]
        step += 1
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
