"""Tips that do not fit the clock, among dates that may be ranges."""

import numpy as np

from .edge_roots import as_points
from .ordered_fit import Problem
from .outliers import Outlier, find_outliers

# In standard deviations.
_LIMIT = 3.4


def wrong_tips(problem: Problem, sites: float | None, finds_root: bool) -> list[Outlier]:
    """The problem is in postorder. For a range, only the way to its nearer end counts."""
    points = as_points(problem)
    if len(np.unique(points.dates[~np.isnan(points.dates)])) < 2:
        return []
    return [
        tip
        for tip in find_outliers(points, sites, finds_root, _LIMIT)
        if tip.score * max(problem.lower[tip.node] - tip.date, tip.date - problem.upper[tip.node])
        > _LIMIT * abs(tip.date - points.dates[tip.node])
    ]
