"""``fit_genes``: a species tree's lengths from many genes."""

import math
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from skbio import TreeNode

from .._base import (
    Floats,
    InputError,
    Ints,
    Option,
    Text,
    TreeError,
    counted,
    each_warning_once,
    happening_in,
    listed,
    naming_trees,
    progress_bar,
    warn,
)
from .._data import PRUNE, Matrix, MatrixLike, NameIndex, TaxonIndex
from .._genes import GeneError, GeneSums, SpeciesMeans, solve_genes
from .._models import WeightedMatrix, Weights
from .._results import GeneFit, NodeValues
from .._solve import warn_of_undetermined, with_lengths
from .._trees import (
    LabelledTrees,
    MatchedTrees,
    PackedTrees,
    match_one,
    require_tree,
    shape_from,
    shape_of,
    supports_of,
)
from .accessor import TreeAccessor, method_of
from .arguments.genes import GeneReader, Genes
from .arguments.species import SpeciesLike, species_map

GeneWeights: TypeAlias = Iterable[float] | Mapping[Any, float] | None


@each_warning_once()
def fit_genes(
    tree: TreeNode,
    genes: Genes,
    weights: GeneWeights = None,
    nonnegative: bool = False,
    *,
    prune: bool = False,
    progress: bool = True,
    species: SpeciesLike | None = None,
) -> GeneFit:
    """Put lengths on a species tree from genes that differ in their taxa and their rates.

    Parameters
    ----------
    tree : TreeNode
        Any shape. It is not changed.
    genes : path, open file, TreeBatch, or an iterable or mapping of genes
        A gene is a distance matrix, a tree with lengths, or :class:`Sequences`. A path is a file of
        such, ERaBLE's input, or a folder of files. Taxa that are not in ``tree`` are passed over.
    weights : iterable or mapping of float, optional
        In input order, or by a gene's name. By default a gene's number of sites where the input
        gives those, and otherwise 1.
    nonnegative : bool
        Find the best lengths that are not negative.
    prune : bool
        Drop tips that are in no gene, with a warning.
    progress : bool
        Show a bar during long work, if standard error is a terminal.
    species : mapping, path or open file, optional
        For genes of individuals or copies: the species of each, or a file in ASTRAL's or ASTER's
        layout. A gene's distance between two species is the mean over their members. A name that
        the map lacks stands for itself.

    Returns
    -------
    GeneFit
        A copy of the tree with its lengths, and each gene's rate and misfit.

    Notes
    -----
    This is the criterion of ERaBLE [2]_. Time is O(n²) for each gene, and for each step of the
    solve on a large tree. A gene leaves O(n) numbers in memory.

    References
    ----------
    .. [2] Binet, M., Gascuel, O., Scornavacca, C., Douzery, E. and Pardi, F. (2016). Fast and
       accurate branch lengths estimation for phylogenomic trees. BMC Bioinformatics 17, 23.

    Examples
    --------
    >>> from io import StringIO
    >>> genes = StringIO("((A:1,B:2):1,C:1,D:2); (A:3,B:6,C:6);")
    >>> fit_genes(TreeNode.read(["((A,B),C,D);"]), genes).rates.round(9).tolist()
    [0.5, 1.5]
    """
    require_tree(tree)
    packed = PackedTrees.of(LabelledTrees.from_trees([tree]), None)
    labelled = packed.labelled
    is_taxon = packed.labelled.is_taxon(packed.forest.n_taxa[0])
    taxa = tuple(labelled.labels[label] for label in labelled.label[is_taxon])
    places = np.where(is_taxon, is_taxon.cumsum() - 1, -1).astype(np.int32)
    sums = GeneSums(shape_from(labelled.parent, places), taxa)
    means = None if species is None else SpeciesMeans(species_map(species), taxa)
    table, measures = _add_all(sums, genes, _Weigher(weights), means, progress)
    if means is not None:
        sums.others |= means.others
        if means.unmapped:
            warn(
                f"Passed over {counted(len(means.unmapped), 'name')} that neither the map of "
                f"species nor the tree has: {listed(means.unmapped)}."
            )
    names = np.array(list(map(str, table.index)), object)
    is_used = sums.per_gene().squares > 0
    if not is_used.any():
        shown = f" The genes have names like {listed(sums.others, 2)}." if sums.others else ""
        remedy = Text("If those are individuals or gene copies, give {}.", Option("species"))
        raise InputError(
            f"No gene has a distance above zero between two of the tree's taxa.{shown}",
            remedy=remedy if sums.others and means is None else (),
        )
    if not is_used.all():
        warn(
            f"Left out {counted(int(np.count_nonzero(~is_used)), 'gene')} with under two taxa of "
            f"the tree, or only zero distances: {listed(names[~is_used])}."
        )
    nodes, matched, columns = _match(tree, sums, taxa, prune)
    shape = shape_of(matched.forest)
    try:
        found = solve_genes(sums, shape, columns, nonnegative)
    except GeneError as error:
        cause = f"The genes {listed(names[error.genes])} {error.predicate}."
        raise InputError(cause, remedy=error.remedy or "") from None
    _warn_if_one_sets_the_scale(found.rates, table["weight"].to_numpy(), names)
    warn_of_undetermined(shape, found.determined, taxa)
    lengths = matched.spread(found.lengths)
    node_values = NodeValues(matched, lengths, supports_of(nodes))
    return GeneFit(
        with_lengths(nodes, matched, lengths),
        node_values,
        found,
        table,
        list(sums.others),
        measures,
    )


