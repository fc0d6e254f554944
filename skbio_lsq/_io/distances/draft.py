"""What every distance format gives: a matrix as it was read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile, islice
from typing import NamedTuple

import numpy as np

from ..._base import MAX_ROW_BYTES, MAX_TAXA, Floats, InputError, require_memory
from ..dialect import Dialect, Numbers, sniff
from ..faults import FormatError, UnreadableError
from ..source import Line, Source
from .options import MatrixOptions

ALIGNMENT = "this is an alignment, not a distance matrix"
COMPUTE_DISTANCES = "Compute distances first, with Sequences."

_MOST_FOOTNOTES = 40


def new_matrix(size: int, line: int | None) -> Floats:
    """Uninitialised, so that a header's claim costs nothing until rows back it up."""
    if size < 2:
        raise FormatError(f"a distance matrix needs at least 2 taxa, and this has {size}", line)
    if size > MAX_TAXA:
        raise UnreadableError(f"{size:,} taxa is over the limit of {MAX_TAXA:,}", line)
    try:
        require_memory(8.0 * size**2, f"a matrix of {size:,} taxa")
        return np.empty((size, size))
    except (InputError, MemoryError) as error:
        raise UnreadableError(str(error), line) from None


class Triangle(NamedTuple):
    """Which cells a file gives."""

    lower: bool
    upper: bool
    diagonal: bool

    def of_row(self, values: Floats, row: int) -> Floats:
        """Blank a row, and return the part to fill; a square must include its diagonal."""
        values[row] = np.nan
        start = 0 if self.lower else row + (not self.diagonal)
        return values[row, start : len(values) if self.upper else row + self.diagonal]


@dataclass
class Draft:
    """A matrix as read, with NaN wherever the file says nothing."""

    names: list[str]
    values: Floats
    #: Where each row starts in the file.
    lines: Sequence[int]
    #: The format's own mark for a distance that is undefined.
    undefined: float | None = None
    #: The line of a cell, where that is not its row's.
    locate: Callable[[int, int], int] | None = None
    #: What identical taxa score, if the layout shows that these are similarities.
    similarity: float | None = None
    #: How many lines were passed over as titles or footnotes.
    passed_over: int = 0
    #: Warnings, should this reading be the one that is taken.
    notes: list[str] = field(default_factory=list)
    #: Whether the file states its own size.
    is_counted: bool = False
    #: The length of the alignment behind it, where the file says.
    sites: int | None = None
    #: The matrices that follow it in the file.
    rest: Iterable["Draft"] = ()

    def is_self_evident(self) -> bool:
        """Of a stated size; or a square with one value down its diagonal and a first row like
        its first column."""
        diagonal = self.values.diagonal()
        top = self.values[0]
        side = self.values[:, 0]
        is_square = self.locate is None and (diagonal == diagonal[0]).all() and (top == side).all()
        return self.is_counted or bool(is_square)


@dataclass
class MatrixFile:
    """A source, with enough of its first lines to get past a title and see what follows."""

    source: Source
    sample: list[Line]
    options: MatrixOptions

    @cached_property
    def dialect(self) -> Dialect:
        return sniff(self.sample)

    def lines_from(self, number: int) -> Iterator[Line]:
        return dropwhile(lambda line: line.number < number, self.source.lines(MAX_ROW_BYTES))

    def numbers(self, dialect: Dialect) -> Numbers:
        return Numbers(dialect, False if self.source.is_workbook else self.options.thousands)


def pass_over_footnotes(
    lines: Iterator[Line], is_data: Callable[[Line], bool], fault: FormatError
) -> int:
    """How many lines there are; or the fault in the line before them, if data follows it."""
    notes = list(islice(lines, _MOST_FOOTNOTES + 1))
    if len(notes) > _MOST_FOOTNOTES or any(map(is_data, notes)):
        raise fault
    return len(notes)
