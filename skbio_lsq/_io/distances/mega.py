"""MEGA distance files."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from ..._base import quoted
from ..cells import decimal_point
from ..cursor import Cursor
from ..faults import FormatError
from ..source import Line, decode, decode_name
from ..words import without_comments
from .draft import Draft, MatrixFile, Triangle, new_matrix

_GROUP = re.compile(rb"_?\{[^{}]*\}$")
_SETTING = re.compile(rb"(\w{1,20})\s*=\s*([^\s;]+)")


def _without_commands(lines: Iterator[Line], settings: dict[bytes, bytes]) -> Iterator[Line]:
    """Commands run from ``!`` to ``;`` and hold free text, in which brackets need not pair."""
    command = None
    for line in lines:
        text = line.text.strip().lower()
        if text.startswith(b"!"):
            command = text[1:].lstrip()[:6]
        if command == b"format":
            settings.update(_SETTING.findall(text))
        if command is None and not text.startswith(b"title"):
            yield line
        elif b";" in text and (command == b"format" or text.endswith(b";")):
            command = None


def read(text: MatrixFile) -> Iterator[Draft]:
    settings: dict[bytes, bytes] = {}
    lines = without_comments(_without_commands(islice(text.source.lines(), 1, None), settings))
    names = []
    starts = []
    first = []
    for line in lines:
        if not line.text.lstrip().startswith(b"#"):
            first = [line, *islice(lines, 10)]
            break
        for entry in (
            line.text.split(b"#")[1:] if b" #" in line.text.strip() else [line.text.strip()[1:]]
        ):
            names.append(decode_name(_GROUP.sub(b"", entry.strip()[:20_000]), line.number))
            starts.append(line.number)
    words = first[0].text.split() if first else []
    has_residues = not words or (words[0].isalpha() and len(words[0]) > 3)
    if not settings.get(b"datatype", b"nucleotide" if has_residues else b"distance").startswith(
        b"dist"
    ):
        raise FormatError(
            "this is an alignment, not a distance matrix", remedy="Export it as FASTA."
        )
    if (claimed := settings.get(b"ntaxa")) and claimed.lstrip(b"0") != str(len(names)).encode():
        raise FormatError(f"NTaxa is {quoted(decode(claimed))}, but {len(names)} taxa are named")
    values = new_matrix(len(names), None)
    layout = settings.get(b"dataformat", b"upper" if len(words) > 1 else b"lower")
    if not layout.startswith((b"lower", b"upper")):
        raise FormatError(
            f"DataFormat must be LowerLeft or UpperRight, not {quoted(decode(layout))}"
        )
    triangle = Triangle(layout.startswith(b"lower"), layout.startswith(b"upper"), diagonal=False)
    cursor = Cursor(chain(first, lines))
    cursor.missing = settings.get(b"missing", b"?")
    cursor.point = decimal_point(first)
    for row, name in enumerate(names):
        cursor.numbers(triangle.of_row(values, row), f"the row of {quoted(name)}")
    if (word := cursor.word()) not in (b"", b";"):
        raise cursor.error(f"the matrix should end here, but {quoted(decode(word))} follows")
    yield Draft(names, values, starts)
