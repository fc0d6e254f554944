"""``compile``: run a little of every kind of job, so that all its kernels land in the cache."""

import io
import math
import os
import warnings
from argparse import Namespace
from contextlib import suppress
from itertools import product

import numpy as np
from skbio import DistanceMatrix

from ... import date, fit, fit_genes, infer, score, search, support
from ..._base import InputError, KernelCache, always_compiling, progress_bar
from ..._io import read_distances, read_genotypes, read_trees
from ..._sequences import Genotypes, Sequences
from ..._solve import ITERATIVE_TAXA
from ..._trees import TreeBatch, depth_codes, packed_trees
from ..command import Command
from ..outputs import note

_TREES = "((a:1,b:1),(c,d,e),(f,g));"


def _run(_: Namespace) -> None:
    with always_compiling(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with progress_bar(True, " jobs", len(_JOBS)) as bar:
            for job in _JOBS:
                job()
                bar.update()
    if KernelCache.has_failed:
        raise InputError(
            "There is no folder in which the compiled code can be kept.",
            remedy="Set NUMBA_CACHE_DIR to one that you may write to.",
        )
    place = os.path.commonpath(KernelCache.written) if KernelCache.written else None
    note(f"Compiled everything, under {place}." if place else "Everything was compiled already.")


def _matrix(size: int) -> DistanceMatrix:
    distances = np.random.default_rng(0).uniform(1, 2, math.comb(size, 2))
    return DistanceMatrix(distances, [chr(ord("a") + number) for number in range(size)])


def _read() -> None:
    read_distances(io.StringIO("3\na\nb 1\nc 2 2\n"))
    vcf = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a\n1 1 . A C . . . GT 0/1\n"
    read_genotypes(io.StringIO(vcf.replace(" ", "\t")))
    trees = TreeBatch.neighbors(TreeBatch.random("abcde", 1)[0])
    depth_codes(packed_trees(trees).forest, np.arange(5, dtype=np.uint8))


def _fit() -> None:
    dm = _matrix(7)
    tree = read_trees(io.StringIO(_TREES))[0]
    for model, nonnegative in product(("bme", "fm"), (False, True)):
        result = fit(tree, dm, model, nonnegative, backend="numba")
        _ = result.edges, result.taxon_shares(), result.variance_explained, result.percent_sd
    for model in ("ols", "bme", "fm"):
        fit(read_trees(io.StringIO("((a,b),c,d);"))[0], dm, model, nonnegative=True)
    score(tree, dm, progress=False)
    large = _matrix(ITERATIVE_TAXA)
    fit(TreeBatch.random(large.ids, 1, 0)[0], large, "fm", True, backend="numba")
    dm.data[0, 1:4] = dm.data[1:4, 0] = dm.data[0, 5:] = dm.data[5:, 0] = np.nan
    dm.data[5, 6] = dm.data[6, 5] = dm.data[1, 2:5] = dm.data[2:5, 1] = np.nan
    fit(tree, dm)


def _search() -> None:
    for model, nonnegative in (("bme", False), ("bme", True), ("fm", True)):
        search(_matrix(14), model, seed=0, nonnegative=nonnegative, progress=False)


def _sequences() -> None:
    sequences = Sequences(io.StringIO(">a\nAAAC\n>b\nAAAA\n>c\nAACA\n>d\nACAA"), "pdist")
    support(TreeBatch.random("abcd", 1)[0], sequences.replicates(1), progress=False)


def _genotypes() -> None:
    for text in (">a\nAR\n>b\nAA", "FILE\tx\ty\na\t1\tLNF\nb\tINF-2\t1\nc\t1\t1"):
        _ = Genotypes(io.StringIO(text)).distances


def _protein() -> None:
    _ = Sequences(io.StringIO(">a\nMKVLEF\n>b\nMKILEF"), "lg").distances


def _infer() -> None:
    bases = np.random.default_rng(0).choice(list("AAAAAAAAAAAACGT"), (210, 60))
    infer(
        io.StringIO("".join(f">{n}\n{''.join(row)}\n" for n, row in enumerate(bases))),
        seed=0,
        progress=False,
        grow=True,
    )


def _clock() -> None:
    dm = _matrix(8)
    tree = search(dm, ultrametric=True, seed=0, progress=False).tree
    fit(tree, dm, ultrametric=True, root="best")
    with suppress(InputError):  # These dates mean nothing.
        fit(tree, dm, dates={name: ord(name) for name in dm.ids})


def _date() -> None:
    tree = read_trees(io.StringIO("((a:1,b:2):1,(c:3,d:5):2);"))[0]
    date(tree, {"a": 4, "b": 6, "c": 10, "d": 14})


def _genes() -> None:
    tree = read_trees(io.StringIO("(a:1,b:1,c:1);"))[0]
    fit_genes(tree, [tree, _matrix(3)], progress=False)


_JOBS = (_read, _fit, _search, _sequences, _genotypes, _protein, _infer, _clock, _date, _genes)
COMMAND = Command("compile everything now, for an image or a shared install", 80, _run)
