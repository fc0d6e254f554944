"""What the readers of genotypes give."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class BaseCalls(NamedTuple):
    names: tuple[str, ...]
    #: Samples by A, C, G and T by words, with a bit for each record, as ``np.packbits`` lays them
    #: out in little order. A heterozygote is in two planes, and an uncalled sample in none.
    planes: NDArray[np.uint64]
    records: int
    #: Counts of other records, by words that follow the count.
    left_out: dict[str, int]


class Profiles(NamedTuple):
    names: tuple[str, ...]
    #: Samples by loci. Each locus numbers its alleles from 1, and 0 is uncalled.
    alleles: NDArray[np.uint16]
