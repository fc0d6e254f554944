"""``confidence_set``: which of some trees the data cannot reject."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._base import each_warning_once
from .._data import MatrixLike
from .._models import Model
from .._solve import Criterion, Trees
from ..backend import Backend
from .arguments.options import Distances
from .arguments.replicates import first_of
from .score import score


@each_warning_once()
def confidence_set(
    trees: Trees,
    dm: Distances,
    replicates: Iterable[MatrixLike],
    model: str | Model = "bme",
    level: float = 0.95,
    *,
    criterion: Criterion | None = None,
    nonnegative: bool = False,
    min_length: float | None = None,
    backend: str | Backend = "auto",
    prune: bool = False,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Test each tree against the best, as Shimodaira and Hasegawa (1999) do for likelihoods.

    Every tree is scored on every replicate. The test is cautious: it keeps the true tree more
    often than ``level`` says, and more trees the more there are.

    Parameters
    ----------
    trees : TreeBatch, iterable of TreeNode, path or open file
        All on the same taxa.
    dm : DistanceMatrix, DataFrame or Sequences
        The observed distances.
    replicates : iterable of DistanceMatrix
        Bootstrap replicates of the data behind ``dm``.
    model : str or Model
        How much each pair counts: a name from :func:`list_models`, or a model object.
    level : float
        A tree is kept unless its ``p_value`` is below one less this.
    criterion : {"length", "rss"}, optional
        By default as in :meth:`Scores.ranking`.
    nonnegative, min_length, backend, prune, executor, progress
        As in :func:`score`.

    Returns
    -------
    DataFrame
        The rows of :meth:`Scores.to_data_frame`, with the ``difference`` in score from the best
        tree, its ``p_value``, and whether the tree is ``kept``.

    Examples
    --------
    >>> from skbio import DistanceMatrix
    >>> from skbio_lsq import TreeBatch
    >>> dm, *replicates = (DistanceMatrix([d, 8, 9, 9, 10, 7], ids="ABCD") for d in (3, 2, 4))
    >>> confidence_set(TreeBatch.all_topologies(dm.ids), dm, replicates)["kept"].tolist()
    [False, False, True]
    """
    return score(
        trees,
        dm,
        model,
        nonnegative,
        backend,
        executor,
        min_length=min_length,
        prune=prune,
        progress=progress,
        replicates=first_of(replicates, "confidence_set")[1],
        criterion=criterion,
        level=level,
    ).to_data_frame()
