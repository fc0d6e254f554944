"""``score``: many trees on one matrix."""

import math
from collections.abc import Sized
from functools import partial
from typing import Any

import numpy as np
from skbio import DistanceMatrix

from .._base import Floats, InputError, each_warning_once, progress_bar, require_memory
from .._data import Matrix, MatrixLike
from .._models import Model
from .._registry import model_for
from .._results import Scores, scores_of, tested
from .._solve import Criterion, Engine, Trees, gathered, score_trees
from .._trees import TreeBatch
from ..backend import Backend
from .accessor import MatrixAccessor, method_of
from .arguments.options import (
    Distances,
    FitOptions,
    constraint_of,
    require_level,
    sites_of,
)
from .arguments.replicates import (
    ReplicatesLike,
    Workers,
    each_replicate,
    first_of,
    replicates_of,
)


@each_warning_once()
def score(
    trees: Trees,
    dm: Distances,
    model: str | Model = "ols",
    nonnegative: bool = False,
    backend: str | Backend = "auto",
    executor: Any = None,
    *,
    min_length: float | None = None,
    prune: bool = False,
    edge_lengths: bool = False,
    progress: bool = True,
    replicates: ReplicatesLike = None,
    seed: int | np.random.Generator | None = None,
    criterion: Criterion | None = None,
    level: float = 0.95,
) -> Scores:
    """Fit many trees, each on its own taxa, and keep their scores.

    Parameters
    ----------
    trees : TreeBatch, iterable of TreeNode or of TreeBatch, path or open file
        Files and generators are read a chunk at a time.
    dm : DistanceMatrix, DataFrame or Sequences
        May hold more taxa than the trees, in any order. NaN marks a missing pair.
    model : str or Model
        How much each pair counts: a name from :func:`list_models`, or a model object.
    nonnegative : bool
        Find the best lengths that are not negative.
    backend : str or Backend
        A name from :func:`list_backends`, or the result of :func:`get_backend`.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Scores the chunks. Each worker gets the matrix once and picks its own backend.
    min_length : float, optional
        A lower bound on every edge. It implies ``nonnegative``.
    prune : bool
        Drop tips that are not in the matrix or have no distance, with a warning.
    edge_lengths : bool
        Also keep every fitted length.
    progress : bool
        Show a bar during long work, if standard error is a terminal.
    replicates : iterable of DistanceMatrix, or int, optional
        Also test each tree against the best on these, as :func:`confidence_set` does; or, for
        :class:`Sequences`, on this many. The table of the result then has that test's columns.
    seed : int or Generator, optional
        For that many replicates.
    criterion, level
        For that test.

    Returns
    -------
    Scores
        Each tree's length and rss in input order, and a way to rank them.

    Examples
    --------
    >>> from skbio import DistanceMatrix
    >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
    >>> score(TreeBatch.all_topologies(dm.ids), dm).rss.round(9).tolist()
    [16.0, 16.0, 0.0]
    """
    if isinstance(trees, DistanceMatrix):
        raise InputError(
            "score takes the trees first and then the matrix.", remedy="Are they swapped?"
        )
    require_level(level)
    replicates = replicates_of(replicates, dm, seed)
    if replicates is not None:
        replicates = first_of(replicates, "score")[1]
        trees = gathered(trees)
    chosen = model_for(model, sites_of(dm) or sites_of(replicates))
    options = FitOptions(chosen, constraint_of(nonnegative, min_length), backend, prune)
    workers = Workers(executor, progress)
    scores = _score(trees, options.engine(dm), workers, edge_lengths)
    if replicates is None:
        return scores
    work = partial(_score_replicate, trees, options, criterion or scores.criterion)
    scores.ranking(criterion)  # Trees that cannot be compared fail now, not after the long work.
    if isinstance(replicates, Sized):
        require_memory(8.0 * len(scores) * len(replicates), "A score for each tree and replicate")
    size = int(scores.n_taxa[0] * math.sqrt(len(scores)))
    return tested(scores, list(each_replicate(work, replicates, size, workers)), criterion, level)


def _score(trees: Trees, engine: Engine, workers: Workers, with_edges: bool = False) -> Scores:
    if engine.data.weights.covariance is not None:
        raise InputError(
            "score takes models with independent errors.", remedy="Use fit for a Covariance."
        )
    total = len(trees) if isinstance(trees, TreeBatch | list | tuple) else None
    with progress_bar(workers.progress, " trees", total) as bar:
        running = score_trees(engine, trees, workers.executor, with_edges, bar.update)
    return scores_of(running, engine)


def _score_replicate(
    trees: Trees, options: FitOptions, criterion: Criterion, _: int, dm: MatrixLike | Matrix
) -> Floats:
    return np.asarray(
        getattr(_score(trees, options.engine(dm), Workers(progress=False)), criterion)
    )


@method_of(MatrixAccessor, score)
def _on_matrix(self: MatrixAccessor, trees: Trees, *arguments: Any, **options: Any) -> Scores:
    return score(trees, self._owner, *arguments, **options)
