"""Finding each tip's date in a table that may have other rows and columns too."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import islice, zip_longest
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._base import MAX_ROW_BYTES, MAX_TAXA, Ints, listed, quoted, remedies_of
from ..._data import NameIndex, without_path
from ..cells import SPACE
from ..dialect import Dialect
from ..faults import FormatError
from ..source import Line, SourceLike, decode_name, open_source
from .ancestors import Ancestors
from .calendar import DateError, decimal_years
from .columns import Row, date_columns, date_in
from .records import DateRanges, TipDates

Dates: TypeAlias = TipDates | DateRanges | Mapping[Any, Any] | pd.DataFrame | SourceLike

_MOST_ROWS = 10 * MAX_TAXA
_SPELT_OUT = re.compile(
    rb"(?i)(?<=\s)(\d\d? )?(jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec)[a-z]*"
    rb" \d{4}\b(?![-.,]\d)"
)


def read_dates(
    source: Dates,
    taxa: Sequence[str],
    column: str | int | None = None,
    encoding: str | None = None,
    strip_names: bool = False,
) -> TipDates:
    """For those of the taxa that have one. Other rows are not looked at."""
    if isinstance(source, TipDates):
        places = NameIndex(taxa).find(list(source.by_name))
        dated = zip(places, source.by_name.values(), strict=True)
        by_name = {taxa[at]: date for at, date in dated if at >= 0}
        # A name spelt exactly so goes before one that differs in its underscores.
        exact = {name: source.by_name[name] for name in taxa if name in source.by_name}
        return TipDates(by_name | exact, source.column)
    if isinstance(source, Mapping | pd.Series | pd.DataFrame):
        try:
            return _dates_in(_rows_of(source), taxa, column)
        except FormatError as error:
            raise error.in_file("In the dates") from None
    with open_source(source, False, encoding) as opened:
        if len(lines := list(islice(opened.lines(MAX_ROW_BYTES), _MOST_ROWS))) == _MOST_ROWS:
            raise FormatError(f"the table is over the limit of {_MOST_ROWS:,} rows")
        return _dates_in(_split(lines, taxa, strip_names), taxa, column)


def _rows_of(source: "Mapping[str, Any] | pd.Series[Any] | pd.DataFrame") -> list[Row]:
    if not isinstance(source, pd.DataFrame):
        return [Row(None, [str(name), str(value)]) for name, value in source.items()]
    frame = (
        source
        if isinstance(source.index, pd.RangeIndex)
        else source.reset_index(allow_duplicates=True)
    )
    return [Row(None, list(map(str, row))) for row in (frame.columns, *frame.to_numpy(object))]


def _split(lines: list[Line], taxa: Sequence[str], strip_names: bool) -> list[Row]:
    """In the way that finds most of the tips."""

    def at_blanks(text: bytes) -> list[bytes]:
        text = re.sub(rb"(\d{4}-\d\d-\d\d) (?=\d\d?:)", rb"\1T", text)
        return Dialect(SPACE).split(
            _SPELT_OUT.sub(lambda day: b"-".join(day[0].split()), text), 1000
        )

    def at_last_blank(text: bytes) -> list[bytes]:
        return [b" ".join((cells := at_blanks(text))[:-1]), *cells[-1:]]

    def by(split: Callable[[bytes], list[bytes]]) -> list[Row]:
        rows = []
        for line, text in lines:
            if (cells := settled.get(line)) is None:
                cells = [decode_name(cell[:1000]) for cell in split(text)]
                cells[:1] = map(tidy, cells[:1])
            rows.append(Row(line, cells))
        return rows

    tidy = without_path if strip_names else str
    index = NameIndex(taxa)
    ancestors = Ancestors(taxa)
    #: The cells of lines that every split leaves as they are.
    settled = {
        line: cells
        for line, text in lines
        if b"," in text and (cells := ancestors.cells_of(text[:10_000].decode(errors="replace")))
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
        if (count := max((_count(index.find(cells)) for cells in columns), default=0)) > most:
            best = rows
            most = count
        if most == len(taxa):
            break
    return ancestors.joined(best)


def _count(places: Ints) -> int:
    """Of the different tips that were found."""
    return len(np.unique(places[places >= 0]))


def _dates_in(rows: list[Row], taxa: Sequence[str], column: str | int | None) -> TipDates:
    rows = Ancestors(taxa).passed_over(rows)
    columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
    found = [NameIndex(taxa).find(cells) for cells in columns]
    counts = list(map(_count, found))
    if not any(counts):
        shown = NameIndex([row.cells[0] for row in rows[:5000] if row.cells]).describe_unknown(taxa)
        raise FormatError(f"no row is for any of the tips {shown}")
    of_names = counts.index(max(counts))
    own = [(taxa[at], row) for at, row in zip(found[of_names], rows, strict=True) if at >= 0]
    above = rows[: int(np.argmax(found[of_names] >= 0))]
    parts, header = date_columns(above, [row for _, row in own], of_names, column)
    texts: dict[str, str] = {}
    for name, (line, cells) in own:
        text = date_in(cells, parts)
        if texts.setdefault(name, text) != text:
            raise FormatError(f"{quoted(name)} has two dates: {listed([texts[name], text])}", line)
    try:
        return TipDates(decimal_years(texts), header)
    except DateError as error:
        cause = f"the date of {quoted(error.name)}, {error.cause}"
        raise FormatError(cause, dict(own)[error.name].line, remedy=remedies_of(error)) from None


def read_date_ranges(
    source: Dates,
    taxa: Sequence[str],
    column: str | int | None = None,
    encoding: str | None = None,
    strip_names: bool = False,
) -> DateRanges:
    if isinstance(source, DateRanges):
        return source
    read = read_dates(source, taxa, column, encoding, strip_names)
    return DateRanges({name: (at, at) for name, at in read.by_name.items()}, (), read.column)
