"""One pass over a matrix that clears it for use."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import Floats, lanes, max_of, read_only, sized, sum_of, vectorised

_INFINITY_BITS = np.float64(np.inf).view(np.uint64)


class Inspection(NamedTuple):
    is_symmetric: bool
    #: All finite, and none negative.
    is_plain: bool
    checksum: int


def inspect_matrix(values: Floats) -> Inspection:
    # Comparing with the transpose would miss the cache on every element. Hashes of the rows and
    # of the columns come from one sequential read, and agree if the matrix is symmetric.
    keys = np.random.default_rng(0).integers(2**31, size=len(values), dtype=np.uint32) * 2 + 1
    of_rows, of_columns = np.zeros((2, len(values)), np.uint64)
    highest = sized(_hash, 0.01 * values.size)(
        read_only(values).view(np.uint64), keys, of_rows, of_columns
    )
    checksum = int((of_rows * keys).sum())
    return Inspection(np.array_equal(of_rows, of_columns), bool(highest < _INFINITY_BITS), checksum)


@vectorised
def _hash(
    bits: NDArray[np.uint64],
    keys: NDArray[np.uint32],
    of_rows: NDArray[np.uint64],
    of_columns: NDArray[np.uint64],
) -> np.uint64:
    # Read as integers, infinities, NaNs and negative numbers all lie above the finite ones.
    highest = np.uint64(0)
    for i in range(len(bits)):
        total = np.uint64(0)
        key = np.uint64(keys[i])
        for j in lanes(0, len(bits)):
            cell = bits[i, j]
            highest = max(highest, max_of(cell))
            folded = np.uint64(np.uint32(cell ^ (cell >> np.uint64(32))))
            total += sum_of(folded * np.uint64(keys[j]))
            of_columns[j] += folded * key
        of_rows[i] = total
    return highest
