"""Timing whole commands, ours and those of peers."""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from .harness import PeerMissingError


class Run(NamedTuple):
    seconds: float
    peak: float
    output: Path


def run_command(output, *command):
    """The peak is read by a small parent, since a child's count starts at its parent's size."""
    watch = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", watch, *map(str, command)],
        capture_output=True,
        text=True,
        check=True,
    )
    return Run(time.perf_counter() - start, 1024 * int(done.stdout.split()[-1]), output)


def run_ours(output, *arguments):
    return run_command(
        output, sys.executable, "-m", "skbio_lsq", *arguments, "--threads", 2, "-o", output
    )


def program(name):
    if not (found := shutil.which(name)):
        raise PeerMissingError(f"needs {name} on the PATH")
    return found
