"""MEGA's sequence files, sequential or interleaved."""

import re
from collections.abc import Iterator
from itertools import chain, dropwhile

from ..._base import counted, quoted
from ..faults import FormatError
from ..mega import data_lines, is_name, name_without_group
from ..source import Line, Source, decode
from .named_lines import from_pieces
from .rows import Rows

_ALPHABETS = {b"dna": "dna", b"rna": "rna", b"protein": "protein", b"nucleotide": None}
_LABEL = re.compile(rb"\s*#\s*((?:[^\s{]|\{[^{}]{0,2000}\}|\{)*+)")
#: The first version's way to comment.
_IN_QUOTES = re.compile(rb'"[^"]*"')


def read_mega(source: Source) -> Rows:
    settings: dict[bytes, bytes] = {}
    # Old files have free text between the title and the first name.
    lines = dropwhile(lambda line: not is_name(line), data_lines(source, settings))
    if (first := next(lines, None)) is None:
        raise FormatError("there are no sequences in the file; each starts with '#' and its name")
    if (kind := settings.get(b"datatype", b"nucleotide")) not in _ALPHABETS:
        raise FormatError(f"DataType is {quoted(decode(kind))}, not DNA, RNA or Protein")
    rows = Rows(sites=_count(settings, b"nsites"), alphabet=_ALPHABETS[kind])
    gap = settings.get(b"indel", b"-")[:1]
    missing = settings.get(b"missing", b"?")[:1]
    same = settings.get(b"identical", settings.get(b"matchchar", b""))[:1]
    rows.match = same or (b"" if b"." in (gap, missing) else b".")
    marks = bytes.maketrans(gap + missing + (gap + missing).upper(), b"-?-?")

    def pieces() -> Iterator[tuple[str, Line]]:
        name = ""
        for number, text in chain([first], lines):
            label = _LABEL.match(text)
            residues = _IN_QUOTES.sub(b"", text[label.end() if label else 0 :]).translate(marks)
            if label:
                name = name_without_group(label[1], number)
                yield name, Line(number, residues)
            else:
                rows.extend(name, number, residues)

    from_pieces(rows, pieces())
    claimed = _count(settings, b"nseqs") or _count(settings, b"ntaxa")
    if claimed and claimed != len(rows.by_name):
        has = counted(len(rows.by_name), "sequence")
        raise FormatError(f"the file has {has}, and its Format gives {claimed:,}")
    return rows


def _count(settings: dict[bytes, bytes], key: bytes) -> int | None:
    if key not in settings:
        return None
    if not re.fullmatch(rb"\d{1,18}", settings[key]):
        raise FormatError(f"{decode(key).upper()} is {quoted(decode(settings[key]))}, not a count")
    return int(settings[key])
