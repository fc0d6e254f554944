"""Exact least-squares phylogenetics for scikit-bio.

Importing the package adds ``.lsq`` to ``TreeNode`` and ``DistanceMatrix``.
"""

from ._api import install_accessors as _install_accessors
from ._api.bootstrap import bootstrap
from ._api.classify import classify_variances
from ._api.confidence_set import confidence_set
from ._api.date import date
from ._api.fit import fit, fit_each
from ._api.genes import fit_genes
from ._api.infer import infer
from ._api.place import place
from ._api.score import score
from ._api.search import search
from ._api.support import support
from ._base import VERSION as _VERSION
from ._base import BackendUnavailableError, InputError, LsqWarning, get_num_threads, set_num_threads
from ._io import iter_trees, read_alignment, read_distances, read_replicates, read_trees
from ._models import (
    OLS,
    Balanced,
    Covariance,
    Exponential,
    JukesCantor,
    Model,
    Multiplicative,
    Power,
    TaxonWeighted,
    Variances,
    Weights,
)
from ._registry import get_backend, list_backends, list_metrics, list_models, register, unregister
from ._results import (
    Bootstrap,
    Dated,
    Fit,
    GeneFit,
    GrownTree,
    InferFit,
    Placements,
    Scores,
    SearchFit,
    VarianceClass,
)
from ._sequences import Genotypes, Replicates, Sequences
from ._trees import TreeBatch

__version__ = _VERSION
__all__ = [
    "OLS",
    "BackendUnavailableError",
    "Balanced",
    "Bootstrap",
    "Covariance",
    "Dated",
    "Exponential",
    "Fit",
    "GeneFit",
    "Genotypes",
    "GrownTree",
    "InferFit",
    "InputError",
    "JukesCantor",
    "LsqWarning",
    "Model",
    "Multiplicative",
    "Placements",
    "Power",
    "Replicates",
    "Scores",
    "SearchFit",
    "Sequences",
    "TaxonWeighted",
    "TreeBatch",
    "VarianceClass",
    "Variances",
    "Weights",
    "bootstrap",
    "classify_variances",
    "confidence_set",
    "date",
    "fit",
    "fit_each",
    "fit_genes",
    "get_backend",
    "get_num_threads",
    "infer",
    "iter_trees",
    "list_backends",
    "list_metrics",
    "list_models",
    "place",
    "read_alignment",
    "read_distances",
    "read_replicates",
    "read_trees",
    "register",
    "score",
    "search",
    "set_num_threads",
    "support",
    "unregister",
]

_install_accessors()
