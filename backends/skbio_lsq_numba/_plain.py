"""Binary trees under OLS or balanced weights, which have quicker methods of their own."""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import Flags, Ints, compiled, signed, unsigned
from skbio_lsq.backend import Problem

from ._arrays import Trees

# Smaller trees are always worth a matrix of their own.
_ALWAYS_COPIED = 256
# Rounding adds up from the tips to the root, so larger balanced trees would lose digits.
_MOST_BALANCED = 1200


class Forks(NamedTuple):
    #: Per node: the taxa in its clade.
    size: Ints
    #: Per inner node, in postorder: itself and its first child. The second is just before it.
    join: Ints
    first: Ints


def suits(trees: Trees, problem: Problem) -> Flags:
    width = len(problem.distances)
    taxa = trees.n_taxa
    if len(trees.edge_weights) or (problem.taxon_weights != 1).any():
        return np.zeros(len(taxa), bool)
    has_matrix = (taxa == width) | (taxa <= max(_ALWAYS_COPIED, width // 4))
    is_binary = (np.diff(trees.offsets) == 2 * taxa - 2) & (taxa > 2)
    return np.asarray(is_binary & has_matrix & ((taxa <= _MOST_BALANCED) | (not problem.balanced)))


@compiled
def list_forks(taxon: Ints, forks: Forks) -> None:
    """With no branch that depends on the tree: a tip writes a place that the next fork takes."""
    size, joins, firsts = forks
    count = 0
    second = 0
    for node in range(len(taxon) - 1):
        is_join = signed(taxon[node]) >> 63  # All ones, or zero.
        first = firsts[unsigned(count)] = max(node - 2 * second, 0)
        second = size[node] = 1 + ((size[unsigned(first)] + second - 1) & is_join)
        joins[unsigned(count)] = node
        count -= is_join
