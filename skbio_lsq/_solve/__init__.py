"""From trees and a weighted matrix to numbers.

``methods`` says which method a problem gets, and ``backend_choice`` which backend runs it.
``one_tree`` and ``many_trees`` are the two ways in.
"""

from .backend_choice import Job
from .best_root import likely_roots
from .correlated import Whitened
from .criterion import CRITERIA, Criterion, Standing, Yardstick, order_with_ties
from .diagnostics import bands_of, relative_squares, rss_by_taxon, squares_about_mean, weigh
from .edge_covariance import Inverse
from .engine import Engine
from .executors import count_workers
from .gene_sums import GeneSums
from .genes import GeneError, GeneEstimate, solve_genes
from .heights import Aims, Pools, new_pools, pool
from .many_trees import Tally, Trees, gathered, score_trees
from .methods import ITERATIVE_TAXA, Constraint
from .one_tree import (
    FittedTree,
    fit_matched,
    fit_tree,
    match_for_fit,
    report_undetermined,
    with_fitted_lengths,
    with_lengths,
)
from .reweighting import report_unconverged
from .timing import Timing, require_signal
from .undetermined import shortest_by_trading, smaller_side, warn_of_undetermined
from .unseen_changes import unseen_changes

__all__ = [
    "CRITERIA",
    "ITERATIVE_TAXA",
    "Aims",
    "Constraint",
    "Criterion",
    "Engine",
    "FittedTree",
    "GeneError",
    "GeneEstimate",
    "GeneSums",
    "Inverse",
    "Job",
    "Pools",
    "Standing",
    "Tally",
    "Timing",
    "Trees",
    "Whitened",
    "Yardstick",
    "bands_of",
    "count_workers",
    "fit_matched",
    "fit_tree",
    "gathered",
    "likely_roots",
    "match_for_fit",
    "new_pools",
    "order_with_ties",
    "pool",
    "relative_squares",
    "report_unconverged",
    "report_undetermined",
    "require_signal",
    "rss_by_taxon",
    "score_trees",
    "shortest_by_trading",
    "smaller_side",
    "solve_genes",
    "squares_about_mean",
    "unseen_changes",
    "warn_of_undetermined",
    "weigh",
    "with_fitted_lengths",
    "with_lengths",
]
