"""Reading which species each individual or gene copy belongs to."""

import csv
import re
from collections.abc import Callable
from itertools import islice

from .._base import MAX_ROW_BYTES, MAX_TAXA, counted, quoted
from .faults import FormatError
from .source import Line, SourceLike, decode, decode_name, open_source

_MOST_LINES = 50 * MAX_TAXA
_HEADING = re.compile(r"(?i)species([ _]?(name|id))?")
_COUNTED = re.compile(rb"\s*[^\s:]+\s+\d{1,9}\s+\S")
_LAYOUTS = "'individual species', 'species:one,two' or 'species 2 one two'"

#: A line's species, and its individuals.
_Entry = tuple[bytes, list[bytes]]


def read_species_map(source: SourceLike, encoding: str | None = None) -> dict[str, str]:
    """From individual to species. The file is in ASTER's layout or in one of ASTRAL's two."""
    with open_source(source, False, encoding) as opened:
        lines = list(islice(opened.lines(MAX_ROW_BYTES), _MOST_LINES + 1))
        if len(lines) > _MOST_LINES:
            raise FormatError(f"the map is over the limit of {_MOST_LINES:,} lines")
        lines = [line for line in lines if line.text.strip(b" \t,;")[:1] not in (b"", b"#")]
        parse = _layout_of(lines)
        species: dict[str, str] = {}
        first_line: dict[str, int] = {}
        for line in lines:
            label, members = parse(line)
            name = decode_name(label, line.number)
            if line is lines[0] and parse is _pair and _HEADING.fullmatch(name):
                continue
            individuals = [decode_name(member, line.number) for member in members]
            if not name or not individuals or not all(individuals):
                raise FormatError("a species or an individual has no name", line.number)
            for individual in individuals:
                first_line.setdefault(individual, line.number)
                if species.setdefault(individual, name) != name:
                    raise FormatError(
                        f"{quoted(individual)} is in two species: {quoted(name)} here, and "
                        f"{quoted(species[individual])} on line {first_line[individual]}",
                        line.number,
                    )
        if not species:
            raise FormatError(f"the map is empty; its lines should be {_LAYOUTS}")
    return species


def _layout_of(lines: list[Line]) -> Callable[[Line], _Entry]:
    """By most lines, so that a faulty one is reported and does not change how the rest read."""
    if 2 * sum(map(_has_list, lines)) > len(lines):
        return _listed
    if 2 * sum(bool(_COUNTED.match(line.text)) for line in lines) > len(lines):
        return _counted
    return _pair


def _has_list(line: Line) -> bool:
    """A gene copy's name may hold a colon too, but then a blank and its species follow."""
    _, colon, rest = line.text.partition(b":")
    return bool(colon) and (b"," in rest or len(rest.split()) < 2)


def _listed(line: Line) -> _Entry:
    name, colon, rest = line.text.partition(b":")
    if not colon:
        raise FormatError("expected 'species:one,two', as on the other lines", line.number)
    return name, [member for member in rest.split(b",") if member.strip()]


def _counted(line: Line) -> _Entry:
    if not _COUNTED.match(line.text):
        raise FormatError("expected 'species 2 one two', as on the other lines", line.number)
    name, count, *members = line.text.split()
    if int(count) != len(members):
        has = counted(len(members), "individual")
        raise FormatError(f"{quoted(decode(name))} has {has}, not {int(count):,}", line.number)
    return name, members


def _pair(line: Line) -> _Entry:
    text = decode(line.text).strip()
    for separator in "\t,; ":
        try:
            [cells] = csv.reader([text], delimiter=separator, skipinitialspace=True)
        except csv.Error:
            continue
        if len(cells := [cell for cell in cells if cell.strip()]) == 2:
            return cells[1].encode(), [cells[0].encode()]
    raise FormatError(f"expected {_LAYOUTS}", line.number)
