"""Clocks and dates.

``clock`` fits distances under a clock, and ``best_root`` finds its root. ``free_fit`` and
``outliers`` set dates against a tree's own lengths.
"""

from .best_root import likely_roots
from .clock import Clock, timing_in
from .free_fit import DatedEdges
from .heights import FreeHeights, Pools, new_pools, pool
from .outliers import Outlier, find_outliers
from .timing import Timing, require_signal

__all__ = [
    "Clock",
    "DatedEdges",
    "FreeHeights",
    "Outlier",
    "Pools",
    "Timing",
    "find_outliers",
    "likely_roots",
    "new_pools",
    "pool",
    "require_signal",
    "timing_in",
]
