"""``support``: how often each of a tree's groups is found again."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from skbio import TreeNode

from .._base import (
    InputError,
    counted,
    each_warning_once,
    generator,
    holding_warnings,
    listed,
    warn,
)
from .._data import Matrix, MatrixLike, NameIndex
from .._models import Model
from .._registry import model_for
from .._search import Settings, found_splits
from .._solve import Criterion, Yardstick
from .._trees import Keys, match_one, postorder, require_tree, shape_of, split_keys, taxon_keys
from ..backend import Backend
from .arguments import lower_bound, matrix_of, prepare, require_amount, require_searchable, sites_of
from .replicates import each_replicate, first_of, naming_replicate

_SUPPORT_LABEL = re.compile(r"[\d.]+([/:][\d.]+)*")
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
    Parameters that are not listed here are those of :func:`search`.

    Parameters
    ----------
    replicates : iterable of DistanceMatrix
        From :meth:`Sequences.replicates` or :func:`read_replicates`. Only the tree's taxa are used.
    effort : float
        By default each search is one descent.
    executor, progress
        As in :func:`score`. By default replicates are searched in threads.

    Returns
    -------
    TreeNode
        A copy, with ``support`` from 0 to 100 on its inner nodes in place of any that it had.
    """
    require_amount("effort", effort)
    first, replicates = first_of(replicates, "support")
    floor = lower_bound(nonnegative, min_length)
    settings = model_for(model, sites_of(replicates)), floor, backend, ultrametric
    require_tree(tree)
    with naming_replicate(0), holding_warnings():
        require_searchable(engine := prepare(first, *settings))
        Yardstick(engine.data, np.arange(0)).criterion(criterion)
        matched = match_one(tree, engine.data.name_index(False))
    taxa = tuple(engine.data.matrix.taxa[row] for row in matched.rows)
    work = _Search(taxa, settings, criterion, effort, int(generator(seed).integers(2**63)))
    shape, keys = shape_of(matched.forest), np.zeros(len(engine.data.matrix.taxa), np.uint64)
    keys[matched.rows] = work.keys
    own, size = split_keys(keys, shape.row, shape.first), shape.high - shape.low
    order, counts = own.argsort(), np.zeros(len(own), int)
    total = with_gaps = 0
    for splits, has_gaps in each_replicate(work, replicates, len(taxa), executor, progress):
        places = order[np.minimum(np.searchsorted(own, splits, sorter=order), len(own) - 1)]
        counts[places[own[places] == splits]] += 1
        total, with_gaps = total + 1, with_gaps + has_gaps
    if with_gaps:
        warn(f"Some distances are missing in {with_gaps:,} of {counted(total, 'replicate')}.")
    copy = tree.copy()
    for node, edge in zip(postorder(copy), matched.edge_of.tolist(), strict=True):
        is_inner = edge >= 0 and 1 < size[edge] < len(taxa) - 1
        percent = round(100 * int(counts[edge]) / total, 2)
        node.support = None if not is_inner else int(percent) if percent.is_integer() else percent
        is_taxon = not node.children or (node is copy and len(node.children) == 1)
        if not is_taxon and _SUPPORT_LABEL.fullmatch(str(node.name)):
            node.name = None
    return copy


@dataclass(frozen=True)
class _Search:
    taxa: tuple[str, ...]
    settings: tuple[Model, float | None, str | Backend, bool]
    criterion: Criterion | None
    effort: float
    key: int

    @cached_property
    def keys(self) -> Keys:
        return taxon_keys(len(self.taxa))

    def __call__(self, index: int, dm: MatrixLike | Matrix) -> tuple[Keys, bool]:
        matrix, rng = matrix_of(dm), np.random.default_rng([self.key, index])
        rows, order = NameIndex(matrix.taxa).find(self.taxa), rng.permutation(len(self.taxa))
        if rows.min() < 0:
            lacking = listed(name for name, row in zip(self.taxa, rows, strict=True) if row < 0)
            raise InputError(f"There are no distances for {lacking}.")
        shuffled = matrix.take(rows[order])
        if len(rows) < 4:
            return self.keys[:0], not shuffled.is_finite
        search = Settings(self.effort, len(rows) <= _EXHAUSTIVE_TAXA, rng, math.inf, None)
        engine = prepare(shuffled, *self.settings)
        return found_splits(
            engine, self.criterion, search, self.keys[order]
        ), not shuffled.is_finite
