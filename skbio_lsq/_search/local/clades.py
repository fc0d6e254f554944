"""Each clade as a weighted mean of a few of its tips.

A clade's mean has a variance, which grows along its edge. Where two clades join, each counts by the
inverse of its variance. Shares fall off so fast that the heaviest dozen tips stand for any clade.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, compiled, inlined, sized, unsigned
from ..._trees import Rooted

TIPS_KEPT = 12
# In mean edges: the variance of an edge of no length, and that of a tip with half the sites.
_LEAST_VARIANCE, _OF_HALF_THE_SITES = 0.03, 5.0


class Clades(NamedTuple):
    """A row per end of an edge, as in ``Rooted``."""

    size: Ints
    #: The heaviest first. Shares add up to 1.
    tips: Ints
    shares: Floats
    #: How much further each tip is from the clade's top than their mean, and that mean.
    offsets: Floats
    height: Floats
    #: As seen from the far end of its edge.
    variance: Floats


def lone_tips(taxa: Ints) -> Clades:
    shares, offsets = np.zeros((2, len(taxa), TIPS_KEPT))
    tips = np.zeros((len(taxa), TIPS_KEPT), np.int32)
    tips[:, 0] = taxa
    shares[:, 0] = 1.0
    return Clades(np.ones(len(taxa), np.int32), tips, shares, offsets, *np.zeros((2, len(taxa))))


def clades_of(tree: Rooted, taxon: Ints, lengths: Floats, completeness: Floats) -> Clades:
    """``taxon`` is per end, and ``completeness`` per taxon."""
    clades = lone_tips(taxon)
    lengths = np.maximum(lengths, 0.0)
    unit = lengths.mean() or 1.0
    tips = np.flatnonzero(taxon >= 0)
    clades.variance[:] = np.repeat(lengths, 2) + _LEAST_VARIANCE * unit
    clades.variance[tips] += _OF_HALF_THE_SITES * unit * (1 / completeness[taxon[tips]] - 1)
    sized(_fill, 30 * len(taxon))(tree.parts, lengths, clades)
    return clades


@compiled
def _fill(parts: Ints, lengths: Floats, clades: Clades) -> None:
    edges = len(lengths)
    for step in range(2 * edges):
        end = 2 * step if step < edges else 2 * (2 * edges - 1 - step) + 1
        one, other = parts[end, 0], parts[end, 1]
        if one >= 0:
            share = clades.variance[other] / (clades.variance[one] + clades.variance[other])
            clades.variance[end] += share * clades.variance[one]
            _join(clades, lengths, end, one, other, share)


@inlined
def _join(clades: Clades, lengths: Floats, end: int, one: int, other: int, share: float) -> None:
    size, tips, shares, offsets, height, _ = clades
    into, a, b = unsigned(end), unsigned(one), unsigned(other)
    rise_a = height[a] + lengths[one >> 1]
    rise_b = height[b] + lengths[other >> 1]
    count = size[into] = min(size[a] + size[b], TIPS_KEPT)
    i = j = 0
    total = mean = 0.0
    for place in range(count):
        of_a = share * shares[a, unsigned(i)] if i < size[a] else -1.0
        of_b = (1 - share) * shares[b, unsigned(j)] if j < size[b] else -1.0
        if of_a >= of_b:
            tips[into, place] = tips[a, unsigned(i)]
            depth = offsets[a, unsigned(i)] + rise_a
            i += 1
        else:
            tips[into, place] = tips[b, unsigned(j)]
            depth = offsets[b, unsigned(j)] + rise_b
            j += 1
        shares[into, place] = max(of_a, of_b)
        offsets[into, place] = depth
        total += shares[into, place]
        mean += max(of_a, of_b) * depth
    height[into] = mean / total
    for place in range(count):
        shares[into, place] /= total
        offsets[into, place] -= height[into]
