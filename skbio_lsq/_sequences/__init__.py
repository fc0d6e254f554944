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
from .packed import LONGEST
from .queries import AlignmentLike, measurer_for, query_parts
from .sequences import Sequences

__all__ = [
    "LONGEST",
    "AlignmentLike",
    "Evidence",
    "GenotypeMeasurer",
    "Genotypes",
    "Measured",
    "Replicates",
    "Sequences",
    "checked_matrices",
    "checked_matrix",
    "has_company",
    "is_from",
    "measured_for_lengths",
    "measurer_for",
    "origin_of",
    "query_parts",
    "resampled",
    "seeds_of",
]
