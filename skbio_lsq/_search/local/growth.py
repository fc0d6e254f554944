"""Growing a tree by placing half as many taxa as it has, again and again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base import Floats, Ints
from ..._data import PairSource
from ..._solve import map_on
from ..._trees import Rooted
from .four_clades import LocalTree, by_means, rearrange, refit
from .nearest import TipIndex
from .placement import Backbone, best_of

QUERIES_PER_TASK = 500
_ROUNDS = 3


class _Placed(NamedTuple):
    """Per query that has a distance to some tip."""

    taxa: Ints
    nearest: Ints
    edges: Ints
    along: Floats
    pendant: Floats


@dataclass(frozen=True)
class _Placer:
    source: PairSource
    backbone: Backbone
    index: TipIndex

    def __call__(self, taxa: Ints) -> _Placed:
        nearest, distances = self.index.nearest(self.source, taxa)
        taxa, nearest = taxa[np.isfinite(distances)], nearest[np.isfinite(distances)]
        edges = best_of(self.backbone.visit(self.source, taxa, nearest)).end >> 1
        along, pendant, _ = self.backbone.position(self.source, taxa, edges)
        return _Placed(taxa, nearest, edges, along, pendant)


def grow(
    local: LocalTree,
    waiting: Ints,
    source: PairSource,
    executor: Any,
    advance: Callable[[int], object],
) -> tuple[LocalTree, Ints]:
    """Also the taxa that have no distance to any in the tree."""
    index = TipIndex(local.taxa, len(source))
    failures = 0
    while len(waiting) > failures:
        batch, waiting = np.split(waiting, [max(len(local.taxa) // 2, 1)])
        tree = refit(local, by_means(local, source))[0]
        placer = _Placer(source.for_placing(), Backbone.of(local, tree, source), index)
        tasks = np.split(batch, range(QUERIES_PER_TASK, len(batch), QUERIES_PER_TASK))
        parts = []
        for part in map_on(executor, placer, tasks):
            parts.append(part)
            advance(len(part.taxa))
        placed = _Placed._make(map(np.concatenate, zip(*parts, strict=True)))
        # Those that overlap no tip yet may overlap a later one.
        waiting = np.append(waiting, batch[~np.isin(batch, placed.taxa)])
        failures = 0 if len(placed.taxa) else failures + len(batch)
        if len(placed.taxa):
            index.add(placed.taxa, placed.nearest)
            local = _with_tips(local, tree, placed)
            rearrange(local, by_means(local, source), _ROUNDS)
    return local, waiting


def _with_tips(local: LocalTree, tree: Rooted, placed: _Placed) -> LocalTree:
    """Those on one edge are joined to it in order, from its lower end up."""
    old, new = len(local.taxa), len(placed.taxa)
    node = np.where(tree.node < old, tree.node, tree.node + new)
    lower, upper = node[:-1].copy(), node[tree.parent[:-1]]
    lengths = np.maximum(local.lengths_on(tree), 0.0)
    order = np.lexsort((placed.along, placed.edges))
    edges, along = placed.edges[order], placed.along[order]
    joints = len(node) + new + np.arange(new)
    is_first = np.diff(edges, prepend=-1) > 0
    below = np.where(is_first, lower[edges], joints - 1)
    rises = along - np.where(is_first, 0.0, np.roll(along, 1))
    is_last = np.roll(is_first, -1)
    lower[edges[is_last]] = joints[is_last]
    lengths[edges[is_last]] -= along[is_last]
    return LocalTree.from_edges(
        np.concatenate((lower, below, old + order)),
        np.concatenate((upper, joints, joints)),
        np.concatenate((lengths, rises, placed.pendant[order])),
        np.append(local.taxa, placed.taxa),
    )
