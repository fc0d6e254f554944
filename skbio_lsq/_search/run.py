"""The state that every kind of search shares: the best tree so far, and when to stop."""

import time
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from tqdm import tqdm

from .._arrays import Ints


class OutOfTimeError(Exception):
    pass


@dataclass
class Run:
    #: Always a whole tree, so that an interruption at any point leaves a result.
    neighbours: Ints
    rng: np.random.Generator
    deadline: float
    bar: "tqdm[NoReturn]"
    moves: int = 0

    def keep(self, neighbours: Ints, moves: int, score: float) -> None:
        self.neighbours = neighbours.copy()
        self.moves += moves
        self.bar.set_postfix_str(f"best {score:.10g}", refresh=False)

    def step(self) -> None:
        self.bar.update()
        if time.monotonic() >= self.deadline:
            raise OutOfTimeError
