"""A binary tree as seen from its central edge, where each inner node joins two clades."""

from typing import NamedTuple

from skbio_lsq._backend_support import Floats, Ints, compiled, inlined, signed, unsigned

# The rows of a tile stay in cache while every join takes its cells from them.
_CELLS_PER_TILE = 24_000


class Layout(NamedTuple):
    #: Per tip, in the tree's order: its row, its node, and the join whose second child it begins.
    column: Ints
    node_of: Ints
    join_at: Ints
    #: Per node: the taxa in its clade, and the tip after them, or 0 at a join not to be read.
    size: Ints
    high: Ints
    #: Per join: the tips that its second child's are paired with.
    start: Ints
    stop: Ints
    #: The joins, each after those that it takes in; and those that the tile in hand has rows for.
    order: Ints
    active: Ints


@inlined
def rows_per_tile(taxa: int) -> int:
    return max(_CELLS_PER_TILE // taxa // 4, 1) * 4


@compiled
def lay_out(row: Ints, layout: Layout) -> None:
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
def activate(layout: Layout, count: int, first: int, last: int, taxa: int) -> int:
    """Drop the joins that end before a tile, and add those that begin in it."""
    active = layout.active
    kept = 0
    for join in active[:count]:
        active[unsigned(kept)] = join
        kept += layout.high[unsigned(join)] > first
    for tip in range(max(first, 1), min(last, taxa - 1)):
        join = active[unsigned(kept)] = layout.join_at[unsigned(tip)]
        kept += layout.high[unsigned(join)] > 0
    return kept


@compiled
def find_lengths(layout: Layout, between: Floats, across: Floats, lengths: Floats) -> float:
    """Under OLS. Returns the sum of squares that they explain.

    ``ab``, ``ac`` and ``bc`` are half means.
    """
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
        across[out] = to_rest + other_to_rest
        lengths[one] += ab + ac - bc
        lengths[second] += ab + bc - ac
        lengths[out] += ac + bc - ab - mean
    lengths[out] += mean  # The central edge has had its mean taken from both ends.
    for edge in range(edges):
        explained += lengths[edge] * across[edge]
    return explained
