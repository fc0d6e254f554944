"""The built-in variance models: each turns a distance matrix into pair weights."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skbio import DistanceMatrix, TreeNode

from .._base import (
    MAX_COVARIANCE_PAIRS,
    Floats,
    InputError,
    counted,
    listed,
    off_diagonal,
    row_bands,
    warn,
)
from .._data import NameIndex, labelled_square, largest_finite, rounding_of_zero
from .weights import Model, Weights


def _require_number(name: str, value: object, positive: bool = False) -> None:
    if not isinstance(value, Real) or not math.isfinite(value) or (positive and value <= 0):
        kind = "positive" if positive else "finite"
        raise InputError(f"{name} must be a {kind} number, not {value!r}.")


@dataclass(frozen=True)
class OLS(Model):
    """Ordinary least squares: every distance has the same variance."""

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        return Weights()


@dataclass(frozen=True)
class Balanced(Model):
    """Pauplin's weights: the variance is ``2 ** (edges - 1)`` on a binary tree.

    In general it is the product of ``degree - 1`` over the path's inner nodes.
    """

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        return Weights(balanced=True)


@dataclass(frozen=True)
class TaxonWeighted(Model):
    """The variance of a pair is ``t[i] * t[j]``.

    Parameters
    ----------
    t : mapping or Series
        Each taxon's variance factor, by name. A larger one means less weight.
    """

    t: Mapping[str, float] = field(repr=False)

    def __post_init__(self) -> None:
        if not hasattr(self.t, "items"):
            raise InputError("TaxonWeighted takes a mapping from taxon name to variance.")
        object.__setattr__(self, "t", {str(name): value for name, value in self.t.items()})
        for name, value in self.t.items():
            _require_number(f"The variance of {name!r}", value, positive=True)

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        variances = np.array([*self.t.values(), np.nan], dtype=float)
        return Weights(taxon=1 / variances[NameIndex(list(self.t)).find(taxa)])


@dataclass(frozen=True)
class Multiplicative(Model):
    """The weight of a pair is the product of the weights of the edges between them.

    Parameters
    ----------
    weight : callable
        Takes the ``TreeNode`` at the lower end of an edge and returns a positive number.
    """

    weight: Callable[[TreeNode], float] = field(repr=False)

    def __post_init__(self) -> None:
        if not callable(self.weight):
            raise InputError("Multiplicative takes a function from a node to its edge's weight.")

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        return Weights(edge=self.weight)


@dataclass(frozen=True)
class Exponential(Model):
    """The variance is ``exp(rate * fitted path length)``, iterated to a fixed point.

    Parameters
    ----------
    rate : float
        The default is the growth of the Jukes-Cantor variance, for substitutions per site.
    max_iterations : int
        A result that needs more warns, and has ``converged`` false.
    """

    rate: float = 8 / 3
    _: KW_ONLY
    max_iterations: int = field(default=Weights.max_iterations, repr=False)

    def __post_init__(self) -> None:
        _require_number("rate", self.rate)
        if not isinstance(self.max_iterations, Integral) or self.max_iterations < 1:
            raise InputError("max_iterations must be a positive integer.")

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        return Weights(decay=self.rate, max_iterations=self.max_iterations)


def _default_floor(distances: Floats) -> float:
    zero = rounding_of_zero(largest_finite(distances))
    pairs = off_diagonal(distances)
    if (floor := float(np.fmin.reduce(pairs, None))) > zero:
        return floor if math.isfinite(floor) else 1.0
    floor = math.inf
    zeros = 0
    for band in (pairs[rows] for rows in row_bands(pairs)):
        floor = min(floor, float(band[band > zero].min(initial=math.inf)))
        zeros += int(np.count_nonzero(band <= zero))
    floor = floor if math.isfinite(floor) else 1.0
    if zeros:
        warn(
            f"{counted(zeros // 2, 'zero distance')} weighted as if {floor:g}, the smallest "
            "positive one.",
            remedy="The model's floor option sets another value.",
        )
    return floor


def _by_distance(
    variance: Callable[[Floats], Floats], distances: Floats, floor: float | None
) -> Weights:
    """No distance counts as below the floor, so that no weight is infinite."""
    floor = floor or _default_floor(distances)
    weights = np.empty(distances.shape)
    for rows in row_bands(distances):
        np.reciprocal(variance(np.maximum(distances[rows], floor)), out=weights[rows])
        weights[rows][np.isnan(distances[rows])] = 0.0
    np.fill_diagonal(weights, 0.0)
    return Weights(pair=weights)


@dataclass(frozen=True)
class Power(Model):
    """The variance is ``d ** p``. ``Power(2)`` is Fitch and Margoliash's model.

    Parameters
    ----------
    p : float
    floor : float, optional
        Smaller distances are weighted as if they were this. By default it is the smallest
        positive distance in the matrix.
    """

    p: float = 2
    _: KW_ONLY
    floor: float | None = None

    def __post_init__(self) -> None:
        _require_number("p", self.p)
        if self.floor is not None:
            _require_number("floor", self.floor, positive=True)

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        if self.p == 0:
            return Weights()
        return _by_distance(lambda d: d ** float(self.p), distances, self.floor)


@dataclass(frozen=True)
class JukesCantor(Model):
    """The variance of a Jukes-Cantor distance: ``3 (e^(8d/3) + 2 e^(4d/3) - 3) / (16 sites)``.

    Parameters
    ----------
    sites : int
        The length of the alignment.
    floor : float, optional
        As in :class:`Power`.
    """

    sites: float
    _: KW_ONLY
    floor: float | None = None

    def __post_init__(self) -> None:
        _require_number("sites", self.sites, positive=True)
        if self.floor is not None:
            _require_number("floor", self.floor, positive=True)

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        if largest_finite(distances) > 100:
            raise InputError(
                "JukesCantor needs substitutions per site, and this matrix has distances over 100."
            )
        return _by_distance(self._variance, distances, self.floor)

    def _variance(self, distances: Floats) -> Floats:
        # With g = e^(4d/3) - 1 the bracket is g (g + 4), which keeps its digits near zero.
        growth = np.expm1(4 / 3 * distances)
        return np.asarray(growth * (growth + 4) * (3 / (16 * self.sites)))


@dataclass(frozen=True, eq=False)
class Variances(Model):
    """A given variance for each pair.

    A fit finds out whether they are multiplicative or semi-multiplicative on its tree, and takes
    the fastest exact method; ``fit.method`` says which.

    Parameters
    ----------
    V : DistanceMatrix or DataFrame
        Positive and labelled by taxon; infinity leaves a pair out. The diagonal is ignored.
    """

    V: DistanceMatrix | pd.DataFrame = field(repr=False)

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        variances, names = labelled_square(self.V, "variances")
        rows = NameIndex(names).find(taxa)
        pair = variances[np.ix_(rows, rows)]
        pair[rows < 0, :] = pair[:, rows < 0] = np.nan
        pair[np.isnan(distances)] = np.inf
        np.fill_diagonal(pair, np.inf)
        if (pair <= 0).any():
            i, j = np.argwhere(pair <= 0)[0]
            raise InputError(
                f"Variances must be positive, and that of {listed([taxa[i], taxa[j]])} "
                f"is {pair[i, j]:g}."
            )
        return Weights(pair=np.reciprocal(pair, out=pair))


@dataclass(frozen=True, eq=False)
class Covariance(Model):
    """Correlated errors: the Gauss-Markov estimator, for up to 101 taxa.

    Parameters
    ----------
    C : array_like
        Positive definite, over the matrix's pairs in condensed order: (0, 1), (0, 2), ...
    """

    C: ArrayLike = field(repr=False)

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        pairs = math.comb(len(taxa), 2)
        if pairs > MAX_COVARIANCE_PAIRS:
            raise InputError(
                f"Covariance is limited to {MAX_COVARIANCE_PAIRS:,} pairs (101 taxa), "
                f"and the matrix has {pairs:,}."
            )
        covariance = np.array(self.C, dtype=float)
        if covariance.shape != (pairs, pairs):
            raise InputError(
                f"The covariance of {len(taxa)} taxa must be {pairs} by {pairs}, "
                f"not {covariance.shape}."
            )
        rounding = 1e-10 * np.abs(covariance).max()
        if not np.isfinite(rounding) or np.abs(covariance - covariance.T).max() > rounding:
            raise InputError("The covariance must be finite and symmetric.")
        return Weights(covariance=covariance)
