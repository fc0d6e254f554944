"""A kernel's two forms, and the choice between them."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from ..errors import InputError
from ..version import VERSION
from ..wording import listed
from .cache import KernelCache, digest
from .primitives import Primitive

_Function = TypeVar("_Function", bound=Callable[..., Any])

_VARIABLE = "SKBIO_LSQ_COMPILE"
_MODES = ("auto", "always", "never")
# In seconds. The first compilation or load of a process also starts Numba.
_START_COMPILING, _PER_FUNCTION, _PER_BYTE = 0.4, 0.05, 1.5e-4
_START_LOADING, _LOADING = 0.04, 0.01
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_lock = threading.RLock()


def compile_mode() -> str:
    """``"auto"``, ``"always"`` or ``"never"``."""
    if os.environ.get("NUMBA_DISABLE_JIT", "") not in ("", "0"):
        return "never"
    if (mode := os.environ.get(_VARIABLE) or "auto") not in _MODES:
        raise InputError(f"{_VARIABLE} must be one of {listed(_MODES)}, not {mode!r}.")
    return mode


@contextmanager
def always_compiling() -> Iterator[None]:
    if compile_mode() == "never":
        raise InputError(f"Compiling is turned off by NUMBA_DISABLE_JIT or {_VARIABLE}.")
    before = compile_mode()
    os.environ[_VARIABLE] = "always"
    try:
        yield
    finally:
        os.environ[_VARIABLE] = before


def _as_plain_numbers(value: Any) -> Any:
    """Python's own numbers are several times quicker than NumPy's, one at a time."""
    if isinstance(value, np.ndarray):
        return value.data
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*map(_as_plain_numbers, value))
    return value


def _describe(value: object) -> object:
    """What compiled code would depend on, in a form that is the same in every process."""
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, [*map(_describe, value.co_consts)]
    if isinstance(value, Primitive):
        return _describe(value.make.__code__)
    if isinstance(value, Kernel):
        return value.key
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return getattr(value, "_fields", None) or getattr(value, "__name__", None) or value


class Kernel:
    _has_loaded = _has_compiled = False

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function = function
        self.options = options
        #: Quicker Python for some inputs, which gives ``None`` for the rest.
        self.shortcut: Callable[..., Any] | None = None
        self.is_compiled = False
        self._seconds_spent = 0.0

    def __call__(self, *arguments: Any) -> Any:
        return self.form_for(0.0)(*arguments)

    def form_for(self, seconds: float) -> Callable[..., Any]:
        """Compiled, once the time spent in Python and these ``seconds`` would pay for that."""
        if self.is_compiled:
            return cast(Callable[..., Any], self._entry)
        mode = compile_mode()
        seconds = seconds + self._seconds_spent
        if mode == "always" or (mode == "auto" and self.is_repaid_by(seconds)):
            return self._run_compiled
        return self._run_in_python

    def is_repaid_by(self, seconds: float) -> bool:
        loading = _LOADING if Kernel._has_loaded else _START_LOADING
        if self.is_compiled or seconds < loading:
            return self.is_compiled
        compiling = sum(
            _PER_FUNCTION + _PER_BYTE * len(k.function.__code__.co_code) for k in self.calls
        )
        return (
            seconds >= compiling + _START_COMPILING * (not Kernel._has_compiled) or self._is_cached
        )

    @cached_property
    def uses(self) -> dict[str, Any]:
        scope = self.function.__globals__
        return {name: scope[name] for name in self.function.__code__.co_names if name in scope}

    @cached_property
    def calls(self) -> set["Kernel"]:
        """Itself, and every kernel that it reaches."""
        return {self}.union(
            *(used.calls for used in self.uses.values() if isinstance(used, Kernel))
        )

    @cached_property
    def key(self) -> str:
        used = [_describe(value) for value in self.uses.values()]
        # An entry imports the module of each kernel in it, so a move must outdate it.
        own = self.function.__module__, _describe(self.function.__code__)
        return digest((own, used, self.options, _SETTINGS, VERSION))

    # In Python

    def _run_in_python(self, *arguments: Any) -> Any:
        began = time.thread_time()
        if not any(kernel.options["fastmath"] for kernel in self.calls):
            arguments = tuple(map(_as_plain_numbers, arguments))
        try:
            with np.errstate(all="ignore"):
                return self.for_python(*arguments)
        finally:
            self._seconds_spent += time.thread_time() - began

    @cached_property
    def for_python(self) -> Callable[..., Any]:
        own = self._twin(lambda used: getattr(used, "for_python", None) or _as_plain_numbers(used))
        if (shortcut := self.shortcut) is None:
            return own
        return lambda *arguments: shortcut(*arguments) or own(*arguments)

    def _twin(self, translate: Callable[[Any], Any]) -> Callable[..., Any]:
        scope = self.function.__globals__ | {k: translate(v) for k, v in self.uses.items()}
        return FunctionType(self.function.__code__, scope)

    # Compiled

    def _run_compiled(self, *arguments: Any) -> Any:
        with _lock:
            entry = self._entry
        result = entry(*arguments)
        self.is_compiled = Kernel._has_loaded = True
        Kernel._has_compiled |= not self._is_cached
        return result

    def _dispatcher(self, **options: Any) -> Any:
        import numba

        twin = self._twin(lambda used: getattr(used, "for_numba", used))
        options |= self.options | {"fastmath": set(self.options["fastmath"])}
        return numba.njit(**_SETTINGS, **options)(twin)

    @cached_property
    def for_numba(self) -> Any:
        """As other kernels call it: with no wrapper for Python, and no cache of its own."""
        return self._dispatcher(no_cpython_wrapper=True)

    @cached_property
    def _cache(self) -> KernelCache:
        source = Path(self.function.__code__.co_filename)
        return KernelCache(f"{source.stem}.{self.function.__name__}", source, self.key)

    @cached_property
    def _is_cached(self) -> bool:
        return self._cache.has_entry()

    @cached_property
    def _entry(self) -> Any:
        _ = self._is_cached  # As it was before this process could fill it.
        dispatcher = self._dispatcher()
        dispatcher._cache = self._cache  # noqa: SLF001
        return dispatcher


def compiled(function: _Function) -> _Function:
    """Gives the same bits in Python as when compiled. It indexes arrays one number at a time."""
    return cast(_Function, Kernel(function, {"fastmath": ()}))


def vectorised(function: _Function) -> _Function:
    """Its sums may be reordered and fused, and it may use ``lanes`` and the rows of a matrix."""
    return cast(_Function, Kernel(function, {"fastmath": ("contract", "reassoc")}))


def inlined(function: _Function) -> _Function:
    """For small helpers of hot loops."""
    return cast(_Function, Kernel(function, {"fastmath": (), "forceinline": True}))


def viewing(function: _Function) -> _Function:
    """For a helper that returns part of an array, which only works inside its caller."""
    return cast(_Function, Kernel(function, {"fastmath": (), "inline": "always"}))


def with_shortcut(shortcut: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """In Python, try ``shortcut`` first. It gives the kernel's own answer, or ``None``."""

    def attach(kernel: _Function) -> _Function:
        cast(Kernel, kernel).shortcut = shortcut
        return kernel

    return attach


def sized(kernel: _Function, microseconds: float) -> _Function:
    """The form of a kernel that suits work which would take this long in Python."""
    return cast(_Function, cast(Kernel, kernel).form_for(1e-6 * microseconds))


def is_worth_compiling(kernel: Callable[..., Any], seconds: float) -> bool:
    """For work that would otherwise take ``seconds`` by some other way."""
    mode = compile_mode()
    return mode == "always" or (mode == "auto" and cast(Kernel, kernel).is_repaid_by(seconds))
