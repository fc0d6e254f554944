"""Multiplicative fits and batches, against scikit-bio."""

import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from skbio import TreeNode
from skbio.tree import nni

import skbio_lsq as lsq

from .harness import (
    Row,
    faster,
    in_new_process,
    peak_bytes,
    problem,
    seconds,
    taxa,
    with_lengths,
)

MODELS = ("ols", "bme")


def _against_nni(title, work, count, size, target, parses=False):
    """The baseline is scikit-bio's only public way to these lengths: ``nni`` on an optimal tree."""
    tree, dm = problem(size)
    text, calls = str(tree), max(2000 // size, 1)

    def baseline(model):
        for _ in range(calls):
            start = TreeNode.read(io.StringIO(text), "newick") if parses else tree
            nni(start, dm, balanced=model == "bme")

    for model in MODELS:
        ours, theirs = seconds(partial(work, dm, model), partial(baseline, model), repeats=8)
        yield faster(f"{title}, {size:,} taxa, {model}", ours / count, theirs / calls, target)


def batches():
    for backend, size, count, target in (
        ("numba", 100, 10_000, 100),
        ("numba", 1000, 200, 50),
        ("numpy", 100, 2000, 5),
    ):
        work = partial(lsq.score, lsq.TreeBatch.random(taxa(size), count, 0), backend=backend)
        yield from _against_nni(f"`TreeBatch` on `{backend}`, per tree", work, count, size, target)


def files_and_objects():
    rng = np.random.default_rng(0)
    nodes = [with_lengths(tree, rng) for tree in lsq.TreeBatch.random(taxa(100), 1000, 0)]
    yield from _against_nni("list of `TreeNode`", partial(lsq.score, nodes), len(nodes), 100, 10)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trees.nwk")
        path.write_text("".join(map(str, nodes)) * 10)
        del nodes
        yield from _against_nni(
            "Newick file to scores", partial(lsq.score, path), 10_000, 100, 50, parses=True
        )


def single_fits():
    for size, target in ((1000, 3), (5000, 5)):
        yield from _against_nni("one `fit`", partial(lsq.fit, problem(size)[0]), 1, size, target)


def _added_by_fit(size):
    lsq.fit(*problem(10))
    tree, dm = problem(size)
    before, peak = peak_bytes(lambda: lsq.fit(tree, dm, "bme"))
    return (peak - before) / dm.data.nbytes


def memory():
    share = in_new_process(_added_by_fit, 10_000)
    yield Row(
        "memory added by one `fit`, 10,000 taxa",
        f"{share * 800:.0f} MB",
        f"{share:.1%} of the matrix",
        "< 15%",
        share < 0.15,
    )


MEASUREMENTS = (batches, files_and_objects, single_fits, memory)
