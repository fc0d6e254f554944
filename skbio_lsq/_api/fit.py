"""``fit``: branch lengths for one tree."""

from collections.abc import Callable
from dataclasses import replace

from skbio import TreeNode

from .._base import each_warning_once
from .._io import Dates
from .._models import Model
from .._results import Fit
from .._solve import Engine, FittedTree, report_undetermined, require_signal
from .._trees import report_pruned, require_tree
from ..backend import Backend
from .arguments import Distances, lower_bound, prepare
from .dating import match_dated, warn_of_wrong_dates
from .rooting import Outgroup, Root, fit_rooted, require_one_root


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
) -> Fit:
    """Put exact least-squares branch lengths on a tree.

    Parameters
    ----------
    tree : TreeNode
        Any shape, rooted or not. It is not changed.
    dm : DistanceMatrix, DataFrame or Sequences
        May hold more taxa than the tree, in any order. NaN marks a missing pair.
    model : str or Model
        A name from :func:`list_models`, or a model object.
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
    floor = lower_bound(nonnegative, min_length)
    require_tree(tree)
    require_one_root(outgroup, root, ultrametric or dates is not None)
    engine = prepare(dm, model, floor, backend, ultrametric)
    copy, fitted = fit_prepared(engine, tree, prune, outgroup, root, dates)
    report_undetermined(fitted)
    return Fit(copy, fitted)


def fit_prepared(
    engine: Engine,
    tree: TreeNode,
    prune: bool,
    outgroup: Outgroup,
    root: Root,
    dates: Dates | None,
    on_pruning: Callable[[tuple[str, ...]], None] = report_pruned,
) -> tuple[TreeNode, FittedTree]:
    engine, nodes, matched = match_dated(engine, tree, prune, dates, on_pruning)
    copy, fitted = fit_rooted(engine, nodes, matched, outgroup, root)
    if engine.dates is not None:
        warn_of_wrong_dates(engine, fitted.matched, engine.dates)
        fitted = replace(fitted, date_column=engine.date_column)
    if (timing := fitted.estimate.timing) is not None:
        require_signal(timing, root == "best")
    return copy, fitted
