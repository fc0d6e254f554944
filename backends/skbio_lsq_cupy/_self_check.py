"""Small batches, run through every kernel and compared with the CPU."""

import io
import math
from itertools import pairwise

import numpy as np
from skbio import DistanceMatrix

import skbio_lsq as lsq
from skbio_lsq.backend import Backend

#: Matrices on both sides of a warp's width and of its multiples, up to a second strip of columns.
#: With 65 and 66 taxa, a tree's edges lie on both sides of a block's threads.
_WIDTHS = (32, 33, 64, 65, 66, 96, 97, 128, 129)
_GENERAL_WIDTHS = (33, 65, 66)


def _trees(names: list[str]) -> lsq.TreeBatch:
    polytomy = ",".join(f"({','.join(names[a:b])})" for a, b in pairwise((0, 2, 7, 10, 19)))
    sizes = (2, 3, len(names))
    binary = (str(lsq.TreeBatch.random(names[-size:], 1, size)[0]) for size in sizes)
    return lsq.read_trees(io.StringIO(f"({polytomy},{names[-1]});" + "".join(binary)))


def find_mismatch(backend: Backend) -> str | None:
    rng = np.random.default_rng(0)
    for width in _WIDTHS:
        names = [f"t{number}" for number in range(width)]
        dm = DistanceMatrix(rng.uniform(0.5, 1, math.comb(width, 2)), names)
        trees = _trees(names)
        by_taxon = lsq.TaxonWeighted(dict(zip(names, rng.uniform(0.2, 5, width), strict=True)))
        cases = [(lsq.Balanced(), False), (lsq.OLS(), False), (by_taxon, True)]
        cases += [(lsq.Power(2), width < 64)] * (width in _GENERAL_WIDTHS)
        for model, nonnegative in cases:
            found, expected = (
                lsq.score(trees, dm, model, nonnegative, chosen, edge_lengths=True, progress=False)
                for chosen in (backend, "numpy")
            )
            ours, theirs = (
                np.concatenate([scores.length, scores.rss, *(scores.edge_lengths or ())])
                for scores in (found, expected)
            )
            if found.backend != backend.name:
                return f"under {model!r} on {width} taxa it finds no solution"
            if not np.allclose(ours, theirs, 100 * backend.accuracy, 10 * backend.accuracy):
                error = np.abs(ours - theirs).max()
                return f"under {model!r} on {width} taxa it is off by {error:.3g}"
    return None
