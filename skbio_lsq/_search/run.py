"""One line of search: its best tree so far, and when to stop."""

import time
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
from tqdm import tqdm

from .._arrays import Ints


class OutOfTimeError(Exception):
    pass


class Found(NamedTuple):
    neighbours: Ints
    score: float
    moves: int


@dataclass
class Run:
    #: Replaced in one assignment, so that an interruption at any point leaves a result.
    best: Found
    start_score: float
    rng: np.random.Generator
    deadline: float
    bar: "tqdm[NoReturn]"

    def keep(self, neighbours: Ints, score: float, moves: int) -> None:
        self.best = Found(neighbours.copy(), float(score), self.best.moves + moves)
        self.bar.set_postfix_str(f"at {score:.10g}", refresh=False)

    def step(self) -> None:
        self.bar.update()
        if time.monotonic() >= self.deadline:
            raise OutOfTimeError
