"""Mean distances between clades, from a source that is asked for each pair of tips once.

Clades that are near each other share most of their tips. So requests go a run at a time, and the
distinct pairs of a run are listed first.
"""

from typing import NamedTuple

import numpy as np

from ..._base import (
    Floats,
    Ints,
    compiled,
    in_one_thread,
    map_in_threads,
    signed,
    sized,
    split_by_cost,
    unsigned,
)
from ..._data import PairSource
from .clades import Clades

_PAIRS_PER_RUN = 1 << 17


class Side(NamedTuple):
    """One clade for each request."""

    clades: Clades
    which: Ints


class _Pairs(NamedTuple):
    #: A hash table of places in the list, counted from 1.
    slots: Ints
    one: Ints
    other: Ints
    #: For each pair of tips of each request in turn, its place in the list.
    place: Ints


def mean_distances(source: PairSource, one: Side, other: Side) -> tuple[Floats, Floats]:
    """Also the variance about each mean. NaN where no pair is present.

    A missing pair is passed over, and the others allow for the depths of their tips.
    """
    one, other = (Side(side.clades, side.which.astype(np.int32)) for side in (one, other))
    sizes = one.clades.size[one.which] * other.clades.size[other.which]
    means, variances = np.empty((2, len(sizes)))
    listing, averaging = sized(_list_pairs, sizes.sum()), sized(_average, sizes.sum())

    def fill(run: slice) -> None:
        total = int(sizes[run].sum())
        pairs = _Pairs(np.zeros(2 << total.bit_length(), np.int32), *np.empty((3, total), np.int32))
        sides = Side(one.clades, one.which[run]), Side(other.clades, other.which[run])
        count = listing(*sides, pairs)
        with in_one_thread():
            distances = source.between(pairs.one[:count], pairs.other[:count])
        averaging(*sides, pairs.place, distances, means[run], variances[run])

    map_in_threads(fill, split_by_cost(sizes, _PAIRS_PER_RUN))
    return means, variances


@compiled
def _list_pairs(one: Side, other: Side, pairs: _Pairs) -> int:
    mask = len(pairs.slots) - 1
    count = step = 0
    for request in range(len(one.which)):
        a, b = unsigned(one.which[request]), unsigned(other.which[request])
        for i in range(unsigned(one.clades.size[a])):
            for j in range(unsigned(other.clades.size[b])):
                high = signed(max(one.clades.tips[a, i], other.clades.tips[b, j]))
                low = signed(min(one.clades.tips[a, i], other.clades.tips[b, j]))
                slot = (high * 2654435761 + low * 40503) & mask
                found = pairs.slots[unsigned(slot)] - 1
                while found >= 0 and (
                    pairs.one[unsigned(found)] != high or pairs.other[unsigned(found)] != low
                ):
                    slot = (slot + 1) & mask
                    found = pairs.slots[unsigned(slot)] - 1
                if found < 0:
                    found = count
                    pairs.one[found], pairs.other[found] = high, low
                    count += 1
                    pairs.slots[unsigned(slot)] = count
                pairs.place[unsigned(step)] = found
                step += 1
    return count


@compiled
def _average(
    one: Side, other: Side, place: Ints, distances: Floats, means: Floats, variances: Floats
) -> None:
    step = 0
    for request in range(len(means)):
        a, b = unsigned(one.which[request]), unsigned(other.which[request])
        mass = total = squares = 0.0
        for i in range(unsigned(one.clades.size[a])):
            for j in range(unsigned(other.clades.size[b])):
                distance = distances[unsigned(place[unsigned(step)])]
                step += 1
                if distance == distance:
                    weight = one.clades.shares[a, i] * other.clades.shares[b, j]
                    level = distance - one.clades.offsets[a, i] - other.clades.offsets[b, j]
                    mass += weight
                    total += weight * level
                    squares += weight * level * level
        mean = means[request] = total / mass if mass > 0 else np.nan
        variances[request] = max(squares / mass - mean * mean, 0.0) if mass > 0 else np.nan
