"""Placing queries on a tree, each by itself.

At a node with the clades A, B and C, a query on A's edge costs D(q, A) + D(B, C). Less what all
three edges share, that is its *excess* over A: D(q, A) less A's height above the node. Differences
of excess add up as the query moves from node to node.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base import Flags, Floats, Ints
from ..._data import PairSource
from ..._trees import Rooted
from .clades import Clades, clades_of, lone_tips
from .four_clades import LocalTree
from .means import Side, mean_distances

# A query looks this many nodes away. It goes further while it is within this share of a mean edge
# of its best place, on this many paths at most and for this many nodes.
_REACH, _MARGIN, _MOST_PATHS, _FURTHEST = 3, 0.4, 12, 200


class Visits(NamedTuple):
    """Edges that queries have tried."""

    query: Ints
    #: The query heads into this end's clade.
    end: Ints
    cost: Floats

    def take(self, which: Ints | Flags) -> "Visits":
        return Visits(self.query[which], self.end[which], self.cost[which])


class Position(NamedTuple):
    """Per query."""

    #: From the edge's lower end, and from there to the query.
    along: Floats
    pendant: Floats
    #: The variance of its distances about the tree's.
    error: Floats


@dataclass(frozen=True)
class Backbone:
    """A tree that is ready for queries."""

    parts: Ints
    lengths: Floats
    clades: Clades
    #: Per end: the mean distance from its tips to the far end of its edge.
    heights: Floats
    #: Per taxon: the end that has all the other taxa.
    away_from: Ints

    @classmethod
    def of(cls, local: LocalTree, tree: Rooted, source: PairSource | None) -> "Backbone":
        """Heights come from the source, whose errors then cancel a query's; or from the lengths."""
        lengths = local.lengths_on(tree)
        taxon = local.taxon_of_ends(tree)
        completeness = np.ones(taxon.max() + 1) if source is None else source.completeness
        clades = clades_of(tree, taxon, lengths, completeness)
        heights = clades.height + np.repeat(np.maximum(lengths, 0.0), 2)
        if source is not None:
            below = 2 * np.flatnonzero(tree.parts[:-2:2, 0] >= 0)
            stars = np.column_stack((tree.parts[below], below + 1))
            others = (
                Side(clades, stars[:, [1, 2, 0]].ravel()),
                Side(clades, stars[:, [2, 0, 1]].ravel()),
            )
            opposite = mean_distances(source, *others)[0].reshape(-1, 3)
            measured = opposite.sum(axis=1, keepdims=True) / 2 - opposite
            heights[stars] = np.where(np.isnan(measured), heights[stars], measured)
        away_from = np.zeros(len(completeness), np.int32)
        away_from[taxon[taxon >= 0]] = np.flatnonzero(taxon >= 0) ^ 1
        return cls(tree.parts, lengths, clades, heights, away_from)

    def _excess(
        self, source: PairSource, queries: Clades, query: Ints, ends: Ints
    ) -> tuple[Floats, Floats]:
        """``ends`` has a row for each entry of ``query``. Also gives the variances."""
        asking = Side(queries, np.repeat(query, ends.shape[1]))
        means, variances = mean_distances(source, asking, Side(self.clades, ends.ravel()))
        return means.reshape(ends.shape) - self.heights[ends], variances.reshape(ends.shape)

    def visit(self, source: PairSource, queries: Ints, nearest: Ints) -> Visits:
        """From each query's nearest tip outwards. They come by query, and the cheapest first."""
        tips = lone_tips(queries)
        margin = _MARGIN * np.abs(self.lengths).mean()
        best = np.zeros(len(queries))
        heading = Visits(np.arange(len(queries)), self.away_from[nearest], best.copy())
        seen = [heading]
        for step in range(1, _FURTHEST):
            heading = heading.take(self.parts[heading.end, 0] >= 0)
            if not len(heading.end):
                break
            ahead = self.parts[heading.end]
            excess = self._excess(
                source, tips, heading.query, np.column_stack((ahead, heading.end ^ 1))
            )[0]
            # A clade that the query does not overlap says nothing for its own edge.
            excess = np.where(
                np.isnan(excess), np.fmax.reduce(excess, axis=1, keepdims=True), excess
            )
            costs = heading.cost[:, None] + np.nan_to_num(excess[:, :2] - excess[:, 2:])
            seen.append(
                heading := _by_cost(Visits(heading.query.repeat(2), ahead.ravel(), costs.ravel()))
            )
            before = best.copy()
            np.minimum.at(best, heading.query, heading.cost)
            if step >= _REACH:
                rank = np.arange(len(heading.query)) - np.searchsorted(heading.query, heading.query)
                # Where all is tied, as among near-identical genomes, only a gain earns more steps.
                is_moving = (best < before - 1e-6 * margin)[heading.query] | (step < 4 * _REACH)
                is_near = heading.cost <= best[heading.query] + margin
                heading = heading.take(is_near & is_moving & (rank < _MOST_PATHS))
        return _by_cost(Visits._make(map(np.concatenate, zip(*seen, strict=True))))

    def position(self, source: PairSource, queries: Ints, edges: Ints) -> Position:
        ends = np.column_stack((2 * edges, 2 * edges + 1))
        excess, variances = self._excess(source, lone_tips(queries), np.arange(len(queries)), ends)
        length = self.lengths[edges]
        below, above = np.where(np.isnan(excess), excess[:, ::-1], excess).T
        pendant = np.nan_to_num((below + above + length) / 2)
        along = np.clip(np.nan_to_num(pendant - above), 0.0, np.maximum(length, 0.0))
        return Position(along, np.maximum(pendant, 0.0), np.nan_to_num(variances).mean(axis=1))


def _by_cost(visits: Visits) -> Visits:
    return visits.take(np.lexsort((visits.cost, visits.query)))


def best_of(visits: Visits) -> Visits:
    return visits.take(np.flatnonzero(np.diff(visits.query, prepend=-1)))
