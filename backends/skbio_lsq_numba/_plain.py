"""Binary trees under OLS or balanced weights, from row sums and about a quarter of the pairs.

Seen from the tree's central edge, each inner node joins two clades, and only the pairs between
those two are read one by one. The formulas are in docs/mathematics.md.
"""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import (
    Flags,
    Floats,
    Ints,
    compiled,
    inlined,
    new_scratch,
    read_only,
    signed,
    sized,
    unsigned,
)
from skbio_lsq.backend import Problem

from ._arrays import Fitted, Trees, find_rows, lengths_of, parents_of
from ._cell_sums import sum_block, sum_row, sum_squares, weigh_block, weigh_rows
from ._own_matrix import OwnMatrix, matrix_of, new_own_matrix, take_up

# The rows of a tile stay in cache while every join takes its cells from them.
_CELLS_PER_TILE = 24_000
# A matrix with more rows comes from main memory, which is quickest to read from end to end.
_STREAMED = 1500
# Smaller trees are always worth a matrix of their own.
_ALWAYS_COPIED = 256
# Rounding adds up from the tips to the centre, so larger balanced trees would lose digits.
_MOST_BALANCED = 1200
# Below this, the product of two balanced weights would run out of range.
_LEAST_SHARE = 2.0**-400


class _Layout(NamedTuple):
    #: Per tip, in the tree's order: its row, its node, and the join whose second child it begins.
    column: Ints
    node_of: Ints
    join_at: Ints
    #: Per node: the taxa in its clade, and the tip after them.
    size: Ints
    high: Ints
    #: Per join: the tips that its second child's are paired with.
    start: Ints
    stop: Ints
    #: The joins, each after those that it takes in; and those that the tile in hand has rows for.
    order: Ints
    active: Ints


class _Sums(NamedTuple):
    #: Σwd: per join, between its two clades; and per node, across its edge.
    between: Floats
    across: Floats
    #: Per row: its sum under OLS, or its balanced share.
    of_row: Floats
    #: Per node and per tip: a half for each join on the way from the central edge.
    share: Floats
    tip_share: Floats
    #: Per tip: its balanced sum across its edge, over its share.
    of_tip: Floats


