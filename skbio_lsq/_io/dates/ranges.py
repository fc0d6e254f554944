"""How ranges and bounds are spelt."""

import re
from calendar import monthrange
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from .calendar import Day, Whole, is_absent, parse_date

#: ``None`` is an open end.
End: TypeAlias = float | Day | None

_LONGEST = 120
_BOUND = re.compile(r"([lu])\s*\((.*)\)")
_BETWEEN = re.compile(r"b?\s*\((.*)\)|\[(.*)\]")
_OPEN = re.compile(r"[+-]?inf")
_MASKED = re.compile(r"(\d[\dx]{3})(?:-([\dx]{2})(?:-([\dx]{2}))?)?")
_CUT_SHORT = re.compile(r"(?i)(b\(|\[)\s*[-+\d][^)\]]*")


class Range(NamedTuple):
    first: End
    last: End
    #: Whether a whole number is an instant even among calendar dates, as in TreeTime's brackets.
    has_instants: bool = False


def is_date(text: str) -> bool:
    """Or a range, or a bound."""
    return parse_date(text) is not None or parse_range(text) is not None


def with_whole_ranges(cells: list[str]) -> list[str]:
    """Mends ``b(2001,2002)`` where a split at commas has cut it in two."""
    for at, cell in enumerate(cells[:-1]):
        if _CUT_SHORT.fullmatch(cell) and parse_range(whole := f"{cell},{cells[at + 1]}"):
            return [*cells[:at], whole, *cells[at + 2 :]]
    return cells


def parse_range(text: str) -> Range | None:
    """``None`` for a single date, and for what is no date."""
    lower = text.strip().lower()
    if len(lower) > _LONGEST:
        return None
    if found := _BOUND.fullmatch(lower):
        if not (ends := _ends(found[2])):
            return None
        return Range(ends[0], None) if found[1] == "l" else Range(None, ends[0])
    if found := _BETWEEN.fullmatch(lower):
        return _only(_cuts(found[1] or found[2] or "", "[,:]", bool(found[2])))
    if "x" in lower and (found := _MASKED.fullmatch(lower)) and parse_date(lower) is None:
        return _unmasked(*(part or "xx" for part in found.groups()))
    # A time of day has colons too, and is part of a single date.
    if ":" in lower and parse_date(lower) is None and (between := _only(_cuts(lower, ":"))):
        return between
    return _only(_in_calendar(_cuts(lower, r"/|\sto\s|\s-\s|\u2013|(?<=^\d{4})-(?=\d{4}$)")))


def _ends(text: str) -> list[End]:
    """The one end that the text stands for, or none."""
    if is_absent(text) or _OPEN.fullmatch(text.strip()):
        return [None]
    return [] if (given := parse_date(text)) is None else [given]


def _cuts(text: str, mark: str, has_instants: bool = False) -> Iterator[Range]:
    """The mark may be inside a date too, so each is tried."""
    for found in re.finditer(mark, text):
        for first in _ends(text[: found.start()]):
            for last in _ends(text[found.end() :]):
                yield Range(first, last, has_instants)


def _only(ranges: Iterator[Range]) -> Range | None:
    found = list(ranges)
    return found[0] if len(found) == 1 else None


def _in_calendar(ranges: Iterator[Range]) -> Iterator[Range]:
    """Without those such as ``05/2013``, whose ends are not both years or finer."""
    for first, last, _ in ranges:
        ends = [as_year(end) for end in (first, last)]
        if all(isinstance(end, Day) or (end is not None and end > 1000) for end in ends):
            yield Range(ends[0], ends[1])


def as_year(end: End) -> End:
    """A whole number of four digits as all of that year."""
    if isinstance(end, Whole) and 1000 <= end <= 9999:
        return Day(int(end), 0, 0)
    return end


def _unmasked(year: str, month: str, day: str) -> Range | None:
    """Each X is any digit, and what follows an unknown part adds nothing."""

    def limits(part: str, most: int) -> tuple[int, int]:
        return max(int(part.replace("x", "0")), 1), min(int(part.replace("x", "9")), most)

    if "x" in year:
        first, last = limits(year, 9999)
        return Range(Day(first, 0, 0), Day(last, 0, 0))
    first, last = limits(month, 12)
    if first > last:
        return None
    if "x" in month:
        return Range(Day(int(year), first, 0), Day(int(year), last, 0))
    first, last = limits(day, monthrange(int(year), int(month))[1])
    return Range(Day(int(year), int(month), first), Day(int(year), int(month), last))
