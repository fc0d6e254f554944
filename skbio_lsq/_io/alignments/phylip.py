"""PHYLIP alignments. The file says neither how names end nor whether rows are interleaved."""

import re
from collections.abc import Iterator

from ..._base import MAX_ALIGNMENT_CELLS, MAX_TAXA, counted, quoted
from ..faults import FormatError, UnreadableError
from ..source import Line, Source, decode_name
from .rows import Rows

HEADER = re.compile(rb"\s*(\d{1,18})\s+(\d{1,18})(\s+[A-Za-z])*\s*")


def read_phylip(source: Source, layouts: tuple[bool, ...]) -> Rows:
    """``layouts`` are the values of ``is_interleaved`` to try."""
    fits: list[Rows] = []
    faults: list[tuple[int, FormatError]] = []
    for is_interleaved in layouts:
        for is_strict in (False, True):
            rows = Rows()
            try:
                _read(source.lines(), rows, is_strict, is_interleaved)
            except UnreadableError:
                raise
            except FormatError as fault:
                whole = sum(rows.size_of(name) == rows.sites for name in rows.by_name)
                faults.append((whole * MAX_ALIGNMENT_CELLS + (fault.line or 0), fault))
            else:
                fits.append(rows)
                break
    if not fits:
        raise max(faults, key=lambda entry: entry[0])[1]
    if fits[0].by_name != fits[-1].by_name:
        raise FormatError(
            "the file reads both as interleaved and as sequential", remedy="Save it as FASTA."
        )
    # Here a dot means "as in the first sequence", if that one has none.
    fits[0].match = b"" if b"." in next(iter(fits[0].by_name.values())).cells else b"."
    return fits[0]


def _split(text: bytes, is_strict: bool) -> tuple[bytes, bytes]:
    if not is_strict:
        name, *rest = text.split(None, 1)
        return name, b"".join(rest)
    end = len(text[:40].decode(errors="surrogateescape")[:10].encode(errors="surrogateescape"))
    return text[:end].strip(), text[end:]


def read_header(line: Line) -> tuple[int, int]:
    """The numbers of sequences and of sites."""
    count, sites = map(int, re.findall(rb"\d+", line.text)[:2])
    if count > MAX_TAXA or count * sites > MAX_ALIGNMENT_CELLS:
        limits = f"{MAX_TAXA:,} sequences or {MAX_ALIGNMENT_CELLS:,} characters"
        raise UnreadableError(f"the header is over the limit of {limits}", line.number)
    return count, sites


def _read(lines: Iterator[Line], rows: Rows, is_strict: bool, is_interleaved: bool) -> None:
    header = next(lines)
    number = header.number
    count, rows.sites = read_header(header)
    names: list[tuple[str, bytes]] = []
    for place, (number, text) in enumerate(lines):
        name, label = (
            names[place % count if is_interleaved and place >= count else -1]
            if names
            else ("", b"")
        )
        is_complete = not names or rows.size_of(name) >= rows.sites
        if len(names) < count and (is_interleaved or is_complete):
            label, text = _split(text, is_strict)
            names.append((name := decode_name(label, number), label))
            rows.begin(name, number)
        elif is_complete:
            rows.require_aligned()
            raise FormatError(f"the {count:,} sequences should end here, but more follows", number)
        elif is_interleaved and text.startswith(label + b" ") and label.translate(None, b"ACGTU-"):
            text = text[len(label) :]  # Some programs repeat the names in every block.
        rows.extend(name, number, text)
        if rows.size_of(name) > rows.sites:
            raise FormatError(
                f"{quoted(name)} has more sites than the header's {rows.sites:,}", number
            )
    rows.require_aligned()
    if len(names) < count:
        raise FormatError(
            f"the file is cut off: it has {counted(len(names), 'sequence')} of {count:,}", number
        )
