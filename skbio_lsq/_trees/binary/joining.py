"""Neighbour joining straight into a table. scikit-bio's builds objects, too slow for replicates."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, compiled, read_only, sized
from .neighbours import new_walk, write_postorder


class Joining(NamedTuple):
    """Room for the work, and each node's edge towards the last node."""

    distances: Floats
    sums: Floats
    #: What each row stands for.
    node: Ints
    lengths: Floats


def new_joining(size: int) -> Joining:
    return Joining(
        np.empty((size, size)), np.empty(size), np.empty(size, np.int32), np.zeros(2 * size - 2)
    )


def joined(distances: Floats) -> Ints:
    return _joined(distances)[0]


def joined_with_lengths(distances: Floats) -> tuple[Ints, Ints, Floats]:
    """In postorder: each node's parent, its taxon or -1, and its length, which is not negative."""
    if len(distances) == 2:
        return np.array([1, -1]), np.array([1, 0]), np.array([distances[0, 1], 0.0])
    neighbours, lengths = _joined(distances)
    parent, node = np.empty((2, len(neighbours)), np.int32)
    write_postorder(neighbours, len(neighbours) - 1, new_walk(len(neighbours)), parent, node)
    return parent, np.where(node < len(distances), node, -1), np.maximum(lengths[node], 0.0)


def _joined(distances: Floats) -> tuple[Ints, Floats]:
    size = len(distances)
    neighbours = np.empty((2 * size - 2, 3), np.int32)
    joining = new_joining(size)
    sized(join, 0.04 * size**3)(read_only(distances), joining, neighbours)
    return neighbours, joining.lengths


@compiled
def join(given: Floats, joining: Joining, neighbours: Ints) -> None:
    """A joined pair takes the earlier of its two rows."""
    distances, sums, node, lengths = joining
    for i in range(len(node)):
        node[i] = i
        neighbours[i, 1] = neighbours[i, 2] = -1
        total = 0.0
        for j in range(len(node)):
            distances[i, j] = given[i, j]
            total += given[i, j]
        sums[i] = total
    fresh = len(node)
    for count in range(len(node), 3, -1):
        least = np.inf
        one = 1
        other = 0
        for i in range(1, count):
            for j in range(i):
                value = (count - 2) * distances[i, j] - sums[i] - sums[j]
                if value < least:
                    least = value
                    one = i
                    other = j
        neighbours[node[one], 0] = neighbours[node[other], 0] = fresh
        neighbours[fresh, 1], neighbours[fresh, 2] = node[one], node[other]
        apart = distances[one, other]
        total = 0.0
        last = count - 1
        lengths[node[one]] = (apart + (sums[one] - sums[other]) / (count - 2)) / 2
        lengths[node[other]] = apart - lengths[node[one]]
        for k in range(count):
            if k != one and k != other:
                new = (distances[one, k] + distances[other, k] - apart) / 2
                sums[k] += new - distances[one, k] - distances[other, k]
                distances[other, k] = distances[k, other] = new
                total += new
        node[other], sums[other] = fresh, total
        for k in range(last):
            distances[one, k] = distances[k, one] = distances[last, k]
        node[one] = node[last]
        sums[one] = sums[last]
        fresh = fresh + 1
    for side in range(3):
        lengths[node[side]] = sums[side] - (sums[0] + sums[1] + sums[2]) / 4
        neighbours[fresh, side] = node[side]
        neighbours[node[side], 0] = fresh
