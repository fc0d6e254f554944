"""From the lines of a table of dates to its cells."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import zip_longest

import numpy as np

from ..._base import Ints
from ..._data import NameIndex, without_path
from ..cells import SPACE
from ..dialect import Dialect
from ..source import Line, decode_name
from .ancestors import Ancestors
from .columns import Row
from .ranges import with_whole_ranges

_SPELT_OUT = re.compile(
    rb"(?i)(?<=\s)(\d\d? )?(jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec)[a-z]*"
    rb" \d{4}\b(?![-.,]\d)"
)
_BRACKETS = re.compile(rb"(?<=\s)([blu]\(|\[)[-+\d\s.,:]{1,80}[)\]]\s*$")
_COMMENTED = re.compile(
    rb"(\s*\d+|\s*\S+\s+(?:[-+]?\d|[blu]\(|\[|NA)\S*)\s+#(\s[^\t]*|[A-Za-z][^\t,;]*)"
)


def split_lines(lines: list[Line], taxa: Sequence[str], strip_names: bool) -> list[Row]:
    """In the way that finds most of the tips."""

    def at_blanks(text: bytes) -> list[bytes]:
        text = re.sub(rb"(\d{4}-\d\d-\d\d) (?=\d\d?:)", rb"\1T", text)
        text = _BRACKETS.sub(lambda found: b"".join(found[0].split()), text)
        return Dialect(SPACE).split(
            _SPELT_OUT.sub(lambda day: b"-".join(day[0].split()), text), 1000
        )

    def at_last_blank(text: bytes) -> list[bytes]:
        return [b" ".join((cells := at_blanks(text))[:-1]), *cells[-1:]]

    def by(split: Callable[[bytes], list[bytes]]) -> list[Row]:
        rows = []
        for line, text in lines:
            if (cells := settled.get(line)) is None:
                cells = with_whole_ranges([decode_name(cell[:1000]) for cell in split(text)])
                cells[:1] = map(tidy, cells[:1])
            rows.append(Row(line, cells))
        return rows

    lines = [_without_comment(line) for line in lines]
    tidy = without_path if strip_names else str
    index = NameIndex(taxa)
    ancestors = Ancestors(taxa)
    #: The cells of lines that every split leaves as they are.
    settled = {
        line: cells
        for line, text in lines
        if b"," in text and (cells := ancestors.cells_of(text.decode(errors="replace")))
    }
    marks = (mark for mark in (b"\t", b";", b",") if any(mark in line.text for line in lines[:50]))
    splits: list[Callable[[bytes], list[bytes]]] = [
        *(partial(Dialect(mark).split, most=1000) for mark in marks),
        at_blanks,
        at_last_blank,
    ]
    best = list[Row]()
    most = -1
    for split in splits:
        if split is at_blanks and most > 0:
            parted = {row.line: row.cells for row in best if row.line and any(row.cells[1:])}
            if len(parted) == len(lines):
                break
            # In a table with a mark between its cells, the row of "Ana 2" is not Ana's.
            if 2 * len(parted) > len(lines):
                settled |= parted
        rows = by(split)
        columns = zip_longest(*(row.cells for row in rows if len(row.cells) > 1), fillvalue="")
        count = max((count_tips(index.find(cells)) for cells in columns), default=0)
        # Where only ancestors are dated, commas are between names and not between cells.
        if count > most or (most == 0 and settled and split is at_blanks):
            best = rows
            most = count
        if most == len(taxa):
            break
    return ancestors.joined(best)


def count_tips(places: Ints) -> int:
    """Of the different tips that were found."""
    return len(np.unique(places[places >= 0]))


def _without_comment(line: Line) -> Line:
    """LSD2 and IQ-TREE allow one after a date, or after the count of rows."""
    found = b"#" in line.text and _COMMENTED.fullmatch(line.text)
    return line._replace(text=found[1]) if found else line
