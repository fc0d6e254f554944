"""Compiling the kernels with the real NVRTC, which needs no device."""

import re
from functools import cache
from typing import NamedTuple

from skbio_lsq_cupy import _source
from skbio_lsq_cupy._occupancy import Multiprocessor

MULTIPROCESSORS = {
    75: Multiprocessor(1024, 65536, 64 << 10, 0),
    80: Multiprocessor(2048, 65536, 164 << 10, 1024),
    89: Multiprocessor(1536, 65536, 100 << 10, 1024),
    90: Multiprocessor(2048, 65536, 228 << 10, 1024),
    120: Multiprocessor(1536, 65536, 100 << 10, 1024),
}


class Usage(NamedTuple):
    registers: int
    spilled: int
    shared: int


def why_missing():
    try:
        from cupy.cuda import nvrtc

        nvrtc.getVersion()
    except (ImportError, RuntimeError, OSError) as error:
        return f"needs CuPy and NVRTC, from the test-cuda extra ({type(error).__name__})"
    return None


@cache
def compile_module(module, dtype, architecture):
    """The PTX, what each kernel uses, and the machine code."""
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(_source.source(module), f"{module}.cu", [], [])
    # CuPy adds -ftz itself.
    extra = ("-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v")
    try:
        nvrtc.compileProgram(program, (*_source.options(dtype), *extra))
    except RuntimeError:
        raise AssertionError(nvrtc.getProgramLog(program)) from None
    cubin = nvrtc.getCUBIN(program) + b"\0"  # CuPy drops the last byte.
    assert len(cubin) > 1
    log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program)
    assert "warning" not in log, log
    usage = {}
    for part in log.split("Compiling entry function '")[1:]:
        shared = re.search(r"(\d+) bytes smem", part)
        usage[part[: part.index("'")]] = Usage(
            int(re.search(r"Used (\d+) registers", part)[1]),
            sum(map(int, re.findall(r"(\d+) bytes spill", part))),
            int(shared[1]) if shared else 0,
        )
    return ptx.decode() if isinstance(ptx, bytes) else ptx, usage, cubin


def parameters(module, dtype, kernel):
    """The kernel's parameter types, as PTX names them."""
    ptx = compile_module(module, dtype, 80)[0]
    return re.findall(
        r"\.param \.(\w+)", re.search(rf"\.entry {kernel}\((.*?)\)", ptx, re.DOTALL)[1]
    )
