"""Which columns of a table of profiles are loci, and whether a table is one at all."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile, islice
from typing import NamedTuple

from ..._base import MAX_LOCI
from ..faults import FormatError
from ..source import Line
from .alleles import CALLER_CODE, allele_in

_NO_LOCUS = re.compile(
    rb"#.*|(cg|wg|r)?ST(_id)?|clonal[_ ]complex|CC|c?eBG|HC\d+( .*)?|Barcode|Name", re.IGNORECASE
)
_CORNER = re.compile(rb"FILE|#\w+|(cg|wg|r)?ST(_id)?", re.IGNORECASE)
_OF_PAIRS = re.compile(rb"(.*[\W_])?(dist|distances?|d|snps?|ani)", re.IGNORECASE)
_NUMBER = re.compile(rb"[-+.,\d]+([eE][-+]?\d+)?")
_ROWS_SAMPLED, _CELLS_SAMPLED = 20, 200
#: In a table that a known program wrote, and in any other: the seven of classical MLST.
_FEWEST_LOCI, _FEWEST_UNMARKED = 3, 7


class Layout(NamedTuple):
    separator: bytes
    titles: list[bytes]
    #: The places of the columns that are loci.
    loci: list[int]


def table_lines(lines: Iterable[Line]) -> Iterator[Line]:
    """From the header on, without comments before it and the empty rows of a spreadsheet."""
    filled = (line for line in lines if line.text.strip(b"\t,; "))
    return dropwhile(_is_comment, filled)


def _is_comment(line: Line) -> bool:
    return line.text.startswith((b"##", b"# ")) and b"\t" not in line.text.rstrip()


def cells_of(line: Line, separator: bytes) -> list[bytes]:
    if line.text.count(separator) > MAX_LOCI:
        raise FormatError(f"there are more than the limit of {MAX_LOCI:,} loci", line.number)
    if b'"' not in line.text:
        return line.text.split(separator)
    try:
        [cells] = csv.reader([line.text.decode("latin-1")], delimiter=separator.decode())
    except csv.Error:
        raise FormatError("a cell is too long, or its quote is not closed", line.number) from None
    return [cell.encode("latin-1") for cell in cells]


def layout_of(header: Line) -> Layout:
    separator = b"\t" if b"\t" in header.text else max(b",", b";", key=header.text.count)
    titles = [cell.strip() for cell in cells_of(header, separator)]
    while titles and not titles[-1]:
        titles.pop()
    loci = [at for at, title in enumerate(titles) if at and not _NO_LOCUS.fullmatch(title)]
    return Layout(separator, titles, loci)


def holds_profiles(lines: Iterable[Line], is_expected: bool = False) -> bool:
    """Unless they are expected, it takes signs that no matrix or list of pairs shows."""
    sample = table_lines(lines)
    try:
        if (header := next(sample, None)) is None or not (layout := layout_of(header)).loci:
            return False
        kept = layout.loci[:_CELLS_SAMPLED]
        rows = [
            cells_of(line, layout.separator)[: kept[-1] + 1]
            for line in islice(sample, _ROWS_SAMPLED)
        ]
    except FormatError:
        if is_expected:
            raise
        return False
    cells = [row[at].strip() for row in rows for at in kept if at < len(row)]
    if _is_matrix(layout, rows):
        return False
    alleles = list(map(allele_in, cells))
    has_corner = bool(_CORNER.fullmatch(layout.titles[0]))
    if is_expected:
        return has_corner or 2 * alleles.count(None) < len(alleles)
    # One damaged cell should be reported, and not hide what the table is.
    if not any(alleles) or 10 * alleles.count(None) > len(alleles) or _could_be_pairs(layout):
        return False
    is_marked = has_corner or b"ST" in layout.titles or any(map(CALLER_CODE.fullmatch, cells))
    if is_marked:
        return len(kept) >= _FEWEST_LOCI
    return len(kept) >= _FEWEST_UNMARKED and None not in alleles


def _could_be_pairs(layout: Layout) -> bool:
    titles = layout.titles[1:]
    is_named = len(titles) < _CELLS_SAMPLED and any(_OF_PAIRS.fullmatch(t[:200]) for t in titles)
    return is_named or not all(titles) or all(map(_NUMBER.fullmatch, titles))


def _is_matrix(layout: Layout, rows: list[list[bytes]]) -> bool:
    """Its rows are named as its columns are, or failing that it has a diagonal."""
    if {row[0].strip() for row in rows} & set(layout.titles[1:]):
        return True
    diagonal = [b"".join(row[at : at + 1]).strip() for at, row in enumerate(rows, 1)]
    diagonal = diagonal[: len(layout.titles) - 1]
    if len(diagonal) < 2 or any(map(CALLER_CODE.fullmatch, diagonal)):
        return False
    return not any(map(allele_in, diagonal)) or set(map(allele_in, diagonal)) == {b"100"}
