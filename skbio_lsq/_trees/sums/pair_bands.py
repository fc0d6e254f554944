"""Every pair of one tree with its path, a few rows at a time, in O(n) memory."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, lanes, read_only, sized, unsigned, vectorised
from ..shape import Shape

_CELLS = 1 << 15


class PairBand(NamedTuple):
    """Some taxa, each with all those before it in the tree's order. The other cells are zero."""

    #: The first row's place in that order.
    start: int
    observed: Floats
    fitted: Floats
    weights: Floats


def pair_bands(
    shape: Shape, lengths: Floats, distances: Floats, weights: Floats
) -> Iterator[PairBand]:
    """``weights`` has a factor per node, or is a matrix. A band is valid until the next."""
    edge, pair = (
        (weights, np.empty((0, 0))) if weights.ndim == 1 else (np.ones(len(lengths)), weights)
    )
    count = len(shape.tip_rows)
    start = 0
    tip_nodes = np.append(np.flatnonzero(shape.row >= 0), len(shape.row)).tolist()
    reach = np.ones(count)
    span = np.zeros(count)
    memory = np.empty(3 * (_CELLS + count))
    kernel = sized(_fill_band, 0.01 * count**2 + 100 * count)
    matrices = read_only(distances), read_only(pair)
    while start < count:
        stop = min(max(int((start + math.sqrt(start**2 + 4 * _CELLS)) / 2), start + 1), count)
        cells = memory[: 3 * (stop - start) * stop].reshape(3, stop - start, stop)
        cells[:, :, start:] = 0.0
        nodes = tip_nodes[start], tip_nodes[stop]
        kernel(shape, lengths, edge, *matrices, *nodes, reach, span, cells)
        yield PairBand(start, *cells)
        start = stop


@vectorised
def _fill_band(
    tree: Shape,
    lengths: Floats,
    edge_weights: Floats,
    distances: Floats,
    pair_weights: Floats,
    first_node: int,
    stop_node: int,
    reach: Floats,
    span: Floats,
    cells: Floats,
) -> None:
    """``reach`` and ``span`` hold the weight and length of each taxon's path so far upwards."""
    parent, row, _, low, high, tip_rows = tree
    line = 0
    for node in range(first_node, stop_node):
        if row[node] >= 0:
            observed = cells[0, line]
            fitted = cells[1, line]
            weights = cells[2, line]
            meeting = node
            stop = high[node] - 1
            own_reach = 1.0
            own_span = 0.0
            line = line + 1
            whole = unsigned(stop)
            while stop > 0:
                for tip in lanes(unsigned(low[meeting]), unsigned(stop)):
                    fitted[tip] = own_span + span[tip]
                    weights[tip] = own_reach * reach[tip]
                own_reach = own_reach * edge_weights[meeting]
                own_span = own_span + lengths[meeting]
                meeting, stop = parent[meeting], low[meeting]
            _gather(distances[row[node]], tip_rows, whole, observed)
            if len(pair_weights):
                _gather(pair_weights[row[node]], tip_rows, whole, weights)
        factor, length = edge_weights[node], lengths[node]
        for tip in lanes(unsigned(low[node]), unsigned(high[node])):
            reach[tip] *= factor
            span[tip] += length


@vectorised
def _gather(values: Floats, rows: Ints, count: int, out: Floats) -> None:
    for tip in lanes(0, count):
        out[tip] = values[np.uintp(rows[tip])]
