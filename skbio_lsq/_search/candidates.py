"""Exact scores, through the backend, for candidate trees on one set of taxa."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import Flags, Floats, Ints
from .._data import Matrix, fill_gaps
from .._models import WeightedMatrix, Weights
from .._solve import Criterion, Engine, Objective, TreeScores
from .._trees import Forest, LabelledTrees, Rooted, as_hung, as_labelled, pair_sums, shape_of

# In a stand-in: the heaviest weight over the lightest.
_HEAVIEST = 1e7
# And a guess's weight over a typical one.
_GUESSED = 1e-6


class CandidateFit(NamedTuple):
    #: Per position of the tree.
    lengths: Floats
    #: Per pair.
    paths: Floats
    weights: Floats


class Candidates:
    def __init__(self, engine: Engine, criterion: Criterion, rows: Ints) -> None:
        """``rows`` are the taxa's places in the matrix, in ascending order."""
        self.engine = engine
        self.criterion = criterion
        self.rows = rows
        self.taxa = tuple(engine.data.matrix.taxa[row] for row in rows)
        # Any tree on these taxa shows which pairs are in play; a star is the simplest.
        count = len(rows)
        parent = np.append(np.full(count, count), -1).astype(np.int32)
        label = np.append(np.arange(count), -1).astype(np.int32)
        self.star = self.forest(LabelledTrees(np.array([0, count + 1]), parent, label, self.taxa))[
            0
        ]
        engine.data.check(self.star)
        self.objective = Objective(engine.data, rows)
        self.has_gaps = self.objective.n_missing > 0
        #: How many of the trees so far could not be fitted.
        self.n_unfitted = 0

    def _own(self, matrix: Floats) -> Floats:
        return matrix if len(self.rows) == len(matrix) else matrix[np.ix_(self.rows, self.rows)]

    @cached_property
    def weights(self) -> Floats:
        """The part of each pair's weight that does not depend on the tree."""
        return self._own(self.engine.data.pair_weights)

    @cached_property
    def filled(self) -> Floats:
        """The distances, with a guess for each missing one."""
        distances = self._own(self.engine.data.distances)
        return fill_gaps(distances, self.weights > 0) if self.has_gaps else distances

    @cached_property
    def trusted(self) -> Flags:
        return np.asarray(self.engine.data.trusted[np.ix_(self.rows, self.rows)])

    def has_doubtful_pairs(self) -> bool:
        """Whether any are missing, or rest on very few sites."""
        if self.has_gaps or self.engine.data.matrix.thin is None:
            return self.has_gaps
        return bool(self.trusted.sum() < self.trusted.size - len(self.rows))

    def is_slow_to_score(self) -> bool:
        """Whether some trees would need the graded method, and a rough stand-in could serve."""
        data = self.engine.data
        if self.criterion != "rss" or data.follows_the_tree:
            return False
        return self.has_gaps or self.has_heavy_pairs()

    def has_heavy_pairs(self) -> bool:
        is_general = self.engine.data.weights.pair is not None
        return is_general and bool(self.weights.max() > _HEAVIEST * self._lightest)

    @cached_property
    def _lightest(self) -> float:
        return float(np.min(self.weights, where=self.weights > 0, initial=np.inf))

    def rough(self, filled: Floats) -> "Candidates":
        """A stand-in that a backend can score in batches, and that ranks trees all but the same.

        The heaviest pairs are capped, and a missing pair counts for next to nothing at its guess.
        """
        weights = np.minimum(self.weights, _HEAVIEST * self._lightest)
        weights[weights == 0] = _GUESSED * np.median(weights[weights > 0])
        matrix = Matrix(filled, self.taxa, True, 0)
        data = WeightedMatrix(matrix, Weights(pair=weights), self.engine.data.model, is_rough=True)
        return Candidates(
            replace(self.engine, data=data), "rss", np.arange(len(filled), dtype=np.int32)
        )

    def evolution_weights(self) -> Floats | None:
        """The taxon weights (none if balanced), if moves can be priced exactly from clade means."""
        weights = self.engine.data.weights
        is_plain = weights.pair is None and weights.decay is None and not self.has_gaps
        if not is_plain or self.criterion != "length" or self.engine.constraint.floor is not None:
            return None
        if weights.balanced:
            return np.empty(0) if weights.taxon is None else None
        return self.engine.data.taxon_weights[self.rows]

    @property
    def tie(self) -> float:
        return self.objective.tie[self.criterion]

    def is_better(self, new: Floats | float, old: Floats | float) -> Flags | bool:
        """By more than rounding, so that ties cannot make a cycle."""
        return new < old - self.tie

    def first_best(self, scores: ArrayLike) -> int:
        values = np.asarray(scores)
        return int((values <= values.min() + self.tie).argmax())

    def forest(self, labelled: LabelledTrees, with_edges: bool = False) -> tuple[Forest, Ints]:
        forest, _, edge_of = labelled.canonical(0, with_edges=with_edges)
        return replace(forest, rows=self.rows), edge_of

    def tree_scores(self, forest: Forest) -> TreeScores:
        """Infinite for a tree that cannot be fitted, which is counted."""
        found = self.engine.solve(
            replace(forest, rows=self.rows), with_edges=False, strict=False
        ).solution
        failed = ~(np.isfinite(found.length) & np.isfinite(found.rss))
        self.n_unfitted += int(np.count_nonzero(failed))
        length, rss = np.where(failed, np.inf, (found.length, found.rss))
        return TreeScores(length, rss, found.n_negative)

    def score_forest(self, forest: Forest) -> Floats:
        return np.asarray(getattr(self.tree_scores(forest), self.criterion))

    def fitted(self, tree: Rooted) -> CandidateFit:
        forest, edge_of = self.forest(as_hung(tree, self.taxa), with_edges=True)
        outcome = self.engine.solve(forest, with_edges=True)
        lengths = outcome.solution.edge_lengths
        assert lengths is not None
        weights = self.engine.data.tree_pair_weights(
            replace(forest, edge_weights=outcome.edge_weights)
        )
        paths = pair_sums(shape_of(forest), lengths)
        return CandidateFit(lengths[edge_of], paths, self._own(weights))

    def score(self, *tables: Ints) -> Floats:
        return self.score_forest(self.forest(as_labelled(list(tables), self.taxa))[0])
