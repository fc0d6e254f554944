"""One pass over the genes, which leaves a few sums of each and none of their distances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import (
    Flags,
    Floats,
    InputError,
    Ints,
    TreeError,
    compiled,
    join_groups,
    listed,
    quoted,
    require_memory,
    signed,
    sized,
    unsigned,
)
from .._data import NameIndex, require_unique
from .._trees import LabelledTrees, Shape

_NO_LENGTH, _REPEATED, _UNNAMED = 1, 2, 3
_FAULTS = {
    _NO_LENGTH: "lacks a branch length, or has an infinite one; gene trees need lengths",
    _REPEATED: "has the taxon {} more than once; keep one copy of each gene",
    _UNNAMED: "has an unnamed tip",
}


class PerGene(NamedTuple):
    """A row per gene. The sums are not weighted, and are all zero for one that is left out."""

    weight: Floats
    #: Its distances summed across the edge above each node of the species tree.
    across: Floats
    total: Floats
    squares: Floats
    has_taxon: Flags


class _PerPair(NamedTuple):
    """Lower triangles, with the species in their tree's order."""

    #: The total weight of the genes that have the pair.
    weight: Floats
    #: The first gene to give it a distance other than zero; and the groups of genes so tied.
    first: Ints
    leader: Ints


class _Scratch(NamedTuple):
    #: The gene's distances, and the sum of those of each of its taxa.
    distances: Floats
    of_taxon: Floats
    #: The species at each of the gene's rows, and the number of its rows before each species.
    species: Ints
    rank: Ints
    #: Per tip of a gene tree so far, its row and its path upwards; per node, its first tip.
    row: Ints
    span: Floats
    low: Ints


class GeneSums:
    def __init__(self, species: Shape, names: Sequence[str]) -> None:
        """``names`` are in the order of the tips."""
        size = len(names)
        require_memory(100.0 * size**2, f"A fit of genes on {size:,} taxa")
        self._species = species
        self._taxa = NameIndex(names)
        first = np.full((size, size), -1, np.int32)
        self._pairs = _PerPair(np.zeros((size, size)), first, np.arange(0, dtype=np.int32))
        self._parts: list[PerGene] = []
        self.count = 0
        #: For each gene that has any, its missing pairs.
        self.missing_pairs: dict[int, tuple[Ints, ...]] = {}
        #: Taxa of genes that are not in the species tree.
        self.others: dict[str, None] = {}

    def _begin(self, weights: Floats, taxa: int, nodes: int) -> tuple[PerGene, _Scratch]:
        count = len(weights)
        size = len(self._taxa.names)
        known = len(self._pairs.leader)
        if self.count + count > known:
            fresh = np.arange(known, 2 * (self.count + count), dtype=np.int32)
            self._pairs = self._pairs._replace(leader=np.append(self._pairs.leader, fresh))
        across = np.zeros((count, len(self._species.parent)))
        has_taxon = np.zeros((count, size), bool)
        self._parts.append(PerGene(weights, across, np.zeros(count), np.zeros(count), has_taxon))
        species, rank, row = np.zeros((3, size + 1), np.int32)
        distances = np.zeros((taxa + 1, taxa + 1))
        low = np.zeros(nodes, np.int32)
        return self._parts[-1], _Scratch(
            distances, np.zeros(taxa + 1), species, rank, row, np.zeros(size), low
        )

    def add_matrix(self, values: Floats, names: Sequence[str], weight: float) -> None:
        places = self._taxa.find(names)
        self.others |= dict.fromkeys(names[row] for row in np.flatnonzero(places < 0).tolist())
        rows = places.argsort()[np.count_nonzero(places < 0) :]
        require_unique([self._taxa.names[place] for place in places[rows]], "The matrix")
        genes, scratch = self._begin(np.array([weight]), len(rows), 0)
        own = values[np.ix_(rows, rows)]
        if np.isinf(own).any():
            pair = listed(names[row] for row in rows[np.argwhere(np.isinf(own))[0]])
            raise InputError(f"The distance between {pair} is infinite.", remedy="Make it NaN.")
        missing = np.nonzero(np.isnan(np.tril(own)))
        if len(missing[0]):
            self.missing_pairs[self.count] = tuple(places[rows][side] for side in missing)
        scratch.distances[:-1, :-1] = own
        genes.has_taxon[0, places[rows]] = True
        _rank_taxa(genes.has_taxon, 0, scratch)
        sized(_add_gene, len(rows) ** 2)(self._species, 0, self.count, genes, self._pairs, scratch)
        self.count += 1

    def add_trees(self, trees: LabelledTrees, weights: Floats) -> None:
        place = np.append(self._taxa.find(trees.labels), np.int32(-1))[trees.label]
        is_tip = trees.is_tip()
        roots = trees.offsets[1:] - 1
        above = trees.parent + trees.per_node(trees.offsets[:-1])
        is_taxon = is_tip.copy()
        is_taxon[roots] |= np.bincount(above[trees.parent >= 0], minlength=len(above))[roots] == 1
        unknown = np.unique(trees.label[is_tip & (place < 0)])
        self.others |= dict.fromkeys(
            trees.labels[label] for label in unknown[unknown >= 0].tolist()
        )
        place[~is_taxon] = -1
        place[is_tip & (trees.label < 0)] = -2
        nodes = np.diff(trees.offsets)
        genes, scratch = self._begin(weights, min(nodes.max(), len(self._taxa.names)), nodes.max())
        given = trees.offsets, trees.parent, place, trees.lengths_or_nan()
        kernel = sized(_add_trees, 0.3 * float(nodes @ nodes))
        fault, index, node = kernel(self._species, *given, self.count, genes, self._pairs, scratch)
        if fault:
            raise TreeError(
                index, _FAULTS[fault].format(quoted(self._taxa.names[max(int(place[node]), 0)]))
            )
        self.count += len(trees)

    def per_gene(self) -> PerGene:
        self._parts[:] = [PerGene._make(map(np.concatenate, zip(*self._parts, strict=True)))]
        return self._parts[0]

    def pair_weights(self) -> Floats:
        return self._pairs.weight + self._pairs.weight.T

    def groups(self) -> tuple[Ints, Ints]:
        """Genes that share pairs, directly or through others: the group of each gene and pair."""
        leader = self._pairs.leader
        while (leader != (beyond := leader[leader])).any():
            leader = beyond
        first = np.maximum(self._pairs.first, self._pairs.first.T)
        return leader[: self.count], np.append(leader, -1)[first]


