"""From trees and a weighted matrix to numbers.

A constraint's table, as in ``constraints``, says which method a problem gets, and
``backend_choice`` which backend runs it. ``one_tree`` and ``batches`` are the two ways in.
"""

from .backend_choice import Job
from .batches.chunks import Trees, gathered
from .batches.executors import count_workers, map_on
from .batches.many_trees import RunningScores, score_trees
from .constraints import LowerBound
from .criterion import CRITERIA, Criterion, Objective, TreeScores, order_with_ties
from .diagnostics import bands_of, relative_squares, rss_by_taxon, squares_about_mean, weigh
from .edge_covariance import Inverse, LowRankInverse
from .engine import Engine
from .method import Constraint, Estimate, Method, OneTree, TreeMethod, require_solved, too_extreme
from .methods.on_backend import ITERATIVE_TAXA
from .one_tree import (
    FittedTree,
    GivenTree,
    fit_given,
    fit_matched,
    fit_tree,
    match_for_fit,
    report_undetermined,
    with_lengths,
)
from .reweighting import report_unconverged, reweight
from .undetermined import (
    settle,
    shortest_by_trading,
    smaller_side,
    snap_to_zero,
    warn_of_undetermined,
)
from .unseen_changes import unseen_changes
from .whitening import Whitened

__all__ = [
    "CRITERIA",
    "ITERATIVE_TAXA",
    "Constraint",
    "Criterion",
    "Engine",
    "Estimate",
    "FittedTree",
    "GivenTree",
    "Inverse",
    "Job",
    "LowRankInverse",
    "LowerBound",
    "Method",
    "Objective",
    "OneTree",
    "RunningScores",
    "TreeMethod",
    "TreeScores",
    "Trees",
    "Whitened",
    "bands_of",
    "count_workers",
    "fit_given",
    "fit_matched",
    "fit_tree",
    "gathered",
    "map_on",
    "match_for_fit",
    "order_with_ties",
    "relative_squares",
    "report_unconverged",
    "report_undetermined",
    "require_solved",
    "reweight",
    "rss_by_taxon",
    "score_trees",
    "settle",
    "shortest_by_trading",
    "smaller_side",
    "snap_to_zero",
    "squares_about_mean",
    "too_extreme",
    "unseen_changes",
    "warn_of_undetermined",
    "weigh",
    "with_lengths",
]
