"""On one thread, against the time that it takes to read the matrix, or against our plain fit."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from skbio.tree import bme, nni

import skbio_lsq as lsq

from .harness import (
    Row,
    data_file,
    faster,
    in_new_process,
    in_reads,
    on_one_thread,
    peak_bytes,
    problem,
    seconds,
    taxa,
    with_lengths,
    within,
)

_NOISE = 0.3


@on_one_thread
def batches():
    for size, count, targets in ((100, 10_000, (1.6, 2.2)), (1000, 200, (1.2, 1.6))):
        dm, trees = problem(size, _NOISE)[1], lsq.TreeBatch.random(taxa(size), count, 0)
        for model, target in zip(("ols", "bme"), targets, strict=True):
            work = partial(lsq.score, trees, dm, model)
            yield in_reads(f"a tree in a batch, {size:,} taxa, {model}", work, count, dm, target)


@on_one_thread
def files():
    rng, dm = np.random.default_rng(0), problem(100, _NOISE)[1]
    trees = (with_lengths(tree, rng) for tree in lsq.TreeBatch.random(dm.ids, 2000, 0))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trees.nwk")
        path.write_text("".join(map(str, trees)) * 5)
        work = partial(lsq.score, path, dm)
        yield in_reads("a Newick file with lengths, 100 taxa, ols", work, 10_000, dm, 8)


@on_one_thread
def small_trees():
    dm, rng = problem(5000, _NOISE)[1], np.random.default_rng(0)
    own = dm.filter(rng.choice(dm.ids, 50, replace=False))
    trees = lsq.TreeBatch.random(own.ids, 100_000, 0)
    mixed = lsq.TreeBatch.from_trees(
        lsq.TreeBatch.random(rng.choice(dm.ids, 50, replace=False), 1, rng)[0] for _ in range(5000)
    )
    alone, same, others, checking = seconds(
        partial(lsq.score, trees, own),
        *(partial(lsq.score, t, dm) for t in (trees, mixed, trees[:1])),
    )
    title = "a 50-taxon tree in a 5,000-taxon matrix, against its own"
    yield within(title, same / len(trees), alone / len(trees), 5)
    title = "the same, each tree on other taxa, less the check of the matrix"
    yield within(title, (others - checking) / len(mixed), alone / len(trees), 5)


@on_one_thread
def general_weights():
    work = partial(lsq.fit, *problem(4000, _NOISE))
    plain, general, shares = seconds(work, partial(work, "fm"), lambda: work().taxon_shares())
    yield within("a Fitch–Margoliash fit against OLS, 4,000 taxa", general, plain, 10)
    yield within("a fit and its `taxon_shares` against the fit alone", shares, plain, 4)


@on_one_thread
def least_squares_search():
    dm, found = lsq.read_distances(data_file("distances/dna470.jc.phy.gz")), []
    ours, theirs = seconds(
        lambda: found.append(lsq.search(dm, "fm", seed=0, nonnegative=True, progress=False)),
        lambda: nni(bme(dm), dm),
        repeats=2,
    )
    title = f"a non-negative Fitch–Margoliash search on dna470, to rss {found[0].rss:.2f}"
    yield within(f"{title}, against `bme` + `nni`", ours, theirs, 150)


def threads():
    work = partial(lsq.score, lsq.TreeBatch.random(taxa(100), 100_000, 0), problem(100)[1])

    def on(count):
        lsq.set_num_threads(count)
        work()

    one, two = seconds(partial(on, 1), partial(on, 2))
    yield faster("100,000 trees of 100 taxa, on two threads against one", two, one, 1.7)


def _added_by_general_fit(size):
    lsq.fit(*problem(300, _NOISE), "fm", nonnegative=True)
    tree, dm = problem(size, _NOISE)
    before, peak = peak_bytes(lambda: lsq.fit(tree, dm, "fm", nonnegative=True))
    return (peak - before) / dm.data.nbytes


def memory():
    share = in_new_process(_added_by_general_fit, 10_000)
    title = "memory added by a non-negative Fitch–Margoliash fit, 10,000 taxa"
    yield Row(title, f"{share * 800:,.0f} MB", f"{share:.2f} matrices", "≤ 1.5", share <= 1.5)


MEASUREMENTS = (batches, files, small_trees, general_weights, least_squares_search, threads, memory)
