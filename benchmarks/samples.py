"""Batches like a sampler's or a bootstrap's, which repeat topologies and share splits."""

from functools import partial

import numpy as np
from skbio.tree import bme, nni

import skbio_lsq as lsq

from .harness import data_file, faster, in_reads, on_one_thread, problem, seconds, taxa, within

_NOISE = 0.3


def _interchange(tree, rng):
    inner = list(tree.non_tips())
    node = inner[rng.integers(len(inner))]
    uncle = node.siblings()[0]
    child = node.children[rng.integers(2)]
    node.parent.append(child, uncache=False)
    node.append(uncle, uncache=False)


def chain(size, count, moves):
    """Each tree is that many interchanges from the last."""
    rng = np.random.default_rng(0)
    tree = lsq.TreeBatch.random(taxa(size), 1, rng)[0]

    def walk():
        for _ in range(count):
            for _ in range(moves):
                _interchange(tree, rng)
            yield tree

    return lsq.TreeBatch.from_trees(walk())


def repeats(size, count, distinct):
    """Each repeat is written in its own way, as a sampler's would be."""
    rng = np.random.default_rng(0)
    topologies = list(lsq.TreeBatch.random(taxa(size), distinct, rng))

    def draw():
        for index in rng.permutation(count) % distinct:
            for node in topologies[index].postorder():
                if rng.random() < 0.5:
                    node.children.reverse()
            yield topologies[index]

    return lsq.TreeBatch.from_trees(draw())


def _anew(trees, dm, model):
    """A slice remembers nothing of earlier calls."""
    return lambda: lsq.score(trees[:], dm, model, progress=False)


@on_one_thread
def related_trees():
    dm = problem(1000, _NOISE)[1]
    work = _anew(chain(1000, 1000, 5), dm, "ols")
    yield in_reads("ols, 1,000 taxa, each tree 5 interchanges from the last", work, 1000, dm, 0.35)
    trees = repeats(1000, 1000, 50)
    title = "1,000 trees of 1,000 taxa with 50 topologies among them"
    for model in ("ols", "bme"):
        yield in_reads(f"{title}, {model}", _anew(trees, dm, model), 1000, dm, 0.4)
    distinct = lsq.TreeBatch.random(dm.ids, 50, 0)
    times = seconds(_anew(trees, dm, "fm"), _anew(distinct, dm, "fm"), repeats=1)
    yield within("the same under fm, against 50 trees", *times, 1.3)


@on_one_thread
def real_sample():
    trees = lsq.read_trees(data_file("trees/pythonidae.beast.trees.gz"))
    dm = lsq.read_distances(data_file("distances/pythonidae.jc.tsv"))
    unrelated = lsq.TreeBatch.random(dm.ids, len(trees), 0)
    for model in ("bme", "fm"):
        times = seconds(_anew(trees, dm, model), _anew(unrelated, dm, model), repeats=20)
        title = f"BEAST's {len(trees):,} trees of pythons against as many random ones, {model}"
        yield faster(title, *times, 1)


@on_one_thread
def supports():
    sequences = lsq.Sequences(data_file("alignments/laurasiatherian.fasta.gz"))
    dm = sequences.distances
    tree = nni(bme(dm), dm)
    work = partial(lsq.support, tree, sequences.replicates(500, 0), seed=0, progress=False)
    ours, theirs = seconds(work, lambda: [nni(bme(dm), dm) for _ in range(100)])
    title = "a replicate of `support` on laurasiatherian, against `bme` + `nni`"
    yield within(title, ours / 500, theirs / 100, 0.3)


MEASUREMENTS = (related_trees, real_sample, supports)
