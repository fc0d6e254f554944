"""The O(n²) pass: weighted sums of distances between neighbouring clades.

For a band of columns, a table holds each clade's sum of w·d to each taxon. With taxa in tree
order, the clades around a node are ranges of its row.
"""

import numpy as np

from skbio_lsq._backend_support import Flags, Floats, Ints

from ._stars import Stars
from ._trees import Trees

# Cells in a table: enough to share the cost of each step among many trees.
_CELLS = 4_000_000
# Cells that go through a chain of operations together, while they are in the fastest caches.
_CACHED_CELLS = 50_000


def sum_blocks(trees: Trees, stars: Stars, distances: Floats) -> tuple[Floats, Floats]:
    """Each clade's sums to its heaviest sibling, its other siblings and the outside; and Σwd²."""
    width = min(trees.taxa, max(_CELLS // trees.nodes, 1))
    step = max(_CELLS // (width * trees.nodes), 1)
    bounds, hub_comes_first = _ranges(trees, stars)
    sums = np.zeros(bounds.shape)
    squares = np.zeros(trees.count)
    weights = _PathWeights(trees, stars.weight)
    memory = np.empty(trees.nodes * min(step, trees.count) * width)
    for first in range(0, trees.count, step):
        some = slice(first, first + step)
        rows = trees.tip_rows[:, some].astype(np.intp)
        tip_nodes = trees.tip_nodes[:, some]
        each = np.arange(rows.shape[1])
        for start in range(0, trees.taxa, width):
            band = slice(start, min(start + width, trees.taxa))
            columns = np.ascontiguousarray(rows[band].T)
            table = memory[: trees.nodes * columns.size].reshape(trees.nodes, *columns.shape)
            by_tip = np.empty(rows.shape)
            meet = weights.meetings(some, band)
            height = max(_CACHED_CELLS // columns.size, 1)
            for low in range(0, trees.taxa, height):
                tips = slice(low, low + height)
                cells = distances.take(rows[tips, :, None] * len(distances) + columns, mode="clip")
                weighted = (
                    cells if meet is None else weights.times(cells, meet[tips], some, tips, band)
                )
                by_tip[tips] = np.vecdot(weighted, cells)
                table[tip_nodes[tips], each] = weighted
            squares[some] += trees.total(by_tip) / 2
            trees.sum_up(table, some)
            sums[:, some] += _sum_ranges(
                table, np.clip(bounds[:, some] - start, 0, columns.shape[1])
            )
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
        logs = np.log(weight)
        depth = np.zeros(trees.row.shape)
        for node in reversed(range(trees.edges)):
            depth[node] = depth.ravel()[trees.above[node]] + logs[node]
        self.depth = depth
        self.shared = -2 * depth
        self.tip_nodes = trees.tip_nodes
        self.count = trees.count
        self.tip_depth = np.ascontiguousarray(depth[trees.tip_nodes, trees.each].T)
        # Two neighbouring tips meet at the parent of the node before the second.
        self.joins = trees.parent[trees.tip_nodes[1:] - 1, trees.each].astype(np.int32)

    def meetings(self, some: slice, band: slice) -> Ints | None:
        """Where (tip, tree, column) meet, which is the last join between them, as an index into
        the trees' depths. ``None`` if every weight is 1."""
        if not self.depth[:, some].any():
            return None
        joins = self.joins[:, some]
        tips = len(joins) + 1
        count = joins.shape[1]
        places = (joins * self.count + np.arange(some.start, some.start + count, dtype=np.int32))[
            ..., None
        ]
        is_after = (np.arange(tips - 1)[:, None] >= np.arange(band.start, band.stop))[:, None]
        meet = np.zeros((tips, count, band.stop - band.start), np.int32)
        np.multiply(places, is_after, out=meet[1:])
        before = places - meet[1:]
        for tip in range(band.start + 1, tips - 1):
            np.maximum(meet[tip], meet[tip + 1], out=meet[tip + 1])
        for tip in range(band.stop - 3, -1, -1):
            np.maximum(before[tip + 1], before[tip], out=before[tip])
        meet[:-1] += before
        # A tip meets itself at itself, which keeps that weight finite.
        own = self.tip_nodes[band, some] * self.count + np.arange(some.start, some.start + count)
        meet[np.arange(band.start, band.stop), :, np.arange(len(own))] = own
        return meet

    def times(self, cells: Floats, meet: Ints, some: slice, tips: slice, band: slice) -> Floats:
        logs = self.shared.take(meet, mode="clip")
        logs += self.tip_depth[some, tips].T[..., None]
        logs += self.tip_depth[some, band]
        return np.multiply(np.exp(logs, out=logs), cells, out=logs)
