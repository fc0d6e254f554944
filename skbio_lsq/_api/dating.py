"""From the argument ``dates`` to an engine that has them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from skbio import TreeNode

from .._base import (
    NAMES_SHOWN,
    InputError,
    counted,
    holding_warnings,
    listed,
    quoted,
    warn,
    with_remainder,
)
from .._io import Dates, read_dates
from .._models import Weights
from .._solve import Engine, match_for_fit
from .._time import DatedEdges, find_outliers
from .._trees import MatchedTrees, report_pruned, without_tips
from .arguments import sites_of

# A tip is named if it is this many standard deviations off, and this share of the dates' span.
_FAR_OFF, _WORTH_NAMING = 4.2, 0.1


def match_dated(
    engine: Engine,
    tree: TreeNode,
    prune: bool,
    dates: Dates | None,
    on_pruning: Callable[[tuple[str, ...]], None] = report_pruned,
) -> tuple[Engine, list[TreeNode], MatchedTrees]:
    """As ``match_for_fit``. Pruning takes the tips that have no date too."""
    nodes, matched = match_for_fit(engine.data, tree, prune, on_pruning)
    if dates is None:
        return engine, nodes, matched
    labels, is_taxon = matched.labelled.labels, matched.is_taxon()
    names = [labels[label] for label in matched.labelled.label[is_taxon]]
    read = read_dates(dates, names)
    found = read.by_name
    if len(set(found.values())) < 2:
        raise InputError(
            "There is no temporal signal, whatever the root (root='best'): the tips' dates are all "
            "the same. For such tips, use ultrametric=True (--ultrametric) without dates."
        )
    if undated := [name for name in names if name not in found]:
        shown = f"{counted(len(undated), 'tip')} with no date: {listed(undated)}"
        if not prune or (is_taxon[-1] and names[-1] not in found):
            raise InputError(f"The tree has {shown}. To drop such tips, use prune=True (--prune).")
        warn(f"Pruned {shown}.")
        is_dropped = (not node.children and str(node.name) not in found for node in nodes)
        nodes, matched = match_for_fit(engine.data, without_tips(nodes[-1], is_dropped)[0], False)
    return replace(engine, clock=True, dates=found, date_column=read.column), nodes, matched


def warn_of_wrong_dates(engine: Engine, matched: MatchedTrees, dates: Mapping[str, float]) -> None:
    """One mistyped year can halve the rate. It shows against lengths that know no dates."""
    data, labelled = engine.data, matched.labelled
    weights = Weights(balanced=not data.count_missing(matched.rows))
    unweighted = replace(matched, forest=replace(matched.forest, edge_weights=None))
    free = Engine(replace(data, weights=weights), 0.0, engine.backend)
    with holding_warnings():
        solution = free.solve(unweighted.forest, with_edges=True, strict=False).solution
    if solution.edge_lengths is None or np.isnan(solution.length[0]):
        return
    names = [labelled.labels[label] for label in labelled.label[labelled.is_tip()]]
    given = np.full(len(labelled.parent), np.nan)
    given[labelled.is_tip()] = [dates[name] for name in names]
    edges = DatedEdges(labelled.parent, matched.spread(solution.edge_lengths), given)
    name_of = dict(zip(np.flatnonzero(labelled.is_tip()).tolist(), names, strict=True))
    least = _WORTH_NAMING * float(np.nanmax(given) - np.nanmin(given))
    wrong = [
        f"{quoted(name_of[node])} (given {given[node]:.6g}, fits {date:.6g})"
        for node, date in find_outliers(edges, sites_of(data.matrix), True, _FAR_OFF)
        if abs(date - given[node]) > least
    ]
    if wrong:
        warn(
            f"The date does not fit the sequence for {counted(len(wrong), 'tip')}: "
            f"{with_remainder(wrong[:NAMES_SHOWN], len(wrong))}. One wrong date can move the rate "
            "and the root far; correct it, or leave the tip out."
        )
