"""NEXUS ``DISTANCES`` blocks."""

from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..._base import Floats, quoted
from ..._data import NameIndex
from ..cursor import Cursor
from ..faults import FormatError
from ..nexus import NO, Blocks, character_rows, count_of, is_interleaved, settings_of
from ..source import decode, decode_name
from ..words import without_comments
from .draft import ALIGNMENT, COMPUTE_DISTANCES, Draft, MatrixFile, Triangle, new_matrix

_KNOWN = (
    "triangle",
    "diagonal",
    "nodiagonal",
    "labels",
    "nolabels",
    "missing",
    "interleave",
    "interleaved",
    "vartype",
)


@dataclass
class _Format:
    triangle: bytes = b"lower"
    diagonal: bool = True
    labels: bool = True
    interleaved: bool = False


def read(text: MatrixFile) -> Iterator[Draft]:
    cursor = Cursor(without_comments(text.source.lines()))
    blocks = Blocks()
    cursor.word()
    settings: dict[bytes, bytes] = {}
    named_by_data: list[str] = []
    has_matrix = False
    while command := cursor.word().lower():
        if command == b";":
            continue
        line = cursor.line.number
        holds_characters = blocks.current in (b"data", b"characters")
        if blocks.wants(command):
            blocks.obey(command, cursor.statement(), line)
            settings = {} if command == b"begin" else settings
        elif command in (b"dimensions", b"format") and (
            holds_characters or blocks.current == b"distances"
        ):
            given = settings_of(cursor.statement())
            if command == b"format" and not holds_characters:
                _check_format(given, settings, line)
            settings |= given
        elif command == b"matrix" and blocks.current == b"distances":
            form = _format(cursor, settings)
            has_matrix = True
            taxa = blocks.taxa(line, are_needed=not form.labels) or named_by_data
            yield _matrix(cursor, count_of(settings, b"ntax", line) or len(taxa), taxa, form)
        elif command == b"matrix" and holds_characters:
            named_by_data = _names_of_characters(cursor, settings)
        else:
            deque(cursor.statement_lines(), 0)
    if has_matrix:
        return
    if blocks.seen & {b"data", b"characters"}:
        raise FormatError(f"there is no DISTANCES block; {ALIGNMENT}", remedy=COMPUTE_DISTANCES)
    swapped = ", but there are trees; are the arguments swapped?" if b"trees" in blocks.seen else ""
    raise FormatError(f"there is no DISTANCES block with a matrix{swapped}")


def _names_of_characters(cursor: Cursor, settings: dict[bytes, bytes]) -> list[str]:
    """None, unless every taxon has the number of characters that the block gives."""
    sites = count_of(settings, b"nchar", cursor.line.number)
    sizes = Counter[str]()
    lines = cursor.statement_lines()
    with suppress(FormatError):
        for name, piece in character_rows(lines, sites, is_interleaved(settings)) if sites else ():
            sizes[name] += len(piece.text)
    deque(lines, 0)
    return list(sizes) if set(sizes.values()) == {sites} else []


def _check_format(given: dict[bytes, bytes], earlier: dict[bytes, bytes], line: int) -> None:
    for key, value in given.items():
        if decode(key) not in _KNOWN:
            raise FormatError(
                f"FORMAT has the unknown word {NameIndex(_KNOWN).describe_unknown([decode(key)])}",
                line,
            )
        if earlier.get(key, value).lower() != value.lower():
            raise FormatError(
                f"FORMAT gives {decode(key).upper()} twice, with different values", line
            )
        allowed = (
            (b"lower", b"upper", b"both") if key == b"triangle" else (*NO, b"yes", b"true", b"left")
        )
        if key not in (b"missing", b"vartype") and value.lower() not in allowed:
            choices = "LOWER, UPPER or BOTH" if key == b"triangle" else "YES or NO"
            raise FormatError(
                f"{decode(key).upper()} must be {choices}, not {quoted(decode(value))}", line
            )


def _format(cursor: Cursor, given: dict[bytes, bytes]) -> _Format:
    cursor.missing = given.get(b"missing") or b"?"
    return _Format(
        given.get(b"triangle", b"lower").lower(),
        b"nodiagonal" not in given and given.get(b"diagonal", b"").lower() not in NO,
        b"nolabels" not in given and given.get(b"labels", b"").lower() not in NO,
        is_interleaved(given),
    )


