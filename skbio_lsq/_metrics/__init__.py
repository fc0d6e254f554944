"""What a metric is given, and the built-in metrics."""

from .formulas import CORRECTED, Corrected, by_determinant, share_that_differs
from .protein import protein_model
from .protein_distances import Likeliest
from .protein_tables import PUBLISHED
from .site_counts import Groups, SiteCounts
from .substitution import Substitution, hky

__all__ = [
    "CORRECTED",
    "PUBLISHED",
    "Corrected",
    "Groups",
    "Likeliest",
    "SiteCounts",
    "Substitution",
    "by_determinant",
    "hky",
    "protein_model",
    "share_that_differs",
]
