"""The splits of one replicate's best tree: of the edges that have a length, since one with none
is a tie."""

import numpy as np

from .._base import Flags, Floats, Ints, compiled, sized
from .._solve import Engine, fit_matched, match_for_fit
from .._trees import Keys, Rooted, split_keys
from .evolution.descent import descend, new_descent
from .evolution.sweeps import fill_lengths
from .finding import find_tree
from .run import SearchOptions

# As a share of the largest distance, or mean distance across an edge.
_NO_LENGTH = 1e-10


def found_splits(engine: Engine, options: SearchOptions, keys: Keys) -> Keys:
    """``keys`` go with the rows."""
    tree, engine, _ = find_tree(engine, None, options)
    fitted = fit_matched(engine, match_for_fit(engine.data, tree).matched)
    splits = split_keys(keys, fitted.shape.row, fitted.shape.first)
    has_length = np.abs(fitted.estimate.lengths) > _NO_LENGTH * engine.data.distances.max()
    return np.asarray(splits[has_length])


class Descents:
    """One balanced descent on each of many small matrices, in the same memory."""

    def __init__(self, size: int) -> None:
        self._distances = np.empty((size, size))
        self._state, self._joining = new_descent(self._distances)
        self._lengths = np.empty(2 * size - 3)
        self._taxon = np.empty(2 * size - 2, np.int32)
        self._is_firm = np.zeros(2 * size - 2, bool)

    def splits(self, distances: Floats, rows: Ints, keys: Keys) -> Keys:
        """On those rows, in that order. ``keys`` go with them."""
        distances.take(rows, 0).take(rows, 1, self._distances, "clip")
        descend(self._state, self._joining)
        tree = self._state.tree
        sized(_mark_edges, 10 * len(rows))(
            tree, self._state.table, self._lengths, self._taxon, self._is_firm
        )
        return np.asarray(split_keys(keys, self._taxon, tree.first)[self._is_firm])


@compiled
def _mark_edges(tree: Rooted, table: Floats, lengths: Floats, taxon: Ints, is_firm: Flags) -> None:
    fill_lengths(tree.parts, table, lengths)
    longest = 0.0
    for edge in range(len(lengths)):
        longest = max(longest, table[edge, edge])
    for edge in range(len(lengths)):
        is_tip = tree.parts[2 * edge, 0] < 0
        taxon[edge] = tree.node[edge] if is_tip else -1
        is_firm[edge] = not is_tip and abs(lengths[edge]) > _NO_LENGTH * longest
    taxon[len(lengths)] = 0
