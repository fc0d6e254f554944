"""Sums over the pairs between two clades, in O(n²) for any number of them."""

import numpy as np

from ..._base import Floats, Ints, compiled, lanes, read_only, sized, unsigned, vectorised
from ..shape import Shape


def normal_matrix(shape: Shape, pair_weights: Floats) -> Floats:
    """U = SᵀWS."""
    size = len(shape.parent)
    normal = np.zeros((size - 1, size - 1))
    sized(fill_normal, 0.4 * size**2)(
        shape, read_only(pair_weights), np.empty(size), np.empty(size, np.int32), normal
    )
    return normal + np.triu(normal, 1).T


@vectorised
def fill_normal(tree: Shape, weights: Floats, below: Floats, path: Ints, normal: Floats) -> None:
    """An entry of U is the weight between the two clades that face away from each other."""
    parent, row, first = tree.parent, tree.row, tree.first
    edges = len(parent) - 1
    for node in range(edges):
        target = normal[node]
        if row[node] >= 0:
            _sum_from_tip(tree, node, weights[row[node]], below, path)
            for other in lanes(unsigned(node), unsigned(edges)):
                target[other] = below[other]
            continue
        for other in lanes(unsigned(node), unsigned(edges)):
            target[other] = 0.0
        child = node - 1
        while child >= first[node]:
            source = normal[child]
            for other in lanes(unsigned(node), unsigned(edges)):
                target[other] += source[other]
            child = first[child] - 1


@compiled
def _sum_from_tip(tree: Shape, tip: int, values: Floats, sums: Floats, path: Ints) -> None:
    """For each edge, the sum of ``values`` over the taxa on its far side from ``tip``."""
    parent, row = tree.parent, tree.row
    edges = len(parent) - 1
    for node in range(edges + 1):
        sums[node] = values[unsigned(row[node])] if row[node] >= 0 else 0.0
    sums[tip] = 0.0
    depth = 0
    on_path = tip
    for node in range(edges):
        if node == on_path:
            path[depth] = node
            depth += 1
            on_path = parent[node]
        else:
            sums[unsigned(parent[node])] += sums[node]
    beyond = sums[edges]
    for step in range(depth - 1, -1, -1):
        beside = sums[path[step]]
        sums[path[step]] = beyond
        beyond += beside


def sum_between(
    shape: Shape, distances: Floats, weights: Floats, lower: Ints, upper: Ints
) -> Floats:
    """Σw and Σwd between the clades that face away from each other at two edges.

    ``lower`` must be sorted, and each entry below its partner in ``upper``.
    """
    size = len(shape.parent)
    stack = np.zeros((size.bit_length() + 1, 2, size))
    sums = np.empty((2, len(lower)))
    path = np.empty(size, np.int32)
    weighted = np.empty(len(distances))
    sized(_sum_between, 0.6 * size**2)(
        shape, read_only(distances), weights, lower, upper, stack, path, weighted, sums
    )
    return sums


@vectorised
def _sum_between(
    tree: Shape,
    distances: Floats,
    weights: Floats,
    lower: Ints,
    upper: Ints,
    stack: Floats,
    path: Ints,
    weighted: Floats,
    sums: Floats,
) -> None:
    parent, row, first = tree.parent, tree.row, tree.first
    size = len(parent)
    level = -1
    request = 0
    for node in range(size - 1):
        if row[node] >= 0:
            level += 1
            own, observed = weights[row[node]], distances[row[node]]
            for column in lanes(0, len(weighted)):
                weighted[column] = own[column] * observed[column]
            _sum_from_tip(tree, node, own, stack[level, 0], path)
            _sum_from_tip(tree, node, weighted, stack[level, 1], path)
        while request < len(lower) and lower[request] == node:
            for kind in range(2):
                sums[kind, request] = stack[level, kind, upper[request]]
            request += 1
        if first[node] != first[parent[node]]:
            level -= 1
            for kind in range(2):
                for other in lanes(node, size):
                    stack[level, kind, other] += stack[level + 1, kind, other]


def sum_across(shape: Shape, values: Floats) -> Floats:
    """For each edge, the sum of a symmetric matrix over the pairs whose path uses it."""
    size = len(shape.parent)
    totals, below = np.zeros((2, size))
    sized(_sum_across, 0.2 * size**2)(
        shape, read_only(values), below, np.empty(size, np.int32), totals
    )
    return totals[:-1] / 2


@vectorised
def _sum_across(tree: Shape, values: Floats, below: Floats, path: Ints, totals: Floats) -> None:
    for node in range(len(totals)):
        if tree.row[node] >= 0:
            _sum_from_tip(tree, node, values[tree.row[node]], below, path)
            for edge in lanes(0, len(totals)):
                totals[edge] += below[edge]
