"""The O(n²) pass: weighted sums of distances between neighbouring clades.

For a band of columns, a table holds each clade's sum of w·d to each taxon. With taxa in tree
order, the clades around a node are ranges of its row.
"""

import numpy as np

from skbio_lsq._arrays import Flags, Floats, Ints

from ._stars import Stars
from ._trees import Trees, sum_up

# Cells in a table: for many small trees, what stays in cache; for one large tree, the most allowed.
_CELLS, _MOST_CELLS = 1_000_000, 4_000_000


def sum_blocks(trees: Trees, stars: Stars, distances: Floats) -> tuple[Floats, Floats]:
    """Each clade's sums to its heaviest sibling, its other siblings and the outside; and Σwd²."""
    width = min(trees.taxa, max(_MOST_CELLS // trees.nodes, 1))
    step = max(_CELLS // (width * trees.nodes), 1)
    bounds, hub_comes_first = _ranges(trees, stars)
    sums, squares = np.zeros(bounds.shape), np.zeros(trees.count)
    weights = _PathWeights(trees, stars.weight)
    for first in range(0, trees.count, step):
        some = slice(first, first + step)
        rows = trees.tip_rows[:, some]
        each = np.arange(rows.shape[1])
        for start in range(0, trees.taxa, width):
            columns = np.arange(start, min(start + width, trees.taxa))
            cells = distances.take(
                rows[..., None].astype(np.intp) * len(distances) + rows[columns].T
            )
            weighted = weights.band(some, columns)
            weighted *= cells
            squares[some] += trees.total(np.einsum("itj,itj->it", weighted, cells)) / 2
            table = np.zeros((trees.nodes, len(each), len(columns)))
            table[trees.tip_nodes[:, some], each] = weighted
            sum_up(table, trees.parent[:, some])
            sums[:, some] += _sum_ranges(table, np.clip(bounds[:, some] - start, 0, len(columns)))
    part = np.moveaxis(sums, 2, 0)
    to_heaviest = np.where(hub_comes_first, part[2], part[4])
    return np.stack((to_heaviest, part[1] + part[3] + part[5], part[0] + part[6])), squares


def _ranges(trees: Trees, stars: Stars) -> tuple[Ints, Flags]:
    """Where seven ranges start: outside, siblings, a clade, siblings, a clade, siblings, outside.

    The two clades are the node's own and its heaviest sibling, which may be empty.
    """
    low, high = trees.low[:-1], trees.high[:-1]
    is_top = stars.is_heaviest[0]
    hub_low, hub_high = (
        trees.sum_into(trees.above, (side * is_top).astype(float))
        .ravel()[trees.above]
        .astype(np.intp)
        for side in (low, high)
    )
    has_none = is_top | (hub_high == 0)
    hub_low, hub_high = np.where(has_none, high, hub_low), np.where(has_none, high, hub_high)
    bounds = (
        np.zeros_like(low),
        trees.low.ravel()[trees.above],
        np.minimum(low, hub_low),
        np.minimum(high, hub_high),
        np.maximum(low, hub_low),
        np.maximum(high, hub_high),
        np.minimum(trees.high.ravel()[trees.above], trees.taxa - 1),
    )
    return np.stack(bounds, axis=2), hub_low < low


def _sum_ranges(table: Floats, bounds: Ints) -> Floats:
    width = table.shape[2]
    starts = (
        bounds + np.arange(0, bounds[..., 0].size * width, width).reshape(*bounds.shape[:2], 1)
    ).ravel()
    end = bounds[..., 0].size * width
    filled = np.flatnonzero(np.diff(starts, append=end))
    sums = np.zeros(len(starts))
    sums[filled] = np.add.reduceat(table.ravel()[:end], starts[filled])
    return sums.reshape(bounds.shape)


class _PathWeights:
    """Products along paths, through logarithms, since those from the root can underflow."""

    def __init__(self, trees: Trees, weight: Floats) -> None:
        logs, depth = np.log(weight), np.zeros(trees.row.shape)
        for node in reversed(range(trees.edges)):
            depth[node] = depth.ravel()[trees.above[node]] + logs[node]
        self.depth, self.tip_depth = depth, depth[trees.tip_nodes, trees.each]
        # Two neighbouring tips meet at the parent of the node before the second.
        self.joins = trees.parent[trees.tip_nodes[1:] - 1, trees.each].astype(np.int32)

    def band(self, some: slice, columns: Ints) -> Floats:
        """The weights of (tip, tree, column). Two tips meet at the last join between them."""
        joins, tip_depth = self.joins[:, some], self.tip_depth[:, some]
        tips, count = len(tip_depth), joins.shape[1]
        places = (joins * count + np.arange(count, dtype=np.int32))[..., None]
        is_after = (np.arange(tips - 1)[:, None] >= columns)[:, None]
        meet = np.zeros((tips, count, len(columns)), np.int32)
        meet[1:] = places * is_after
        before = places * ~is_after
        for tip in range(columns[0] + 1, tips - 1):
            np.maximum(meet[tip], meet[tip + 1], out=meet[tip + 1])
        for tip in range(columns[-1] - 2, -1, -1):
            np.maximum(before[tip + 1], before[tip], out=before[tip])
        meet[:-1] += before
        logs = (-2 * self.depth[:, some]).take(meet)
        logs += tip_depth[..., None]
        logs += tip_depth[columns].T
        logs[columns, :, columns - columns[0]] = 0.0
        return np.exp(logs, out=logs)
