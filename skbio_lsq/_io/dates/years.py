"""From a column of dates to decimal years. What one date means can depend on the others."""

import math
import re
from collections.abc import Sequence

from ..._base import counted, quoted, warn
from .calendar import DateError, Day, Whole, is_absent, parse_date
from .ranges import End, Range, as_year, parse_range

USE_DATE = "The verb 'date' can use ranges, bounds and the dates of ancestors."
#: Whole numbers are years if all are in here. Days or generations seldom are.
_LIKELY_YEARS = range(1500, 2100)


def middles(texts: Sequence[str]) -> dict[str, float]:
    """Without those that say that they are not known. Numbers alone are taken as they stand."""
    given: dict[str, Range] = {}
    for text in dict.fromkeys(texts):
        if (single := parse_date(text)) is not None:
            given[text] = Range(single, single)
        elif not is_absent(text):
            _parse(text)
            raise DateError(text, "is a range or a bound, not a single date", USE_DATE)
    dates = {text: ends.first for text, ends in _settled(given, False).items()}
    if partial := [
        text for text in texts if isinstance(day := dates.get(text), Day) and not day.day
    ]:
        warn(
            f"A year or a month alone was taken as its middle, for {counted(len(partial), 'date')} "
            f"such as {quoted(partial[0])}."
        )
    return {text: _moment(text, date, 0.5) for text, date in dates.items() if date is not None}


def spans(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The least and the most that each can be, without those that say nothing."""
    given = {text: _parse(text) for text in dict.fromkeys(texts) if not is_absent(text)}
    given = {text: ends for text, ends in given.items() if ends[:2] != (None, None)}
    are_years = all(
        first is last and isinstance(first, Whole) and int(first) in _LIKELY_YEARS
        for first, last, _ in given.values()
    )
    if given and are_years:
        first = next(iter(given))
        warn(
            f"The dates are years alone, so each was taken as a range: {first} is any time in "
            "that year.",
            remedy=f"For an exact date, write {first}.0.",
        )
    return {text: _span(text, ends) for text, ends in _settled(given, are_years).items()}


def _parse(text: str) -> Range:
    """A single date is both of the ends."""
    if (ends := parse_range(text)) is not None:
        return ends
    if (single := parse_date(text)) is None:
        raise DateError(text, "is not a date", "Write it as 2013-05-28 or as 2013.41.")
    return Range(single, single)


def _settled(given: dict[str, Range], are_years: bool) -> dict[str, Range]:
    """With years told from numbers, and days from months."""
    days = [(text, end) for text, ends in given.items() for end in ends if isinstance(end, Day)]
    numbers = [text for text, (a, b, _) in given.items() if a is b and isinstance(a, float)]
    _check_numbers(numbers, bool(days))
    if not days and not are_years:
        return given
    is_month_first = _is_month_first(days)

    def settled(end: End, is_instant: bool) -> End:
        if isinstance(end, Day) and end.is_year_last and (end.month > 12 or is_month_first):
            return Day(end.year, end.day, end.month)
        return end if is_instant else as_year(end)

    return {
        text: Range(settled(first, has_instants), settled(last, has_instants))
        for text, (first, last, has_instants) in given.items()
    }


def _check_numbers(texts: Sequence[str], has_days: bool) -> None:
    """For what a spreadsheet makes of years and of days. ``texts`` are those that are numbers."""

    def refuse(pattern: str, cause: str, remedy: str = "", if_all: str = ".*") -> None:
        found = list(filter(re.compile(pattern).fullmatch, texts))
        if found and all(re.fullmatch(if_all, text) for text in texts):
            raise DateError(found[0], cause, remedy)

    thousands = "may have a thousands separator"
    remedy = "Remove that, or add a fourth decimal."
    refuse(r"(1\.[5-9]|2\.0)\d\d", thousands, remedy, r"\d\.?\d{3}")
    refuse(r".*,.*", thousands, remedy, r"[^,]*|[+-]?\d{1,3},\d{3}")
    packed = r"((19|20)\d\d[01]\d(\d\d)?|[0-3]?\d[0-3]\d(19|20)\d\d)(\.0)?"
    refuse(packed, "looks like a date with no separators", "Write it as year-month-day.", packed)
    if has_days:
        refuse(r"0|\d{5,}(\.\d*)?", "is no year, and other dates are in the calendar")
    if texts and all(re.fullmatch(r"[2-5]\d{4}", text) for text in texts):
        warn(
            f"Dates such as {texts[0]} look like a spreadsheet's count of days, "
            "so the rate is per day.",
            remedy="For years, format the column as year-month-day.",
        )


def _is_month_first(days: Sequence[tuple[str, Day]]) -> bool:
    """A number over 12 is a day. If all such are on one side, the other dates follow them."""
    loose = [(text, day) for text, day in days if day.is_year_last]
    swapped = {day.month > 12 for _, day in loose if max(day[1:3]) > 12}
    doubtful = [text for text, day in loose if day.month != day.day and max(day[1:3]) <= 12]
    if doubtful and len(swapped) != 1:
        raise DateError(
            doubtful[0],
            "is ambiguous: its day and month could be swapped",
            "Write dates as year-month-day.",
        )
    if doubtful:
        first = "month" if True in swapped else "day"
        warn(f"{quoted(doubtful[0])} was read with the {first} first, as other dates are.")
    return swapped == {True}


def _moment(text: str, date: float | Day, share: float) -> float:
    try:
        return date.moment(share) if isinstance(date, Day) else float(date)
    except ValueError:
        raise DateError(text, "is not in the calendar") from None


def _span(text: str, ends: Range) -> tuple[float, float]:
    """From the start of the first end to the close of the last. One day is exact."""
    first, last, _ = ends
    if first == last and isinstance(first, Day) and first.day:
        return (noon := _moment(text, first, 0.5)), noon
    lower = -math.inf if first is None else _moment(text, first, 0)
    upper = math.inf if last is None else _moment(text, last, 1)
    if lower > upper or (lower == upper and isinstance(last, Day)):
        raise DateError(
            text,
            "is a range whose ends are reversed",
            "Put the earlier date first. Dates grow towards the present, so ages are negative.",
        )
    return lower, upper
