"""What the verbs return: they hold numbers, and show them."""

from .bootstrap import Bootstrap, Replicate, bootstrap_of
from .dated import Dated, Dating, dated_tips
from .figure_size import figure_size
from .fit import Fit, fitted_tree_of
from .fit_counts import FitCounts
from .gene_fit import GeneFit
from .inferred import GrownTree, Inference, InferFit
from .measured_tree import MeasuredTree, NodeValues, file_text, node_values_of, origin_in
from .node_data import node_data
from .pair_pictures import mean_residuals, pair_density, pair_points
from .placements import Placements, as_jplace, misfits_of, parts_of
from .scores import RankedScores, Scores, scores_of, tested
from .search_fit import SearchFit, search_fit_of
from .summary import Summarised, estimates_of, summary_of
from .variance_class import VarianceClass

__all__ = [
    "Bootstrap",
    "Dated",
    "Dating",
    "Fit",
    "FitCounts",
    "GeneFit",
    "GrownTree",
    "InferFit",
    "Inference",
    "MeasuredTree",
    "NodeValues",
    "Placements",
    "RankedScores",
    "Replicate",
    "Scores",
    "SearchFit",
    "Summarised",
    "VarianceClass",
    "as_jplace",
    "bootstrap_of",
    "dated_tips",
    "estimates_of",
    "figure_size",
    "file_text",
    "fitted_tree_of",
    "mean_residuals",
    "misfits_of",
    "node_data",
    "node_values_of",
    "origin_in",
    "pair_density",
    "pair_points",
    "parts_of",
    "scores_of",
    "search_fit_of",
    "summary_of",
    "tested",
]
