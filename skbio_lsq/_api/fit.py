"""``fit`` and ``fit_each``: branch lengths for given trees."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from skbio import TreeNode

from .._base import InputError, counted, each_warning_once, in_tree, warn
from .._io import Dates, SourceLike, read_dates, read_trees
from .._models import Model
from .._registry import model_for
from .._results import Fit
from .._solve import Engine, FittedTree, GivenTree, match_for_fit, report_undetermined
from .._time import require_signal, timing_in
from .._trees import TreeBatch, packed_trees, postorder, report_pruned, require_tree
from ..backend import Backend
from .accessor import MatrixAccessor, TreeAccessor, method_of
from .arguments.dating import warn_of_wrong_dates, with_dates
from .arguments.options import Distances, FitOptions, constraint_of, sites_of
from .arguments.replicates import ReplicatesLike, replicates_of
from .arguments.rooting import Outgroup, Root, Rooting
from .support import support


@each_warning_once()
def fit(
    tree: TreeNode,
    dm: Distances,
    model: str | Model = "ols",
    nonnegative: bool = False,
    ultrametric: bool = False,
    backend: str | Backend = "auto",
    *,
    min_length: float | None = None,
    prune: bool = False,
    outgroup: Outgroup = None,
    root: Root = None,
    dates: Dates | None = None,
    date_column: str | int | None = None,
    replicates: ReplicatesLike = None,
    seed: int | np.random.Generator | None = None,
) -> Fit:
    """Put exact least-squares branch lengths on a tree.

    Parameters
    ----------
    tree : TreeNode
        Any shape, rooted or not. It is not changed.
    dm : DistanceMatrix, DataFrame or Sequences
        May hold more taxa than the tree, in any order. NaN marks a missing pair.
    model : str or Model
        How much each pair counts: a name from :func:`list_models`, or a model object.
    nonnegative : bool
        Find the best lengths that are not negative.
    ultrametric : bool
        Fit a clock from the tree's own root. No length is negative.
    backend : str or Backend
        A name from :func:`list_backends`, or the result of :func:`get_backend`.
    min_length : float, optional
        A lower bound on every unrooted edge or, under a clock, on every branch of the rooted
        tree. It implies ``nonnegative``.
    prune : bool
        Drop tips that are not in the matrix or have no distance, with a warning.
    outgroup : str or iterable of str, optional
        Move the root to the edge between these taxa and the rest.
    root : {"midpoint", "best"}, optional
        Move the root to the middle of the longest path; or, under a clock, to where it fits best.
    dates : mapping, Series, DataFrame, path or open file, optional
        Each tip's date. Fits a clock in which later tips are further from the root, and gives
        ``rate``, ``root_date`` and ``time_tree``.
    date_column : str or int, optional
        Where a table has the dates: a header, or a position from 0.
    replicates : iterable of DistanceMatrix, or int, optional
        Give the tree its :func:`support` from these, by the default search; or, for
        :class:`Sequences`, from this many.
    seed : int or Generator, optional
        For those replicates and searches.

    Returns
    -------
    Fit
        A copy of the tree with its lengths, and how well they fit.

    See Also
    --------
    fit_each : several trees.
    score : only the length and the rss of many trees, far faster.

    Notes
    -----
    Time is O(n²) for multiplicative and semi-multiplicative variances [1]_ and for any clock
    fit. Other weights take O(n²) for each of a few dozen steps, or O(n³) on small trees.

    References
    ----------
    .. [1] Mihaescu, R. and Pachter, L. (2008). Combinatorics of least-squares trees.
       PNAS 105(36), 13206-13211.

    Examples
    --------
    >>> from skbio import DistanceMatrix, TreeNode
    >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
    >>> result = fit(TreeNode.read(["((A,B),C,D);"]), dm)
    >>> result.edges["length"].round(9).tolist()
    [1.0, 2.0, 4.0, 3.0, 4.0]
    """
    constraint = constraint_of(nonnegative, min_length, ultrametric or dates is not None)
    require_tree(tree)
    rooting = Rooting.of(outgroup, root, constraint)
    replicates = replicates_of(replicates, dm, seed)
    engine = FitOptions(model_for(model, sites_of(dm)), constraint, backend, prune).engine(dm)
    given = match_for_fit(engine.data, tree)
    report_pruned(given.pruned)
    copy, fitted = _Fitter(engine, rooting, dates, date_column)(given)
    report_undetermined(fitted)
    if replicates is not None:
        copy = support(copy, replicates, seed=seed, backend=backend)
        fitted = fitted.with_supports_of(postorder(copy))
    return Fit(copy, fitted)


def fit_each(
    trees: TreeBatch | Iterable[TreeNode] | SourceLike,
    dm: Distances,
    model: str | Model = "ols",
    *,
    nonnegative: bool = False,
    ultrametric: bool = False,
    backend: str | Backend = "auto",
    min_length: float | None = None,
    prune: bool = False,
    outgroup: Outgroup = None,
    root: Root = None,
    dates: Dates | None = None,
    date_column: str | int | None = None,
) -> Iterator[Fit]:
    """Put branch lengths on each of several trees. The matrix and the dates are prepared once.

    Parameters
    ----------
    trees : TreeBatch, iterable of TreeNode, path or open file
        Each on its own taxa.
    dm : DistanceMatrix, DataFrame or Sequences
        NaN marks a missing pair.
    model, nonnegative, ultrametric, backend, min_length, prune, outgroup, root, dates, date_column
        As in :func:`fit`.

    Returns
    -------
    iterator of Fit
        In input order. Each is made when it is asked for.

    Examples
    --------
    >>> from skbio import DistanceMatrix
    >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
    >>> [round(each.rss, 9) for each in fit_each(TreeBatch.all_topologies(dm.ids), dm)]
    [16.0, 16.0, 0.0]
    """
    constraint = constraint_of(nonnegative, min_length, ultrametric or dates is not None)
    rooting = Rooting.of(outgroup, root, constraint)
    engine = FitOptions(model_for(model, sites_of(dm)), constraint, backend, prune).engine(dm)
    if isinstance(trees, TreeNode):
        trees = [trees]
    elif isinstance(trees, str | os.PathLike) or hasattr(trees, "read"):
        trees = read_trees(cast(SourceLike, trees))
    elif not isinstance(trees, Iterable):
        raise InputError(f"Cannot take trees from {type(trees).__name__}.")
    each = trees if isinstance(trees, TreeBatch) else list(trees)
    batch = each if isinstance(each, TreeBatch) else TreeBatch.from_trees(each)
    if dates is not None:
        dates = read_dates(dates, batch.taxa, date_column)
    return _fit_each(each, packed_trees(batch).labelled.describe, _Fitter(engine, rooting, dates))


@dataclass(frozen=True)
class _Fitter:
    engine: Engine
    rooting: Rooting
    dates: Dates | None
    date_column: str | int | None = None

    def __call__(self, given: GivenTree) -> tuple[TreeNode, FittedTree]:
        engine = self.engine
        if self.dates is not None:
            engine, given = with_dates(engine, given, self.dates, self.date_column)
        copy, fitted = self.rooting.fit(engine, given)
        if (timing := timing_in(fitted.estimate)) is not None:
            warn_of_wrong_dates(engine, given, self.rooting, fitted)
            require_signal(timing, self.rooting.root == "best")
        return copy, fitted


def _fit_each(
    trees: Iterable[TreeNode], describe: Callable[[int], str], fitter: _Fitter
) -> Iterator[Fit]:
    pruned: dict[str, None] = {}
    undetermined = 0
    for index, tree in enumerate(trees):
        with in_tree(describe(index)):
            given = match_for_fit(fitter.engine.data, tree)
            copy, fitted = fitter(given)
        pruned |= dict.fromkeys(given.pruned)
        undetermined += not fitted.determined.all()
        yield Fit(copy, fitted)
    report_pruned(pruned)
    if undetermined:
        warn(
            f"Missing distances leave edges undetermined in {counted(undetermined, 'tree')}. Their "
            "lengths are one choice of many."
        )


@method_of(TreeAccessor, fit)
def _on_tree(self: TreeAccessor, dm: Distances, *arguments: Any, **options: Any) -> Fit:
    return fit(self._owner, dm, *arguments, **options)


@method_of(MatrixAccessor, fit)
def _on_matrix(self: MatrixAccessor, tree: TreeNode, *arguments: Any, **options: Any) -> Fit:
    return fit(tree, self._owner, *arguments, **options)


@method_of(MatrixAccessor, fit_each)
def _each_on_matrix(
    self: MatrixAccessor, trees: Any, *arguments: Any, **options: Any
) -> Iterator[Fit]:
    return fit_each(trees, self._owner, *arguments, **options)
