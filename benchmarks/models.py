"""Constraints and general weights, against phangorn and our own plain fit."""

import gc
from functools import partial

import numpy as np
from skbio import DistanceMatrix

import skbio_lsq as lsq

from .harness import (
    Row,
    duration,
    faster,
    path_sums,
    problem,
    seconds,
    within,
)
from .peers import in_r, r_versions

_NOISE = 0.3
# nnls.tree wants them in the order of the tree's tips.
_FM_WEIGHTS = ", weight=1/as.vector(as.dist(as.matrix(d)[t$tip.label, t$tip.label]))^2"


def _nnls(dm, trees, weights, ours, repeats=1):
    """Seconds per tree in ``nnls.tree``, having checked that it solves the same problem."""
    fitted = f'nnls.tree(d, t, method="unrooted", trace=0{weights})'
    call = f"sum(sapply(trees, function(t) sum({fitted}$edge.length)))"
    elapsed, length = in_r(call, dm, trees, repeats)
    np.testing.assert_allclose(length, ours, 1e-6)
    return elapsed / len(trees)


def own_ratios():
    tree, dm = problem(1000, _NOISE)
    times = seconds(
        partial(lsq.fit, tree, dm, nonnegative=True), partial(lsq.fit, tree, dm), repeats=30
    )
    yield within("non-negative OLS against the plain fit, 1,000 taxa", *times, 1.5)
    dm = problem(100, _NOISE)[1]
    work = partial(lsq.score, lsq.TreeBatch.random(dm.ids, 10_000, 0), dm, backend="numba")
    bounded, plain = seconds(partial(work, nonnegative=True), work, repeats=10)
    yield within("the same, per random tree of a batch, 100 taxa", bounded / 1e4, plain / 1e4, 3)
    tree, dm = problem(8000, _NOISE)
    work = partial(lsq.fit, tree, dm)
    bounded, clock = partial(work, nonnegative=True), partial(work, ultrametric=True)
    # Otherwise the same one pays, in every turn, to collect the trees of all three.
    _, plain, *others = seconds(gc.collect, work, bounded, clock)
    for name, ours in zip(("non-negative", "ultrametric"), others, strict=True):
        yield within(f"{name} OLS against the plain fit, 8,000 taxa", ours, plain, 2)


def against_phangorn():
    yield Row("the peer, which always keeps lengths non-negative", r_versions())
    tree, dm = problem(1000, _NOISE)
    work = partial(lsq.fit, tree, dm, nonnegative=True)
    yield faster(
        "non-negative OLS against `nnls.tree`, 1,000 taxa",
        seconds(work),
        _nnls(dm, [tree], "", work().length),
        200,
    )
    work = partial(lsq.fit, tree, dm, "fm")
    theirs = _nnls(dm, [tree], _FM_WEIGHTS, work(True).length)
    yield faster("Fitch–Margoliash against `nnls.tree`, 1,000 taxa", seconds(work), theirs, 20)
    yield faster("the same with `nonnegative=True`", seconds(partial(work, True)), theirs, 20)
    dm = problem(100, _NOISE)[1]
    trees = lsq.TreeBatch.random(dm.ids, 400, 0)
    work = partial(lsq.score, trees, dm, "fm", backend="numba")
    theirs = _nnls(dm, list(trees[:20]), _FM_WEIGHTS, work(True).length[:20].sum(), 3)
    yield faster(
        "Fitch–Margoliash per random tree of a batch, 100 taxa",
        seconds(work) / len(trees),
        theirs,
        40,
    )
    yield faster(
        "the same with `nonnegative=True`", seconds(partial(work, True)) / len(trees), theirs, 40
    )


def semi_multiplicative():
    sizes, times = (1000, 3000, 10_000), []
    for size in sizes:
        tree, dm = problem(size, _NOISE)
        variances = np.exp(path_sums(tree, dm.ids))
        # A free factor for one way along one edge: no longer multiplicative.
        cherry = next(node for node in tree.non_tips() if node.count() == 3)
        i = dm.index(cherry.children[0].name)
        clade = [dm.index(tip.name) for tip in cherry.siblings()[0].tips(include_self=True)]
        variances[i, clade] = variances[clade, i] = 2 * variances[i, clade]
        work = partial(
            lsq.fit, tree, dm, lsq.Variances(DistanceMatrix(variances, dm.ids, validate=False))
        )
        assert work().method == "semi-multiplicative"
        times.append(seconds(work, repeats=2))
    power = np.polyfit(np.log(sizes), np.log(times), 1)[0]
    yield Row(
        "semi-multiplicative fit, 1,000, 3,000 and 10,000 taxa",
        ", ".join(map(duration, times)),
        f"n^{power:.2f}",
        "n²",
        power < 2.2,
    )


MEASUREMENTS = (own_ratios, against_phangorn, semi_multiplicative)
