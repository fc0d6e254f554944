"""Making a matrix whole for the balanced search, with the help of trees."""

import math
from dataclasses import replace

import numpy as np

from .._base import Ints
from .._data import ROUNDING, Matrix, fill_gaps
from .._solve import Engine
from .._trees import hung
from . import start
from .candidates import Candidates
from .evolution.minimum_evolution import MinimumEvolution
from .gap_filling import may_fit_exactly, refill_gaps
from .run import Run, ScoredTree, SearchOptions
from .strategy import Strategy

_REFILLS = 4
# With more than this share of the pairs missing, wrong guesses can bear each other out.
_MANY_GAPS = 0.45


class Filling:
    """Guesses for the gaps, from a tree that is in turn found with their help."""

    def __init__(self, real: Candidates, given: Ints | None, options: SearchOptions) -> None:
        """``real`` scores trees by their non-negative rss on the pairs that are present."""
        self._real = real
        self._given = given
        self._options = options
        self.filled = fill_gaps(real.filled, real.trusted)

    def settle(self) -> None:
        real = self._real
        neighbours = self._by_balanced_trees()
        if not real.has_gaps:
            return
        is_sparse = real.objective.n_missing > _MANY_GAPS * math.comb(len(real.rows), 2)
        if is_sparse or may_fit_exactly(real.filled, real.trusted):
            neighbours, score, _ = self._by_least_squares(neighbours)
            if is_sparse or self._is_exact(score):
                paths = real.fitted(hung(neighbours))[1]
                self.filled = np.where(real.trusted, self.filled, paths)

    def _by_balanced_trees(self) -> Ints:
        if (neighbours := self._given) is None:
            neighbours = start.build(self.filled, 0, self._options.rng)
        for turn in range(_REFILLS):
            run = Run(ScoredTree(neighbours, math.inf, 0), math.inf, self._options)
            MinimumEvolution(run, self.filled, np.empty(0)).improve(0)
            if turn and not run.best.moves:
                break
            neighbours = run.best.neighbours
            self.filled = refill_gaps(self.filled, self._real.trusted, neighbours)
        return neighbours

    def _by_least_squares(self, balanced: Ints) -> ScoredTree:
        """From that tree or the caller's, whichever fits the real pairs better."""
        starts = [balanced] if self._given is None else [balanced, self._given]
        scores = self._real.score(*starts)
        best = ScoredTree(starts[int(scores.argmin())], float(scores.min()), 0)
        if self._is_exact(best.score):
            return best
        options = replace(self._options, effort=min(self._options.effort, 1.0), exhaustive=None)
        strategy = Strategy(self._real, best.neighbours, options)
        strategy.run()
        return strategy.winner.best

    def _is_exact(self, rss: float) -> bool:
        real = self._real
        return bool(rss <= real.trusted.sum() * (ROUNDING * real.filled.max()) ** 2)

    def as_complete(self, engine: Engine) -> Candidates:
        # Two taxa that could be sisters fit as well just beside each other. That would take a
        # coincidence, so a slightly short guess breaks the tie in favour of the sisters.
        values = np.where(self._real.trusted, self.filled, (1 - 1e-7) * self.filled)
        matrix = Matrix(values, self._real.taxa, True, 0)
        complete = replace(engine, data=replace(engine.data, matrix=matrix))
        return Candidates(complete, "length", np.arange(len(self.filled), dtype=np.int32))
