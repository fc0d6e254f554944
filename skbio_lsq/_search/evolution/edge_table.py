"""A table over pairs of edges, in O(n²).

An entry is about the two subtrees that face away from each other at its edges.
"""

from typing import NamedTuple

from ..._base import Floats, Ints, compiled, signed, unsigned
from ..._trees import Rooted


class TableScratch(NamedTuple):
    #: The edges above tips, with their taxa.
    tip_edge: Ints
    tip_taxon: Ints
    #: The other edges, with the edge above each one's first child.
    inner_edge: Ints
    inner_first: Ints
    #: The edges from a tip up to the root.
    path: Ints


@compiled
def fill_table(
    tree: Rooted, values: Floats, share: Floats, scratch: TableScratch, table: Floats
) -> None:
    """Combine ``values`` over subtrees, in which each of an end's two parts has its ``share``."""
    parent, node, parts, first = tree
    tip_edge, tip_taxon, inner_edge, inner_first, path = scratch
    edges = len(parent) - 1
    n_inner = 0
    n_tips = 0
    for edge in range(edges):
        if parts[2 * edge, 0] < 0:
            tip_edge[n_tips] = edge
            tip_taxon[n_tips] = node[edge]
            n_tips += 1
        else:
            inner_edge[n_inner] = edge
            inner_first[n_inner] = parts[2 * edge, 0] >> 1
            n_inner += 1
    for step in range(edges + 1):
        # The root's taxon comes last, and takes the row of the top edge as seen from below.
        edge = unsigned(min(step, edges - 1))
        if step < edges and parts[2 * step, 0] >= 0:
            _mix(table, parts, share, 2 * step, signed(0), signed(first[step]))
            _mix(table, parts, share, 2 * step, step, edges)
            continue
        taxon = unsigned(node[step])
        for k in range(n_tips):
            table[edge, unsigned(tip_edge[k])] = values[taxon, unsigned(tip_taxon[k])]
        for k in range(n_inner):
            inner = unsigned(inner_edge[k])
            end = unsigned(2 * inner_edge[k])
            left = table[edge, unsigned(inner_first[k])]
            right = table[edge, unsigned(inner_edge[k] - 1)]
            table[edge, inner] = share[end, 0] * left + share[end, 1] * right
        if step < edges:
            depth = 0
            above = step
            while above < edges - 1:
                path[depth] = above
                depth += 1
                above = parent[above]
            beyond = table[edge, edges - 1] = values[taxon, 0]
            for k in range(depth - 1, -1, -1):
                outer = 2 * path[k] + 1
                beyond = (
                    share[outer, 0] * table[edge, parts[outer, 0] >> 1] + share[outer, 1] * beyond
                )
                table[edge, path[k]] = beyond
    for step in range(edges - 2, -1, -1):
        _mix(table, parts, share, 2 * step + 1, signed(first[step]), step)


@compiled
def _mix(table: Floats, parts: Ints, share: Floats, end: int, start: int, stop: int) -> None:
    edge = unsigned(end >> 1)
    one = unsigned(parts[end, 0] >> 1)
    other = unsigned(parts[end, 1] >> 1)
    a, b = share[end, 0], share[end, 1]
    for column in range(unsigned(start), unsigned(stop)):
        table[edge, column] = a * table[one, column] + b * table[other, column]


@compiled
def fill_means(
    tree: Rooted,
    distances: Floats,
    weights: Floats,
    mass: Floats,
    share: Floats,
    scratch: TableScratch,
    table: Floats,
) -> float:
    """Fill in mean distances and return the tree's length. No taxon ``weights`` means balanced."""
    parts = tree.parts
    edges = len(tree.parent) - 1
    for step in range(2 * edges):
        end = 2 * step if step < edges else 2 * (2 * edges - 1 - step) + 1
        if not len(weights):
            mass[end] = 1.0
            share[end, 0] = 0.5
            share[end, 1] = 0.5
        elif parts[end, 0] < 0:
            mass[end] = weights[0 if end & 1 else tree.node[end >> 1]]
        else:
            one, other = mass[parts[end, 0]], mass[parts[end, 1]]
            mass[end] = one + other
            share[end, 0] = one / (one + other)
            share[end, 1] = other / (one + other)
    fill_table(tree, distances, share, scratch, table)
    length = table[edges - 1, edges - 1]
    for edge in range(edges):
        if parts[2 * edge, 0] >= 0:
            one, other = parts[2 * edge, 0] >> 1, parts[2 * edge, 1] >> 1
            length += (table[one, other] + table[one, edge] + table[other, edge]) / 2 - table[
                edge, edge
            ]
    return float(length)
