"""From the arguments ``outgroup`` and ``root`` to a tree with that root."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from skbio import TreeNode

from ..._base import InputError, Option, Text, holding_warnings
from ..._data import NameIndex, TaxonIndex
from ..._solve import Constraint, Engine, FittedTree, GivenTree, LowerBound, fit_given, fit_tree
from ..._time import Clock, likely_roots
from ..._trees import match_one, midpoint_edge, outgroup_edge, outgroup_names, rerooted

Outgroup: TypeAlias = str | Iterable[str] | None
Root: TypeAlias = Literal["midpoint", "best"] | None


@dataclass(frozen=True)
class Rooting:
    """With neither, a tree keeps its own root."""

    outgroup: tuple[str, ...] | None = None
    root: Root = None

    @classmethod
    def of(cls, outgroup: Outgroup, root: Root, constraint: Constraint) -> "Rooting":
        if root not in (None, "midpoint", "best"):
            raise InputError(
                Text("{} must be 'midpoint' or 'best', not {!r}.", Option("root"), root)
            )
        if root is not None and outgroup is not None:
            raise InputError(
                Text("Give either {} or {}, not both.", Option("outgroup"), Option("root"))
            )
        if root == "best" and not isinstance(constraint, Clock):
            needs = Option("root", "best"), Option("ultrametric", True), Option("dates")
            raise InputError(
                Text("Every root fits equally well without a clock, so {} needs {} or {}.", *needs)
            )
        return cls(None if outgroup is None else outgroup_names(outgroup), root)

    def moved(self, tree: TreeNode, taxa: TaxonIndex) -> TreeNode:
        """The tree on this root, with the lengths that it has."""
        if self.outgroup is None and self.root is None:
            return tree
        matched = match_one(tree, taxa)
        has_taxon_at_root = bool(matched.is_taxon()[-1])
        if self.outgroup is not None:
            return rerooted(
                tree, has_taxon_at_root, outgroup_edge(matched, taxa, self.outgroup), 0.5
            )
        lengths = np.nan_to_num(matched.labelled.lengths_or_nan())
        return rerooted(tree, has_taxon_at_root, *midpoint_edge(matched, lengths))

    def fit(self, engine: Engine, given: GivenTree) -> tuple[TreeNode, FittedTree]:
        """A copy of the tree on this root, with its fitted lengths; and the fit."""
        tree = given.nodes[-1]
        matched = given.matched
        has_taxon_at_root = bool(matched.is_taxon()[-1])
        if self.outgroup is not None:
            edge = outgroup_edge(matched, NameIndex(engine.data.matrix.taxa), self.outgroup)
            return fit_tree(engine, rerooted(tree, has_taxon_at_root, edge))
        if self.root is None:
            return fit_given(engine, given)
        if self.root == "midpoint":
            free = replace(engine, constraint=LowerBound(engine.constraint.floor))
            tree, fitted = fit_given(free, given)
            middle = midpoint_edge(matched, fitted.estimate.node_lengths)
            return fit_tree(engine, rerooted(tree, has_taxon_at_root, *middle))
        places = [matched.node_on(edge) for edge in likely_roots(engine, matched)]
        trees = (rerooted(tree, has_taxon_at_root, place) for place in places)
        if len(places) == 1:
            return fit_tree(engine, next(trees))
        with holding_warnings():
            best = min(trees, key=lambda rooted: fit_tree(engine, rooted)[1].estimate.rss)
        return fit_tree(engine, best)
