"""The loops over a run of trees."""

from typing import TypeAlias

import numpy as np

from skbio_lsq._arrays import Floats, Ints
from skbio_lsq._kernels.dense import solve
from skbio_lsq._kernels.jit import compiled
from skbio_lsq._kernels.masses import new_stars, weigh_clades, weigh_edges
from skbio_lsq._kernels.shape import find_first, shape_of
from skbio_lsq.backend import ZERO_TOLERANCE

from ._blocks import sum_blocks
from ._nonnegative import constrain
from ._stars import solve_stars

#: offsets, parent, taxon, rows
_Trees: TypeAlias = tuple[Ints, Ints, Ints, Ints]
#: length, rss, n_negative, edge_lengths (empty if not wanted)
_Out: TypeAlias = tuple[Floats, Floats, Ints, Floats]


@compiled
def solve_multiplicative(
    trees: _Trees,
    distances: Floats,
    weights: tuple[Floats, bool, Floats],
    floor: float | None,
    out: _Out,
) -> None:
    offsets = trees[0]
    taxon_weights, balanced, edge_weights = weights
    largest = _largest(offsets)
    stars = new_stars(largest)
    whole, real = np.empty((2, largest), np.int32), np.empty((14, 2 * largest))
    # Each level of the stack at least halves the clade.
    stack = np.empty((2 * (int(np.log2(largest)) + 1), len(distances)))
    flags = np.empty((2, largest), np.bool_)
    for tree in range(len(offsets) - 1):
        parent, row = _unpack(trees, tree, whole[0])
        first, blocks, lengths = whole[1], real[:3], real[3, : len(parent) - 1]
        find_first(parent, first)
        given = edge_weights[offsets[tree] : offsets[tree + 1]]
        weigh_edges(parent, row, taxon_weights, balanced, given, stars)
        if not weigh_clades(parent, row, stars):
            continue
        rss = sum_blocks(parent, row, first, stars, distances, stack, real[4:], blocks)
        rss -= solve_stars(parent, stars, blocks, real[4:], lengths)
        if floor is not None:  # Numba compiles this only for callers that need it.
            rss += constrain(parent, stars, floor, flags, real[4:], lengths)
        _report(tree, offsets[tree], lengths, rss, -np.inf if floor is None else floor, out)


@compiled
def solve_general(
    trees: _Trees, distances: Floats, weights: Floats, floor: float, out: _Out
) -> None:
    offsets = trees[0]
    largest = _largest(offsets)
    normal, lengths = np.empty((largest - 1, largest - 1)), np.empty(largest)
    rows = np.empty(largest, np.int32)
    for tree in range(len(offsets) - 1):
        parent, row = _unpack(trees, tree, rows)
        own = lengths[: len(parent) - 1]
        rss = solve(shape_of(parent, row), distances, weights, floor, normal, own)
        _report(tree, offsets[tree], own, rss, floor, out)


@compiled
def _largest(offsets: Ints) -> int:
    largest = 2
    for tree in range(len(offsets) - 1):
        largest = max(largest, offsets[tree + 1] - offsets[tree])
    return largest


@compiled
def _unpack(trees: _Trees, tree: int, row: Ints) -> tuple[Ints, Ints]:
    offsets, parent, taxon, rows = trees
    start, stop = offsets[tree], offsets[tree + 1]
    for node in range(stop - start):
        own = taxon[start + node]
        found = rows[max(own, 0)]
        row[node] = found if own >= 0 else -1
    return parent[start:stop], row[: stop - start]


@compiled
def _report(tree: int, start: int, lengths: Floats, rss: float, floor: float, out: _Out) -> None:
    length, squares, n_negative, edge_lengths = out
    if not np.isfinite(rss):
        return
    longest = 0.0
    for value in lengths:
        longest = max(longest, abs(value))
    total, negative = 0.0, 0
    for edge in range(len(lengths)):
        value = max(lengths[edge], floor)
        is_negative = value < -ZERO_TOLERANCE * longest
        value = value if is_negative else max(0.0, value)
        total += value
        negative += is_negative
        if len(edge_lengths):
            edge_lengths[start + edge] = value
    length[tree], squares[tree], n_negative[tree] = total, max(rss, 0.0), negative
