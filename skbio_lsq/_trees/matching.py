"""Tying a batch's names to a matrix's rows, and its edges to the canonical ones."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
from skbio import TreeNode

from .._base import (
    Flags,
    Floats,
    Ints,
    Option,
    Text,
    TreeError,
    counted,
    listed,
    quoted,
    warn,
)
from .._data import PRUNE, NameIndex, TaxonIndex, without_path
from .forest import Forest
from .labelled import LabelledTrees, PackedTrees
from .nodes import postorder, without_tips

# An unknown root label this close to a taxon's name is a misspelling, not a plain label.
_MISSPELT = 0.85


@dataclass(frozen=True)
class MatchedTrees:
    """Trees ready for a backend, and the way back to them as they were given."""

    labelled: LabelledTrees
    start: int | None
    forest: Forest
    #: The row of each label; -1 if it is not a taxon, or was pruned.
    row_of_label: Ints
    pruned: tuple[str, ...]

    @cached_property
    def edge_of(self) -> Ints:
        """For each given node, the forest's node for the edge above it, or -1."""
        local = self.labelled.canonical(self.start, self.row_of_label, with_edges=True)[2]
        return np.where(local >= 0, local + self.labelled.per_node(self.forest.offsets[:-1]), -1)

    @cached_property
    def edge_nodes(self) -> Ints:
        """The first given node on each canonical edge, in ascending order."""
        edges, nodes = np.unique(self.edge_of, return_index=True)
        return np.sort(nodes[edges >= 0])

    @cached_property
    def edge_order(self) -> Ints:
        """The canonical edges in the order of the given trees, which is how tables list them."""
        return self.edge_of[self.edge_nodes]

    def shares(self, group: Ints | None = None) -> Floats:
        """Each given edge's share of its group, by default its canonical edge: in the input's
        proportions, or else even."""
        if group is None and len(self.labelled.parent) == len(self.forest.parent):
            return (self.edge_of >= 0).astype(float)  # No edge was merged.
        group = self.edge_of if group is None else group
        given = self.labelled.lengths_or_nan()
        usable = np.where(np.isfinite(given) & (given >= 0), given, np.nan)
        whole = np.bincount(group + 1, usable)[group + 1]
        parts = np.bincount(group + 1)[group + 1]
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(group < 0, 0.0, np.where(whole > 0, usable / whole, 1 / parts))

    def spread(self, values: Floats) -> Floats:
        """Share values on canonical edges out to the given edges."""
        return values[self.edge_of] * self.shares() + 0.0

    def weighted(
        self, weight: Callable[[TreeNode], float] | None, trees: Iterable[TreeNode]
    ) -> "MatchedTrees":
        """With ``weight`` evaluated on every edge that some path uses."""
        if weight is None:
            return self
        products = np.ones(len(self.forest.parent))
        for index, tree in enumerate(trees):
            for node, edge in self._edges_after_pruning(index, tree):
                if edge < 0:
                    continue
                value: object = weight(node)
                if not isinstance(value, Real) or not 0 < float(value) < np.inf:
                    tip = next(node.tips(include_self=True)).name
                    fault = f"has the weight {value!r} on an edge above {tip!r}"
                    error = TreeError(index, fault, "Edge weights must be positive and finite.")
                    raise error.name_tree(self.describe(index))
                products[edge] *= float(value)
        return replace(self, forest=replace(self.forest, edge_weights=products))

    def without_pruned(self, index: int, tree: TreeNode) -> tuple[TreeNode, dict[int, int]]:
        """What is left of a tree, and the place that each of its nodes had, by ``id``."""
        one = self.labelled[index : index + 1]
        return without_tips(tree, (one.is_tip() & (self.row_of_label[one.label] < 0)).tolist())

    def _edges_after_pruning(self, index: int, tree: TreeNode) -> list[tuple[TreeNode, int]]:
        edges = self.edge_of[slice(*self.labelled.offsets[index : index + 2])].tolist()
        if not self.pruned:
            return list(zip(postorder(tree), edges, strict=False))
        tree, place = self.without_pruned(index, tree)
        return [(node, edges[place[id(node)]]) for node in postorder(tree)]

    @cached_property
    def rows(self) -> Ints:
        """The matrix's rows that any of the trees use."""
        return np.unique(self.row_of_label[self.row_of_label >= 0])

    def is_taxon(self) -> Flags:
        """Per given node of a lone tree."""
        return self.labelled.is_taxon(self.forest.n_taxa[0])

    def node_on(self, edge: int) -> int:
        """The first given node on a canonical edge."""
        return int(np.argmax(self.edge_of == edge))

    def describe(self, index: int) -> str:
        return self.labelled.describe(index, self.start)


