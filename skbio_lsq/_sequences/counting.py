"""For pairs of sequences, the number of sites at which each is in some given state."""

from collections.abc import Sequence
from copy import copy
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import Bytes, Flags, Floats, Ints, count_bits, lanes, sized, sum_of, vectorised

Words: TypeAlias = NDArray[np.uint64]

FEW_SITES = 50


class Planes:
    """A bit per sequence and site, for each state."""

    def __init__(self, states: Bytes, n_states: int) -> None:
        count, sites = states.shape
        padded = np.full((count, -(-sites // 64) * 64), n_states, np.uint8)
        padded[:, :sites] = states
        bits = [np.packbits(padded == state, axis=1) for state in range(n_states)]
        self.of_state: Words = np.array(bits).view(np.uint64)
        self.n_states = n_states
        self.sites = sites
        #: Per state: further sites that are constant. A pair shares them as it does the others.
        self.constant: Ints = np.zeros(n_states, int)

    def constant_in(self, left: Sequence[Sequence[int]], right: Sequence[Sequence[int]]) -> float:
        """For each site that a pair shares: the further sites at which it is in the groups at one
        place of the two lists."""
        both = (
            state for one, other in zip(left, right, strict=True) for state in one if state in other
        )
        return int(self.constant[list(both)].sum()) / max(self.sites, 1)

    def take(self, rows: Ints) -> "Planes":
        some = copy(self)
        some.of_state = self.of_state.take(rows, 1)
        return some

    def frequencies(self) -> Floats:
        totals = np.bitwise_count(self.of_state).sum(axis=(1, 2), dtype=int)
        totals += self.constant * self.of_state.shape[1]
        return np.asarray(totals / max(totals.sum(), 1))

    def keep_whole_sites(self) -> None:
        whole = np.bitwise_and.reduce(np.bitwise_or.reduce(self.of_state), axis=0)
        self.of_state &= whole
        self.sites = int(np.bitwise_count(whole).sum())

    def joined(self, groups: Sequence[Sequence[int]]) -> Words:
        """Per sequence, end to end: where it has any state of each group."""
        return np.hstack([np.bitwise_or.reduce(self.of_state[list(group)]) for group in groups])


def count_shared(left: Words, right: Words, groups: int, rows: slice, whole: int) -> Floats:
    """The bits that each of some rows of ``left`` shares with ``right``'s rows before it.

    ``whole`` is the number of such bands, since the work on all of them decides about compiling.
    """
    counts = np.zeros((rows.stop - rows.start, rows.stop))
    # A site is in one group at most, so two groups can share a count of bits.
    half = 0 if groups % 2 else left.shape[1] // 2
    kernel = sized(_count, whole * counts.size * (5 + left.shape[1] / 300))
    kernel(left, right, half, rows.start, counts)
    return counts


@vectorised
def _count(left: Words, right: Words, half: int, first: int, counts: Floats) -> None:
    for row in range(len(counts)):
        own = left[first + row]
        own_later = left[first + row][half:]
        for other in range(first + row):
            total = 0
            words = right[other]
            later = right[other][half:]
            for word in lanes(0, len(later)):
                total += sum_of(count_bits(own[word] & words[word] | own_later[word] & later[word]))
            counts[row, other] = total


def thin_pairs(planes: Planes) -> Flags | None:
    """Those that share under 50 sites, and under half of either's own; ``None`` if none do."""
    known = planes.joined([range(planes.n_states)])
    own = np.bitwise_count(known).sum(axis=1, dtype=int)
    used = int(np.bitwise_count(np.bitwise_or.reduce(known)).sum())
    short = np.flatnonzero(own + own.min() - used < np.minimum(FEW_SITES, own / 2))
    if len(short) < 2:
        return None
    shared = count_shared(known[short], known[short], 1, slice(0, len(short)), 1)
    enough = np.minimum(FEW_SITES, np.minimum.outer(own[short], own[short]) / 2)
    if not (is_thin := np.tril(shared < enough, -1)).any():
        return None
    thin = np.zeros((len(own), len(own)), bool)
    thin[np.ix_(short, short)] = is_thin | is_thin.T
    return thin
