"""Variance models, and the pair weights that they give a matrix."""

from .builtin import (
    OLS,
    Balanced,
    Covariance,
    Exponential,
    JukesCantor,
    Multiplicative,
    Power,
    TaxonWeighted,
    Variances,
)
from .classification import WeightClass, classify, edge_factors
from .firm_pairs import firm_pairs
from .weighted_matrix import WeightedMatrix, weights_of
from .weights import Model, Weights

__all__ = [
    "OLS",
    "Balanced",
    "Covariance",
    "Exponential",
    "JukesCantor",
    "Model",
    "Multiplicative",
    "Power",
    "TaxonWeighted",
    "Variances",
    "WeightClass",
    "WeightedMatrix",
    "Weights",
    "classify",
    "edge_factors",
    "firm_pairs",
    "weights_of",
]
