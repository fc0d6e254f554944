"""Which lines of search to run for a criterion, and which of them wins."""

import math
from dataclasses import replace

import numpy as np

from .._base import Floats, Ints
from .._trees import hung
from . import start
from .candidates import Candidates
from .evolution.minimum_evolution import LARGE, MinimumEvolution
from .exhaustive import try_everything
from .run import Run, ScoredTree, SearchOptions
from .screened import ScreenedSearch

# With gaps: the most times that they are filled from the best tree, and that is searched again.
_REFILLS = 4


class Strategy:
    def __init__(self, candidates: Candidates, given: Ints | None, options: SearchOptions) -> None:
        self.candidates = candidates
        self.options = options
        self.is_given = given is not None
        # In a large tree the luck of a start evens out, so one does, and the dearer is the better.
        self._is_large = len(candidates.rows) > LARGE and options.effort > 0
        first = (
            start.build(candidates.filled, int(self._is_large), options.rng)
            if given is None
            else given
        )
        self.runs = [self._begin(candidates, first)]
        #: With gaps, trees that an exhaustive search found to be as good as the best.
        self.rivals: list[Ints] = []
        is_slow = candidates.has_gaps or candidates.engine.data.weights.decay is not None
        is_small = len(candidates.rows) <= (8 if is_slow else 9)
        self._is_exhaustive = is_small if options.exhaustive is None else options.exhaustive

    def run(self) -> None:
        if self._is_exhaustive:
            self.rivals = try_everything(self.runs[0], self.candidates)
        else:
            self.climb(self.options.effort)

    def search(self) -> str:
        """Gives the reason that it stopped."""
        stopped = self.options.until_stopped(
            self.run, "exhaustive" if self._is_exhaustive else "local optimum"
        )
        return "incomplete" if self.candidates.n_unfitted and stopped == "exhaustive" else stopped

    def _begin(self, candidates: Candidates, neighbours: Ints, moves: int = 0) -> Run:
        score = float(candidates.score(neighbours)[0])
        return Run(ScoredTree(neighbours, score, moves), score, self.options)

    @property
    def winner(self) -> Run:
        return self.runs[self.candidates.first_best([run.best.score for run in self.runs])]

    def climb(self, effort: float) -> None:
        candidates = self.candidates
        first = self.runs[0]
        if (weights := candidates.evolution_weights()) is not None:
            self._evolve(weights, effort)
        elif candidates.is_slow_to_score():
            self._climb_roughly(effort)
        else:
            self._detour(first, candidates, effort if candidates.criterion == "length" else 0)
            ScreenedSearch(first, candidates).improve(effort)

    def _evolve(self, weights: Floats, effort: float) -> None:
        # Annealing seldom changes a tree's backbone, but other starts often lead to other ones.
        lines = 1 if self.is_given or not effort else max(2, round(2 * math.sqrt(effort)))
        lines = max(lines - self._is_large, 1)
        filled = self.candidates.filled
        for attempt in range(lines):
            if attempt:
                self.runs[0].step()
                self.runs.append(
                    self._begin(
                        self.candidates,
                        start.build(
                            filled,
                            0 if self._is_large and attempt == 1 else attempt,
                            self.options.rng,
                        ),
                    )
                )
            MinimumEvolution(self.runs[-1], filled, weights).improve(2 * effort / lines)

    def _detour(self, run: Run, candidates: Candidates, effort: float) -> bool:
        """A balanced tree costs little, and is usually close to any other optimum."""
        detour = replace(run)
        try:
            MinimumEvolution(detour, candidates.filled, np.empty(0)).improve(effort)
        finally:
            has_gained = _offer(run, candidates, detour.best)
        return has_gained

    def _climb_roughly(self, effort: float) -> None:
        exact = self.candidates
        first = self.runs[0]
        rough = exact.rough(exact.filled)
        run = self._begin(rough, first.best.neighbours)
        try:
            for turn in range(_REFILLS if exact.has_gaps else 1):
                if not self._detour(run, rough, 0) and turn:
                    break
                if exact.has_gaps:
                    paths = rough.fitted(hung(run.best.neighbours))[1]
                    rough = exact.rough(np.where(exact.weights > 0, exact.filled, paths))
                    run = self._begin(rough, run.best.neighbours, run.best.moves)
            ScreenedSearch(run, rough).improve(effort)
        finally:
            exact.n_unfitted += rough.n_unfitted
            _offer(first, exact, run.best)
        if exact.has_heavy_pairs():  # The cap blurs how such pairs lie among themselves.
            ScreenedSearch(first, exact).improve(0)


def _offer(run: Run, candidates: Candidates, found: ScoredTree) -> bool:
    """Take a tree that was reached by another measure, if it is better by this one."""
    score = candidates.score(found.neighbours)[0]
    is_better = bool(candidates.is_better(score, run.best.score))
    if is_better:
        run.keep(found.neighbours, score, found.moves - run.best.moves)
    return is_better