def _warn_if_one_sets_the_scale(rates: Floats, weights: Floats, names: Any) -> None:
    """The rates' mean is 1, so a wild one shrinks the others and stretches the tree."""
    is_wild = rates > 50 * np.nanmedian(rates)
    share = rates[is_wild] @ weights[is_wild] / weights[~np.isnan(rates)].sum()
    if share > 0.2:
        warn(
            f"The genes {listed(names[is_wild])} are over 50 times as fast as the median, and "
            f"alone make the tree {1 / (1 - share):.3g} times as long.",
            remedy="Check them, or leave them out.",
        )


class _Weigher:
    def __init__(self, weights: GeneWeights) -> None:
        if isinstance(weights, pd.Series) and not weights.index.equals(pd.RangeIndex(len(weights))):
            weights = weights.to_dict()
        is_flat = isinstance(weights, Iterable) and getattr(weights, "ndim", 1) == 1
        if weights is not None and (isinstance(weights, str) or not is_flat):
            raise InputError("weights must be a list or a mapping, with a number for each gene.")
        self._by_name = (
            {str(k): v for k, v in weights.items()} if isinstance(weights, Mapping) else None
        )
        self.in_order = None if weights is None or self._by_name is not None else iter(weights)
        self._have_sites: set[bool] = set()

    def __call__(self, names: list[Any], sites: int | None) -> Floats:
        found: list[Any]
        if self._by_name is not None:
            found = [self._by_name.get(str(name)) for name in names]
        elif self.in_order is not None:
            found = [next(self.in_order, None) for _ in names]
        else:
            self._have_sites.add(sites is not None)
            if len(self._have_sites) > 1:
                remedy = Text("Give {}.", Option("weights"))
                raise InputError("Only some genes give their length.", remedy=remedy)
            return np.full(len(names), float(sites or 1))
        for name, weight in zip(names, found, strict=True):
            if not isinstance(weight, Real) or not 0 < float(weight) < math.inf:
                has = "no weight" if weight is None else f"the weight {weight!r}"
                raise InputError(f"The gene {name!r} has {has}, and needs a positive one.")
        return np.array(found, float)


def _add_all(
    sums: GeneSums, genes: Genes, weigh: _Weigher, means: SpeciesMeans | None, progress: bool
) -> tuple[pd.DataFrame, list[str]]:
    """A row per gene, and the ways in which alignments were measured."""
    names: list[Any] = []
    measures: set[str | None] = set()
    with progress_bar(progress, " genes") as bar:
        for chunk in GeneReader().parts(genes):
            numbered = enumerate(chunk.names, len(names))
            own = [index if name is None else name for index, name in numbered]
            weights = weigh(own, chunk.sites)
            with happening_in(chunk.file) if chunk.file else nullcontext():
                _add(sums, chunk.content, own[0], weights, means)
            names += own
            measures.add(chunk.measure)
            bar.update(len(own))
    if not names:
        raise InputError("There are no genes.")
    if weigh.in_order is not None and next(weigh.in_order, None) is not None:
        raise InputError(f"There are more weights than the {counted(len(names), 'gene')}.")
    found = sums.per_gene()
    columns = {"weight": found.weight, "n_taxa": found.has_taxon.sum(axis=1)}
    index = pd.Index(names, name="gene", tupleize_cols=False)
    return pd.DataFrame(columns, index), sorted(filter(None, measures))


def _add(
    sums: GeneSums,
    genes: LabelledTrees | MatrixLike,
    first_name: Any,
    weights: Floats,
    means: SpeciesMeans | None,
) -> None:
    if isinstance(genes, LabelledTrees):
        with naming_trees(partial(genes.describe, start=sums.count)):
            if means is None:
                sums.add_trees(genes, weights)
            else:
                for (values, taxa), weight in zip(means.of_trees(genes), weights, strict=True):
                    sums.add_matrix(values, taxa, weight)
    elif genes.shape[0] < 2:
        sums.add_matrix(np.empty((0, 0)), (), weights[0])
    else:
        with happening_in(f"In the gene {first_name!r}"):
            matrix = Matrix.of(genes)
            if means is None:
                sums.add_matrix(matrix.values, matrix.taxa, weights[0])
            else:
                values, taxa = means.of_matrix(matrix.values, matrix.taxa)
                sums.add_matrix(values, taxa, weights[0])


def _match(
    tree: TreeNode, sums: GeneSums, taxa: tuple[str, ...], prune: bool
) -> tuple[list[TreeNode], MatchedTrees, Ints]:
    """Also, for each canonical edge, a node of the tree as it was before any pruning."""
    weights = sums.pair_weights()
    index = TaxonIndex(taxa, np.asarray(weights.any(axis=1)), prunes=True)
    nodes: list[TreeNode] = []
    matched = match_one(tree, index, nodes)
    places = np.arange(len(nodes))
    if matched.pruned:
        shown = NameIndex(list(sums.others)).describe_unknown(matched.pruned)
        lacking = f"{counted(len(matched.pruned), 'tip')} that no gene has a distance for: {shown}"
        if not prune:
            raise TreeError(0, f"has {lacking}", Text("To drop such tips, use {}.", PRUNE))
        warn(f"Pruned {lacking}.")
        tree, place = matched.without_pruned(0, tree)
        nodes = []
        matched = match_one(tree, index, nodes)
        places = np.array([place[id(node)] for node in nodes])
    data = WeightedMatrix(Matrix(np.zeros_like(weights), taxa, True, 0), Weights(pair=weights), "")
    with naming_trees(matched.describe):
        data.check(matched.forest)
    return nodes, matched, places[matched.edge_nodes][matched.edge_order.argsort()]


@method_of(TreeAccessor, fit_genes)
def _on_tree(self: TreeAccessor, genes: Genes, *arguments: Any, **options: Any) -> GeneFit:
    return fit_genes(self._owner, genes, *arguments, **options)