@compiled
def _rank_taxa(has_taxon: Flags, gene: int, scratch: _Scratch) -> None:
    count = 0
    for species in range(has_taxon.shape[1]):
        scratch.species[count] = species
        count += has_taxon[gene, species]
        scratch.rank[species + 1] = count


@compiled
def _add_gene(
    tree: Shape, gene: int, before: int, genes: PerGene, pairs: _PerPair, scratch: _Scratch
) -> None:
    """From the lower triangle of its distances. ``before`` genes came before these."""
    distances = scratch.distances
    of_taxon = scratch.of_taxon
    species = scratch.species
    rank = scratch.rank
    count = rank[len(rank) - 1]
    total = squares = 0.0
    for one in range(count):
        along = 0.0
        for other in range(one):
            distance = distances[unsigned(one), unsigned(other)]
            if distance == distance:
                along += distance
                squares += distance * distance
                of_taxon[unsigned(other)] += distance
        of_taxon[one] = along
        total += along
    if squares == 0:
        return
    genes.total[gene] = total
    genes.squares[gene] = squares
    # Upwards from the tips, so that a small clade's sum has no rounding from a large one.
    for node in range(len(tree.parent) - 1):
        above = unsigned(tree.parent[node])
        low, high = rank[unsigned(tree.low[node])], rank[unsigned(tree.high[node])]
        beside = rank[unsigned(tree.low[above])]
        if tree.row[node] >= 0 and low < high:
            genes.across[gene, node] = of_taxon[low]
        between = 0.0
        for one in range(low, high if beside < low else low):
            along = 0.0
            for other in range(beside, low):
                distance = distances[unsigned(one), unsigned(other)]
                along += distance if distance == distance else 0.0
            between += along
        genes.across[gene, above] += genes.across[gene, node] - 2 * between
    number = tied = before + gene
    for one in range(count):
        for other in range(one):
            distance = distances[unsigned(one), unsigned(other)]
            if distance == distance:
                i, j = unsigned(species[one]), unsigned(species[other])
                pairs.weight[i, j] += genes.weight[gene]
                if distance != 0 and pairs.first[i, j] < 0:
                    pairs.first[i, j] = number
                elif distance != 0 and pairs.first[i, j] != tied:
                    tied = signed(pairs.first[i, j])
                    join_groups(pairs.leader, number, tied)


@compiled
def _add_trees(
    tree: Shape,
    offsets: Ints,
    parent: Ints,
    place: Ints,
    lengths: Floats,
    before: int,
    genes: PerGene,
    pairs: _PerPair,
    scratch: _Scratch,
) -> tuple[int, int, int]:
    """``place`` is each node's species, or -1; -2 marks an unnamed tip. Gives a fault and where."""
    row, span, low = scratch.row, scratch.span, scratch.low
    for gene in range(len(offsets) - 1):
        start = offsets[gene]
        size = offsets[gene + 1] - offsets[gene]
        count = 0
        for node in range(start, start + size):
            low[node - start] = -1
            if place[node] == -2:
                return _UNNAMED, gene, node
            if place[node] >= 0:
                if genes.has_taxon[gene, place[node]]:
                    return _REPEATED, gene, node
                genes.has_taxon[gene, place[node]] = True
        _rank_taxa(genes.has_taxon, gene, scratch)
        for node in range(size):
            low[node] = count if low[node] < 0 else low[node]
            if place[start + node] >= 0:
                row[count] = scratch.rank[place[start + node]]
                span[count] = 0.0
                count += 1
            # A root that is a taxon meets all the others.
            first = count - 1 if place[start + node] >= 0 else count
            beside = signed(0)
            above = parent[start + node]
            if above >= 0:
                low[above] = low[node] if low[above] < 0 else low[above]
                first, beside = signed(low[node]), signed(low[above])
                for tip in range(first, count):
                    span[tip] += lengths[start + node]
            for tip in range(first, count):
                for other in range(beside, first):
                    path = span[tip] + span[other]
                    if not abs(path) < np.inf:
                        return _NO_LENGTH, gene, start + node
                    i, j = unsigned(max(row[tip], row[other])), unsigned(min(row[tip], row[other]))
                    scratch.distances[i, j] = path
        _add_gene(tree, gene, before, genes, pairs, scratch)
    return 0, 0, 0
