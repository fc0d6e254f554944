"""The CUDA backend's host code, against a stand-in for CuPy."""

import io
import itertools
import os
import pickle
import re
import sys
import warnings
from functools import partial
from types import SimpleNamespace

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skbio_lsq as lsq
from skbio_lsq._trees import packed_trees
from skbio_lsq.testing import _reference as reference
from skbio_lsq_cupy import _backend, _launches
from tests.helpers import names, noise, with_gaps

from .conftest import on_device, plugged_in
from .standin import LAUNCH_FAILED, NO_MEMORY, TIMED_OUT, CUDARuntimeError


def batch(taxa, count, rng):
    return lsq.TreeBatch.random(names(taxa), count, rng), noise(names(taxa), rng)


def test_a_chunk_takes_a_fixed_number_of_launches_and_one_upload(machine, rng, monkeypatch):
    monkeypatch.setattr("skbio_lsq._solve.batches.many_trees.ARRAY_NODES", 10_000)
    dm, trees = noise(names(6), rng), lsq.TreeBatch.random(names(6), 2000, rng)
    lsq.get_backend("cupy")
    machine.launches.clear()
    machine.uploads.clear()
    scores = lsq.score(trees, dm)
    assert scores.backend == "cupy"
    assert [launch.name for launch in machine.launches] == ["solve_binary"] * 2
    assert machine.uploads.count((6, 6)) == 1
    assert_allclose(scores.rss, lsq.score(trees, dm, backend="numba").rss, 1e-10)
    assert (scores.best().backend, lsq.score(trees[:9], dm).backend) == ("numba", "numba")


def test_a_device_array_is_used_in_place_on_the_chosen_device(rng):
    with plugged_in(devices=2) as machine:
        backend = pickle.loads(pickle.dumps(lsq.get_backend("cupy", device=1)))
        dm, trees = noise(names(6), rng), lsq.TreeBatch.random(names(6), 5, rng)
        expected = lsq.score(trees, dm, backend=backend).rss
        for device, uploads in ((1, 0), (0, 1)):
            with machine.module.cuda.Device(device):
                resident = on_device(machine.module.asarray(dm.data), dm)
            machine.uploads.clear()
            assert_array_equal(lsq.score(trees, resident, backend=backend).rss, expected)
            assert machine.uploads.count((6, 6)) == uploads
        with pytest.raises(lsq.BackendUnavailableError, match="no device 2"):
            lsq.get_backend("cupy", device=2)


@pytest.mark.parametrize("model", ["bme", "fm"])
@pytest.mark.parametrize("overstated", [False, True])
def test_chunks_follow_free_memory_overlap_and_halve(model, overstated, machine, rng):
    dm, trees = noise(names(8), rng), lsq.TreeBatch.random(names(8), 60, rng)
    expected = lsq.score(trees, dm, model, backend="cupy", edge_lengths=True)
    machine.memory, machine.reported_free = (
        machine.used + (6000 if model == "bme" else 60_000),
        1 << 30 if overstated else None,
    )
    found = lsq.score(trees, dm, model, backend="cupy", edge_lengths=True)
    assert_array_equal(found.rss, expected.rss)
    assert_array_equal(found.edge_lengths, expected.edge_lengths)
    assert (machine.refusals > 0, machine.most_streams_busy) == (overstated, 2)


@pytest.mark.parametrize(
    ("room", "message"), [(100, "matrix of 8 taxa does not fit"), (600, "too little free memory")]
)
def test_without_room_auto_moves_to_the_cpu(room, message, machine, rng):
    dm, trees = noise(names(8), rng), lsq.TreeBatch.random(names(8), 300, rng)
    lsq.get_backend("cupy")
    machine.memory = machine.used + room
    with pytest.raises(lsq.BackendUnavailableError, match=message):
        lsq.score(trees, dm, backend="cupy")
    with pytest.warns(lsq.LsqWarning, match=message):
        assert lsq.score(trees, dm).backend == "numba"


def test_jobs_that_the_device_cannot_do_are_not_done_on_the_cpu_in_secret(machine, rng):
    tree = reference.random_tree(names(6), rng, "rooted")
    with pytest.raises(lsq.BackendUnavailableError, match="lacks the capability 'cpu'"):
        lsq.fit(tree, noise(names(6), rng), ultrametric=True, backend="cupy")


def failing(status=None):
    def call():
        error = RuntimeError("from the library")
        error.status = status
        raise error

    return call


