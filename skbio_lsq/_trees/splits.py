"""Telling whether two trees on the same taxa share an edge."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import Ints
from .shape import Shape

Keys: TypeAlias = NDArray[np.uint64]


def taxon_keys(count: int) -> Keys:
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)


def split_keys(keys: Keys, row: Ints, first: Ints) -> Keys:
    """A number for the split at each node's edge, whichever side the root is on.

    Nodes are in postorder, and a clade starts at ``first``. ``row`` indexes ``keys``, or is -1.
    Two different splits share a number once in 2⁶³.
    """
    inside = clade_keys(keys, row, first)
    return np.asarray(np.minimum(inside, inside[-1] - inside))


def clade_keys(keys: Keys, row: Ints, first: Ints) -> Keys:
    """A number for the taxa below each node. The arguments are those of ``split_keys``."""
    running = np.zeros(len(row) + 1, np.uint64)
    (keys[row] * (row >= 0)).cumsum(out=running[1:])
    return np.asarray(running[1:] - running[first])


def same_edges(one: Shape, other: Shape) -> Ints:
    """For each edge of one canonical form of a tree, that edge in another."""
    keys = taxon_keys(int(one.row.max()) + 1)
    own, theirs = (split_keys(keys, shape.row, shape.first)[:-1] for shape in (one, other))
    return theirs.argsort()[own.argsort().argsort()]
