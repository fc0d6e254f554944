"""Timing, test data and the rows of the report."""

import json
import os
import platform
import subprocess
import sys
import time
from functools import wraps
from pathlib import Path
from typing import NamedTuple

import numpy as np
from skbio import DistanceMatrix

import skbio_lsq as lsq

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SKBIO_LSQ_DATA", ROOT.parent / "shared" / "data"))


class PeerMissingError(Exception):
    pass


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def data_file(name):
    if not (DATA / name).exists():
        raise PeerMissingError("the reference data is absent")
    return DATA / name


def once(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def seconds(*works, repeats=5):
    """The least time of each, after a warm-up. They take turns, so that drift is shared."""
    times = np.array([list(map(once, works)) for _ in range(repeats + 1)])
    least = times[1:].min(axis=0).tolist()
    return least if len(works) > 1 else least[0]


def duration(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size or unit == "µs":
            return f"{value / size:.3g} {unit}"


class Row(NamedTuple):
    work: str
    measured: str
    result: str = ""
    target: str = ""
    met: bool | None = None


def faster(work, ours, theirs, target):
    measured = f"{duration(ours)} against {duration(theirs)}"
    return Row(
        work, measured, f"{theirs / ours:,.1f}× faster", f"{target}×", theirs >= target * ours
    )


def within(work, ours, other, target):
    measured = f"{duration(ours)} against {duration(other)}"
    return Row(
        work, measured, f"{ours / other:.2f}× the time", f"≤ {target}×", ours <= target * other
    )


def in_reads(title, work, count, dm, target):
    """For each of ``count`` trees, against one ``D.sum()``."""
    calls = max(count // 10, 1)
    ours, read = seconds(work, lambda: [dm.data.sum() for _ in range(calls)], repeats=8)
    ours, read = ours / count, read / calls
    row = within(title, ours, read, target)
    return row._replace(result=f"{ours / read:.2f} reads", target=f"≤ {target}")


def taxa(count):
    return [f"t{number}" for number in range(count)]


def with_lengths(tree, rng):
    for node in tree.postorder(include_self=False):
        node.length = float(rng.uniform(0.01, 0.1))
    return tree


def path_sums(tree, names):
    """``cophenet``, a row at a time, so that it needs no memory beyond its result."""
    nodes = list(tree.preorder())
    tips = [node for node in nodes if node.is_tip()]
    row_of = {name: index for index, name in enumerate(names)}
    rows = np.array([row_of[tip.name] for tip in tips])
    depth, span = {id(tree): 0.0}, {id(tip): (i, i + 1) for i, tip in enumerate(tips)}
    for node in nodes[1:]:
        depth[id(node)] = depth[id(node.parent)] + node.length
    depths, values = np.array([depth[id(tip)] for tip in tips]), np.zeros((len(tips),) * 2)
    for node in reversed(nodes):
        if node.children:
            low, _ = span[id(node)] = (
                span[id(node.children[0])][0],
                span[id(node.children[-1])][1],
            )
            for child in node.children[1:]:
                start, stop = span[id(child)]
                for tip in range(start, stop):
                    line = depths[tip] + depths[low:start] - 2 * depth[id(node)]
                    values[rows[tip], rows[low:start]] = values[rows[low:start], rows[tip]] = line
    return values


def problem(count, noise=0.0):
    """A uniformly random binary tree and its distances, each times ``1 ± noise``."""
    rng, names = np.random.default_rng(count), taxa(count)
    tree = with_lengths(lsq.TreeBatch.random(names, 1, rng)[0], rng)
    values = path_sums(tree, names)
    for index in range(count if noise else 0):
        values[index, :index] *= rng.uniform(1 - noise, 1 + noise, index)
        values[:index, index] = values[index, :index]
    return tree, DistanceMatrix(values, names, validate=False)


def in_new_process(function, *arguments, **environment):
    """Call a function of this package in a new interpreter, and return its result."""
    call = f"module.{function.__name__}(*{arguments!r})"
    code = f"import json, {function.__module__} as module; print(json.dumps({call}))"
    return json.loads(run_python(code, **environment).splitlines()[-1])


def run_python(code, **environment):
    environment = os.environ | {"SKBIO_LSQ_NUM_THREADS": "2"} | environment
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, text=True
    )


def peak_bytes(work):
    """Resident memory before ``work`` and at its peak. Linux only."""

    def status(key):
        lines = Path("/proc/self/status").read_text().splitlines()
        return 1024 * int(next(line for line in lines if line.startswith(key)).split()[1])

    if not Path("/proc/self/clear_refs").exists():
        raise PeerMissingError("peak memory is read from Linux's /proc")
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    work()
    return before, status("VmHWM")


def on_one_thread(measure):
    @wraps(measure)
    def measured():
        lsq.set_num_threads(1)
        try:
            yield from measure()
        finally:
            lsq.set_num_threads(2)

    return measured
