"""Dates for a rooted tree's nodes from its own lengths, with the rate and their intervals."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from .._base import Floats, InputError, Option, Text
from .date_limits import implied
from .noise import Noise
from .ordered_fit import Problem, Solution, fit_in_order
from .springs import Pins
from .ties import with_ties_in_order

_ROUNDS = 3
ROUGH, _EXACT = 1e-6, 1e-18
# In substitutions. An edge that is long by chance is also fitted longer, and so gets less weight,
# which lowers the rate. For the rate, the weights are those of edges that are longer by the first.
_LONGER_FOR_RATE, _LONGER_FOR_SPREAD, _TIE = 12.0, 0.5, 0.5
_OF_EXACT_FIT, _ROUNDED = 100.0, 1e-4


class EdgeClock(NamedTuple):
    rate: float
    #: As in a ``Solution``.
    places: Floats
    noise: Noise
    weights: Floats
    freedom: int
    #: A further standard error of the rate, from how the tips' ranges are taken.
    doubt: float


def weights_for(problem: Problem, noise: Noise, expected: Floats) -> Floats:
    return 1 / noise.variance(problem.pooled(expected))


def misfit(problem: Problem, noise: Noise, solution: Solution) -> float:
    """A deviance, by which fits on different roots can be compared."""
    return float(noise.squares(*_fitted(problem, solution)).sum())


def _fitted(problem: Problem, solution: Solution) -> tuple[Floats, Floats]:
    """The length that is expected of each edge, and its residual."""
    expected = problem.pooled(problem.on_edges(solution.places))
    residuals = problem.pooled(problem.lengths) - expected
    repeated = _repeated(problem)
    return np.delete(expected, repeated), np.delete(residuals, repeated)


def _repeated(problem: Problem) -> list[int]:
    """The nodes that have no edge of their own."""
    return [*problem.beside_root[1:], len(problem.parent) - 1]


def require_scale(problem: Problem) -> None:
    """Unless the limits keep two nodes apart, everything could have happened in an instant."""
    if problem.rate is None and problem.lower.max() <= problem.upper.min():
        raise InputError(
            "There is no temporal signal: one date would meet all that are given.",
            remedy=Text("Give a date for an ancestor too, or use {}.", Option("rate")),
        )


def fit_edge_clock(problem: Problem, noise: Noise) -> EdgeClock:
    """First the rate, with nodes free to be out of order, since the order pulls it down. Then the
    dates at that rate. Each round weighs the edges by what the last one fitted."""
    loose = replace(problem, is_ordered=False)
    first = fit_in_order(loose, weights_for(loose, noise, first_guess(loose)), ROUGH)
    tie = (_TIE if noise.is_counted else _TIE / 10) / noise.sites
    loose = with_ties_in_order(loose, first.places, tie)
    expected = first_guess(loose)
    unknowns = np.count_nonzero(loose.lower < loose.upper) + (loose.rate is None)
    for turn in range(_ROUNDS, -1, -1):
        longer = np.maximum(expected, 0.0) + _LONGER_FOR_RATE / noise.sites
        solution = fit_in_order(loose, weights_for(loose, noise, longer), ROUGH if turn else _EXACT)
        fitted, residuals = _fitted(loose, solution)
        freedom = int(len(fitted) - unknowns + solution.n_binding)
        noise = noise.matching(fitted, residuals, freedom)
        expected = loose.on_edges(solution.places)
    if freedom < 1 and not noise.is_counted:
        raise InputError(
            "There are too few dates to tell how exact the tree's lengths are.",
            remedy=Text("Say how many sites they are from, with {}.", Option("sites")),
        )
    # With ranges the first runs high and the second low, by about twice as much.
    high = problem.rate or solution.rate
    low = problem.rate or _rate_with_even_ranges(loose, noise, solution)
    rate = high + (low - high) / 3
    ordered = replace(problem, rate=rate)
    expected = first_guess(problem)
    for turn in range(_ROUNDS, -1, -1):
        places = fit_in_order(
            ordered, weights_for(problem, noise, expected), ROUGH if turn else _EXACT
        ).places
        expected = (expected + 3 * problem.on_edges(places)) / 4
    weights = weights_for(problem, noise, expected + _LONGER_FOR_SPREAD / noise.sites)
    return EdgeClock(rate, places, noise, weights, freedom, abs(high - low) / 3)


def _rate_with_even_ranges(problem: Problem, noise: Noise, first: Solution) -> float:
    """A tip that is free within its range goes to whichever end fits, and the rate then runs high.
    Here each hangs from its middle by an edge of no length, with the variance of an even draw.
    The pull fades where the lengths fit far better than chance allows."""
    widths = problem.upper - problem.lower
    widths[problem.parent[:-1]] = 0.0
    tips = np.flatnonzero((widths > 0) & (widths < np.inf))
    trust = min(_OF_EXACT_FIT * misfit(problem, noise, first) / len(widths), 1.0)
    if not len(tips) or trust < _ROUNDED or noise.scale < _ROUNDED:
        return first.rate
    middles = (problem.lower[tips] + problem.upper[tips]) / 2
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[tips], upper[tips] = -np.inf, np.inf
    hung = replace(
        problem,
        parent=(np.concatenate((tips, problem.parent[:-1], [-1 - len(tips)])) + len(tips)).astype(
            np.int32
        ),
        lengths=np.append(np.zeros(len(tips)), problem.lengths),
        lower=np.append(middles, lower),
        upper=np.append(middles, upper),
    )
    weights = weights_for(
        problem, noise, np.maximum(problem.on_edges(first.places), 0.0) + problem.lengths.mean() / 3
    )

    def cost(logarithm: float) -> float:
        rate = first.rate * math.exp(logarithm)
        every = np.append(12 * trust / (rate * widths[tips]) ** 2, weights)
        found = fit_in_order(replace(hung, rate=rate), every, ROUGH)
        return float(np.delete(every, _repeated(hung)) @ _fitted(hung, found)[1] ** 2)

    found = minimize_scalar(cost, bounds=(-1.5, 0.7), method="bounded", options={"xatol": 1e-3})
    return first.rate * math.exp(found.x)


def first_guess(problem: Problem) -> Floats:
    return np.asarray(problem.lengths + problem.lengths.mean() / 2)


class Spread(NamedTuple):
    rate_stderr: float
    rate_interval: tuple[float, float]
    #: Per node.
    dates: Floats
    lower: Floats
    upper: Floats


def spread_of(problem: Problem, clock: EdgeClock, level: float) -> Spread:
    """From the covariance of the fit without its order. A range counts as a date drawn evenly from
    it, and a free root as a point drawn evenly from its edge. A date is a ratio, so its interval is
    Fieller's."""
    rate, zero = clock.rate, problem.span[1]
    lower, upper = implied(problem.parent, problem.lower, problem.upper)
    is_given = np.isfinite(problem.lower) | np.isfinite(problem.upper)
    is_held = is_given & np.isfinite(lower) & np.isfinite(upper)
    with np.errstate(all="ignore"):
        stiffness = np.where(is_held, 12 / (rate * (upper - lower)) ** 2, 0.0)
        middles = np.where(is_held, (lower + upper) / 2 - zero, 0.0)
    pins = Pins(
        np.nan_to_num(stiffness, nan=np.inf, posinf=np.inf),
        middles,
        np.inf if problem.rate else 0.0,
    )
    whole = (
        problem.lengths[problem.beside_root].sum() ** 2 * clock.weights[problem.beside_root].sum()
    )
    springs = problem.springs(clock.weights, 0.0, pins, 6 / max(whole, 12.0))
    if not (springs.on_rate > 0 and is_held.any()):
        raise InputError(
            "The dates are open on one side, so nothing limits how old the tree is.",
            remedy="Give some date both an earliest and a latest value.",
        )
    pivot, variance, of_rate = springs.moments()
    many = float(
        stdtrit(
            1e6 if clock.noise.is_counted else clock.freedom,
            (1 + level) / 2,
        )
    )
    variance, of_rate = many**2 * variance, many**2 * (of_rate + clock.doubt**2)
    ahead = clock.places - pivot * rate
    firmness = rate**2 - of_rate
    with np.errstate(all="ignore"):
        dates = np.clip(zero + clock.places / rate, lower, upper)
        half = np.sqrt(variance * firmness + ahead**2 * of_rate)
        ends = [
            zero + pivot + (ahead * rate + side * half) / firmness
            if firmness > 0
            else np.full(len(dates), side * np.inf)
            for side in (-1, 1)
        ]
    dates = implied(problem.parent, dates, dates)[1]
    earliest, latest = implied(
        problem.parent, np.clip(ends[0], lower, dates), np.clip(ends[1], dates, upper)
    )
    margin = math.sqrt(of_rate)
    return Spread(margin / many, (max(rate - margin, 0.0), rate + margin), dates, earliest, latest)
