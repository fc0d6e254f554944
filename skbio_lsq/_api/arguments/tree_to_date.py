"""From ``date``'s data to a tree with lengths, and from that and its dates to arrays."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np
from skbio import TreeNode

from ..._base import Floats, InputError, counted, listed, quoted, warn
from ..._data import TaxonIndex
from ..._io import DateRanges, SourceLike, content_of, open_source, read_trees
from ..._results import MeasuredTree, origin_in
from ..._time import KnownDate, Problem, with_ancestors
from ..._trees import MatchedTrees, match_one, postorder
from .data import Data, distances_in, is_file
from .options import Distances

TreeOrData: TypeAlias = TreeNode | MeasuredTree | Data

# A negative length under this share of the longest is a rounded zero.
_ROUNDING = 1e-6


def tree_or_distances(data: TreeOrData) -> tuple[TreeNode | Distances, int | None]:
    """Also the number of sites behind a result's tree."""
    if isinstance(data, MeasuredTree):
        origin = origin_in(data)
        return data.tree, None if origin is None else origin.sites
    if isinstance(data, TreeNode):
        return data, None
    if not is_file(data):
        return distances_in(data), None
    with open_source(cast(SourceLike, data), True) as source:
        if content_of(source) != "trees":
            return distances_in(source), None
        if len(trees := read_trees(source)) > 1:
            raise InputError(f"date takes one tree, and the file has {len(trees):,}.")
        return trees[0], None


def with_usable_lengths(tree: TreeNode) -> TreeNode:
    """A copy, from its first fork down."""
    root = tree.copy()
    if len(root.children) == 1 and root.name and str(root.name).lower() != "root":
        warn(
            f"The root {quoted(root.name)} has one child, and is left out with its edge.",
            remedy="If it is a sample, make it a tip on an edge of no length.",
        )
    while len(root.children) == 1:
        [root] = root.children
    root.parent = root.length = None
    nodes = postorder(root)[:-1]
    lengths = np.array([node.length for node in nodes], float)
    if lacking := np.flatnonzero(~np.isfinite(lengths)).tolist():
        tips = listed(
            dict.fromkeys(next(nodes[at].tips(include_self=True)).name for at in lacking[:3])
        )
        raise InputError(
            f"The tree has no length on {counted(len(lacking), 'edge')}, such as above {tips}.",
            remedy="Give it lengths with fit, or date the alignment instead.",
        )
    if not (lengths > 0).any():
        raise InputError("There is no temporal signal: no edge of the tree has any length.")
    if count := int(np.count_nonzero(lengths < -_ROUNDING * lengths.max())):
        warn(f"Took {counted(count, 'negative length')} as zero.")
    for at in np.flatnonzero(lengths < 0).tolist():
        nodes[at].length = 0.0
    return root


@dataclass(frozen=True)
class TreeToDate:
    """Its arrays are in postorder."""

    tree: TreeNode
    dates: DateRanges
    rate: float | None

    @cached_property
    def nodes(self) -> list[TreeNode]:
        return postorder(self.tree)

    @cached_property
    def names(self) -> list[str | None]:
        """Of the tips only."""
        return [None if node.children else node.name for node in self.nodes]

    @cached_property
    def taxa(self) -> TaxonIndex:
        return TaxonIndex([name for name in self.names if name is not None])

    @cached_property
    def matched(self) -> MatchedTrees:
        return match_one(self.tree, self.taxa)

    @cached_property
    def ancestors(self) -> list[KnownDate]:
        if not self.dates.ancestors:
            return []
        place = {name: node for node, name in enumerate(self.names)}
        return [
            KnownDate(label, np.array([place[name] for name in taxa], int), lower, upper)
            for label, taxa, lower, upper in self.dates.ancestors
        ]

    @cached_property
    def lengths(self) -> Floats:
        return np.append(self.matched.labelled.lengths_or_nan()[:-1], 0.0)

    def of_tips(self, without: Collection[str] = ()) -> Problem:
        """With the tips' dates only, as they were given."""
        tips = self.dates.tips
        limits = (
            tips[name] if name in tips and name not in without else (-np.inf, np.inf)
            for name in self.names
        )
        lower, upper = np.fromiter(limits, (float, 2), len(self.names)).T.copy()
        parent = self.matched.labelled.parent.astype(np.int32)
        return Problem(parent, self.lengths, lower, upper, rate=self.rate)

    def in_full(self, without: Collection[str], is_root_free: bool) -> Problem:
        tips = self.of_tips(without)
        limits = with_ancestors(tips.parent, tips.lower, tips.upper, self.ancestors, self.names)
        return Problem(tips.parent, tips.lengths, *limits, is_root_free, self.rate)
