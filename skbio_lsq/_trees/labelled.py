"""Trees as they were given: their own root, order, labels and lengths, in flat arrays."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any, TypeAlias, TypeVar

import numpy as np
from skbio import TreeNode

from .._base import Flags, Floats, Ints, TreeError, offsets_of, quoted, select_runs
from .canonical import (
    REPEATED_TAXON,
    UNNAMED_TIP,
    canonicalise,
    parents_from_degrees,
    sizes_of_taxa,
)
from .forest import Forest
from .nodes import link, require_tree
from .shape import Shape, shape_from

#: Adds what the arrays do not hold to one tree's fresh nodes, which are in postorder.
Details: TypeAlias = Callable[[list[TreeNode]], None]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class LabelledTrees:
    """Nodes are in postorder, and tree ``t`` is the nodes ``offsets[t]:offsets[t + 1]``."""

    offsets: Ints
    #: Per node, within its tree; -1 at the root.
    parent: Ints
    #: Per node: an index into ``labels``, or -1.
    label: Ints
    labels: tuple[str, ...]
    #: Per node, NaN where there is none.
    lengths: Floats | None = None
    names: tuple[str | None, ...] | None = None
    #: Per tree: where it starts in its file.
    lines: Ints | None = None
    details: tuple[Details | None, ...] | None = None

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, which: slice | Ints) -> "LabelledTrees":
        offsets, nodes = select_runs(self.offsets, which)
        names, details = _select(self.names, which), _select(self.details, which)
        lengths = None if self.lengths is None else self.lengths[nodes]
        lines = None if self.lines is None else self.lines[which]
        return LabelledTrees(
            offsets,
            self.parent[nodes],
            self.label[nodes],
            self.labels,
            lengths,
            names,
            lines,
            details,
        )

    @classmethod
    def from_degrees(
        cls, offsets: Ints, degree: Ints, label: Ints, labels: Sequence[object], lengths: Floats
    ) -> "LabelledTrees":
        """``labels`` may repeat, and hold ``None`` or ``""`` for no label."""
        table: dict[str, int] = {}
        merged = [
            -1 if x is None or x == "" else table.setdefault(str(x), len(table)) for x in labels
        ]
        return cls(
            offsets,
            parents_from_degrees(offsets, degree),
            np.array([*merged, -1], np.int32)[label],
            tuple(table),
            None if np.isnan(lengths).all() else lengths,
        )

    @classmethod
    def from_trees(
        cls,
        trees: Iterable[TreeNode],
        most_nodes: float = np.inf,
        with_lengths: bool = True,
        visited: list[TreeNode] | None = None,
    ) -> "LabelledTrees":
        """Take trees until they have ``most_nodes``. Touching a node is the cost, so do it once.

        With lengths, ``visited`` also gets the nodes themselves, in postorder.
        """
        table: dict[object, int] = defaultdict(count().__next__)
        offsets = [0]
        degree = array("i")
        label = array("i")
        lengths: list[float | None] = []
        for tree in trees:
            require_tree(tree)
            stack = [tree]
            names = []
            degrees = []
            own = []
            while stack:
                node = stack.pop()
                children = node.children
                names.append(node.name)
                degrees.append(len(children))
                if with_lengths:
                    own.append(node)
                if children:
                    stack += children
            degree.fromlist(degrees[::-1])
            label.fromlist(list(map(table.__getitem__, reversed(names))))
            lengths += [node.length for node in reversed(own)]
            if visited is not None:
                visited += reversed(own)
            offsets.append(len(degree))
            if len(degree) >= most_nodes:
                break
        return cls.from_degrees(
            np.array(offsets, np.int64),
            np.array(degree, np.int32),
            np.array(label, np.int32),
            list(table),
            np.array(lengths, np.float64),
        )

    @classmethod
    def join(cls, parts: Sequence["LabelledTrees"]) -> "LabelledTrees":
        if len(parts) == 1:
            return parts[0]
        table: dict[str, int] = defaultdict(count().__next__)
        label = [
            np.array([*map(table.__getitem__, p.labels), -1], np.int32)[p.label] for p in parts
        ]
        lengths = None
        if any(part.lengths is not None for part in parts):
            lengths = np.concatenate([part.lengths_or_nan() for part in parts])
        names, details = (
            _chained([(getattr(part, kind), len(part)) for part in parts])
            for kind in ("names", "details")
        )
        lines = [part.lines for part in parts if part.lines is not None]
        return cls(
            offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
            np.concatenate([part.parent for part in parts]),
            np.concatenate(label),
            tuple(table),
            lengths,
            names,
            np.concatenate(lines) if len(lines) == len(parts) else None,
            details,
        )

    def lengths_or_nan(self) -> Floats:
        return np.full(len(self.parent), np.nan) if self.lengths is None else self.lengths

    def is_tip(self) -> Flags:
        """A node's last child comes just before it."""
        position = np.arange(len(self.parent)) - self.per_node(self.offsets[:-1])
        return np.concatenate(([True], self.parent[:-1] != position[1:]))

    def is_taxon(self, n_taxa: int) -> Flags:
        """In a lone tree of that many taxa: the tips, and the root if they are one short."""
        is_taxon = self.is_tip()
        is_taxon[-1] = is_taxon.sum() < n_taxa
        return is_taxon

    def shape(self, row_of_label: Ints | None = None) -> Shape:
        """The clades of a lone tree, with its tips' labels or rows."""
        rows = self.label if row_of_label is None else row_of_label[self.label]
        return shape_from(self.parent, np.where(self.is_tip(), rows, np.int32(-1)))

    def per_node(self, per_tree: Ints) -> Ints:
        return np.repeat(per_tree, np.diff(self.offsets))

    def build(self, index: int) -> TreeNode:
        one = self[index : index + 1]
        nodes = [
            TreeNode(
                self.labels[label] if label >= 0 else None, length if length == length else None
            )
            for label, length in zip(one.label.tolist(), one.lengths_or_nan().tolist(), strict=True)
        ]
        root = link(nodes, one.parent.tolist())
        if one.details and (add_details := one.details[0]):
            add_details(nodes)
        return root

    def describe(self, index: int, start: int | None = 0) -> str:
        """A tree for an error message. ``start`` is this run's place in a stream, or ``None``
        if there is only the one tree."""
        if start is None:
            return "The tree"
        known = [] if self.lines is None else [f"line {self.lines[index]}"]
        if self.names is not None and (name := self.names[index]) is not None:
            known.insert(0, quoted(name))
        return f"The tree at index {start + index}" + (f" ({', '.join(known)})" if known else "")

    def canonical(
        self, start: int | None, taxon_of_label: Ints | None = None, with_edges: bool = False
    ) -> tuple[Forest, Ints, Ints]:
        """The forest (with no ``rows`` yet), the taxa that it uses, and each node's edge in it."""
        if taxon_of_label is None:
            taxon_of_label = np.arange(len(self.labels), dtype=np.int32)
        out, (fault, index, detail) = canonicalise(
            self.offsets, self.parent, self.label, self._sizes, taxon_of_label, with_edges
        )
        if fault:
            if fault == REPEATED_TAXON:
                cause = f"has the taxon {quoted(self.labels[detail])} more than once"
            elif fault == UNNAMED_TIP:
                cause = f"has an unnamed tip{self._beside(index, detail)}"
            else:
                cause = "has fewer than 2 taxa"
            raise TreeError(index, cause).name_tree(self.describe(index, start))
        nodes = slice(out.offsets[-1])
        forest = Forest(
            out.offsets, out.parent[nodes], out.taxon[nodes], out.n_taxa[:0], out.n_taxa
        )
        return forest, np.flatnonzero(out.last_seen_in >= 0), out.edge_of

    @cached_property
    def _sizes(self) -> Ints:
        return sizes_of_taxa(self.labels)

    def _beside(self, index: int, node: int) -> str:
        one = self[index : index + 1]
        named = np.flatnonzero(one.is_tip() & (one.label >= 0))
        if not len(named):
            return ""
        return f", near {quoted(self.labels[one.label[named[np.abs(named - node).argmin()]]])}"

    def with_lengths(self, lengths: Floats) -> "LabelledTrees":
        return replace(self, lengths=lengths, details=None)


