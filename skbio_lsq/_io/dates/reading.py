"""Dates from any source: as single dates for a clock on distances, or as ranges."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from ..._base import MAX_ROW_BYTES, MAX_TAXA, InputError, counted, listed, quoted, remedies_of, warn
from ..._data import NameIndex
from ..faults import FormatError
from ..source import SourceLike, open_source
from .beast import trait_rows
from .calendar import DateError
from .names import dates_in_names
from .objects import Number, rows_of
from .records import Calibration, DateRanges, TipDates
from .splitting import split_lines
from .table import Entries, Entry, entries_in
from .years import USE_DATE, middles, spans

_Unread: TypeAlias = Mapping[Any, Any] | pd.DataFrame | SourceLike
Dates: TypeAlias = TipDates | DateRanges | _Unread
_T = TypeVar("_T")

_MOST_ROWS = 10 * MAX_TAXA


def read_dates(
    source: Dates,
    taxa: Sequence[str],
    column: str | int | None = None,
    encoding: str | None = None,
    strip_names: bool = False,
) -> TipDates:
    """One date for each of the taxa that has one. Other rows are not looked at."""
    if isinstance(source, TipDates):
        return TipDates(_for_taxa(source.by_name, taxa), source.column)
    if isinstance(source, DateRanges):
        return _exact(source, taxa)
    # With two tips a clock can be fitted, the others being pruned.
    with _entries(source, taxa, column, encoding, strip_names, enough=min(2, len(taxa))) as found:
        if not found.tips:
            raise FormatError("no row is for any of the tips, only for ancestors", remedy=USE_DATE)
        _pass_over([entry.label for entry in found.ancestors])
        dated = _converted(found.tips, [entry.text.strip() for entry in found.tips], middles)
        by_name = {
            tip.label: date for tip, date in zip(found.tips, dated, strict=True) if date is not None
        }
        return TipDates(by_name, found.column)


def read_date_ranges(
    source: Dates,
    taxa: Sequence[str],
    column: str | int | None = None,
    encoding: str | None = None,
    strip_names: bool = False,
) -> DateRanges:
    """All that is said of the dates of these taxa and of their ancestors."""
    if isinstance(source, TipDates):
        exact = {name: (date, date) for name, date in source.by_name.items()}
        source = DateRanges(exact, column=source.column)
    index = NameIndex(taxa)
    if isinstance(source, DateRanges):
        with _placing_faults():
            ancestors = tuple(_matched(ancestor, index) for ancestor in source.ancestors)
        return DateRanges(_for_taxa(source.tips, taxa), ancestors, source.column)
    with _entries(source, taxa, column, encoding, strip_names, enough=len(taxa) / 2) as found:
        entries = [*found.tips, *found.ancestors]
        texts = [
            text.beyond_doubt() if isinstance(text, Number) else text.strip()
            for _, text, _, _ in entries
        ]
        dated = _converted(entries, texts, spans)
        tips = {tip.label: ends for tip, ends in zip(found.tips, dated, strict=False) if ends}
        calibrations = []
        for (label, text, line, names), ends in zip(
            found.ancestors, dated[len(found.tips) :], strict=True
        ):
            if not text:
                raise FormatError(f"the ancestor {quoted(label)} has no date", line)
            if ends:
                calibrations.append(_matched(Calibration(label, tuple(names), *ends), index, line))
        return DateRanges(tips, tuple(calibrations), found.column)


@contextmanager
def _placing_faults() -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise error.in_file("In the dates") from None


@contextmanager
def _entries(
    source: _Unread,
    taxa: Sequence[str],
    column: str | int | None,
    encoding: str | None,
    strip_names: bool,
    *,
    enough: float,
) -> Iterator[Entries]:
    """A ``FormatError`` in the block gets the name of the source."""
    if isinstance(source, Mapping | pd.Series | pd.DataFrame):
        rows, keyed = rows_of(source)
        with _placing_faults():
            yield entries_in(lambda _: rows, taxa, column, enough, keyed)
    elif isinstance(source, str) and source == "names" and not Path(source).is_file():
        with _placing_faults():
            yield Entries([Entry(*pair) for pair in dates_in_names(taxa, column).items()])
    else:
        with open_source(source, False, encoding) as opened:
            if len(lines := list(islice(opened.lines(MAX_ROW_BYTES), _MOST_ROWS))) == _MOST_ROWS:
                raise FormatError(f"the table is over the limit of {_MOST_ROWS:,} rows")
            pairs = trait_rows(lines)
            yield entries_in(
                lambda names: pairs or split_lines(lines, names, strip_names), taxa, column, enough
            )


def _converted(
    entries: list[Entry], texts: list[str], convert: Callable[[list[str]], dict[str, _T]]
) -> list[_T | None]:
    try:
        return list(map(convert(texts).get, texts))
    except DateError as error:
        entry = entries[texts.index(error.text)]
        cause = f"the date of {quoted(entry.label)}, {error.cause}"
        raise FormatError(cause, entry.line, remedy=remedies_of(error)) from None


def _exact(read: DateRanges, taxa: Sequence[str]) -> TipDates:
    tips = _for_taxa(read.tips, taxa)
    if loose := [name for name, (lower, upper) in tips.items() if lower != upper]:
        raise InputError(f"The date is a range or a bound for {listed(loose)}.", remedy=USE_DATE)
    _pass_over([ancestor.label for ancestor in read.ancestors])
    return TipDates({name: lower for name, (lower, _) in tips.items()}, read.column)


def _for_taxa(dates: dict[str, _T], taxa: Sequence[str]) -> dict[str, _T]:
    places = NameIndex(taxa).find(list(dates))
    loose = {taxa[at]: date for at, date in zip(places, dates.values(), strict=True) if at >= 0}
    # A name spelt exactly so goes before one that differs in its underscores.
    return loose | {name: dates[name] for name in taxa if name in dates}


def _matched(given: Calibration, index: NameIndex, line: int | None = None) -> Calibration:
    """With its tips spelt as the taxa are."""
    places = index.find(given.taxa).tolist()
    subject = f"the ancestor {quoted(given.label)}"
    if unknown := [name for name, at in zip(given.taxa, places, strict=True) if at < 0]:
        raise FormatError(
            f"{subject} names {counted(len(unknown), 'taxon', 'taxa')} that the tree lacks: "
            f"{index.describe_unknown(unknown)}",
            line,
        )
    taxa = tuple(index.names[at] for at in dict.fromkeys(places))
    if len(taxa) == 1:
        raise FormatError(f"{subject} needs two different tips or more", line)
    return given._replace(taxa=taxa)


def _pass_over(labels: list[str]) -> None:
    if labels:
        warn(
            f"Passed over {counted(len(labels), 'row')} with the date of an ancestor, such as "
            f"that of {quoted(labels[0])}. Only the dates of tips can be used.",
            remedy=USE_DATE,
        )