def suits(trees: Trees, problem: Problem) -> Flags:
    width = len(problem.distances)
    taxa = trees.n_taxa
    if len(trees.edge_weights) or (problem.taxon_weights != 1).any():
        return np.zeros(len(taxa), bool)
    has_matrix = (taxa == width) | (taxa <= max(_ALWAYS_COPIED, width // 4))
    is_binary = (np.diff(trees.offsets) == 2 * taxa - 2) & (taxa > 2)
    return np.asarray(is_binary & has_matrix & ((taxa <= _MOST_BALANCED) | (not problem.balanced)))


def solve_plain(trees: Trees, which: Ints, problem: Problem, fitted: Fitted) -> None:
    """A balanced tree that is too deep is left unsolved."""
    width = len(problem.distances)
    size = 2 * int(trees.n_taxa[which].max())
    sized(solve_balanced if problem.balanced else solve_ordinary, np.inf)(
        trees,
        which,
        read_only(problem.distances),
        new_own_matrix(trees.n_taxa[which], width, width),
        np.empty(size, np.int32),
        new_scratch(_Layout, size, np.int32),
        new_scratch(_Sums, size),
        fitted,
    )


@compiled
def solve_ordinary(
    trees: Trees,
    which: Ints,
    distances: Floats,
    own: OwnMatrix,
    room: Ints,
    layout: _Layout,
    sums: _Sums,
    fitted: Fitted,
) -> None:
    column, node_of, _, size, high, start, stop, _, active = layout
    between, across, row_sums = sums[:3]
    squares = 0.0
    for tree in which:
        row = find_rows(trees, tree, room)
        taxa = signed(trees.n_taxa[tree])
        is_new = take_up(own, row, taxa, distances)
        matrix = matrix_of(own, distances)
        count = signed(0)
        step = _tile(taxa)
        _lay_out(row, layout)
        squares = 0.0 if is_new else squares
        for taxon in range(taxa if is_new else 0):
            squares += sum_squares(matrix[taxon, :taxon])
        for first in range(0, taxa, step):
            last = min(first + step, taxa)
            for tip in range(unsigned(first), unsigned(last)):
                taxon = unsigned(column[tip])
                if is_new or taxa > _STREAMED:
                    row_sums[taxon] = sum_row(matrix[taxon, :taxa])
                across[unsigned(node_of[tip])] = row_sums[taxon]
            count = _activate(layout, count, first, last, taxa)
            for join in active[:count]:
                at = unsigned(join)
                low = max(high[at] - size[unsigned(join - 1)], first)
                between[at] += sum_block(
                    matrix, column, low, min(high[at], last), signed(start[at]), signed(stop[at])
                )
        lengths = lengths_of(trees, tree, fitted)
        fitted.rss[tree] = squares - _find_lengths(layout, between, across, False, lengths)


@compiled
def solve_balanced(
    trees: Trees,
    which: Ints,
    distances: Floats,
    own: OwnMatrix,
    room: Ints,
    layout: _Layout,
    sums: _Sums,
    fitted: Fitted,
) -> None:
    """A pair weighs the product of its shares, times a factor if both are on one side."""
    column, node_of, _, size, high, start, stop, _, active = layout
    between, across, row_share, share, tip_share, of_tip = sums
    for tree in which:
        row = find_rows(trees, tree, room)
        taxa = signed(trees.n_taxa[tree])
        take_up(own, row, taxa, distances)
        matrix = matrix_of(own, distances)
        count = signed(0)
        step = _tile(taxa)
        _lay_out(row, layout)
        if not _share_out(parents_of(trees, tree), layout, sums):
            continue
        squares = 0.0
        for first in range(0, taxa, step):
            last = min(first + step, taxa)
            squares += weigh_rows(matrix, column, first, last, row_share, tip_share, of_tip) / 2
            count = _activate(layout, count, first, last, taxa)
            for join in active[:count]:
                at = unsigned(join)
                low = max(high[at] - size[unsigned(join - 1)], first)
                factor = 0.5 / share[unsigned(join - 1)] ** 2
                rows = (low, min(high[at], last))
                columns = (signed(start[at]), signed(stop[at]))
                linear, square = weigh_block(
                    matrix, column, rows, columns, factor - 1, tip_share, of_tip
                )
                between[at] += factor * linear
                squares += (factor - 1) * square
        for tip in range(taxa):
            across[unsigned(node_of[tip])] = tip_share[tip] * of_tip[tip]
            of_tip[tip] = 0.0
        lengths = lengths_of(trees, tree, fitted)
        fitted.rss[tree] = squares - _find_lengths(layout, between, across, True, lengths)


@inlined
def _tile(taxa: int) -> int:
    return max(_CELLS_PER_TILE // taxa // 4, 1) * 4


@compiled
def _lay_out(row: Ints, layout: _Layout) -> None:
    """With no branch that depends on the tree, since those cannot be predicted.

    A write that does not apply to a node goes to a spare place instead.
    """
    column, node_of, join_at, size, high, start, stop, order, _ = layout
    root = len(row) - 1
    taxa = (root + 3) // 2
    tips = 0
    front = 0
    back = taxa - 2
    second = 0
    for node in range(root):
        is_join = signed(row[node]) >> 63  # All ones, or zero.
        first = size[unsigned(max(node - 2 * second, 0))]
        own = size[node] = 1 + ((first + second - 1) & is_join)
        column[unsigned(tips)] = row[node]
        node_of[unsigned(tips)] = node
        tips += 1 + is_join
        # Above the central edge, a node joins its second child and all that is outside it.
        is_above = ((taxa - own - first - 1) >> 63) & is_join
        start[node] = tips - (own & ~is_above)
        stop[node] = tips - second + ((taxa - tips + second) & is_above)
        join_at[unsigned((tips - second) & is_join)] = node
        back += is_above
        order[unsigned(taxa + ((front + ((back - front) & is_above) - taxa) & is_join))] = node
        front -= is_join & ~is_above
        high[node] = tips
        second = own
    column[taxa - 1] = row[root]
    node_of[taxa - 1] = root - 1


@inlined
def _activate(layout: _Layout, count: int, first: int, last: int, taxa: int) -> int:
    """Drop the joins that end before a tile, and add those that begin in it."""
    active = layout.active
    kept = 0
    for join in active[:count]:
        active[unsigned(kept)] = join
        kept += layout.high[unsigned(join)] > first
    for tip in range(max(first, 1), min(last, taxa - 1)):
        active[unsigned(kept)] = layout.join_at[unsigned(tip)]
        kept += 1
    return kept


@compiled
def _share_out(parent: Ints, layout: _Layout, sums: _Sums) -> bool:
    """False if the tree is too deep."""
    stop = layout.stop
    share = sums.share
    root = len(parent) - 1
    taxa = (root + 3) // 2
    least = 1.0
    node = root - 1
    while stop[node] == taxa:
        least = max(least / 2, _LEAST_SHARE / 2)
        node = node - 2 * layout.size[node - 1]
    share[root - 1] = least
    for node in range(root - 2, -1, -1):
        above = parent[unsigned(node)]
        factor = 0.5 + (stop[unsigned(above)] == taxa) * (0.5 + (above != node + 1))
        own = share[unsigned(node)] = max(factor * share[unsigned(above)], _LEAST_SHARE / 2)
        least = min(least, own)
    for tip in range(taxa):
        own = share[unsigned(layout.node_of[tip])]
        sums.tip_share[tip] = sums.of_row[unsigned(layout.column[tip])] = own
    return least >= _LEAST_SHARE


@compiled
def _find_lengths(
    layout: _Layout, between: Floats, across: Floats, balanced: bool, lengths: Floats
) -> float:
    """Returns the sum of squares that they explain. ``ab``, ``ac`` and ``bc`` are half means."""
    size = layout.size
    edges = len(lengths)
    taxa = edges // 2 + 2
    explained = 0.0
    out = unsigned(0)
    mean = 0.0
    for edge in range(edges):
        lengths[edge] = 0.0
    for step in range(taxa - 2):
        join = signed(layout.order[step])
        is_above = layout.stop[unsigned(join)] == taxa
        second = unsigned(join - 1)
        first = join - 2 * size[second]
        one, out = unsigned(join if is_above else first), unsigned(first if is_above else join)
        block = between[unsigned(join)]
        between[unsigned(join)] = 0.0
        to_rest, other_to_rest = across[one] - block, across[second] - block
        if not balanced:
            a = float(taxa - size[one] if is_above else size[one])
            b = float(size[second])
            c = taxa - a - b
            both = a + b
            over = 1 / (a * b * c * both)
            mean = (to_rest + other_to_rest) * (a * b * over)
            over *= both / 2
            ab = block * c * over
            ac = to_rest * b * over
            bc = other_to_rest * a * over
        else:
            ab = block
            ac = to_rest
            bc = other_to_rest
            mean = to_rest + other_to_rest
        across[out] = to_rest + other_to_rest
        lengths[one] += ab + ac - bc
        lengths[second] += ab + bc - ac
        lengths[out] += ac + bc - ab - mean
    lengths[out] += mean  # The central edge has had its mean taken from both ends.
    for edge in range(edges):
        explained += lengths[edge] * across[edge]
    return explained
