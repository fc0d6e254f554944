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

# More strips give a lone tree more warps, and each costs memory.
_TILES_PER_STRIP = 4
_MOST_STRIPS = 32
# With fewer warps than this beside the matrix, the general kernels are the quicker.
_FEWEST_WARPS = 4
_DLPACK_CUDA = 2
# A tree's results; and a node's sums in one strip.
_RESULT_BYTES = _SUM_BYTES = 24
# Per tree: its offset and its results. Per node: its parent, its taxon and its fitted length.
_BYTES_PER_TREE, _BYTES_PER_NODE = 8 + _RESULT_BYTES, 4 + 4 + 8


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
        is_rounded = self.warps and dtype != "float64"
        self.exact = self._distances("float64") if is_rounded else self.distances

    def _distances(self, dtype: str) -> Any:
        cupy = self.gpu.cupy
        given = self.problem.device_distances
        here = _DLPACK_CUDA, self.gpu.number
        if given is not None and tuple(given.__dlpack_device__()) == here:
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

    @abstractmethod
    def bytes_before(self) -> Ints | range:
        """The memory that all the trees before each one need, and then that of all."""

    @abstractmethod
    def inputs(self, which: slice) -> list[NDArray[Any]]:
        """What the device needs to know of these trees."""

    def n_lengths(self, which: slice) -> int:
        return int(self.forest.offsets[which.stop] - self.forest.offsets[which.start])

    @abstractmethod
    def launch(self, which: slice, inputs: list[Any], lengths: Any, results: Any) -> list[Any]:
        """Queue the work on the current stream. Keep the returned scratch until it is done."""

    def _scratch(self, size: int) -> Any:
        return self.resident.gpu.cupy.empty(size // 8, np.float64)


def divide(resident: Resident, forest: Forest, with_edges: bool) -> Iterator[Work]:
    """Which kernels a tree gets depends on it and the problem alone, and so do its bits."""
    if not len(forest):
        return
    rest = Multiplicative if resident.problem.pair_weights is None else General
    # Only a binary tree on every taxon has this many nodes, and none has more.
    most_nodes = 2 * int(resident.width) - 2
    if not resident.warps or forest.edge_weights is not None:
        yield rest(resident, forest, None, with_edges)
    elif len(forest.parent) == len(forest) * most_nodes:
        yield Binary(resident, forest, None, with_edges)
    else:
        suits = np.diff(forest.offsets) == most_nodes
        if suits.any():
            yield Binary(resident, forest, np.flatnonzero(suits), with_edges)
        yield rest(resident, forest, np.flatnonzero(~suits), with_edges)


class Binary(Work):
    def __init__(
        self, resident: Resident, forest: Forest, trees: Ints | None, with_edges: bool
    ) -> None:
        super().__init__(resident, forest, trees, with_edges)
        self._taxa = int(resident.width)
        # Codes are rows in order of first label, so they suit any matrix of the same taxa.
        rows = forest.rows.tolist()
        in_order = dict.fromkeys(row for row in rows if row >= 0)
        code_of_row = {row: code for code, row in enumerate(in_order)}
        code = np.array([code_of_row.get(row, self._taxa) for row in rows], np.uint8)
        self._rows = np.array(list(in_order), np.int32)
        self._codes = forest.remembered(
            ("depth codes", self._taxa, code.tobytes()), partial(depth_codes, self.forest, code)
        )

    def bytes_before(self) -> range:
        nodes = 2 * self._taxa - 2
        each = _RESULT_BYTES + 2 * self._taxa + 8 * nodes * self.with_edges
        return range(0, (len(self.forest) + 1) * each, each)

    def inputs(self, which: slice) -> list[NDArray[Any]]:
        return [self._codes[which].ravel(), self._rows]

    def n_lengths(self, which: slice) -> int:
        return super().n_lengths(which) if self.with_edges else 1

    def launch(self, which: slice, inputs: list[Any], lengths: Any, results: Any) -> list[Any]:
        resident = self.resident
        gpu = resident.gpu
        kernel = self.kernels["solve_binary"]
        count = which.stop - which.start
        shared = 8 * self._taxa**2 + resident.warps * WARP_BYTES
        # A block loads the matrix once, so there are no more than can run at the same time.
        at_once = gpu.multiprocessor.resident_blocks(resident.warps, kernel.num_regs, shared)
        blocks = min(-(-count // resident.warps), gpu.multiprocessors * at_once)
        flags = np.int32(resident.problem.balanced), np.int32(self.with_edges)
        kernel(
            (blocks,),
            (resident.warps * WARP,),
            (np.int32(count), resident.width, *inputs, resident.exact, *flags, lengths, results),
            shared_mem=shared,
        )
        return []


class Multiplicative(Work):
    @property
    def _strips(self) -> int:
        """Depends on the matrix alone, so a tree's sums are ordered alike in every chunk."""
        return min(-(-int(self.resident.width) // (WARP * _TILES_PER_STRIP)), _MOST_STRIPS)

    def bytes_before(self) -> Ints:
        weight_bytes = 0 if self.forest.edge_weights is None else 8
        scratch_bytes = NODE_BYTES + 2 * STEP_BYTES + _SUM_BYTES * self._strips
        per_node = _BYTES_PER_NODE + weight_bytes + scratch_bytes
        per_tree = _BYTES_PER_TREE + 4 + int(self.resident.width) * COLUMN_BYTES
        offsets = self.forest.offsets
        return np.asarray(offsets * per_node + np.arange(len(offsets)) * per_tree)

    def inputs(self, which: slice) -> list[NDArray[Any]]:
        some = self.forest[which]
        edge_weights = np.ones(1) if some.edge_weights is None else some.edge_weights
        return [some.offsets, some.parent, some.taxon, some.rows, edge_weights]

    def launch(self, which: slice, inputs: list[Any], lengths: Any, results: Any) -> list[Any]:
        resident = self.resident
        (offsets, parent, taxon, rows, edge_weights) = inputs
        count = which.stop - which.start
        size = self.n_lengths(which)
        width = resident.width
        nodes = self._scratch(size * NODE_BYTES)
        steps = self._scratch(2 * size * STEP_BYTES)
        columns = self._scratch(count * int(width) * COLUMN_BYTES)
        sums = self._scratch(_SUM_BYTES * size * self._strips)
        step_counts = resident.gpu.cupy.empty(count, np.int32)
        trees = np.int32(count)
        strips = np.int32(self._strips)
        program = (steps, columns, step_counts)
        by_edge = edge_weights, np.int32(self.forest.edge_weights is not None)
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
    def bytes_before(self) -> Ints:
        offsets = self.forest.offsets
        stride = int(np.diff(offsets).max())
        per_tree = _BYTES_PER_TREE + stride * (16 * stride + VECTOR_BYTES)
        return np.asarray(offsets * _BYTES_PER_NODE + np.arange(len(offsets)) * per_tree)

    def inputs(self, which: slice) -> list[NDArray[Any]]:
        some = self.forest[which]
        return [some.offsets, some.parent, some.taxon, some.rows]

    def launch(self, which: slice, inputs: list[Any], lengths: Any, results: Any) -> list[Any]:
        resident = self.resident
        count = which.stop - which.start
        stride = int(np.diff(self.forest.offsets[which.start : which.stop + 1]).max())
        scratch = [self._scratch(count * stride * size) for size in (16 * stride, VECTOR_BYTES)]
        problem = (resident.distances, resident.weights, resident.width, resident.floor)
        self.kernels["solve_general"](
            (count,), (BLOCK,), (*inputs, *problem, np.int32(stride), *scratch, lengths, results)
        )
        return scratch
