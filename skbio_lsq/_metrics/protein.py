"""Models of substitution between amino acids."""

from functools import cache

import numpy as np

from .protein_tables import PUBLISHED
from .substitution import Substitution


@cache
def protein_model(metric: str) -> Substitution:
    """The metric's own; LG for one that has none."""
    if metric not in PUBLISHED:
        return protein_model("lg")
    exchange, frequencies = PUBLISHED[metric]
    upper = np.zeros((20, 20))
    upper[np.triu_indices(20, 1)] = [float(word) for word in exchange.split() if not word.isalpha()]
    return Substitution(metric.upper(), upper + upper.T, np.array(frequencies.split(), float))
