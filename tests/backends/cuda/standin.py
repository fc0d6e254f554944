"""A stand-in for the ``cupy`` module that runs the shipped kernels on the emulator.

It is as unforgiving as a device. Copies and launches happen only when something waits for them.
Fresh and freed memory is poisoned, page-locked memory too, and both can run out. An array lies
between margins that no launch may write to. Streams and arrays belong to a device and to a process.
Any call can be made to fail, and each is logged for checking against real CuPy.
"""

import ctypes
import itertools
import math
import mmap
import os
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from skbio_lsq_cupy import _device

from . import build
from .nvrtc import MULTIPROCESSORS

_one_at_a_time = threading.RLock()
NO_MEMORY, NOT_INITIALISED, WRONG_DEVICE, TIMED_OUT, LAUNCH_FAILED = 2, 3, 400, 702, 719
# Larger arrays take memory only where they are touched, and are not poisoned.
_SPARSE_BYTES, _MAP_NORESERVE = 1 << 28, 0x4000
_MARGIN = b"\xff" * 1024


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class Launch(NamedTuple):
    name: str
    code: str
    options: tuple
    grid: tuple
    block: tuple
    shared: int
    #: Copies of the arguments as the kernel found them; buffers have dimensions.
    values: list


@dataclass
class Machine:
    devices: int = 1
    memory: int = 1 << 30
    reported_free: int | None = None
    pinned_memory: int = 1 << 30
    shared_bytes: int = 163 << 10
    #: Of each thread, in every kernel.
    registers: int = 128
    #: In new device memory. This makes NaNs, which a maximum ignores; 0x7F makes huge numbers.
    fresh_byte: int = 0xFF
    #: Applied to the kernels' text, to plant a fault.
    edit: Callable = str
    record: bool = False
    #: Gets the name of each call before it is made, and may raise.
    interfere: Callable = str
    runs_only_last_block: bool = False

    def __post_init__(self):
        self.used = self.pinned = self.refusals = self.most_streams_busy = self.bytes_sent = 0
        self.most_used = 0
        self.calls, self.launches, self.uploads, self.streams = set(), [], [], []
        self.local, self.turns, self.process = threading.local(), itertools.count(), os.getpid()
        self.default_streams = [_Stream(self, device) for device in range(self.devices)]
        self.module = _module(self)

    @property
    def device(self):
        return getattr(self.local, "device", 0)

    @property
    def stream(self):
        return getattr(self.local, "stream", None) or self.default_streams[self.device]

    def logged(self, path, function):
        def call(*arguments, **keywords):
            self.calls.add((path, len(arguments), tuple(keywords)))
            if os.getpid() != self.process:
                raise CUDARuntimeError(NOT_INITIALISED)
            self.interfere(path)
            return function(*arguments, **keywords)

        return call

    def enqueue(self, work, arrays, stream=None):
        """``work`` holds storage and not its owners, so what is freed early is poisoned."""
        stream = stream or self.stream
        if {stream.device, *(array.device for array in arrays)} != {self.device}:
            raise CUDARuntimeError(WRONG_DEVICE)
        stream.queue.append(partial(_while_alive, work, list(map(weakref.ref, arrays))))
        busy = sum(bool(each.queue) for each in self.streams[self.devices :])
        self.most_streams_busy = max(self.most_streams_busy, busy)


def _while_alive(work, arrays):
    assert all(array() is not None for array in arrays), "device memory was freed while in use"
    work()
    margins = (margin for array in arrays for margin in getattr(array(), "margins", ()))
    assert all(margin.tobytes() == _MARGIN for margin in margins), "a write outside an array"


def sparse(shape, dtype):
    size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _MAP_NORESERVE)
    return np.frombuffer(pages, dtype).reshape(shape)


def _poison(storage):
    if storage.nbytes < _SPARSE_BYTES:
        storage.view(np.uint8).fill(0xFF)


