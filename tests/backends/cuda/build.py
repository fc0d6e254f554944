"""Compiling the shipped kernels for the CPU emulator."""

import ctypes
import platform
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

_FOLDER = tempfile.TemporaryDirectory(prefix="skbio-lsq-emulator-")
_FLAGS = {
    None: ("-O2", "-shared", "-fPIC"),
    "address": (
        "-O1",
        "-fsanitize=address,bounds",
        "-fsanitize-undefined-trap-on-error",
        "-fsanitize-sections=cuda_shared",
    ),
    "thread": ("-O1", "-fsanitize=thread"),
}
REPLAY_ENVIRONMENT = {"ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}


def why_missing():
    if platform.system() != "Linux" or not shutil.which("g++"):
        return "the CUDA emulator needs g++ on Linux"
    return None


@cache
def build(code, options, sanitizer=None):
    """A shared library, or with a sanitizer a program that replays launches."""
    kernels = re.findall(r"__global__ void.*\n(\w+)\(", code)
    target = Path(tempfile.mkdtemp(dir=_FOLDER.name), "kernels")
    command = [
        "g++", *_FLAGS[sanitizer], *options,
        "-fno-strict-aliasing", "-fcf-protection=none", "-U_FORTIFY_SOURCE",
        f"-DKERNELS={''.join(f'KERNEL({name})' for name in kernels)}",
        f"-I{Path(__file__).parent}", "-x", "c++", "-", "-o", target,
    ]  # fmt: skip
    if platform.machine() != "x86_64":
        command.remove("-fcf-protection=none")
    code = code.replace(
        "extern __shared__ double memory[];", "double* memory = emulator::dynamic_shared;"
    )
    text = f'#include "emulator.h"\n{code}\n#include "launcher.h"\n'
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return target


@cache
def library(code, options):
    return ctypes.CDLL(build(code, options))


def replay(program, launches):
    """Run recorded launches under a sanitizer; returns the exit status and what it printed."""
    stream = b""
    for launch in launches:
        stream += (
            f"{launch.name} {launch.grid[0]} {launch.block[0]} {launch.shared} ".encode()
            + f"{len(launch.values)}\n".encode()
        )
        for value in launch.values:
            stream += f"{value.ndim > 0:d} {value.nbytes}\n".encode() + value.tobytes() + b"\n"
    # Older sanitizers cannot start under the address randomisation of newer kernels.
    fixed = [shutil.which("setarch") or "setarch", "-R"]
    can_fix = (
        shutil.which("setarch")
        and not subprocess.run([*fixed, "true"], capture_output=True).returncode
    )
    done = subprocess.run(
        [*(fixed if can_fix else []), program],
        input=stream,
        capture_output=True,
        env=REPLAY_ENVIRONMENT,
        timeout=240,
    )
    return done.returncode, (done.stdout + done.stderr).decode()
