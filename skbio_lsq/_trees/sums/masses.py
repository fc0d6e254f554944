"""The total weight of each clade under multiplicative weights.

Every edge has two ends. End ``2 * c`` is the clade of node ``c`` as its parent sees it, and end
``2 * c + 1`` is the rest of the tree as ``c`` sees it. The ends that meet at an inner node form
a star, and the total weight between two of them is the product of their masses.

No mass is found by subtracting from a sum that it may dominate, so skewed weights lose no digits.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, compiled
from ..forest import Forest
from ..shape import Shape

#: The total weight of every clade must lie between this and its reciprocal.
MASS_RANGE = 1e-70


class Stars(NamedTuple):
    #: Per node: the weight of the edge above it, and the weight of all pairs across that edge.
    weight: Floats
    across: Floats
    #: Per end: its star's node, or -1 where the edge ends at a taxon.
    owner: Ints
    mass: Floats
    #: Per end: the star's mass without this end and without the heaviest.
    others: Floats
    #: Per end: how far its mass falls short of the rest of its star's. Only the heaviest's can be
    #: negative.
    deficit: Floats
    #: Per node: its heaviest end and the next.
    heaviest: Ints
    second: Ints
    #: Per node: its number of children, and later its star's mass without those two.
    rest: Floats


def new_stars(size: int) -> Stars:
    """Room for trees of up to ``size`` nodes."""
    weight, across, mass, others, deficit, rest = np.zeros((6, 2 * size))
    owner, heaviest, second = np.zeros((3, 2 * size), np.int32)
    return Stars(weight, across, owner, mass, others, deficit, heaviest, second, rest)


@compiled
def weigh_edges(
    parent: Ints, row: Ints, taxon_weights: Floats, balanced: bool, given: Floats, stars: Stars
) -> None:
    """Fold taxon weights, balancing and any ``given`` weights into one weight per edge."""
    weight, branches = stars.weight, stars.rest
    edges = len(parent) - 1
    for node in range(edges):
        weight[node] = given[node] if len(given) else 1.0
        if row[node] >= 0:
            weight[node] *= taxon_weights[row[node]]
    weight[edges - 1] *= taxon_weights[row[edges]]
    if balanced:
        for node in range(edges + 1):
            branches[node] = 0.0
        for node in range(edges):
            branches[parent[node]] += 1.0
        # A path through a node uses two of its edges, so each takes the root of its factor.
        for node in range(edges):
            weight[node] /= np.sqrt(max(branches[node], 1.0) * branches[parent[node]])


@compiled
def weigh_clades(parent: Ints, row: Ints, stars: Stars) -> bool:
    """Fill in the stars from their edge weights. False if a mass is out of range."""
    weight, across, owner, mass, others, deficit, heaviest, second, rest = stars
    edges = len(parent) - 1
    for node in range(edges + 1):
        heaviest[node] = second[node] = 2 * edges
        rest[node] = 0.0
    mass[2 * edges] = 0.0  # Stands for "no end yet".
    # Children's ends rise through the tree, and then the outer ends descend it.
    for step in range(2 * edges):
        if step < edges:
            node = step
            end = 2 * step
            star = parent[step]
            inside = mass[heaviest[node]] + mass[second[node]] + rest[node]
            across[node] = 1.0 if row[node] >= 0 else inside
            mass[end] = weight[node] * across[node]
        else:
            star = node = 2 * edges - 1 - step
            end = 2 * node + 1
            above = parent[node]
            top, next_top = mass[heaviest[above]], mass[second[above]]
            if above == edges:
                beyond = 1.0
            elif heaviest[above] == 2 * node:
                beyond = next_top + rest[above]
            else:
                beyond = top + ((next_top - mass[2 * node]) + rest[above])
            mass[end] = weight[node] * beyond
            across[node] *= mass[end]
        if not MASS_RANGE <= mass[end] <= 1 / MASS_RANGE:
            return False
        owner[end] = star if row[star] < 0 else -1
        top_end, next_end = heaviest[star], second[star]
        rest[star] += min(mass[end], mass[next_end])
        runner_up = end if mass[end] > mass[next_end] else next_end
        heaviest[star] = end if mass[end] > mass[top_end] else top_end
        second[star] = top_end if mass[end] > mass[top_end] else runner_up
    for end in range(2 * edges):
        star = owner[end]
        if star >= 0:
            top, next_top = mass[heaviest[star]], mass[second[star]]
            if end == heaviest[star]:
                others[end] = next_top + rest[star]
                deficit[end] = (next_top - top) + rest[star]
            else:
                others[end] = (next_top - mass[end]) + rest[star]
                deficit[end] = (top - mass[end]) + others[end]
    return True


def edge_products(shape: Shape, taxon_weights: Floats, balanced: bool, tree: Forest) -> Floats:
    """One weight per node, whose product along a path is the pair's weight."""
    stars = new_stars(len(shape.parent))
    given = np.empty(0) if tree.edge_weights is None else tree.edge_weights
    weigh_edges(shape.parent, shape.row, taxon_weights, balanced, given, stars)
    stars.weight[len(shape.parent) - 1] = 1.0
    return stars.weight[: len(shape.parent)].copy()
