"""Block principal pivoting, with each tree at its own stage."""

from collections.abc import Iterator

import numpy as np

from skbio_lsq._backend_support import Flags

_PATIENCE = 3


class Pivoting:
    """Which edges are held at their lower bound."""

    def __init__(self, edges: int, trees: int) -> None:
        self.held: Flags = np.zeros((edges, trees), bool)
        self.unsettled: Flags = np.ones(trees, bool)
        self._fewest = np.full(trees, edges + 1)
        self._patience = np.zeros(trees, int)

    def rounds(self) -> Iterator[int]:
        for step in range(100 + 20 * len(self.held)):
            if self.unsettled.any():
                yield step

    def exchange(self, wrong: Flags) -> None:
        """All wrong edges while that makes progress, and else only the last, which cannot cycle."""
        wrong = wrong & self.unsettled
        count = wrong.sum(axis=0)
        self._patience = np.where(count < self._fewest, _PATIENCE, self._patience - 1)
        self._fewest = np.minimum(self._fewest, count)
        is_last = np.cumsum(wrong, axis=0) == count
        self.held ^= wrong & (is_last | (self._patience >= 0))
        self.unsettled = count > 0
