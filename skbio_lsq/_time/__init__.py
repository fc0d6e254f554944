"""Clocks and dates.

``clock`` fits distances under a clock, and ``best_root`` finds its root. ``edge_clock`` dates a
tree's own lengths, ``edge_roots`` finds the root for that, and ``outliers`` the bad tips.
"""

from .best_root import likely_roots
from .clock import Clock, timing_in
from .date_limits import KnownDate, with_ancestors
from .edge_clock import EdgeClock, Spread, fit_edge_clock, require_scale, spread_of
from .edge_roots import as_points, best_edge
from .free_fit import DatedEdges
from .heights import FreeHeights, Pools, new_pools, pool
from .noise import noise_for
from .ordered_fit import Problem
from .outliers import Outlier, find_outliers
from .timing import WEAK, Timing, require_signal, timing_from
from .wrong_tips import wrong_tips

__all__ = [
    "WEAK",
    "Clock",
    "DatedEdges",
    "EdgeClock",
    "FreeHeights",
    "KnownDate",
    "Outlier",
    "Pools",
    "Problem",
    "Spread",
    "Timing",
    "as_points",
    "best_edge",
    "find_outliers",
    "fit_edge_clock",
    "likely_roots",
    "new_pools",
    "noise_for",
    "pool",
    "require_scale",
    "require_signal",
    "spread_of",
    "timing_from",
    "timing_in",
    "with_ancestors",
    "wrong_tips",
]
