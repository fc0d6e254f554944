"""Reading a number for each taxon or gene."""

import re
from itertools import dropwhile, islice

import numpy as np

from .._base import MAX_ROW_BYTES, MAX_TAXA, quoted
from .dialect import Dialect, Numbers, is_value, sniff
from .faults import FormatError
from .source import Line, SourceLike, decode_name, open_source


def read_taxon_values(source: SourceLike, encoding: str | None = None) -> dict[str, float]:
    with open_source(source, False, encoding) as opened:
        lines = list(islice(opened.lines(MAX_ROW_BYTES), 2 * MAX_TAXA))
        dialect = sniff(lines[:40])
        cell = np.empty(1)
        numbers = Numbers(dialect, None)

        def is_heading(line: Line) -> bool:
            fields = dialect.split(line.text)
            return len(fields) != 2 or not is_value(fields[1])

        values: dict[str, float] = {}
        for line in dropwhile(is_heading, lines):
            if dialect.is_blank(line.text):
                continue
            if is_heading(line):
                raise FormatError("expected a name and then one number", line.number)
            stop = dialect.end_of_field(line.text)
            numbers.read(line, stop + 1, cell)
            if (name := decode_name(line.text[:stop], line.number)) in values:
                raise FormatError(f"{quoted(name)} is listed twice", line.number)
            values[name] = float(cell[0])
        numbers.require_certainty()
        if not values:
            raise FormatError("there is no line with a name and then one number")
    return values


def read_weights(source: SourceLike, encoding: str | None = None) -> list[float] | dict[str, float]:
    """A number on each line; or a name and a number."""
    with open_source(source, True, encoding) as opened:
        lines = list(islice(opened.lines(MAX_ROW_BYTES), 50 * MAX_TAXA))
        rows = lines[bool(lines) and not re.search(rb"\d", lines[0].text) :]
        if rows and all(re.fullmatch(rb"\s*[\d.eE+-]+\s*", line.text) for line in rows):
            numbers = Numbers(Dialect(b";"), None)
            weights = [numbers.read_one(line.text.strip(), line.number) for line in rows]
            numbers.require_certainty()
            return weights
        return read_taxon_values(opened)
