"""Tables and records as text."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import Floats


def as_text_cell(name: str | None) -> str | None:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(name, str) and name.lstrip(" \t\r\n").startswith(("=", "+", "-", "@")):
        return "'" + name
    return name


def format_matrix(values: Floats, names: Sequence[str], kind: str) -> Iterator[str]:
    """The lines of a square ``"table"`` or ``"phylip"`` matrix, in full precision."""
    # Quoted where a reader would otherwise cut or trim the name.
    labels = [
        '"' + name.replace('"', '""') + '"' if re.search(r"""^['"]|\t""", name) else name
        for name in names
    ]
    yield "\t".join(["", *labels]) + "\n" if kind == "table" else f"{len(names)}\n"
    for label, row in zip(labels, values, strict=True):
        start, gap = (label, "\t") if kind == "table" else (label.ljust(9) + " ", " ")
        yield gap.join([start, gap.join(map(repr, row.tolist())).replace("nan", "NA")]) + "\n"


def format_json(record: Mapping[str, Any]) -> str:
    """JSON has no infinity or NaN, so those are ``null``."""
    return json.dumps(_plain(record), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
