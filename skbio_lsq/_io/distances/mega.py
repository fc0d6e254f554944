"""MEGA distance files."""

from collections.abc import Iterator
from itertools import chain, islice

from ..._base import quoted
from ..cells import decimal_point
from ..cursor import Cursor
from ..faults import FormatError
from ..mega import data_lines, holds_sequences, name_without_group
from ..source import decode
from .draft import ALIGNMENT, COMPUTE_DISTANCES, Draft, MatrixFile, Triangle, new_matrix


def read(text: MatrixFile) -> Iterator[Draft]:
    if holds_sequences(text.source):
        raise FormatError(ALIGNMENT, remedy=COMPUTE_DISTANCES)
    settings: dict[bytes, bytes] = {}
    lines = data_lines(text.source, settings)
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
            names.append(name_without_group(entry, line.number))
            starts.append(line.number)
    words = first[0].text.split() if first else []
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
