"""Clocks and dates."""

from .free_fit import DatedEdges
from .outliers import Outlier, find_outliers

__all__ = ["DatedEdges", "Outlier", "find_outliers"]
