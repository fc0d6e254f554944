"""Mean distances between clades."""

import numpy as np

from ..._base import Floats, Ints, compiled, read_only, sized, unsigned
from .clades import Clades


class Means:
    """A missing pair is passed over, and the others allow for the depths of their tips."""

    def __init__(self, distances: Floats, completeness: Floats) -> None:
        self.completeness = completeness
        self._distances = read_only(distances)

    def between(self, clades: Clades, one: Ints, other: Ints) -> Floats:
        means = np.empty(len(one))
        sized(_means, 25 * len(one))(self._distances, clades, one, other, means)
        return means


@compiled
def _means(distances: Floats, clades: Clades, one: Ints, other: Ints, means: Floats) -> None:
    size, tips, shares, offsets, _, _ = clades
    for pair in range(len(one)):
        a, b = unsigned(one[pair]), unsigned(other[pair])
        mass = total = 0.0
        for i in range(unsigned(size[a])):
            for j in range(unsigned(size[b])):
                distance = distances[unsigned(tips[a, i]), unsigned(tips[b, j])]
                if distance == distance:
                    weight = shares[a, i] * shares[b, j]
                    mass += weight
                    total += weight * (distance - offsets[a, i] - offsets[b, j])
        means[pair] = total / mass if mass > 0 else np.nan
