"""From aligned sequences or genotypes to distances, and to replicates of them."""

from .evidence import Evidence, has_company, is_from, measured_for_lengths
from .genotypes import GenotypeMeasurer, Genotypes
from .measured import (
    Measured,
    Replicates,
    checked_matrices,
    checked_matrix,
    origin_of,
    resampled,
    seeds_of,
)
from .metrics import METRICS
from .packed import LONGEST
from .queries import AlignmentLike, QueryMeasurer, query_parts
from .sequences import Sequences

__all__ = [
    "LONGEST",
    "METRICS",
    "AlignmentLike",
    "Evidence",
    "GenotypeMeasurer",
    "Genotypes",
    "Measured",
    "QueryMeasurer",
    "Replicates",
    "Sequences",
    "checked_matrices",
    "checked_matrix",
    "has_company",
    "is_from",
    "measured_for_lengths",
    "origin_of",
    "query_parts",
    "resampled",
    "seeds_of",
]
