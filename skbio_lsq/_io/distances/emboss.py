"""EMBOSS ``distmat``: an upper triangle, with each row's name and number at its end."""

import re
from collections.abc import Iterator

from ..._base import counted
from ..cells import SPACE
from ..dialect import Dialect, Numbers
from ..faults import FormatError
from ..source import Line, decode_name
from .draft import Draft, MatrixFile, Triangle, new_matrix


def find_header(sample: list[Line]) -> Line | None:
    return next((line for line in sample if re.match(rb"\t +1\t +2(\t|\s*$)", line.text)), None)


def read(text: MatrixFile) -> Iterator[Draft]:
    if (header := find_header(text.sample)) is None:
        raise FormatError("there is no line that numbers the columns, as EMBOSS writes")
    size = len(header.text.split())
    starts = list[int]()
    draft = Draft([], new_matrix(size, header.number), starts)
    numbers = Numbers(Dialect(SPACE), False)
    for row, line in enumerate(text.lines_from(header.number + 1)):
        cells, _, label = line.text.rstrip().rpartition(b"\t")
        name, _, place = label.rpartition(b" ")
        if row == size or place != b"%d" % (row + 1):
            raise FormatError(
                f"the line should end in a name and {row + 1}, of {size}", line.number
            )
        out = Triangle(lower=False, upper=True, diagonal=True).of_row(draft.values, row)
        found = numbers.read(Line(line.number, cells), 0, out)
        if found.overflows or found.total < len(out):
            raise FormatError(f"the row should have {len(out)} distances", line.number)
        draft.names.append(decode_name(name, line.number))
        starts.append(line.number)
    if len(starts) < size:
        raise FormatError(
            f"the file is cut off: it has {counted(len(starts), 'row')} of {size}",
            max(starts, default=header.number),
        )
    yield draft
