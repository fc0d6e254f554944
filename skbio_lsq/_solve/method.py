"""What a method of fitting is, what it gets, and what it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from .._base import Floats, Ints, TreeError
from .._models import WeightClass, WeightedMatrix
from .._trees import Forest, MatchedTrees, Shape, residual_sums, shape_of
from ..backend import Backend, Problem, Solution, Solver
from .edge_covariance import Inverse
from .unseen_changes import unseen_changes
from .whitening import Whitened

#: Reported as the backend of the methods that the package runs itself.
CORE = "core"


@dataclass(frozen=True)
class Constraint:
    """What the lengths must satisfy. Each kind brings its own rows of the method table."""

    #: For each class of weights, the methods to try. A tree that one cannot fit goes to the next.
    methods: ClassVar[Mapping[WeightClass, tuple["Method", ...]]]
    #: The least length of an edge, or ``None``.
    floor: float | None = None


@dataclass(frozen=True)
class Estimate:
    """A method's answer for one tree."""

    #: Per canonical node, and per given node.
    lengths: Floats
    node_lengths: Floats
    rss: float
    #: A factor per canonical node, a weight per pair, or correlated errors.
    weights: Floats | Whitened
    inverse: Callable[[], Inverse]
    #: A column for each change to the edges that the present pairs would not show.
    unseen: Floats
    unknowns: int
    #: As ``Fit.method`` reports it.
    method: str
    backend: str = field(default=CORE, kw_only=True)
    converged: bool = field(default=True, kw_only=True)


@dataclass(frozen=True)
class OneTree:
    """The problem that a method for single trees gets."""

    data: WeightedMatrix
    constraint: Constraint
    matched: MatchedTrees

    @cached_property
    def shape(self) -> Shape:
        return shape_of(self.matched.forest)

    @cached_property
    def unseen(self) -> Floats:
        if self.data.has_gaps(self.matched.forest)[0]:
            return unseen_changes(self.shape, self.data.present)
        return np.empty((len(self.shape.parent) - 1, 0))

    def rss(self, lengths: Floats, weights: Floats) -> float:
        """From the residuals themselves, so that a near-perfect fit keeps its digits."""
        return float(residual_sums(self.shape, lengths, self.data.distances, weights)[2].sum())


@dataclass
class Session:
    """The problem that a method for batches gets, with the solvers that it has opened so far."""

    data: WeightedMatrix
    constraint: Constraint
    backend: Backend
    _kept: dict[str, Solver] = field(default_factory=dict)

    def open(self, pair_weights: Floats | None, iterative: bool = False) -> Solver:
        """With no ``pair_weights``, for the model's multiplicative ones."""
        data = self.data
        taxon_weights = data.taxon_factors if pair_weights is None else np.ones(len(pair_weights))
        assert taxon_weights is not None
        problem = Problem(
            data.distances,
            taxon_weights,
            balanced=pair_weights is None and data.weights.balanced,
            pair_weights=pair_weights,
            min_length=self.constraint.floor,
            device_distances=data.matrix.on_device,
            iterative=iterative,
        )
        return self.backend.open(problem)

    def kept(self, name: str, make: Callable[[], Solver]) -> Solver:
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]


class Solved(NamedTuple):
    #: NaN for a tree that the method does not suit.
    solution: Solution
    #: Per tree, the edges that gaps leave open.
    n_undetermined: Ints | int = 0


class NumpyCost(NamedTuple):
    """How much longer a method takes on plain NumPy than compiled, in microseconds."""

    #: A batch takes a step for each taxon of its largest tree.
    per_step: float = 0
    per_tree: float = 0
    per_taxon: float = 0
    per_pair: float = 0


_NO_COST = NumpyCost()


@dataclass(frozen=True)
class BatchMethod:
    solve: Callable[[Session, Forest, bool], Solved]
    #: What a backend must offer. ``None`` for a method that the package runs itself.
    capability: str | None = None
    numpy_cost: NumpyCost = _NO_COST

    def numpy_seconds(self, n_taxa: Ints) -> float:
        cost = self.numpy_cost
        taxa = float(n_taxa.max(initial=0))
        each = cost.per_tree + taxa * (cost.per_taxon + taxa * cost.per_pair)
        return 1e-6 * (cost.per_step * taxa + len(n_taxa) * each)


@dataclass(frozen=True)
class TreeMethod:
    """The package runs it itself, on one tree at a time."""

    #: Gives ``None`` to pass the tree on to the next method.
    estimate: Callable[[OneTree], Estimate | None]


Method = BatchMethod | TreeMethod


def too_extreme(index: int = 0) -> TreeError:
    return TreeError(
        index,
        "cannot be fitted: its weights span too many orders of magnitude",
        "Raise the model's floor, or for Exponential choose a rate that suits the unit of the "
        "distances.",
    )


def require_solved(solution: Solution) -> None:
    failed = ~(np.isfinite(solution.length) & np.isfinite(solution.rss))
    if failed.any():
        raise too_extreme(int(failed.argmax()))
