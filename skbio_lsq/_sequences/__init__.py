"""From aligned sequences to distances, and to replicates of them."""

from .evidence import Evidence, has_company, is_from
from .metrics import METRICS
from .sequences import (
    Replicates,
    Sequences,
    checked_matrices,
    checked_matrix,
    origin_of,
    resampled,
    seeds_of,
)

__all__ = [
    "METRICS",
    "Evidence",
    "Replicates",
    "Sequences",
    "checked_matrices",
    "checked_matrix",
    "has_company",
    "is_from",
    "origin_of",
    "resampled",
    "seeds_of",
]
