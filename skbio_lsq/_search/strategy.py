"""Which lines of search to run for a criterion, and which of them wins."""

import math
from dataclasses import replace
from typing import NoReturn

import numpy as np
from tqdm import tqdm

from .._arrays import Ints
from . import start
from .evolution import Evolution
from .exact import Exact
from .judge import Judge
from .run import Found, Run


class Strategy:
    def __init__(
        self,
        judge: Judge,
        given: Ints | None,
        rng: np.random.Generator,
        deadline: float,
        bar: "tqdm[NoReturn]",
    ) -> None:
        self.judge, self.is_given = judge, given is not None
        first = start.build(judge.filled, 0, rng) if given is None else given
        self.runs = [
            self._begin(Run(Found(first, math.inf, 0), math.inf, rng, deadline, bar), first)
        ]

    def _begin(self, like: Run, neighbours: Ints) -> Run:
        neighbours = self.judge.make_determined(neighbours)
        score = float(self.judge.score(neighbours)[0])
        return replace(like, best=Found(neighbours, score, 0), start_score=score)

    @property
    def winner(self) -> Run:
        return min(self.runs, key=lambda run: run.best.score)

    def try_everything(self) -> None:
        Exact(self.runs[0], self.judge).try_everything()

    def climb(self, effort: float) -> None:
        judge, first = self.judge, self.runs[0]
        weights = judge.evolution_weights()
        if weights is None:
            # A balanced tree costs little, and is usually close to any other optimum.
            detour = replace(first)
            try:
                Evolution(detour, judge.filled, np.empty(0)).improve(
                    effort if judge.criterion == "length" else 0
                )
            finally:
                reached = self._begin(first, detour.best.neighbours).best
                if judge.is_better(reached.score, first.start_score):
                    first.keep(reached.neighbours, reached.score, detour.best.moves)
            Exact(first, judge).improve(effort)
            return
        # Annealing seldom changes a tree's backbone, but other starts often lead to other ones.
        lines = 1 if self.is_given or not effort else max(2, round(2 * math.sqrt(effort)))
        for attempt in range(lines):
            if attempt:
                first.step()
                self.runs.append(self._begin(first, start.build(judge.filled, attempt, first.rng)))
            Evolution(self.runs[-1], judge.filled, weights).improve(2 * effort / lines)
