"""Pairs with correlated errors, made independent. Problems are small, so it is all dense."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from .._base import Floats, InputError
from .._models import WeightedMatrix
from .._trees import Shape


class Whitened:
    """One tree's pairs, transformed so that their errors are independent and equal."""

    def __init__(self, shape: Shape, data: WeightedMatrix) -> None:
        distances = data.matrix.values
        covariance = data.weights.covariance
        assert covariance is not None
        size = len(distances)
        position = np.full(size, -1)
        position[shape.tip_rows] = np.arange(len(shape.tip_rows))
        one, other = np.triu_indices(size, 1)
        kept = (position[one] >= 0) & (position[other] >= 0) & ~np.isnan(distances[one, other])
        self.pairs = one[kept], other[kept]
        inside = (shape.low[:-1] <= position[:, None]) & (position[:, None] < shape.high[:-1])
        try:
            self._root = cholesky(covariance[np.ix_(kept, kept)], lower=True)
        except LinAlgError:
            raise InputError("The covariance is not positive definite.") from None
        self.design = self.whiten((inside[one[kept]] != inside[other[kept]]).astype(float))
        self.observed = self.whiten(distances[self.pairs])

    def whiten(self, values: Floats) -> Floats:
        return np.asarray(solve_triangular(self._root, values, lower=True))

    def weigh(self, values: Floats) -> Floats:
        """C⁻¹ times a value per pair."""
        return np.asarray(solve_triangular(self._root, self.whiten(values), lower=True, trans="T"))

    def inverse_root(self, unseen: Floats) -> Floats:
        """R, where RᵀR is the covariance of the edges."""
        return np.asarray(np.linalg.inv(np.linalg.qr(self.stiffened(unseen), "r")).T)

    def stiffened(self, unseen: Floats) -> Floats:
        return np.vstack((self.design, np.abs(self.design).max() * unseen.T))

    def rss(self, lengths: Floats) -> float:
        return float(np.sum((self.observed - self.design @ lengths) ** 2))
