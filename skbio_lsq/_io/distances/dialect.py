"""How a delimited file separates its cells and writes its numbers."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ..source import FormatError, Line
from .draft import NUMBER, POINT, SPACE

_SEPARATORS = (b"\t", b";", b",", b"|")
_NOT_GIVEN = {b"", b"na", b"n/a", b"#n/a", b"nan", b"-nan", b"n/c", b"?", b"-", b"inf", b"infinity"}
_THOUSANDS = re.compile(rb"[1-9]\d{0,2},\d{3}")
_CELLS_SAMPLED = 60
_QUOTED = rb'"(?:[^"]|"")*+"'
_FIELD = {
    separator: re.compile(rb" *" + _QUOTED + rb" *(?=[%s]|$)|[^%s]*" % (separator, separator))
    for separator in _SEPARATORS
} | {SPACE: re.compile(rb"\s*(?:" + _QUOTED + rb"(?!\S)|\S*)")}


def bare(field: bytes) -> bytes:
    return field.strip().strip(b'"').strip()


def is_value(field: bytes) -> bool:
    """A number, or a way to say that there is none."""
    return bool(NUMBER.fullmatch(bare(field))) or bare(field).lower() in _NOT_GIVEN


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

    def split(self, text: bytes, most: int | None = None) -> list[bytes]:
        """The fields, without the empty ones at the end."""
        if b'"' in text:
            fields = list(islice(self._each_field(text), most))
        else:
            by = None if self.separator == SPACE else self.separator
            fields = text.split(by, most or -1)[:most]
        while fields and not bare(fields[-1]):
            fields.pop()
        return fields

    def is_blank(self, text: bytes) -> bool:
        return not text.strip(b'" \t' + self.separator)


def sniff(sample: Sequence[Line]) -> Dialect:
    """The separator that yields the most numbers. Blanks are the last resort: names hold them."""

    def numbers(separator: bytes) -> list[list[bytes]]:
        rows = (Dialect(separator).split(line.text, _CELLS_SAMPLED)[1:] for line in sample)
        return [[cell for cell in map(bare, row) if NUMBER.fullmatch(cell)] for row in rows]

    found = {separator: numbers(separator) for separator in (*_SEPARATORS, SPACE)}
    rows_with = {separator: sum(map(bool, rows)) for separator, rows in found.items()}
    separator = max(
        _SEPARATORS,
        key=lambda s: (rows_with[s] + (s != b",") * bool(rows_with[s]), sum(map(len, found[s]))),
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
    cells = [cell for row in found[separator] for cell in row]
    with_comma = [cell for cell in cells if b"," in cell]
    if len(with_comma) <= sum(b"." in cell for cell in cells):
        return Dialect(separator)
    if all(map(_THOUSANDS.fullmatch, with_comma)) and any(
        c.isdigit() and len(c) == 3 for c in cells
    ):
        raise FormatError(
            f"the comma in {with_comma[0].decode()} may mark thousands or decimals; "
            "save the file without thousands separators"
        )
    return Dialect(separator, b",")
