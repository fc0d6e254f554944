"""FASTA, and A3M, which differs in that its insertions take up no columns."""

import re
import string
from collections.abc import Iterator
from itertools import islice
from typing import Literal

from ..._base import MAX_TAXA, warn
from ..source import Source, decode_name
from .rows import Rows

_INSERTED = string.ascii_lowercase.encode() + b"."
#: HH-suite's rows of structure and confidence.
_ANNOTATION = re.compile(rb">(ss_(pred|conf|dssp)|sa_dssp|aa_(pred|dssp))(\s|$)")


def read_fasta(source: Source) -> Rows:
    return next(fasta_in_parts(source, MAX_TAXA + 1))


def fasta_in_parts(source: Source, size: int) -> Iterator[Rows]:
    """Each part starts with the file's first sequence, which the others may refer to.

    A name ends at the first blank, unless only the rest tells the first part's sequences apart.
    """
    headers = (line for line in source.lines() if line.text.lstrip().startswith(b">"))
    words = [line.text.lstrip()[1:20_000].split()[:1] for line in islice(headers, size)]
    are_unique = len({word for some in words for word in some}) == len(words)
    layout = fasta_layout(source)
    if layout == "likely a3m":
        warn("The file was read as A3M: its lower-case letters were dropped as insertions.")
    dropped = _INSERTED if layout.endswith("a3m") else b""
    rows = Rows(looks_unaligned=layout == "unaligned")
    name = None
    for number, text in source.lines():
        if not (text := text.strip()).startswith(b">"):
            if name is not None and not text.startswith(b";"):
                rows.extend(name, number, text.translate(None, dropped) if dropped else text)
        elif _ANNOTATION.match(text):
            name = None
        else:
            if len(rows.by_name) == size:
                yield rows
                first = dict(islice(rows.by_name.items(), 1))
                rows = Rows(first, looks_unaligned=rows.looks_unaligned)
            name = decode_name(
                b"".join(text[1:].split(None, 1)[:1]) if are_unique else text[1:], number
            )
            rows.begin(name, number)
    yield rows


def fasta_layout(source: Source) -> Literal["columns", "a3m", "likely a3m", "unaligned"]:
    """Rows of one length are columns, whatever their case."""
    lengths = set()
    matches = set()
    has_gaps = False
    starts_with_query = None
    excess = 0  # Of the letters in columns over the inserted ones.
    for row in _sequences(source):
        kept = len(row.translate(None, _INSERTED))
        lengths.add(len(row))
        matches.add(kept)
        has_gaps = has_gaps or b"-" in row
        excess += 2 * kept - len(row)
        if starts_with_query is None:
            starts_with_query = kept == len(row)
    if len(lengths) < 2:
        return "columns"
    if len(matches) == 1 and 0 not in matches and (starts_with_query or excess > 0):
        return "a3m" if starts_with_query else "likely a3m"
    return "columns" if has_gaps else "unaligned"


def _sequences(source: Source) -> Iterator[bytes]:
    pieces: list[bytes] | None = None
    for _, text in source.lines():
        if (text := text.strip()).startswith(b">"):
            if pieces is not None:
                yield b"".join(pieces).translate(None, b" \t\v\f")
            pieces = None if _ANNOTATION.match(text) else []
        elif pieces is not None and not text.startswith(b";"):
            pieces.append(text)
    if pieces is not None:
        yield b"".join(pieces).translate(None, b" \t\v\f")
