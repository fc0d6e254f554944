"""Alignments whose codes for two bases are heterozygotes."""

import numpy as np
from skbio import Protein

from ..alignments.reading import read_in_parts
from ..faults import FormatError
from ..source import Source
from .records import BaseCalls

#: For each base, whether each character has it.
_HAS_BASE = np.array(
    [np.isin(np.arange(256), list(codes)) for codes in (b"ARWM", b"CYSM", b"GRSK", b"TUYWK")]
)


def read_coded_alignment(source: Source, strip_names: bool) -> BaseCalls:
    [(names, cells, kind)] = read_in_parts(source, None, None, strip_names, None, masked=True)
    if kind is Protein:
        raise FormatError("this is an alignment of proteins, and genotypes need bases")
    sites = cells.shape[1]
    planes = np.zeros((len(names), 4, -(-sites // 64)), np.uint64)
    for row, octets in zip(cells, planes.view(np.uint8), strict=True):
        octets[:, : -(-sites // 8)] = np.packbits(_HAS_BASE.take(row, 1), 1, bitorder="little")
    return BaseCalls(names, planes, sites, {})
