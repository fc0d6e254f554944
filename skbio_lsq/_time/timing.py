"""The rate and the root's date of a dated fit, and whether the data really show them."""

import math
from typing import NamedTuple

from .._base import InputError, Option, Text, warn
from .._io import TipDates

# In standard errors: a rate under the first is doubtful, and one under the second must not put the
# root further back than this many times the span of the dates.
WEAK, _FIRM, _FAR = 2.0, 3.0, 20.0


class Timing(NamedTuple):
    rate: float
    #: NaN where there is no temporal signal.
    root_date: float
    #: The rate in standard errors, with the tips and not their pairs as the observations.
    #: NaN if the dates differ only across the root, where they cannot show a rate.
    strength: float
    #: Of the table that the dates came from.
    column: str | None


def timing_of(rate: float, height: float, leverage: float, rss: float, given: TipDates) -> Timing:
    dates = given.by_name.values()
    if not (rate > 0 and leverage > 0):
        return Timing(0.0, math.nan, 0.0 if leverage else math.nan, given.column)
    strength = rate * math.sqrt(leverage * (len(dates) - 2) / rss) if rss > 0 else math.inf
    return timing_from(
        rate, max(dates) - height / rate, strength, (min(dates), max(dates)), given.column
    )


def timing_from(
    rate: float, root_date: float, strength: float, span: tuple[float, float], column: str | None
) -> Timing:
    """``span`` has the first and the last of the given dates."""
    is_far = span[1] - root_date > _FAR * (span[1] - span[0])
    return Timing(rate, math.nan if is_far and strength < _FIRM else root_date, strength, column)


def require_signal(timing: Timing, is_best_root: bool) -> None:
    best = Option("root", "best")
    if math.isnan(timing.strength):
        way_out = ", even with {}." if is_best_root else ", unless the root is wrong ({})."
        raise InputError(
            "There is no temporal signal: the dates differ only from one side of the root to the "
            "other, so a higher rate with a later root fits as well.",
            remedy=Text("That takes more dates to mend" + way_out, best),
        )
    remedy = Text("The root decides much, and a tree's own is often arbitrary: try {}.", best)
    if is_best_root:
        remedy = Text(
            "That is so even on the best root ({}), so the dates are wrong or span too little "
            "time.",
            best,
        )
    if math.isnan(timing.root_date):
        raise InputError(
            "There is no temporal signal: later tips are not further from the root.", remedy=remedy
        )
    if timing.strength < WEAK:
        warn("The temporal signal is weak: chance alone could give this rate.", remedy=remedy)
