"""A model of ``solve_binary`` on an A100: its machine code, counted. Nothing here is timed."""

import re
import subprocess
import tempfile
from importlib.metadata import PackageNotFoundError, files
from pathlib import Path

import numpy as np

import skbio_lsq as lsq
from skbio_lsq._trees import depth_codes, packed_trees
from skbio_lsq_cupy import _source
from tests.backends.cuda import nvrtc

from .harness import PeerMissingError, Row, taxa

_TAXA, _WARP = 100, 32


def _disassembly():
    try:
        tool = next(f.locate() for f in files("nvidia-cuda-nvdisasm") if f.stem == "nvdisasm")
    except PackageNotFoundError:
        raise PeerMissingError("needs the package nvidia-cuda-nvdisasm") from None
    if reason := nvrtc.why_missing():
        raise PeerMissingError(reason)
    with tempfile.TemporaryDirectory() as folder:
        (cubin := Path(folder, "binary.cubin")).write_bytes(
            nvrtc.compile_module("binary", "float64", 80)[2]
        )
        return subprocess.check_output([tool, "-c", cubin], text=True)


def _instructions_and_loops():
    """Those of the loop over trees. The loops inside it are slices of them."""
    instructions, labels, loops = [], {}, []
    for line in _disassembly().splitlines():
        if label := re.match(r"(\S+):", line):
            labels[label[1]] = len(instructions)
        elif found := re.match(r"\s+/\*\w{4}\*/\s+(?:@\S+ )?(.*);", line):
            instructions.append(found[1])
            if (jump := re.match(r"BRA.*`\((.*)\)", found[1])) and jump[1] in labels:
                loops.append((labels[jump[1]], len(instructions)))
    end = max(place for place, text in enumerate(instructions) if text.startswith("EXIT"))
    start, stop = max(
        (loop for loop in loops if loop[1] <= end), key=lambda loop: loop[1] - loop[0]
    )
    inner = [slice(low - start, high - start) for low, high in loops if start < low and high < stop]
    return instructions[start:stop], inner


def _longest_scan():
    """How long a warp waits for its slowest lane to find an end of its clade, on average."""
    trees = packed_trees(lsq.TreeBatch.random(taxa(_TAXA), 200, 0)).forest
    waits = []
    for depths in depth_codes(trees, np.arange(_TAXA, dtype=np.uint8))[:, 1::2].astype(int):
        for order in (1, -1):
            own = np.append(depths[::order], -1)
            steps = np.array([np.argmax(own[join + 1 :] <= own[join]) + 1 for join in range(_TAXA)])
            waits += [steps[::order][lane : lane + _WARP].max() for lane in range(0, _TAXA, _WARP)]
    return np.mean(waits)


def _scattered_passes():
    """Shared memory serves half a warp of doubles at a time, and one address per bank a pass."""
    cells = np.random.default_rng(0).integers(_TAXA, size=(2000, 16))
    return 2 * np.mean([np.bincount(np.unique(half) % 16).max() for half in cells])


def resident_warps():
    """They are all that a multiprocessor has to hide latency with."""
    if reason := nvrtc.why_missing():
        raise PeerMissingError(reason)
    limits, warps = nvrtc.MULTIPROCESSORS[80], _source.BINARY_BLOCK // _WARP
    registers = nvrtc.compile_module("binary", "float64", 80)[1]["solve_binary"].registers
    for size in (20, _TAXA):
        shared = 8 * size**2 + warps * _source.WARP_BYTES
        resident, by_memory = (
            warps * limits.resident_blocks(warps, each, shared) for each in (registers, 1)
        )
        yield Row(
            f"resident warps on an A100's multiprocessor, {size} taxa, at {registers} registers",
            f"{resident} of {limits.threads // _WARP}",
            f"shared memory alone allows {by_memory}",
        )


def modelled_cycles():
    instructions, loops = _instructions_and_loops()
    rows = max(loops, key=lambda loop: loop.stop - loop.start)
    # Every branch counts as taken. The loops after the rows number the edges, which a score skips.
    times, scan = np.ones(len(instructions)), _longest_scan()
    for loop in loops:
        times[loop] = _TAXA if loop is rows else scan if loop.stop < rows.start else 0

    def count(pattern):
        return times * [bool(re.match(pattern, text)) for text in instructions]

    # In the loop over rows, neighbouring lanes read neighbouring cells, so no bank conflicts.
    passes = np.full(len(instructions), _scattered_passes())
    passes[rows] = 2
    wide = count(r"(LDS|STS)\S*\.(64|128)")
    memory = count(r"LD|ST|SHFL").sum() + (wide * (passes - 1)).sum()
    # Global memory moves 32 bytes in a transaction: a tree's code, its rows, and its results.
    memory += (2 * _TAXA + 4 * _TAXA + 32) / 32
    issue, float64 = times.sum() / 4, count(r"D(ADD|MUL|FMA|SETP|MNMX)|[IF]2F\S*64").sum()
    total = issue + float64 + memory
    yield Row(
        "modelled cycles per tree on an A100's multiprocessor, 100 taxa",
        f"issue {issue:,.0f}; float64 {float64:,.0f}; memory and shuffles {memory:,.0f}",
        f"{total:,.0f} if none overlap",
        "≤ 15,000",
        total <= 15_000,
    )
