"""Cutting a tree into sectors, and annealing one.

A sector is a connected piece of the tree. With the subtrees around it as its taxa, and their mean
distances as its matrix, any rearrangement changes its length exactly as it changes the whole
tree's. So it can be searched at a cost that does not depend on the number of taxa.
"""

import math

import numpy as np

from ..._base import Floats, Ints, compiled, signed
from ..._trees import Rooted, copy_table
from .sweeps import SprState, make_moves, measure, new_spr_state, price, sweep


def partition(tree: Rooted, limits: Ints) -> Ints:
    """Label each inner position with the top position of its sector, and each tip with -1.

    A sector that ends at position p has at most ``limits[p]`` inner nodes.
    """
    sector = np.full(len(tree.parent), -1, np.int32)
    _partition(tree, limits, np.zeros(len(sector), np.int32), sector)
    return sector


@compiled
def _partition(tree: Rooted, limits: Ints, size: Ints, sector: Ints) -> None:
    parent = tree.parent
    parts = tree.parts
    edges = len(tree.parent) - 1
    for edge in range(edges):
        if parts[2 * edge, 0] >= 0:
            one, other = parts[2 * edge, 0] >> 1, parts[2 * edge, 1] >> 1
            while 1 + size[one] + size[other] > limits[edge]:
                larger = one if size[one] > size[other] else other
                size[larger] = 0
                sector[larger] = larger
            size[edge] = 1 + size[one] + size[other]
    sector[edges - 1] = edges - 1
    for edge in range(edges - 2, -1, -1):
        if parts[2 * edge, 0] >= 0 and sector[edge] < 0:
            sector[edge] = sector[parent[edge]]


@compiled
def anneal(
    state: SprState, temperatures: Floats, radius: int, noise: Floats, tolerance: float, best: Ints
) -> tuple[float, int]:
    """Leave the shortest tree found on the way. Returns its gain and the moves that led to it.

    ``temperatures`` are in units of a typical cost of an NNI, and ``best`` is scratch.
    """
    start = shortest = length = measure(state)
    made = kept = 0
    copy_table(state.neighbours, best)
    price(state, signed(1), noise, 0.0)
    logs = 0.0
    count = 0
    for change in state.change:
        if tolerance < change < np.inf:
            logs += math.log(change)
            count += 1
    unit = math.exp(logs / max(count, 1)) if count else 0.0
    window = len(noise) // 2
    for step in range(len(temperatures) + 4 * len(best)):
        if step < len(temperatures):
            offset = step * 977 % window
            price(state, radius, noise[offset : offset + window], unit * temperatures[step])
            made += make_moves(state, tolerance, len(state.change))
            length = measure(state)
        else:
            length, count = sweep(state, length, 2 * radius, tolerance)
            if count == 0:
                break
            made += count
        if length < shortest - tolerance:
            shortest, kept = length, made
            copy_table(state.neighbours, best)
    copy_table(best, state.neighbours)
    return start - shortest, kept


def cut_out(state: SprState, sector: Ints, top: int) -> tuple[SprState, Ints]:
    """A sector as a problem of its own, and the position in the whole tree of each of its nodes.

    Its taxon 0 is everything above ``top``.
    """
    taxa = 2 + np.count_nonzero(sector[state.tree.first[top] : top + 1] == top)
    where = np.empty(2 * taxa - 2, np.int32)
    neighbours = np.full((2 * taxa - 2, 3), -1, np.int32)
    distances = np.empty((taxa, taxa))
    weights = np.empty(taxa if len(state.weights) else 0)
    local = np.empty(top + 1, np.int32)
    _cut_out(
        state.tree, state.table, state.mass, sector, local, where, neighbours, distances, weights
    )
    return new_spr_state(neighbours, distances, weights), where


@compiled
def _cut_out(
    tree: Rooted,
    table: Floats,
    mass: Floats,
    sector: Ints,
    local: Ints,
    where: Ints,
    neighbours: Ints,
    distances: Floats,
    weights: Floats,
) -> None:
    parent = tree.parent
    first = tree.first
    top = len(local) - 1
    taxa = len(distances)
    where[0] = top
    tips = 1
    inner = taxa
    for position in range(top, first[top] - 1, -1):
        if position != top and sector[parent[position]] != top:
            continue
        own = inner if sector[position] == top else tips
        inner, tips = inner + (own == inner), tips + (own != inner)
        above = local[parent[position]] if position != top else 0
        where[own], local[position], neighbours[own, 0] = position, own, above
        neighbours[above, 0 if position == top else 1 if neighbours[above, 1] < 0 else 2] = own
    for one in range(taxa):
        for other in range(taxa):
            distances[one, other] = table[where[one], where[other]] * (one != other)
    for one in range(len(weights)):
        weights[one] = mass[2 * where[one] + (one == 0)]
