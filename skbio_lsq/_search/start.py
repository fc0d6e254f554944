"""Where a search begins."""

import numpy as np
from skbio import DistanceMatrix
from skbio.tree import bme, nj

from .._arrays import Floats, Ints
from .._written import Written
from . import topology


def without_gaps(distances: Floats) -> Floats:
    """A rough value for each missing pair, to build and screen by; scores never use it.

    In a clock-like tree, two taxa are no further apart than the further is from any third.
    """
    missing = np.isnan(distances)
    if not missing.any():
        return distances
    known, filled = np.where(missing, np.inf, distances), distances.copy()
    for row in np.flatnonzero(missing.any(axis=1)):
        filled[row, missing[row]] = np.maximum(known[row], known[missing[row]]).min(axis=1)
    return np.where(np.isfinite(filled), filled, np.nanmax(distances))


def build(distances: Floats, attempt: int, rng: np.random.Generator) -> Ints:
    """A start from scikit-bio: ``bme``, then ``nj``, then ``bme`` on shuffled taxa."""
    order = np.arange(len(distances))
    if attempt > 1:
        order = rng.permutation(order)
        distances = distances[np.ix_(order, order)]
    dm = DistanceMatrix(distances, list(map(str, order)), validate=False)
    written = Written.from_trees([nj(dm) if attempt == 1 else bme(dm)], with_lengths=False)
    forest = written.canonical(None, np.array(list(map(int, written.labels)), np.int32))[0]
    return topology.resolved(forest.parent, forest.taxon)
