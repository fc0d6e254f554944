"""A binary tree in two bytes per taxon.

For each tip in order, with the root last: its taxon, and the depth of the node at which it meets
the next tip.
"""

import numpy as np

from .._base import Bytes, Ints, compiled, sized, unsigned
from .forest import Forest


def depth_codes(forest: Forest, code_of_taxon: Bytes) -> Bytes:
    """A row per tree. They must be binary, with one number of taxa that is below 256."""
    taxa = int(forest.n_taxa[0])
    codes = np.empty((len(forest), 2 * taxa), np.uint8)
    depth = np.empty(2 * taxa, np.int32)
    sized(_encode, 0.4 * len(forest.parent))(
        forest.parent, forest.taxon, code_of_taxon, depth, codes
    )
    return codes


@compiled
def _encode(parent: Ints, taxon: Ints, code_of_taxon: Bytes, depth: Ints, codes: Bytes) -> None:
    taxa = codes.shape[1] // 2
    root = 2 * taxa - 3
    for tree in range(len(codes)):
        start = tree * (root + 1)
        tip = taxa - 1
        depth[root] = 0
        codes[tree, 2 * tip + 1] = 0
        # Going backwards, a place is written for every node, and the right one writes it last.
        for node in range(root, 0, -1):
            own = taxon[unsigned(start + node)]
            above = depth[unsigned(parent[unsigned(start + node - 1)])]
            depth[unsigned(node - 1)] = above + 1
            codes[tree, unsigned(2 * tip)] = code_of_taxon[unsigned(max(own, 0))]
            codes[tree, unsigned(max(2 * tip - 1, 0))] = above
            tip -= own >= 0
        codes[tree, 0] = code_of_taxon[taxon[start]]
