"""Multiplicative fits and batches, against scikit-bio."""

import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from skbio import TreeNode

import skbio_lsq as lsq

from .harness import (
    baseline,
    duration,
    faster,
    in_new_process,
    peak_bytes,
    problem,
    row,
    run_python,
    seconds,
    with_lengths,
)

MODELS = ("ols", "bme")


def _per_tree(work, trees, count, dm, target, extra=0.0, **options):
    for model in MODELS:
        ours = seconds(partial(lsq.score, trees, dm, model, **options)) / count
        yield faster(f"{work}, {model}", ours, baseline(len(dm.ids), model) + extra, target)


def batches():
    for size, count, target in ((100, 20_000, 100), (1000, 400, 50)):
        dm = problem(size)[1]
        trees = lsq.TreeBatch.random(dm.ids, count, 0)
        yield from _per_tree(
            f"`TreeBatch`, per tree, {size:,} taxa", trees, count, dm, target, backend="numba"
        )


def files_and_objects():
    dm, rng = problem(100)[1], np.random.default_rng(0)
    nodes = [with_lengths(tree, rng) for tree in lsq.TreeBatch.random(dm.ids, 1000, 0)]
    yield from _per_tree("list of `TreeNode`, 100 taxa", nodes, len(nodes), dm, 10)
    lines = [str(tree) for tree in nodes]
    del nodes
    reading = (
        seconds(lambda: [TreeNode.read(io.StringIO(line), "newick") for line in lines[:20]]) / 20
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trees.nwk")
        path.write_text("".join(lines) * 10)
        yield from _per_tree("Newick file to scores, 100 taxa", path, 10_000, dm, 50, reading)


def numpy_backend():
    dm = problem(100)[1]
    trees = lsq.TreeBatch.random(dm.ids, 2000, 0)
    yield from _per_tree("`numpy` backend, 100 taxa", trees, 2000, dm, 5, backend="numpy")


def single_fits():
    for size, target in ((1000, 2.5), (5000, 5)):
        tree, dm = problem(size)
        for model in MODELS:
            ours = seconds(partial(lsq.fit, tree, dm, model), repeats=30 if size <= 1000 else 6)
            yield faster(f"one `fit`, {size:,} taxa, {model}", ours, baseline(size, model), target)


def _added_by_fit(size):
    lsq.fit(*problem(10))
    tree, dm = problem(size)
    before, peak = peak_bytes(lambda: lsq.fit(tree, dm, "bme"))
    return (peak - before) / dm.data.nbytes


def memory():
    share = in_new_process(_added_by_fit, 10_000)
    yield row(
        "memory added by one `fit`, 10,000 taxa",
        f"{share * 800:.0f} MB",
        f"{share:.1%} of the matrix",
        "< 15%",
        share < 0.15,
    )


_FIRST_CALL = """
import time, skbio
dm = skbio.DistanceMatrix([3, 8, 9, 9, 10, 7], "ABCD")
tree = skbio.TreeNode.read(["((A,B),C,D);"])
start = time.perf_counter()
import io, skbio_lsq as lsq
{}
print(time.perf_counter() - start)
"""


def start_up():
    calls = {
        "`fit`": "lsq.fit(tree, dm)",
        "`score` of a file": "lsq.score(io.StringIO(str(tree)), dm)",
    }
    for name, call in calls.items():
        with tempfile.TemporaryDirectory() as folder:
            times = [
                float(run_python(_FIRST_CALL.format(call), NUMBA_CACHE_DIR=folder))
                for _ in range(4)
            ]
        yield row(f"first {name} ever", duration(times[0]), "", "< 20 s", times[0] < 20)
        yield row(
            f"first {name} in a later process",
            duration(min(times[1:])),
            "",
            "< 1.5 s",
            min(times[1:]) < 1.5,
        )


MEASUREMENTS = (batches, files_and_objects, numpy_backend, single_fits, memory, start_up)
