"""Labelled tables, as spreadsheets, R, pandas, QIIME and snp-dists write them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product, takewhile

import numpy as np

from ..._base import MAX_LABEL_BYTES, Floats, counted, listed, quoted
from ..._data import NameIndex
from ..cells import SPACE, Cells
from ..dialect import CELLS_SAMPLED, Dialect, bare, is_number, is_value, looks_like_data
from ..faults import FormatError, UnreadableError
from ..source import Line, decode_name
from .draft import Draft, MatrixFile, new_matrix, pass_over_footnotes

_MOST_TRIES = 3
_NOTE_HEADERS = {"note", "notes", "comment", "comments", "remark", "remarks"}


def read(text: MatrixFile) -> list[Draft]:
    """Any line down to the first that looks like data may be the header."""
    dialect = text.dialect
    faults = []
    sample = [line for line in text.sample if not dialect.is_blank(line.text)]
    rows = [dialect.split(line.text, CELLS_SAMPLED) for line in sample]
    for titles, row in enumerate(rows[:-1]):
        if _may_be_header(row, rows[titles + 1]) and _may_be_rows(rows[titles + 1 : titles + 3]):
            table = _Table(text, dialect, sample[titles:])
            try:
                draft = table.read()
            except UnreadableError:
                raise
            except FormatError as fault:
                fault.reached = len(table.names)
                faults.append(fault)
            else:
                _require_titles(sample[:titles], rows, draft.names)
                return [replace(draft, passed_over=draft.passed_over + titles)]
        if looks_like_data(row) or len(faults) > _MOST_TRIES:
            break
    if faults:
        # Until a line has proved itself on two rows, the first is the likeliest header.
        raise max(faults, key=lambda fault: max(fault.reached, 1))
    return []


def _may_be_header(row: list[bytes], below: list[bytes]) -> bool:
    """Not a row of a matrix that has no names: its corner cell would be a number too."""
    return len(row) > 1 and not (
        len(row) == len(below) and all(map(is_number, row)) and row[1] == below[0]
    )


def _may_be_rows(rows: list[list[bytes]]) -> bool:
    return any(is_value(cell) for row in rows for cell in row[1:] if bare(cell))


def _require_titles(lines: list[Line], rows: list[list[bytes]], names: list[str]) -> None:
    for line, row in zip(lines, rows, strict=False):
        if len(row) > 1 and looks_like_data(row, names):
            raise FormatError("this line looks like a row, but it is above the header", line.number)


class _Table:
    def __init__(self, text: MatrixFile, dialect: Dialect, sample: list[Line]) -> None:
        self.dialect = dialect
        self.numbers = text.numbers(dialect)
        self.top = sample[0].number
        self.lines = (
            line for line in text.lines_from(self.top + 1) if not dialect.is_blank(line.text)
        )
        self.header = [decode_name(field, self.top) for field in dialect.split(sample[0].text)]
        self.names: list[str] = []
        self.starts: list[int] = []
        self.notes = self._columns_of_notes(sample[1:])
        # Rows that are numbered have their names in the next column.
        numbers = (
            [decode_name(line.text[: dialect.end_of_field(line.text)]) for line in sample[1:3]]
            if 1 in self.notes
            else []
        )
        self.is_numbered = _is_numbering(numbers) and (
            _is_numbering(self.header[2:]) or not set(numbers) & set(self.header[2:])
        )
        if self.is_numbered:
            self.notes = self.notes - {1} | {0}
        self.header = [name for place, name in enumerate(self.header) if place not in self.notes]
        self.spellings = {_spelling(name): name for name in self.header}
        self.is_made_up = any(
            _is_numbering(names) for names in (self.header, self.header[1:]) if len(names) > 1
        )

    def _columns_of_notes(self, sample: list[Line]) -> set[int]:
        """Those with words and no number, at either side of the distances."""
        if self.dialect.separator == SPACE:
            return set()
        rows = [self.dialect.split(line.text) for line in sample[:6]]
        names = {_spelling(decode_name(row[0][:200])) for row in rows if row}

        def is_note(place: int) -> bool:
            cells = [row[place] for row in rows if place < len(row)]
            is_taxon = place < len(self.header) and _spelling(self.header[place]) in names
            has_number = any(re.match(rb'[\s"]*[+-]?[.,]?\d[^A-Za-z]*.?$', cell) for cell in cells)
            return not (is_taxon or has_number or all(map(is_value, cells))) or (
                place < len(self.header)
                and self.header[place].lower() in _NOTE_HEADERS
                and not is_taxon
            )

        width = max(len(self.header), *map(len, rows))
        return {*takewhile(is_note, range(1, width)), *takewhile(is_note, range(width - 1, 0, -1))}

    def _has_column(self, name: str) -> bool:
        return any(_spelling(form) in self.spellings for form in (name, _as_r_renames(name)))

    def _is_row(self, line: Line) -> bool:
        if not (fields := self.dialect.split(line.text, CELLS_SAMPLED)):
            return False
        if self.is_made_up and (not fields[1:] or all(map(is_value, fields[1:]))):
            return len(fields) > 1 or len(self.names) < len(self.header) - 1
        return looks_like_data(fields) or self._has_column(decode_name(fields[0][:MAX_LABEL_BYTES]))

    def read(self) -> Draft:
        cells = new_matrix(max(len(self.header), 2), self.top)
        widths = []
        footnotes = 0
        for whole in self.lines:
            line = self._without_notes(whole)
            stop = self.dialect.end_of_field(line.text)
            name = decode_name(line.text[:stop], line.number)
            if not self._has_column(name) and not self._is_row(line):
                footnotes = 1 + pass_over_footnotes(self.lines, self._is_row, self._no_column(name))
                break
            if not (self.is_made_up or self._has_column(name)):
                raise (
                    self._no_column(name) if name else FormatError("a row has no name", line.number)
                )
            if len(self.names) == len(self.header):
                raise FormatError(
                    f"the row of {quoted(name)} is one more than there are columns", line.number
                )
            if name in self.names[-1:]:
                raise FormatError(
                    f"the name {quoted(name)} was already used on line {self.starts[-1]}",
                    line.number,
                )
            out = cells[len(self.names)]
            out[:] = np.nan
            widths.append(self.numbers.read(line, stop + 1, out))
            self.names.append(name)
            self.starts.append(line.number)
        order = self._column_order()
        size = len(self.names)
        values = (
            cells
            if size == len(cells) and order == list(range(size))
            else new_matrix(size, self.top)
        )
        _check_shape(cells, widths, self.names, self.starts)
        self.numbers.require_certainty()
        for row in range(0 if values is cells else size):
            values[row] = cells[row, order]
        return Draft(self.names, values, self.starts, passed_over=footnotes)

    def _without_notes(self, line: Line) -> Line:
        if not self.notes:
            return line
        fields = self.dialect.split(line.text)
        if len(fields) == 1 and self.is_numbered:
            return line
        fields += (
            [b""] * (len(self.header) + len(self.notes) - len(fields))
            if max(self.notes) >= len(self.header)
            else []
        )
        return Line(
            line.number,
            self.dialect.separator.join(
                f for place, f in enumerate(fields) if place not in self.notes
            ),
        )

    def _no_column(self, name: str) -> FormatError:
        unknown = NameIndex(self.header).describe_unknown([name])
        return FormatError(f"the header has no column for {unknown}", self.top)

    def _column_order(self) -> list[int]:
        """Each row's column. The header may start with a corner cell, which blanks can split up."""
        header, names = self.header, self.names
        columns = header[-len(names) :]
        if len(names) > 1 and len(header) - len(names) <= (
            4 if self.dialect.separator == SPACE else 1
        ):
            if len(set(names)) < len(names):
                return list(range(len(names)))  # The row is named later.
            spellings: list[Callable[[str], str]] = [str, _spelling]
            for spell, wanted in product(spellings, (names, list(map(_as_r_renames, names)))):
                order = NameIndex(list(map(spell, columns))).find(list(map(spell, wanted))).tolist()
                if min(order) >= 0 and len(set(order)) == len(order):
                    return list(order)
            if _is_numbering(columns) and not set(columns) & set(names):
                return list(range(len(names)))
        with_row = set(map(_spelling, names))
        lacking = [name for name in header[1:] if _spelling(name) not in with_row] or header[:1]
        raise FormatError(
            f"the file is cut off or lacks a row: there is none for {listed(lacking)}",
            max(self.starts, default=self.top),
        )


