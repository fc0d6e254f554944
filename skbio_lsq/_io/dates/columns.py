"""Which column of a table has the dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile, zip_longest
from typing import NamedTuple

from ..._base import Option, Text, listed, quoted, warn
from ..faults import FormatError
from .calendar import is_absent, outline_of

_NAME_IT = Text("Or name it with {}.", Option("date_column"))
_NAME_ONE = Text("Or name the right one with {}.", Option("date_column"))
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
_OF_A_TIME = re.compile(r"date|year|time|\b(yr|day|month|on|at|last|dob)\b|ed$")
#: Steps in a sample's handling. Their date may be the only one, but is not surely the sampling's.
_NOT_HANDLING = r"(?!.*\b(runs?\b|process|report|test|stor(age|ed|ing)|log(ged)?\b))"
_SAMPLING = _NOT_HANDLING + r"(?=.*(collect|sampl|isolat))"
_ANY_DATE = r"(?!.*(candi|vali|conso?li|man|se)date).*date.*"
_ANY_YEAR = r"(.*[^a-z])?years?( .*)?"
# "Sampling" names the event. "Sample" does not, if another word can: "sample freezing date".
_SAMPLING_DATE = (
    _NOT_HANDLING
    + r"(?=.*(collect|sampl(ing|ed\b)|isolat(ion|ed\b)|(sample|isolate).*(taken|draw)"
    + r"|(sample|isolate)s? ?date|date ?(of )?(the )?(sample|isolate)s?[ymd ]*$))"
    + _ANY_DATE
)
_SAMPLED = r"(collected|sampled|isolated)( on)?"
_EVENT = r"(collect|sampl|isolat)[a-z]*"
_SAMPLING_YEAR = rf"(sample )?{_EVENT} ?(year|yr)|(year|yr) ?(of )?{_EVENT}"
_BARE_DATE = r"dates?"
#: Headers of a column of sampling dates, the likeliest first.
_OF_DATES = (
    _BARE_DATE,
    _SAMPLING_DATE,
    r"(num|decimal|tip) ?dates?|dates? (decimal|num|iso|[ymd ]{6,})",
    _SAMPLED,
)
_OF_YEARS = (
    _SAMPLING + r".*years?\b.*",
    _SAMPLING_YEAR,
    r"years?",
    _ANY_YEAR,
    r"yr",
    r"(.*[^a-z])?time",
)


class Row(NamedTuple):
    line: int | None
    cells: list[str]


class DateColumns(NamedTuple):
    #: One, or those of the year, the month and the day.
    places: list[int]
    header: str | None


def date_in(cells: Sequence[str], places: list[int]) -> str:
    """A year, a month and a day are joined, as far as they are known."""
    given = [cells[at] for at in places if at < len(cells)]
    if len(places) == 1:
        return given[0] if given else ""
    known = takewhile(re.compile(r"(?i)(?!nan?$)\w").match, given)
    return "-".join(cell.removesuffix(".0") for cell in known)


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

    def matching(pattern: str) -> list[int]:
        return [at for at, words in usable.items() if re.fullmatch(pattern, words)]

    def headed(*patterns: str) -> list[int]:
        """By the first pattern that fits any."""
        found = next(filter(None, map(matching, patterns)), [])
        if len(found) > 1:
            raise doubt(found)
        return found

    def has_whole_dates(at: int) -> bool:
        """Otherwise "date" may be the day of the month."""
        return at >= len(columns) or any(len(cell) > 2 for cell in columns[at])

    def month_and_day(day: list[int]) -> list[int]:
        if not (month := headed(_SAMPLING + r".*month", r"(.*[^a-z])?month")):
            return []
        return month + (headed(_SAMPLING + r".*\bday", r"(.*[^a-z])?day") or day)

    def of_sampling() -> list[list[int]]:
        """Every date that its header says is the sampling's."""
        rest = []
        with suppress(FormatError):  # The year can be compared without them.
            rest = month_and_day([])
        dates = [[at] for at in matching(_SAMPLING_DATE) + matching(_SAMPLED)]
        years = [[at, *more] for at in matching(_SAMPLING_YEAR) for more in ([], rest)]
        return [places for places in dates + years if has_whole_dates(places[0])]

    day = headed(*_OF_DATES)
    if day and has_whole_dates(day[0]):
        if day == matching(_BARE_DATE):
            return _finest(day, of_sampling(), header, columns)
        return day
    year = headed(*_OF_YEARS)
    if not day and (unknown := headed(_ANY_DATE)):
        if year and year != unknown:
            raise doubt(sorted(unknown + year))
        return unknown
    if year and (rest := month_and_day(day)):
        return year + rest
    return day or year


def _finest(
    bare: list[int], others: list[list[int]], header: list[str], columns: list[tuple[str, ...]]
) -> list[int]:
    """A bare "date" may be any event's, so it must agree with those of the sampling."""
    best = bare
    most = 0
    for other in others:
        gain = 0
        for cells in zip(*columns, strict=True):
            texts = [date_in(cells, places) for places in (bare, other)]
            ours, theirs = map(outline_of, texts)
            if ours is None or theirs is None:
                continue
            if ours.year != theirs.year:
                raise FormatError(
                    f"the dates could be in {listed([header[bare[0]], header[other[0]]])}, "
                    f"whose years disagree: {listed(texts)}",
                    remedy=["Remove one of the two.", _NAME_ONE],
                )
            gain += theirs.precision - ours.precision
        if gain > most:
            best = other
            most = gain
    return best