def _matrix(cursor: Cursor, size: int, taxa: list[str], form: _Format) -> Draft:
    if not size:
        raise cursor.error("the number of taxa is given neither by NTAX nor by a TAXA block")
    values = new_matrix(size, cursor.line.number)
    if not form.labels and len(taxa) != size:
        raise cursor.error(f"the {size} rows have no labels, and TAXLABELS names {len(taxa)} taxa")
    rows = _Rows(cursor, values, taxa, form)
    if form.interleaved:
        rows.read_interleaved()
    else:
        for row in range(size):
            name = rows.label() if form.labels else taxa[row]
            cursor.numbers(rows.begin(name), f"the row of {quoted(name)}")
    if (word := cursor.word()) != b";":
        if not word:
            raise cursor.error("the file is cut off before the matrix's closing semicolon")
        raise cursor.error(
            f"the matrix should end after {size} rows, but {quoted(decode(word))} follows"
        )
    if form.triangle == b"both" and not form.diagonal:
        for row in range(size):
            values[row, row + 1 :] = values[row, row:-1].copy()
            values[row, row] = 0.0
    names = rows.names
    if not set(names) & set(taxa) and names == [str(place + 1) for place in range(len(taxa))]:
        names = taxa
    return Draft(names, values, rows.lines)


class _Rows:
    def __init__(self, cursor: Cursor, values: Floats, taxa: list[str], form: _Format) -> None:
        self.cursor = cursor
        self.values = values
        self.taxa = taxa
        self.form = form
        self.names: list[str] = []
        self.lines: list[int] = []

    def label(self) -> str:
        if (word := self.cursor.word()) in (b"", b";"):
            ends = "the matrix ends" if word else "the file is cut off"
            raise self.cursor.error(f"{ends} before all {len(self.values)} rows are complete")
        return decode_name(word, self.cursor.line.number)

    def begin(self, name: str) -> Floats:
        """Start the next row, and return the cells that the file has for it."""
        form = self.form
        row = len(self.names)
        if row == len(self.values):
            raise self.cursor.error(
                f"the row of {quoted(name)} is one more than the {row} expected"
            )
        self.names.append(name)
        self.lines.append(self.cursor.line.number)
        square = form.triangle == b"both"
        shape = Triangle(
            form.triangle != b"upper", form.triangle != b"lower", form.diagonal or square
        )
        cells = shape.of_row(self.values, row)
        return cells[:-1] if square and not form.diagonal else cells

    def read_interleaved(self) -> None:
        """Each line adds to one row: the one it names, or else the next that is due."""
        cursor = self.cursor
        size = len(self.values)
        unfilled: dict[str, Floats] = {}
        if not self.form.labels:
            self._read_unlabelled_pages([self.begin(name) for name in self.taxa])
            return
        remaining = 0
        while remaining or len(self.names) < size:
            if (name := self.label()) not in unfilled:
                unfilled[name] = self.begin(name)
                remaining += len(unfilled[name])
            count = cursor.numbers_on_line(unfilled[name])
            unfilled[name] = unfilled[name][count:]
            remaining = remaining - count
        while cursor.peek() not in (b"", b";") and decode_name(cursor.peek()) in unfilled:
            cursor.word()

    def _read_unlabelled_pages(self, unfilled: list[Floats]) -> None:
        size = len(unfilled)
        is_upper = self.form.triangle == b"upper"
        # A page is a range of columns. In an upper triangle, its first line shows how far it goes.
        while pending := [row for row in range(size) if len(unfilled[row])]:
            for row in pending:
                beyond_page = len(unfilled[pending[0]])
                if is_upper and row != pending[0] and len(unfilled[row]) <= beyond_page:
                    break
                if self.cursor.peek() in (b"", b";"):
                    self.label()
                if not (count := self.cursor.numbers_on_line(unfilled[row])):
                    raise self.cursor.error("a line of the matrix cannot be read")
                unfilled[row] = unfilled[row][count:]
