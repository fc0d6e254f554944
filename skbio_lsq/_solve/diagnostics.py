"""How well one tree fits, from a pass over its pairs."""

import math
from collections.abc import Iterator

import numpy as np

from .._base import Floats
from .._data import largest_finite, rounding_of_zero
from .._trees import PairBand, pair_bands, pair_products
from .one_tree import FittedTree
from .whitening import Whitened


def bands_of(fitted: FittedTree) -> Iterator[PairBand]:
    """A missing pair is NaN. Correlated errors have no weight per pair, and get 1."""
    fitted.matrix.require_unchanged()
    lengths, weights = fitted.estimate.lengths, fitted.estimate.weights
    weights = np.ones(len(lengths)) if isinstance(weights, Whitened) else weights
    return pair_bands(fitted.shape, lengths, fitted.matrix.values, weights)


def weigh(fitted: FittedTree, values: Floats) -> Floats:
    """W times a value per pair, with zero where a pair is missing."""
    weights = fitted.estimate.weights
    if isinstance(weights, Whitened):
        whole = np.zeros(fitted.matrix.values.shape)
        whole[fitted.block] = values
        weighted = np.zeros_like(whole)
        weighted[weights.pairs] = weights.weigh(whole[weights.pairs])
        return np.asarray((weighted + weighted.T)[fitted.block])
    pair = pair_products(fitted.shape, weights) if weights.ndim == 1 else weights[fitted.block]
    return np.where(pair > 0, pair * values, 0.0)


def rss_by_taxon(fitted: FittedTree) -> Floats:
    """Each pair counts for both its ends. Taxa are in the matrix's order."""
    if isinstance(fitted.estimate.weights, Whitened):
        residuals = fitted.residuals()
        return np.asarray(np.nansum(weigh(fitted, residuals) * residuals, axis=1))
    sums = np.zeros(len(fitted.shape.tip_rows))
    for start, parts, paths, weights in bands_of(fitted):
        parts -= paths
        parts *= parts
        parts *= weights
        if fitted.n_missing:
            np.nan_to_num(parts, copy=False)
        sums[: parts.shape[1]] += parts.sum(axis=0)
        sums[start : parts.shape[1]] += parts.sum(axis=1)
    return sums[fitted.shape.tip_rows.argsort()]


def squares_about_mean(fitted: FittedTree) -> float:
    """Weighted; NaN where the distances are all alike."""
    if isinstance(fitted.estimate.weights, Whitened):
        observed = fitted.observed()
        per_pair = weigh(fitted, np.ones_like(observed)) / 2
        mass = per_pair.sum()
        mean = np.nansum(per_pair * observed) / per_pair.sum()
        total = float(np.nansum(weigh(fitted, observed - mean) * (observed - mean))) / 2
    else:
        parts = []
        for _, observed, _, weights in bands_of(fitted):
            if fitted.n_missing:
                np.nan_to_num(observed, copy=False)
            if (own := weights.sum()) > 0:
                centre = np.einsum("ij,ij", weights, observed) / own
                observed -= centre
                parts.append((own, centre, np.einsum("ij,ij,ij", weights, observed, observed)))
        masses, centres, squares = np.transpose(parts)
        mass = masses.sum()
        mean = np.average(centres, weights=masses)
        total = float(squares.sum() + masses @ (centres - mean) ** 2)
    return total if total > 2e-24 * mass * mean**2 else math.nan


def relative_squares(fitted: FittedTree) -> tuple[float, int]:
    """Σ (r / d)² over the pairs that are not at distance zero, and their number."""
    zero = rounding_of_zero(largest_finite(fitted.matrix.values))
    total = 0.0
    count = 0
    for _, observed, paths, _ in bands_of(fitted):
        usable = observed > zero
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = np.where(usable, (observed - paths) / observed, 0.0)
        total = total + np.einsum("ij,ij", shares, shares)
        count = count + int(usable.sum())
    return total, count
