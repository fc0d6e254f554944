"""The CUDA backend with no device: the host's share, the modelled cycles and float32's error."""

import ctypes
import sys
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import skbio_lsq as lsq
from skbio_lsq_cupy import _backend
from tests.backends.cuda import build
from tests.backends.cuda.standin import Machine

from .gpu_model import modelled_cycles, resident_warps
from .harness import PeerMissingError, Row, once, problem, seconds


@contextmanager
def _standing_in(module):
    with (
        patch.dict(sys.modules, cupy=module),
        patch.object(_backend, "_gpus", {}),
        patch.object(_backend, "find_mismatch", lambda _: None),
    ):
        yield


def _idle_cupy():
    """Every device call returns at once. Page-locked buffers are reused, as CuPy's pool does."""
    module, buffers = Machine(memory=40 << 30).module, {}
    array = SimpleNamespace(
        set=lambda *_, **__: None, get=lambda stream, out, blocking: out.fill(1)
    )
    module.empty = module.asarray = lambda *_: array

    def kernel(*_, **__):
        pass

    kernel.num_regs = Machine.registers
    module.RawModule = lambda **_: SimpleNamespace(get_function=lambda _: kernel)
    module.cuda.alloc_pinned_memory = lambda size: (
        buffers.get(size) or buffers.setdefault(size, ctypes.create_string_buffer(size))
    )
    return module


def host_share():
    dm, count = problem(100)[1], 200_000
    trees = lsq.TreeBatch.random(dm.ids, count, 0)
    with _standing_in(_idle_cupy()):
        each = seconds(partial(lsq.score, trees, dm, backend="cupy")) / count
        first = once(partial(lsq.score, trees[:], dm, backend="cupy")) / count
    title = "host's share per tree, 100 taxa, with the device stubbed out"
    yield Row(title, f"{each * 1e9:.0f} ns", "", "≤ 100 ns", each <= 1e-7)
    yield Row("the same, the first time that a batch is scored", f"{first * 1e9:.0f} ns")


def bytes_sent():
    if reason := build.why_missing():
        raise PeerMissingError(reason)
    dm, machine = problem(100)[1], Machine()
    with _standing_in(machine.module):
        lsq.score(lsq.TreeBatch.random(dm.ids, 400, 0), dm, backend="cupy")
    each = machine.bytes_sent / 400
    yield Row("bytes sent per tree, 100 taxa, counted", f"{each:.0f}", "", "≤ 256", each <= 256)


def float32_error():
    if reason := build.why_missing():
        raise PeerMissingError(reason)
    with _standing_in(Machine().module):
        for size, count in ((200, 10), (1000, 2)):
            tree, dm = problem(size, 0.1)
            trees, worst = [tree, *lsq.TreeBatch.random(dm.ids, count - 1, 0)], np.zeros(3)
            for model in ("ols", "bme"):
                rough, exact = (
                    lsq.score(trees, dm, model, backend=b, edge_lengths=True)
                    for b in (lsq.get_backend("cupy", dtype="float32"), "numba")
                )
                edges = (
                    np.abs(np.subtract(rough.edge_lengths, exact.edge_lengths)).max()
                    / dm.data.max()
                )
                worst = np.maximum(
                    worst,
                    [
                        edges,
                        *(
                            np.abs(a / b - 1).max()
                            for a, b in ((rough.length, exact.length), (rough.rss, exact.rss))
                        ),
                    ],
                )
            yield Row(
                f"worst float32 error, {size:,} taxa, emulated",
                "edge {:.0e} of the largest distance; length {:.0e}; rss {:.0e}".format(*worst),
            )


MEASUREMENTS = (host_share, bytes_sent, resident_warps, modelled_cycles, float32_error)
