"""Which trees to try.

``strategy`` picks among an exhaustive search, minimum evolution and a screened search.
"""

from .replicate import found_splits
from .run import Settings
from .start import with_every_taxon
from .strategy import Journey, find_tree
from .undecided import open_edges

__all__ = ["Journey", "Settings", "find_tree", "found_splits", "open_edges", "with_every_taxon"]
