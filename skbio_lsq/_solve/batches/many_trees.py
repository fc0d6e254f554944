"""Scoring a stream of trees, a chunk at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby, islice, tee
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from skbio import TreeNode

from ..._base import Flags, Floats, InputError, Ints, naming_trees, split_by_cost
from ..._io import SourceLike, TreeOptions, numbered_batches
from ..._models import WeightedMatrix
from ..._trees import (
    FlatTree,
    Forest,
    LabelledTrees,
    MatchedTrees,
    PackedTrees,
    TreeBatch,
    batch_of,
    match_taxa,
    packed_trees,
)
from ..criterion import CRITERIA, Criterion, Objective, TreeScores
from ..engine import Engine, Outcome
from .executors import open_dispatcher

Trees: TypeAlias = TreeBatch | TreeNode | Iterable[TreeNode] | Iterable[TreeBatch] | SourceLike

# Nodes per chunk: arrays can be large enough to fill a GPU, but TreeNode objects are heavy, a
# slow model should still show progress, and a cluster needs many tasks.
_ARRAY_NODES = 1 << 22
_SMALL_NODES = 1 << 17
_OBJECT_NODES = 1 << 16


class _Chunk(NamedTuple):
    packed: PackedTrees
    #: The caller's own objects, where the trees came as such.
    trees: list[TreeNode] | None


class Columns(NamedTuple):
    """Per tree."""

    length: Floats
    rss: Floats
    n_negative: Ints
    n_taxa: Ints
    converged: Flags
    n_undetermined: Ints


def score_trees(
    engine: Engine,
    trees: Trees,
    executor: Any,
    with_edges: bool,
    advance: Callable[[int], object],
) -> "RunningScores":
    data = engine.data
    weights = engine.data.weights
    is_quick = weights.pair is None and weights.decay is None and data.matrix.is_finite
    size = _ARRAY_NODES if is_quick and executor is None and not with_edges else _SMALL_NODES
    running = RunningScores(data, with_edges)
    # Edge weights travel with the trees, since their function may not pickle.
    solver = engine.with_weights(replace(weights, edge=None))
    with closing(open_dispatcher(executor, partial(_solve, solver, with_edges))) as dispatcher:
        waiting: deque[tuple[_Chunk, MatchedTrees]] = deque()

        def collect() -> None:
            chunk, matched = waiting.popleft()
            with naming_trees(matched.describe):
                running.add(chunk, matched, dispatcher.next_outcome())
            advance(len(chunk.packed))

        start = 0
        for chunk in _chunks(trees, size, with_edges or weights.edge is not None):
            matched = match_taxa(chunk.packed, data.taxa, start)
            matched = matched.weighted(weights.edge, chunk.trees or batch_of(chunk.packed))
            waiting.append((chunk, matched))
            dispatcher.submit(matched.forest)
            start += len(chunk.packed)
            if len(waiting) >= dispatcher.window:
                collect()
        while waiting:
            collect()
    return running


def _solve(engine: Engine, with_edges: bool, forest: Forest) -> Outcome:
    return engine.solve(forest, with_edges)._replace(edge_weights=None)


def _chunks(trees: Trees, size: int, with_lengths: bool) -> Iterator[_Chunk]:
    if isinstance(trees, str | os.PathLike) or (
        hasattr(trees, "read") and not isinstance(trees, TreeNode)
    ):
        batches = numbered_batches(cast(SourceLike, trees), TreeOptions(with_lengths=with_lengths))
        trees = (batch for batch, _ in batches)
    items = [trees] if isinstance(trees, TreeBatch | TreeNode) else trees
    if not isinstance(items, Iterable):
        raise InputError(f"Cannot take trees from {type(trees).__name__}.")
    start = 0
    for are_batches, run in groupby(items, lambda item: isinstance(item, TreeBatch)):
        for chunk in _slices(run, size) if are_batches else _packed(run, start, with_lengths):
            start += len(chunk.packed)
            yield chunk


def gathered(trees: Trees) -> TreeBatch:
    """For trees that are to be scored more than once."""
    if isinstance(trees, TreeBatch):
        return trees
    parts = [chunk.packed.labelled for chunk in _chunks(trees, _ARRAY_NODES, True)]
    return (
        batch_of(PackedTrees.of(LabelledTrees.join(parts))) if parts else TreeBatch.from_trees([])
    )


def _slices(batches: Iterable[Any], size: int) -> Iterator[_Chunk]:
    for packed in map(packed_trees, batches):
        for which in split_by_cost(np.diff(packed.forest.offsets), size):
            yield _Chunk(packed[which], None)


def _packed(trees: Iterable[Any], start: int, with_lengths: bool) -> Iterator[_Chunk]:
    to_pack, to_keep = tee(trees)
    while len(labelled := LabelledTrees.from_trees(to_pack, _OBJECT_NODES, with_lengths)):
        yield _Chunk(PackedTrees.of(labelled, start), list(islice(to_keep, len(labelled))))
        start += len(labelled)


class RunningScores:
    """Keeps the scores and the leading trees, and lets every other tree go."""

    def __init__(self, data: WeightedMatrix, with_edges: bool) -> None:
        self._data = data
        self._chunks = [Columns(*(np.empty(0, kind) for kind in "ddii?i"))]
        self._least: dict[Criterion, TreeScores] = {}
        self._objective: Objective | None = None
        self.names: list[str | None] = []
        self.edge_lengths: list[Floats] | None = [] if with_edges else None
        self.count = 0
        self.leaders: dict[Criterion, FlatTree | LabelledTrees] = {}
        self.backends: dict[str, None] = {}
        self.pruned: dict[str, None] = {}
        self.rows = np.empty(0, np.int32)

    def columns(self) -> Columns:
        return Columns(*map(np.concatenate, zip(*self._chunks, strict=True)))

    def add(self, chunk: _Chunk, matched: MatchedTrees, outcome: Outcome) -> None:
        solution = outcome.solution
        labelled = matched.labelled
        tree_scores = TreeScores(solution.length, solution.rss, solution.n_negative)
        n_taxa = matched.forest.n_taxa.copy()
        self._chunks.append(
            Columns(*tree_scores, n_taxa, outcome.converged, outcome.n_undetermined)
        )
        if labelled.names is not None:
            self.names += [None] * (self.count - len(self.names)) + list(labelled.names)
        self.count += len(labelled)
        if self.edge_lengths is not None and solution.edge_lengths is not None:
            self.edge_lengths += np.split(
                matched.spread(solution.edge_lengths), labelled.offsets[1:-1]
            )
        self.rows = np.union1d(self.rows, matched.rows)
        # Trees are compared only if they all have the first one's taxa.
        self._objective = self._objective or Objective(self._data, self.rows)
        for criterion in CRITERIA:
            index = self._objective.best(tree_scores, criterion)
            own = tree_scores.take([index])
            rival = self._least.get(criterion)
            if rival is None or self._objective.best(rival.join(own), criterion):
                self._least[criterion] = own
                self.leaders[criterion] = _snapshot(chunk, index)
        self.backends |= dict.fromkeys(outcome.backend.split(","))
        self.pruned |= dict.fromkeys(matched.pruned)


def _snapshot(chunk: _Chunk, index: int) -> FlatTree | LabelledTrees:
    packed = chunk.packed.labelled[np.array([index])]
    if chunk.trees is None:
        return packed
    # A generator may hand over one tree again and again, changing it in between.
    now = LabelledTrees.from_trees([chunk.trees[index]])
    labels = [[(*w.labels, None)[label] for label in w.label] for w in (now, packed)]
    unchanged = np.array_equal(now.parent, packed.parent) and labels[0] == labels[1]
    return FlatTree.of(chunk.trees[index]) if unchanged else packed
