"""Bugs to plant in a copy of the CUDA backend, to show that the tests catch each one.

python -m tests.backends.cuda.planted [NAME ...]
"""

import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.helpers import python

from ...helpers import ROOT

PACKAGE = ROOT / "backends" / "skbio_lsq_cupy"
_ANY, _BINARY, _GENERAL = (f"kernels/{name}.cu" for name in ("multiplicative", "binary", "general"))


class Bug(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str
    #: Part of the name of a test that must fail.
    caught_by: str


BUGS = [
    Bug("dropped-tail", _ANY, "j - (int)lane < width;", "j - (int)lane < width - 1;", "boundary"),
    Bug("narrow-row", _ANY, "(int64)step.row * width", "step.row * width", "31_cells"),
    Bug("narrow-pair", _GENERAL, "(int64)row[a] * width", "row[a] * width", "31_cells"),
    Bug("narrow-tree", _BINARY, "codes + tree * 2 * taxa", "codes + (int)(tree * 2 * taxa)", "31_bytes"),
    Bug("wrong-mask", _ANY, "all = 0xffffffffu", "all = 0x0000ffffu", "counts_of_trees"),
    Bug("last-column", _BINARY, "k * WARP + lane < taxa;", "k * WARP + lane < min(taxa, 127);", "boundary"),
    Bug("second-round", _BINARY, "tree += gridDim.x * warps", "tree += gridDim.x * warps + 1", "counts_of_trees"),
    Bug("no-matrix-barrier", _BINARY, "__syncthreads();", "", "run_clean"),
    Bug("no-tree-barrier", _BINARY, "__syncwarp();  // Every lane is done", "//", "run_clean"),
    Bug("block-tail", _GENERAL, "c < s.edges; c += BLOCK", "c < min(s.edges, BLOCK); c += BLOCK", "boundary"),
    Bug("no-upload-wait", "_backend.py", "gpu.cupy.cuda.Device(gpu.number).synchronize()", "", "counts_of_trees"),
    Bug("no-result-wait", "_pipeline.py", "    chunk.stream.synchronize()\n", "", "counts_of_trees"),
    Bug("staging-released", "_pipeline.py", "[staged, inputs[-1]]", "[inputs[-1]]", "counts_of_trees"),
    Bug("scratch-released", "_launches.py", "return [nodes, sums, *program]", "return []", "counts_of_trees"),
    Bug("streams-on-wrong-device", "_backend.py", "working_on(cupy, number,", "working_on(cupy, 0,", "chosen_device"),
    Bug("new-streams", "_backend.py", "_gpus.get(number) or _gpus.setdefault(number, Gpu(cupy, number))", "Gpu(cupy, number)", "made_once"),
    Bug("shared-not-asked-for", "_backend.py", "shared_size_bytes = gpu.shared_bytes", "shared_size_bytes += 0", "boundary"),
    Bug("shared-too-small", "_launches.py", "shared_mem=shared,", "shared_mem=shared - WARP_BYTES,", "run_clean"),
    Bug("page-locked-shortage", "_device.py", "(_NO_MEMORY, 701, 702)", "(701, 702)", "page_locked"),
    Bug("chunk-not-resent", "_pipeline.py", "            sent = landed\n", "", "follow_free_memory"),
    Bug("fork-unseen", "_device.py", "_started_in not in (None, os.getpid())", "False", "forked"),
]  # fmt: skip


def failures_with(bug):
    """The status of its test: 0 if that passes, and negative if it crashes."""
    with tempfile.TemporaryDirectory() as folder:
        file = shutil.copytree(PACKAGE, Path(folder, PACKAGE.name)) / bug.file
        file.write_text(file.read_text().replace(bug.right, bug.wrong))
        options = ("-x", "-q", "-p", "no:cacheprovider", "-k", bug.caught_by)
        return python("-m", "pytest", Path(__file__).parent, *options, PYTHONPATH=folder).returncode


def main(wanted):
    bugs, missed = [bug for bug in BUGS if bug.name in wanted or not wanted], 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for bug, status in zip(bugs, pool.map(failures_with, bugs), strict=True):
            is_caught = status == 1 or status < 0
            print(f"{bug.name:<26}{'caught' if is_caught else 'MISSED'}", flush=True)
            missed += not is_caught
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
