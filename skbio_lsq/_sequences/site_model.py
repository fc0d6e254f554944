"""How an alignment's sites evolve: the spread of their rates, and each one's own.

On a first tree, each site's likelihood is taken once at each rate of a grid. The gamma shape and
the tree's scale then only weigh those, so fitting them needs no further pass over the tree.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammainc

from .._base import Bytes, Flags, Floats, Ints
from .._data import fill_gaps
from .._metrics import Substitution, hky
from .._trees import joined_with_lengths
from .likelihood import SiteTree, site_likelihoods
from .packed import LikelihoodDistances, Packed, kind_chances, pack, slope_table

_MOST_TAXA = 200
_RATES = np.geomspace(0.03, 12, 10)
_SHAPES = 0.05, 100.0
_KAPPAS = 0.2, 100.0
_CLASSES = 10
# Estimated rates are drawn towards their mean by the first power. By the second, slow sites count
# for more in a distance than their likelihood says, since they mislead less.
_SHRINKING, _FAVOUR = 0.9, -0.5
# A transversion counts for this many transitions, since it is less often repeated by chance.
_UNLIKELY_CHANGE = 1.6
_ROUNDS = 2
# In log-likelihood. The grid of rates is coarse, and that alone can be worth a few units.
_CLEARLY_BETTER, _MOST_LOG_ODDS = 20.0, 50.0
_MOST_INVARIANT = 0.9


@dataclass(frozen=True)
class SiteModel:
    substitution: Substitution
    #: Of nucleotides.
    kappa: float | None
    shape: float
    #: Per site, with -1 for one that does not vary; and the mean rate in each class.
    classes: Ints
    rates: Floats
    #: Where it fits clearly better: the shape beside a share of sites that never change.
    with_invariant: tuple[float, float] | None = None

    def describe(self) -> str:
        kappa = "" if self.kappa is None else f", kappa {self.kappa:.3g}"
        text = f"{self.substitution.name}{kappa}, gamma shape {self.shape:.3g}"
        if self.with_invariant is None:
            return text
        return text + "; for lengths {:.3g}, with {:.0%} of sites invariant".format(
            *self.with_invariant
        )

    def pack(self, states: Bytes, sites: Ints, left_out: int = 0) -> Packed:
        """``states`` has a row for every site of the alignment."""
        n_states = len(self.substitution.values)
        packed = pack(states, sites, self.classes[sites], len(self.rates), n_states)
        return packed._replace(
            left_out=int(left_out), per_shared=float(left_out / max(len(sites), 1))
        )

    def rate_table(self, kinds: Ints) -> Floats:
        """For distances that know the rate of each class."""
        weights = self.rates[:, None] ** _FAVOUR
        if kinds.max() == 2:
            weights = weights * [1, 1, _UNLIKELY_CHANGE]
        return slope_table(self.substitution, kinds, self.rates, weights)

    def by_gamma(self, packed: Packed) -> LikelihoodDistances:
        """Distances that know only the spread of the rates."""
        even, model = np.ones(len(self.rates)), self.substitution
        table = slope_table(
            model,
            model.fine_kinds,
            even,
            even[:, None],
            *(self.with_invariant or (self.shape, 0.0)),
        )
        return LikelihoodDistances(packed, table, len(self.classes) + packed.left_out)


def fit_site_model(
    states: Bytes, sites: Ints, protein: Substitution | None, shape: float | None, constant: Ints
) -> SiteModel:
    """``states`` has a row per site, of which ``sites`` are used; and each state has so many more
    ``constant`` sites. A given ``shape`` is kept."""
    n_states = 4 if protein is None else 20
    some = states[:, _sample(states, n_states)]
    further = np.repeat(np.flatnonzero(constant).astype(np.uint8)[:, None], some.shape[1], 1)
    patterns, pattern_of = _patterns(np.vstack((some, further)))
    times = np.append(np.bincount(sites, minlength=len(some)), constant[constant > 0])
    repeats = np.bincount(pattern_of, times).astype(int)
    step = 1 + some.size // 10**7
    seen = np.bincount(some[::step].ravel(), minlength=n_states + 1)
    frequencies = seen[:-1] + 1.0 + constant * some.shape[1] / step
    kappa = 4.0 if protein is None else None
    substitution = protein or hky(4.0, frequencies)
    model = SiteModel(substitution, kappa, shape or 1.0, np.zeros(len(states), int), np.ones(1))
    packed = model.pack(some, sites, constant.sum())
    for _ in range(_ROUNDS):
        source = model.by_gamma(packed)
        distances = source.square(np.arange(some.shape[1]))
        present = np.isfinite(distances) & ~np.eye(len(distances), dtype=bool)
        tree = SiteTree(*joined_with_lengths(fill_gaps(np.nan_to_num(distances), present)))
        logs = site_likelihoods(patterns, tree, model.substitution, _RATES)
        likelihoods = np.exp(logs - logs.max(axis=0))
        # Between two sequences, any spread of rates fits with some distance.
        has_three = len(np.unique(distances.round(12), axis=0)) > 2
        fitted, prior = _fit_gamma(likelihoods, repeats, shape or (None if has_three else 1.0))
        model = replace(model, shape=fitted)
        if protein is None:
            kappa = _fit_kappa(source, np.where(present, distances, np.inf), model)
            model = replace(model, substitution=hky(kappa, frequencies), kappa=kappa)
    if shape is None and has_three:
        never = _chance_if_invariant(patterns, model.substitution.frequencies)
        relative = np.exp(np.minimum(never - logs.max(axis=0), _MOST_LOG_ODDS))
        better = _fit_invariant(likelihoods, relative, repeats, prior)
        model = replace(model, with_invariant=better)
    rates = ((prior * _RATES) @ likelihoods / (prior @ likelihoods))[pattern_of] ** _SHRINKING
    is_variable = np.append(varies(states, n_states), np.zeros(len(further), bool))
    classes, rates = _classes(rates / np.average(rates, weights=times), is_variable, times)
    return replace(model, classes=classes[: len(states)], rates=rates)


def varies(states: Bytes, n_states: int) -> Flags:
    """Per site."""
    lowest = states.min(axis=1)
    step = max((1 << 22) // states.shape[1], 1)
    bands = (slice(start, start + step) for start in range(0, len(states), step))
    return np.concatenate(
        [((states[b] != lowest[b, None]) & (states[b] < n_states)).any(axis=1) for b in bands]
    )


def _sample(states: Bytes, n_states: int) -> Ints:
    """Sequences from all over the alignment, the more complete ones first."""
    count = states.shape[1]
    if count <= _MOST_TAXA:
        return np.arange(count)
    order = np.random.default_rng(0).permutation(count)[: 4 * _MOST_TAXA]
    known = np.count_nonzero(states[:, order] < n_states, axis=0)
    return np.sort(order[np.argsort(known < 0.8 * np.median(known), kind="stable")][:_MOST_TAXA])


def _patterns(states: Bytes) -> tuple[Bytes, Ints]:
    """The distinct columns with a row per sequence, and which of them each site has."""
    columns = np.ascontiguousarray(states).view(f"V{states.shape[1]}")[:, 0]
    _, first, pattern_of = np.unique(columns, return_index=True, return_inverse=True)
    return np.ascontiguousarray(states[first].T), pattern_of


def _gamma_prior(shape: float, mean: float) -> Floats:
    """Each rate between two of the grid's is shared between them, so that the mean is kept."""
    at = _RATES * shape / mean
    mass = np.diff(gammainc(shape, at))
    upper = (mean * np.diff(gammainc(shape + 1, at)) - _RATES[:-1] * mass) / np.diff(_RATES)
    below, beyond = gammainc(shape, at[0]), 1 - gammainc(shape, at[-1])
    prior = np.append(below, upper) + np.append(mass - upper, beyond)
    return np.asarray(np.maximum(prior, 1e-100))


