"""Neighbour joining straight into a table. scikit-bio's builds objects, too slow for replicates."""

import numpy as np

from ..._base import Floats, Ints, compiled, sized
from .neighbours import new_walk, write_postorder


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
    """Also the length of each node's edge towards the last node."""
    size = len(distances)
    neighbours = np.full((2 * size - 2, 3), -1, np.int32)
    lengths = np.zeros(len(neighbours))
    node = np.arange(size, dtype=np.int32)
    sized(_join, 0.04 * size**3)(distances.copy(), distances.sum(axis=1), node, neighbours, lengths)
    return neighbours, lengths


@compiled
def _join(distances: Floats, sums: Floats, node: Ints, neighbours: Ints, lengths: Floats) -> None:
    """``node`` is what each row stands for. A joined pair takes the earlier of its two rows."""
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
