"""The maximum-likelihood distance of each pair of proteins.

A pair's likelihood depends only on how many of its sites have each of the 210 *kinds*, or unordered
pairs of amino acids. A table of slopes on a grid brackets every peak, and Newton's method finds it.
Both work on the distance's logarithm, and on *odds*: a kind's chance over its chance between
unrelated sequences. So the log-likelihood at an infinite distance is zero.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import (
    Bytes,
    Floats,
    lanes,
    map_in_threads,
    sized,
    sum_of,
    unsigned,
    vectorised,
    with_shortcut,
)
from .protein import protein_model
from .site_counts import SiteCounts
from .substitution import Substitution

_STATES = 20
#: The kind of a site that either sequence lacks. Its odds are always 1.
_UNSHARED = 210
_POINTS = 48
# The grid ends where the slowest exponential is down to exp(-30), which is zero within rounding;
# or, for a very small gamma shape, before the distance's square can overflow.
_LAST_DECAY, _LAST_LOGARITHM = 30.0, 300.0
# Newton's method leaves an error of about the square of its last step.
_LAST_STEP = 3e-5
_MOST_STEPS = 100
_SITES_PER_TASK = 1 << 25


class _Model(NamedTuple):
    #: Per two letters.
    kinds: Bytes
    #: The eigenvalues, and each one's part of the odds of each kind.
    values: Floats
    parts: Floats
    #: Of the gamma distribution; or 0 for equal rates.
    shape: float
    #: Logarithms of distances; and per kind, the slope of its log-likelihood at each.
    grid: Floats
    slopes: Floats


class _Scratch(NamedTuple):
    #: A pair's sites per kind, and its slope at each point of the grid.
    counts: Floats
    slopes: Floats
    #: Per eigenvalue and per kind. Each has a row for the value and for its first two derivatives.
    factors: Floats
    odds: Floats


@dataclass(frozen=True)
class Likeliest:
    """The metric of a published model. Letters have a row per sequence, and 20 where unknown."""

    name: str

    def __call__(self, pairs: SiteCounts, gamma: float | None) -> Floats:
        letters = pairs._letters  # noqa: SLF001
        assert letters is not None, "A matrix goes to square."
        return likeliest_of_pairs(*letters(), protein_model(self.name), gamma)

    def square(self, letters: Bytes, gamma: float | None) -> Floats:
        return likeliest_distances(letters, protein_model(self.name), gamma)


def likeliest_distances(letters: Bytes, substitution: Substitution, gamma: float | None) -> Floats:
    """Square, with NaN for a pair that shares no site or is likeliest at an infinite distance."""
    model = _model(substitution, gamma)
    size, sites = letters.shape
    values = np.zeros((size, size))
    kernel = sized(_fill_row, math.comb(size, 2) * (200 + sites / 100))
    step = max(_SITES_PER_TASK // (sites + 5000), 1)

    def fill(task: tuple[int, int]) -> None:
        row, start = task
        others = slice(start, min(start + step, row))
        kernel(letters[row], letters[others], model, _scratch(), values[row, others])
        values[others, row] = values[row, others]

    map_in_threads(fill, [(row, start) for row in range(size) for start in range(0, row, step)])
    return values


def likeliest_of_pairs(
    lefts: Bytes, rights: Bytes, substitution: Substitution, gamma: float | None
) -> Floats:
    """Of each sequence with the other at its place."""
    model, scratch = _model(substitution, gamma), _scratch()
    values = np.empty(len(lefts))
    kernel = sized(_fill_row, len(lefts) * (200 + lefts.shape[1] / 100))
    for pair, left in enumerate(lefts):
        kernel(left, rights[pair : pair + 1], model, scratch, values[pair : pair + 1])
    return values


def _scratch() -> _Scratch:
    kinds = _UNSHARED + 1
    return _Scratch(
        np.empty(kinds), np.empty(_POINTS), np.empty((3, _STATES)), np.empty((3, kinds))
    )


def _model(substitution: Substitution, gamma: float | None) -> _Model:
    one, other = np.triu_indices(_STATES)
    kinds = np.full((_STATES + 1, _STATES + 1), _UNSHARED, np.uint8)
    kinds[one, other] = kinds[other, one] = np.arange(_UNSHARED)
    parts = np.zeros((_STATES, _UNSHARED + 1))
    parts[:, :_UNSHARED] = (substitution.left[one] * substitution.left[other]).T
    parts[-1] = 1.0
    values = substitution.values
    shape = float(gamma or 0)
    grid = _grid(-values[-2], shape)
    exponents = np.exp(grid)[:, None] * values
    bases = 1 - exponents / shape if shape else 1.0
    factors = np.exp(-shape * np.log1p(-exponents / shape) if shape else exponents)
    with np.errstate(all="ignore"):
        slopes = (factors * exponents / bases) @ parts / (factors @ parts)
    # The odds of a change are lost in rounding at the first point, but the limit is known.
    slopes[0] = np.append(one != other, 0.0)
    return _Model(kinds, values, parts, shape, grid, np.ascontiguousarray(slopes.T))


def _grid(slowest: float, shape: float) -> Floats:
    """Even in how far the slowest exponential has decayed, after a point that stands for zero."""
    last = min(_LAST_DECAY, _LAST_LOGARITHM * shape) if shape else _LAST_DECAY
    decays = last * np.append(1e-12, np.geomspace(1e-4, 1, _POINTS - 1))
    return np.asarray(np.log((shape * np.expm1(decays / shape) if shape else decays) / slowest))


@vectorised
def _fill_row(own: Bytes, others: Bytes, model: _Model, scratch: _Scratch, values: Floats) -> None:
    counts, slopes, _, _ = scratch
    for other in range(len(others)):
        _count(own, others[other], model.kinds, counts)
        _add_rows(counts, model.slopes, slopes)
        values[other] = 0.0 if slopes[0] == 0 and counts[_UNSHARED] < len(own) else np.nan
        # With few sites there may be several peaks, and none need beat an infinite distance.
        highest = 0.0
        for point in range(_POINTS - 1):
            if slopes[point] > 0 and slopes[point + 1] <= 0:
                logarithm = _climb(model, scratch, point)
                height = _height(counts, scratch.odds[0])
                if height > highest:
                    highest = height
                    values[other] = np.exp(logarithm)


@vectorised
def _climb(model: _Model, scratch: _Scratch, point: int) -> float:
    """To the peak after a point of the grid. It halves the bracket if a step would leave it."""
    counts, slopes, factors, odds = scratch
    low = model.grid[point]
    high = model.grid[point + 1]
    at = low + (high - low) * slopes[point] / (slopes[point] - slopes[point + 1])
    for _ in range(_MOST_STEPS):
        _fill_factors(model.values, model.shape, np.exp(at), factors)
        _multiply(factors, model.parts, odds)
        slope, bend = _derivatives(counts, odds)
        if slope > 0:
            low = at
        else:
            high = at
        step = -slope / bend
        if bend < 0 and abs(step) < _LAST_STEP:
            return float(at + step)
        at = at + step if low < at + step < high else (low + high) / 2
    return float(at)


@vectorised
def _fill_factors(values: Floats, shape: float, distance: float, factors: Floats) -> None:
    """The mean of each exponential over the rates."""
    plain, first, second = factors[0], factors[1], factors[2]
    for place in lanes(0, len(values)):
        exponent = values[place] * distance
        spread = -exponent / shape if shape else 0.0
        factor = np.exp(-shape * np.log1p(spread) if shape else exponent)
        slope = exponent / (1 + spread)
        plain[place] = factor
        first[place] = factor * slope
        second[place] = factor * slope * (slope + 1 / (1 + spread))


@vectorised
def _derivatives(counts: Floats, odds: Floats) -> tuple[float, float]:
    plain, first, second = odds[0], odds[1], odds[2]
    slope = bend = 0.0
    for kind in lanes(0, len(counts)):
        inverse = 1 / plain[kind]
        ratio = first[kind] * inverse
        slope += sum_of(counts[kind] * ratio)
        bend += sum_of(counts[kind] * (second[kind] * inverse - ratio * ratio))
    return slope, bend


@vectorised
def _height(counts: Floats, odds: Floats) -> float:
    total = 0.0
    for kind in lanes(0, len(counts)):
        total += sum_of(counts[kind] * np.log(odds[kind]))
    return total


# In Python, each of these takes whole arrays at once.


def _count_at_once(one: Bytes, other: Bytes, kinds: Bytes, counts: Floats) -> bool:
    counts[:] = np.bincount(kinds[one, other], minlength=len(counts))
    return True


@with_shortcut(_count_at_once)
@vectorised
def _count(one: Bytes, other: Bytes, kinds: Bytes, counts: Floats) -> None:
    for kind in range(len(counts)):
        counts[kind] = 0.0
    for site in range(unsigned(len(one))):
        counts[kinds[one[site], other[site]]] += 1.0


def _product_at_once(left: Floats, right: Floats, out: Floats) -> bool:
    np.matmul(left, right, out=out)
    return True


@with_shortcut(_product_at_once)
@vectorised
def _add_rows(counts: Floats, table: Floats, out: Floats) -> None:
    for point in range(_POINTS):
        out[point] = 0.0
    for kind in range(len(counts)):
        count, row = counts[kind], table[kind]
        if count:
            for point in range(_POINTS):
                out[point] += count * row[point]


@with_shortcut(_product_at_once)
@vectorised
def _multiply(factors: Floats, parts: Floats, odds: Floats) -> None:
    """Four eigenvalues at a time, which spares most of the loads and stores."""
    for order in range(len(factors)):
        own, target = factors[order], odds[order]
        for at in range(0, _STATES, 4):
            p, q, r, s = own[at], own[at + 1], own[at + 2], own[at + 3]
            w, x, y, z = parts[at], parts[at + 1], parts[at + 2], parts[at + 3]
            for kind in range(unsigned(len(target))):
                part = p * w[kind] + q * x[kind] + r * y[kind] + s * z[kind]
                target[kind] = target[kind] + part if at else part
