"""The fields of compound names, such as ``virus/Ana/2013|EPI_1|2013-03-21``."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from ..._base import InputError, Option, Text, quoted, warn
from .calendar import Day, Outline, Precision, Whole, outline_of, parse_date
from .ranges import parse_range

#: What may part the fields, the surest first. A blank may have been an underscore.
_AROUND_DATES = (
    r"\|",
    r"[|_ @]",
    r"(?i)[|_ @/]|-(?=\d{4}[-.]\d)"
    r"|(?<=\D)(?<!jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)-(?=\d{4})",
)
_AROUND_NAMES = (r"\|", r"[_ ]", r"/")
_MOST_FIELDS = 12
_PARTED_DAY = re.compile(r"(?<![\d.])((?:19|20)\d\d)[_ ]([01]\d)[_ ]([0-3]\d)(?![\d.])")
_IN_A_TABLE = "Give the dates in a table."


class _Field(NamedTuple):
    #: Negative if counted from the end.
    place: int
    #: By tip, where it holds a date.
    dates: dict[str, str]


def short_names(taxa: Sequence[str]) -> Iterator[list[str]]:
    """Each way to call the tips by one field. A tip whose field is not its own keeps its name."""
    seen = [list(taxa)]
    whole = set(taxa)
    for mark in map(re.compile, _AROUND_NAMES):
        parted = [mark.split(name) for name in taxa]
        width = min(max(map(len, parted), default=0), _MOST_FIELDS)
        ways = [[_at(fields, place) for fields in parted] for place in (*range(width), -1)]
        ways.append(
            [name[: -len(fields[-1]) - 1] for name, fields in zip(taxa, parted, strict=True)]
        )
        for way in ways:
            counts = Counter(way)
            own = [
                field and counts[field] == 1 and field not in whole and parse_date(field) is None
                for field in way
            ]
            names = [field if ok else name for name, field, ok in zip(taxa, way, own, strict=True)]
            if 2 * sum(map(bool, own)) >= len(taxa) and names not in seen:
                seen.append(names)
                yield names


def dates_in_names(taxa: Sequence[str], place: str | int | None) -> dict[str, str]:
    """From the field at that place, or else from the one that holds a date in most names."""
    if isinstance(place, str):
        raise InputError(
            Text("For dates in names, {} is the number of a field.", Option("date_column"))
        )
    outline = cache(_outline_in_name)
    for mark in map(re.compile, _AROUND_DATES):
        parted = {name: mark.split(_PARTED_DAY.sub(r"\1-\2-\3", name)) for name in taxa}
        if 2 * sum(len(fields) > 1 for fields in parted.values()) <= len(taxa):
            continue
        if place is not None:
            texts = {name: _at(fields, place) for name, fields in parted.items()}
            if any(map(outline_of, texts.values())):
                return texts
            continue
        width = min(max(map(len, parted.values())), _MOST_FIELDS)
        found = []
        for at in (*range(width), *range(-width, 0)):
            texts = {name: _at(fields, at) for name, fields in parted.items()}
            dates = {name: text for name, text in texts.items() if outline(text)}
            if 2 * len(dates) > len(taxa):
                found.append(_Field(at, dates))
        if found:
            dates = _finest(
                found, {text: outline(text) for f in found for text in f.dates.values()}
            )
            name, text = next(iter(dates.items()))
            warn(f"The dates were taken from the names, such as {quoted(text)} in {quoted(name)}.")
            return dates
    where = "No field holds a date in most" if place is None else f"Field {place} is a date in none"
    example = f", such as {quoted(taxa[0])}" if taxa else ""
    raise InputError(
        f"{where} of the tips' names{example}.",
        remedy=[_IN_A_TABLE, Text("Or give the field's number as {}.", Option("date_column"))],
    )


def _at(fields: list[str], place: int) -> str:
    return fields[place].strip() if -len(fields) <= place < len(fields) else ""


def _outline_in_name(text: str) -> Outline | None:
    """Names are full of serial numbers, so a number must look like a year."""
    given = parse_date(text)
    if given is None:
        if (ends := parse_range(text)) is None or not isinstance(ends.first, Day):
            return None
        return Outline(ends.first.year, Precision.YEAR) if 1000 <= ends.first.year < 2100 else None
    outline = outline_of(text)
    earliest = 1800 if isinstance(given, Whole) else 1000
    return outline if outline and earliest <= outline.year < 2100 else None


def _finest(fields: list[_Field], outlines: dict[str, Outline | None]) -> dict[str, str]:
    """Another field may give the year again, but nothing else."""
    known = {text: outline for text, outline in outlines.items() if outline}
    best = max(
        fields, key=lambda field: sum(known[text].precision for text in field.dates.values())
    )
    for other in fields:
        for name, theirs in other.dates.items():
            if (ours := best.dates.get(name, theirs)) == theirs:
                continue
            if known[ours].year != known[theirs].year or known[theirs].precision > Precision.YEAR:
                raise InputError(
                    f"The date in the name {quoted(name)} could be {quoted(ours)} or "
                    f"{quoted(theirs)}.",
                    remedy=[
                        _IN_A_TABLE,
                        Text(
                            "Or choose the field, with {} or {}.",
                            Option("date_column", best.place),
                            Option("date_column", other.place),
                        ),
                    ],
                )
    return best.dates
