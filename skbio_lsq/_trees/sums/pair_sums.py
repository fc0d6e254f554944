"""Sums over all pairs of taxa in one tree, taken pair by pair so that nothing cancels."""

import numpy as np

from ..._base import (
    Floats,
    Ints,
    lanes,
    map_in_threads,
    read_only,
    sized,
    sum_of,
    unsigned,
    vectorised,
)
from ..shape import Shape

_PAIRS_PER_PART = 2_000_000


def pair_sums(shape: Shape, values: Floats) -> Floats:
    """Sums of a value per node over each path, with the tree's taxa in the matrix's order."""
    count = len(shape.tip_rows)
    sums = np.zeros((count, count))
    sized(_sum_paths, 0.02 * count**2 + 100 * count)(
        shape, values, shape.tip_rows.argsort().argsort(), np.zeros(count), sums
    )
    return sums


def pair_products(shape: Shape, values: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        products: Floats = np.exp(pair_sums(shape, np.log(values)))
    np.fill_diagonal(products, 0.0)
    return products


def residual_sums(shape: Shape, lengths: Floats, distances: Floats, weights: Floats) -> Floats:
    """Σw, Σwr and Σwr² over the pairs that meet at each node, for residuals r.

    ``weights`` has a factor per node, or is a matrix with a weight per pair.
    """
    edge, pair = (
        (weights, np.empty((0, 0))) if weights.ndim == 1 else (np.ones(len(lengths)), weights)
    )
    count = len(shape.tip_rows)
    parts = min(1 + count**2 // (2 * _PAIRS_PER_PART), 8)

    kernel = sized(_sum_residuals, 0.01 * count**2 + 100 * count)
    distances = read_only(distances)

    def add_up(part: int) -> Floats:
        sums = np.zeros((3, len(shape.parent)))
        reach = np.ones(count)
        span = np.zeros(count)
        kernel(shape, lengths, edge, distances, pair, part, parts, reach, span, sums)
        return sums

    total: Floats = np.sum(map_in_threads(add_up, range(parts)), axis=0)
    return total


@vectorised
def _sum_residuals(
    tree: Shape,
    lengths: Floats,
    edge_weights: Floats,
    distances: Floats,
    pair_weights: Floats,
    part: int,
    parts: int,
    reach: Floats,
    span: Floats,
    sums: Floats,
) -> None:
    """Only every ``parts``-th taxon is paired with the taxa before it, so threads can share a tree.

    For each taxon passed, ``reach`` and ``span`` hold the weight and the length of its path up to
    where it meets the current one.
    """
    parent, row, _, low, high, tip_rows = tree
    for node in range(len(parent)):
        if row[node] >= 0 and high[node] % parts == part:
            observed = distances[row[node]]
            weights = pair_weights[row[node]] if len(pair_weights) else observed
            meeting = node
            stop = high[node] - 1
            own_reach = 1.0
            own_span = 0.0
            while True:
                total = linear = square = 0.0
                for tip in lanes(unsigned(low[meeting]), unsigned(stop)):
                    column = np.uintp(tip_rows[tip])
                    weight = weights[column] if len(pair_weights) else own_reach * reach[tip]
                    residual = observed[column] - (own_span + span[tip])
                    total += sum_of(weight)
                    linear += sum_of(weight * residual)
                    square += sum_of(weight * residual * residual)
                sums[0, meeting] += total
                sums[1, meeting] += linear
                sums[2, meeting] += square
                stop = low[meeting]
                if stop == 0:
                    break
                own_reach *= edge_weights[meeting]
                own_span += lengths[meeting]
                meeting = parent[meeting]
        factor, length = edge_weights[node], lengths[node]
        for tip in lanes(unsigned(low[node]), unsigned(high[node])):
            reach[tip] *= factor
            span[tip] += length


@vectorised
def _sum_paths(tree: Shape, values: Floats, position: Ints, span: Floats, sums: Floats) -> None:
    """Tip ``t`` is at ``position[t]``."""
    parent, row, _, low, high, _ = tree
    for node in range(len(parent)):
        if row[node] >= 0:
            own = position[high[node] - 1]
            meeting = node
            stop = high[node] - 1
            own_span = 0.0
            while stop > 0:
                for tip in lanes(low[meeting], stop):
                    sums[own, position[tip]] = sums[position[tip], own] = own_span + span[tip]
                own_span += values[meeting]
                meeting, stop = parent[meeting], low[meeting]
        for tip in lanes(low[node], high[node]):
            span[tip] += values[node]
