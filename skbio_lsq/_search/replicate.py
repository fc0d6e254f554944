"""The splits of one replicate's best tree."""

import numpy as np

from .._base import Floats
from .._solve import Engine, LowerBound, fit_matched, match_for_fit
from .._trees import Keys, split_keys
from .evolution.descent import SMALL, shortest_from_joining
from .evolution.sweeps import balanced_lengths
from .finding import find_tree
from .run import SearchOptions


def found_splits(engine: Engine, options: SearchOptions, keys: Keys) -> Keys:
    """Of the edges that have a length, since one with none is a tie. ``keys`` go with the rows."""
    data = engine.data
    is_whole = data.matrix.is_finite and data.matrix.thin is None
    is_plain = is_whole and engine.constraint == LowerBound() and options.criterion != "rss"
    if data.is_plainly_balanced and is_plain and not options.effort and len(keys) <= SMALL:
        splits, lengths = _descend(data.distances, keys)
    else:
        tree, engine, _ = find_tree(engine, None, options)
        fitted = fit_matched(engine, match_for_fit(engine.data, tree).matched)
        shape = fitted.shape
        lengths = fitted.estimate.lengths
        splits = split_keys(keys, shape.row, shape.first)
    return np.asarray(splits[np.abs(lengths) > 1e-10 * data.distances.max()])


def _descend(distances: Floats, keys: Keys) -> tuple[Keys, Floats]:
    """The inner edges of a shortest balanced tree."""
    state = shortest_from_joining(distances)
    tree = state.tree
    edges = np.flatnonzero(tree.parts[: 2 * len(state.table) - 2 : 2, 0] >= 0)
    splits = split_keys(keys, np.where(tree.node < len(keys), tree.node, -1), tree.first)
    return splits[edges], balanced_lengths(state)[edges]