def _fit_gamma(likelihoods: Floats, repeats: Ints, shape: float | None) -> tuple[float, Floats]:
    """The shape, and the weight of each rate of the grid."""

    def cost(logarithms: Floats) -> float:
        return float(
            -repeats @ np.log(_gamma_prior(*np.exp(logarithms)) @ likelihoods) / len(repeats)
        )

    bounds = np.log([_SHAPES if shape is None else (shape, shape), (0.2, 5.0)]).tolist()
    found = np.exp(minimize(cost, np.log([shape or 1.0, 1.0]), bounds=bounds, method="L-BFGS-B").x)
    return shape or float(np.clip(found[0], *_SHAPES)), _gamma_prior(*found)


def _chance_if_invariant(patterns: Bytes, frequencies: Floats) -> Floats:
    """As a logarithm."""
    logs = np.append(np.log(frequencies), 0.0)[patterns.min(axis=0)]
    return np.where(varies(patterns.T, len(frequencies)), -np.inf, logs)


def _fit_invariant(
    likelihoods: Floats, if_invariant: Floats, repeats: Ints, plain: Floats
) -> tuple[float, float] | None:
    """A gamma spread alone explains many invariant sites by a long tail of fast ones, and then
    overcorrects long distances. ``plain`` is that spread."""
    before = plain @ likelihoods

    def cost(values: Floats) -> float:
        varying = _gamma_prior(*np.exp(values[:2])) @ likelihoods
        return float(
            -repeats @ np.log((values[2] * if_invariant + (1 - values[2]) * varying) / before)
        )

    bounds = np.vstack((np.log([_SHAPES, (0.2, 10.0)]), (0.0, _MOST_INVARIANT))).tolist()
    found = minimize(cost, np.array([0.5, 0.3, 0.3]), bounds=bounds, method="L-BFGS-B", tol=1e-6)
    if -found.fun < _CLEARLY_BETTER:
        return None
    return float(np.exp(found.x[0])), float(found.x[2])