def match_taxa(trees: PackedTrees, taxa: TaxonIndex, start: int | None) -> MatchedTrees:
    labelled = trees.labelled
    used = trees.taxon_labels()
    rows = np.full(len(labelled.labels), -1, np.int32)
    rows[used] = found = taxa.find([labelled.labels[label] for label in used.tolist()])
    if found.min(initial=0) >= 0 and np.bincount(found).max(initial=0) <= 1:
        return MatchedTrees(labelled, start, replace(trees.forest, rows=rows), rows, ())
    unknown = np.zeros(len(rows) + 1, bool)
    unknown[used[found < 0]] = True
    is_wrong = unknown[labelled.label] & labelled.is_tip()
    misspelt = np.zeros_like(unknown)
    for label in np.setdiff1d(used[found < 0], labelled.label[is_wrong]):
        name = labelled.labels[label]
        misspelt[label] = any(map(str.isalpha, name)) and bool(taxa.near(name, _MISSPELT))
    is_wrong |= misspelt[labelled.label] & (labelled.parent < 0)
    if is_wrong.any() and not taxa.prunes:
        index = int(np.searchsorted(labelled.offsets, is_wrong.argmax(), "right")) - 1
        nodes = slice(*labelled.offsets[index : index + 2])
        names = [labelled.labels[label] for label in labelled.label[nodes][is_wrong[nodes]]]
        raise _not_in_matrix(index, names, taxa).name_tree(labelled.describe(index, start))
    forest = labelled.canonical(start, rows)[0]
    every_row = np.arange(len(taxa.names), dtype=np.int32)
    pruned = tuple(labelled.labels[label] for label in np.unique(labelled.label[is_wrong]))
    return MatchedTrees(labelled, start, replace(forest, rows=every_row), rows, pruned)


def match_one(
    tree: TreeNode, taxa: TaxonIndex, visited: list[TreeNode] | None = None
) -> MatchedTrees:
    one = PackedTrees.of(LabelledTrees.from_trees([tree], visited=visited), None)
    return match_taxa(one, taxa, None)


def _not_in_matrix(index: int, names: list[str], taxa: NameIndex) -> TreeError:
    tips = counted(len(names), "tip")
    fault = f"has {tips} not in the distance matrix: {taxa.describe_unknown(names)}"
    remedies = []
    if len(names) > 1 and all(name.isdecimal() for name in names):
        remedies.append(
            f"The matrix has names like {quoted(taxa.names[0])}; "
            "is the tree file's TRANSLATE table missing?"
        )
    stripped = NameIndex(list(map(without_path, taxa.names)))
    if (stripped.find(list(map(without_path, names))) >= 0).all():
        stripping = Text("To remove those, read both files with {}.", Option("strip_names", True))
        remedies += ["The names differ only by a folder or a file ending.", stripping]
    else:
        remedies.append(Text("To drop such tips, use {}.", PRUNE))
    return TreeError(index, fault, remedies)


def report_pruned(names: Iterable[str]) -> None:
    if unique := list(dict.fromkeys(names)):
        warn(
            f"Pruned {counted(len(unique), 'tip')} with no distances in the matrix: "
            f"{listed(unique, 100)}."
        )
