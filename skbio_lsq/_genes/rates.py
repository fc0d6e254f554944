"""Lengths and rates from many genes, by ERaBLE's criterion (Binet and others, 2016).

Gene ``k``, stretched by a factor ``a[k]``, should fit the tree, while the weighted total of all the
distances stays as it is. The factors can be eliminated, which leaves the usual normal equations
less a term of rank one for each gene.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls

from .._base import Flags, Floats, InputError, Ints
from .._solve import LowerBound, settle, snap_to_zero, unseen_changes
from .._trees import Shape, normal_matrix, pair_sums, sum_across
from .sums import GeneSums

_GENES_AT_ONCE = 4096


class GeneError(InputError):
    """A fault of the genes at some indices, which a caller that knows their names words."""

    def __init__(self, genes: Ints, predicate: str, remedy: str) -> None:
        super().__init__(f"Some genes {predicate}.", remedy=remedy)
        self.genes = genes
        self.predicate = predicate


class GeneEstimate(NamedTuple):
    #: Per canonical node, and per canonical edge.
    lengths: Floats
    determined: Flags
    #: Per gene; NaN for one that was left out. ``squares`` is the rss of a tree of no length.
    rates: Floats
    rss: Floats
    squares: Floats


def solve_genes(sums: GeneSums, shape: Shape, columns: Ints, nonnegative: bool) -> GeneEstimate:
    """``columns`` has, for each edge of ``shape``, a node of the tree that ``sums`` is on."""
    genes = sums.per_gene()
    pair_weights = sums.pair_weights()
    used = np.flatnonzero(genes.squares > 0)
    weight = genes.weight[used]
    total = genes.total[used]
    squares = genes.squares[used]
    across = genes.across[np.ix_(used, columns)]
    normal = normal_matrix(shape, pair_weights)
    unseen = unseen_changes(shape, pair_weights > 0)
    _require_tied(sums, shape, used)
    reduced = across * np.sqrt(weight / squares)[:, None]
    pull = (weight * total / squares) @ across
    slack = weight @ (total**2 / squares)
    whole = weight @ total
    normal += np.outer(pull, pull / slack) - reduced.T @ reduced
    try:
        lengths = _minimise(normal, pull * whole / slack, shape, unseen, nonnegative)
    except ValueError:  # Not finite, or not positive definite.
        raise InputError(
            "The genes' weights or distances span too many orders of magnitude."
        ) from None
    along = across @ lengths
    stretch = (along + total * (whole - pull @ lengths) / slack) / squares
    is_sound = stretch * np.sqrt(squares) > 1e-9 * np.abs(lengths).max()
    if not is_sound.all():
        cause = "give distances where the others have none above zero, so they have no finite rate"
        raise GeneError(used[~is_sound], cause, "Leave them out.")
    fitted = _fitted_squares(
        sums, pair_sums(shape, np.append(lengths, 0.0)), np.sort(shape.tip_rows)
    )
    stretched = stretch**2 * squares
    misfit = stretched - 2 * stretch * along + fitted[used]
    misfit[misfit < 1e-13 * stretched] = 0.0
    scale = np.average(1 / stretch, weights=weight)
    per_gene = np.full((3, sums.count), np.nan)
    per_gene[:, used] = 1 / (scale * stretch), *(scale**2 * weight * [misfit, stretched])
    return GeneEstimate(np.append(scale * lengths, 0.0), np.asarray(~unseen.any(axis=1)), *per_gene)


def _minimise(
    normal: Floats, aim: Floats, shape: Shape, unseen: Floats, nonnegative: bool
) -> Floats:
    root = cholesky(normal + normal.max() * unseen @ unseen.T)
    lengths = snap_to_zero(settle(shape, cho_solve((root, False), aim), unseen, LowerBound()))
    if not nonnegative or lengths.min() >= 0:
        return lengths
    if (rank := len(aim) - unseen.shape[1]) < len(aim):
        values, vectors = np.linalg.eigh(normal)
        root = (vectors[:, -rank:] * np.sqrt(values[-rank:])).T
        return settle(
            shape, nnls(root, root @ lengths, maxiter=50 * len(aim))[0], unseen, LowerBound(0.0)
        )
    # The dual problem takes a step for each edge that is held, and the primal for each that is not.
    inverse = solve_triangular(root, np.eye(len(aim)))
    forces = nnls(inverse.T, -root @ lengths, maxiter=50 * len(aim))[0]
    return np.where(forces > 0, 0.0, np.maximum(lengths + inverse @ (inverse.T @ forces), 0.0))


def _fitted_squares(sums: GeneSums, paths: Floats, rows: Ints) -> Floats:
    """Over each gene's own pairs."""
    has_taxon = sums.per_gene().has_taxon
    squares = np.zeros((has_taxon.shape[1],) * 2)
    squares[np.ix_(rows, rows)] = paths**2
    parts = np.array_split(has_taxon, 1 + len(has_taxon) // _GENES_AT_ONCE)
    totals = np.concatenate([np.sum((part @ squares) * part, axis=1) / 2 for part in parts])
    for gene, missing in sums.missing_pairs.items():
        totals[gene] -= squares[missing].sum()
    return totals


def _require_tied(sums: GeneSums, shape: Shape, used: Ints) -> None:
    """Groups of genes with no pair in common may still be tied by the tree.

    They are if, on arbitrary lengths, no change of those can stretch one group and not another.
    """
    of_gene, of_pair = sums.groups()
    groups, sizes = np.unique(of_gene[used], return_counts=True)
    if len(groups) == 1:
        return
    block = np.ix_(*[np.sort(shape.tip_rows)] * 2)
    paths = np.zeros(of_pair.shape)
    paths[block] = pair_sums(shape, np.random.default_rng(0).uniform(1, 2, len(shape.parent)))
    across = np.array([sum_across(shape, paths * (of_pair == group)) for group in groups])
    norms = np.sqrt([np.sum(paths[of_pair == group] ** 2) / 2 for group in groups])
    across /= norms[:, None]
    inverse = np.linalg.pinv(
        normal_matrix(shape, (of_pair >= 0).astype(float)), 1e-11, hermitian=True
    )
    values, vectors = np.linalg.eigh(across @ inverse @ across.T)
    stretches = vectors[:, values > 1 - 1e-9] / norms[:, None]
    apart = np.abs(stretches - stretches[sizes.argmax()]).max(axis=1, initial=0)
    loose = groups[apart > 1e-6 * np.abs(stretches).max(initial=0)]
    if len(loose):
        raise GeneError(
            used[np.isin(of_gene[used], loose)],
            "share too few pairs of taxa, at distances above zero, with the others for their rates "
            "to be compared",
            "Leave them out, or fit them alone.",
        )