class Array:
    def __init__(self, machine, shape, dtype):
        self.machine, self.storage = machine, None
        size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
        with _one_at_a_time:
            if machine.used + size > machine.memory:
                machine.refusals += 1
                raise MemoryError("out of device memory")
            machine.used += size
            machine.most_used = max(machine.most_used, machine.used)
        self.margins = ()
        if size < _SPARSE_BYTES:
            whole = np.full(size + 2 * len(_MARGIN), 0xFF, np.uint8)
            whole[len(_MARGIN) : -len(_MARGIN)] = machine.fresh_byte
            self.margins = whole[: len(_MARGIN)], whole[-len(_MARGIN) :]
            storage = whole[len(_MARGIN) : -len(_MARGIN)].view(dtype).reshape(shape)
        else:
            storage = sparse(shape, dtype)
        self.storage, self.device = storage, machine.device
        self.shape, self.dtype, self.ndim = storage.shape, storage.dtype, storage.ndim

    def __del__(self):
        if self.storage is not None:
            _poison(self.storage)
            self.machine.used -= self.storage.nbytes

    def __dlpack_device__(self):
        return 2, self.device

    def set(self, *arguments, **keywords):
        def copy(source, stream=None):
            assert (source.shape, source.dtype) == (self.shape, self.dtype)
            self.machine.bytes_sent += source.nbytes
            work = partial(np.copyto, self.storage, _page_locked(source))
            self.machine.enqueue(work, [self], stream)

        self.machine.logged("ndarray.set", copy)(*arguments, **keywords)

    def get(self, *arguments, **keywords):
        def copy(stream=None, out=None, blocking=True):
            if blocking:
                self.machine.default_streams[self.device].drain()
                return self.storage.copy()
            assert (out.shape, out.dtype) == (self.shape, self.dtype)
            work = partial(np.copyto, _page_locked(out), self.storage)
            return self.machine.enqueue(work, [self], stream)

        return self.machine.logged("ndarray.get", copy)(*arguments, **keywords)


class _PinnedMemory:
    """Mixed into a ctypes view of its storage, which it poisons when it goes."""

    def __del__(self):
        _poison(self.storage)
        self.machine.pinned -= self.storage.nbytes


@cache
def _pinned_type(size):
    return type("Pinned", (_PinnedMemory, ctypes.c_char * size), {})


def _page_locked(array):
    owner = getattr(array.base, "obj", array.base)
    assert isinstance(owner, _PinnedMemory), "only page-locked memory is copied asynchronously"
    return owner.storage.view(array.dtype)


class _Current:
    """Makes a stream or a device current within a ``with`` block."""

    def __init__(self, machine, kind, value):
        self.local, self.kind, self.value, self.before = machine.local, kind, value, []

    def __enter__(self):
        self.before.append(getattr(self.local, self.kind, 0 if self.kind == "device" else None))
        setattr(self.local, self.kind, self.value)

    def __exit__(self, *_):
        setattr(self.local, self.kind, self.before.pop())


class _Stream(_Current):
    def __init__(self, machine, device):
        super().__init__(machine, "stream", self)
        self.queue, self.device = [], device
        self.synchronize = machine.logged("cuda.Stream.synchronize", self.drain)
        machine.streams.append(self)

    def drain(self):
        with _one_at_a_time:
            while self.queue:
                self.queue.pop(0)()


class _Kernel:
    __slots__ = ("_identity", "_library", "_machine", "max_dynamic_shared_size_bytes", "num_regs")

    def __init__(self, machine, name, code, options):
        self._machine, self._identity = machine, (name, code, options)
        self.max_dynamic_shared_size_bytes = 48 << 10
        self.num_regs = machine.registers
        self._library = build.library(code, options)

    def __call__(self, *arguments, **keywords):
        self._machine.logged("RawKernel.__call__", self._launch)(*arguments, **keywords)

    def _launch(self, grid, block, arguments, *, shared_mem=0):
        assert all(isinstance(a, Array | np.int32 | np.float64) for a in arguments), "a wrong type"
        allowed = min(self.max_dynamic_shared_size_bytes, self._machine.shared_bytes)
        if shared_mem > allowed or not 0 < block[0] <= 1024:
            raise CUDARuntimeError(1)
        values = [a.storage if isinstance(a, Array) else np.array(a) for a in arguments]
        arrays = [a for a in arguments if isinstance(a, Array)]
        self._machine.enqueue(partial(self._run, grid, block, shared_mem, values), arrays)

    def _run(self, grid, block, shared, values):
        machine, name = self._machine, self._identity[0]
        kept = [value.copy() if machine.record else None for value in values]
        machine.launches.append(Launch(*self._identity, grid, block, shared, kept))
        cells = [np.array(value.ctypes.data) if value.ndim else value for value in values]
        pointers = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        first, backwards = (grid[0] - 1) * machine.runs_only_last_block, next(machine.turns) % 5 < 2
        shape = (ctypes.c_int * 5)(grid[0], block[0], shared, first, backwards)
        fault = self._library.launch(name.encode(), pointers, shape)
        assert not fault, "a deadlock" if fault == 1 else "a shuffle with a wrong mask"


