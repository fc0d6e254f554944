"""What a backend receives and returns: arrays, already checked."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ._base import BackendFaultError, BackendUnavailableError, Floats, Ints, select_runs
from ._trees import MASS_RANGE, Forest

__all__ = [
    "MASS_RANGE",
    "ZERO_TOLERANCE",
    "Backend",
    "BackendFaultError",
    "BackendUnavailableError",
    "Forest",
    "Problem",
    "Solution",
    "Solver",
]

#: A length this far below zero, as a share of its tree's longest edge, is rounding: it is zero.
ZERO_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Problem:
    """What all the trees of one call share. A backend must not write to these arrays.

    A pair's weight is ``pair_weights[i, j]`` if that is given. Otherwise it is the product of
    ``taxon_weights`` at both ends, the forest's ``edge_weights`` along the path and, if
    ``balanced``, ``1 / (degree - 1)`` at each inner node of the path.
    """

    #: Square, symmetric, finite, C-contiguous, with a zero diagonal.
    distances: Floats
    #: One per row of ``distances``.
    taxon_weights: Floats
    balanced: bool = False
    #: Like ``distances``; zero for a missing pair.
    pair_weights: Floats | None = None
    #: The least length that an edge may take; ``None`` for no constraint.
    min_length: float | None = None
    #: The same distances as the caller's own GPU array, if that is where they came from.
    device_distances: Any = None
    #: Solve for ``pair_weights`` in O(n²), and give NaN for a tree that does not converge. Where
    #: gaps leave edges undetermined, any least-squares solution will do.
    iterative: bool = False

    @property
    def needs(self) -> frozenset[str]:
        """The capabilities that a backend needs for this problem."""
        general = "iterative" if self.iterative else "general"
        weights = "multiplicative" if self.pair_weights is None else general
        return frozenset([weights] if self.min_length is None else [weights, "nonnegative"])


@dataclass(frozen=True)
class Solution:
    """A backend's answer. ``length`` is NaN for a tree whose weights are too extreme to solve."""

    #: float64 per tree.
    length: Floats
    #: float64 per tree, never negative.
    rss: Floats
    #: int32 per tree.
    n_negative: Ints
    #: float64 per node, zero at each tree's last; may be ``None`` unless it was asked for.
    edge_lengths: Floats | None = None

    @classmethod
    def empty(cls, forest: Forest, with_edges: bool) -> "Solution":
        """Arrays of the right size, to be filled in.

        Parameters
        ----------
        forest : Forest
            The trees to answer for.
        with_edges : bool
            Whether to make room for ``edge_lengths``.

        Returns
        -------
        Solution
            With every tree unsolved.
        """
        return cls(
            np.full(len(forest), np.nan),
            np.full(len(forest), np.nan),
            np.zeros(len(forest), np.int32),
            np.zeros(len(forest.parent)) if with_edges else None,
        )

    def put(self, forest: Forest, which: slice | Ints, part: "Solution") -> None:
        """Fill in the answer for ``forest[which]``.

        Parameters
        ----------
        forest : Forest
            All the trees of this solution.
        which : slice or ndarray of int
            Some of them.
        part : Solution
            The answer for those.
        """
        self.length[which] = part.length
        self.rss[which] = part.rss
        self.n_negative[which] = part.n_negative
        if self.edge_lengths is not None:
            self.edge_lengths[select_runs(forest.offsets, which)[1]] = part.edge_lengths


#: ``solver(forest, with_edges)``. It may be called many times, and from several threads.
Solver: TypeAlias = Callable[[Forest, bool], Solution]


class Backend(ABC):
    """Solves least-squares problems on batches of trees."""

    #: Reported as ``scores.backend``.
    name: str
    #: Any of ``"multiplicative"``, ``"general"``, ``"iterative"`` and ``"nonnegative"``; and
    #: ``"cpu"`` if the package may stand in with its own CPU code for clock, covariance and
    #: single-tree methods.
    capabilities: frozenset[str]
    #: The error to expect in a length, as a share of the longest. Iterations stop at it.
    accuracy: float = 1e-11

    @abstractmethod
    def open(self, problem: Problem) -> Solver:
        """Do the once-per-matrix work, such as an upload, and return the solver.

        Parameters
        ----------
        problem : Problem
            What all the trees share.

        Returns
        -------
        callable
            ``solver(forest, with_edges)`` gives a :class:`Solution`. It may be called many times,
            and from several threads.
        """

    def is_worth_starting(self, needs: frozenset[str], seconds: float) -> bool:
        """Whether ``auto`` should use it yet, if it has to compile or load something first.

        Parameters
        ----------
        needs : frozenset of str
            The capabilities that the job needs. Beside those, ``"balanced"`` for such weights;
            ``"plain"`` if some trees are binary with no taxon or edge weights, and ``"irregular"``
            if some are not; ``"large"`` if some are large enough to iterate on; and ``"weights by
            tree"`` if, with general weights, each tree would be a problem of its own.
        seconds : float
            About what plain NumPy would take for this job, plus what this process has spent on
            others like it.

        Returns
        -------
        bool
            If no backend says yes, ``auto`` takes the best all the same.
        """
        return True
