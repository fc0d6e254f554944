"""The formulas that turn differences between two sequences into a distance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial, reduce
from numbers import Real
from typing import TypeAlias

import numpy as np

from .._base import Flags, Floats, InputError, Ints, Option, Text, listed, map_in_threads
from .._data import PairSource
from .counting import FEW_SITES, Planes, count_shared
from .protein import protein_model
from .protein_distances import likeliest_distances, likeliest_of_pairs
from .protein_tables import PUBLISHED

_A, _C, _G, _T = range(4)
# An argument of a logarithm that is this small is a zero, rounded.
_ZERO = 1e-13
# A singular table's determinant, over the product of its column sums, rounds to far less than this.
_LOG_OF_SUSPECT = math.log(1e-11)
_CELLS_PER_BAND, _WORDS_PER_TASK = 1 << 16, 1 << 18

Groups: TypeAlias = tuple[tuple[int, ...], ...]
#: Counts, for each pair, the sites at which both are in the groups at one place of the two lists.
Count: TypeAlias = Callable[[Groups, Groups], Floats]
#: The distance is the sum of ``-factor * log(argument)`` over these.
Terms: TypeAlias = list[tuple[float, Floats]]


class _Pairs:
    """Some pairs of sequences, with the share of their sites that differ in each way."""

    def __init__(self, count: Count, n_states: int) -> None:
        self._count, self.n_states = count, n_states
        self.sites = count((tuple(range(n_states)),), (tuple(range(n_states)),))

    def share(self, left: Groups, right: Groups) -> Floats:
        return self._count(left, right) / self.sites

    @property
    def differences(self) -> Floats:
        each = tuple((state,) for state in range(self.n_states))
        return (self.sites - self._count(each, each)) / self.sites

    @property
    def transversions(self) -> Floats:
        return self.share(((_A, _G), (_C, _T)), ((_C, _T), (_A, _G)))


def _jc69(pairs: _Pairs, _: Floats) -> Terms:
    return [(0.75, 1 - pairs.differences / 0.75)]


def _f81(pairs: _Pairs, frequencies: Floats) -> Terms:
    limit = 1 - float(frequencies @ frequencies)
    return [(limit, 1 - pairs.differences / limit)]


def _k2p(pairs: _Pairs, _: Floats) -> Terms:
    every, transversions = pairs.differences, pairs.transversions
    return [(0.5, 1 - 2 * every + transversions), (0.25, 1 - 2 * transversions)]


def _f84(pairs: _Pairs, frequencies: Floats) -> Terms:
    a, c, g, t = frequencies
    within = a * g / (a + g) + c * t / (c + t)
    both = a * g + c * t
    across = (a + g) * (c + t)
    transversions = pairs.transversions
    mixed = pairs.differences - transversions + (within - both) / across * transversions
    return [
        (2 * within, 1 - mixed / (2 * within)),
        (2 * (both + across - within), 1 - transversions / (2 * across)),
    ]


def _tn93(pairs: _Pairs, frequencies: Floats) -> Terms:
    a, c, g, t = frequencies
    purines = a + g
    pyrimidines = c + t
    transversions = pairs.transversions
    of_ag = 2 * a * g / purines
    of_ct = 2 * c * t / pyrimidines
    ag = pairs.share(((_A,), (_G,)), ((_G,), (_A,)))
    ct = pairs.share(((_C,), (_T,)), ((_T,), (_C,)))
    across = 2 * purines * pyrimidines
    return [
        (of_ag, 1 - ag / of_ag - transversions / (2 * purines)),
        (of_ct, 1 - ct / of_ct - transversions / (2 * pyrimidines)),
        (across - of_ag * pyrimidines - of_ct * purines, 1 - transversions / across),
    ]


def _poisson(pairs: _Pairs, _: Floats) -> Terms:
    return [(1.0, 1 - pairs.differences)]


def _by_determinant(pairs: _Pairs, is_paralinear: bool) -> Floats:
    states = range(pairs.n_states)
    shares = np.array([[pairs.share(((i,),), ((j,),)) for j in states] for i in states])
    table = np.moveaxis(shares, (0, 1), (2, 3))
    sign, logarithm = np.linalg.slogdet(np.nan_to_num(table))
    of_columns = np.log(shares.sum(axis=0)).sum(axis=0)
    is_usable = sign > 0
    is_suspect = is_usable & (logarithm - of_columns < _LOG_OF_SUSPECT)
    is_usable[is_suspect] = ~_is_singular(table[is_suspect])
    expected = np.full(sign.shape, -pairs.n_states * np.log(pairs.n_states))
    if is_paralinear:
        expected = (of_columns + np.log(shares.sum(axis=1)).sum(axis=0)) / 2
    return np.where(is_usable, (expected - logarithm) / pairs.n_states, np.nan)


def _is_singular(tables: Floats) -> Flags:
    """The determinant cannot say: that of a deep pair of proteins is as small as a rounded zero."""
    values = np.linalg.svd(tables / tables.sum(axis=1, keepdims=True), compute_uv=False)
    return np.asarray(values[:, -1] <= _ZERO * values[:, 0])


_CORRECTED = {
    "jc69": _jc69,
    "f81": _f81,
    "k2p": _k2p,
    "f84": _f84,
    "tn93": _tn93,
    "poisson": _poisson,
}
_UNCORRECTED: dict[str, Callable[[_Pairs], Floats]] = {
    "pdist": lambda pairs: pairs.differences,
    "logdet": partial(_by_determinant, is_paralinear=False),
    "paralin": partial(_by_determinant, is_paralinear=True),
}
METRICS = (*_UNCORRECTED, *_CORRECTED, *PUBLISHED)
_OF_PROTEIN = ("poisson", *PUBLISHED)


def check_metric(metric: str, gamma: float | str | None, is_protein: bool) -> None:
    known = [m for m in METRICS if m in _UNCORRECTED or (m in _OF_PROTEIN) == is_protein]
    if metric not in known:
        kind = "protein" if is_protein else "nucleotides"
        raise InputError(f"For {kind}, metric must be one of {listed(known, 9)}, not {metric!r}.")
    is_number = isinstance(gamma, Real) and 0 < float(gamma) < math.inf
    if not (gamma is None or is_number or gamma == "auto"):
        raise InputError(
            Text("{} must be a positive number or 'auto', not {!r}.", Option("gamma"), gamma)
        )
    if gamma is not None and metric in _UNCORRECTED:
        raise InputError(f"The metric {metric!r} has no form with gamma rates.")


def distances_of(planes: Planes, frequencies: Floats, metric: str, gamma: float | None) -> Floats:
    """Square, with NaN for a pair that is saturated or shares no site."""
    if metric in PUBLISHED:
        return likeliest_distances(planes, protein_model(metric), gamma)
    size = planes.of_state.shape[1]
    joined = cache(planes.joined)
    cells = _CELLS_PER_BAND // (planes.n_states if metric in ("logdet", "paralin") else 1)
    values = np.empty((size, size))
    step = max(cells // size, 1)
    bands = [slice(start, min(start + step, size)) for start in range(0, size, step)]

    def fill(rows: slice) -> None:
        @cache
        def count(left: Groups, right: Groups) -> Floats:
            return count_shared(joined(left), joined(right), len(left), rows, len(bands))

        band = _by_formula(_Pairs(count, planes.n_states), frequencies, metric, gamma)
        corner = np.tril(band[:, rows], -1)
        band[:, rows] = corner + corner.T
        values[rows, : rows.stop] = band
        values[: rows.stop, rows] = band.T

    map_in_threads(fill, bands[::-1])
    return values


@dataclass(frozen=True)
class MetricDistances(PairSource):
    """A metric's distances for any list of pairs. One that shares very few sites is missing."""

    planes: Planes
    frequencies: Floats
    metric: str
    gamma: float | None
    sites: int

    def __len__(self) -> int:
        return len(self._known_sites)

    @cached_property
    def _known_sites(self) -> Ints:
        return np.asarray(np.bitwise_count(self.planes.of_state).sum(axis=(0, 2), dtype=int))

    @property
    def completeness(self) -> Floats:
        known = np.maximum(self._known_sites, 1)
        return np.asarray(known / known.max())

    def between(self, one: Ints, other: Ints) -> Floats:
        values = np.empty(len(one))
        step = max(_WORDS_PER_TASK // self.planes.of_state[:, 0].size, 1)

        def fill(start: int) -> None:
            some = slice(start, start + step)
            values[some] = self._of_some(one[some], other[some])

        map_in_threads(fill, range(0, len(one), step))
        return values

    def _of_some(self, one: Ints, other: Ints) -> Floats:
        lefts, rights = self.planes.take(one), self.planes.take(other)

        @cache
        def count(left: Groups, right: Groups) -> Floats:
            shared = lefts.joined(left) & rights.joined(right)
            return np.asarray(np.bitwise_count(shared).sum(axis=1, dtype=float))[None]

        pairs = _Pairs(count, self.planes.n_states)
        if self.metric in PUBLISHED:
            values = likeliest_of_pairs(lefts, rights, protein_model(self.metric), self.gamma)
        else:
            [values] = _by_formula(pairs, self.frequencies, self.metric, self.gamma)
        fewer = np.minimum(self._known_sites[one], self._known_sites[other])
        return np.where(pairs.sites[0] < np.minimum(FEW_SITES, fewer / 2), np.nan, values)


def _by_formula(pairs: _Pairs, frequencies: Floats, metric: str, gamma: float | None) -> Floats:
    with np.errstate(all="ignore"):
        if metric in _UNCORRECTED:
            values = _UNCORRECTED[metric](pairs)
        else:
            terms = _CORRECTED[metric](pairs, frequencies)
            values = reduce(np.add, (-factor * _correct(x, gamma) for factor, x in terms))
            values[pairs.differences == 0] = 0.0
    values[np.isinf(values)] = np.nan
    values[values <= 0] = 0.0
    return values


def _correct(argument: Floats, gamma: float | None) -> Floats:
    """In place, and with the opposite sign."""
    argument[argument <= _ZERO] = np.nan
    logarithm = np.log(argument, out=argument)
    return logarithm if gamma is None else -gamma * np.expm1(logarithm / -gamma)


def is_of_substitutions(metric: str) -> bool:
    """Whether it counts the changes per site under a model, and so has a form with gamma rates."""
    return metric not in _UNCORRECTED
