"""PHYLIP matrices, and ``mash triangle``.

The file says neither which triangle it holds nor how its names end. So each reading is tried in
turn: a wrong one runs into a row of the wrong length, nearly always within the first few.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np

from ..._base import MAX_LABEL_BYTES, counted, quoted
from ..cells import NUMBER, decimal_point, read_cells
from ..dialect import looks_like_data
from ..faults import FormatError, UnreadableError
from ..source import Line, decode, decode_name
from .draft import Draft, MatrixFile, Triangle, new_matrix

_HEADER = re.compile(rb"\s*(\d{1,18})[\s,;]*")
_TITLE_LINES = 5
_CELLS_KEPT = 1 << 21
_TRIANGLES = (
    Triangle(lower=True, upper=True, diagonal=True),
    Triangle(lower=True, upper=False, diagonal=False),
    Triangle(lower=False, upper=True, diagonal=False),
    Triangle(lower=True, upper=False, diagonal=True),
    Triangle(lower=False, upper=True, diagonal=True),
)


def _first_word(text: bytes) -> int:
    found = re.match(rb"""\s*('(?:[^']|'')*+'(?!\S)|"[^"]*"(?!\S)|\S*)""", text)
    assert found is not None
    return found.end()


def _ten_characters(text: bytes) -> int:
    head = decode(text[:40] if text[:40].isascii() else text)[:10]
    return len(head.encode()) if text.startswith(head.encode()) else len(head)


def _up_to_tab(text: bytes) -> int:
    return len(text.split(b"\t", 1)[0])


def _up_to_number(text: bytes) -> int:
    end = _first_word(text)
    for word in islice(re.finditer(rb"\S+", text[end:]), 20):
        if NUMBER.fullmatch(word[0]) or word[0] in (b"NA", b"nan", b"NaN", b"?"):
            return end + word.start()
    return len(text)


def _up_to_gap(text: bytes) -> int:
    found = re.search(rb"\S  ", text)
    return found.end() if found else len(text)


_NAME_ENDS = (_first_word, _up_to_tab, _ten_characters, _up_to_number, _up_to_gap)


def _find_header(sample: Sequence[Line]) -> int | None:
    """The place of the line that holds the number of taxa, if there are only titles above it."""
    for place, line in enumerate(sample[: min(_TITLE_LINES, max(len(sample) - 1, 1))]):
        if _HEADER.fullmatch(line.text):
            return place
        if len(line.text) > 1000 or looks_like_data(re.findall(rb'[^\s,;"]+', line.text)):
            break
    return None


def read(text: MatrixFile) -> list[Draft]:
    if (titles := _find_header(text.sample)) is None:
        return []
    lines = partial(text.lines_from, text.sample[titles].number)
    drafts = read_series(lines, _HEADER, decimal_point(text.sample[titles:][:20]))
    return [replace(next(drafts), passed_over=titles, is_counted=True, rest=drafts)]


def read_series(
    lines: Callable[[], Iterator[Line]], header: re.Pattern[bytes], point: bytes
) -> Iterator[Draft]:
    """The whole file is checked first. A long series is then read again, so as not to be held."""
    failures = []
    for name_end, triangle in product(_NAME_ENDS, _TRIANGLES):
        reading = _Reading(lines(), header, name_end, triangle, point)
        kept = []
        cells = 0
        try:
            for draft in reading.matrices():
                kept += [draft] if cells < _CELLS_KEPT else []
                cells += draft.values.size
        except FormatError as error:
            if isinstance(error, UnreadableError) or not reading.has_started:
                raise
            error.reached = reading.progress + 1
            failures.append(error.with_traceback(None))
            continue
        yield from kept
        if cells > sum(draft.values.size for draft in kept):
            again = _Reading(lines(), header, name_end, triangle, point)
            yield from islice(again.matrices(), len(kept), None)
        return
    raise max(failures, key=lambda failure: failure.reached)


class _Reading:
    def __init__(
        self,
        lines: Iterator[Line],
        header: re.Pattern[bytes],
        name_end: Callable[[bytes], int],
        triangle: Triangle,
        point: bytes,
    ) -> None:
        self.lines = lines
        self.name_end = name_end
        self.triangle = triangle
        self.point = point
        self.header = header
        self.has_started = False
        #: Rows read in full: the reading that gets furthest explains a bad file best.
        self.progress = 0
        self.last_line = 0

    def matrices(self) -> Iterator[Draft]:
        size = 0
        for line in self.lines:
            if not (found := self.header.fullmatch(line.text)):
                raise FormatError(
                    f"there are more rows than the {size} that the header gives", line.number
                )
            size = int(found[1])
            self.last_line = line.number
            starts: list[int] = []
            sites = int(found[2]) if self.header.groups > 1 else None
            values = np.empty((1, 1)) if sites and size == 1 else new_matrix(size, line.number)
            draft = Draft([], values, starts, undefined=-1.0, sites=sites)
            self.has_started = True
            for row in range(size):
                self._read_row(draft, row, starts)
                self.progress += 1
            yield draft

    def _next(self, lacking: str) -> Line:
        if (line := next(self.lines, None)) is None:
            raise FormatError(f"the file is cut off: {lacking}", self.last_line)
        self.last_line = line.number
        return line

    def _takes_in_a_distance(self, name: bytes, rest: bytes) -> bool:
        """Or the first digits of one, which in a triangle nothing else would show."""
        is_cut = re.search(rb"\s\d+$", name) and re.match(rb"[\d.]", rest) and rest[:2] != b"0."
        return bool(is_cut and self.triangle.lower != self.triangle.upper) or any(
            NUMBER.fullmatch(word) and not word.isdigit() for word in name.split()[1:]
        )

    def _read_row(self, draft: Draft, row: int, starts: list[int]) -> None:
        line = self._next(f"it has {counted(row, 'row')} of {len(draft.values)}")
        start = self.name_end(line.text[: 2 * MAX_LABEL_BYTES])
        first = line.number
        raw = line.text[:start]
        if self.name_end is not _first_word and self._takes_in_a_distance(raw, line.text[start:]):
            raise FormatError("a distance runs into the name", first)
        name = decode_name(raw, first)
        out = self.triangle.of_row(draft.values, row)
        filled = 0
        while True:
            try:
                cells = read_cells(line, start, out[filled:], point=self.point)
            except FormatError:
                if line.number == first:
                    raise
                cells = None
            if cells is None or cells.overflows:
                count = f"more than {len(out)}" if line.number == first else str(filled)
                raise FormatError(
                    f"the row of {quoted(name)} has {count} distances, and should have {len(out)}",
                    first,
                )
            if (filled := filled + cells.total) == len(out):
                break
            line = self._next(f"the row of {quoted(name)} has {filled} distances of {len(out)}")
            start = 0
        # Otherwise the number that ends a name such as "Sample 1" could pass for a diagonal.
        own, expected = np.nan_to_num(draft.values[[row, 0], [row, 0]])
        if self.triangle.lower != self.triangle.upper and (
            own != expected or own not in (0, 1, 100)
        ):
            raise FormatError(f"the row of {quoted(name)} has one distance too many", first)
        draft.names.append(name)
        starts.append(first)
