"""The loops over a run of trees."""

from typing import TypeAlias

import numpy as np

from skbio_lsq._arrays import Floats, Ints
from skbio_lsq._kernels.dense import solve
from skbio_lsq._kernels.jit import compiled
from skbio_lsq._kernels.masses import new_stars, weigh_clades, weigh_edges
from skbio_lsq._kernels.shape import shape_of
from skbio_lsq.backend import ZERO_TOLERANCE

from ._blocks import BETWEEN, TO_OUTSIDE, sum_blocks
from ._joins import new_joins, plan_joins, solve_binary
from ._nonnegative import constrain
from ._stars import solve_stars

#: offsets, parent, taxon, rows, n_taxa
_Trees: TypeAlias = tuple[Ints, Ints, Ints, Ints, Ints]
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
    offsets, n_taxa = trees[0], trees[4]
    taxon_weights, balanced, edge_weights = weights
    most = _largest(n_taxa)
    stars, joins = new_stars(2 * most), new_joins(most)
    whole, real = np.empty((2, 2 * most), np.int32), np.zeros((16, 4 * most))
    rows, is_heaviest, sums, work = whole[0], whole[1], real[:6], real[7:]
    stack = _new_stack(most, len(distances))
    flags = np.empty((2, 2 * most), np.bool_)
    for tree in range(len(n_taxa)):
        parent, row = _unpack(trees, tree, rows)
        edges, tips = len(parent) - 1, n_taxa[tree] - 1
        lengths, is_binary = real[6, :edges], edges == 2 * tips - 1
        given = edge_weights[offsets[tree] : offsets[tree + 1]]
        weigh_edges(parent, row, taxon_weights, balanced, given, stars)
        plan_joins(parent, row, stars.weight, tips, joins)
        if (floor is not None or not is_binary) and not weigh_clades(parent, row, stars):
            continue
        for node in range(0 if is_binary else edges):
            is_heaviest[joins.part[node]] = stars.heaviest[parent[node]] == 2 * node
        marks = is_heaviest[: 0 if is_binary else edges]
        rss = sum_blocks(joins, tips, row[edges], marks, distances, stack, sums)
        if is_binary:
            rss -= solve_binary(joins, tips, sums[BETWEEN], sums[TO_OUTSIDE], work, lengths)
        else:
            rss -= solve_stars(parent, stars, joins.part, sums, work, lengths)
        if floor is not None:  # Numba compiles this only for callers that need it.
            rss += constrain(parent, stars, floor, flags, work, lengths)
        _report(tree, offsets[tree], lengths, rss, -np.inf if floor is None else floor, out)


@compiled
def _new_stack(taxa: int, width: int) -> Floats:
    """Two rows a level, each starting on a cache line. Every level at least halves the clade."""
    rows, stride = 2 * (int(np.log2(taxa)) + 1), (width + 7) // 8 * 8
    buffer = np.empty(rows * stride + 8)
    start = -np.int64(buffer.ctypes.data) % 64 // 8
    return buffer[start : start + rows * stride].reshape(rows, stride)


@compiled
def solve_general(
    trees: _Trees, distances: Floats, weights: Floats, floor: float, out: _Out
) -> None:
    offsets = trees[0]
    largest = 2 * _largest(trees[4]) - 2
    normal, lengths = np.empty((largest - 1, largest - 1)), np.empty(largest)
    rows = np.empty(largest, np.int32)
    for tree in range(len(offsets) - 1):
        parent, row = _unpack(trees, tree, rows)
        own = lengths[: len(parent) - 1]
        rss = solve(shape_of(parent, row), distances, weights, floor, normal, own)
        _report(tree, offsets[tree], own, rss, floor, out)


@compiled
def _largest(n_taxa: Ints) -> int:
    largest = 2
    for count in n_taxa:
        largest = max(largest, count)
    return largest


@compiled
def _unpack(trees: _Trees, tree: int, row: Ints) -> tuple[Ints, Ints]:
    offsets, parent, taxon, rows, _ = trees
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
