"""Launches and calls to CuPy, recorded once for the tests that examine or replay them."""

from functools import cache

import numpy as np

import skbio_lsq as lsq
from skbio_lsq.testing import _reference as reference
from skbio_lsq_cupy import _source

from ...helpers import names, noise
from .conftest import on_device, plugged_in


@cache
def recorded():
    """A machine that has run every kernel on every shape, and has run out of memory once."""
    rng = np.random.default_rng(0)
    with plugged_in(record=True) as machine:
        backends = [lsq.get_backend("cupy", dtype=dtype) for dtype in _source.DTYPES]
        backends[0].describe()
        machine.launches.clear()
        trees = [
            reference.random_tree(names(size), rng, shape)
            for shape, size in zip(reference.SHAPES, (2, 9, 21, 5, 3, 12, 6), strict=True)
        ]
        for backend in backends:
            lsq.score(trees, noise(names(22), rng), "bme", True, backend, edge_lengths=True)
            lsq.score(
                trees[2:4],
                noise(names(161), rng),
                lsq.Multiplicative(lambda n: n.length),
                False,
                backend,
            )
        lsq.score(trees[:4], noise(names(22), rng), "fm", True, backends[0])
        lone = lsq.TreeBatch.random(names(8), 1, rng)
        for model in ("ols", "fm"):  # With every edge held, and no other tree's memory beside it.
            lsq.score(lone, noise(names(8), rng), model, backend=backends[0], min_length=9)
        for size, count, model in ((5, 70, "ols"), (128, 2, "bme"), (33, 1, "ols")):
            batch, dm = lsq.TreeBatch.random(names(size), count, rng), noise(names(size), rng)
            lsq.score(batch, dm, model, backend=backends[0], edge_lengths=count < 50)
        machine.memory, machine.reported_free, launches = (
            machine.used + 20_000,
            1 << 30,
            list(machine.launches),
        )
        machine.module.get_default_memory_pool().used_bytes()
        lsq.score(trees, noise(names(22), rng), backend=backends[0])
        dm = noise("ABC", rng)
        resident = on_device(machine.module.asarray(dm.data), dm)
        lsq.score(lsq.TreeBatch.all_topologies("ABC"), resident, backend=backends[0])
        machine.launches = launches
    assert {launch.name for launch in launches} == {
        k for kernels in _source.KERNELS.values() for k in kernels
    }
    return machine
