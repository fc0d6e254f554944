"""From the argument ``dates`` to a clock that has them, and a check of those dates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base import (
    NAMES_SHOWN,
    InputError,
    Option,
    Text,
    TreeError,
    counted,
    holding_warnings,
    listed,
    quoted,
    warn,
    with_remainder,
)
from ..._data import PRUNE
from ..._io import Dates, TipDates, read_dates
from ..._models import Weights
from ..._solve import Engine, FittedTree, GivenTree, LowerBound, match_for_fit
from ..._time import Clock, DatedEdges, find_outliers, timing_in
from ..._trees import MatchedTrees, without_tips
from .options import sites_of
from .rooting import Rooting

# A tip is named if it is off by either pair: standard deviations, and a share of the dates' span.
_FAR_OFF = ((6.0, 0.1), (4.2, 0.3))
# Or by this pair, if mending its date changes the rate by such a factor.
_SUSPECT = 2.3
_WORTH_TRYING = 0.3
_LARGE_CHANGE = 1.3


class _Suspect(NamedTuple):
    name: str
    #: The date that would fit.
    date: float
    #: How many standard deviations it is off.
    score: float


def with_dates(
    engine: Engine, given: GivenTree, dates: Dates, column: str | int | None = None
) -> tuple[Engine, GivenTree]:
    """Pruning takes the tips that have no date too."""
    nodes, matched, pruned = given
    labels = matched.labelled.labels
    is_taxon = matched.is_taxon()
    names = [labels[label] for label in matched.labelled.label[is_taxon]]
    read = read_dates(dates, names, column)
    if len(set(read.by_name.values())) < 2:
        raise InputError(
            Text(
                "There is no temporal signal, whatever the root ({}): the tips' dates are all the "
                "same.",
                Option("root", "best"),
            ),
            remedy=Text("For such tips, use {} without dates.", Option("ultrametric", True)),
        )
    if undated := [name for name in names if name not in read.by_name]:
        shown = f"{counted(len(undated), 'tip')} with no date: {listed(undated)}"
        if not engine.data.prunes or (is_taxon[-1] and names[-1] not in read.by_name):
            raise TreeError(0, f"has {shown}", Text("To drop such tips, use {}.", PRUNE))
        warn(f"Pruned {shown}.")
        is_dropped = (not node.children and str(node.name) not in read.by_name for node in nodes)
        rest = without_tips(nodes[-1], is_dropped)[0]
        given = match_for_fit(engine.data, rest)._replace(pruned=pruned)
    return replace(engine, constraint=Clock(engine.constraint.floor, read)), given


def warn_of_wrong_dates(
    engine: Engine, given: GivenTree, rooting: Rooting, fitted: FittedTree
) -> None:
    """One mistyped year can halve the rate. It shows against lengths that know no dates."""
    clock = engine.constraint
    timing = timing_in(fitted.estimate)
    if not isinstance(clock, Clock) or clock.dates is None or timing is None:
        return
    dates = clock.dates.by_name
    span = max(dates.values()) - min(dates.values())

    def changes_the_rate(name: str, date: float) -> bool:
        mended = replace(clock, dates=TipDates(dates | {name: date}))
        with holding_warnings():
            other = timing_in(rooting.fit(replace(engine, constraint=mended), given)[1].estimate)
        assert other is not None
        return max(other.rate, timing.rate) > _LARGE_CHANGE * min(other.rate, timing.rate)

    suspects = _suspects(engine, fitted.matched, dates, rooting.root == "best")
    wrong = {
        name: date
        for name, date, score in suspects
        if any(score > far and abs(date - dates[name]) > share * span for far, share in _FAR_OFF)
    }
    far = [
        (name, date) for name, date, _ in suspects if abs(date - dates[name]) > _WORTH_TRYING * span
    ]
    wrong = wrong or {name: date for name, date in far[:1] if changes_the_rate(name, date)}
    shown = [f"{quoted(name)} (given {dates[name]:.6g}, fits {wrong[name]:.6g})" for name in wrong]
    if shown:
        warn(
            f"The date does not fit the sequence for {counted(len(shown), 'tip')}: "
            f"{with_remainder(shown[:NAMES_SHOWN], len(shown))}.",
            remedy="One wrong date can move the rate and the root far; correct it, or leave the "
            "tip out.",
        )


def _suspects(
    engine: Engine, matched: MatchedTrees, dates: dict[str, float], finds_root: bool
) -> list[_Suspect]:
    """The worst first."""
    data = engine.data
    labelled = matched.labelled
    weights = Weights(balanced=not data.count_missing(matched.rows))
    free = replace(engine.with_weights(weights), constraint=LowerBound(0.0))
    with holding_warnings():
        forest = replace(matched.forest, edge_weights=None)
        solution = free.solve(forest, with_edges=True, strict=False).solution
    if solution.edge_lengths is None or np.isnan(solution.length[0]):
        return []
    tips = np.flatnonzero(labelled.is_tip())
    name_of = {tip: labelled.labels[labelled.label[tip]] for tip in tips.tolist()}
    node_dates = np.full(len(labelled.parent), np.nan)
    node_dates[tips] = [dates[name] for name in name_of.values()]
    edges = DatedEdges(labelled.parent, matched.spread(solution.edge_lengths), node_dates)
    found = find_outliers(edges, sites_of(data.matrix), finds_root, _SUSPECT)
    return [_Suspect(name_of[node], date, score) for node, date, score in found]
