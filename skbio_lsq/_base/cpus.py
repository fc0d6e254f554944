"""How many processors this process is meant to use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

#: What Slurm, PBS, Torque, Grid Engine and LSF grant a task; and what Snakemake, HTCondor and
#: many others set for the same purpose.
_GRANTS = (
    "SLURM_CPUS_PER_TASK",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
    "OMP_NUM_THREADS",
)
_ROOT = Path("/")


def allowed_cpus() -> int:
    """The least of the cores that it may run on, a container's quota and a scheduler's grant."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    limits += _quotas(_ROOT)
    for name in _GRANTS:
        text = os.environ.get(name, "").partition(",")[0].strip()
        if text.isdecimal() and int(text):
            limits.append(int(text))
    return min(limits)


@cache
def _quotas(root: Path) -> tuple[int, ...]:
    """A control group's limit holds for all the groups below it."""
    found = []
    for group in _groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # No limit is written as "max", or as -1.
                words = " ".join((group / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    found.append(math.ceil(quota / period))
    return tuple(found)


def _groups(root: Path) -> Iterator[Path]:
    """This process's own and those above it. A container may show its own as the top one."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            own = Path(path.lstrip("/"))
            for group in (own, *own.parents):
                yield root / "sys/fs/cgroup" / controllers / group
