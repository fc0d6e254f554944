"""The launches that solve one chunk, and the memory that they need."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skbio_lsq._backend_support import Ints, depth_codes
from skbio_lsq.backend import Forest, Problem

from ._device import Gpu
from ._source import (
    BINARY_BLOCK,
    BINARY_TAXA,
    BLOCK,
    COLUMN_BYTES,
    NODE_BYTES,
    STEP_BYTES,
    VECTOR_BYTES,
    WARP,
    WARP_BYTES,
)

# More strips give a lone tree more warps, and cost 24 bytes a node each.
_TILES_PER_STRIP = 4
_MOST_STRIPS = 32
# The inputs, and the fitted length.
_BYTES_PER_NODE = 4 + 4 + 8 + 8


# With fewer warps than this beside the matrix, the general kernels are the quicker.
_FEWEST_WARPS = 4
_DLPACK_CUDA = 2


def _blocks(threads: int) -> tuple[int]:
    return (-(-threads // BLOCK),)


class Resident:
    """A problem's arrays on the device. A launch checks nothing, so each scalar has its C type."""

    def __init__(self, gpu: Gpu, kernels: dict[str, Any], problem: Problem, dtype: str) -> None:
        self.gpu = gpu
        self.kernels = kernels
        self.problem = problem
        width = len(problem.distances)
        self.width = np.int32(width)
        self.floor = np.float64(-np.inf if problem.min_length is None else problem.min_length)
        self.distances = self._distances(dtype)
        weights = problem.taxon_weights if problem.pair_weights is None else problem.pair_weights
        self.weights = gpu.cupy.asarray(np.ascontiguousarray(weights))
        room = min((gpu.shared_bytes - 8 * width**2) // WARP_BYTES, BINARY_BLOCK // WARP)
        is_plain = problem.needs == {"multiplicative"} and (weights == 1).all()
        #: For ``solve_binary``; none if it does not suit. It has no float32 form.
        self.warps = room if is_plain and 2 < width <= BINARY_TAXA and room >= _FEWEST_WARPS else 0
        self.exact = (
            self._distances("float64") if self.warps and dtype != "float64" else self.distances
        )

    def _distances(self, dtype: str) -> Any:
        cupy = self.gpu.cupy
        given = self.problem.device_distances
        if given is not None and tuple(given.__dlpack_device__()) == (
            _DLPACK_CUDA,
            self.gpu.number,
        ):
            return cupy.ascontiguousarray(cupy.from_dlpack(given), dtype=dtype)
        return cupy.asarray(np.ascontiguousarray(self.problem.distances, dtype))


class Work(ABC):
    """Some trees of a forest, for one kind of launch. It is sent a run of them at a time."""

    def __init__(
        self, resident: Resident, forest: Forest, trees: Ints | None, with_edges: bool
    ) -> None:
        """``trees`` are their places in the forest, unless they are all of it."""
        self.resident = resident
        self.kernels = resident.kernels
        self.trees = trees
        self.forest = forest if trees is None else forest[trees]
        self.with_edges = with_edges

    def _scratch(self, size: int) -> Any:
        return self.resident.gpu.cupy.empty(-(-size // 8), np.float64)

    @abstractmethod
    def bytes_needed(self) -> Ints:
        """For each tree."""

    def inputs(self, some: Forest, which: slice) -> list[NDArray[Any]]:
        edge_weights = np.ones(1) if some.edge_weights is None else some.edge_weights
        return [some.offsets, some.parent, some.taxon, some.rows, edge_weights]

    def n_lengths(self, some: Forest) -> int:
        return len(some.parent)

    @abstractmethod
    def launch(self, some: Forest, inputs: list[Any], lengths: Any, results: Any) -> list[Any]:
        """Queue the work on the current stream. Keep the returned scratch until it is done."""


def divide(resident: Resident, forest: Forest, with_edges: bool) -> Iterator[Work]:
    """Which kernels a tree gets depends on it and the problem alone, and so do its bits."""
    taxa = int(resident.width)
    suits = np.zeros(len(forest), bool)
    if resident.warps and forest.edge_weights is None:
        suits = (forest.n_taxa == taxa) & (np.diff(forest.offsets) == 2 * taxa - 2)
    rest = Multiplicative if resident.problem.pair_weights is None else General
    for kind, chosen in ((Binary, suits), (rest, ~suits)):
        if chosen.any():
            yield kind(
                resident, forest, None if chosen.all() else np.flatnonzero(chosen), with_edges
            )


class Binary(Work):
    def __init__(
        self, resident: Resident, forest: Forest, trees: Ints | None, with_edges: bool
    ) -> None:
        super().__init__(resident, forest, trees, with_edges)
        self._taxa = int(resident.width)
        # Codes are rows in order of first label, so they suit any matrix of the same taxa.
        rows, first, place = np.unique(forest.rows, return_index=True, return_inverse=True)
        order = np.argsort(np.where(rows < 0, len(place), first))
        code = order.argsort()[place].astype(np.uint8)
        self._rows = rows[order[: self._taxa]]
        self._codes = forest.remembered(
            ("depth codes", self._taxa, code.tobytes()), partial(depth_codes, self.forest, code)
        )

    def bytes_needed(self) -> Ints:
        return np.broadcast_to(24 + self._taxa * (2 + 16 * self.with_edges), len(self.forest))

    def inputs(self, some: Forest, which: slice) -> list[NDArray[Any]]:
        return [self._codes[which].ravel(), self._rows]

    def n_lengths(self, some: Forest) -> int:
        return len(some.parent) if self.with_edges else 1

    def launch(self, some: Forest, inputs: list[Any], lengths: Any, results: Any) -> list[Any]:
        resident = self.resident
        gpu = self.resident.gpu
        shared = 8 * self._taxa**2 + resident.warps * WARP_BYTES
        # A block loads the matrix once, so there are no more than can run at the same time.
        blocks = min(
            -(-len(some) // resident.warps), gpu.multiprocessors * (gpu.shared_bytes // shared)
        )
        flags = np.int32(resident.problem.balanced), np.int32(self.with_edges)
        self.kernels["solve_binary"](
            (blocks,),
            (resident.warps * WARP,),
            (
                np.int32(len(some)),
                resident.width,
                *inputs,
                resident.exact,
                *flags,
                lengths,
                results,
            ),
            shared_mem=shared,
        )
        return []


class Multiplicative(Work):
    @property
    def _strips(self) -> int:
        """Depends on the matrix alone, so a tree's sums are ordered alike in every chunk."""
        return min(-(-int(self.resident.width) // (WARP * _TILES_PER_STRIP)), _MOST_STRIPS)

    def bytes_needed(self) -> Ints:
        per_node = _BYTES_PER_NODE + NODE_BYTES + 2 * STEP_BYTES + 24 * self._strips
        return np.asarray(
            np.diff(self.forest.offsets) * per_node + int(self.resident.width) * COLUMN_BYTES + 40
        )

    def launch(self, some: Forest, inputs: list[Any], lengths: Any, results: Any) -> list[Any]:
        resident = self.resident
        (offsets, parent, taxon, rows, edge_weights) = inputs
        count = len(some)
        size = len(some.parent)
        width = resident.width
        nodes = self._scratch(size * NODE_BYTES)
        steps = self._scratch(2 * size * STEP_BYTES)
        columns = self._scratch(count * int(width) * COLUMN_BYTES)
        sums = self._scratch(24 * size * self._strips)
        step_counts = resident.gpu.cupy.empty(count, np.int32)
        trees = np.int32(count)
        strips = np.int32(self._strips)
        program = (steps, columns, step_counts)
        by_edge = edge_weights, np.int32(some.edge_weights is not None)
        weights = *by_edge, resident.weights, np.int32(resident.problem.balanced)
        self.kernels["plan"](
            _blocks(count),
            (BLOCK,),
            (trees, offsets, parent, taxon, rows, *weights, width, nodes, *program),
        )
        self.kernels["sum_blocks"](
            _blocks(count * self._strips * WARP),
            (BLOCK,),
            (trees, strips, offsets, resident.distances, width, *program, sums),
        )
        if self._strips > 1:
            self.kernels["fold"]((count,), (BLOCK,), (strips, offsets, step_counts, sums))
        outputs = resident.floor, nodes, lengths, results
        self.kernels["finish"](
            _blocks(count), (BLOCK,), (trees, strips, offsets, parent, step_counts, sums, *outputs)
        )
        return [nodes, sums, *program]


class General(Work):
    def bytes_needed(self) -> Ints:
        nodes = np.diff(self.forest.offsets)
        stride = int(nodes.max())
        return np.asarray(nodes * _BYTES_PER_NODE + stride * (16 * stride + VECTOR_BYTES) + 40)

    def launch(self, some: Forest, inputs: list[Any], lengths: Any, results: Any) -> list[Any]:
        resident = self.resident
        count = len(some)
        stride = int(np.diff(some.offsets).max())
        scratch = [self._scratch(count * stride * size) for size in (16 * stride, VECTOR_BYTES)]
        problem = (resident.distances, resident.weights, resident.width, resident.floor)
        self.kernels["solve_general"](
            (count,),
            (BLOCK,),
            (*inputs[:4], *problem, np.int32(stride), *scratch, lengths, results),
        )
        return scratch
