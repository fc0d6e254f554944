"""Which columns of a list of pairs hold what."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from numbers import Integral
from typing import NamedTuple

from ..._base import Option, Text, listed
from ..dialect import bare, is_value
from ..faults import FormatError, UnreadableError
from ..source import decode_name

_SHARED_HASHES = re.compile(rb"\d+/\d+")
_NAMES_A_DISTANCE = re.compile(r"(.*[\W_])?(dist|distances?|d|snps?)", re.IGNORECASE)
_SKANI = ("ref_file", "query_file", "ani")
_WHICH = Text("Name them, as in {}.", Option("columns", (0, 1, 2)))


class Layout(NamedTuple):
    #: The number of fields, and the places of the two names and the value.
    width: int
    one: int = 0
    other: int = 1
    value: int = 2
    #: The program that the layout identifies.
    program: str | None = None


def find_layout(
    header: list[bytes], rows: list[list[bytes]], asked: Sequence[str | int] | None
) -> Layout | None:
    """``rows`` are of one width. ``header`` is the line above them, and may be a title."""
    width = len(rows[0])
    columns = [list(map(bare, column)) for column in zip(*rows, strict=True)]
    titles = [decode_name(field[:200]) for field in header]
    # R leaves out the title of its row numbers.
    titles = [""] * (len(titles) == width - 1) + titles if len(titles) in (width - 1, width) else []
    if asked is not None:
        return Layout(width, *(_place(column, titles, width) for column in asked))  # type: ignore[arg-type]
    if set(lower := [title.lower() for title in titles]) >= set(_SKANI):
        one, other, value = map(lower.index, _SKANI)
        return Layout(width, one, other, value, "skani")
    if width == 5 and _mostly(_SHARED_HASHES.fullmatch, columns[4]):
        return Layout(width, program="Mash")
    if width == 5 and not titles and all(map(_is_fastani, rows)):
        return Layout(width, program="FastANI")
    is_numbered = width > 3 and titles[:1] == [""] and all(map(bytes.isdigit, columns[0]))
    places = [place for place in range(is_numbered, width) if width == 3 or any(columns[place])]
    numeric = [place for place in places if _mostly(is_value, columns[place])]
    named = [place for place in numeric if titles and _NAMES_A_DISTANCE.fullmatch(titles[place])]
    decimal = [place for place in numeric if _mostly(partial(re.search, rb"[.,]"), columns[place])]
    values = next((found for found in (numeric, named) if len(found) == 1), [])
    if len(places) == 3 and not values:
        values = decimal if len(decimal) == 1 else numeric[-1:]
    others = [place for place in places if place not in (values if len(places) == 3 else numeric)]
    if not numeric or (len(others) < 2 and not named):
        return None
    if not values or len(others) < 2:
        raise FormatError(
            "it is not clear which columns hold the two names and the distance",
            reached=len(rows),
            remedy=_WHICH,
        )
    for one, other in combinations(others, 2):
        if len(others) == 2 or set(columns[one]) & set(columns[other]):
            return Layout(width, one, other, values[0])
    raise FormatError(
        "it is not clear which columns hold the two names", reached=len(rows), remedy=_WHICH
    )


def _mostly(test: Callable[[bytes], object], cells: list[bytes]) -> bool:
    """So that one damaged cell is reported, and does not hide the layout."""
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _is_fastani(row: list[bytes]) -> bool:
    """Percent identity, the fragments that matched, and all of them."""
    identity, matched, total = map(bare, row[2:])
    is_count = (
        matched.isdigit() and total.isdigit() and (len(matched), matched) <= (len(total), total)
    )
    return is_count and bool(re.fullmatch(rb"(100|[7-9]\d)(\.\d*)?", identity))


def _place(column: str | int, titles: list[str], width: int) -> int:
    if isinstance(column, Integral) and 0 <= int(column) < width:
        return int(column)
    if isinstance(column, str) and titles.count(column) == 1:
        return titles.index(column)
    known = listed(titles, 20) if titles else f"0 to {width - 1}"
    raise UnreadableError(f"there is no single column {column!r}; the columns are {known}")
