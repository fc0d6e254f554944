"""From fitted lengths to what a backend returns."""

import numpy as np

from skbio_lsq._backend_support import Floats, Ints, compiled
from skbio_lsq.backend import ZERO_TOLERANCE

from ._arrays import Fitted, Trees, lengths_of


@compiled
def report(trees: Trees, floor: float, fitted: Fitted, length: Floats, n_negative: Ints) -> None:
    """What is below the floor, or below zero by rounding, is raised in place."""
    for tree in range(len(length)):
        if not np.isfinite(fitted.rss[tree]):
            continue
        lengths = lengths_of(trees, tree, fitted)
        longest = 0.0
        for value in lengths:
            longest = abs(value) if abs(value) > longest else longest
        total = 0.0
        negative = 0
        for edge in range(len(lengths)):
            value = floor if lengths[edge] < floor else lengths[edge]
            is_negative = value < -ZERO_TOLERANCE * longest
            value = lengths[edge] = value * (is_negative | (value > 0)) + 0.0
            total += value
            negative += is_negative
        length[tree] = total
        n_negative[tree] = negative
        fitted.rss[tree] = max(fitted.rss[tree], 0.0)
