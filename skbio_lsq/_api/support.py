"""``support``: how often each of a tree's groups is found again."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from skbio import TreeNode

from .._base import (
    Ints,
    counted,
    each_warning_once,
    generator,
    holding_warnings,
    quick_shuffle,
    warn,
)
from .._data import Matrix, MatrixLike
from .._models import Balanced, Model
from .._registry import model_for
from .._search import SMALL, Descents, SearchOptions, found_splits
from .._solve import Criterion, LowerBound, Objective
from .._trees import Keys, SplitCounts, match_one, require_tree, taxon_keys
from ..backend import Backend
from .accessor import TreeAccessor, method_of
from .arguments.options import (
    FitOptions,
    constraint_of,
    matrix_of,
    require_amount,
    sites_of,
)
from .arguments.replicates import (
    Workers,
    each_replicate,
    first_of,
    naming_replicate,
)

_EXHAUSTIVE_TAXA = 6


@each_warning_once()
def support(
    tree: TreeNode,
    replicates: Iterable[MatrixLike],
    model: str | Model = "bme",
    seed: int | np.random.Generator | None = None,
    *,
    criterion: Criterion | None = None,
    nonnegative: bool = False,
    min_length: float | None = None,
    ultrametric: bool = False,
    effort: float = 0.0,
    backend: str | Backend = "auto",
    executor: Any = None,
    progress: bool = True,
) -> TreeNode:
    """Search every replicate, and give each inner edge the percentage that have its split.

    Each search starts afresh, with the taxa in a random order, and an edge of no length counts for
    nothing. So neither the given tree nor the order of a file earns support.

    Parameters
    ----------
    tree : TreeNode
        Any shape. It is not changed.
    replicates : iterable of DistanceMatrix
        From :meth:`Sequences.replicates` or :func:`read_replicates`. Only the tree's taxa are used.
        One in which a taxon has no distance to the others is left out, with a warning.
    model : str or Model
        How much each pair counts: a name from :func:`list_models`, or a model object.
    seed : int or Generator, optional
        The same seed gives the same supports, on any number of workers.
    criterion, nonnegative, min_length, ultrametric, backend
        As in :func:`search`.
    effort : float
        By default each search is one descent.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Searches the replicates. By default threads do.
    progress : bool
        Show a bar during long work, if standard error is a terminal.

    Returns
    -------
    TreeNode
        A copy, with ``support`` from 0 to 100 on its inner nodes in place of any that it had.

    Examples
    --------
    >>> from skbio import DistanceMatrix, TreeNode
    >>> replicates = [DistanceMatrix([d, 8, 9, 9, 10, 7], ids="ABCD") for d in (3, 4, 5, 30)]
    >>> support(TreeNode.read(["((A,B),C,D);"]), replicates).lca(["A", "B"]).support
    75
    """
    require_amount("effort", effort)
    constraint = constraint_of(nonnegative, min_length, ultrametric)
    options = FitOptions(model_for(model, sites_of(replicates)), constraint, backend)
    searching = SearchOptions(criterion, effort, None, generator(seed))
    return with_support(tree, replicates, options, searching, Workers(executor, progress))


@each_warning_once()
def with_support(
    tree: TreeNode,
    replicates: Iterable[MatrixLike],
    options: FitOptions,
    searching: SearchOptions,
    workers: Workers,
) -> TreeNode:
    first, replicates = first_of(replicates, "support")
    require_tree(tree)
    with naming_replicate(0), holding_warnings():
        data = options.engine_for_search(first).data
        Objective(data, np.arange(0)).criterion(searching.criterion)
        matched = match_one(tree, data.taxa)
    taxa = tuple(data.matrix.taxa[row] for row in matched.rows)
    work = _Search(taxa, options, searching, int(searching.rng.integers(2**63)))
    counts = SplitCounts(matched)
    with_gaps = 0
    for splits, has_gaps in each_replicate(work, replicates, len(taxa), workers):
        counts.add(splits)
        with_gaps += has_gaps
    if with_gaps:
        replicates_seen = counted(counts.total, "replicate")
        warn(f"Some distances are missing in {with_gaps:,} of {replicates_seen}.")
    return counts.labelled(tree)


@dataclass(frozen=True)
class _Search:
    taxa: tuple[str, ...]
    options: FitOptions
    searching: SearchOptions
    key: int

    @cached_property
    def keys(self) -> Keys:
        return taxon_keys(len(self.taxa))

    @cached_property
    def _is_one_descent(self) -> bool:
        """On a whole matrix."""
        is_plain = self.options.model == Balanced() and self.options.constraint == LowerBound()
        is_quick = not self.searching.effort and self.searching.criterion != "rss"
        return is_plain and is_quick and 4 <= len(self.taxa) <= SMALL

    @cached_property
    def _rows(self) -> dict[tuple[str, ...], Ints]:
        """For the last matrix's names, which the next one usually has too."""
        return {}

    @cached_property
    def _descents(self) -> dict[int, Descents]:
        """For each thread."""
        return defaultdict(partial(Descents, len(self.taxa)))

    def __call__(self, index: int, dm: MatrixLike | Matrix) -> tuple[Keys, bool]:
        """The splits, and whether any distance is missing."""
        matrix = matrix_of(dm)
        if (rows := self._rows.get(matrix.taxa)) is None:
            self._rows.clear()
            rows = self._rows[matrix.taxa] = matrix.rows_of(self.taxa)
        # Ties go by the order of the taxa, so each replicate has its own.
        order = quick_shuffle(len(rows), self.key, index)
        rows = rows[order]
        if self._is_one_descent and matrix.is_finite and matrix.thin is None:
            descents = self._descents[threading.get_ident()]
            return descents.splits(matrix.values, rows, self.keys[order]), False
        shuffled = matrix.take(rows)
        if len(rows) < 4:
            return self.keys[:0], not shuffled.is_finite
        rng = np.random.default_rng([self.key, index])
        searching = replace(self.searching, exhaustive=len(rows) <= _EXHAUSTIVE_TAXA, rng=rng)
        splits = found_splits(self.options.engine(shuffled), searching, self.keys[order])
        return splits, not shuffled.is_finite


@method_of(TreeAccessor, support)
def _on_tree(
    self: TreeAccessor, replicates: Iterable[MatrixLike], *arguments: Any, **options: Any
) -> TreeNode:
    return support(self._owner, replicates, *arguments, **options)
