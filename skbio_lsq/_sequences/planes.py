"""An alignment as bits, for each state: by site to draw sites from, and by sequence to count."""

from collections.abc import Sequence
from copy import copy
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import Bytes, Floats, Ints, count_bits, lanes, sized, sum_of, vectorised
from .._metrics import Groups

Words: TypeAlias = NDArray[np.uint64]

_WORDS_IN_CACHE = 64


class Columns:
    """Per state and 64 sequences, a word for each site."""

    def __init__(self, states: Bytes, n_states: int) -> None:
        """``states`` has a row per site."""
        self.sites, self._count = states.shape
        # A last, empty site fills the last word of a sequence.
        packed = np.zeros((n_states, self.sites + 1, -(-self._count // 64) * 8), np.uint8)
        for state, bits in enumerate(packed):
            bits[:-1, : -(-self._count // 8)] = np.packbits(states == state, 1, "little")
        self._words: Words = packed.view("<u8").transpose(0, 2, 1).astype(np.uint64, order="C")

    def planes(self, *draws: Ints) -> "Planes":
        """Of all the sites, or of a draw. With several draws, all of one size, each sequence is
        there once for each."""
        draws = draws or (np.arange(self.sites),)
        sites = len(draws[0])
        words = -(-sites // 64)
        padded = np.full((len(draws), 64 * words), self.sites)
        for row, drawn in zip(padded, draws, strict=True):
            row[:sites] = drawn
        of_state = np.empty((len(self._words), len(draws) * self._count, words), np.uint64)
        totals = np.zeros(len(of_state), int)
        square = np.empty(64 * min(_WORDS_IN_CACHE, words), np.uint64)
        squares = len(draws) * self._words[:, :, 0].size * -(-words // _WORDS_IN_CACHE)
        sized(_transpose_each, 2000 * squares)(self._words, padded, square, of_state, totals)
        return Planes(of_state, sites, totals)


@vectorised
def _transpose_each(
    columns: Words, draws: Ints, square: Words, of_state: Words, totals: Ints
) -> None:
    count = of_state.shape[1] // len(draws)
    for draw in range(len(draws)):
        for state in range(len(columns)):
            for first in range(0, count, 64):
                rows = of_state[state][draw * count + first : draw * count + min(first + 64, count)]
                totals[state] += _transpose(columns[state, first // 64], draws[draw], square, rows)


@vectorised
def _transpose(column: Words, sites: Ints, square: Words, rows: Words) -> int:
    """64 by 64 bits at a time, by swapping halves, then quarters and so on; many side by side.

    Returns how many bits are set.
    """
    total = 0
    for start in range(0, rows.shape[1], _WORDS_IN_CACHE):
        width = min(_WORDS_IN_CACHE, rows.shape[1] - start)
        for bit in range(64):
            line = square[bit * width :]
            drawn = sites[64 * start + bit :]
            for word in lanes(0, width):
                line[word] = column[np.uintp(drawn[np.uintp(64 * word)])]
        half = 32
        mask = np.uint64(0xFFFFFFFF)
        while half:
            shift = np.uint64(half)
            for bit in range(0, 64, 2 * half):
                upper = square[bit * width :]
                lower = square[(bit + half) * width :]
                for word in lanes(0, half * width):
                    swapped = ((upper[word] >> shift) ^ lower[word]) & mask
                    upper[word] ^= swapped << shift
                    lower[word] ^= swapped
            half //= 2
            mask ^= mask << np.uint64(half)
        for bit in range(len(rows)):
            line = square[bit * width :]
            out = rows[bit][start:]
            for word in lanes(0, width):
                out[word] = line[word]
                total += sum_of(count_bits(line[word]))
    return total


class Planes:
    """A bit per sequence and site, for each state."""

    def __init__(self, of_state: Words, sites: int, totals: Ints) -> None:
        self.of_state = of_state
        self.n_states = len(of_state)
        self.sites = sites
        #: Per state: further sites that are constant. A pair shares them as it does the others.
        self.constant: Ints = np.zeros(self.n_states, int)
        self._totals = totals
        self._count = of_state.shape[1]
        #: Whether every sequence is known to have a state at every site.
        self.is_whole = int(totals.sum()) == sites * self._count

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

    def followed_by(self, other: "Planes") -> "Planes":
        both = copy(self)
        both.of_state = np.concatenate((self.of_state, other.of_state), axis=1)
        both.is_whole = self.is_whole and other.is_whole
        return both

    def frequencies(self) -> Floats:
        """Among the sequences and sites that it was made with."""
        totals = self._totals + self.constant * self._count
        return np.asarray(totals / max(totals.sum(), 1))

    def keep_whole_sites(self) -> None:
        whole = np.bitwise_and.reduce(np.bitwise_or.reduce(self.of_state), axis=0)
        self.of_state &= whole
        self.sites = int(np.bitwise_count(whole).sum())
        self.is_whole = True

    def joined(self, groups: Groups) -> Words:
        """Per sequence, end to end: where it has any state of each group."""
        members = _members(groups)
        _, count, words = self.of_state.shape
        out = np.empty((count, len(groups) * words), np.uint64)
        sized(_join, len(members) * count * (4 + words / 100))(self.of_state, members, out)
        return out


@cache
def _members(groups: Groups) -> Ints:
    """For each state of each group: the group, the state, and whether it is the group's first."""
    return np.array(
        [(place, state, state == group[0]) for place, group in enumerate(groups) for state in group]
    )


@vectorised
def _join(of_state: Words, members: Ints, out: Words) -> None:
    words = of_state.shape[2]
    for member in range(len(members)):
        for row in range(len(out)):
            group = out[row][members[member, 0] * words :]
            own = of_state[members[member, 1], row]
            if members[member, 2]:
                for word in lanes(0, words):
                    group[word] = own[word]
            else:
                for word in lanes(0, words):
                    group[word] |= own[word]
