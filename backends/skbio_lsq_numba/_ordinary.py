"""Binary trees under OLS, from row sums and about a quarter of the pairs.

Seen from the tree's central edge, each inner node joins two clades, and only the pairs between
those two are read one by one. The formulas are in docs/mathematics.md.
"""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import (
    Floats,
    Ints,
    compiled,
    new_scratch,
    read_only,
    signed,
    sized,
    unsigned,
)
from skbio_lsq.backend import Problem

from ._arrays import Fitted, Trees, find_rows, lengths_of
from ._cell_sums import sum_block, sum_row, sum_squares
from ._layout import Layout, activate, find_lengths, lay_out, rows_per_tile
from ._own_matrix import OwnMatrix, matrix_of, new_own_matrix, take_up
from ._shared_blocks import (
    LEAST_CELLS,
    SharedBlocks,
    cells_of,
    count_block,
    forget,
    new_shared_blocks,
    recall,
    remember,
    unit_for,
)

# A matrix with more rows comes from main memory, which is quickest to read from end to end.
_STREAMED = 1500
# Unless few of its cells are wanted: reading this many in order costs as much as fetching one.
_CELLS_PER_MISS = 20


class _Sums(NamedTuple):
    #: Σd: per join, between its two clades; and per node, across its edge.
    between: Floats
    across: Floats
    #: Per row: Σd and Σd².
    of_row: Floats
    row_squares: Floats


def solve_ordinary(trees: Trees, which: Ints, problem: Problem, fitted: Fitted) -> None:
    width = len(problem.distances)
    taxa = int(trees.n_taxa[which].max())
    sized(fit_ordinary, np.inf)(
        trees,
        which,
        read_only(problem.distances),
        new_own_matrix(trees.n_taxa[which], width, width),
        np.empty(2 * taxa, np.int32),
        new_scratch(Layout, 2 * taxa, np.int32),
        new_scratch(_Sums, 2 * taxa),
        new_shared_blocks(taxa),
        fitted,
    )


@compiled
def fit_ordinary(
    trees: Trees,
    which: Ints,
    distances: Floats,
    own: OwnMatrix,
    room: Ints,
    layout: Layout,
    sums: _Sums,
    shared: SharedBlocks,
    fitted: Fitted,
) -> None:
    column, node_of, _, size, high, start, stop, _, active = layout
    between, across, row_sums, row_squares = sums
    squares = unit = 0.0
    for tree in which:
        row = find_rows(trees, tree, room)
        taxa = signed(trees.n_taxa[tree])
        is_new = take_up(own, row, taxa, distances)
        matrix = matrix_of(own, distances)
        if is_new:
            squares = sum_squares(matrix, row_squares[:taxa])
            unit = unit_for(row_squares[:taxa])
            forget(shared)
        lay_out(row, layout)
        missing, cells = recall(shared, layout, taxa, between) if unit else (0, 0)
        reads_rows = is_new or (taxa > _STREAMED and _CELLS_PER_MISS * cells > taxa * taxa)
        count = signed(0)
        step = rows_per_tile(taxa)
        for first in range(0, taxa, step):
            last = min(first + step, taxa)
            for tip in range(unsigned(first), unsigned(last)):
                taxon = unsigned(column[tip])
                if reads_rows:
                    row_sums[taxon] = sum_row(matrix[taxon, :taxa])
                across[unsigned(node_of[tip])] = row_sums[taxon]
            count = activate(layout, count, first, last, taxa)
            for join in active[:count]:
                at = unsigned(join)
                low = max(high[at] - size[unsigned(join - 1)], first)
                block = (low, min(high[at], last), signed(start[at]), signed(stop[at]))
                if unit and cells_of(layout, join) >= LEAST_CELLS:
                    upper, lower = count_block(matrix, column, block, unit)
                    shared.upper[at] += upper
                    shared.lower[at] += lower
                else:
                    between[at] += sum_block(matrix, column, block)
        remember(shared, signed(missing), unit, between)
        lengths = lengths_of(trees, tree, fitted)
        fitted.rss[tree] = squares - find_lengths(layout, between, across, lengths)