def _spelling(name: str) -> str:
    return name.casefold().replace("_", " ")


def _is_numbering(names: Sequence[str]) -> bool:
    """Column names that a program made up: V1, V2, ... or 0, 1, ..."""
    found = [re.fullmatch(r"[VX]?(\d{1,9})", name, re.ASCII) for name in names]
    numbers = [int(match[1]) for match in found if match]
    if not numbers or len(numbers) < len(names) or numbers[0] > 1:
        return False
    return numbers == list(range(numbers[0], numbers[0] + len(names)))


def _as_r_renames(name: str) -> str:
    name = name if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X" + name
    return re.sub(r"[^\w.]", ".", name)


def _check_shape(cells: Floats, widths: list[Cells], names: list[str], starts: list[int]) -> None:
    """Rows are all whole, or form a triangle. An upper one with no padding is moved right."""
    size = len(names)
    rows = np.arange(size)
    total = np.array([width.total for width in widths])
    used = np.array([width.used + width.overflows for width in widths])
    diagonal = int(used[0] == 1)
    shapes = [np.full(size, size), rows + diagonal, size - rows, size - rows - 1]
    fits = [(used <= shape) & (total >= shape) for shape in shapes]
    best = max(range(len(shapes)), key=lambda shape: fits[shape].sum())
    if not fits[best].all():
        row = int(fits[best].argmin())
        has = (
            f"more than {cells.shape[1]} distances"
            if widths[row].overflows
            else counted(used[row], "distance")
        )
        cut = "; is the file cut off?" if row == size - 1 and used[row] < shapes[best][row] else ""
        raise FormatError(
            f"the row of {quoted(names[row])} has {has}, and should have {shapes[best][row]}{cut}",
            starts[row],
        )
    if best >= 2:
        for row, count in enumerate(shapes[best].tolist()):
            cells[row, size - count : size] = cells[row, :count].copy()
            cells[row, : size - count] = np.nan
