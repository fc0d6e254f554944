"""The formulas that turn differences between two sequences into a distance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np

from .._base import Flags, Floats
from .site_counts import SiteCounts

# An argument of a logarithm that is this small is a zero, rounded.
_ZERO = 1e-13
# A singular table's determinant, over the product of its column sums, rounds to far less than this.
_LOG_OF_SUSPECT = math.log(1e-11)

#: The distance is the sum of ``-factor * log(argument)`` over these.
Terms: TypeAlias = list[tuple[float, Floats]]


def share_that_differs(pairs: SiteCounts, _: float | None = None) -> Floats:
    return pairs.differences / pairs.sites


@dataclass(frozen=True)
class Corrected:
    """Substitutions per site, by a sum of logarithms."""

    #: From the counts, and the share of sites that differ.
    terms: Callable[[SiteCounts, Floats], Terms]
    uses_frequencies: bool = True

    def __call__(self, pairs: SiteCounts, gamma: float | None) -> Floats:
        differing = share_that_differs(pairs)
        terms = self.terms(pairs, differing)
        values = reduce(np.add, (-factor * _correct(x, gamma) for factor, x in terms))
        values[differing == 0] = 0.0
        return _tidied(values)


def _correct(argument: Floats, gamma: float | None) -> Floats:
    """In place, and with the opposite sign."""
    argument[argument <= _ZERO] = np.nan
    logarithm = np.log(argument, out=argument)
    return logarithm if gamma is None else -gamma * np.expm1(logarithm / -gamma)


def _tidied(values: Floats) -> Floats:
    values[np.isinf(values)] = np.nan
    values[values <= 0] = 0.0
    return values


def _jc69(_: SiteCounts, differing: Floats) -> Terms:
    return [(0.75, 1 - differing / 0.75)]


def _f81(pairs: SiteCounts, differing: Floats) -> Terms:
    limit = 1 - float(pairs.frequencies @ pairs.frequencies)
    return [(limit, 1 - differing / limit)]


def _k2p(pairs: SiteCounts, differing: Floats) -> Terms:
    transversions = pairs.transversions / pairs.sites
    return [(0.5, 1 - 2 * differing + transversions), (0.25, 1 - 2 * transversions)]


def _f84(pairs: SiteCounts, differing: Floats) -> Terms:
    a, c, g, t = pairs.frequencies
    within = a * g / (a + g) + c * t / (c + t)
    both = a * g + c * t
    across = (a + g) * (c + t)
    transversions = pairs.transversions / pairs.sites
    mixed = differing - transversions + (within - both) / across * transversions
    return [
        (2 * within, 1 - mixed / (2 * within)),
        (2 * (both + across - within), 1 - transversions / (2 * across)),
    ]


def _tn93(pairs: SiteCounts, _: Floats) -> Terms:
    a, c, g, t = pairs.frequencies
    purines = a + g
    pyrimidines = c + t
    transversions = pairs.transversions / pairs.sites
    of_ag = 2 * a * g / purines
    of_ct = 2 * c * t / pyrimidines
    ag = pairs.between("A", "G") / pairs.sites
    ct = pairs.between("C", "T") / pairs.sites
    across = 2 * purines * pyrimidines
    return [
        (of_ag, 1 - ag / of_ag - transversions / (2 * purines)),
        (of_ct, 1 - ct / of_ct - transversions / (2 * pyrimidines)),
        (across - of_ag * pyrimidines - of_ct * purines, 1 - transversions / across),
    ]


def _poisson(_: SiteCounts, differing: Floats) -> Terms:
    return [(1.0, 1 - differing)]


CORRECTED = {
    "jc69": Corrected(_jc69, uses_frequencies=False),
    "f81": Corrected(_f81),
    "k2p": Corrected(_k2p, uses_frequencies=False),
    "f84": Corrected(_f84),
    "tn93": Corrected(_tn93),
    "poisson": Corrected(_poisson, uses_frequencies=False),
}


def by_determinant(pairs: SiteCounts, _: float | None, is_paralinear: bool) -> Floats:
    n_states = len(pairs.states)
    table = pairs.table()
    table /= pairs.sites[:, None, None]
    shares = np.moveaxis(table, 0, 2)
    sign, logarithm = np.linalg.slogdet(np.nan_to_num(table))
    of_columns = np.log(shares.sum(axis=0)).sum(axis=0)
    is_usable = sign > 0
    is_suspect = is_usable & (logarithm - of_columns < _LOG_OF_SUSPECT)
    is_usable[is_suspect] = ~_is_singular(table[is_suspect])
    expected = np.full(sign.shape, -n_states * np.log(n_states))
    if is_paralinear:
        expected = (of_columns + np.log(shares.sum(axis=1)).sum(axis=0)) / 2
    return _tidied(np.where(is_usable, (expected - logarithm) / n_states, np.nan))


def _is_singular(tables: Floats) -> Flags:
    """The determinant cannot say: that of a deep pair of proteins is as small as a rounded zero."""
    values = np.linalg.svd(tables / tables.sum(axis=1, keepdims=True), compute_uv=False)
    return np.asarray(values[:, -1] <= _ZERO * values[:, 0])
