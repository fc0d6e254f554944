"""NEXUS ``DATA`` and ``CHARACTERS`` blocks."""

from collections import deque

from ..._base import counted, quoted, warn
from ..cursor import Cursor
from ..faults import FormatError
from ..nexus import NO, Blocks, character_rows, count_of, is_interleaved, settings_of
from ..source import Line, Source, decode
from ..words import without_comments
from .named_lines import from_pieces
from .rows import Rows

_ALPHABETS = {b"dna": "dna", b"rna": "rna", b"protein": "protein", b"nucleotide": None}


def read_nexus(source: Source) -> Rows:
    cursor = Cursor(without_comments(source.lines()))
    blocks = Blocks()
    found = None
    cursor.word()
    settings: dict[bytes, bytes] = {}
    while command := cursor.word().lower():
        line = cursor.line.number
        is_ours = blocks.current in (b"data", b"characters")
        if blocks.wants(command):
            blocks.obey(command, cursor.statement(), line)
            settings = {} if command == b"begin" else settings
        elif is_ours and command in (b"dimensions", b"format"):
            settings |= settings_of(cursor.statement())
        elif is_ours and command == b"matrix":
            if found is not None:
                raise FormatError(
                    "a second matrix of characters starts here", line, remedy="Keep only one."
                )
            found = _matrix(cursor, settings, len(blocks.taxa(line, are_needed=False)))
        elif command == b"exset" and cursor.peek().startswith(b"*"):
            warn(f"The EXSET on line {line} is not applied: every site is used.")
            cursor.statement()
        elif command != b";":
            deque(cursor.statement_lines(), 0)
    if found is None:
        raise FormatError("there is no DATA or CHARACTERS block with a matrix")
    return found


def _matrix(cursor: Cursor, settings: dict[bytes, bytes], known_taxa: int) -> Rows:
    line = cursor.line.number
    kind = settings.get(b"datatype", b"nucleotide").lower()
    if kind not in _ALPHABETS:
        raise FormatError(f"DATATYPE is {quoted(decode(kind))}, not DNA, RNA or PROTEIN", line)
    for word in (b"transpose", b"nolabels", b"tokens", b"equate"):
        if settings.get(word, b"no").lower() not in NO:
            raise FormatError(
                f"FORMAT {decode(word).upper()} is not supported", line, remedy="Save it as FASTA."
            )
    if not (sites := count_of(settings, b"nchar", line)):
        raise FormatError("DIMENSIONS gives no NCHAR", line)
    rows = Rows(sites=sites, alphabet=_ALPHABETS[kind], match=settings.get(b"matchchar", b"")[:1])
    gap, missing = (
        settings.get(key, b"")[:1] or usual for key, usual in ((b"gap", b"-"), (b"missing", b"?"))
    )
    marks = bytes.maketrans((gap + missing).lower() + (gap + missing).upper(), b"-?-?")
    pieces = (
        (name, Line(number, text.translate(marks)))
        for name, (number, text) in character_rows(
            cursor.statement_lines(), sites, is_interleaved(settings)
        )
    )
    if is_interleaved(settings):
        from_pieces(rows, pieces)
    else:
        last = None
        for name, (number, text) in pieces:
            if name != last or rows.size_of(name) >= sites:
                rows.begin(last := name, number)
            rows.extend(name, number, text)
    rows.require_aligned()
    if len(rows.by_name) != (
        taxa := count_of(settings, b"ntax", line) or known_taxa or len(rows.by_name)
    ):
        raise cursor.error(f"the matrix has {counted(len(rows.by_name), 'sequence')}, not {taxa:,}")
    return rows
