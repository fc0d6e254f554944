"""Arbitrary pair weights, from the normal equations, refined against the true residuals."""

import numpy as np
from scipy.linalg import lapack

from skbio_lsq._backend_support import Flags, Floats

from ._pivoting import Pivoting
from ._trees import Trees

_MAX_REFINEMENTS = 40
_CELLS_AT_ONCE = 4_000_000


def solve_general(
    trees: Trees, distances: Floats, weights: Floats, floor: float | None
) -> tuple[Floats, Floats]:
    """The lengths and the rss, which is NaN where digits run out."""
    normal = _normal(trees, weights)
    diagonal = normal.diagonal(axis1=1, axis2=2).copy()
    lengths = np.zeros((trees.edges, trees.count))
    slope, rss = _gradient(trees, lengths, distances, weights)
    noise = 1e-13 * np.abs(slope)
    bound = -np.inf if floor is None else floor
    pivoting = Pivoting(*lengths.shape)
    failed = np.zeros(trees.count, bool)
    for step in pivoting.rounds():
        if step:
            lengths[pivoting.held] = bound
            slope, rss = _gradient(trees, lengths, distances, weights)
        refining = pivoting.unsettled.copy()
        for tree in np.flatnonzero(refining):
            refining[tree] = _factorise(normal[tree], diagonal[tree], pivoting.held[:, tree])
        change = np.where(refining == pivoting.unsettled, 0.0, np.nan)
        for _ in range(_MAX_REFINEMENTS):
            for tree in np.flatnonzero(refining):
                move = lapack.dpotrs(normal[tree].T, slope[:, tree] * ~pivoting.held[:, tree])[0]
                lengths[:, tree] += move
                change[tree] = np.abs(move).max()
            slope, rss = _gradient(trees, lengths, distances, weights)
            scale = np.abs(lengths).max(axis=0)
            refining &= change > 1e-12 * scale
            if not refining.any():
                break
        failed |= ~(change <= 1e-9 * scale)
        pivoting.exchange(
            np.where(pivoting.held, slope > noise, lengths < bound - 1e-13 * scale) & ~failed
        )
    return lengths, np.where(failed | pivoting.unsettled, np.nan, rss)


def _factorise(normal: Floats, diagonal: Floats, held: Flags) -> bool:
    """Factorise into the lower triangle, with the identity for held edges; the upper keeps U."""
    free = ~held
    for start in range(0, len(normal), 256):
        stop = min(start + 256, len(normal))
        band = normal[:stop, start:stop].T * (free[start:stop, None] & free[:stop])
        np.copyto(
            normal[start:stop, :stop], band, where=np.tri(stop - start, stop, start - 1, bool)
        )
    np.fill_diagonal(normal, np.where(held, 1.0, diagonal))
    return bool(lapack.dpotrf(normal.T, clean=False, overwrite_a=True)[1] == 0)


def _bands(trees: Trees) -> list[slice]:
    width = max(_CELLS_AT_ONCE // trees.nodes, 1)
    return [slice(start, min(start + width, trees.taxa)) for start in range(0, trees.taxa, width)]


def _contains(trees: Trees, band: slice) -> Flags:
    """For (node, tree, tip): whether the tip is in the node's clade."""
    tips = np.arange(band.start, band.stop)
    return (trees.low[..., None] <= tips) & (tips < trees.high[..., None])


def _by_node(trees: Trees, matrix: Floats, band: slice) -> Floats:
    """For (node, tree, tip): the matrix's entry where the node is a taxon, and else zero."""
    table = np.zeros((trees.nodes, trees.count, band.stop - band.start))
    table[trees.tip_nodes, trees.each] = matrix[trees.tip_rows[..., None], trees.tip_rows[band].T]
    return table


def _normal(trees: Trees, weights: Floats) -> Floats:
    """For (tree, edge, later edge): the weight between the clades that face apart."""
    normal = np.zeros((trees.count, trees.edges, trees.edges))
    for band in _bands(trees):
        # From each tip: down into the clades without it, and outwards from those with it.
        table = _by_node(trees, weights, band)
        inside = _contains(trees, band)
        for node in range(trees.edges):
            table[trees.parent[node], trees.each] += table[node] * ~inside[node]
        beyond = table[-1].copy()
        for node in reversed(range(trees.edges)):
            beside = table[node] * inside[node]
            np.copyto(table[node], beyond, where=inside[node])
            beyond += beside
        tips = trees.tip_nodes[band][: trees.taxa - 1 - band.start]
        normal[trees.each, tips] = table[:-1, :, : len(tips)].transpose(2, 1, 0)
    for node in range(trees.edges - 1):
        normal[trees.each, trees.parent[node]] += normal[:, node]
    return normal


def _gradient(
    trees: Trees, lengths: Floats, distances: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """SᵀW(d − Sl), and the residual sum of squares."""
    slope = np.zeros(lengths.shape)
    rss = np.zeros(trees.count)
    for band in _bands(trees):
        inside = _contains(trees, band)
        paths = np.zeros(inside.shape)
        for node in range(trees.edges):
            paths[trees.parent[node], trees.each] += (
                paths[node] + lengths[node, :, None]
            ) * inside[node]
        for node in reversed(range(trees.edges)):
            through_parent = paths[trees.parent[node], trees.each] + lengths[node, :, None]
            np.copyto(paths[node], through_parent, where=~inside[node])
        residuals = _by_node(trees, distances, band) - paths
        table = _by_node(trees, weights, band) * residuals
        rss += trees.total((table * residuals).sum(axis=2)) / 2
        trees.sum_up(table)
        slope += (table * ~inside).sum(axis=2)[:-1]
    return slope, rss
