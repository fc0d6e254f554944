"""From the arguments ``outgroup`` and ``root`` to a tree with that root."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, TypeAlias

from skbio import TreeNode

from .._base import InputError, holding_warnings
from .._solve import (
    Engine,
    FittedTree,
    fit_matched,
    fit_tree,
    likely_roots,
    with_fitted_lengths,
)
from .._trees import MatchedTrees, midpoint_edge, outgroup_edge, rerooted

Outgroup: TypeAlias = str | Iterable[str] | None
Root: TypeAlias = Literal["midpoint", "best"] | None


def require_one_root(outgroup: Outgroup, root: Root, is_clock: bool) -> None:
    if root not in (None, "midpoint", "best"):
        raise InputError(f"root must be 'midpoint' or 'best', not {root!r}.")
    if root is not None and outgroup is not None:
        raise InputError("Give either outgroup or root, not both.")
    if root == "best" and not is_clock:
        raise InputError(
            "Every root fits equally well without a clock, so root='best' needs ultrametric=True "
            "or dates."
        )


def fit_rooted(
    engine: Engine, nodes: list[TreeNode], matched: MatchedTrees, outgroup: Outgroup, root: Root
) -> tuple[TreeNode, FittedTree]:
    """``nodes`` and ``matched`` are those of ``match_for_fit``."""
    if outgroup is not None:
        edge = outgroup_edge(matched, engine.data.name_index(False), outgroup)
        return fit_tree(engine, rerooted(nodes[-1], _has_taxon_at_root(matched), edge))
    if root is None:
        return with_fitted_lengths(nodes, fit_matched(engine, matched))
    if root == "best":
        return fit_tree(engine, _best_rooted(engine, nodes[-1], matched))
    free = fit_matched(replace(engine, clock=False, dates=None), matched)
    middle = midpoint_edge(matched, free.estimate.node_lengths)
    tree = with_fitted_lengths(nodes, free)[0]
    return fit_tree(engine, rerooted(tree, _has_taxon_at_root(matched), *middle))


def _has_taxon_at_root(matched: MatchedTrees) -> bool:
    return bool(matched.is_taxon()[-1])


def _best_rooted(engine: Engine, tree: TreeNode, matched: MatchedTrees) -> TreeNode:
    places = [matched.node_on(edge) for edge in likely_roots(engine, matched)]
    is_taxon = _has_taxon_at_root(matched)
    trees = (rerooted(tree, is_taxon, place) for place in places)
    if len(places) == 1:
        return next(trees)
    with holding_warnings():
        return min(trees, key=lambda rooted: fit_tree(engine, rooted)[1].estimate.rss)
