"""Which trees to try.

``finding`` is the way in. ``strategy`` picks among an exhaustive search, minimum evolution and a
screened search.
"""

from .finding import SearchReport, find_tree
from .inference import firm_splits, infer_tree, tree_with_copies
from .replicate import found_splits
from .run import SearchOptions
from .start import with_every_taxon
from .undecided import open_edges

__all__ = [
    "SearchOptions",
    "SearchReport",
    "find_tree",
    "firm_splits",
    "found_splits",
    "infer_tree",
    "open_edges",
    "tree_with_copies",
    "with_every_taxon",
]
