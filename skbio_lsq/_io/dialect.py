"""How a delimited file separates its cells and writes its numbers."""

import math
import re
from collections.abc import Container, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from .._base import MAX_TAXA, Floats, Option, Text, quoted
from .cells import NUMBER, POINT, SPACE, Cells, read_cells
from .faults import FormatError, UnreadableError
from .source import Line, decode, decode_name

_SEPARATORS = (b"\t", b";", b",", b"|")
_NOT_GIVEN = {b"", b"na", b"n/a", b"#n/a", b"nan", b"-nan", b"n/c", b"?", b"-", b"inf", b"infinity"}
CELLS_SAMPLED = 60
_CELLS_SNIFFED = 30
_PLAIN_DECIMAL = re.compile(rb"\d{1,99}\.\d{1,99}")
_DIGITS = {
    point: re.compile(rb"(\d+)(?:[%s](\d*(?:[eE][+-]?\d+)?))?" % point) for point in (b".", b",")
}
# Blanks or apostrophes between thousands, which can mean nothing else.
_GROUPED = re.compile(rb"[+-]?\d{1,3}([ ']\d{3})+([.,]\d+)?")
_BETWEEN_GROUPS = re.compile(rb"(?<=\d)[ '](?=\d{3}(?!\d))")
_QUOTED = rb'"(?:[^"]|"")*+"'
_FIELD = {
    separator: re.compile(rb" *" + _QUOTED + rb" *(?=[%s]|$)|[^%s]*" % (separator, separator))
    for separator in _SEPARATORS
} | {SPACE: re.compile(rb"\s*(?:" + _QUOTED + rb"(?!\S)|\S*)")}


def bare(field: bytes) -> bytes:
    return field.strip().strip(b'"').strip()


def is_number(field: bytes) -> bool:
    return bool(NUMBER.fullmatch(cell := bare(field)) or _GROUPED.fullmatch(cell))


def is_value(field: bytes) -> bool:
    """A number, or a way to say that there is none."""
    return is_number(field) or bare(field).lower() in _NOT_GIVEN


class Dialect(NamedTuple):
    separator: bytes
    point: bytes = POINT

    def end_of_field(self, text: bytes, start: int = 0) -> int:
        found = _FIELD[self.separator].match(text, start)
        assert found is not None
        return found.end()

    def _each_field(self, text: bytes) -> Iterator[bytes]:
        start = 0
        while start <= len(text):
            stop = self.end_of_field(text, start)
            yield text[start:stop]
            start = stop + 1

    def split(self, text: bytes, most: int = MAX_TAXA + 9) -> list[bytes]:
        """The fields, without the empty ones at the end."""
        if b'"' in text:
            fields = list(islice(self._each_field(text), most))
        else:
            by = None if self.separator == SPACE else self.separator
            fields = text.split(by, most)[:most]
        while fields and not bare(fields[-1]):
            fields.pop()
        return fields

    def is_blank(self, text: bytes) -> bool:
        return not text.strip(b'" \t' + self.separator)


def sniff(sample: Sequence[Line]) -> Dialect:
    """The separator that yields the most numbers. Blanks are the last resort: names hold them."""

    def numbers(separator: bytes) -> list[list[bytes]]:
        rows = (Dialect(separator).split(line.text, _CELLS_SNIFFED) for line in sample)
        return [[cell if is_number(cell) else b"" for cell in row] for row in rows if len(row) > 1]

    found = {separator: numbers(separator) for separator in (*_SEPARATORS, SPACE)}
    rows_with = {separator: sum(map(any, rows)) for separator, rows in found.items()}
    separator = max(
        _SEPARATORS,
        key=lambda s: (
            rows_with[s] + (s != b",") * bool(rows_with[s]),
            sum(map(bool, chain(*found[s]))),
        ),
    )
    # Commas are decimal points if, between blanks, they turn up in numbers and nowhere else.
    words = [word for line in sample[-3:] for word in line.text[:2000].split() if b"," in word]
    has_decimal_commas = separator == b"," and all(NUMBER.fullmatch(bare(word)) for word in words)
    has_decimal_commas &= rows_with[SPACE] >= rows_with[b","]
    if (
        2 * rows_with[separator] <= rows_with[SPACE] - 2
        or not rows_with[separator]
        or has_decimal_commas
    ):
        separator = SPACE
    # The first column holds names, unless only it has decimals.
    cells = [cell for row in found[separator] for cell in row[1:]]
    if not re.search(rb"[.,]", b"".join(cells)):
        cells = [row[0] for row in found[separator]]
    with_comma = [cell for cell in cells if b"," in cell]
    if len(with_comma) <= sum(b"." in cell for cell in cells):
        return Dialect(separator)
    return Dialect(separator, b",")


