"""One tree from many genes: ``sums`` keeps a few sums of each, and ``rates`` solves with those."""

from .rates import GeneError, GeneEstimate, solve_genes
from .species import SpeciesMeans
from .sums import GeneSums

__all__ = ["GeneError", "GeneEstimate", "GeneSums", "SpeciesMeans", "solve_genes"]
