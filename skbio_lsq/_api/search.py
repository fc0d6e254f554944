"""``search``: finding the best tree."""

import math
import time
from collections.abc import Iterable

import numpy as np
from skbio import TreeNode

from .._base import InputError, generator, progress_bar
from .._data import MatrixLike
from .._models import Model
from .._registry import model_for
from .._results import SearchFit, search_fit_of
from .._search import Settings, find_tree, with_every_taxon
from .._sequences import Sequences
from .._solve import Criterion, match_for_fit
from .._trees import known_outgroup, postorder
from ..backend import Backend
from .arguments import Distances, lower_bound, prepare, require_amount, require_searchable, sites_of
from .rooting import Outgroup, Root, fit_rooted, require_one_root
from .support import support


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
    replicates: Iterable[MatrixLike] | int | None = None,
    ultrametric: bool = False,
    add_taxa: bool | None = None,
) -> SearchFit:
    """Find the binary tree with the least length or rss.

    Ctrl-C stops the search and returns the best tree so far.

    Parameters that are not listed here are those of :func:`fit`.

    Parameters
    ----------
    criterion : {"length", "rss"}, optional
        By default length (minimum evolution) where the weights depend on the topology, and
        otherwise rss (least squares). With missing pairs no edge is negative by default: ``"bme"``
        fills the gaps from the tree, and other models take the rss.
    start : TreeNode, optional
        A tree to improve. By default scikit-bio's builders make the starts.
    seed : int or Generator, optional
        The same seed gives the same tree, unless a time limit cuts the search short.
    effort : float
        How much to perturb after the first descent; time grows in proportion. 0 is one descent.
    time_limit : float, optional
        Seconds after which no further step begins.
    exhaustive : bool, optional
        Whether to prove the tree best among all topologies. By default that is done up to 9 taxa,
        or 8 with missing pairs or iterated weights; 11 is the limit.
    progress : bool
        Show a bar during long work, if standard error is a terminal.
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
    require_one_root(outgroup, root, ultrametric)
    if ultrametric and (outgroup is not None or root == "midpoint"):
        raise InputError("A clock search finds its own root; leave out outgroup and root.")
    rng, model = generator(seed), model_for(model, sites_of(dm))
    floor = lower_bound(nonnegative, min_length)
    require_searchable(engine := prepare(dm, model, floor, backend, ultrametric))
    outgroup = None if outgroup is None else known_outgroup(engine.data.name_index(False), outgroup)
    if isinstance(replicates, int | np.integer):
        if not isinstance(dm, Sequences):
            raise InputError("A number of replicates needs Sequences, whose sites can be drawn.")
        replicates = dm.replicates(int(replicates), seed)
    if start is not None and (isinstance(dm, Sequences) if add_taxa is None else add_taxa):
        start = with_every_taxon(start, engine.data, prune)
    deadline = math.inf if time_limit is None else began + time_limit
    with progress_bar(progress, " steps") as bar:
        settings = Settings(effort, exhaustive, rng, deadline, bar)
        engine, tree, journey = find_tree(engine, criterion, start, prune, settings)
    matched = match_for_fit(engine.data, tree, False)
    tree, fitted = fit_rooted(engine, *matched, outgroup, None if ultrametric else root)
    if replicates is not None:
        tree = support(
            tree, replicates, model, rng, criterion=criterion, nonnegative=nonnegative,
            min_length=min_length, ultrametric=ultrametric, backend=backend, progress=progress,
        )  # fmt: skip
        fitted = fitted.with_supports_of(postorder(tree))
    return search_fit_of(tree, fitted, journey, engine.data)