@pytest.mark.parametrize(
    ("count", "version", "message"),
    [
        (None, None, "CuPy cannot be imported.*cuda12 or cuda13"),
        (failing(35), None, "no usable CUDA driver.*nvidia-smi"),
        (failing(100), None, "no CUDA device.*CUDA_VISIBLE_DEVICES"),
        (lambda: 1, failing(), "NVRTC.*cuda12 or cuda13"),
    ],
)
def test_an_absent_gpu_is_quiet_for_auto_and_explained_on_request(
    count, version, message, rng, monkeypatch
):
    cuda = SimpleNamespace(
        runtime=SimpleNamespace(getDeviceCount=count), nvrtc=SimpleNamespace(getVersion=version)
    )
    monkeypatch.setitem(sys.modules, "cupy", count and SimpleNamespace(cuda=cuda))
    dm, trees = noise(names(5), rng), lsq.TreeBatch.random(names(5), 300, rng)
    assert lsq.score(trees, dm).backend == "numba"
    with pytest.raises(lsq.BackendUnavailableError, match=message):
        lsq.score(trees, dm, backend="cupy")
    assert re.search(message, lsq.list_backends().loc["cupy", "detail"])


def test_a_search_confirms_its_candidates_on_the_device(machine, rng):
    dm = noise(names(10), rng)
    found, expected = (
        lsq.search(dm, "fm", nonnegative=True, effort=0, backend=name) for name in ("cupy", "numba")
    )
    assert (found.backend, found.rss) == ("cupy", pytest.approx(expected.rss))


def test_auto_reaches_the_device_from_a_file_a_stream_and_a_search(machine, rng):
    trees, dm = batch(5, 300, rng)
    assert lsq.score(io.StringIO("".join(map(str, trees))), dm).backend == "cupy"
    assert lsq.score([trees[:100]] * 4, dm).backend == "numba,cupy"
    machine.launches.clear()
    lsq.search(noise(names(12), rng), "ols", seed=0)
    assert machine.launches


@pytest.mark.filterwarnings("ignore:Missing distances")
def test_auto_keeps_trees_with_weights_of_their_own_on_the_cpu(machine, rng):
    trees, dm = batch(5, 300, rng)
    assert "cupy" not in lsq.score(trees, with_gaps(dm, names(2)), "bme").backend
    assert not machine.uploads


def test_a_batch_is_encoded_once_and_sent_in_two_bytes_a_taxon(machine, rng, monkeypatch):
    (trees, dm), encode, calls = batch(9, 50, rng), _launches.depth_codes, []
    monkeypatch.setattr(_launches, "depth_codes", lambda *given: calls.append(1) or encode(*given))
    for other in (dm, dm.filter(dm.ids[::-1]), noise(dm.ids, rng)):
        machine.bytes_sent = 0
        expected = lsq.score(trees, other, backend="numba").rss
        assert_allclose(lsq.score(trees, other, backend="cupy").rss, expected)
        assert (len(calls), machine.bytes_sent) == (1, 50 * 18 + 9 * 4)
    assert_allclose(lsq.score(trees[5:], other, backend="cupy").rss, expected[5:])
    assert packed_trees(pickle.loads(pickle.dumps(trees))).forest._kept is None


def test_chunks_of_one_batch_are_remembered_apart(machine, rng, monkeypatch):
    monkeypatch.setattr("skbio_lsq._solve.batches.many_trees.ARRAY_NODES", 100)
    trees, dm = batch(6, 40, rng)
    found, expected = (lsq.score(trees, dm, backend=name).rss for name in ("cupy", "numba"))
    assert_allclose(found, expected)


def test_one_taxon_spelt_in_two_ways(machine, rng):
    trees = lsq.read_trees(io.StringIO("((a_b,c),d,e); (('a b',d),c,e);"))
    dm = noise(["c", "d", "a b", "e"], rng)
    found, expected = (lsq.score(trees, dm, backend=name).rss for name in ("cupy", "numba"))
    assert_allclose(found, expected)


class Foreign:
    """As JAX's arrays are: no ``get``."""

    ndim = 2

    def __init__(self, exported):
        self.exported, self.__dlpack_device__ = exported, exported.__dlpack_device__

    def __array__(self, dtype=None, copy=None):
        return self.exported.get()


