"""One line of search: its best tree so far, and when to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
from tqdm import tqdm

from .._base import Ints
from .._solve import Criterion


class OutOfTimeError(Exception):
    pass


class ScoredTree(NamedTuple):
    neighbours: Ints
    score: float
    moves: int


@dataclass(frozen=True)
class SearchOptions:
    #: ``None`` for the default, here and for ``exhaustive``.
    criterion: Criterion | None
    effort: float
    exhaustive: bool | None
    rng: np.random.Generator
    deadline: float = math.inf
    bar: "tqdm[NoReturn] | None" = None
    #: Whether Ctrl-C ends the search with its best tree so far, rather than being passed on.
    is_interruptible: bool = True

    def until_stopped(self, work: Callable[[], None], if_finished: str) -> str:
        """Gives the reason that it stopped."""
        try:
            work()
        except OutOfTimeError:
            return "time limit"
        except KeyboardInterrupt:
            if not self.is_interruptible:
                raise
            return "interrupted"
        return if_finished


@dataclass
class Run:
    #: Replaced in one assignment, so that an interruption at any point leaves a result.
    best: ScoredTree
    start_score: float
    options: SearchOptions

    def keep(self, neighbours: Ints, score: float, moves: int) -> None:
        self.best = ScoredTree(neighbours.copy(), float(score), self.best.moves + moves)
        if self.options.bar is not None:
            self.options.bar.set_postfix_str(f"at {score:.10g}", refresh=False)

    def step(self) -> None:
        if self.options.bar is not None:
            self.options.bar.update()
        if time.monotonic() >= self.options.deadline:
            raise OutOfTimeError
