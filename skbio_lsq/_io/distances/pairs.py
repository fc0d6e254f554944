"""Lists with a line per pair."""

import re
from array import array
from collections import Counter
from itertools import chain

import numpy as np

from ..._base import MAX_TAXA, Option, Text, counted, listed
from ..cells import SPACE
from ..dialect import CELLS_SAMPLED, Dialect, bare, is_number, is_value
from ..faults import FormatError, UnreadableError
from ..source import Line, decode, decode_name
from .draft import Draft, MatrixFile, new_matrix, pass_over_footnotes
from .options import MatrixOptions
from .pair_layouts import Layout, find_layout

_ANI_PROGRAMS = ("FastANI", "skani")
# What pandas calls the columns of a stacked table, the last of which is a number.
_STACKED = [b"level_0", b"level_1", b"0"]


def read(text: MatrixFile) -> list[Draft]:
    dialect = text.dialect
    # RAxML puts a blank between the names, and a tab before the distance.
    if dialect.separator == b"\t" and _usual_width(text, dialect) == 2:
        dialect = Dialect(SPACE, dialect.point)
    sample = [line for line in text.sample if not dialect.is_blank(line.text)]
    if not 3 <= (width := _usual_width(text, dialect)) < CELLS_SAMPLED:
        return []
    rows = [_fields(dialect, line, width) for line in sample]
    has_width = [place for place, row in enumerate(rows) if len(row) == width]
    first = next((place for place in has_width if _is_first_pair(rows[place], text.options)), None)
    if first is None:
        return []
    data = [rows[place] for place in has_width if place >= first]
    layout = find_layout(rows[first - 1] if first else [], data, text.options.columns)
    if layout is None or (text.options.columns is None and _is_a_table(data, layout)):
        return []
    pairs = _List(text, dialect, layout)
    try:
        return [pairs.read(sample[:first], sample[first].number)]
    except FormatError as fault:
        fault.reached = max(len(pairs.lines), len(data))
        raise


def _usual_width(text: MatrixFile, dialect: Dialect) -> int:
    rows = (dialect.split(line.text, CELLS_SAMPLED) for line in text.sample)
    widths = Counter(len(row) for row in rows if any(map(is_number, reversed(row))))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _fields(dialect: Dialect, line: Line, width: int) -> list[bytes]:
    """With the empty ones at the end, as far as the line has separators for them."""
    fields = dialect.split(line.text, CELLS_SAMPLED)
    if 1 < len(fields) < width and dialect.separator != SPACE:
        fields += [b""] * min(
            width - len(fields), line.text.count(dialect.separator) + 1 - len(fields)
        )
    return fields


def _is_known_header(row: list[bytes], options: MatrixOptions) -> bool:
    cells = list(map(bare, row))
    titles = [column for column in options.columns or () if isinstance(column, str)]
    return cells[-3:] == _STACKED or (bool(titles) and set(titles) <= set(map(decode, cells)))


def _is_first_pair(row: list[bytes], options: MatrixOptions) -> bool:
    """A blank first field is the title of the row numbers, and a blank last one a missing value."""
    cells = list(map(bare, row))
    has_value = any(map(is_value, cells[not cells[0] :]))
    return has_value and sum(map(bool, cells)) > 1 and not _is_known_header(row, options)


def _is_a_table(rows: list[list[bytes]], layout: Layout) -> bool:
    """The rows of a small table are also a name and two numbers."""
    ones, others = ({bare(row[place]) for row in rows} for place in (layout.one, layout.other))
    is_named = (
        all(map(is_value, others)) and not any(map(is_value, ones)) and len(ones) == len(rows)
    )
    zeros = sum(
        not bare(row[place]).strip(b"0.,") for place, row in enumerate(rows[: layout.width])
    )
    return is_named or (len(rows) == layout.width and zeros >= layout.width - 1)


