"""Feeding chunks to the device on two streams, so that one's copies overlap the other's work."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skbio_lsq._backend_support import Floats
from skbio_lsq.backend import Solution

from ._device import Gpu, free_bytes, is_shortage
from ._launches import Work

# The kernels index a chunk's sums in 32 bits, which this keeps safe.
_LARGEST_CHUNK_BYTES = 4 << 30
# A batch above this is split even if it fits, or nothing would overlap.
_OVERLAP_BYTES = 256 << 20


@dataclass
class _InFlight:
    which: slice
    stream: Any
    results: Floats | None = None
    lengths: Floats | None = None
    # No buffer may go back to its pool while the stream can still touch it.
    buffers: list[Any] = field(default_factory=list)


def feed(gpu: Gpu, work: Work, most_trees: int, deliver: Callable[[slice, Solution], None]) -> None:
    """After a shortage, all that has not landed is sent again in chunks of half the size."""
    spent = work.bytes_before()
    streams = len(gpu.streams)
    budget = min(
        0.8 * free_bytes(gpu.cupy) / streams,
        max(spent[-1] / streams + spent[1], _OVERLAP_BYTES),
        _LARGEST_CHUNK_BYTES,
    )
    flying = deque[_InFlight]()
    count = len(work.forest)
    landed = sent = turn = 0
    while landed < count:
        try:
            if sent < count and len(flying) < streams:
                affordable = bisect_right(spent, spent[sent] + budget) - 1
                stop = min(max(affordable, sent + 1), sent + most_trees)
                flying.append(_InFlight(slice(sent, stop), gpu.streams[turn % streams]))
                _send(gpu.cupy, work, flying[-1])
                sent = stop
                turn = turn + 1
            else:
                landed = _land(flying[0], deliver)
                flying.popleft()
        except BaseException as error:
            sizes = [chunk.which.stop - chunk.which.start for chunk in flying]
            largest = max((spent[c.which.stop] - spent[c.which.start] for c in flying), default=0)
            _abandon(flying)
            if not is_shortage(error) or (sizes == [1] and streams == 1):
                raise
            budget = largest / 2
            sent = landed
            streams = 1 if max(sizes) == 1 else streams
        else:
            continue
        # Only now that the error and its frames are gone are their buffers free.
        gpu.cupy.get_default_memory_pool().free_all_blocks()


def _abandon(flying: deque[_InFlight]) -> None:
    while flying:
        with suppress(RuntimeError):  # A device that has failed touches nothing more.
            flying[0].stream.synchronize()
        flying.popleft()


def _pinned(cupy: Any, count: int, dtype: Any) -> NDArray[Any]:
    """Only copies to and from page-locked memory are asynchronous."""
    memory = cupy.cuda.alloc_pinned_memory(count * np.dtype(dtype).itemsize)
    return np.frombuffer(memory, dtype, count)


def _send(cupy: Any, work: Work, chunk: _InFlight) -> None:
    which = chunk.which
    n_results = 3 * (which.stop - which.start)
    n_lengths = work.n_lengths(which)
    stream = chunk.stream
    inputs = []
    with stream:
        for array in work.inputs(which):
            staged = _pinned(cupy, len(array), array.dtype)
            inputs.append(cupy.empty(len(array), array.dtype))
            chunk.buffers += [staged, inputs[-1]]
            staged[:] = array
            inputs[-1].set(staged, stream=stream)
        lengths = cupy.empty(n_lengths, np.float64)
        results = cupy.empty(n_results, np.float64)
        chunk.buffers += [lengths, results]
        chunk.buffers += work.launch(which, inputs, lengths, results)
        chunk.results = _pinned(cupy, n_results, np.float64)
        results.get(stream=stream, out=chunk.results, blocking=False)
        if work.with_edges:
            chunk.lengths = _pinned(cupy, n_lengths, np.float64)
            lengths.get(stream=stream, out=chunk.lengths, blocking=False)


def _land(chunk: _InFlight, deliver: Callable[[slice, Solution], None]) -> int:
    chunk.stream.synchronize()
    assert chunk.results is not None
    length, rss, negative = chunk.results.reshape(-1, 3).T
    deliver(chunk.which, Solution(length, rss, negative.astype(np.int32), chunk.lengths))
    return int(chunk.which.stop)
