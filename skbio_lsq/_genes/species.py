"""Genes of individuals or copies as genes of species, by the mean distance between members."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from .._base import Floats, InputError, Ints, TreeError, listed, require_memory
from .._data import NameIndex
from .._trees import LabelledTrees

# Below this many, a product of matrices is quicker than a second pass over the nodes.
_FEW_SPECIES = 120


class SpeciesMeans:
    def __init__(self, species: Mapping[str, str], taxa: Sequence[str]) -> None:
        self._taxa = NameIndex(taxa)
        self._individuals = NameIndex(list(species))
        self._species = list(species.values())
        self._places = self._taxa.find(self._species)
        if species and (self._places < 0).all():
            is_reversed = (self._taxa.find(list(species)) >= 0).any()
            raise InputError(
                f"No species of the map is in the tree: {listed(dict.fromkeys(self._species))}.",
                remedy="Give each individual first, and then its species." if is_reversed else (),
            )
        #: The map's species that genes have and the tree lacks; and names that are in neither.
        self.others: dict[str, None] = {}
        self.unmapped: dict[str, None] = {}

    def _find(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """Each name's place among the tree's taxa, and its entry in the map; -1 for none."""
        entries = self._individuals.find(names)
        mapped = np.append(self._places, np.int32(-1))[entries]
        return np.where(entries < 0, self._taxa.find(names), mapped), entries

    def _pass_over(self, name: str, entry: int) -> None:
        if entry < 0:
            self.unmapped[name] = None
        self.others[name if entry < 0 else self._species[entry]] = None

    def of_matrix(self, values: Floats, names: Sequence[str]) -> tuple[Floats, list[str]]:
        """A mean is over the pairs that are not missing."""
        places, entries = self._find(names)
        for row in np.flatnonzero(places < 0).tolist():
            self._pass_over(names[row], entries[row])
        rows = np.flatnonzero(places >= 0)
        present, group = np.unique(places[rows], return_inverse=True)
        own = values[np.ix_(rows, rows)]
        own[group[:, None] == group] = 0
        if np.isinf(own).any():
            pair = listed(names[row] for row in rows[np.argwhere(np.isinf(own))[0]])
            raise InputError(f"The distance between {pair} is infinite.", remedy="Make it NaN.")
        members = csr_array(
            (np.ones(len(rows)), (group, np.arange(len(rows)))), (len(present), len(rows))
        )
        total = np.asarray(members @ (members @ np.nan_to_num(own)).T)
        pairs = np.asarray(members @ (members @ ~np.isnan(own)).T)
        means = np.divide(total, pairs, out=np.full(total.shape, np.nan), where=pairs > 0)
        return means, [self._taxa.names[place] for place in present]

    def of_trees(self, trees: LabelledTrees) -> Iterator[tuple[Floats, list[str]]]:
        places, entries = self._find(trees.labels)
        is_tip = trees.is_tip()
        for label in np.unique(trees.label[is_tip]).tolist():
            if label >= 0 and places[label] < 0:
                self._pass_over(trees.labels[label], entries[label])
        place = np.append(places, np.int32(-1))[trees.label]
        lengths = trees.lengths_or_nan()
        for index in range(len(trees)):
            own = slice(trees.offsets[index], trees.offsets[index + 1])
            parent = trees.parent[own]
            is_taxon = is_tip[own].copy()
            if (trees.label[own][is_taxon] < 0).any():
                raise TreeError(index, "has an unnamed tip")
            # A root with one child is a taxon too.
            is_taxon[-1] |= np.count_nonzero(parent == len(parent) - 1) == 1
            nodes = np.flatnonzero(is_taxon & (place[own] >= 0))
            present, group = np.unique(place[own][nodes], return_inverse=True)
            means = _mean_paths(parent, lengths[own], nodes, group, len(present))
            if means is None:
                raise TreeError(
                    index, "lacks a branch length, or has an infinite one; gene trees need lengths"
                )
            yield means, [self._taxa.names[taxon] for taxon in present]


def _mean_paths(
    parent: Ints, lengths: Floats, nodes: Ints, group: Ints, count: int
) -> Floats | None:
    """An edge counts by the share of two species' pairs that it parts. None if it has no length."""
    if count < 2:
        return np.zeros((count, count))
    require_memory(32.0 * len(parent) * count, f"A gene tree of {len(parent):,} nodes")
    share = np.zeros((len(parent), count))
    share[nodes, group] = 1
    for node, above in enumerate(parent[:-1].tolist()):
        share[above] += share[node]
    members = share[-1].copy()
    is_used = share.any(axis=1) & (share != members).any(axis=1)
    if not np.isfinite(lengths[is_used]).all():
        return None
    lengths = np.where(is_used, lengths, 0.0)
    share /= members
    if count < _FEW_SPECIES:
        one_way = (share.T * lengths) @ (1 - share)
    else:
        # From each node, the mean length of the way up to where it meets each species' members.
        upward = np.subtract(1, share, out=share)
        upward *= lengths[:, None]
        for node in range(len(parent) - 2, -1, -1):
            upward[node] += upward[parent[node]]
        mean_of = csr_array((1 / members[group], (group, nodes)), (count, len(parent)))
        one_way = mean_of @ upward
    means: Floats = one_way + one_way.T
    np.fill_diagonal(means, 0)
    return means
