"""How far an edge's length strays from the rate times its duration."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._base import Floats

_WIDEST_SPREAD = 1.5
_LEAST_SCALE = 1e-6
# So that a few wild edges do not set the spread.
_MOST_PER_EDGE = 9.0
_TYPICAL_CHANGES, _TYPICAL_SPREAD = 4, 0.2


class Noise(NamedTuple):
    sites: float
    #: The standard deviation of the rate among edges, as a share of the rate.
    spread: float = 0.0
    #: Whether ``sites`` is known. If not, the variance has a free factor.
    is_counted: bool = True
    scale: float = 1.0

    def variance(self, expected: Floats) -> Floats:
        """Substitutions are counts, and even an edge of no length could have had one."""
        expected = np.maximum(expected, 0.0)
        counting = (expected + 0.5 / self.sites) / self.sites
        return self.scale * (counting + (self.spread * expected) ** 2)

    def squares(self, expected: Floats, residuals: Floats) -> Floats:
        """Near the deviance: the variance is taken a third of the way to the observed length."""
        return residuals**2 / self.variance(expected + residuals / 3)

    def matching(self, expected: Floats, residuals: Floats, freedom: float) -> "Noise":
        """With the scatter at which the weighted squares add up to the degrees of freedom."""
        if not self.is_counted:
            total = float(self.squares(expected, residuals).sum())
            return self._replace(scale=max(self.scale * total / max(freedom, 1), _LEAST_SCALE))

        def excess(spread: float) -> float:
            squares = self._replace(spread=spread).squares(expected, residuals)
            return float(np.minimum(squares, _MOST_PER_EDGE).sum()) - max(freedom, 1)

        if excess(0.0) <= 0 or excess(_WIDEST_SPREAD) >= 0:
            return self._replace(spread=0.0 if excess(0.0) <= 0 else _WIDEST_SPREAD)
        return self._replace(spread=brentq(excess, 0.0, _WIDEST_SPREAD, xtol=1e-3))


def noise_for(lengths: Floats, sites: float | None) -> Noise:
    """With no number of sites, its form is that of a typical tree, and its size is fitted."""
    if sites is not None:
        return Noise(sites)
    return Noise(_TYPICAL_CHANGES / float(lengths.mean()), _TYPICAL_SPREAD, is_counted=False)
