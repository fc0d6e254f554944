"""Compiled kernels on disk.

Numba's own cache misses a change to a kernel that another one calls, and its index can be mixed up
by two processes at once. Here an entry is one file that appears whole, and its name covers all the
code, constants and layouts that went into it, and the package's version.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from tqdm import tqdm

from ..files import write_whole


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _layout(kind: Any) -> object:
    """A Numba type with its module and the order of its fields, which its name leaves out."""
    parts = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    module = getattr(getattr(kind, "instance_class", None), "__module__", None)
    return repr(kind), module, getattr(kind, "fields", None), [*map(_layout, parts)]


def cache_folders(source: Path) -> list[Path]:
    """All are read, and the first that can be written takes new entries."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "skbio-lsq")]
    folders = [source.parent / "__pycache__"]
    with suppress(RuntimeError):  # A user may have no home.
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folders.append(Path(home or Path.home() / ".cache", "skbio-lsq"))
    return folders


@cache
def _machine() -> str:
    import llvmlite
    import numba
    from numba.core.registry import cpu_target

    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    return digest((processor, versions, numba.config.BOUNDSCHECK, int(numba.config.OPT)))


@cache
def _announce_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        tqdm.write("skbio-lsq: compiling fast code for this job; that happens once.", sys.stderr)


class KernelCache:
    """One kernel's entries. It has the methods that a Numba dispatcher calls on its cache."""

    #: The folders that have taken entries from this process, and whether any entry found none.
    written: ClassVar[set[Path]] = set()
    has_failed = False

    def __init__(self, name: str, source: Path, code: str) -> None:
        self._name = name
        self._source = source
        self._code = code

    def _file_name(self, signature: str) -> str:
        return f"{self._name}.{self._code}.{_machine()}.{signature}.nbc"

    def has_entry(self) -> bool:
        pattern = self._file_name("*")
        with suppress(OSError):
            return any(any(folder.glob(pattern)) for folder in cache_folders(self._source))
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        for folder in cache_folders(self._source):
            with suppress(OSError):
                content = (folder / self._file_name(digest(_layout(signature)))).read_bytes()
                body = content[32:]
                if hashlib.sha256(body).digest() == content[:32]:
                    # Starting Numba's runtime takes far longer than loading code that lacks it.
                    if b"NRT_" in body:
                        context.refresh()
                    return CompileResult._rebuild(context, *pickle.loads(body))  # noqa: SLF001
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if result.library.has_dynamic_globals:  # Addresses in this process, as under NUMBA_OPT=0.
            return
        body = dumps(result._reduce())  # noqa: SLF001
        for folder in cache_folders(self._source):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                name = self._file_name(digest(_layout(signature)))
                write_whole(folder / name, hashlib.sha256(body).digest() + body)
                self.written.add(folder)
                if folder.parent == self._source.parent:
                    self._remove_outdated(folder)
                return
        KernelCache.has_failed = True

    def _remove_outdated(self, folder: Path) -> None:
        """Only beside the source, since other folders may serve several versions."""
        for entry in folder.glob(f"{self._name}.*.{_machine()}.*.nbc"):
            if self._code not in entry.name:
                with suppress(OSError):
                    entry.unlink()
