"""Clustal and Stockholm, in which every line says what it is."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from ..._base import quoted
from ..faults import FormatError
from ..source import Line, Source, decode_name
from .rows import Rows

_CONSERVATION = re.compile(rb"\s[\s*:.+^!]*")


def read_clustal(source: Source) -> Rows:
    lines = (
        line for line in islice(source.lines(), 1, None) if not _CONSERVATION.fullmatch(line.text)
    )
    # A row may end in a count of its residues so far.
    return _in_blocks(Line(n, re.sub(rb"(?<=\S)\s+\d+\s*$", b"", text)) for n, text in lines)


def read_stockholm(source: Source) -> Rows:
    def lines() -> Iterator[Line]:
        every = source.lines()
        number = 1
        for number, text in every:
            if text.strip() == b"//":
                if more := next(every, None):
                    raise FormatError(
                        "a second alignment starts here", more.number, remedy="Keep only one."
                    )
                return
            if not text.startswith(b"#"):
                yield Line(number, text)
        raise FormatError("the file is cut off before its closing '//'", number)

    return _in_blocks(lines())


def _in_blocks(lines: Iterable[Line]) -> Rows:
    def pieces() -> Iterator[tuple[str, Line]]:
        for number, text in lines:
            name, *rest = text.split(None, 1)
            yield decode_name(name, number), Line(number, b"".join(rest))

    return from_pieces(Rows(), pieces())


def from_pieces(rows: Rows, pieces: Iterable[tuple[str, Line]]) -> Rows:
    """Blocks, each with a line for every sequence. The first name opens the next block."""
    in_block = dict[str, int]()
    is_first_block = True
    for name, (number, text) in pieces:
        if in_block and name == next(iter(in_block)) and len(in_block) > 1:
            in_block = {}
            is_first_block = False
        if is_first_block:
            rows.begin(name, number)
        elif name not in rows.by_name:
            first = next(iter(rows.by_name))
            raise FormatError(
                f"{quoted(name)} is not in the first block; or is {quoted(first)} there twice?",
                number,
            )
        elif name in in_block:
            raise FormatError(
                f"the name {quoted(name)} was already used on line {in_block[name]}", number
            )
        in_block[name] = number
        rows.extend(name, number, text)
    return rows
