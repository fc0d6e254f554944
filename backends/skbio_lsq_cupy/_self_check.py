"""A small batch, run through every kernel and compared with the CPU."""

import io
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import squareform
from skbio import DistanceMatrix

import skbio_lsq as lsq
from skbio_lsq.backend import Backend

# Enough columns for a warp to take several tiles, and a tree several strips.
_TAXA = 140


def _trees(names: list[str]) -> lsq.TreeBatch:
    polytomy = ",".join(f"({','.join(names[a:b])})" for a, b in pairwise((0, 2, 7, 10, 19)))
    binary = (str(lsq.TreeBatch.random(names[-size:], 1, size)[0]) for size in (2, 3, 36))
    return lsq.read_trees(io.StringIO(f"({polytomy},{names[70]});" + "".join(binary)))


def find_mismatch(backend: Backend) -> str | None:
    rng = np.random.default_rng(0)
    names = [f"t{number}" for number in range(_TAXA)]
    dm = DistanceMatrix(squareform(rng.uniform(0.5, 1, _TAXA * (_TAXA - 1) // 2)), names)
    trees = _trees(names)
    by_taxon = lsq.TaxonWeighted(dict(zip(names, rng.uniform(0.2, 5, _TAXA), strict=True)))
    for model, nonnegative in ((lsq.Balanced(), False), (by_taxon, True), (lsq.Power(2), True)):
        found, expected = (
            lsq.score(trees, dm, model, nonnegative, chosen, edge_lengths=True, progress=False)
            for chosen in (backend, "numpy")
        )
        ours, theirs = (
            np.concatenate([scores.length, scores.rss, *(scores.edge_lengths or ())])
            for scores in (found, expected)
        )
        if not np.allclose(ours, theirs, rtol=100 * backend.accuracy, atol=10 * backend.accuracy):
            return f"under {model!r} it is off by {np.abs(ours - theirs).max():.3g}"
    return None
