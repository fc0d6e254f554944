"""PHYLIP alignments. The file says neither how names end nor whether rows are interleaved."""

import re
from collections.abc import Iterator

from ..._base import MAX_ALIGNMENT_CELLS, MAX_TAXA, counted, quoted
from ..faults import FormatError, UnreadableError
from ..source import Line, Source, decode_name
from .rows import Rows

HEADER = re.compile(rb"\s*(\d{1,18})\s+(\d{1,18})(\s+[A-Za-z])*\s*")
#: With options: genes, codons, interleaved, sequential, site patterns.
PAML_HEADER = re.compile(rb"(?i)\s*(\d{1,18})\s+(\d{1,18})\s*([GCISP][GCISP\s]{0,40})")


def read_phylip(source: Source) -> Rows:
    number, header = next(source.lines())
    if not (found := PAML_HEADER.fullmatch(header.rstrip())):
        return _read_any(source, (True, False))
    options = "".join(found[3].decode().upper().split())
    remedy = "Save the alignment as FASTA."
    # Their extra lines could pass for sequences, and a pattern stands for many sites.
    if "P" in options or ("G" in options and "C" not in options):
        raise FormatError(
            f"an alignment with PAML's option {options} cannot be read", number, remedy=remedy
        )
    layouts = (True,) if "I" in options else (False,) if "S" in options else (True, False)
    try:
        return _read_any(source, layouts)
    except UnreadableError:
        raise
    except FormatError as fault:
        raise FormatError(
            f"{fault.cause.rstrip('.?')}. Not every layout with PAML's option {options} can be "
            "read",
            fault.line,
            remedy=remedy,
        ) from None


def _read_any(source: Source, layouts: tuple[bool, ...]) -> Rows:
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


def _read(lines: Iterator[Line], rows: Rows, is_strict: bool, is_interleaved: bool) -> None:
    number, header = next(lines)
    count, rows.sites = map(int, re.findall(rb"\d+", header)[:2])
    if count > MAX_TAXA or count * rows.sites > MAX_ALIGNMENT_CELLS:
        limits = f"{MAX_TAXA:,} sequences or {MAX_ALIGNMENT_CELLS:,} characters"
        raise UnreadableError(f"the header is over the limit of {limits}", number)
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