class Tensor(Foreign):
    """As PyTorch's are."""

    __array__ = None

    def detach(self):
        return SimpleNamespace(cpu=lambda: SimpleNamespace(numpy=self.exported.get))


@pytest.mark.parametrize("wrap", [lambda array: array, Foreign, Tensor])
def test_any_library_s_device_matrix_serves_and_a_change_to_it_is_refused(wrap, machine, rng):
    trees, dm = batch(6, 5, rng)
    resident = on_device(wrap(array := machine.module.asarray(dm.data)), dm)
    for backend in ("cupy", "numba"):
        scores = lsq.score(trees, resident, backend=backend)
        assert scores.best().rss == pytest.approx(lsq.score(trees, dm).rss.min())
    assert machine.uploads.count((6, 6)) == 1
    array.storage *= 2
    with pytest.raises(lsq.InputError, match="was changed"):
        scores.best()


def test_chunks_halve_when_page_locked_memory_runs_out(machine, rng):
    trees, dm = batch(8, 100, rng)
    machine.pinned_memory = 1000
    assert_allclose(lsq.score(trees, dm, backend="cupy").rss, lsq.score(trees, dm).rss)
    assert machine.refusals
    assert (machine.pinned, machine.used) == (0, 0)


def failing_at(number, error, is_sticky):
    counter = itertools.count()

    def interfere(path):
        if (now := next(counter)) == number or (is_sticky and now > number):
            raise error()

    return interfere, counter


@pytest.mark.parametrize(
    ("error", "is_sticky"),
    [
        (MemoryError, False),
        (partial(CUDARuntimeError, NO_MEMORY), False),
        (partial(CUDARuntimeError, TIMED_OUT), True),
        (partial(CUDARuntimeError, LAUNCH_FAILED), True),
    ],
)
def test_a_failure_at_any_call_loses_nothing(error, is_sticky, rng, monkeypatch):
    monkeypatch.setattr("skbio_lsq._solve.batches.many_trees.ARRAY_NODES", 1600)
    trees, dm = batch(4, 270, rng)
    expected = lsq.score(trees, dm, backend="numba").rss
    for number in itertools.count():
        interfere, counter = failing_at(number, error, is_sticky)
        with plugged_in(interfere=interfere), warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            scores = lsq.score(trees, dm)
            [gpu] = _backend._gpus.values() or [None]
        assert_allclose(scores.rss, expected, 1e-9, 1e-12)
        assert said or scores.backend in ("cupy", "numba")
        assert is_sticky or not (gpu and isinstance(gpu.verdicts.get("float64"), str))
        if next(counter) <= number:
            break
    assert number > 40


def test_a_failure_in_mid_batch_is_finished_on_the_cpu(machine, rng, monkeypatch):
    monkeypatch.setattr("skbio_lsq._solve.batches.many_trees.ARRAY_NODES", 1800)

    def time_out(path):
        if machine.launches and path == "RawKernel.__call__":
            raise CUDARuntimeError(TIMED_OUT)

    machine.interfere = time_out
    with pytest.warns(lsq.LsqWarning, match=r"takes over from 'cupy'.*702"):
        assert lsq.score(*batch(4, 600, rng)).backend == "cupy,numba"


def test_a_passing_shortage_is_no_verdict(rng, monkeypatch):
    monkeypatch.setattr("skbio_lsq_cupy._self_check._WIDTHS", (20,))
    with plugged_in(self_check=True, memory=100) as machine:
        assert lsq.list_backends().loc["cupy", "status"] == "unavailable"
        machine.memory = 1 << 30
        assert lsq.list_backends().loc["cupy", "status"] == "available"


def test_streams_are_made_once(machine, rng):
    for dtype in ("float64", "float32") * 2:
        lsq.score(*batch(5, 3, rng), backend=lsq.get_backend("cupy", dtype=dtype))
    assert len(machine.streams) == len(machine.default_streams) + 2


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_is_told_why_and_auto_uses_the_cpu(machine, rng):
    (trees, dm), backend = batch(4, 300, rng), lsq.get_backend("cupy")
    lsq.score(trees, dm, backend="numba")
    if not (child := os.fork()):
        status = 1
        try:
            for asked in (backend, "cupy"):
                with pytest.raises(lsq.BackendUnavailableError, match=r"process was forked.*spawn"):
                    lsq.score(trees, dm, backend=asked)
            status = lsq.score(trees, dm).backend != "numba"
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0
