"""Means and squares of two values over the pairs that meet at each node, in one pass."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, lanes, sized, sum_of, unsigned, vectorised
from ..shape import Shape
from .pair_bands import PairBand, pair_bands


class Moments(NamedTuple):
    """Of a pair's distance, and of the sum of its two taxa's ages. All are weighted."""

    #: Per node: the weight, and the two means.
    mass: Floats
    distance: Floats
    age: Floats
    #: About those means, over all pairs: distance², distance times age, and age².
    squares: Floats


def pair_moments(
    shape: Shape, ages: Floats, distances: Floats, weights: Floats, by_taxon: Floats | None = None
) -> Moments:
    """``ages`` is per row of the matrix.

    ``by_taxon`` gets, in the tree's order, each taxon's total weight, distance and age.
    """
    size, count = len(shape.parent), len(shape.tip_rows)
    lengths = np.where(shape.row >= 0, ages[shape.row], 0.0)
    if shape.row[-1] >= 0:  # A root that is a taxon has its child's edge.
        lengths[-2] += lengths[-1]
    moments = Moments._make((*np.zeros((3, size)), np.zeros(3)))
    kernel = sized(_add_band, 0.02 * count**2 + 300 * count)
    tips = np.flatnonzero(shape.row >= 0)
    for band in pair_bands(shape, lengths, distances, weights):
        rows = slice(band.start, band.weights.shape[1])
        kernel(shape, tips[rows], band, moments)
        if by_taxon is not None:
            products = band.weights, band.weights * band.observed, band.weights * band.fitted
            for sums, weighted in zip(by_taxon, products, strict=True):
                sums[: rows.stop] += weighted.sum(axis=0)
                sums[rows] += weighted.sum(axis=1)
    return moments


@vectorised
def _add_band(tree: Shape, tips: Ints, band: PairBand, moments: Moments) -> None:
    """Each run of pairs is centred on its own means, so that no square cancels."""
    for line in range(len(tips)):
        distances = band.observed[line]
        ages = band.fitted[line]
        weights = band.weights[line]
        meeting = tips[line]
        stop = band.start + line
        while stop > 0:
            mass = distance = age = 0.0
            for tip in lanes(unsigned(tree.low[meeting]), unsigned(stop)):
                mass += sum_of(weights[tip])
                distance += sum_of(weights[tip] * distances[tip])
                age += sum_of(weights[tip] * ages[tip])
            if mass > 0:
                distance, age = distance / mass, age / mass
                one, other = distance - moments.distance[meeting], age - moments.age[meeting]
                share = mass / (mass + moments.mass[meeting])
                between = share * moments.mass[meeting]
                a = between * one * one
                b = between * one * other
                c = between * other * other
                moments.mass[meeting] += mass
                moments.distance[meeting] += share * one
                moments.age[meeting] += share * other
                for tip in lanes(unsigned(tree.low[meeting]), unsigned(stop)):
                    x, y = distances[tip] - distance, ages[tip] - age
                    a += sum_of(weights[tip] * x * x)
                    b += sum_of(weights[tip] * x * y)
                    c += sum_of(weights[tip] * y * y)
                moments.squares[0] += a
                moments.squares[1] += b
                moments.squares[2] += c
            meeting, stop = tree.parent[meeting], tree.low[meeting]
