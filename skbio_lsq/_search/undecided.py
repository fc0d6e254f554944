"""The groups of a tree that missing pairs leave open.

Lengths that the present pairs do not fix can be traded against each other. An edge that such a
trade brings to zero can be rearranged at no cost, and the tree that results has trades of its own.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base import Flags, Floats, Ints
from .._solve import FittedTree, shortest_by_trading, unseen_changes
from .._trees import (
    Keys,
    Rooted,
    Shape,
    hung,
    shape_of_hung,
    split_keys,
    table_of,
    taxon_keys,
    with_moves,
)

# The walk ends after this many pairs in all its trees, or a few trees if they are large.
_MOST_PAIRS = 2e8
_LEAST_TREES = 20
_MOST_TREES = 1000
_NO_LENGTH = 1e-9


def open_edges(fitted: FittedTree, present: Flags) -> Flags:
    """Per canonical edge: whether some tree with the same paths between present pairs lacks it."""
    forest = fitted.matched.forest
    neighbours, rows = table_of(replace(forest, taxon=forest.node_rows()))
    keys = np.zeros(len(present), np.uint64)
    keys[rows] = taxon_keys(len(rows))
    splits = split_keys(keys, fitted.shape.row, fitted.shape.first)[:-1].tolist()
    length_of = dict(zip(splits, fitted.estimate.lengths.tolist(), strict=False))
    lost = _walk(neighbours, length_of, present[np.ix_(rows, rows)])
    return np.array([split in lost for split in splits])


def _walk(neighbours: Ints, length_of: dict[int, float], present: Flags) -> set[int]:
    """The splits that are lost on the way. Lengths go by the key of each edge's split."""
    keys = taxon_keys(len(present))
    zero = _NO_LENGTH * max(map(abs, length_of.values()))
    waiting = deque([(neighbours, length_of)])
    lost: set[int] = set()
    made: set[frozenset[int]] = set()
    for _ in range(int(np.clip(_MOST_PAIRS / present.size, _LEAST_TREES, _MOST_TREES))):
        if not waiting:
            break
        neighbours, length_of = waiting.popleft()
        tree = hung(neighbours)
        splits = _splits(tree, keys)
        lengths = np.array([length_of.get(split, 0.0) for split in splits])
        for edge, traded in _collapsible(tree, lengths, present, zero):
            lost.add(splits[edge])
            for moved in _interchanged(neighbours, tree, edge):
                # The same five edges around an interchange lead on to the same places.
                [new] = set(_splits(hung(moved), keys)).difference(splits)
                around = tree.parts[2 * edge : 2 * edge + 2].ravel() >> 1
                place = frozenset([new, *(splits[e] for e in around)])
                if place not in made:
                    made.add(place)
                    waiting.append((moved, dict(zip(splits, traded.tolist(), strict=True))))
    return lost


def _splits(tree: Rooted, keys: Keys) -> list[int]:
    shape = shape_of_hung(tree)
    return list(split_keys(keys, shape.row, shape.first)[:-1].tolist())


def _collapsible(
    tree: Rooted, lengths: Floats, present: Flags, zero: float
) -> Iterator[tuple[int, Floats]]:
    """The inner edges near a gap that can have no length, each with such lengths."""
    shape = shape_of_hung(tree)
    changes = unseen_changes(shape, present)
    missing = np.nonzero(np.triu(~present[np.ix_(shape.tip_rows, shape.tip_rows)], 1))
    for edge in np.flatnonzero(tree.parts[: 2 * len(lengths) - 2 : 2, 0] >= 0).tolist():
        if changes[edge].any():
            traded = shortest_by_trading(lengths, changes, edge)
            if traded[edge] <= zero:
                yield edge, traded
        elif abs(lengths[edge]) <= zero and _lacks_a_block(shape, edge, missing):
            yield edge, lengths


def _lacks_a_block(shape: Shape, edge: int, missing: tuple[Ints, ...]) -> bool:
    """Whether two of the four clades around an edge have no pair between them.

    ``missing`` has the two ends of each missing pair, as places in the tree's order.
    """
    clade = np.zeros(len(shape.tip_rows), int)
    for node in (shape.parent[edge], edge, edge - 1):
        clade[shape.low[node] : shape.high[node]] += 1
    counts = np.bincount(4 * clade[missing[0]] + clade[missing[1]], minlength=16).reshape(4, 4)
    sizes = np.bincount(clade)
    return bool(np.triu(counts + counts.T == np.outer(sizes, sizes), 1).any())


def _interchanged(neighbours: Ints, tree: Rooted, edge: int) -> Iterator[Ints]:
    beyond = tree.parts[2 * edge + 1, 0] >> 1
    for part in tree.parts[2 * edge]:
        yield with_moves(neighbours, tree, np.array([[part, beyond]]))[0]
