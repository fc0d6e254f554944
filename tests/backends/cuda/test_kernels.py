"""The evidence that can be had for the CUDA backend without a device."""

import inspect
import re
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skbio_lsq as lsq
from skbio_lsq._trees import depth_codes, packed_trees
from skbio_lsq.backend import Problem
from skbio_lsq.testing import CHECKS
from skbio_lsq.testing import _reference as reference
from skbio_lsq_cupy import _device, _source

from ...helpers import names, noise
from . import build, nvrtc
from .conftest import on_device, plugged_in, require
from .planted import BUGS, PACKAGE
from .standin import sparse

MODULES = sorted({item for dtype in _source.DTYPES for item in _source.modules(dtype).items()})


@pytest.mark.parametrize("architecture", nvrtc.MULTIPROCESSORS)
@pytest.mark.parametrize(("module", "dtype"), MODULES)
def test_kernels_compile_without_spills(module, dtype, architecture):
    require(nvrtc)
    usage = nvrtc.compile_module(module, dtype, architecture)[1]
    assert usage.keys() == set(_source.KERNELS[module])
    assert all(kernel.spilled == 0 and kernel.shared <= 48 << 10 for kernel in usage.values())
    limits = nvrtc.MULTIPROCESSORS[architecture]
    threads = _source.BINARY_BLOCK if module == "binary" else _source.BLOCK
    resident = {
        name: threads * limits.resident_blocks(threads // 32, kernel.registers, kernel.shared or 1)
        for name, kernel in usage.items()
    }
    assert all(resident.values())
    assert module != "multiplicative" or resident["sum_blocks"] == limits.threads


@pytest.mark.parametrize("dtype", _source.DTYPES)
@pytest.mark.parametrize("check", CHECKS)
def test_conformance_on_the_emulator(check, dtype, machine):
    backend = lsq.get_backend("cupy", dtype=dtype)
    machine.launches.clear()
    check(backend)
    assert machine.launches


@pytest.mark.parametrize("dtype", _source.DTYPES)
def test_many_strips_of_many_tiles_agree_with_the_cpu(dtype, machine, rng):
    dm = noise(names(300), rng)
    trees = [reference.random_tree(names(300), rng, shape) for shape in ("binary", "polytomies")]
    backend = lsq.get_backend("cupy", dtype=dtype)
    found, expected = (
        lsq.score(trees, dm, "bme", True, b, edge_lengths=True) for b in (backend, "numba")
    )
    assert_allclose(
        np.concatenate(found.edge_lengths),
        np.concatenate(expected.edge_lengths),
        0,
        backend.accuracy,
    )
    assert_allclose(found.rss, expected.rss, backend.accuracy)


@pytest.mark.parametrize("size", [3, 4, 31, 32, 33, 63, 64, 65, 66, 96, 97, 127, 128, 129, 257])
def test_sizes_on_both_sides_of_every_boundary(size, machine, rng):
    dm = noise(names(size), rng)
    trees = [reference.random_tree(dm.ids, rng, s) for s in ("binary", "caterpillar", "polytomies")]
    cases = [("ols", False, trees), ("bme", False, trees), ("bme", True, trees[:1])]
    for model, nonnegative, some in cases + [("fm", False, trees[:1])] * (size in (65, 66, 129)):
        found, expected = (
            lsq.score(some, dm, model, nonnegative, b, edge_lengths=True) for b in ("cupy", "numba")
        )
        assert_allclose(*(np.concatenate(s.edge_lengths) for s in (found, expected)), 0, 1e-11)
        assert_allclose([found.rss, found.length], [expected.rss, expected.length], 1e-10, 1e-12)
        assert_array_equal(found.n_negative, expected.n_negative)
        assert found.backend == "cupy"  # The core would take over a tree that it failed on.
    assert ("solve_binary" in {launch.name for launch in machine.launches}) == (size <= 128)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("count", [1, 4, 5, 16, 17, 127, 128, 129])
def test_counts_of_trees_on_both_sides_of_a_block(count, nonnegative, machine, rng):
    trees, dm = lsq.TreeBatch.random(names(5), count, rng), noise(names(5), rng)
    found, expected = (lsq.score(trees, dm, "bme", nonnegative, b) for b in ("cupy", "numba"))
    assert_allclose([found.rss, found.length], [expected.rss, expected.length], 1e-9, 1e-14)


def test_the_self_check_passes():
    with plugged_in(self_check=True) as machine:
        lsq.get_backend("cupy")
    assert len({launch.name for launch in machine.launches}) == 6


@pytest.mark.parametrize("is_general", [False, True])
def test_rows_past_two_to_the_31_cells(is_general, rng):
    width, dm, trees = 47_000, noise("ABCD", rng), lsq.TreeBatch.all_topologies("ABCD")[:1]
    distances, weights = sparse((width, width), float), sparse((width, width), float)
    distances[-4:, -4:], weights[-4:, -4:] = dm.data, 1 - np.eye(4)
    forest = replace(packed_trees(trees).forest, rows=np.arange(width - 4, width, dtype=np.int32))
    problem = Problem(distances, np.ones(width), pair_weights=weights if is_general else None)
    with plugged_in(memory=1 << 40):
        found = lsq.get_backend("cupy").open(problem)(forest, False)
    assert_allclose(found.length, lsq.score(trees, dm).length)


def test_trees_past_two_to_the_31_bytes(rng):
    count, dm, trees = 1 << 27, noise(names(12), rng), lsq.TreeBatch.random(names(12), 1, rng)
    with plugged_in(memory=1 << 40, runs_only_last_block=True) as machine:
        cupy, kernel = machine.module, lsq.get_backend("cupy")._kernels["solve_binary"]
        codes = cupy.empty((count, 24), np.uint8)
        codes.storage[-1] = depth_codes(packed_trees(trees).forest, np.arange(12, dtype=np.uint8))
        inputs = codes, cupy.asarray(np.arange(12, dtype=np.int32)), cupy.asarray(dm.data)
        lengths, results = cupy.empty((count, 22), float), cupy.empty((count, 3), float)
        sizes, flags = np.int32([count, 12]), np.int32([0, 1])
        kernel((count,), (32,), (*sizes, *inputs, *flags, lengths, results), shared_mem=1 << 13)
        cupy.cuda.Device(0).synchronize()
    expected = lsq.score(trees, dm).length[0]
    assert_allclose([results.storage[-1, 0], lengths.storage[-1].sum()], expected)


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug.name)
def test_each_planted_bug_still_has_its_place(bug):
    assert (PACKAGE / bug.file).read_text().count(bug.right) == 1