def _fit_kappa(source: LikelihoodDistances, distances: Floats, model: SiteModel) -> float:
    """From each sequence and its nearest other, between which few changes are hidden."""
    nearest = np.where(distances > 0, distances, np.inf).argmin(axis=1)
    counts = source.counts(np.arange(len(nearest)), nearest)
    times = np.geomspace(1e-5, 10, 120)[:, None]

    def cost(logarithm: float) -> float:
        substitution = hky(np.exp(logarithm), model.substitution.frequencies)
        factors = (1 - times * substitution.values / model.shape) ** -model.shape
        logs = np.log(kind_chances(substitution, factors, substitution.kinds))
        # The slight pull towards 2 decides where the sequences say nothing.
        return float(0.1 * (logarithm - np.log(2)) ** 2 - (counts @ logs.T).max(axis=1).sum())

    found = minimize_scalar(
        cost, bounds=np.log(_KAPPAS).tolist(), method="bounded", options={"xatol": 0.02}
    )
    return float(np.exp(found.x))


def _classes(rates: Floats, is_variable: Flags, times: Ints) -> tuple[Ints, Floats]:
    """The sites that vary go into classes of equal size, and the others join the first."""
    own = rates[is_variable]
    bounds = np.quantile(own, np.arange(1, _CLASSES) / _CLASSES) if len(own) else own
    classes = np.where(is_variable, 1 + np.searchsorted(bounds, rates), -1)
    members = np.maximum(classes, 0)
    sizes = np.bincount(members, times, _CLASSES + 1)
    means = np.bincount(members, rates * times, _CLASSES + 1) / np.maximum(sizes, 1)
    return classes, np.where(sizes > 0, means, 1.0)
