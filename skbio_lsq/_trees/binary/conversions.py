"""Between a table of neighbours and the package's other forms of a tree."""

import numpy as np

from ..._base import InputError, Ints, offsets_of, require_memory
from ..forest import Forest
from ..labelled import LabelledTrees, PackedTrees
from ..shape import Shape, shape_from
from .moves import Rooted, hung, list_moves, write_moved
from .neighbours import new_walk, write_labelled


def table_from_edges(one: Ints, other: Ints) -> Ints:
    """The table of neighbours of a binary tree."""
    nodes, beyond = np.append(one, other), np.append(other, one)
    order = nodes.argsort(kind="stable")
    side = np.arange(len(nodes)) - np.searchsorted(nodes[order], nodes[order])
    neighbours = np.full((len(one) + 1, 3), -1, np.int32)
    neighbours[nodes[order], side] = beyond[order]
    return neighbours


def resolved_table(parent: Ints, taxon: Ints) -> Ints:
    """The table of a canonical tree whose taxa are 0 to n - 1. A polytomy becomes a ladder."""
    fresh = int(taxon.max()) + 1
    joined = taxon.tolist()
    edges = []
    for node, above in enumerate(parent[:-2].tolist()):
        if joined[above] < 0:
            joined[above] = joined[node]
        else:
            edges += [(fresh, joined[above]), (fresh, joined[node])]
            joined[above] = fresh
            fresh = fresh + 1
    return table_from_edges(*np.array([*edges, joined[-2:]]).T)


def table_of(tree: Forest) -> tuple[Ints, Ints]:
    """One tree's table, and the entry of ``tree.taxon`` for each of the table's taxa."""
    labels = np.unique(tree.taxon)[int(tree.taxon.min() < 0) :]
    return resolved_table(
        tree.parent, np.where(tree.taxon < 0, -1, np.searchsorted(labels, tree.taxon))
    ), labels


def _of_one_size(parent: Ints, label: Ints, size: int, taxa: tuple[str, ...]) -> LabelledTrees:
    return LabelledTrees(offsets_of(np.full(len(parent) // size, size)), parent, label, taxa)


def as_hung(tree: Rooted, taxa: tuple[str, ...]) -> LabelledTrees:
    """With its nodes at the positions that moves refer to."""
    return _of_one_size(
        tree.parent, np.where(tree.node < len(taxa), tree.node, np.int32(-1)), len(tree.node), taxa
    )


def shape_of_hung(tree: Rooted) -> Shape:
    """With the table's taxa as its rows."""
    return shape_from(
        tree.parent, np.where(2 * tree.node <= len(tree.node), tree.node, np.int32(-1))
    )


def as_labelled(tables: list[Ints], taxa: tuple[str, ...]) -> LabelledTrees:
    size = len(tables[0])
    parent, label = np.empty((2, len(tables), size), np.int32)
    walk = new_walk(size)
    for index, neighbours in enumerate(tables):
        write_labelled(neighbours, walk, parent[index], label[index])
    return _of_one_size(parent.ravel(), label.ravel(), size, taxa)


def after_moves(
    neighbours: Ints, tree: Rooted, moves: Ints, taxa: tuple[str, ...]
) -> LabelledTrees:
    moved = write_moved(neighbours, tree, moves)
    return _of_one_size(*moved, len(neighbours), taxa)


def neighbourhood(one: PackedTrees, move: str) -> LabelledTrees:
    if move not in ("nni", "spr"):
        raise InputError(f"move must be 'nni' or 'spr', not {move!r}.")
    neighbours, labels = table_of(one.forest)
    size = len(neighbours)
    taxa = tuple(one.labelled.labels[label] for label in labels)
    if size != len(one.forest.parent):
        raise InputError("The tree has polytomies, and these moves are defined on binary trees.")
    require_memory(20.0 * size ** (2 if move == "nni" else 3), f"The {move.upper()} neighbourhood")
    tree = hung(neighbours)
    return after_moves(neighbours, tree, list_moves(tree, 1 if move == "nni" else size), taxa)
