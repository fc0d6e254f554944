"""From dates as people write them to decimal years."""

import math
import re
from calendar import isleap, monthrange
from collections.abc import Mapping
from datetime import date, timedelta
from enum import IntEnum
from typing import NamedTuple, cast

from ..._base import InputError, counted, quoted, warn

_MONTHS = "january february march april may june july august september october november december"
_ABSENT = {
    "",
    "?",
    "-",
    "na",
    "n/a",
    "nan",
    "nat",
    "<na>",
    "none",
    "unknown",
    "missing",
    "xxxx-xx-xx",
}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)(e[+-]?\d+)?")
_PACKED = re.compile(r"((?:1[6-9]|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?|xx)(?:[-/.](\d\d?|xx)(?:[t ]\d\d?:[\d:.]+\S*)?)?")
_YEAR_LAST = re.compile(r"(?:(\d\d?)[-/.])?(\d\d?)[-/.](\d{4})(?: \d\d?:[\d:]+)?")
_NAMED_MONTH = re.compile(r"(?:(\d\d?)[-/. ]*)?([a-z]{3,9})[-/. ]*(?:(\d\d?),? +)?(\d{4})")


class DateError(InputError):
    """A fault in one tip's date, which the caller can find the line of."""

    def __init__(self, name: str, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy=remedy)
        self.name = name


class _Day(NamedTuple):
    """Zero for a part that is not given."""

    year: int
    month: int
    day: int
    #: Written as day, month and year, but it may mean month, day and year.
    is_year_last: bool = False


class Precision(IntEnum):
    YEAR = 1
    MONTH = 2
    #: Or a year with decimals.
    DAY = 3


class Outline(NamedTuple):
    """What a date shows by itself, even if its day and month could be swapped."""

    year: int
    precision: Precision


def outline_of(text: str) -> Outline | None:
    """``None`` for what is no date."""
    try:
        given = _parse("", text.strip())
    except DateError:
        return None
    if not isinstance(given, _Day):
        return Outline(math.floor(given), Precision.YEAR if given.is_integer() else Precision.DAY)
    if given.day:
        return Outline(given.year, Precision.DAY)
    return Outline(given.year, Precision.MONTH if given.month else Precision.YEAR)


def is_absent(text: str) -> bool:
    return text.strip().lower() in _ABSENT


def is_month(text: str) -> bool:
    start = text.strip().lower()
    return len(start) > 2 and any(month.startswith(start) for month in _MONTHS.split())


def decimal_years(texts: Mapping[str, str]) -> dict[str, float]:
    """Without those that say that they are not known. Numbers alone are taken as they stand."""
    texts = {n: text.strip() for n, text in texts.items() if not is_absent(text)}
    parsed = {name: _parse(name, text) for name, text in texts.items()}
    days = {name: value for name, value in parsed.items() if isinstance(value, _Day)}
    _check_numbers({name: text for name, text in texts.items() if name not in days}, bool(days))
    if days:
        years = (name for name, text in texts.items() if re.fullmatch(r"[1-9]\d{3}", text))
        days = _in_order(days, texts) | {name: _Day(int(texts[name]), 0, 0) for name in years}
    if partial := [name for name, day in days.items() if not day.day]:
        warn(
            f"A year or a month alone was taken as its middle, for {counted(len(partial), 'date')} "
            f"such as {quoted(texts[partial[0]])}."
        )
    return {
        name: _middle(name, texts[name], days[name]) if name in days else cast(float, value)
        for name, value in parsed.items()
    }