def _module(machine):
    def raw_module(*, code, options):
        get_function = partial(_Kernel, machine, code=machine.edit(code), options=options)
        return SimpleNamespace(get_function=machine.logged("RawModule.get_function", get_function))

    def asarray(source, dtype=None):
        if isinstance(source, Array) and source.dtype == (dtype or source.dtype):
            return source
        array = Array(machine, source.shape, dtype or source.dtype)
        if isinstance(source, Array):
            machine.enqueue(partial(np.copyto, array.storage, source.storage), [source])
        elif source.nbytes >= _SPARSE_BYTES:
            array.storage = source
        else:
            machine.uploads.append(source.shape)
            machine.enqueue(partial(np.copyto, array.storage, source.copy()), [array])
        return array

    def device(number):
        def synchronize():
            for stream in machine.streams:
                if stream.device == number:
                    stream.drain()

        current = _Current(machine, "device", number)
        current.synchronize = machine.logged("cuda.Device.synchronize", synchronize)
        return current

    def alloc_pinned_memory(size):
        if machine.pinned + size > machine.pinned_memory:
            machine.refusals += 1
            raise CUDARuntimeError(NO_MEMORY)
        machine.pinned += size
        memory = _pinned_type(size).from_buffer(storage := np.full(size, 0xFF, np.uint8))
        memory.machine, memory.storage = machine, storage
        return memory

    def free():
        return machine.reported_free or machine.memory - machine.used

    pool = {
        "free_bytes": lambda: 0,
        "get_limit": lambda: 0,
        "used_bytes": lambda: machine.used,
        "free_all_blocks": lambda: None,
    }
    pool = SimpleNamespace(
        **{name: machine.logged(f"cuda.MemoryPool.{name}", f) for name, f in pool.items()}
    )
    limits = MULTIPROCESSORS[80]
    limits = limits._replace(shared_bytes=machine.shared_bytes + limits.reserved_bytes)
    attributes = dict(zip(_device._LIMITS, limits, strict=True))
    attributes |= {_device._MULTIPROCESSORS: 2, _device._MOST_SHARED_BYTES: machine.shared_bytes}
    properties = {"name": b"CPU emulator", "major": 8, "minor": 0}
    properties |= {"multiProcessorCount": 2, "totalGlobalMem": machine.memory}
    functions = {
        "RawModule": raw_module,
        "asarray": asarray,
        "ascontiguousarray": asarray,
        "empty": lambda shape, dtype: Array(machine, shape, dtype),
        "from_dlpack": lambda array: getattr(array, "exported", array),
        "get_default_memory_pool": lambda: pool,
        "cuda.Device": device,
        "cuda.Stream": lambda **_: _Stream(machine, machine.device),
        "cuda.alloc_pinned_memory": alloc_pinned_memory,
        "cuda.nvrtc.getVersion": lambda: (13, 0),
        "cuda.runtime.deviceGetAttribute": lambda key, _: attributes[key],
        "cuda.runtime.driverGetVersion": lambda: 13020,
        "cuda.runtime.getDeviceProperties": lambda _: properties,
        "cuda.runtime.runtimeGetVersion": lambda: 13000,
        "cuda.runtime.getDevice": lambda: machine.device,
        "cuda.runtime.getDeviceCount": lambda: machine.devices,
        "cuda.runtime.memGetInfo": lambda: (free(), machine.memory),
    }
    module = SimpleNamespace(__version__="stand-in")
    for path, function in functions.items():
        *folders, name = path.split(".")
        owner = module
        for folder in folders:
            owner = vars(owner).setdefault(folder, SimpleNamespace())
        setattr(owner, name, machine.logged(path, function))
    return module
