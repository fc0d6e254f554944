"""One tree on many replicate matrices."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from skbio import TreeNode

from .._base import InputError, Option, Text, each_warning_once, holding_warnings, warn
from .._data import Matrix, MatrixLike, TaxonIndex
from .._io import Dates
from .._models import Model, WeightedMatrix
from .._registry import model_for
from .._results import Bootstrap, Replicate, bootstrap_of
from .._solve import GivenTree, fit_matched, match_for_fit
from .._trees import (
    MatchedTrees,
    PackedTrees,
    match_taxa,
    postorder,
    report_pruned,
    require_tree,
    same_edges,
    shape_of,
)
from ..backend import Backend
from .accessor import TreeAccessor, method_of
from .arguments.dating import with_dates
from .arguments.options import (
    FitOptions,
    constraint_of,
    require_level,
    sites_of,
)
from .arguments.replicates import (
    Workers,
    each_replicate,
    first_of,
    naming_replicate,
)
from .arguments.rooting import Rooting


@each_warning_once()
def bootstrap(
    tree: TreeNode,
    replicates: Iterable[MatrixLike],
    model: str | Model = "ols",
    nonnegative: bool = False,
    ultrametric: bool = False,
    backend: str | Backend = "auto",
    *,
    min_length: float | None = None,
    prune: bool = False,
    level: float = 0.95,
    executor: Any = None,
    progress: bool = True,
    dates: Dates | None = None,
    root: Literal["best"] | None = None,
    date_column: str | int | None = None,
) -> Bootstrap:
    """Fit one tree to each of many matrices, and give an interval for every edge.

    Unlike ``Fit.edges["stderr"]``, this does not assume that errors are independent.

    Parameters
    ----------
    tree : TreeNode
        Any shape. It is not changed.
    replicates : iterable of DistanceMatrix
        From :meth:`Sequences.replicates` or :func:`read_replicates`. One in which a taxon has no
        distance to the others is left out, with a warning.
    model : str or Model
        How much each pair counts: a name from :func:`list_models`, or a model object.
    nonnegative, ultrametric, backend, min_length, prune
        As in :func:`fit`.
    level : float
        The share of replicates that each interval covers.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Fits the replicates. By default threads do.
    progress : bool
        Show a bar during long work, if standard error is a terminal.
    dates, date_column : optional
        As in :func:`fit`. The rate and the root's date then get intervals too.
    root : "best", optional
        Under a clock, find the root again in each replicate.

    Returns
    -------
    Bootstrap
        Each edge's mean and interval, and the lengths in every replicate.

    Examples
    --------
    >>> from skbio import DistanceMatrix, TreeNode
    >>> replicates = [DistanceMatrix([d, 8, 9], ids="ABC") for d in (3, 5)]
    >>> bootstrap(TreeNode.read(["(A,B,C);"]), replicates).edges["mean"].round(9).tolist()
    [1.5, 2.5, 6.5]
    """
    require_level(level)
    first, replicates = first_of(replicates, "bootstrap")
    require_tree(tree)
    if root not in (None, "best"):
        raise InputError(
            Text("{} must be 'best' or None, not {!r}.", Option("root"), root),
            remedy="Root the tree with fit first.",
        )
    constraint = constraint_of(nonnegative, min_length, ultrametric or dates is not None)
    rooting = Rooting.of(None, root, constraint)
    options = FitOptions(model_for(model, sites_of(replicates)), constraint, backend, prune)
    with naming_replicate(0), holding_warnings():
        engine = options.engine(first)
        given = match_for_fit(engine.data, tree)
    report_pruned(given.pruned)
    data = engine.data
    if dates is not None:
        engine, given = with_dates(engine, given, dates, date_column)
        if data.follows_the_tree or data.weights.pair is not None:
            warn(
                "Weights that favour close pairs, as those of 'fm' and 'bme' do, make the rate too "
                "low, and its interval then often misses the truth.",
                remedy=Text("Use {}.", Option("model", "ols")),
            )
    options = replace(options, constraint=engine.constraint)
    work = _Refit(given.matched, data.matrix.taxa, given.pruned, options, rooting)
    fits = each_replicate(work, replicates, len(data.matrix.taxa), Workers(executor, progress))
    return bootstrap_of(given.matched, fits, level, data.matrix.origin)


@dataclass(frozen=True)
class _Refit:
    """The tree's arrays are made once, and tied to a matrix again only if its taxa differ."""

    matched: MatchedTrees
    taxa: tuple[str, ...]
    pruned: tuple[str, ...]
    options: FitOptions
    rooting: Rooting

    def __call__(self, _: int, matrix: MatrixLike | Matrix) -> Replicate:
        engine = self.options.engine(matrix)
        matched = self._tied_to(engine.data)
        if self.rooting.root is None:
            return Replicate.of(fit_matched(engine, matched), matched.edge_order)
        engine.data.check(matched.forest)
        _, fitted = self.rooting.fit(
            engine, GivenTree(postorder(matched.labelled.build(0)), matched)
        )
        order = same_edges(shape_of(matched.forest), fitted.shape)[matched.edge_order]
        return Replicate.of(fitted, order)

    def _tied_to(self, data: WeightedMatrix) -> MatchedTrees:
        if data.matrix.taxa == self.taxa and not self.pruned:
            return self.matched
        # A taxon with no distances here is not pruned: the whole replicate is left out.
        taxa = TaxonIndex(data.matrix.taxa, prunes=data.prunes)
        again = match_taxa(PackedTrees.of(self.matched.labelled, None), taxa, None)
        if again.pruned or (data.taxa.find(self.pruned) >= 0).any():
            raise InputError("It leaves other taxa after pruning.")
        forest = replace(again.forest, edge_weights=self.matched.forest.edge_weights)
        return replace(again, forest=forest)


@method_of(TreeAccessor, bootstrap)
def _on_tree(
    self: TreeAccessor, replicates: Iterable[MatrixLike], *arguments: Any, **options: Any
) -> Bootstrap:
    return bootstrap(self._owner, replicates, *arguments, **options)