@dataclass(frozen=True)
class PackedTrees:
    """Trees both as they were given and in canonical form, with labels for taxa."""

    labelled: LabelledTrees
    forest: Forest
    #: The labels that are taxa. A slice inherits them, and so may list too many.
    candidates: Ints

    @classmethod
    def of(cls, labelled: LabelledTrees, start: int | None = 0) -> "PackedTrees":
        return cls(labelled, *labelled.canonical(start)[:2])

    def __len__(self) -> int:
        return len(self.labelled)

    def __getitem__(self, which: slice | Ints) -> "PackedTrees":
        return PackedTrees(self.labelled[which], self.forest[which], self.candidates)

    def taxon_labels(self) -> Ints:
        if self.forest.n_taxa.max(initial=0) == len(self.candidates):
            return self.candidates
        used = np.zeros(len(self.labelled.labels) + 1, bool)
        used[self.forest.taxon] = True
        return np.flatnonzero(used[:-1])


def _select(items: tuple[_Item, ...] | None, which: slice | Ints) -> tuple[_Item, ...] | None:
    if items is None:
        return None
    return items[which] if isinstance(which, slice) else tuple(items[index] for index in which)


def _chained(parts: list[tuple[tuple[Any, ...] | None, int]]) -> tuple[Any, ...] | None:
    """Each part has its items or ``None``, and its size."""
    if all(items is None for items, _ in parts):
        return None
    return tuple(item for items, size in parts for item in items or [None] * size)