@pytest.fixture(scope="module")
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
        for size, count, model in ((5, 110, "ols"), (128, 2, "bme"), (33, 1, "ols")):
            batch, dm = lsq.TreeBatch.random(names(size), count, rng), noise(names(size), rng)
            lsq.score(batch, dm, model, backend=backends[0], edge_lengths=count < 70)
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


def replay(launches, sanitizer, edit=str):
    groups = {}
    for launch in launches:
        groups.setdefault((edit(launch.code), launch.options), []).append(launch)
    return [
        (*build.replay(build.build(*key, sanitizer), group), len(group))
        for key, group in groups.items()
    ]


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_kernels_run_clean_under_sanitizers(sanitizer, recorded):
    for status, output, count in replay(recorded.launches, sanitizer):
        assert status == 0, output
        assert f"{count} launches" in output


@pytest.mark.parametrize(
    ("kernel", "right", "wrong", "sanitizer", "report"),
    [
        ("sum_blocks", "__syncwarp();  // The steps are staged.", "", "thread", "data race"),
        (
            "solve_general",
            "    }\n    __syncthreads();\n    for (int column",
            "    }\n    for (int column",
            "thread",
            "data race",
        ),
        (
            "sum_blocks",
            "min(j, width - 1)]",
            "min(j, width - 1) + 2 * width]",
            "address",
            "heap-buffer-overflow",
        ),
        (
            "sum_blocks",
            "exponents[threadIdx.x] = exponent",
            "exponents[threadIdx.x + 1] = exponent",
            "address",
            "global-buffer-overflow",
        ),
    ],
    ids=["warp barrier", "block barrier", "global index", "shared index"],
)
def test_sanitizers_catch_planted_faults(kernel, right, wrong, sanitizer, report, recorded):
    launch = next(launch for launch in recorded.launches if launch.name == kernel)
    assert launch.code.count(right) == 1
    [(status, output, _)] = replay([launch], sanitizer, lambda code: code.replace(right, wrong))
    assert status != 0
    assert report in output


