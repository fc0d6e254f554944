"""The O(n²) pass: weighted sums of distances between neighbouring clades.

Each unfinished node has a row on a stack: the weighted sum of distances from its finished
children to every taxon, in the matrix's order. Adding a child is then one contiguous loop. Before
that, each side's row is read at the other side's tips, which gives the pairs that meet here.
"""

from skbio_lsq._arrays import Floats, Ints
from skbio_lsq._kernels.jit import inlined, unsigned, vectorised
from skbio_lsq._kernels.masses import Stars

#: The rows of ``blocks``: from a clade to its parent's heaviest child (if that is the star's
#: heaviest end, and not the clade itself), to its other siblings, and to all taxa beyond.
TO_HEAVIEST, TO_SIBLINGS, TO_OUTSIDE = 0, 1, 2


@inlined
def _sweep(
    start: int,
    top: int,
    source: Floats,
    line: int,
    scale: float,
    parent: Ints,
    row: Ints,
    work: Floats,
    blocks: Floats,
) -> float:
    """Credit a row's distances to every edge below ``top``; return their sum over the clade."""
    reach, pending = 0, 1
    for node in range(unsigned(start), unsigned(top)):
        cell = source[unsigned(line), unsigned(max(row[node], 0))]
        value = work[pending, node] + scale * work[reach, node] * cell
        work[pending, node] = 0.0
        work[pending, unsigned(parent[node])] += value
        blocks[TO_OUTSIDE, node] += value
    cell = source[unsigned(line), unsigned(max(row[top], 0))]
    total: float = work[pending, unsigned(top)] + scale * work[reach, unsigned(top)] * cell
    work[pending, unsigned(top)] = 0.0
    return total


@vectorised
def sum_blocks(
    parent: Ints,
    row: Ints,
    first: Ints,
    stars: Stars,
    distances: Floats,
    stack: Floats,
    work: Floats,
    blocks: Floats,
) -> float:
    """Fill in ``blocks`` and return Σwd². Odd rows of the stack follow d² as even ones do d."""
    weight, heaviest = stars.weight, stars.heaviest
    edges, width = len(parent) - 1, len(distances)
    # Rows of work: a tip's weight as its clade's top sees it (0 for inner nodes); sums on their
    # way up in a sweep; and the factor that a stack row has yet to be multiplied by.
    reach, pending, owed = 0, 1, 2
    for node in range(edges + 1):
        work[reach, node] = row[node] >= 0
        work[pending, node] = 0.0
        blocks[TO_HEAVIEST, node] = blocks[TO_SIBLINGS, node] = blocks[TO_OUTSIDE, node] = 0.0
    level, squares = -2, 0.0
    for node in range(edges):
        above, own, factor, start = parent[node], row[node], weight[node], first[node]
        for below in range(unsigned(start), unsigned(node + 1)):
            work[reach, below] *= factor
        if start == first[above]:
            if own >= 0:
                level += 2
                for j in range(width):
                    cell = distances[unsigned(own), j]
                    stack[unsigned(level), j], stack[unsigned(level + 1), j] = cell, cell * cell
                work[owed, level] = 1.0
            work[owed, level] *= factor
            continue
        if own < 0:
            factor *= work[owed, level]
            level -= 2
        scale = work[owed, level]
        elder = start - 1
        while elder >= first[above]:
            if own >= 0:
                block = _sweep(
                    first[elder], elder, distances, own, factor, parent, row, work, blocks
                )
            else:
                block = _sweep(
                    first[elder], elder, stack, level + 2, factor, parent, row, work, blocks
                )
            blocks[TO_HEAVIEST if heaviest[above] == 2 * node else TO_SIBLINGS, elder] += block
            blocks[TO_HEAVIEST if heaviest[above] == 2 * elder else TO_SIBLINGS, node] += block
            elder = first[elder] - 1
        _sweep(start, node, stack, level, scale, parent, row, work, blocks)
        linear, square = unsigned(level), unsigned(level + 1)
        for below in range(unsigned(start), unsigned(node + 1)):
            squares += scale * work[reach, below] * stack[square, unsigned(max(row[below], 0))]
        if own >= 0:
            _add_taxon(stack[linear], stack[square], scale, distances[own], factor)
        else:
            _add_row(stack[linear], scale, stack[level + 2], factor)
            _add_row(stack[square], scale, stack[level + 3], factor)
        work[owed, level] = 1.0
    top, root = edges - 1, row[edges]
    blocks[TO_OUTSIDE, top] = _sweep(0, top, distances, root, 1.0, parent, row, work, blocks)
    return float(squares + work[owed, 0] * stack[1, root])


@inlined
def _add_taxon(linear: Floats, square: Floats, scale: float, source: Floats, factor: float) -> None:
    for j in range(len(source)):
        term = factor * source[j]
        square[j] = scale * square[j] + term * source[j]
        linear[j] = scale * linear[j] + term


@inlined
def _add_row(target: Floats, scale: float, source: Floats, factor: float) -> None:
    for j in range(len(source)):
        target[j] = scale * target[j] + factor * source[j]
