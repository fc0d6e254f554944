"""Where a search begins."""

import numpy as np
from skbio import DistanceMatrix
from skbio.tree import bme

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


def build(distances: Floats) -> Ints:
    """scikit-bio's greedy balanced tree, as a table of neighbours."""
    names = [str(taxon) for taxon in range(len(distances))]
    written = Written.from_trees([bme(DistanceMatrix(distances, names, validate=False))])
    forest = written.canonical(None, np.array(list(map(int, written.labels)), np.int32))[0]
    return topology.resolved(forest.parent, forest.taxon)
