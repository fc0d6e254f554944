"""Numbers with no name down the side. The names are in a first row, or come from elsewhere."""

import os
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from ..._base import MAX_ROW_BYTES, MAX_TAXA, InputError, Option, Text, quoted
from ..dialect import CELLS_SAMPLED, Dialect, bare, is_value, looks_like_data
from ..faults import FormatError
from ..source import Line, Source, decode_name, open_source
from .draft import Draft, MatrixFile, Triangle, new_matrix, pass_over_footnotes


def names_from(given: Any, encoding: str | None) -> list[str]:
    """A sequence; or a file with a name on each line, or PLINK's family and individual."""
    if not (isinstance(given, str | os.PathLike | Source) or hasattr(given, "read")):
        if not isinstance(given, Iterable):
            raise InputError(f"names must be a sequence or a file, not {given!r}.")
        return list(map(str, given))
    with open_source(given, False, encoding) as opened:
        lines = [
            line
            for line in islice(opened.lines(MAX_ROW_BYTES), MAX_TAXA + 2)
            if not line.text.startswith((b"#FID", b"#IID"))
        ]
        fields = [
            [decode_name(field, line.number) for field in line.text.strip().split(b"\t")]
            for line in lines
        ]
        if {len(row) for row in fields} not in ({1}, {2}):
            raise FormatError("expected one name on each line")
    individuals = [row[-1] for row in fields]
    return individuals if len(set(individuals)) == len(fields) else list(map("_".join, fields))


def names_beside(source: Source, encoding: str | None) -> list[str] | None:
    """PLINK keeps them in a file of the same name, with ``.id`` added."""
    if source.path is not None:
        path = Path(str(source.path).removesuffix(".gz") + ".id")
        if path.is_file():
            return names_from(path, encoding)
    return None


def read(text: MatrixFile) -> list[Draft]:
    dialect = text.dialect
    names = text.options.names
    sample = [line for line in text.sample if not dialect.is_blank(line.text)]
    rows = [dialect.split(line.text, CELLS_SAMPLED) for line in sample]
    first = next((place for place, row in enumerate(rows) if all(map(is_value, row))), None)
    if first is None or any(map(looks_like_data, rows[: max(first - 1, 0)])):
        return []
    if names is not None:
        return [_read_rows(text, dialect, names, sample[first], first)]
    # The names may themselves be numbers.
    for start in (first, first + 1):
        if not _starts_a_square(rows[start:]):
            continue
        if not start or len(rows[start - 1]) != len(rows[start]):
            raise FormatError(
                "the matrix has no names",
                sample[start].number,
                len(sample),
                remedy=[
                    "Put them in a first row.",
                    Text("Or give them with the option {}.", Option("names")),
                ],
            )
        header = [
            decode_name(name, sample[start - 1].number)
            for name in dialect.split(sample[start - 1].text)
        ]
        return [_read_rows(text, dialect, header, sample[start], start - 1)]
    return []


def _starts_a_square(rows: list[list[bytes]]) -> bool:
    """Symmetric, with one value down its diagonal. Only the corner of a large one is in view."""
    square = [list(map(bare, row)) for row in takewhile(lambda row: all(map(is_value, row)), rows)]
    if len(square) < 2 or {len(row) for row in square} != {width := len(square[0])}:
        return False
    return (
        (len(square) == width or 3 < len(square) == len(rows) < width)
        and len({row[place].replace(b",", b".").strip(b"0.") for place, row in enumerate(square)})
        == 1
        and [row[0] for row in square] == square[0][: len(square)]
    )


def _read_rows(
    text: MatrixFile, dialect: Dialect, names: list[str], first: Line, titles: int
) -> Draft:
    size = len(names)
    numbers = text.numbers(dialect)
    starts = list[int]()
    values = new_matrix(size, first.number)
    width = len(dialect.split(first.text))

    def rows() -> Iterator[Line]:
        return (line for line in text.lines_from(first.number) if not dialect.is_blank(line.text))

    def is_row(line: Line) -> bool:
        return any(map(is_value, dialect.split(line.text, 1)))

    # A lower triangle with no diagonal has no first row.
    shape = Triangle(
        lower=True, upper=width > 1, diagonal=width > 1 or sum(map(is_row, rows())) >= size
    )
    lines = rows()
    for row in range(size):
        out = shape.of_row(values, row)
        if not len(out):
            starts.append(first.number)
            continue
        if (line := next(lines, None)) is None:
            raise FormatError(
                f"the file is cut off: there is no row for {quoted(names[row])}", starts[-1]
            )
        found = numbers.read(line, 0, out)
        if found.overflows or found.total < len(out):
            raise FormatError(
                f"the row should have {len(out)} distances, for {size} names", line.number
            )
        starts.append(line.number)
    fault = FormatError(f"there are more rows than the {size} names", starts[-1])
    footnotes = pass_over_footnotes(lines, is_row, fault)
    numbers.require_certainty()
    return Draft(list(names), values, starts, passed_over=titles + footnotes)