def test_launches_match_the_compiled_parameters_and_device_limits(recorded):
    require(nvrtc)
    ptx_types = {"int32": "u32", "float64": "f64"}
    pointees = {"int64": "int64", "int": "int32", "double": "float64", "char": "uint8"}
    for launch in recorded.launches:
        module = next(key for key, kernels in _source.KERNELS.items() if launch.name in kernels)
        dtype = next(d for d in _source.DTYPES if _source.options(d) == launch.options)
        assert launch.code == _source.source(module)
        passed = ["u64" if value.ndim else ptx_types[value.dtype.name] for value in launch.values]
        assert passed == nvrtc.parameters(module, dtype, launch.name)
        declared = re.search(rf"\n{launch.name}\((.*?)\) {{", launch.code, re.DOTALL)[1].split(",")
        for text, value in zip(declared, launch.values, strict=True):
            if pointer := re.search(r"(\w+)\*", text):
                assert value.flags.c_contiguous
                assert value.dtype.name == (pointees | {"real": dtype}).get(pointer[1], "float64")
        assert launch.block == (_source.BLOCK,) or module == "binary"
        assert launch.block[0] <= _source.BINARY_BLOCK
        assert len(launch.grid) == 1
        assert 1 <= launch.grid[0] < 2**31


def signature_of(path):
    """Compiled functions give theirs in the first line of the docstring, with C types."""
    import cupy

    target = reduce(getattr, path.split("."), cupy)
    try:
        parameters = list(inspect.signature(target).parameters.values())
    except ValueError:
        text = re.search(r"\((.*)\)", target.__doc__.strip().splitlines()[0])[1]
        untyped = re.sub(r"(?<![\w*])\w+ (?=\w)", "", text)
        parameters = list(inspect.signature(eval(f"lambda {untyped}: None")).parameters.values())
    return inspect.Signature([parameter for parameter in parameters if parameter.name != "self"])


def test_every_cupy_call_fits_the_real_signature(recorded):
    require(nvrtc)
    assert len({path for path, _, _ in recorded.calls}) == 27
    for path, positional, keywords in recorded.calls:
        signature_of(path).bind(*[None] * positional, **dict.fromkeys(keywords))
        assert path != "RawKernel.__call__" or set(keywords) <= {"shared_mem"}
    import cupy

    assert "shared_mem=0" in cupy.RawKernel.__call__.__doc__
    assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes")
    assert cupy.cuda.runtime.cudaDevAttrMultiProcessorCount == _device._MULTIPROCESSORS
    assert cupy.cuda.runtime.cudaDevAttrMaxSharedMemoryPerBlockOptin == _device._MOST_SHARED_BYTES
    assert hasattr(cupy.RawKernel, "num_regs")
    limits = (
        "MaxThreadsPerMultiProcessor",
        "MaxRegistersPerMultiprocessor",
        "MaxSharedMemoryPerMultiprocessor",
        "ReservedSharedMemoryPerBlock",
    )
    numbers = tuple(getattr(cupy.cuda.runtime, f"cudaDevAttr{name}") for name in limits)
    assert numbers == _device._LIMITS
    with pytest.raises(TypeError):
        signature_of("ndarray.get").bind(block=False)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("squares / 2, 0", "squares / 2.001, 0", "failed its check against the CPU"),
        ("j - (int)lane < width;", "j - (int)lane < width - 1;", "failed its check"),
        ("struct Step {", "struct {{", "did not compile"),
    ],
)
def test_a_faulty_device_never_gives_a_number(right, wrong, message, rng):
    dm, trees = noise(names(5), rng), lsq.TreeBatch.random(names(5), 300, rng)
    with plugged_in(self_check=True, edit=lambda code: code.replace(right, wrong)):
        with pytest.warns(lsq.LsqWarning, match=message):
            assert lsq.score(trees, dm).backend == "numba"
        with pytest.raises(lsq.BackendUnavailableError, match=message):
            lsq.score(trees, dm, backend="cupy")
        assert lsq.list_backends().loc["cupy", "status"] == "broken"
