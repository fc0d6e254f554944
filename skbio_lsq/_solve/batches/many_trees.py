"""Scoring a stream of trees, a chunk at a time, and each topology once."""

from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._base import Flags, Floats, Ints, naming_trees
from ..._models import WeightedMatrix
from ..._trees import (
    FlatTree,
    Forest,
    LabelledTrees,
    MatchedTrees,
    Sorted,
    Topologies,
    TreeBatch,
    batch_of,
    match_taxa,
    packed_trees,
    sort_batch,
)
from ..criterion import CRITERIA, Criterion, Objective, TreeScores
from ..engine import Engine, Outcome
from .chunks import ARRAY_NODES, SMALL_NODES, Chunk, Trees, chunks_of
from .executors import open_dispatcher


class Columns(NamedTuple):
    """Per tree."""

    length: Floats
    rss: Floats
    n_negative: Ints
    n_taxa: Ints
    converged: Flags
    n_undetermined: Ints


class _Submitted(NamedTuple):
    chunk: Chunk
    matched: MatchedTrees
    trees: Sorted
    #: The new ones, which are all that is solved.
    forest: Forest

    def describe_new(self, index: int) -> str:
        return self.matched.describe(int(self.trees.new[index]))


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
    size = ARRAY_NODES if is_quick and executor is None and not with_edges else SMALL_NODES
    running = RunningScores(data, with_edges)
    topologies = Topologies()
    known = None
    if isinstance(trees, TreeBatch) and weights.edge is None:
        known = sort_batch(packed_trees(trees))
    # Edge weights travel with the trees, since their function may not pickle.
    solver = engine.with_weights(replace(weights, edge=None))
    with closing(open_dispatcher(executor, partial(_solve, solver, with_edges))) as dispatcher:
        waiting: deque[_Submitted] = deque()

        def collect() -> None:
            submitted = waiting.popleft()
            if len(submitted.forest):
                with naming_trees(submitted.describe_new):
                    running.add_topologies(submitted, dispatcher.next_outcome())
            running.add_trees(submitted.matched, submitted.trees.topology)
            advance(len(submitted.chunk.packed))

        start = 0
        for chunk in chunks_of(trees, size, with_edges or weights.edge is not None):
            matched = match_taxa(chunk.packed, data.taxa, start)
            matched = matched.weighted(weights.edge, chunk.trees or batch_of(chunk.packed))
            forest = matched.forest
            found = known.run(start, start + len(forest)) if known else topologies.sort(forest)
            if len(found.new) < len(forest):
                forest = forest[found.new]
            waiting.append(_Submitted(chunk, matched, found, forest))
            if len(forest):
                dispatcher.submit(forest)
            start += len(chunk.packed)
            if len(waiting) >= dispatcher.window:
                collect()
        while waiting:
            collect()
    return running


def _solve(engine: Engine, with_edges: bool, forest: Forest) -> Outcome:
    return engine.solve(forest, with_edges)._replace(edge_weights=None)


class RunningScores:
    """Keeps the scores and the leading trees, and lets every other tree go."""

    def __init__(self, data: WeightedMatrix, with_edges: bool) -> None:
        self._data = data
        self._of_topologies = [Columns(*(np.empty(0, kind) for kind in "ddii?i"))]
        self._topology: list[Ints] = []
        #: Per topology, on its canonical edges.
        self._lengths: list[Floats] = []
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
        columns = Columns(*map(np.concatenate, zip(*self._of_topologies, strict=True)))
        if len(columns.length) == self.count:
            return columns
        topology = np.concatenate(self._topology)
        return Columns(*(column[topology] for column in columns))

    def add_topologies(self, submitted: _Submitted, outcome: Outcome) -> None:
        """A repeat never leads, since a tie goes to the earlier tree."""
        solution = outcome.solution
        forest = submitted.forest
        tree_scores = TreeScores(solution.length, solution.rss, solution.n_negative)
        self._of_topologies.append(
            Columns(*tree_scores, forest.n_taxa.copy(), outcome.converged, outcome.n_undetermined)
        )
        if self.edge_lengths is not None and solution.edge_lengths is not None:
            self._lengths += np.split(solution.edge_lengths, forest.offsets[1:-1])
        self.rows = np.union1d(self.rows, submitted.matched.rows)
        # Trees are compared only if they all have the first one's taxa.
        self._objective = self._objective or Objective(self._data, self.rows)
        for criterion in CRITERIA:
            index = self._objective.best(tree_scores, criterion)
            own = tree_scores.take([index])
            rival = self._least.get(criterion)
            if rival is None or self._objective.best(rival.join(own), criterion):
                self._least[criterion] = own
                self.leaders[criterion] = submitted.chunk.snapshot(int(submitted.trees.new[index]))
        self.backends |= dict.fromkeys(outcome.backend.split(","))

    def add_trees(self, matched: MatchedTrees, topology: Ints) -> None:
        labelled = matched.labelled
        self._topology.append(topology)
        if labelled.names is not None:
            self.names += [None] * (self.count - len(self.names)) + list(labelled.names)
        self.count += len(labelled)
        if self.edge_lengths is not None:
            lengths = np.concatenate([self._lengths[number] for number in topology.tolist()])
            self.edge_lengths += np.split(matched.spread(lengths), labelled.offsets[1:-1])
        self.pruned |= dict.fromkeys(matched.pruned)