def _check_numbers(texts: Mapping[str, str], has_days: bool) -> None:
    """For what a spreadsheet makes of years and of days. ``texts`` are those that are numbers."""

    def refuse(pattern: str, cause: str, remedy: str = "", if_all: str = ".*") -> None:
        found = [name for name, text in texts.items() if re.fullmatch(pattern, text)]
        if found and all(re.fullmatch(if_all, text) for text in texts.values()):
            raise DateError(found[0], f"{quoted(texts[found[0]])}, {cause}", remedy)

    thousands = "may have a thousands separator"
    remedy = "Remove that, or add a fourth decimal."
    refuse(r"(1\.[5-9]|2\.0)\d\d", thousands, remedy, r"\d\.?\d{3}")
    refuse(r".*,.*", thousands, remedy, r"[^,]*|[+-]?\d{1,3},\d{3}")
    packed = r"((19|20)\d\d[01]\d(\d\d)?|[0-3]?\d[0-3]\d(19|20)\d\d)(\.0)?"
    refuse(packed, "looks like a date with no separators", "Write it as year-month-day.", packed)
    if has_days:
        refuse(r"0|\d{5,}(\.\d*)?", "is no year, and other dates are in the calendar")
    if texts and all(re.fullmatch(r"[2-5]\d{4}", text) for text in texts.values()):
        warn(
            f"Dates such as {next(iter(texts.values()))} look like a spreadsheet's count of days, "
            "so the rate is per day.",
            remedy="For years, format the column as year-month-day.",
        )


def _parse(name: str, text: str) -> float | _Day:
    lower = re.sub(r"^(\d{4})-([a-z]{3,9})(?:-(\d\d?))?$", r"\3\2\1", text.lower())
    found = _PACKED.fullmatch(lower)
    if (
        not found
        and _NUMBER.fullmatch(lower)
        and math.isfinite(number := float(lower.replace(",", ".")))
    ):
        return number
    if found := found or _YEAR_FIRST.fullmatch(lower):
        year, month, day = (int(part) if (part or "").isdigit() else 0 for part in found.groups())
        return _Day(year, month, day if month else 0)
    if found := _YEAR_LAST.fullmatch(lower):
        return _Day(int(found[3]), int(found[2]), int(found[1] or 0), bool(found[1]))
    if found := _NAMED_MONTH.fullmatch(lower):
        for month, word in enumerate(_MONTHS.split(), 1):
            if word.startswith(found[2]):
                return _Day(int(found[4]), month, int(found[1] or found[3] or 0))
    raise DateError(name, f"{quoted(text)}, is not a date", "Write it as 2013-05-28 or as 2013.41.")


def _in_order(days: dict[str, _Day], texts: Mapping[str, str]) -> dict[str, _Day]:
    """A number over 12 is a day. If all such are on one side, the other dates follow them."""
    loose = {name: day for name, day in days.items() if day.is_year_last}
    swapped = {day.month > 12 for day in loose.values() if max(day[1:3]) > 12}
    doubtful = [name for name, day in loose.items() if day.month != day.day and max(day[1:3]) <= 12]
    if doubtful and len(swapped) != 1:
        raise DateError(
            doubtful[0],
            f"{quoted(texts[doubtful[0]])}, is ambiguous: its day and month could be swapped",
            "Write dates as year-month-day.",
        )
    if doubtful:
        first = "month" if True in swapped else "day"
        warn(f"{quoted(texts[doubtful[0]])} was read with the {first} first, as other dates are.")
    return days | {
        name: _Day(day.year, day.day, day.month)
        for name, day in loose.items()
        if day.month > 12 or swapped == {True}
    }


def _middle(name: str, text: str, given: _Day) -> float:
    year, month, day, _ = given
    try:
        start = date(year, month or 1, day or 1)
        size = 365 + isleap(year)
    except ValueError:
        raise DateError(name, f"{quoted(text)}, is not in the calendar") from None
    days = 1 if day else monthrange(year, month)[1] if month else size
    return year + ((start - date(year, 1, 1)).days + days / 2) / size


def calendar_date(year: float) -> str:
    """The day that a decimal year falls in, or nothing if the calendar has no such day."""
    if not 1 <= year < 10_000:
        return ""
    whole = math.floor(year)
    size = 365 + isleap(whole)
    # Rounding must not move a day's first instant into the day before.
    days = min(int((year - whole) * size + 1e-8), size - 1)
    return (date(whole, 1, 1) + timedelta(days)).isoformat()
