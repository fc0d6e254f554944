"""A species tree's lengths from a file of gene trees."""

import math
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from skbio import DistanceMatrix

import skbio_lsq as lsq

from .harness import Row, duration, faster, once, problem, seconds, taxa, with_lengths, within


def gene_trees():
    rng, tree = np.random.default_rng(0), problem(40)[0]
    genes = (
        with_lengths(
            lsq.TreeBatch.random(rng.permutation(taxa(40))[: rng.integers(30, 41)], 1, rng)[0], rng
        )
        for _ in range(700)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "genes.nwk")
        path.write_text("".join(map(str, genes)) * 10)
        times = seconds(partial(lsq.fit_genes, tree, path), partial(lsq.read_trees, path))
    yield within("7,000 gene trees of 30 to 40 taxa, against `read_trees` on their file", *times, 5)


def _fit_of(count, nonnegative):
    """Of ten noisy matrices, each on four fifths of the taxa."""
    rng, (tree, dm) = np.random.default_rng(0), problem(count)
    genes = []
    for rate in rng.uniform(0.3, 3, 10):
        rows = rng.permutation(count)[: count * 4 // 5]
        noise = np.triu(rng.uniform(0.7, 1.3, (len(rows),) * 2), 1)
        values = rate * dm.data[np.ix_(rows, rows)] * (noise + noise.T)
        genes.append(DistanceMatrix(values, [dm.ids[row] for row in rows], validate=False))
    return partial(lsq.fit_genes, tree, genes, nonnegative=nonnegative, progress=False)


def many_taxa():
    for nonnegative, target in ((False, 2), (True, 5)):
        small, large = _fit_of(1_000, nonnegative), _fit_of(3_000, nonnegative)
        fewer, more = seconds(small, large, repeats=2)
        with patch("skbio_lsq._genes.lengths.ITERATIVE_TAXA", math.inf):
            dense = once(large)
        work = f"10 matrices on 3,000 taxa{', non-negative' * nonnegative}, against the dense solve"
        yield faster(work, more, dense, target)
        measured = f"{duration(more)} against {duration(fewer)}"
        result = f"{more / fewer:.1f}× the time, or n^{math.log(more / fewer, 3):.2f}"
        yield Row("the same, against 1,000 taxa", measured, result, "≤ 13×", more <= 13 * fewer)


MEASUREMENTS = (gene_trees, many_taxa)
