"""Finding a usable device, or saying why there is none."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from skbio_lsq._backend_support import Option, Text
from skbio_lsq.backend import BackendFaultError, BackendUnavailableError

from . import _source
from ._occupancy import Multiprocessor

_INSTALL = "Install skbio-lsq with the extra that matches your driver: cuda12 or cuda13."
_USE_THE_CPU = Text("Use {}.", Option("backend", "numba"))
_NO_MEMORY, _NOT_INITIALISED, _NO_DEVICE = 2, 3, 100
# A smaller launch may get past these: too few resources, and a display's watchdog.
_TOO_LARGE = (_NO_MEMORY, 701, 702)
_FORKED = (
    "this process was forked from one that had started CUDA",
    "Start workers with multiprocessing's 'spawn' method.",
)
# The numbers of a device's attributes.
_MULTIPROCESSORS, _MOST_SHARED_BYTES = 16, 97
_LIMITS = Multiprocessor(threads=39, registers=82, shared_bytes=81, reserved_bytes=111)
_started_in: int | None = None


def _unavailable(cause: str, error: Exception | None, remedy: str) -> BackendUnavailableError:
    detail = f" ({str(error).strip().splitlines()[0]})" if error and str(error).strip() else ""
    return BackendUnavailableError(f"The cupy backend cannot run: {cause}{detail}.", remedy=remedy)


def is_shortage(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or getattr(error, "status", None) in _TOO_LARGE


def require_own_process() -> None:
    if _started_in not in (None, os.getpid()):
        raise _unavailable(_FORKED[0], None, _FORKED[1])


@contextmanager
def working_on(cupy: Any, device: int, too_little_memory: str) -> Iterator[None]:
    """Whatever CUDA raises inside becomes the error that lets another backend take over."""
    require_own_process()
    try:
        with cupy.cuda.Device(device):
            yield
    except BackendUnavailableError:
        raise
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, MemoryError) or getattr(error, "status", None) == _NO_MEMORY:
            raise BackendUnavailableError(f"{too_little_memory}.", remedy=_USE_THE_CPU) from None
        raise _unavailable(f"GPU {device} failed", error, _USE_THE_CPU) from error


def find(device: int | None) -> tuple[Any, int]:
    """The ``cupy`` module and the number of the device to use."""
    global _started_in
    require_own_process()
    try:
        cupy = import_module("cupy")
    except ImportError as error:
        raise _unavailable("CuPy cannot be imported", error, _INSTALL) from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        if getattr(error, "status", None) == _NOT_INITIALISED:
            raise _unavailable(
                f"CUDA did not start, perhaps as {_FORKED[0]}", error, _FORKED[1]
            ) from None
        if getattr(error, "status", None) != _NO_DEVICE:
            remedy = "Install or update the NVIDIA driver; nvidia-smi should list the GPU."
            raise _unavailable("there is no usable CUDA driver", error, remedy) from None
        count = 0
    if not count:
        raise _unavailable(
            "there is no CUDA device", None, "Check nvidia-smi and CUDA_VISIBLE_DEVICES."
        )
    _started_in = os.getpid()
    if device is not None and not 0 <= device < count:
        raise _unavailable(f"there is no device {device}", None, f"Choose from 0 to {count - 1}.")
    try:
        cupy.cuda.nvrtc.getVersion()
    except (RuntimeError, OSError, ImportError) as error:
        raise _unavailable("NVRTC, the run-time compiler, is missing", error, _INSTALL) from None
    return cupy, cupy.cuda.runtime.getDevice() if device is None else int(device)


def compile_kernels(cupy: Any, module: str, dtype: str) -> dict[str, Any]:
    """For the current device. CuPy caches the result on disk."""
    try:
        compiled = cupy.RawModule(code=_source.source(module), options=_source.options(dtype))
        return {name: compiled.get_function(name) for name in _source.KERNELS[module]}
    except Exception as error:
        if is_shortage(error):
            raise
        raise BackendFaultError(f"The cupy backend's kernels did not compile: {error}") from error


def free_bytes(cupy: Any) -> int:
    """What the driver has left, and what CuPy's pool holds but does not use."""
    pool = cupy.get_default_memory_pool()
    free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    if limit := pool.get_limit():
        free = min(free, limit - pool.used_bytes())
    return int(free)


def describe(cupy: Any, device: int) -> dict[str, str]:
    runtime = cupy.cuda.runtime
    properties = runtime.getDeviceProperties(device)
    return {
        "device": f"{device}, {properties['name'].decode()}",
        "compute capability": "{major}.{minor}".format_map(properties),
        "multiprocessors": str(properties["multiProcessorCount"]),
        "device memory": f"{properties['totalGlobalMem'] / 2**30:.1f} GiB",
        "CUDA driver": _version(runtime.driverGetVersion()),
        "CUDA runtime": _version(runtime.runtimeGetVersion()),
        "NVRTC": "{}.{}".format(*cupy.cuda.nvrtc.getVersion()),
        "CuPy": cupy.__version__,
    }


def _version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


class Gpu:
    """What this process keeps for one device. Make it while that device is current."""

    def __init__(self, cupy: Any, number: int) -> None:
        self.cupy = cupy
        self.number = number
        # The pool keeps free memory per stream, so new streams could never use it again.
        self.streams = [cupy.cuda.Stream(non_blocking=True) for _ in range(2)]
        self.lock = threading.Lock()
        attribute = cupy.cuda.runtime.deviceGetAttribute
        self.multiprocessors = attribute(_MULTIPROCESSORS, number)
        self.multiprocessor = Multiprocessor(*(attribute(key, number) for key in _LIMITS))
        self.shared_bytes = attribute(_MOST_SHARED_BYTES, number)
        #: For each type: its checked kernels, or what is wrong.
        self.verdicts: dict[str, dict[str, Any] | str] = {}