class _List:
    def __init__(self, text: MatrixFile, dialect: Dialect, layout: Layout) -> None:
        self.text = text
        self.dialect = dialect
        self.layout = layout
        self.numbers = text.numbers(dialect)
        self.names: dict[str, int] = {}
        self.starts: list[int] = []
        self.row_of: dict[bytes, int] = {}
        # Per pair.
        self.ends = array("i")
        self.lines = array("q")
        self.values = array("d")

    def read(self, above: list[Line], start: int) -> Draft:
        width, one, other, value, program = self.layout
        dialect = self.dialect
        lines = (line for line in self.text.lines_from(start) if not dialect.is_blank(line.text))
        row_of = self.row_of
        unmeasured = 0
        footnotes = 0
        for line in lines:
            fields = _fields(dialect, line, width)
            try:
                if len(fields) != width or (program == "Mash" and b"/" not in fields[4]):
                    raise FormatError(
                        f"the line is cut off or ragged: it has {len(fields)} fields, "
                        f"and should have {width} whole ones",
                        line.number,
                    )
                distance = self.numbers.read_one(fields[value], line.number)
            except FormatError as fault:
                footnotes = pass_over_footnotes(chain([line], lines), self._looks_like_pair, fault)
                break
            if program == "Mash" and bare(fields[4]).startswith(b"0/"):
                distance = np.nan
                unmeasured = unmeasured + 1
            for name in (fields[one], fields[other]):
                self.ends.append(
                    row_of[name] if name in row_of else self._row_for(name, line.number)
                )
            self.lines.append(line.number)
            self.values.append(distance)
        self.numbers.require_certainty()
        draft = self._draft()
        draft.passed_over = footnotes + self._titles(above)
        spellings = Counter(name.casefold() for name in self.names)
        if alike := [name for name in self.names if spellings[name.casefold()] > 1]:
            draft.notes.append(
                f"Names that differ only in case are separate taxa: {listed(alike)}."
            )
        if unmeasured:
            draft.notes.append(
                f"Mash found no shared hashes on {counted(unmeasured, 'line')}; "
                "such pairs are missing."
            )
        if program in _ANI_PROGRAMS and self.text.options.similarity is None:
            draft.similarity = 100
            draft.notes.append(
                f"These are {program}'s percent identities; distances are 1 - ANI/100."
            )
        return draft

    def _row_for(self, field: bytes, number: int) -> int:
        if field.count(b'"') % 2:
            raise FormatError("a quote does not close on its line; does a name span lines?", number)
        if not (name := decode_name(field, number)):
            raise FormatError("a pair lacks a name", number)
        if name not in self.names:
            if len(self.names) == MAX_TAXA:
                raise UnreadableError(f"there are more than the limit of {MAX_TAXA:,} taxa", number)
            self.names[name] = len(self.names)
            self.starts.append(number)
        return self.row_of.setdefault(field, self.names[name])

    def _looks_like_pair(self, line: Line) -> bool:
        """Even a damaged one, whose separators may be wrong or whose end may be cut off."""
        fields = [decode_name(f[:200]) for f in self.dialect.split(line.text, CELLS_SAMPLED)]
        words = [decode_name(word) for word in re.findall(rb'[^\s,;"]+', line.text[:1000])]
        if not fields:
            return False
        known = self.names.keys()
        width = self.layout.width
        named = [field in known and not is_value(field.encode()) for field in fields]
        has_number = any(re.match(r"[+-]?[.,]?\d\S*$", field) for field in fields)
        lacks_separator = len(fields) == width - 1 and any(f" {n}" in fields[0] for n in known)
        has_two_names = sum(named) > 1 or any(
            len(some) > 1 and known >= set(some[:2]) for some in (fields, words)
        )
        has_only_values = len(fields) > 1 and all(is_value(field.encode()) for field in fields[1:])
        has_no_prose = all(word in known or is_number(word.encode()) for word in words)
        is_cut_off = all(any(name.startswith(field) for name in known) for field in fields)
        return (
            (has_number and (any(named) or lacks_separator or len(fields) == width))
            or (named[0] and len(fields) <= width)
            or (has_no_prose and not known.isdisjoint(words))
            or has_two_names
            or has_only_values
            or is_cut_off
        )

    def _titles(self, above: list[Line]) -> int:
        """How many lines above the pairs are not their header. None may be a damaged pair."""
        titles = above[: len(above) - (bool(above) and self._is_header(above[-1]))]
        for line in titles:
            if self._looks_like_pair(line):
                cause = (
                    "the line looks like a pair, but not like the others: two names and a distance"
                )
                raise FormatError(cause, line.number)
        return len(titles)

    def _is_header(self, line: Line) -> bool:
        width, one, other, value, _ = self.layout
        fields = self.dialect.split(line.text, CELLS_SAMPLED)
        fields = [b""] * (len(fields) == width - 1 > 2) + fields
        if len(fields) != width or _is_known_header(fields, self.text.options):
            return len(fields) == width
        # "a,b,distance" may head a list that has the pair a, b.
        ends = [self.names.get(decode_name(fields[place][:200]), -1) for place in (one, other)]
        is_listed = -1 in ends or (np.asarray(self.ends).reshape(-1, 2) == ends).all(axis=1).any()
        return bool(is_listed) and not re.match(rb"[+-]?[.,]?\d", bare(fields[value]))

    def _draft(self) -> Draft:
        matrix = new_matrix(len(self.names), None)
        taxa = list(self.names)
        lines = self.lines
        matrix[:] = np.nan
        ends = np.asarray(self.ends).reshape(-1, 2)
        given = np.asarray(self.values)
        one, other = ends.T
        if (
            len(ends) > 2
            and ends[1:].min() > ends[0].max()
            and one[0] != other[0]
            and len(taxa) < 2 * len(ends)
        ):
            raise FormatError(
                f"{listed(taxa[:2])} are in no other pair",
                lines[0],
                remedy=[
                    "If this line is a header, remove it.",
                    Text("Or give its three titles as the option {}.", Option("columns")),
                ],
            )
        matrix[one, other] = given
        kept = matrix[one, other]
        if len(clashes := np.flatnonzero((kept != given) & ~(np.isnan(kept) & np.isnan(given)))):
            at = clashes[0]
            raise FormatError(
                f"the pair {listed([taxa[one[at]], taxa[other[at]]])} is {given[at]:g} here "
                f"and {kept[at]:g} further on",
                lines[at],
            )
        return Draft(
            taxa,
            matrix,
            self.starts,
            locate=lambda i, j: lines[((one == i) & (other == j)).argmax()],
        )
