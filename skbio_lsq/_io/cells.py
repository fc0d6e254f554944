"""Reading numbers from a line."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import Floats, quoted
from .faults import FormatError
from .numbers import END, FULL, parse_cells
from .source import Line, decode

SPACE = b" "
POINT = b"."


NUMBER = re.compile(rb"[+-]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+-]?\d+)?")


class Cells(NamedTuple):
    #: How many cells there were, and how many without the empty ones at the end.
    total: int
    used: int
    #: Where reading stopped, and whether cells were left over for want of room.
    stop: int
    overflows: bool


def read_cells(
    line: Line, start: int, out: Floats, separator: bytes = SPACE, point: bytes = POINT
) -> Cells:
    text = np.frombuffer(line.text, np.uint8)
    status, at, total, used = parse_cells(text, start, separator[0], point[0], out)
    if status in (END, FULL):
        return Cells(total, used, at, status == FULL)
    rest = line.text[at : at + 200]
    cell = quoted(decode(rest.split(None if separator == SPACE else separator)[0].strip()))
    raise FormatError(f"expected a distance and found {cell}", line.number)


def decimal_point(lines: Sequence[Line]) -> bytes:
    """A comma if the numbers use it, for formats whose cells are apart by blanks."""
    words = [word for line in lines for word in line.text[:2000].split()[1:]]
    found = [word for word in words if NUMBER.fullmatch(word)]
    return (
        b"," if sum(b"," in word for word in found) > sum(b"." in word for word in found) else POINT
    )
