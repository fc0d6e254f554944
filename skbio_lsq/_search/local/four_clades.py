"""The four-clade test: at each inner edge, take the pairing with the least distance within pairs.

It minimises no single criterion, so it is given a number of rounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..._base import Flags, Floats, Ints, compiled, signed, sized
from ..._data import PairSource
from ..._trees import Rooted, hung, new_walk, table_from_edges, write_postorder
from .clades import clades_of
from .means import Side, mean_distances

#: From a tree and its lengths to three sums of two distances for each edge, with the clades A and
#: B below it and C and D above: AB with CD, AC with BD, and AD with BC. NaN where they are unknown.
Pairings: TypeAlias = Callable[[Rooted, Floats], Floats]

# A smaller gain, as a share of the mean edge, is a tie.
_TIE = 1e-5


@dataclass
class LocalTree:
    """A table of neighbours, with a length beside each of its entries."""

    neighbours: Ints
    lengths: Floats
    #: The taxon of the source that each tip is.
    taxa: Ints

    @classmethod
    def from_edges(cls, one: Ints, other: Ints, lengths: Floats, taxa: Ints) -> "LocalTree":
        neighbours = table_from_edges(one, other)
        local = cls(neighbours, np.zeros(neighbours.shape), taxa)
        local._set(one, other, lengths)
        return local

    def _set(self, one: Ints, other: Ints, lengths: Floats) -> None:
        self.lengths[self._slots(one, other)] = self.lengths[self._slots(other, one)] = lengths

    def _slots(self, node: Ints, other: Ints) -> tuple[Ints, Ints]:
        beside = self.neighbours[node]
        return node, (beside[:, 1] == other) + 2 * (beside[:, 2] == other)

    def lengths_on(self, tree: Rooted) -> Floats:
        return self.lengths[self._slots(tree.node[:-1], tree.node[tree.parent[:-1]])]

    def set_lengths(self, tree: Rooted, lengths: Floats) -> None:
        """Where they are known."""
        edges = np.flatnonzero(~np.isnan(lengths))
        self._set(tree.node[edges], tree.node[tree.parent[edges]], lengths[edges])

    def in_postorder(self) -> tuple[Ints, Ints, Floats]:
        """Each node's parent, its taxon or -1, and its length. The root is beside taxon 0."""
        size = len(self.neighbours)
        parent, node = np.empty((2, size), np.int32)
        root = int(self.neighbours[self.taxa.argmin(), 0])
        sized(write_postorder, 2 * size)(self.neighbours, root, new_walk(size), parent, node)
        lengths = np.append(self.lengths[self._slots(node[:-1], node[parent[:-1]])], 0.0)
        is_tip = node < len(self.taxa)
        return parent, np.where(is_tip, self.taxa[node * is_tip], np.int32(-1)), lengths

    def taxon_of_ends(self, tree: Rooted) -> Ints:
        """-1 for an end that is no single taxon."""
        nodes = np.repeat(tree.node[:-1], 2)
        nodes[-1] = 0
        is_tip = tree.parts[: len(nodes), 0] < 0
        return np.where(is_tip, self.taxa[nodes * is_tip], np.int32(-1))


def is_inner(tree: Rooted) -> Flags:
    """Per edge."""
    return np.asarray((tree.parts[:-2, 0] >= 0).reshape(-1, 2).all(axis=1))


def by_means(local: LocalTree, source: PairSource) -> Pairings:
    """A tip stands for both of its side's clades, which gives its own edge a length too."""

    def pairings(tree: Rooted, lengths: Floats) -> Floats:
        clades = clades_of(tree, local.taxon_of_ends(tree), lengths, source.completeness)
        ends = np.arange(len(clades.size), dtype=np.int32)
        parts = np.where(tree.parts[:-2] < 0, ends[:, None], tree.parts[:-2])
        (a, b), (c, d) = parts[::2].T, parts[1::2].T
        one, other = np.column_stack((a, c, a, b, a, b)), np.column_stack((b, d, c, d, d, c))
        found = np.zeros(one.shape)
        differ = one != other
        found[differ] = mean_distances(
            source, Side(clades, one[differ]), Side(clades, other[differ])
        )[0]
        return np.asarray(found.reshape(-1, 3, 2).sum(axis=2))

    return pairings


def by_ancestors(local: LocalTree, source: PairSource) -> Pairings:
    def pairings(tree: Rooted, lengths: Floats) -> Floats:
        inner = np.flatnonzero(is_inner(tree))
        six = source.between_ancestors(tree.parts, local.taxon_of_ends(tree), lengths, inner)
        sums = np.full((len(lengths), 3), np.nan)
        if six is not None:
            sums[inner] = six.reshape(-1, 3, 2).sum(axis=2)
        return sums

    return pairings


def refit(local: LocalTree, pairings: Pairings) -> tuple[Rooted, Floats]:
    """An edge is a quarter of the four distances across it, less half of the two within."""
    tree = hung(local.neighbours)
    sums = pairings(tree, local.lengths_on(tree))
    local.set_lengths(tree, (sums[:, 1] + sums[:, 2]) / 4 - sums[:, 0] / 2)
    return tree, sums


def measure_locally(local: LocalTree, source: PairSource) -> None:
    """Twice, since the clades' shares go by the lengths before."""
    for _ in range(2):
        refit(local, by_means(local, source))


def rearrange(
    local: LocalTree, pairings: Pairings, rounds: int, step: Callable[[], object] = lambda: None
) -> None:
    for _ in range(rounds):
        step()
        tree, sums = refit(local, pairings)
        lengths = local.lengths_on(tree)
        gains = np.nan_to_num(sums[:, :1] - sums[:, 1:])
        gain = gains.max(axis=1)
        edges = np.flatnonzero(is_inner(tree) & (gain > _TIE * np.abs(lengths).mean()))
        if not len(edges):
            return
        edges = edges[np.argsort(-gain[edges], kind="stable")]
        # C, the edge's sibling, changes places with B to join A, or with A to join B.
        moving = tree.parts[2 * edges, 1 - gains[edges].argmax(axis=1)] >> 1
        places = edges, tree.parent[edges], moving, tree.parts[2 * edges + 1, 0] >> 1
        sized(_interchange, 8 * len(edges))(
            local.neighbours,
            local.lengths,
            tree.node[np.column_stack(places)],
            (lengths + 0.75 * gain)[edges],
            np.zeros(len(tree.node), bool),
        )


@compiled
def _interchange(
    neighbours: Ints, lengths: Floats, moves: Ints, new_lengths: Floats, is_taken: Flags
) -> None:
    """A move is an edge's two nodes and a neighbour of each. One that meets an earlier waits."""
    for move in range(len(moves)):
        u, v = signed(moves[move, 0]), signed(moves[move, 1])
        x, y = signed(moves[move, 2]), signed(moves[move, 3])
        at_u, at_v = _side(neighbours, u, x), _side(neighbours, v, y)
        if is_taken[u] or is_taken[v] or at_u < 0 or at_v < 0:
            continue
        is_taken[u] = is_taken[v] = True
        neighbours[u, at_u], neighbours[v, at_v] = y, x
        lengths[u, at_u], lengths[v, at_v] = lengths[v, at_v], lengths[u, at_u]
        neighbours[x, _side(neighbours, x, u)] = v
        neighbours[y, _side(neighbours, y, v)] = u
        lengths[u, _side(neighbours, u, v)] = new_lengths[move]
        lengths[v, _side(neighbours, v, u)] = new_lengths[move]


@compiled
def _side(neighbours: Ints, node: int, other: int) -> int:
    for side in range(3):
        if neighbours[node, side] == other:
            return side
    return -1