class Numbers:
    """Reads a file's cells, and watches for a decimal mark that may really part thousands."""

    def __init__(self, dialect: Dialect, thousands: str | bool | None) -> None:
        self._separator, self._point = dialect
        self._thousands = thousands.encode() if isinstance(thousands, str) else b""
        if self._thousands in (b".", b","):
            self._point = b"," if self._thousands == b"." else b"."
        # Where commas part the cells, a dot is decimal.
        self._is_in_doubt = thousands is None and dialect != Dialect(b",")
        self._example: Line | None = None
        self._has_whole = self._has_hundreds = self._has_padding = False

    def read(self, line: Line, start: int, out: Floats) -> Cells:
        if self._is_in_doubt:
            self._watch(line, start)
        if self._thousands:
            mark = rb"(?<=\d)" + re.escape(self._thousands) + rb"(?=\d{3}(?!\d))"
            line = Line(line.number, re.sub(mark, b"", line.text[start:]))
            start = 0
        try:
            return read_cells(line, start, out, self._separator, self._point)
        except FormatError:
            cells = Dialect(self._separator).split(line.text[start:])
            if self._separator == SPACE or not all(map(is_value, cells)):
                raise
        joined = Line(line.number, _BETWEEN_GROUPS.sub(b"", line.text[start:]))
        return read_cells(joined, 0, out, self._separator, self._point)

    def read_one(self, field: bytes, line: int) -> float:
        if field.isdigit() and len(field) < 16:
            self._has_whole |= field != b"0"
            self._has_hundreds |= len(field) == 3
            return float(field)
        if not self._is_in_doubt and self._point == POINT and _PLAIN_DECIMAL.fullmatch(field):
            return float(field)
        cell = np.empty(1)
        if (found := self.read(Line(line, field), 0, cell)).overflows:
            raise FormatError(f"expected a distance and found {quoted(decode(field))}", line)
        return float(cell[0]) if found.total else math.nan

    def _watch(self, line: Line, start: int) -> None:
        is_marked = line.text.find(self._point, start) >= 0
        if self._has_hundreds and not is_marked:
            return
        for found in _DIGITS[self._point].finditer(line.text, start):
            whole, decimals = found.groups()
            if decimals is None:
                self._has_whole |= whole != b"0"
                self._has_hundreds |= len(whole) == 3
            elif not re.fullmatch(rb"[1-9]\d?\d?.\d{3}", found[0]):
                self._is_in_doubt = False
                return
            else:
                self._has_padding |= decimals.endswith(b"0")
                self._example = self._example or Line(line.number, found[0])

    def require_certainty(self) -> None:
        """Numbers like 1.125 beside 375 are written two ways, unless the mark parts thousands."""
        is_mixed = self._has_hundreds or (self._has_whole and self._has_padding)
        if self._is_in_doubt and self._example and is_mixed:
            mark = self._point.decode()
            raise UnreadableError(
                f"the {mark!r} in {self._example.text.decode()} may mark thousands or decimals",
                self._example.number,
                remedy=Text(
                    "Say which, with {} for a thousands separator, or {}.",
                    Option("thousands", mark),
                    Option("thousands", False),
                ),
            )


def looks_like_data(fields: Sequence[bytes], names: Container[str] = ()) -> bool:
    """Whether a line must not be passed over as a title or a footnote."""
    numbers = sum(map(is_number, fields))
    given = sum(bool(bare(field)) for field in fields)
    is_named = bool(fields) and decode_name(fields[0][:200]) in names
    return 2 * numbers > given > 1 or (is_named and (numbers > 0 or given == 1))
