"""``search``: finding the best tree."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from skbio import TreeNode

from .._base import InputError, Option, Text, generator, progress_bar, require_matrix_memory
from .._data import NameIndex
from .._models import Model
from .._registry import model_for
from .._results import SearchFit, search_fit_of
from .._search import SearchOptions, find_tree, with_every_taxon
from .._sequences import Measured
from .._solve import Criterion, match_for_fit
from .._trees import postorder, require_outgroup
from ..backend import Backend
from .accessor import MatrixAccessor, TreeAccessor, method_of
from .arguments.options import (
    Distances,
    FitOptions,
    constraint_of,
    require_amount,
    sites_of,
)
from .arguments.replicates import (
    ReplicatesLike,
    Workers,
    replicates_of,
)
from .arguments.rooting import Outgroup, Root, Rooting
from .support import with_support

# At its peak, for each cell of the matrix.
_BYTES_PER_PAIR = 48


def search(
    dm: Distances,
    model: str | Model = "bme",
    criterion: Criterion | None = None,
    start: TreeNode | None = None,
    seed: int | np.random.Generator | None = None,
    *,
    nonnegative: bool = False,
    min_length: float | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    exhaustive: bool | None = None,
    backend: str | Backend = "auto",
    prune: bool = False,
    progress: bool = True,
    outgroup: Outgroup = None,
    root: Root = None,
    replicates: ReplicatesLike = None,
    ultrametric: bool = False,
    add_taxa: bool | None = None,
) -> SearchFit:
    """Find the binary tree with the least length or rss.

    Ctrl-C stops the search and returns the best tree so far.

    Parameters
    ----------
    dm : DistanceMatrix, DataFrame or Sequences
        NaN marks a missing pair.
    model : str or Model
        How much each pair counts: a name from :func:`list_models`, or a model object.
    criterion : {"length", "rss"}, optional
        By default length (minimum evolution) where the weights depend on the topology, and
        otherwise rss (least squares). With missing pairs no edge is negative by default: ``"bme"``
        fills the gaps from the tree, and other models take the rss.
    start : TreeNode, optional
        A tree to improve. By default scikit-bio's builders make the starts.
    seed : int or Generator, optional
        The same seed gives the same tree, unless a time limit cuts the search short.
    nonnegative : bool
        Give every tree the best lengths that are not negative.
    min_length : float, optional
        A lower bound on every edge. It implies ``nonnegative``.
    effort : float
        How much to perturb after the first descent; time grows in proportion. 0 is one descent.
    time_limit : float, optional
        Seconds after which no further step begins.
    exhaustive : bool, optional
        Whether to prove the tree best among all topologies. By default that is done up to 9 taxa,
        or 8 with missing pairs or iterated weights; 11 is the limit.
    backend : str or Backend
        A name from :func:`list_backends`, or the result of :func:`get_backend`.
    prune : bool
        Drop taxa that have no distances, with a warning.
    progress : bool
        Show a bar during long work, if standard error is a terminal.
    outgroup : str or iterable of str, optional
        Root the tree on the edge between these taxa and the rest.
    root : "midpoint", optional
        Root it in the middle of its longest path.
    replicates : iterable of DistanceMatrix, or int, optional
        Give the tree its :func:`support` from these; or, for :class:`Sequences`, from this many.
        The time limit does not cover them.
    ultrametric : bool
        Find the rooted tree that fits a clock best, by rss. If the model's weights depend on the
        topology, trees are compared under ordinary least squares. By default that is exhaustive up
        to 7 taxa; 10 is the limit.
    add_taxa : bool, optional
        Whether to add the taxa that ``start`` lacks. By default those of an alignment are added,
        and those of a matrix are passed over, as in :func:`fit`.

    Returns
    -------
    SearchFit
        The tree with its lengths, as :func:`fit` gives them, and how the search went.

    Examples
    --------
    >>> from skbio import DistanceMatrix
    >>> result = search(DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD"))
    >>> round(result.length, 9), result.stopped
    (14.0, 'exhaustive')
    """
    began = time.monotonic()
    require_amount("effort", effort)
    require_amount("time_limit", time_limit or 0)
    constraint = constraint_of(nonnegative, min_length, ultrametric)
    rooting = Rooting.of(outgroup, root, constraint)
    if ultrametric and (outgroup is not None or root == "midpoint"):
        raise InputError(
            "A clock search finds its own root.",
            remedy=Text("Leave out {} and {}.", Option("outgroup"), Option("root")),
        )
    rng = generator(seed)
    options = FitOptions(model_for(model, sites_of(dm)), constraint, backend, prune)
    if isinstance(dm, Measured):
        require_matrix_memory(len(dm.ids), _BYTES_PER_PAIR, "A search of")
    engine = options.engine_for_search(dm)
    require_outgroup(NameIndex(engine.data.matrix.taxa), rooting.outgroup or ())
    replicates = replicates_of(replicates, dm, seed)
    if start is not None and (isinstance(dm, Measured) if add_taxa is None else add_taxa):
        start = with_every_taxon(start, engine.data)
    deadline = math.inf if time_limit is None else began + time_limit
    with progress_bar(progress, " steps") as bar:
        searching = SearchOptions(criterion, effort, exhaustive, rng, deadline, bar)
        tree, engine, report = find_tree(engine, start, searching)
    rooting = Rooting() if ultrametric else rooting
    tree, fitted = rooting.fit(engine, match_for_fit(engine.data, tree))
    if replicates is not None:
        searching = SearchOptions(criterion, 0.0, None, rng)
        options = replace(options, prunes=False)
        tree = with_support(tree, replicates, options, searching, Workers(progress=progress))
        fitted = fitted.with_supports_of(postorder(tree))
    return search_fit_of(tree, fitted, report, engine.data)


@method_of(TreeAccessor, search)
def _on_tree(
    self: TreeAccessor,
    dm: Distances,
    model: str | Model = "bme",
    criterion: Criterion | None = None,
    **options: Any,
) -> SearchFit:
    return search(dm, model, criterion, self._owner, **options)


@method_of(MatrixAccessor, search)
def _on_matrix(self: MatrixAccessor, *arguments: Any, **options: Any) -> SearchFit:
    return search(self._owner, *arguments, **options)
