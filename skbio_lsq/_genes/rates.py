"""Lengths and rates from many genes, by ERaBLE's criterion (Binet and others, 2016).

Gene ``k``, stretched by a factor ``a[k]``, should fit the tree, while the weighted total of all the
distances stays as it is. The factors can be eliminated, which leaves the usual normal equations
less a term of rank one for each gene.
"""

from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, InputError, Ints
from .._iteration import LowRank
from .._solve import unseen_changes
from .._trees import Shape, pair_sums
from .lengths import best_lengths
from .overlap import loose_genes
from .sums import GeneSums

_GENES_AT_ONCE = 4096
# In cells of a product of matrices: the cost of gathering a gene's pairs, and more for each.
_PER_GATHER, _PER_GATHERED_CELL = 200_000, 100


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
    unseen = unseen_changes(shape, pair_weights > 0)
    if len(loose := loose_genes(sums, shape, used)):
        raise GeneError(
            loose,
            "share too few pairs of taxa, at distances above zero, with the others for their rates "
            "to be compared",
            "Leave them out, or fit them alone.",
        )
    # A row per gene, and a last one for the term that holds the total.
    rows = genes.across[np.ix_(np.append(used, 0), columns)]
    across = rows[:-1]
    pull = rows[-1] = (weight * total / squares) @ across
    slack = weight @ (total**2 / squares)
    whole = weight @ total
    targets = np.append(np.zeros(len(used)), whole)
    terms = LowRank(rows, np.append(-weight / squares, 1 / slack), targets)
    try:
        lengths = best_lengths(shape, pair_weights, terms, unseen, nonnegative)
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


def _fitted_squares(sums: GeneSums, paths: Floats, rows: Ints) -> Floats:
    """Over each gene's own pairs."""
    has_taxon = sums.per_gene().has_taxon
    squares = np.zeros((has_taxon.shape[1],) * 2)
    squares[np.ix_(rows, rows)] = paths**2
    costs = _PER_GATHER + _PER_GATHERED_CELL * has_taxon.sum(axis=1) ** 2
    is_small = costs < squares.size
    totals = np.empty(len(has_taxon))
    for gene in np.flatnonzero(is_small).tolist():
        taxa = np.flatnonzero(has_taxon[gene])
        totals[gene] = squares[taxa[:, None], taxa].sum() / 2
    for some in np.array_split(np.flatnonzero(~is_small), 1 + len(totals) // _GENES_AT_ONCE):
        totals[some] = np.sum((has_taxon[some] @ squares) * has_taxon[some], axis=1) / 2
    for gene, missing in sums.missing_pairs.items():
        totals[gene] -= squares[missing].sum()
    return totals
