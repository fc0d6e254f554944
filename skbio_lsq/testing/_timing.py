"""Timing a backend against the CPU, on batches that also test it at full size."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from skbio import DistanceMatrix

from .. import score
from .._results import Scores
from .._trees import TreeBatch
from ..backend import Backend

# A batch grows by this factor until one of the two backends takes long enough.
_GROWTH = 4
_FIRST_TREES = 2
_MOST_TIPS = 30_000_000


class Workload(NamedTuple):
    taxa: int
    model: str
    nonnegative: bool = False

    def __str__(self) -> str:
        return f"{self.taxa:,} taxa, {self.model}" + ", nonnegative" * self.nonnegative

    @property
    def needs(self) -> set[str]:
        weights = "general" if self.model == "fm" else "multiplicative"
        return {weights, "nonnegative"} if self.nonnegative else {weights}


# From 20 taxa up, random trees are as good as never alike.
WORKLOADS = (
    Workload(20, "ols"),
    Workload(100, "ols"),
    Workload(100, "bme"),
    Workload(100, "bme", nonnegative=True),
    Workload(1000, "bme"),
    Workload(20, "fm"),
    Workload(100, "fm"),
)


class Timing(NamedTuple):
    trees: int
    #: For the whole batch: on the backend, the first time and at best; and on the CPU at best.
    first_seconds: float
    seconds: float
    cpu_seconds: float


def timings(backend: Backend, cpu: Backend, workload: Workload, seconds: float) -> Iterator[Timing]:
    """Ever larger batches. One on which the two disagree raises ``AssertionError``."""
    rng = np.random.default_rng(workload.taxa)
    names = [f"t{number}" for number in range(workload.taxa)]
    dm = DistanceMatrix(rng.uniform(0.5, 1, math.comb(len(names), 2)), names)

    def run(trees: TreeBatch, chosen: Backend) -> tuple[Scores, float]:
        """The scores are on the host when ``score`` returns, so a device has finished by then."""
        began = time.perf_counter()
        scores = score(trees, dm, workload.model, workload.nonnegative, chosen, progress=False)
        return scores, time.perf_counter() - began

    for chosen in (backend, cpu):  # To compile.
        run(TreeBatch.random(names, 1, rng), chosen)
    count = _FIRST_TREES
    while count * workload.taxa <= _MOST_TIPS:
        trees = TreeBatch.random(names, count, rng)
        (found, first), (again, second) = run(trees, backend), run(trees, backend)
        (expected, cpu_first), (_, cpu_second) = run(trees, cpu), run(trees, cpu)
        assert_equal(found.backend, backend.name, "another backend had to take over")
        assert_array_equal(again.rss, found.rss, "two runs differ")
        assert_allclose(found.length, expected.length, 100 * backend.accuracy, err_msg="length")
        assert_allclose(found.rss, expected.rss, 1000 * backend.accuracy, err_msg="rss")
        timing = Timing(count, first, min(first, second), min(cpu_first, cpu_second))
        yield timing
        if max(timing.seconds, timing.cpu_seconds) >= seconds:
            return
        count *= _GROWTH
