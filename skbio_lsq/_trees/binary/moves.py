"""Subtree prune and regraft on a table of neighbours (see ``neighbours``)."""

from typing import NamedTuple

import numpy as np

from ..._base import Ints, compiled, signed, sized
from .neighbours import Walk, copy_table, new_walk, relink, write_labelled, write_postorder


class Rooted(NamedTuple):
    """A binary tree in postorder, hung from taxon 0. Each node but that one names an edge.

    A subtree is an edge end: ``2 * c`` is the clade of ``c``, and ``2 * c + 1`` all the rest.
    """

    parent: Ints
    #: The node of the table that is at each position; below n it is a taxon.
    node: Ints
    #: For each end, the two ends that its subtree splits into, or -1 for a single taxon.
    parts: Ints
    #: The clade at a position starts at this one.
    first: Ints


def new_rooted(size: int) -> Rooted:
    parent, node, first = np.zeros((3, size), np.int32)
    return Rooted(parent, node, np.zeros((2 * size, 2), np.int32), first)


def hung(neighbours: Ints) -> Rooted:
    tree = new_rooted(len(neighbours))
    hang(neighbours, new_walk(len(neighbours)), tree)
    return tree


@compiled
def hang(neighbours: Ints, walk: Walk, tree: Rooted) -> None:
    parent, node_at, parts, first = tree
    size = len(neighbours)
    write_postorder(neighbours, signed(0), walk, parent, node_at)
    for position in range(size - 1):
        first[position] = position
        parts[2 * position, 0] = parts[2 * position, 1] = -1
        if 2 * node_at[position] > size:
            right = position - 1
            left = first[right] - 1
            first[position] = first[left]
            parts[2 * position, 0] = 2 * left
            parts[2 * position, 1] = 2 * right
            parts[2 * left + 1, 0] = 2 * right
            parts[2 * left + 1, 1] = 2 * position + 1
            parts[2 * right + 1, 0] = 2 * left
            parts[2 * right + 1, 1] = 2 * position + 1
    parts[2 * size - 3, 0] = parts[2 * size - 3, 1] = -1


@compiled
def top_of(parent: Ints, end: int) -> int:
    """The position of the node from which a subtree hangs."""
    return signed(parent[end >> 1]) if end & 1 else end >> 1


@compiled
def regraft(neighbours: Ints, subtree: int, joint: int, one: int, other: int) -> None:
    """Move ``subtree``, with the ``joint`` that holds it, onto the edge between two nodes."""
    side = 0 if neighbours[joint, 0] == subtree else 1 if neighbours[joint, 1] == subtree else 2
    left = signed(neighbours[joint, (side + 1) % 3])
    right = signed(neighbours[joint, (side + 2) % 3])
    relink(neighbours, left, joint, right)
    relink(neighbours, right, joint, left)
    relink(neighbours, one, other, joint)
    relink(neighbours, other, one, joint)
    neighbours[joint, (side + 1) % 3], neighbours[joint, (side + 2) % 3] = one, other


@compiled
def apply_move(neighbours: Ints, tree: Rooted, end: int, edge: int) -> None:
    """Move the subtree ``end`` onto ``edge``."""
    node = tree.node
    subtree = node[top_of(tree.parent, end)]
    joint = node[top_of(tree.parent, end ^ 1)]
    regraft(
        neighbours,
        signed(subtree),
        signed(joint),
        signed(node[edge]),
        signed(node[tree.parent[edge]]),
    )


def with_moves(neighbours: Ints, tree: Rooted, moves: Ints) -> tuple[Ints, int]:
    """A copy after each compatible row of (end, edge), and how many there were."""
    moved = neighbours.copy()
    (ends, edges) = np.ascontiguousarray(moves.T, np.int32)
    return moved, apply_compatible(moved, tree, ends, edges, np.empty(len(neighbours), np.int32))


@compiled
def apply_compatible(
    neighbours: Ints, tree: Rooted, ends: Ints, edges: Ints, is_taken: Ints
) -> int:
    """Make each move, in order, unless its path shares a node with an earlier one's."""
    parent = tree.parent
    for position in range(len(parent)):
        is_taken[position] = 0
    count = 0
    for move in range(len(ends)):
        joint = top_of(tree.parent, ends[move] ^ 1)
        edge = edges[move]
        # The target's nearer end: its lower one only if the joint lies below it.
        near = edge if tree.first[edge] <= joint <= edge else parent[edge]
        for marking in range(2):
            one = joint
            other = near
            clashes = 0
            while True:
                lower = min(one, other)
                clashes |= is_taken[lower]
                is_taken[lower] |= marking
                if one == other:
                    break
                one, other = parent[lower], max(one, other)
            if clashes:
                break
        # An earlier move may have landed on an edge that this one needs.
        subtree = tree.node[top_of(tree.parent, signed(ends[move]))]
        far = tree.node[edge + parent[edge] - near]
        if (
            not clashes
            and _touches(neighbours, tree.node[joint], subtree)
            and _touches(neighbours, tree.node[near], far)
        ):
            apply_move(neighbours, tree, signed(ends[move]), signed(edge))
            count += 1
    return count


@compiled
def _touches(neighbours: Ints, node: int, other: int) -> bool:
    return bool(
        neighbours[node, 0] == other or neighbours[node, 1] == other or neighbours[node, 2] == other
    )


def list_moves(tree: Rooted, radius: int) -> Ints:
    """A row of (end, edge) for each distinct tree that moves a subtree up to ``radius`` edges."""
    edges = len(tree.parent) - 1
    moves = np.empty((edges if radius == 1 else edges * edges, 2), np.int32)
    waiting, distances = np.empty((2, edges + 2), np.int32)
    return moves[: sized(_list_moves, len(moves))(tree.parts, radius, waiting, distances, moves)]


@compiled
def _list_moves(parts: Ints, radius: int, waiting: Ints, distances: Ints, moves: Ints) -> int:
    count = 0
    for end in range(len(parts) - 2):
        depth = 0
        for side in range(2 if parts[end ^ 1, 0] >= 0 else 0):
            waiting[depth] = parts[end ^ 1, side]
            distances[depth] = 0
            depth += 1
        while depth:
            depth -= 1
            ahead, distance = waiting[depth], distances[depth]
            for side in range(2 if parts[ahead, 0] >= 0 and distance < radius else 0):
                target = parts[ahead, side]
                # Four moves give each NNI; keep the one that takes an edge's first child up.
                if distance or (ahead & 1 and end == parts[ahead ^ 1, 0]):
                    moves[count, 0] = end
                    moves[count, 1] = target >> 1
                    count += 1
                waiting[depth] = target
                distances[depth] = distance + 1
                depth += 1
    return count


def write_moved(neighbours: Ints, tree: Rooted, moves: Ints) -> tuple[Ints, Ints]:
    """The parents and labels of the tree after each move alone."""
    size = len(neighbours)
    moves = np.ascontiguousarray(moves, np.int32)
    parent, label = np.empty((2, len(moves) * size), np.int32)
    sized(_write_moved, 1.5 * len(parent))(
        neighbours, tree, moves, neighbours.copy(), new_walk(size), parent, label
    )
    return parent, label


@compiled
def _write_moved(
    neighbours: Ints, tree: Rooted, moves: Ints, moved: Ints, walk: Walk, parent: Ints, label: Ints
) -> None:
    size = len(neighbours)
    for move in range(len(moves)):
        copy_table(neighbours, moved)
        apply_move(moved, tree, signed(moves[move, 0]), signed(moves[move, 1]))
        write_labelled(moved, walk, parent[move * size :], label[move * size :])
