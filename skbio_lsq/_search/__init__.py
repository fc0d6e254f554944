"""Which trees to try.

``finding`` is the way in. ``strategy`` picks among an exhaustive search, minimum evolution and a
screened search.
"""

from .evolution.descent import SMALL
from .finding import SearchReport, find_tree
from .inference import (
    InferOptions,
    firm_splits,
    infer_tree,
    remeasure,
    tree_with_copies,
)
from .local.nearest import TipIndex
from .local.reference import Reference
from .placing import FAR, NO_OVERLAP, PLACED, Measurer, Placer
from .replicate import Descents, found_splits
from .run import SearchOptions
from .start import with_every_taxon
from .undecided import open_edges

__all__ = [
    "FAR",
    "NO_OVERLAP",
    "PLACED",
    "SMALL",
    "Descents",
    "InferOptions",
    "Measurer",
    "Placer",
    "Reference",
    "SearchOptions",
    "SearchReport",
    "TipIndex",
    "find_tree",
    "firm_splits",
    "found_splits",
    "infer_tree",
    "open_edges",
    "remeasure",
    "tree_with_copies",
    "with_every_taxon",
]
