"""A fit's pairs, reduced to as many as a picture can show."""

from collections.abc import Iterator

import numpy as np

from .._base import Floats, Ints
from .._solve import FittedTree, bands_of

_GRID = 500


def pair_points(fitted: FittedTree) -> Iterator[tuple[Floats, Floats]]:
    """The observed and the fitted distance of the pairs that are present, some at a time."""
    for start, observed, paths, _ in bands_of(fitted):
        present = np.tri(len(observed), observed.shape[1], start - 1, bool) & ~np.isnan(observed)
        yield observed[present], paths[present]


def pair_density(fitted: FittedTree) -> tuple[Floats, Floats, Floats]:
    """The centres of the cells of a fine grid that hold any pairs, and how many."""
    spans = [(x.min(), y.min(), x.max(), y.max()) for x, y in pair_points(fitted) if len(x)]
    low = np.min(spans, axis=0)[:2]
    high = np.max(spans, axis=0)[2:]
    width = np.where(high > low, high - low, 1.0) / (_GRID - 1)
    counts = np.zeros(_GRID**2)
    for x, y in pair_points(fitted):
        column, row = (((v - low[k]) / width[k] + 0.5).astype(int) for k, v in enumerate((x, y)))
        np.add.at(counts, column * _GRID + row, 1.0)
    column, row = np.divmod(np.flatnonzero(counts), _GRID)
    return low[0] + width[0] * column, low[1] + width[1] * row, counts[counts > 0]


def mean_residuals(fitted: FittedTree, rows: Ints, most: int) -> Floats:
    """With taxa in the order of ``rows``, and neighbours pooled so that there are ``most``."""
    size = min(len(rows), most)
    cell_of = np.zeros(len(fitted.matrix.taxa), int)
    cell_of[rows] = np.arange(len(rows)) * size // len(rows)
    cell_of = cell_of[fitted.shape.tip_rows]
    (sums, counts) = np.zeros((2, size * size))
    for start, observed, paths, _ in bands_of(fitted):
        present = np.tri(len(observed), observed.shape[1], start - 1, bool) & ~np.isnan(observed)
        stop = observed.shape[1]
        cells = (cell_of[start:stop, None] * size + cell_of[:stop])[present]
        np.add.at(sums, cells, (observed - paths)[present])
        np.add.at(counts, cells, 1.0)
    sums, counts = (part + part.T for part in np.reshape((sums, counts), (2, size, size)))
    np.fill_diagonal(counts, np.maximum(counts.diagonal(), 1))
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))
