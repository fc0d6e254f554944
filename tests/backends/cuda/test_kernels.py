"""The evidence that can be had for the CUDA backend without a device."""

import inspect
import re
from functools import reduce

import pytest

import skbio_lsq as lsq
from skbio_lsq.testing import CHECKS
from skbio_lsq.testing._conformance import DRAWN_CHECKS
from skbio_lsq_cupy import _device, _source

from ...helpers import names, noise
from . import build, nvrtc
from .conftest import plugged_in, require
from .recording import recorded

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
@pytest.mark.parametrize("check", [check for check in CHECKS if check not in DRAWN_CHECKS])
def test_conformance_on_the_emulator(check, dtype, machine):
    """``test_emulated`` has the drawn checks."""
    check(lsq.get_backend("cupy", dtype=dtype))
    assert machine.launches


@pytest.mark.parametrize("architecture", nvrtc.MULTIPROCESSORS)
def test_registers_leave_room_for_one_block_of_the_fast_path(architecture, rng):
    require(nvrtc)
    used = nvrtc.compile_module("binary", "float64", architecture)[1]["solve_binary"].registers
    with plugged_in(registers=used) as machine:
        lsq.score(lsq.TreeBatch.random(names(12), 100, rng), noise(names(12), rng), backend="cupy")
    assert machine.launches[0].grid == (2,)  # The stand-in has two multiprocessors.


def test_the_self_check_passes():
    with plugged_in(self_check=True) as machine:
        lsq.get_backend("cupy")
    assert len({launch.name for launch in machine.launches}) == 6


@pytest.mark.parametrize(
    ("right", "wrong", "sanitizer", "report"),
    [
        ("__syncwarp();  // The steps are staged.", "", "thread", "data race"),
        ("min(j, width - 1)]", "min(j, width - 1) + 2 * width]", "address", "buffer-overflow"),
    ],
    ids=["warp barrier", "global index"],
)
def test_sanitizers_catch_planted_faults(right, wrong, sanitizer, report):
    launch = next(launch for launch in recorded().launches if launch.name == "sum_blocks")
    assert launch.code.count(right) == 1
    program = build.build(launch.code.replace(right, wrong), launch.options, sanitizer)
    status, output = build.replay(program, [launch])
    assert status != 0
    assert report in output


def test_launches_match_the_compiled_parameters_and_device_limits():
    require(nvrtc)
    ptx_types = {"int32": "u32", "float64": "f64"}
    pointees = {"int64": "int64", "int": "int32", "double": "float64", "char": "uint8"}
    for launch in recorded().launches:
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


def test_every_cupy_call_fits_the_real_signature():
    require(nvrtc)
    assert len({path for path, _, _ in recorded().calls}) == 27
    for path, positional, keywords in recorded().calls:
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
