"""The verbs, a module each: check, convert, compute, and convert back.

The package's own ``__init__`` exports them. Here is what a front end needs to make their arguments.
"""

from .accessor import install_accessors
from .arguments.genes import GeneChunk, GeneReader
from .arguments.options import Distances, sites_of

__all__ = ["Distances", "GeneChunk", "GeneReader", "install_accessors", "sites_of"]
