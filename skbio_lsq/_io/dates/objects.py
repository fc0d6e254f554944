"""Mappings and pandas objects as the rows of a table."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .ancestors import AncestorRow
from .columns import Row


class Number(str):
    """A cell that was a number, and so is no year alone and has no thousands separator."""

    __slots__ = ()

    def beyond_doubt(self) -> str:
        if re.fullmatch(r"\d{4}", self):
            return f"{self}.0"
        return f"{self}0" if re.fullmatch(r"\d\.\d{3}", self) else self


def rows_of(
    source: "Mapping[Any, Any] | pd.Series[Any] | pd.DataFrame",
) -> tuple[list[Row], list[AncestorRow]]:
    """The second are for keys that are several names."""
    if isinstance(source, pd.DataFrame):
        is_numbered = isinstance(source.index, pd.RangeIndex)
        frame = source if is_numbered else source.reset_index(allow_duplicates=True)
        rows = [Row(None, list(map(_cell, row))) for row in frame.to_numpy(object)]
        return [Row(None, list(map(str, frame.columns))), *rows], []
    rows = []
    ancestors = []
    for key, value in source.items():
        if isinstance(key, tuple | frozenset):
            names = list(map(str, key)) if isinstance(key, tuple) else sorted(map(str, key))
            ancestors.append(
                AncestorRow(names, Row(None, [",".join(names) or "root", _cell(value)]))
            )
        else:
            rows.append(Row(None, [str(key), _cell(value)]))
    return rows, ancestors


def _cell(value: object) -> str:
    if isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim == 1):
        ends = (Number(end).beyond_doubt() if isinstance(end, Real) else str(end) for end in value)
        return f"({', '.join(ends)})"
    return Number(value) if isinstance(value, Real) else str(value)
