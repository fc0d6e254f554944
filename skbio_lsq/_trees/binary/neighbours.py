"""The table of neighbours, and writing it out in postorder.

While it is being changed, a tree on n taxa is a table of neighbours: nodes 0 to n - 1 are the
taxa and use one column, and nodes n to 2n - 3 are inner and use three.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Ints, compiled, inlined, new_scratch, signed


@inlined
def relink(neighbours: Ints, node: int, old: int, new: int) -> None:
    side = 0 if neighbours[node, 0] == old else 1 if neighbours[node, 1] == old else 2
    neighbours[node, side] = new


class Walk(NamedTuple):
    """A stack of nodes to visit, each with the node that it hangs from and that one's position."""

    node: Ints
    came_from: Ints
    above: Ints


def new_walk(size: int) -> Walk:
    return new_scratch(Walk, size, np.int32)


@compiled
def write_postorder(neighbours: Ints, root: int, walk: Walk, parent: Ints, node_at: Ints) -> None:
    """Hang the tree from ``root``."""
    waiting, came_from, above = walk
    waiting[0] = root
    came_from[0] = -1
    above[0] = -1
    depth = 1
    for position in range(len(neighbours) - 1, -1, -1):
        depth -= 1
        node, behind = waiting[depth], came_from[depth]
        parent[position] = above[depth]
        node_at[position] = node
        for side in range(3):
            child = neighbours[node, side]
            if child >= 0 and child != behind:
                waiting[depth] = child
                came_from[depth] = node
                above[depth] = position
                depth += 1


@compiled
def write_labelled(neighbours: Ints, walk: Walk, parent: Ints, label: Ints) -> None:
    """As users see an unrooted tree: hung from the inner node next to the first taxon."""
    write_postorder(neighbours, signed(neighbours[0, 0]), walk, parent, label)
    for position in range(len(neighbours)):
        label[position] = label[position] if 2 * label[position] <= len(neighbours) else -1


@compiled
def copy_table(source: Ints, target: Ints) -> None:
    for node in range(len(source)):
        for side in range(3):
            target[node, side] = source[node, side]
