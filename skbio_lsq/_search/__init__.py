"""Which trees to try.

``finding`` is the way in. ``strategy`` picks among an exhaustive search, minimum evolution and a
screened search.
"""

from .finding import SearchReport, find_tree
from .replicate import found_splits
from .run import SearchOptions
from .start import with_every_taxon
from .undecided import open_edges

__all__ = [
    "SearchOptions",
    "SearchReport",
    "find_tree",
    "found_splits",
    "open_edges",
    "with_every_taxon",
]
