"""A caller's tree as a backbone, and the way back from its edges to the tree as it was given."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Flags, Floats, Ints, offsets_of
from ..._data import PairSource
from ..._trees import MatchedTrees, Rooted, clade_keys, hung, shape_of_hung, table_of, taxon_keys
from .four_clades import LocalTree, measure_locally
from .placement import Backbone, best_of

# A place is this many times less likely for each step in cost of so many substitutions, plus so
# many standard deviations of the query's distances about the tree's.
_CHANGES_PER_STEP, _DEVIATIONS_PER_STEP = 0.5, 0.6
# A sequence with this share of the sites is no fragment.
_WHOLE = 0.9


class Choice(NamedTuple):
    """Per query."""

    #: The node of the given tree below its edge, in postorder, and how far above that node it is.
    node: Ints
    distal: Floats
    pendant: Floats
    #: The chance that the edge is the right one, and the variance of its residuals.
    confidence: Floats
    error: Floats


class Reference:
    """Inside, the tree is binary: a polytomy has edges of no length, on which nothing is placed."""

    def __init__(
        self, matched: MatchedTrees, choosing: PairSource | None, measuring: PairSource | None
    ) -> None:
        """The tips must be the rows from 0. One source is for choosing edges, and one for lengths.
        With none, the tree's own lengths stand for the distances between its tips."""
        neighbours, _ = table_of(replace(matched.forest, taxon=matched.forest.node_rows()))
        tree = hung(neighbours)
        edge, is_flipped = _edges_of(matched, tree)
        self._is_given = np.bincount(edge[edge >= 0], minlength=len(neighbours) - 1) > 0
        given = matched.labelled.lengths_or_nan()
        has_lengths = bool(np.isfinite(given[edge >= 0]).all())
        start = np.maximum(given, 0.0) if has_lengths else np.ones(len(given))
        totals = np.bincount(edge[edge >= 0], start[edge >= 0], len(self._is_given))
        backbones = []
        for source in (choosing, measuring):
            local = LocalTree(
                neighbours, np.zeros(neighbours.shape), np.arange(len(matched.rows), dtype=np.int32)
            )
            local.set_lengths(tree, totals.astype(float))
            if source is not None:
                measure_locally(local, source)
            backbones.append(Backbone.of(local, tree, source))
        self._choosing, self._measuring = backbones
        measured = np.maximum(self._measuring.lengths, 0.0)
        #: Per given node: its own length, or else its share of the measured one.
        self.lengths = (
            given if has_lengths else np.where(edge >= 0, measured[edge] / totals[edge], 0.0)
        )
        least = 0.5 / measuring.sites if measuring and measuring.sites else 0.0
        has_unit = has_lengths and totals.any() and measured.sum() > least
        self._unit = float(totals.sum() / measured.sum()) if has_unit else 1.0
        self._tip_nodes = np.flatnonzero(matched.labelled.is_tip())
        # Each edge's given nodes, from its lower end up.
        nodes = np.flatnonzero(edge >= 0)
        self._chain = nodes[
            np.lexsort((np.where(is_flipped, -1, 1)[nodes] * nodes, is_flipped[nodes], edge[nodes]))
        ]
        self._starts = offsets_of(np.bincount(edge[nodes], minlength=len(totals)))
        self._running = np.append(0.0, np.cumsum(np.maximum(self.lengths[self._chain], 0.0)))
        self._is_flipped = is_flipped

    @cached_property
    def longest_path(self) -> float:
        """Between two tips, as measured."""
        parts, lengths = (
            self._measuring.parts[:-2:2].tolist(),
            np.maximum(self._measuring.lengths, 0).tolist(),
        )
        longest = 0.0
        depths: list[float] = []
        for (one, other), length in zip(parts, lengths, strict=True):
            below = (depths[one >> 1], depths[other >> 1]) if one >= 0 else (0.0, 0.0)
            depths.append(max(below) + length)
            longest = max(longest, sum(below), depths[-1])
        return longest

    def choose(
        self, choosing: PairSource, measuring: PairSource, queries: Ints, nearest: Ints
    ) -> Choice:
        """The sources have the tips first, and then the queries."""
        visits = self._choosing.visit(choosing, queries, nearest)
        visits = visits.take(self._is_given[visits.end >> 1])
        best = best_of(visits)
        edges = best.end >> 1
        along, pendant, error = self._measuring.position(measuring, queries, edges)
        length = self._measuring.lengths[edges]
        node, distal = self._locate(
            edges, np.where(length > 0, along / np.where(length > 0, length, 1), 0.0)
        )
        scatter = self._choosing.position(choosing, queries, edges).error
        known = choosing.completeness
        sites = known[queries] * (choosing.sites or np.inf)
        step = _DEVIATIONS_PER_STEP * np.sqrt(scatter) + _CHANGES_PER_STEP / sites
        step = np.maximum(step, 1e-6 * np.abs(self._choosing.lengths).mean() + 1e-300)
        odds = np.exp((best.cost[visits.query] - visits.cost) / step[visits.query])
        choice = Choice(
            node, distal, self._unit * pendant, 1 / np.bincount(visits.query, odds), error
        )
        # Means over clades would move an exact copy away from its tip.
        is_copy = measuring.between(queries, nearest) == 0
        is_copy &= np.minimum(known[queries], known[nearest]) >= _WHOLE
        choice.node[is_copy] = self._tip_nodes[nearest[is_copy]]
        choice.distal[is_copy] = choice.pendant[is_copy] = 0.0
        choice.confidence[is_copy] = 1.0
        return choice

    def _locate(self, edges: Ints, share: Floats) -> tuple[Ints, Floats]:
        first, stop = self._starts[edges], self._starts[edges + 1]
        at = self._running[first] + share * (self._running[stop] - self._running[first])
        place = np.clip(np.searchsorted(self._running, at) - 1, first, stop - 1)
        node = self._chain[place]
        length = np.maximum(self.lengths[node], 0.0)
        along = np.clip(at - self._running[place], 0.0, length)
        return node, np.where(self._is_flipped[node], length - along, along)


def _edges_of(matched: MatchedTrees, tree: Rooted) -> tuple[Ints, Flags]:
    """Per given node: the hung tree's edge that it is on, or -1; and whether it points down."""
    keys = taxon_keys(len(matched.rows))
    labelled, hung_shape = matched.labelled, shape_of_hung(tree)
    given = labelled.shape(matched.row_of_label)
    own = clade_keys(keys, hung_shape.row, hung_shape.first)[:-1]
    inside = clade_keys(keys, given.row, given.first)
    order = own.argsort()
    found = []
    for side in (inside, keys.sum() - inside):
        edge = order[np.minimum(np.searchsorted(own, side, sorter=order), len(own) - 1)]
        found.append(np.where((own[edge] == side) & (matched.edge_of >= 0), edge, -1))
    return np.maximum(*found), found[1] >= 0
