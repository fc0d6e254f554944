"""Under OLS, the sums between large clades, kept from one tree for the next.

Such a sum is taken in integers, so it is the same in any order, whichever tree asked first.
"""

import math
from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import Floats, Ints, compiled, inlined, signed, unsigned

from ._layout import Layout

# In a smaller tree, or for a smaller block, looking costs more than it saves.
_LEAST_TAXA, LEAST_CELLS = 400, 64
_WORD = 1 << 32


class SharedBlocks(NamedTuple):
    #: Per row, a random number; and per tip, the XOR of those before it. So a clade has a key.
    key_of_row: Ints
    keys_before: Ints
    #: Per slot: the keys of two clades, or zeros; and their sum.
    clades: Ints
    sums: Floats
    #: How many slots are in use, as an array of one.
    used: Ints
    #: The joins of the tree in hand that were not found, each with the slot that it will fill.
    missing: Ints
    #: Per join: the two words of its integer sum so far.
    upper: Ints
    lower: Ints


def new_shared_blocks(taxa: int) -> SharedBlocks:
    taxa *= taxa >= _LEAST_TAXA
    slots = 8 << taxa.bit_length()
    keys = (np.random.PCG64(0).random_raw(taxa) >> np.uint64(1)).astype(np.int64)
    upper, lower = np.zeros((2, 2 * taxa), np.int64)
    return SharedBlocks(
        keys,
        np.zeros(taxa + 1, np.int64),
        np.zeros((slots, 2), np.int64),
        np.empty(slots),
        np.zeros(1, np.int64),
        np.empty((taxa, 2), np.int32),
        upper,
        lower,
    )


@compiled
def unit_for(row_squares: Floats) -> float:
    """A power of two of which no distance is 2⁵¹; or 0, to share nothing.

    It goes by a whole row's norm, so that two rows cannot overflow an integer.
    """
    most = 0.0
    for squares in row_squares:
        most = max(most, squares)
    if len(row_squares) < _LEAST_TAXA or not 1e-250 < most < 1e250:
        return 0.0
    return math.ldexp(1.0, math.frexp(math.sqrt(most))[1] - 51)


@compiled
def forget(shared: SharedBlocks) -> None:
    for slot in range(len(shared.clades) if shared.used[0] else 0):
        shared.clades[slot, 0] = 0
    shared.used[0] = 0


@compiled
def recall(shared: SharedBlocks, layout: Layout, taxa: int, between: Floats) -> tuple[int, int]:
    """Fill in the joins that are known, and mark them as not to be read.

    Returns how many large ones are missing, and their cells.
    """
    key_of_row, keys_before, clades, sums, used, missing, _, _ = shared
    if 2 * (used[0] + taxa) > len(clades):
        forget(shared)
    for tip in range(unsigned(taxa)):
        keys_before[tip + 1] = keys_before[tip] ^ key_of_row[unsigned(layout.column[tip])]
    mask = len(clades) - 1
    large = 0
    for join in layout.order[: taxa - 2]:
        missing[unsigned(large), 0] = join
        large += cells_of(layout, join) >= LEAST_CELLS
    count = 0
    cells = 0
    for index in range(large):
        join = missing[unsigned(index), 0]
        at = unsigned(join)
        high = layout.high[at]
        low = high - layout.size[unsigned(join - 1)]
        rows = keys_before[unsigned(high)] ^ keys_before[unsigned(low)]
        columns = keys_before[unsigned(layout.stop[at])] ^ keys_before[unsigned(layout.start[at])]
        one = max(rows, columns)
        other = min(rows, columns)
        slot = unsigned((one ^ (other >> 20)) & mask)
        while clades[slot, 0] and not (clades[slot, 0] == one and clades[slot, 1] == other):
            slot = unsigned((signed(slot) + 1) & mask)
        if clades[slot, 0]:
            between[at] = sums[slot]
            layout.high[at] = 0
        else:
            clades[slot, 0] = one
            clades[slot, 1] = other
            missing[unsigned(count), 0] = join
            missing[unsigned(count), 1] = slot
            count += 1
            cells += cells_of(layout, join)
    used[0] += count
    return count, cells


@compiled
def remember(shared: SharedBlocks, count: int, unit: float, between: Floats) -> None:
    """The missing joins, now that they are summed."""
    for index in range(count):
        join = unsigned(shared.missing[index, 0])
        total = (float(shared.upper[join]) * _WORD + shared.lower[join]) * unit
        between[join] = shared.sums[unsigned(shared.missing[index, 1])] = total
        shared.upper[join] = shared.lower[join] = 0


@inlined
def cells_of(layout: Layout, join: int) -> int:
    at = unsigned(join)
    return signed(layout.size[unsigned(join - 1)]) * signed(layout.stop[at] - layout.start[at])


@inlined
def count_block(
    matrix: Floats, column: Ints, block: tuple[int, int, int, int], unit: float
) -> tuple[int, int]:
    """Like ``sum_block``, in two words of units."""
    low, high, start, stop = block
    # Adding this rounds a distance to whole units, and leaves their number in the last bits.
    magic = 1.5 * 2.0**52 * unit
    surplus = _bits(magic) * (stop - start)
    upper = 0
    lower = 0
    while low + 1 < high:
        one = matrix[unsigned(column[unsigned(low)])]
        other = matrix[unsigned(column[unsigned(low + 1)])]
        total = -2 * surplus
        for tip in range(unsigned(start), unsigned(stop)):
            j = unsigned(column[tip])
            total += _bits(magic + one[j]) + _bits(magic + other[j])
        upper += total >> 32
        lower += total & (_WORD - 1)
        low += 2
    if low < high:
        one = matrix[unsigned(column[unsigned(low)])]
        total = -surplus
        for tip in range(unsigned(start), unsigned(stop)):
            total += _bits(magic + one[unsigned(column[tip])])
        upper += total >> 32
        lower += total & (_WORD - 1)
    return upper, lower


@inlined
def _bits(value: float) -> int:
    return signed(np.float64(value).view(np.int64))
