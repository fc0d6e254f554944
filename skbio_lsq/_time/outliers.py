"""Tips whose date does not fit their sequence, found by leaving each tip's date out in turn."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, Ints
from .free_fit import DatedEdges, FreeFit, best_rate, fit_freely, price_roots
from .noise import noise_for

# Bad tips hide each other, so at first this share of the tips is set aside on suspicion.
_SUSPECTED = 0.05
# A date that is also well outside all the others needs this much less evidence from its sequence.
_HEAD_START = 1.5
_MOST_ROUNDS = 6
_LEAST_TIPS = 6
_TIPS_TRIED_IN_TURN = 60
_POINTS, _POINT_WEIGHTS = np.polynomial.legendre.leggauss(8)


class Outlier(NamedTuple):
    node: int
    #: The date that would fit.
    date: float
    #: How many standard deviations it is off.
    score: float


def find_outliers(
    tree: DatedEdges, sites: float | None, finds_root: bool, limit: float
) -> list[Outlier]:
    """Those over ``limit`` standard deviations from where the other tips put them, worst first."""
    tips = np.flatnonzero(~np.isnan(tree.dates))
    if len(tips) < _LEAST_TIPS or not tree.lengths.any():
        return []
    centre = float(np.median(tree.dates[tips]))
    dates = tree.dates[tips] - centre
    noise = noise_for(tree.lengths, sites)
    weights = 1 / noise.variance(tree.lengths + tree.lengths.mean() / 2)
    tree = replace(tree, dates=tree.dates - centre)
    is_aside = _is_remote(dates)
    if len(tips) <= _TIPS_TRIED_IN_TURN:
        is_aside[_most_telling(tree, tips, weights)] = True
    usual = int(price_roots(tree, weights)[0].argmin())
    edges: Ints | None = np.arange(len(tree.parent) - 1)
    if not finds_root:  # It may still lie anywhere between its two neighbours.
        beside = np.flatnonzero(tree.parent == len(tree.parent) - 1)
        edges = beside if len(beside) == 2 else None
    for turn in range(_MOST_ROUNDS):
        kept = np.full(len(tree.dates), np.nan)
        kept[tips[~is_aside]] = dates[~is_aside]
        rest = replace(tree, dates=kept)
        fit = fit_freely(rest, noise, edges)
        scores, fitting = _scores(fit, tree.lengths[tips], tips, dates)
        if finds_root and usual != fit.root:
            # Without its oldest tips a tree may take another root, which then makes those look bad.
            there = _scores(
                fit_freely(rest, noise, np.array([usual])), tree.lengths[tips], tips, dates
            )
            cost = max(fit.rss[usual] - fit.rss[fit.root], 0.0)
            scores = np.where(is_aside, np.minimum(scores, np.sqrt(there[0] ** 2 + cost)), scores)
        # Among few tips the scatter may be small by chance.
        scores /= 1 + (6 if noise.is_counted else 9) / np.count_nonzero(~is_aside)
        scores += _HEAD_START * _is_stray(dates, fitting, ~is_aside)
        before = is_aside
        is_aside = _next_aside(scores, turn, limit)
        if turn > 1 and np.array_equal(before, is_aside):
            break
    found = np.flatnonzero(is_aside & np.isfinite(fitting))
    worst_first = found[np.argsort(-scores[found], kind="stable")]
    return [
        Outlier(int(tips[tip]), centre + float(fitting[tip]), float(scores[tip]))
        for tip in worst_first
    ]


def _next_aside(scores: Floats, turn: int, limit: float) -> Flags:
    is_suspicion = turn < 2
    most = 1 + int(_SUSPECTED * len(scores) + 0.41) if is_suspicion else len(scores) // 6
    is_aside = np.zeros(len(scores), bool)
    is_aside[np.argsort(-scores, kind="stable")[:most]] = True
    return is_aside if is_suspicion else is_aside & (scores > limit)


def _most_telling(tree: DatedEdges, tips: Ints, weights: Floats) -> int:
    """The one without whose date the rest fit best. Among few, it can hide the clock altogether."""
    nodes = np.arange(len(tree.dates))
    each = (replace(tree, dates=np.where(nodes == tip, np.nan, tree.dates)) for tip in tips)
    return int(np.argmin([price_roots(rest, weights)[0].min() for rest in each]))


def _is_remote(dates: Floats) -> Flags:
    """A first or last date that is further from the others than they are from each other.

    If it is wrong, a fit that includes it finds no rate and no root, and so nothing amiss.
    """
    ordered = np.sort(dates)
    first = ordered[1 + len(dates) // 100]
    last = ordered[-2 - len(dates) // 100]
    is_remote = (dates < first - (last - first)) | (dates > last + (last - first))
    return np.asarray(is_remote & (last > first))


def _is_stray(dates: Floats, fitting: Floats, is_kept: Flags) -> Flags:
    """Beyond the kept dates by more than sampling explains, and further out than it fits."""
    first, last = dates[is_kept].min(), dates[is_kept].max()
    margin = (last - first) * (0.1 + 4 / np.count_nonzero(is_kept))
    is_early = dates < np.minimum(first - margin, fitting)
    return np.asarray(is_early | (dates > np.maximum(last + margin, fitting)))


def _scores(fit: FreeFit, lengths: Floats, tips: Ints, dates: Floats) -> tuple[Floats, Floats]:
    """Each tip's miss in standard deviations, and the date at which it would have none."""
    others = fit.sides.beyond.at(tips)
    factors = others.in_rate()
    with np.errstate(all="ignore"):
        rate = best_rate(factors)[0]
        parent = others.place(rate)
        of_parent = 1 / others.xx + (dates + others.xr / others.xx) ** 2 / factors[0]
        # An edge of no length, or one that is wrongly resolved, can hide a change or so.
        of_parent += 3 * fit.noise.variance(np.zeros(1))
        miss = rate * dates - parent - lengths
        # A root on the tip's own edge can lie anywhere along it.
        miss = np.where(
            (fit.direction[tips] == 0) & (miss < 0), np.minimum(miss + 2 * lengths, 0), miss
        )
        # The variance grows with the length, so this is a deviance: it is integrated on the way.
        steps = (_POINTS[:, None] + 1) / 2 * miss
        variances = of_parent + fit.noise.variance(lengths + steps)
        scores = np.sqrt(miss * (_POINT_WEIGHTS @ (steps / variances)))
        return np.where(rate > 0, np.nan_to_num(scores), 0.0), (parent + lengths) / rate
