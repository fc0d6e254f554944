"""Reading words and runs of numbers across lines."""

import re
from collections.abc import Iterator
from itertools import islice

from .._base import MAX_TAXA, Floats, Text, remedies_of
from .cells import POINT, read_cells
from .faults import FormatError
from .source import Line
from .words import WORD


class Cursor:
    def __init__(self, lines: Iterator[Line]) -> None:
        self._lines = lines
        self._at = 0
        self.line = Line(1, b"")
        #: How the file writes a missing distance, besides the usual ways.
        self.missing = b"?"
        self.point = POINT

    def peek(self) -> bytes:
        """The next word; empty at the end of the file."""
        while (found := WORD.search(self.line.text, self._at)) is None:
            if (line := next(self._lines, None)) is None:
                return b""
            self.line = line
            self._at = 0
        self._at = found.start()
        return found[0]

    def word(self) -> bytes:
        word = self.peek()
        self._at += len(word)
        return word

    def statement(self) -> list[bytes]:
        """The words up to the next semicolon, which is passed."""
        words = list(islice(iter(lambda: self.word().removesuffix(b";"), b""), 4 * MAX_TAXA))
        if len(words) == 4 * MAX_TAXA:
            raise self.error(f"a statement is over the limit of {len(words):,} words")
        return words

    def statement_lines(self) -> Iterator[Line]:
        """The same, as pieces of lines."""
        while self.peek():
            rest = self.line.text[self._at :]
            end = rest.find(b";")
            if end >= 0 and (b"'" in rest or b'"' in rest):
                end = next((word.start() for word in WORD.finditer(rest) if word[0] == b";"), -1)
            self._at += len(rest) if end < 0 else end + 1
            if end:
                yield Line(self.line.number, rest if end < 0 else rest[:end])
            if end >= 0:
                return

    def numbers_on_line(self, out: Floats) -> int:
        """Read as many as fit, up to a semicolon or the line's end."""
        # Bounded, so that a whole matrix on one line is not copied again for every row.
        window = self.line.text[self._at : self._at + 400 * (len(out) + 1)].partition(b";")[0]
        if self.missing != b"?":
            alone = rb"(?<!\S)" + re.escape(self.missing) + rb"(?!\S)"
            window = re.sub(alone, b"?".ljust(len(self.missing)), window)
        cells = read_cells(Line(self.line.number, window), 0, out, point=self.point)
        self._at += cells.stop
        return cells.total

    def numbers(self, out: Floats, owner: str) -> None:
        filled = 0
        while filled < len(out):
            if (word := self.peek()) in (b"", b";"):
                ends = "the matrix ends" if word else "the file is cut off"
                raise self.error(f"{ends} where {owner} has {filled} distances of {len(out)}")
            before = self._at
            try:
                filled += self.numbers_on_line(out[filled:])
            except FormatError as error:
                raise FormatError(
                    Text("{} (in {}, which should have {})", error.cause, owner, len(out)),
                    self.line.number,
                    remedy=remedies_of(error),
                ) from None
            if self._at == before:
                raise self.error(f"{owner} cannot be read")

    def error(self, cause: str) -> FormatError:
        return FormatError(cause, self.line.number)
