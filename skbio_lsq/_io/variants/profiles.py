"""Tables of allele profiles: a row for each sample, and a column for each locus."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import MAX_ALLELE_SPELLINGS, MAX_PROFILE_CELLS, counted, quoted, warn
from ..faults import FormatError
from ..source import Line, decode, decode_name
from .alleles import allele_in
from .names import require_few_samples, sample_names
from .profile_layout import Layout, cells_of, layout_of, table_lines
from .records import Profiles

_MOST_AT_LOCUS = np.iinfo(np.uint16).max
_CELLS_IN_BAND = 1 << 21
_TOTALS = re.compile(r"(grand[ _]?)?totals?:?|sum:?", re.IGNORECASE)


class _Codes(dict[bytes, int]):
    """A number for each spelling, shared by all loci so that few cells are ever parsed."""

    def __missing__(self, cell: bytes) -> int:
        if (allele := allele_in(cell)) is None:
            raise KeyError(cell)
        self[cell] = self.setdefault(allele, len(self) + 1) if allele else 0
        return self[cell]


def read_profiles(lines: Iterator[Line], strip_names: bool) -> Profiles:
    lines = table_lines(lines)
    layout = layout_of(header := next(lines))
    codes = _Codes()
    names: list[str] = []
    numbers = []
    rows = []
    for line in lines:
        cells = cells_of(line, layout.separator)
        names.append(decode_name(cells[0], line.number))
        numbers.append(line.number)
        require_few_samples(len(names), line.number)
        if len(names) * len(layout.loci) > MAX_PROFILE_CELLS:
            limit = f"{MAX_PROFILE_CELLS:,} cells"
            raise FormatError(f"the table is over the limit of {limit}", line.number)
        rows.append(_coded(cells, layout, codes, line.number))
    if not rows:
        raise FormatError("the table has loci and no samples", header.number)
    # Only the name tells, and a sample could have it, so the row stays.
    if _TOTALS.fullmatch(names[-1].strip()):
        warn(
            f"The table's last row, {quoted(names[-1])}, is read as a sample.",
            remedy="If it holds totals, delete it.",
        )
    return Profiles(sample_names(names, numbers, strip_names), _renumbered(rows, layout, codes))


def _coded(cells: list[bytes], layout: Layout, codes: _Codes, line: int) -> NDArray[Any]:
    width = len(layout.titles)
    if len(cells) < width or any(map(bytes.strip, cells[width:])):
        has = f"the row has {counted(len(cells), 'column')}"
        raise FormatError(f"{has}, and the header has {width:,}", line)
    first, last = layout.loci[0], layout.loci[-1]
    is_one_run = last - first + 1 == len(layout.loci)
    chosen = cells[first : last + 1] if is_one_run else [cells[at] for at in layout.loci]
    try:
        row = np.fromiter(map(codes.__getitem__, chosen), np.uint32, len(chosen))
    except KeyError as error:
        [cell] = error.args
        locus = quoted(decode(layout.titles[layout.loci[chosen.index(cell)]]))
        raise FormatError(
            f"{quoted(decode(cell))}, under {locus}, is not an allele's number or hash",
            line,
            remedy="If that column is no locus, start its title with #.",
        ) from None
    if len(codes) > MAX_ALLELE_SPELLINGS:
        limit = f"{MAX_ALLELE_SPELLINGS:,} different numbers or hashes"
        raise FormatError(f"the table is over the limit of {limit}", line)
    return row.astype(np.min_scalar_type(len(codes)))


def _renumbered(rows: list[NDArray[Any]], layout: Layout, codes: _Codes) -> NDArray[np.uint16]:
    alleles = np.empty((len(rows), len(layout.loci)), np.uint16)
    numbers = np.zeros(len(codes) + 1, np.uint16)
    step = max(_CELLS_IN_BAND // len(rows), 1)
    for start in range(0, len(layout.loci), step):
        band = np.array([row[start : start + step] for row in rows], np.uint32).T.copy()
        for locus, column in enumerate(band, start):
            found = np.unique(column[column > 0])
            if len(found) > _MOST_AT_LOCUS:
                title = quoted(decode(layout.titles[layout.loci[locus]]))
                raise FormatError(f"{title} has more than the limit of {_MOST_AT_LOCUS:,} alleles")
            numbers[found] = np.arange(1, len(found) + 1)
            column[:] = numbers[column]
        alleles[:, start : start + step] = band.T
    return alleles
