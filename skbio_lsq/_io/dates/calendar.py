"""One date as people write it, and its place in the calendar."""

import math
import re
from calendar import isleap, monthrange
from datetime import date, timedelta
from enum import IntEnum
from typing import NamedTuple

from ..._base import InputError, quoted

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
    "not applicable",
    "not collected",
    "not provided",
    "restricted access",
    "xxxx",
    "xxxx-xx",
    "xxxx-xx-xx",
}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)(e[+-]?\d+)?")
_PACKED = re.compile(r"((?:1[6-9]|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0)?")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.](\d\d?|xx)(?:[-/.](\d\d?|xx)(?:[t ]\d\d?:[\d:.]+\S*|t\d\dz?)?)?"
)
_YEAR_LAST = re.compile(r"(?:(\d\d?)[-/.])?(\d\d?)[-/.](\d{4})(?: \d\d?:[\d:]+)?")
_NAMED_MONTH = re.compile(r"(?:(\d\d?)[-/. ]*)?([a-z]{3,9})[-/. ]*(?:(\d\d?),? +)?(\d{4})")


class DateError(InputError):
    """A fault in one date, by whose text the caller can find the tip and the line."""

    def __init__(self, text: str, cause: str, remedy: str = "") -> None:
        super().__init__(f"{quoted(text)}, {cause}", remedy=remedy)
        self.text = text


class Whole(float):
    """A number written with digits alone, which may stand for all of a year."""


class Day(NamedTuple):
    """Zero for a part that is not given."""

    year: int
    month: int
    day: int
    #: Written as day, month and year, but it may mean month, day and year.
    is_year_last: bool = False

    def moment(self, share: float) -> float:
        """The decimal year at such a share of this day, month or year.

        Raises ``ValueError`` if the calendar lacks it.
        """
        year, month, day, _ = self
        before = (date(year, month or 1, day or 1) - date(year, 1, 1)).days
        size = 365 + isleap(year)
        days = 1 if day else monthrange(year, month)[1] if month else size
        return year + (before + days * share) / size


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
    if (given := parse_date(text)) is None:
        return None
    if not isinstance(given, Day):
        return Outline(math.floor(given), Precision.YEAR if given.is_integer() else Precision.DAY)
    if given.day:
        return Outline(given.year, Precision.DAY)
    return Outline(given.year, Precision.MONTH if given.month else Precision.YEAR)


def is_absent(text: str) -> bool:
    """INSDC may give a reason, as in ``missing: control sample``."""
    lower = text.strip().lower()
    return lower in _ABSENT or re.match(r"missing: *[a-z]", lower) is not None


def is_month(text: str) -> bool:
    start = text.strip().lower()
    return len(start) > 2 and any(month.startswith(start) for month in _MONTHS.split())


def parse_date(text: str) -> float | Day | None:
    """``None`` for what is no date."""
    lower = re.sub(r"^(\d{4})-([a-z]{3,9})(?:-(\d\d?))?$", r"\3\2\1", text.strip().lower())
    found = _PACKED.fullmatch(lower)
    if (
        not found
        and _NUMBER.fullmatch(lower)
        and math.isfinite(number := float(lower.replace(",", ".")))
    ):
        return Whole(number) if re.fullmatch(r"[1-9]\d*", lower) else number
    if found := found or _YEAR_FIRST.fullmatch(lower):
        year, month, day = (int(part) if (part or "").isdigit() else 0 for part in found.groups())
        return Day(year, month, day if month else 0)
    if found := _YEAR_LAST.fullmatch(lower):
        return Day(int(found[3]), int(found[2]), int(found[1] or 0), bool(found[1]))
    if found := _NAMED_MONTH.fullmatch(lower):
        for month, word in enumerate(_MONTHS.split(), 1):
            if word.startswith(found[2]):
                return Day(int(found[4]), month, int(found[1] or found[3] or 0))
    return None


def calendar_date(year: float) -> str:
    """The day that a decimal year falls in, or nothing if the calendar has no such day."""
    if not 1 <= year < 10_000:
        return ""
    whole = math.floor(year)
    size = 365 + isleap(whole)
    # Rounding must not move a day's first instant into the day before.
    days = min(int((year - whole) * size + 1e-8), size - 1)
    return (date(whole, 1, 1) + timedelta(days)).isoformat()
