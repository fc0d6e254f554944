"""The root on which a tree's own lengths fit its dates best."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, Option, Text, warn
from .date_limits import ContradictionError, KnownDate, with_ancestors
from .edge_clock import ROUGH, first_guess, misfit, weights_for
from .free_fit import DatedEdges, fit_freely
from .noise import Noise
from .ordered_fit import Problem, fit_in_order

# Roots are tried in the order of their free fit, while that is within this many units of
# the best; and on a large tree, few of them.
_WITHIN, _NODES_TRIED, _FEWEST, _MOST = 20.0, 400_000, 3, 12
_MOST_CONTRADICTED = 200
# The root is in doubt if this share of the tree's length is within so many units of the best.
_MUCH, _AS_GOOD = 0.15, 2.0
# A range that is over this share of the dates' span is too wide to be taken at its middle.
_WIDE = 0.25


def as_points(problem: Problem) -> DatedEdges:
    """For the passes that know no ranges: each tip at its range's middle, if that is narrow."""
    is_closed = np.isfinite(problem.lower) & np.isfinite(problem.upper)
    is_closed[problem.parent[:-1]] = False
    dates = np.full(len(is_closed), np.nan)
    lower, upper = problem.lower[is_closed], problem.upper[is_closed]
    if len(middles := (lower + upper) / 2):
        widest = max(_WIDE * np.ptp(middles), np.median(upper - lower) * 1.01)
        dates[is_closed] = np.where(upper - lower <= widest, middles, np.nan)
    return DatedEdges(problem.parent, problem.lengths, dates, problem.rate)


class _Turned(NamedTuple):
    problem: Problem
    #: Each old node's new place.
    place: Ints


def best_edge(
    problem: Problem, noise: Noise, ancestors: Sequence[KnownDate], names: Sequence[str | None]
) -> int:
    """The node whose edge has it. The problem is in postorder, and has only the tips' limits."""
    points = as_points(problem)
    known = points.dates[~np.isnan(points.dates)]
    points = replace(points, dates=points.dates - (np.median(known) if len(known) else 0.0))
    free = fit_freely(points, noise, np.arange(len(points.parent) - 1))
    order = free.rss.argsort(kind="stable")
    _warn_if_open(points, free.rss, int(order[0]))
    count = int(np.clip(_NODES_TRIED // len(order), _FEWEST, _MOST))
    costs: dict[int, float] = {}
    faults = []
    with_new_root = (*names, None)
    for node in order[:_MOST_CONTRADICTED].tolist():
        if len(costs) == count or (costs and free.rss[node] > free.rss[order[0]] + _WITHIN):
            break
        turned, place = _rooted_above(problem, node)
        moved = [known._replace(nodes=place[known.nodes]) for known in ancestors]
        named = [with_new_root[old] for old in place.argsort()] if ancestors else ()
        try:
            limits = with_ancestors(turned.parent, turned.lower, turned.upper, moved, named)
        except ContradictionError as fault:
            faults.append(fault)
            continue
        turned = Problem(turned.parent, turned.lengths, *limits, True, problem.rate)
        weights = weights_for(turned, free.noise, first_guess(turned))
        first = turned.on_edges(fit_in_order(turned, weights, 1e3 * ROUGH).places)
        weights = weights_for(turned, free.noise, (2 * turned.lengths + first) / 3)
        costs[node] = misfit(turned, free.noise, fit_in_order(turned, weights, ROUGH))
    if not costs:
        raise faults[0]
    return min(costs, key=costs.__getitem__)


def _warn_if_open(points: DatedEdges, rss: Floats, best: int) -> None:
    """Edges that touch the best one fit as well if the root is at a node, so they do not count."""
    ends = best, points.parent[best]
    is_near = np.isin(points.parent[:-1], ends) | np.isin(np.arange(len(rss)), ends)
    rivals = points.lengths[:-1][(rss < rss[best] + _AS_GOOD) & ~is_near].sum()
    if np.count_nonzero(~np.isnan(points.dates)) < 3 or rivals > _MUCH * points.lengths.sum():
        warn(
            "The dates hardly say where the root is, and the intervals do not allow for that.",
            remedy=Text("Use {} or {}.", Option("outgroup"), Option("root", "keep")),
        )


def _rooted_above(problem: Problem, node: int) -> _Turned:
    """A new root, last, halfway along that node's edge."""
    size = len(problem.parent)
    above = problem.parent.tolist()
    path = [above[node]]
    while above[path[-1]] >= 0:
        path.append(above[path[-1]])
    parent, lengths = np.append(problem.parent, -1), np.append(problem.lengths, 0.0)
    parent[path], lengths[path[1:]] = [size, *path[:-1]], problem.lengths[path[:-1]]
    parent[node] = size
    lengths[[node, path[0]]] = problem.lengths[node] / 2
    order = np.concatenate((np.delete(np.arange(size), path), path[::-1], [size]))
    place = order.argsort()
    parent = np.append(place[parent[order[:-1]]], -1).astype(np.int32)
    lower, upper = np.append(problem.lower, -np.inf)[order], np.append(problem.upper, np.inf)[order]
    return _Turned(Problem(parent, lengths[order], lower, upper), place)
