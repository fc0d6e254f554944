"""Exact least-squares phylogenetics for scikit-bio.

Importing the package adds ``.lsq`` to ``TreeNode`` and ``DistanceMatrix``.
"""

from importlib.metadata import version as _version

from . import _accessor
from ._batch import TreeBatch
from ._bootstrap import Bootstrap, bootstrap
from ._errors import BackendUnavailableError, InputError, LsqWarning
from ._fit import Fit
from ._fitting import VarianceClass, classify_variances, fit
from ._io.distances import read_distances, read_replicates
from ._io.trees import iter_trees, read_trees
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
from ._registry import get_backend, list_backends, list_models, register, unregister
from ._scores import Scores
from ._scoring import score
from ._search import SearchFit, search
from ._threads import get_num_threads, set_num_threads

__version__ = _version("skbio-lsq")
__all__ = [
    "OLS",
    "BackendUnavailableError",
    "Balanced",
    "Bootstrap",
    "Covariance",
    "Exponential",
    "Fit",
    "InputError",
    "JukesCantor",
    "LsqWarning",
    "Model",
    "Multiplicative",
    "Power",
    "Scores",
    "SearchFit",
    "TaxonWeighted",
    "TreeBatch",
    "VarianceClass",
    "Variances",
    "Weights",
    "bootstrap",
    "classify_variances",
    "fit",
    "get_backend",
    "get_num_threads",
    "iter_trees",
    "list_backends",
    "list_models",
    "read_distances",
    "read_replicates",
    "read_trees",
    "register",
    "score",
    "search",
    "set_num_threads",
    "unregister",
]

_accessor.install()
