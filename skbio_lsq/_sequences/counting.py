"""For pairs of sequences, the number of sites at which each is in some given state."""

import numpy as np

from .._base import Flags, Floats, count_bits, lanes, sized, sum_of, vectorised
from .planes import Planes, Words

FEW_SITES = 50


def count_pairs(rows: slice) -> int:
    """Of each of these rows with the rows before it."""
    return int(rows.stop * (rows.stop - 1) - rows.start * (rows.start - 1)) // 2


def count_shared(left: Words, right: Words, groups: int, rows: slice, whole: int) -> Floats:
    """In each alignment of a stack: the bits that each of some rows of ``left`` shares with
    ``right``'s rows before it, in turn.

    ``whole`` is the number of such bands, since the work on all of them decides about compiling.
    """
    counts = np.empty(len(left) * count_pairs(rows))
    # A site is in one group at most, so two groups can share a count of bits.
    half = 0 if groups % 2 else left.shape[2] // 2
    kernel = sized(_count, whole * counts.size * (10 + left.shape[2] / 150))
    kernel(left, right, half, rows.start, rows.stop, counts)
    return counts


@vectorised
def _count(left: Words, right: Words, half: int, start: int, stop: int, counts: Floats) -> None:
    pair = 0
    for layer in range(len(left)):
        for row in range(start, stop):
            own = left[layer, row]
            own_later = own[half:]
            for other in range(row):
                total = 0
                words = right[layer, other]
                later = words[half:]
                for word in lanes(0, len(later)):
                    both = own[word] & words[word] | own_later[word] & later[word]
                    total += sum_of(count_bits(both))
                counts[pair] = total
                pair += 1


def unfold(values: Floats, rows: slice, squares: Floats) -> None:
    """Write such pairs into both triangles of a stack of matrices."""
    work = 10 * len(squares) * (rows.stop - rows.start)
    sized(_unfold, work)(values, rows.start, rows.stop, squares)
    squares[:, : rows.start, rows] = squares[:, rows, : rows.start].swapaxes(1, 2)


@vectorised
def _unfold(values: Floats, start: int, stop: int, squares: Floats) -> None:
    pair = 0
    for layer in range(len(squares)):
        square = squares[layer]
        for row in range(start, stop):
            own = values[pair:]
            for other in lanes(0, row):
                square[row, other] = own[other]
            for other in lanes(start, row):
                square[other, row] = own[other]
            square[row, row] = 0.0
            pair += row


def thin_pairs(planes: Planes) -> Flags | None:
    """Those that share under 50 sites, and under half of either's own; ``None`` if none do."""
    if planes.is_whole:
        return None
    known = planes.joined((tuple(range(planes.n_states)),))
    own = np.bitwise_count(known).sum(axis=1, dtype=int)
    used = int(np.bitwise_count(np.bitwise_or.reduce(known)).sum())
    short = np.flatnonzero(own + own.min() - used < np.minimum(FEW_SITES, own / 2))
    if len(short) < 2:
        return None
    rows = slice(0, len(short))
    shared = np.empty((1, len(short), len(short)))
    unfold(count_shared(known[None, short], known[None, short], 1, rows, 1), rows, shared)
    enough = np.minimum(FEW_SITES, np.minimum.outer(own[short], own[short]) / 2)
    if not (is_thin := np.tril(shared[0] < enough, -1)).any():
        return None
    thin = np.zeros((len(own), len(own)), bool)
    thin[np.ix_(short, short)] = is_thin | is_thin.T
    return thin
