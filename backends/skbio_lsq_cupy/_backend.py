"""The backend, which proves itself on each device before it is trusted."""

import copy
import sys
import threading
from functools import partial
from numbers import Integral
from typing import Any

from skbio_lsq._backend_support import InputError
from skbio_lsq.backend import (
    Backend,
    BackendFaultError,
    BackendUnavailableError,
    Forest,
    Problem,
    Solution,
    Solver,
)

from . import _device, _source
from ._device import Gpu
from ._launches import Resident, Work, divide
from ._pipeline import feed
from ._self_check import find_mismatch

_ACCURACY = {"float64": Backend.accuracy, "float32": 2e-5}

_lock = threading.Lock()
_gpus: dict[int, Gpu] = {}


class CupyBackend(Backend):
    name = "cupy"
    capabilities = frozenset({"general", "multiplicative", "nonnegative"})
    _chunk_trees = sys.maxsize

    def __init__(self, device: int | None = None, dtype: str = "float64") -> None:
        if dtype not in _source.DTYPES:
            raise InputError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")
        if device is not None and not isinstance(device, Integral):
            raise InputError(f"device must be the number of a GPU, not {device!r}.")
        self._asked = device
        self._dtype = dtype
        self.accuracy = _ACCURACY[dtype]
        cupy, number = _device.find(device)
        with _lock, _device.working_on(cupy, number, "The GPU has too little free memory to start"):
            self._gpu = gpu = _gpus.get(number) or _gpus.setdefault(number, Gpu(cupy, number))
            if dtype not in gpu.verdicts:
                gpu.verdicts[dtype] = self._prove()
        if isinstance(verdict := gpu.verdicts[dtype], str):
            raise BackendFaultError(verdict)
        self._kernels = verdict

    def _prove(self) -> dict[str, Any] | str:
        """A shortage of memory passes, so it is raised and is no verdict."""
        gpu = self._gpu
        self._kernels = {}
        try:
            for module, dtype in _source.modules(self._dtype).items():
                self._kernels |= _device.compile_kernels(gpu.cupy, module, dtype)
            self._kernels["solve_binary"].max_dynamic_shared_size_bytes = gpu.shared_bytes
            mismatch = find_mismatch(self)
        except BackendFaultError as fault:
            return str(fault)
        except BackendUnavailableError as error:
            if error.__cause__ is None:
                raise
            mismatch = str(error.__cause__)
        except InputError as error:  # Such as a result of NaN.
            mismatch = str(error).rstrip(".")
        if mismatch is None:
            return self._kernels
        return f"GPU {gpu.number} failed its check against the CPU: {mismatch}."

    def is_worth_starting(self, needs: frozenset[str], seconds: float) -> bool:
        """Not with a matrix to upload for each tree, nor where the CPU has a cheaper method."""
        return "general" not in needs or needs.isdisjoint({"large", "weights by tree"})

    def open(self, problem: Problem) -> Solver:
        is_general = problem.pair_weights is not None
        gpu = self._gpu
        dtype = "float64" if is_general else self._dtype
        if dtype == "float32" and not 1e-8 < (problem.distances.max() or 1) < 1e8:
            raise InputError(
                "These distances are too large or too small for float32.", remedy="Use float64."
            )
        matrix = (
            f"A matrix of {len(problem.distances):,} taxa does not fit in the GPU's free memory"
        )
        with _device.working_on(gpu.cupy, gpu.number, matrix):
            resident = Resident(gpu, self._kernels, problem, dtype)
            # The matrix was copied, or computed by the caller, on another stream.
            gpu.cupy.cuda.Device(gpu.number).synchronize()
        return partial(_solve, resident, self._chunk_trees)

    def in_chunks_of(self, trees: int) -> "CupyBackend":
        """For the conformance suite: a copy that sends no more trees than this at a time."""
        limited = copy.copy(self)
        limited._chunk_trees = trees  # noqa: SLF001
        return limited

    def describe(self) -> dict[str, str]:
        """For the report of ``check-backend``."""
        registers = (f"{name} {kernel.num_regs}" for name, kernel in self._kernels.items())
        own = {"dtype": self._dtype, "registers": ", ".join(registers)}
        return _device.describe(self._gpu.cupy, self._gpu.number) | own

    def __reduce__(self) -> tuple[Any, ...]:
        return CupyBackend, (self._asked, self._dtype)


def _solve(resident: Resident, chunk_trees: int, forest: Forest, with_edges: bool) -> Solution:
    gpu = resident.gpu
    solution = Solution.empty(forest, with_edges)
    taxa = forest.n_taxa.max(initial=0)
    shortage = f"The GPU has too little free memory for one tree of {taxa:,} taxa"
    with _device.working_on(gpu.cupy, gpu.number, shortage), gpu.lock:
        for work in divide(resident, forest, with_edges):
            feed(gpu, work, chunk_trees, partial(_put, solution, forest, work))
    return solution


def _put(solution: Solution, forest: Forest, work: Work, which: slice, part: Solution) -> None:
    solution.put(forest, which if work.trees is None else work.trees[which], part)
