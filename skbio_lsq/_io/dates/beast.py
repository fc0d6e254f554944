"""BEAST 2's trait string, ``Ana=2013.2,Bel=2013.5``, alone or in its XML."""

import re
from html import unescape

from ..faults import FormatError
from ..source import Line, decode
from .calendar import is_absent
from .columns import Row
from .ranges import is_date

_TRAIT = re.compile(r"<\w+\s(?=[^<>]*\btraitname\s*=\s*[\"'](date[-\w]*|age)[\"'])([^<>]*)>([^<]*)")
_VALUE = re.compile(r"\bvalue\s*=\s*(\"[^\"]*\"|'[^']*')")
_LINES_SNIFFED = 20


def trait_rows(lines: list[Line]) -> list[Row] | None:
    """``None`` for a file of another kind."""
    if lines and lines[0].text.lstrip().startswith(b"<") and (inner := _in_xml(lines)):
        return _pairs(inner)
    sample = [(line, decode(text)) for line, text in lines[:_LINES_SNIFFED]]
    rows = _pairs(sample)
    dated = sum(len(cells) == 2 and (is_date(cells[1]) or is_absent(cells[1])) for _, cells in rows)
    if 2 * dated <= len(rows):
        return None
    return _pairs([(line, decode(text)) for line, text in lines])


def _pairs(lines: list[tuple[int, str]]) -> list[Row]:
    return [
        Row(line, [part.strip().strip("\"'") for part in item.rsplit("=", 1)])
        for line, text in lines
        for item in text.split(",")
        if item.strip()
    ]


def _in_xml(lines: list[Line]) -> list[tuple[int, str]]:
    """The lines of the first trait that holds dates."""
    whole = "\n".join(decode(text) for _, text in lines)
    if not (trait := _TRAIT.search(whole)):
        return []
    value = _VALUE.search(whole, *trait.span(2))
    start, stop = (value.start(1) + 1, value.end(1) - 1) if value else trait.span(3)
    numbers = [line for line, _ in lines[whole.count("\n", 0, start) :]]
    if trait[1] in {"date-backward", "age"}:
        raise FormatError(
            f"the trait {trait[1]!r} holds ages",
            numbers[0],
            remedy="Dates grow towards the present, so negate them, and call it 'date-forward'.",
        )
    return list(zip(numbers, map(unescape, whole[start:stop].split("\n")), strict=False))
