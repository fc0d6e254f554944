"""What a caller can say where a file's content cannot."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..._base import InputError

FORMATS = ("phylip", "nexus", "mega", "emboss", "table", "unlabelled", "pairs")


@dataclass
class MatrixOptions:
    symmetrize: bool = False
    format: str | None = None
    similarity: float | bool | None = None
    missing: Any = ()
    negative: str | None = None
    columns: Sequence[str | int] | None = None
    triangle: str | None = None
    names: Any = None
    thousands: str | bool | None = None
    strip_names: bool = False

    def __post_init__(self) -> None:
        choices = {
            "format": FORMATS,
            "negative": ("zero", "keep"),
            "triangle": ("lower", "upper"),
            "thousands": (".", ",", " ", "'", False),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                shown = ", ".join(map(repr, allowed))
                raise InputError(f"{name} must be one of {shown}, not {getattr(self, name)!r}.")
        scale: object = self.similarity
        is_scale = scale is not True and isinstance(scale, Real) and 0 < float(scale) < math.inf
        if not (scale is None or scale is False or is_scale):
            raise InputError(
                f"similarity must be what identical taxa score, such as 100 or 1, not {scale!r}."
            )
        try:
            many = isinstance(self.missing, Iterable) and not isinstance(self.missing, str)
            self.missing = tuple(map(float, self.missing if many else [self.missing]))
        except (TypeError, ValueError):
            raise InputError(f"missing must be numbers, not {self.missing!r}.") from None
        columns = self.columns
        if columns is not None and (
            isinstance(columns, str)
            or not isinstance(columns, Sequence)
            or len(columns) != 3
            or len(set(columns)) != 3
        ):
            raise InputError(f"columns must be three: name, name and value; not {columns!r}.")
