"""Compiled loops. Each module is imported on first use, so that Numba is too."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

__all__ = [
    "canonical",
    "dense",
    "generate",
    "masses",
    "matrix_check",
    "moves",
    "newick",
    "numbers",
    "pairs",
    "pricing",
    "sectors",
    "semi",
    "shape",
]

if TYPE_CHECKING:
    from . import (
        canonical,
        dense,
        generate,
        masses,
        matrix_check,
        moves,
        newick,
        numbers,
        pairs,
        pricing,
        sectors,
        semi,
        shape,
    )
else:

    def __getattr__(name: str) -> ModuleType:
        if name not in __all__:
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
