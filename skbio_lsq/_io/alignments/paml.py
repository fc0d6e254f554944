"""PAML's additions to PHYLIP: options, genes, numbered lines, and notes after the sequences."""

import re
from collections.abc import Iterator
from itertools import chain, cycle, islice

from ..._base import counted, quoted, warn
from ..faults import FormatError, UnreadableError
from ..source import Line, Source, decode_name
from .phylip import HEADER, read_header, read_phylip
from .rows import Rows

#: With options: genes, codons, interleaved, sequential, site patterns.
PAML_HEADER = re.compile(rb"(?i)\s*(\d{1,18})\s+(\d{1,18})\s*([GCISP][GCISP\s]{0,40})")
_GENES = re.compile(rb"(?i)\s*G\s*(\d{1,9})((?:\s+\d{1,18})*+)\s*")
_NUMBERS = re.compile(rb"[\d\s]+")
_NUMBER = re.compile(rb"(?<!\S)\d+(?!\S)")
_END_OF_NAME = re.compile(rb"  |\t")
_RESIDUES = re.compile(rb"[A-Z?*.-]+|[acgtun?.-]+|[a-z?*.-]{30,}")


def read_phylip_or_paml(source: Source) -> Rows:
    number, header = next(source.lines())
    found = PAML_HEADER.fullmatch(header.rstrip())
    options = found[3].upper() if found else b""
    if b"P" in options:
        raise FormatError(
            "an alignment with PAML's option P holds site patterns, which cannot be read",
            number,
            remedy="Save the alignment as FASTA.",
        )
    faults = []
    # The lines on genes could pass for a sequence.
    if b"G" not in options or b"C" in options:
        layouts = (True,) if b"I" in options else (False,) if b"S" in options else (True, False)
        try:
            return read_phylip(source, layouts)
        except UnreadableError:
            raise
        except FormatError as fault:
            faults.append(fault)
    try:
        return _read_paml(source.lines(), options)
    except UnreadableError:
        raise
    except FormatError as fault:
        faults.append(fault)
    raise max(faults, key=lambda fault: fault.line or 0) if options else faults[0]


def _read_paml(lines: Iterator[Line], options: bytes) -> Rows:
    header = next(lines)
    count, sites = read_header(header)
    rows = Rows(sites=sites)
    if b"G" in options:
        lines = _after_genes(lines, sites, header.number, is_needed=b"C" not in options)
    if b"I" in options:
        names = [_begin(rows, line) for line in islice(lines, count)]
        blocks = (line for line in lines if not _NUMBERS.fullmatch(line.text))
        for name in cycle(names):
            if rows.size_of(name) >= sites or (line := next(blocks, None)) is None:
                break
            _extend(rows, name, line)
    else:
        for first in islice(lines, count):
            name = _begin(rows, first)
            while rows.size_of(name) < sites and (line := next(lines, None)):
                _extend(rows, name, line)
    rows.require_aligned()
    if len(rows.by_name) < count:
        has = counted(len(rows.by_name), "sequence")
        raise FormatError(f"the file is cut off: it has {has} of {count:,}", header.number)
    _pass_over_notes(lines, count, sites)
    rows.match = b"" if b"." in next(iter(rows.by_name.values())).cells else b"."
    return rows


def _after_genes(lines: Iterator[Line], sites: int, start: int, is_needed: bool) -> Iterator[Line]:
    """``G``, the number of genes, and then their lengths or a mark for each site or codon."""
    first = list(islice(lines, 1))
    if not first or not (found := _GENES.fullmatch(first[0].text)):
        if is_needed:
            raise FormatError("PAML's option G needs a next line such as 'G 2 150 250'", start)
        return chain(first, lines)
    covered = sum(map(int, found[2].split()))
    ahead = []
    if not covered:
        for line in lines:
            if covered >= sites or not _NUMBERS.fullmatch(line.text):
                ahead.append(line)
                break
            marks = line.text.split()
            covered += len(marks) if int(found[1]) > 9 else sum(map(len, marks))
    if sites not in (covered, 3 * covered):
        raise FormatError(
            f"the genes cover {counted(covered, 'site')}, and the header gives {sites:,}",
            first[0].number,
        )
    return chain(ahead, lines)


def _begin(rows: Rows, line: Line) -> str:
    """A name may hold single blanks."""
    label, *rest = _END_OF_NAME.split(line.text.strip(), 1)
    rows.begin(name := decode_name(label, line.number), line.number)
    _extend(rows, name, Line(line.number, b"".join(rest)))
    return name


def _extend(rows: Rows, name: str, line: Line) -> None:
    rows.extend(name, line.number, _NUMBER.sub(b"", line.text))
    if rows.size_of(name) > (rows.sites or 0):
        raise FormatError(
            f"{quoted(name)} has more sites than the header's {rows.sites:,}", line.number
        )


def _pass_over_notes(lines: Iterator[Line], count: int, sites: int) -> None:
    """PAML reads no further, so that a wrong header would lose sequences in silence."""
    start = None
    for place, (number, text) in enumerate(lines):
        start = start or number
        if HEADER.fullmatch(text) or PAML_HEADER.fullmatch(text.rstrip()):
            raise FormatError("a second alignment starts here", number, remedy="Keep only one.")
        words = _NUMBER.sub(b"", text[:2000]).split()
        residues = [word for word in words if _RESIDUES.fullmatch(word)]
        is_long = sum(map(len, residues)) >= min(sites, 10)
        if place < 2 and len(residues) >= len(words) - is_long and residues:
            raise FormatError(f"the {count:,} sequences should end here, but more follows", start)
    if start:
        warn(f"The text after the {count:,} sequences, from line {start}, was taken for notes.")
