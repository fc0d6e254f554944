"""Reversible models of substitution."""

import numpy as np

from .._base import Floats, Ints

# Over A, C, G and T: the same base, a transition and a transversion.
_KINDS_OF_BASES = np.array([[0, 2, 1, 2], [2, 0, 2, 1], [1, 2, 0, 2], [2, 1, 2, 0]])


class Substitution:
    """Time is in substitutions per site. The chance of going from ``a`` to ``b`` in time ``t`` is
    ``left[a] @ (exp(values * t) * right[:, b])``."""

    def __init__(self, name: str, exchange: Floats, frequencies: Floats) -> None:
        """``exchange`` is symmetric, with a zero diagonal."""
        self.name = name
        self.frequencies = frequencies = frequencies / frequencies.sum()
        rates = exchange * frequencies
        leaving = rates.sum(axis=1)
        root = np.sqrt(frequencies)
        values, vectors = np.linalg.eigh(root[:, None] * (rates - np.diag(leaving)) / root)
        self.values = np.append(values[:-1] / (frequencies @ leaving), 0.0)
        self.left = vectors / root[:, None]
        self.right = vectors.T * root
        size = len(frequencies)
        #: Per two states: 0 for the same, 1 for a likely change and 2 for another.
        self.kinds: Ints = _KINDS_OF_BASES
        #: The same, as finely as they can be counted quickly.
        self.fine_kinds: Ints = _KINDS_OF_BASES
        if size > 4:
            is_likely = exchange > 1.5 * (frequencies @ leaving)
            self.kinds = np.where(is_likely, 1, 2) * (1 - np.eye(size, dtype=int))
            self.fine_kinds = np.arange(size * size).reshape(size, size)

    def combine(self, factors: Floats) -> Floats:
        """A matrix over the states for each row of what stands for the exponentials."""
        return np.asarray((self.left * factors[..., None, :]) @ self.right)

    def transitions(self, times: Floats) -> Floats:
        return self.combine(np.exp(times[..., None] * self.values))


def hky(kappa: float, frequencies: Floats) -> Substitution:
    """Over A, C, G and T. A transition is ``kappa`` times as fast as a transversion."""
    exchange = np.array([0.0, kappa, 1.0])[_KINDS_OF_BASES]
    return Substitution("HKY", exchange, frequencies)
