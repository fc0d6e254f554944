"""Telling which trees of a stream have a topology that came before."""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import Ints, compiled, lanes, sized, sum_of, unsigned, vectorised
from .forest import Forest
from .labelled import PackedTrees

#: Two words per tree: sums of its canonical form times random numbers. Two different trees share
#: both less than once in 2⁸⁰, and usually in 2¹²⁰.
_Fingerprints: TypeAlias = NDArray[np.int64]


class Sorted(NamedTuple):
    """A run of trees, by whether they are new."""

    #: Per tree: its topology, numbered by first appearance in the stream.
    topology: Ints
    #: The trees at which one first appears.
    new: Ints

    def run(self, start: int, stop: int) -> "Sorted":
        first, last = self.new.searchsorted(np.array([start, stop], self.new.dtype))
        return Sorted(self.topology[start:stop], self.new[first:last] - start)


def sort_batch(trees: PackedTrees) -> Sorted:
    """By the trees' own names, so a batch can keep the answer for any matrix."""
    labels = np.arange(len(trees.labelled.labels))
    forest = replace(trees.forest, rows=labels)
    return forest.remembered("topologies", lambda: Topologies().sort(forest))


class Topologies:
    """Those seen so far. A tree that has edge weights is always new, since they may differ."""

    def __init__(self) -> None:
        self._count = 0
        self._known: _Fingerprints = np.empty((0, 2), np.int64)
        self._reserve(0)

    def sort(self, forest: Forest) -> Sorted:
        before = self._count
        if forest.edge_weights is not None:
            self._count += len(forest)
            return Sorted(np.arange(before, self._count), np.arange(len(forest)))
        if before + len(forest) > len(self._known):
            self._reserve(2 * before + len(forest))
        return self._add(_fingerprints(forest))

    def _reserve(self, room: int) -> None:
        known = self._known[: self._count]
        self._known = np.empty((room, 2), np.int64)
        self._slots = np.zeros(2 << room.bit_length(), np.int32)
        self._count = 0
        self._add(known)

    def _add(self, prints: _Fingerprints) -> Sorted:
        topology, new = np.empty((2, len(prints)), np.int32)
        count = sized(_look_up, 2 * len(prints))(
            prints, self._slots, self._known, self._count, topology, new
        )
        self._count += count
        return Sorted(topology, new[:count])


def _fingerprints(forest: Forest) -> _Fingerprints:
    nodes = int(np.diff(forest.offsets).max(initial=0))
    # Drawn node by node, so that they do not depend on how many there are.
    factors = np.random.PCG64(0).random_raw((nodes, 4)).view(np.int64).T.copy()
    prints = np.empty((len(forest), 2), np.int64)
    code = np.append(1, forest.rows.astype(np.int64) + 2)
    kernel = sized(_sum_nodes, 15 * len(forest) + 0.02 * len(forest.taxon))
    kernel(forest.offsets, forest.parent, forest.taxon, forest.n_taxa, code, factors, prints)
    return prints


@vectorised
def _sum_nodes(
    offsets: Ints,
    parent: Ints,
    taxon: Ints,
    n_taxa: Ints,
    code: Ints,
    factors: Ints,
    prints: _Fingerprints,
) -> None:
    """A binary tree's parents follow from where its tips are."""
    for tree in range(len(n_taxa)):
        taxa = taxon[offsets[tree] : offsets[tree + 1]]
        parents = parent[offsets[tree] : offsets[tree + 1]]
        one = other = 0
        for node in lanes(0, len(taxa)):
            value = code[np.uintp(taxa[node] + 1)]
            one += sum_of(value * factors[0, node])
            other += sum_of(value * factors[1, node])
        for node in lanes(0, 0 if len(taxa) == 2 * n_taxa[tree] - 2 else len(taxa)):
            one += sum_of(parents[node] * factors[2, node])
            other += sum_of(parents[node] * factors[3, node])
        prints[tree, 0] = one
        prints[tree, 1] = other


@compiled
def _look_up(
    prints: _Fingerprints, slots: Ints, known: _Fingerprints, before: int, topology: Ints, new: Ints
) -> int:
    """Returns how many are new. A slot holds one more than a topology's number, or 0."""
    count = 0
    mask = len(slots) - 1
    for tree in range(len(prints)):
        one = prints[tree, 0]
        other = prints[tree, 1]
        slot = (one >> 30) & mask
        while slots[unsigned(slot)]:
            rival = unsigned(slots[unsigned(slot)] - 1)
            if known[rival, 0] == one and known[rival, 1] == other:
                break
            slot = (slot + 1) & mask
        if not slots[unsigned(slot)]:
            known[unsigned(before + count), 0] = one
            known[unsigned(before + count), 1] = other
            new[unsigned(count)] = tree
            count += 1
            slots[unsigned(slot)] = before + count
        topology[tree] = slots[unsigned(slot)] - 1
    return count
