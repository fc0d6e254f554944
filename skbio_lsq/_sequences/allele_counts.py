"""For pairs of samples: the records that both have, and how many of those differ.

A record at which two genotypes share one allele of two counts as half a difference.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import (
    Floats,
    Ints,
    count_bits,
    lanes,
    map_in_threads,
    sized,
    sum_of,
    vectorised,
    with_shortcut,
)
from .planes import Words

Alleles: TypeAlias = NDArray[np.uint16]

_PAIRS_PER_TASK, _CELLS_AT_ONCE = 1 << 14, 1 << 19
# So many words of every sample stay in the processor's cache.
_WORDS_AT_ONCE = 128


def count_pairs(calls: np.ndarray, one: Ints, other: Ints) -> Floats:
    """A row of differences, and one of shared records. ``calls`` is planes of bases, or alleles."""
    counts = np.zeros((2, len(one)))
    work = len(one) * (1 + calls[0].size / 200)
    kernel = sized(_count_bases if calls.ndim == 3 else _count_alleles, work)

    def fill(start: int) -> None:
        some = slice(start, start + _PAIRS_PER_TASK)
        kernel(calls, one[some], other[some], counts[0, some], counts[1, some])

    map_in_threads(fill, range(0, len(one), _PAIRS_PER_TASK))
    return counts


def _at_once(calls: np.ndarray, one: Ints, other: Ints, differing: Floats, shared: Floats) -> bool:
    calls, differing, shared = np.asarray(calls), np.asarray(differing), np.asarray(shared)
    step = max(_CELLS_AT_ONCE // calls[0].size, 1)
    for some in (slice(start, start + step) for start in range(0, len(one), step)):
        left, right = calls[np.asarray(one)[some]], calls[np.asarray(other)[some]]
        if calls.ndim == 2:
            both = (left > 0) & (right > 0)
            differing[some], shared[some] = (both & (left != right)).sum(axis=1), both.sum(axis=1)
            continue
        left_known, right_known, common, unequal = (
            np.bitwise_or.reduce(planes, axis=1)
            for planes in (left, right, left & right, left ^ right)
        )
        bits = np.bitwise_count((left_known & right_known, common, common & ~unequal)).sum(axis=2)
        differing[some], shared[some] = bits[0] - (bits[1] + bits[2]) / 2, bits[0]
    return True


@with_shortcut(_at_once)
@vectorised
def _count_bases(planes: Words, one: Ints, other: Ints, differing: Floats, shared: Floats) -> None:
    for start in range(0, planes.shape[2], _WORDS_AT_ONCE):
        stop = min(start + _WORDS_AT_ONCE, planes.shape[2])
        for pair in range(len(one)):
            left, right = planes[one[pair]], planes[other[pair]]
            a, c, g, t = left[0], left[1], left[2], left[3]
            w, x, y, z = right[0], right[1], right[2], right[3]
            both = alike = 0
            for at in lanes(start, stop):
                common = a[at] & w[at] | c[at] & x[at] | g[at] & y[at] | t[at] & z[at]
                unequal = a[at] ^ w[at] | c[at] ^ x[at] | g[at] ^ y[at] | t[at] ^ z[at]
                known = (a[at] | c[at] | g[at] | t[at]) & (w[at] | x[at] | y[at] | z[at])
                both += sum_of(count_bits(known))
                alike += sum_of(count_bits(common) + count_bits(common & ~unequal))
            differing[pair] += both - alike / 2
            shared[pair] += both


@with_shortcut(_at_once)
@vectorised
def _count_alleles(
    alleles: Alleles, one: Ints, other: Ints, differing: Floats, shared: Floats
) -> None:
    for pair in range(len(one)):
        left, right = alleles[one[pair]], alleles[other[pair]]
        both = unlike = np.int32(0)
        for locus in lanes(0, len(left)):
            is_known = (left[locus] != 0) & (right[locus] != 0)
            both = np.int32(both + is_known)
            unlike = np.int32(unlike + (is_known & (left[locus] != right[locus])))
        differing[pair], shared[pair] = unlike, both
