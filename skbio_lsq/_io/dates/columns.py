"""Which column of a table has the dates."""

import re
from itertools import zip_longest
from typing import NamedTuple

from ..._base import Option, Text, listed, quoted, warn
from ..faults import FormatError
from .calendar import is_absent

_NAME_IT = Text("Or name it with {}.", Option("date_column"))
_CHOOSE = ("Give just one the header 'date'.", _NAME_IT)
_HAS_YEAR = re.compile(r"(?<![\w.])(19|20)\d\d(?!\w)")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_OF_AGES = re.compile(r"(?<![a-z])(ages?|ago|[kc]?y?bp|heights?)(?![a-z])")
#: Something happened then, but not the sampling.
_OF_OTHER_EVENTS = re.compile(
    r"submi|releas|updat|creat|modif|publi|receiv|birth|sequenc|analys|analyz|upload|download"
    r"|deposit|entered|regist|revis|expir|extract|vaccinat"
    r"|(?<![a-z])(date)?(added|entry|edit|(im|ex)port(ed)?\b|access(ed)?\b|born|dob\b|ship|curat)"
)
_OF_A_TIME = re.compile(r"date|year|time|\b(day|month|on|at|last|dob)\b|ed$")
_SAMPLING = r"(?=.*(collect|sampl|isolat))"
_ANY_DATE = r"(?!.*(candi|vali|conso?li|man|se)date).*date.*"
_ANY_YEAR = r"(.*[^a-z])?years?( .*)?"
#: Headers of a column of sampling dates, the likeliest first.
_OF_DATES = (
    r"dates?",
    _SAMPLING + _ANY_DATE,
    r"(num|decimal|tip) ?dates?|dates? (decimal|num|iso|[ymd ]{6,})",
    r"(collected|sampled|isolated)( on)?",
)
_OF_YEARS = (_SAMPLING + r".*years?\b.*", r"years?", _ANY_YEAR, r"(.*[^a-z])?time")


class Row(NamedTuple):
    line: int | None
    cells: list[str]


class DateColumns(NamedTuple):
    #: One, or those of the year, the month and the day.
    places: list[int]
    header: str | None


def date_columns(
    above: list[Row], rows: list[Row], of_names: int, asked: str | int | None
) -> DateColumns:
    width = max(len(row.cells) for row in rows)
    headers = [row.cells for row in above[:10] if len(row.cells) > 1 or width == 2]
    for cells in headers:
        if 1 < len(cells) < width and re.fullmatch(
            r"(?i)name|id|strain|taxon|tip|sample", cells[0]
        ):
            raise FormatError(
                "the row has more cells than the header",
                max(rows, key=lambda row: len(row.cells)).line,
            )
    # R leaves out the header of the names.
    headers = [[""] * (len(cells) == width - 1 and bool(cells[0])) + cells for cells in headers]
    likeliest = _likeliest_header(headers, width, of_names)
    if isinstance(asked, int) and asked < width:
        return _headed([asked], likeliest)
    if asked is not None:
        for cells in headers:
            if asked in cells:
                return _headed([cells.index(str(asked))], cells)
        raise FormatError(f"there is no column {asked!r}")
    columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
    # The header goes before any title, which may well speak of dates too.
    for cells in [likeliest, *headers]:
        words = list(map(_words, cells))
        places = _by_header(cells, columns, of_names) or [1 - of_names] * (width == 2)
        if any(_OF_AGES.search(word) for at, word in enumerate(words) if at in places[:1]):
            raise FormatError(
                "these look like ages", remedy="Dates grow towards the present, so negate them."
            )
        if places and width > 2 and not _of_other_events(places, likeliest):
            return _headed(places, cells)
    return _headed([_by_content(columns, of_names, likeliest)], likeliest)


def _words(header: str) -> str:
    """``dateEntered`` and ``Date_entered`` are both ``date entered``."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", parted.lower()))


def _likeliest_header(headers: list[list[str]], width: int, of_names: int) -> list[str]:
    """Titles come before the header, and the rows of other taxa, which have numbers, after it."""

    def is_header(cells: list[str]) -> bool:
        others = [cell for at, cell in enumerate(cells) if at != of_names and not is_absent(cell)]
        has_number = any(re.match(r"[-+]?\d", cell) or _HAS_YEAR.search(cell) for cell in others)
        return len(cells) >= width and bool(others) and not has_number

    found = list(filter(is_header, headers))
    of_times = [cells for cells in found if _OF_A_TIME.search(_words(" ".join(cells)))]
    return (of_times or found or [[]])[-1]


def _headed(places: list[int], header: list[str]) -> DateColumns:
    names = [header[at] for at in places if -len(header) <= at < len(header) and header[at]]
    return DateColumns(places, ", ".join(names) or None)


def _of_other_events(places: list[int], header: list[str]) -> list[int]:
    return [at for at in places if at < len(header) and _OF_OTHER_EVENTS.search(_words(header[at]))]


def _by_content(columns: list[tuple[str, ...]], of_names: int, header: list[str]) -> int:
    is_alone = len(columns) == 2
    places = [
        at
        for at, cells in enumerate(columns)
        if at != of_names and (is_alone or all(map(_HAS_YEAR.search, cells)))
    ]
    refused = _of_other_events(places, header)
    if refused and refused == places:
        raise FormatError(
            f"there is no sampling date, only {listed(header[at] for at in refused)}",
            remedy=["To use such a column, give it the header 'date'.", _NAME_IT],
        )
    places = [at for at in places if at not in refused]
    if len(places) != 1:
        raise FormatError("cannot tell which column has the dates", remedy=_CHOOSE)
    if not is_alone:
        first = quoted(columns[places[0]][0])
        warn(f"The dates were taken from the column that starts with {first}.")
    return places[0]


def _by_header(header: list[str], columns: list[tuple[str, ...]], of_names: int) -> list[int]:
    usable = {
        at: words
        for at, words in enumerate(map(_words, header))
        if at != of_names
        and not _OF_OTHER_EVENTS.search(words)
        and not (at < len(columns) and _TIME_OF_DAY.match(columns[at][0]))
    }

    def doubt(places: list[int]) -> FormatError:
        return FormatError(
            f"the dates could be in {listed(header[at] for at in places)}", remedy=_CHOOSE
        )

    def headed(*patterns: str) -> list[int]:
        """By the first pattern that fits any."""
        for pattern in patterns:
            found = [at for at, words in usable.items() if re.fullmatch(pattern, words)]
            if len(found) > 1:
                raise doubt(found)
            if found:
                return found
        return []

    day = headed(*_OF_DATES)
    if day and (day[0] >= len(columns) or any(len(cell) > 2 for cell in columns[day[0]])):
        return day
    year = headed(*_OF_YEARS)
    if not day and (unknown := headed(_ANY_DATE)):
        if year and year != unknown:
            raise doubt(sorted(unknown + year))
        return unknown
    # Otherwise "date" may be the day of the month.
    if year and (month := headed(_SAMPLING + r".*month", r"(.*[^a-z])?month")):
        return year + month + (headed(_SAMPLING + r".*\bday", r"(.*[^a-z])?day") or day)
    return day or year
