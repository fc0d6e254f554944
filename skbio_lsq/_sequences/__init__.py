"""From aligned sequences to distances, and to replicates of them."""

from .metrics import METRICS
from .sequences import Replicates, Sequences, checked_matrices, checked_matrix, origin_of, resampled

__all__ = [
    "METRICS",
    "Replicates",
    "Sequences",
    "checked_matrices",
    "checked_matrix",
    "origin_of",
    "resampled",
]
