"""The likelihood of each site on a tree, at several rates."""

from typing import NamedTuple

import numpy as np

from .._base import Bytes, Floats, Ints, map_in_threads
from .._metrics import Substitution

# Sites go a block at a time, so that a node's numbers stay in cache.
_CELLS_PER_BLOCK = 1 << 16
# float32 would underflow if many more nodes were multiplied in between two rescalings.
_RESCALE_AFTER = 3
_LEAST_CHANCE = 1e-7


class SiteTree(NamedTuple):
    """In postorder. The root may be a taxon."""

    parent: Ints
    #: Each node's sequence, or -1.
    row: Ints
    lengths: Floats


def site_likelihoods(states: Bytes, tree: SiteTree, model: Substitution, rates: Floats) -> Floats:
    """Logarithms, with a row per rate. ``states`` has a row per sequence; past the last state,
    a site is unknown."""
    chances = np.maximum(model.transitions(np.outer(tree.lengths, rates)), _LEAST_CHANCE)
    with_unknown = np.concatenate((chances, np.ones((*chances.shape[:-1], 1))), axis=-1)
    tables = with_unknown.astype(np.float32)
    step = max(_CELLS_PER_BLOCK // chances[0, ..., 0].size, 256)
    blocks = [states[:, start : start + step] for start in range(0, states.shape[1], step)]
    return np.hstack(map_in_threads(lambda some: _prune(some, tree, tables, model), blocks))


def _prune(states: Bytes, tree: SiteTree, tables: np.ndarray, model: Substitution) -> Floats:
    """Felsenstein's algorithm. A node's numbers are by rate, state and site."""
    logs = np.zeros((tables.shape[1], states.shape[1]), np.float32)
    partial: dict[int, np.ndarray] = {}
    unscaled = [0] * len(tree.parent)
    for node, (above, row) in enumerate(
        zip(tree.parent[:-1].tolist(), tree.row.tolist(), strict=False)
    ):
        if row >= 0:
            sent = tables[node].take(states[row], axis=2)
        else:
            own = partial.pop(node)
            if unscaled[node] >= _RESCALE_AFTER:
                total = own.sum(axis=1)
                logs += np.log(total)
                own /= total[:, None]
                unscaled[node] = 0
            sent = tables[node, :, :, :-1] @ own
        unscaled[above] += unscaled[node] + 1 if row >= 0 else max(unscaled[node], 1)
        if above in partial:
            partial[above] *= sent
        else:
            partial[above] = sent
    prior = np.column_stack((np.diag(model.frequencies), model.frequencies))
    at_root = prior[:, states[tree.row[-1]]] if tree.row[-1] >= 0 else prior[:, -1:]
    return np.asarray(logs + np.log((partial[len(tree.parent) - 1] * at_root).sum(axis=1)))
