"""The checked distance matrix, and how the names of taxa are matched."""

from .guesses import fill_gaps
from .matrix import (
    ROUNDING,
    Matrix,
    MatrixLike,
    Origin,
    labelled_square,
    largest_finite,
    make_symmetric,
    rounding_of_zero,
)
from .matrix_hash import inspect_matrix
from .names import PRUNE, NameIndex, TaxonIndex, require_unique, without_path
from .query_table import TableMeasurer
from .sources import MatrixSource, PairSource

__all__ = [
    "PRUNE",
    "ROUNDING",
    "Matrix",
    "MatrixLike",
    "MatrixSource",
    "NameIndex",
    "Origin",
    "PairSource",
    "TableMeasurer",
    "TaxonIndex",
    "fill_gaps",
    "inspect_matrix",
    "labelled_square",
    "largest_finite",
    "make_symmetric",
    "require_unique",
    "rounding_of_zero",
    "without_path",
]
