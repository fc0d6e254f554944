"""``confidence_set``: which of some trees the data cannot reject."""

import math
from collections.abc import Iterable, Sized
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base import Floats, InputError, each_warning_once, require_memory
from .._data import Matrix, MatrixLike
from .._models import Model
from .._registry import model_for
from .._solve import Criterion, Trees, gathered
from .._trees import TreeBatch
from ..backend import Backend
from .arguments import Distances, require_level, sites_of
from .replicates import each_replicate, first_of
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
    Parameters that are not listed here are those of :func:`score`.

    Parameters
    ----------
    replicates : iterable of DistanceMatrix
        Bootstrap replicates of the data behind ``dm``.
    criterion : {"length", "rss"}, optional
        By default as in :meth:`Scores.ranking`.

    Returns
    -------
    DataFrame
        The rows of :meth:`Scores.to_data_frame`, with the ``difference`` in score from the best
        tree, its ``p_value``, and whether the tree is ``kept``.
    """
    require_level(level)
    replicates = first_of(replicates, "confidence_set")[1]
    options: dict[str, Any] = {"nonnegative": nonnegative, "min_length": min_length, "prune": prune}
    options |= {"model": model_for(model, sites_of(dm) or sites_of(replicates)), "backend": backend}
    batch = gathered(trees)
    scores = score(batch, dm, progress=progress, **options)
    best, criterion = scores.ranking(criterion)[0], criterion or scores.criterion
    difference = np.maximum((observed := getattr(scores, criterion)) - observed[best], 0.0)
    if isinstance(replicates, Sized):
        require_memory(8.0 * len(batch) * len(replicates), "A score for each tree and replicate")
    work = partial(_score_replicate, batch, criterion, options)
    size = int(scores.n_taxa[0] * math.sqrt(len(batch)))
    each = list(each_replicate(work, replicates, size, executor, progress))
    if len(each) < 2:
        raise InputError(
            f"A confidence set needs at least 2 replicates, and there are {len(each)}."
        )
    # Centred, the trees are all equally good: the gaps that remain are those of chance.
    mean, tie = sum(each) / len(each), 1e-10 * np.abs(observed).max()
    p_value = sum((own - mean) - (own - mean).min() >= difference - tie for own in each) / len(each)
    return scores.to_data_frame().assign(
        difference=difference, p_value=p_value, kept=p_value >= 1 - level - 1e-12
    )


def _score_replicate(
    trees: TreeBatch, criterion: Criterion, options: dict[str, Any], _: int, dm: MatrixLike | Matrix
) -> Floats:
    return np.asarray(getattr(score(trees, dm, progress=False, **options), criterion))
