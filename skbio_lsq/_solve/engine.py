"""One matrix, model and constraint: runs each tree of a batch by its method, on a backend."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base import Flags, Floats, Ints
from .._models import WeightedMatrix, Weights
from .._trees import Forest
from ..backend import Backend, Solution
from .backend_choice import BackendChoice, Job
from .method import CORE, BatchMethod, Constraint, Session, require_solved
from .methods.on_backend import ITERATIVE_TAXA
from .reweighting import reweight

#: For each row of the method table that a batch needs, which trees take it.
_Plan: TypeAlias = dict[tuple[BatchMethod, ...], Flags]


class Outcome(NamedTuple):
    solution: Solution
    backend: str
    converged: Flags
    #: Per tree: the edges that gaps leave open, and whether the package solved it itself.
    n_undetermined: Ints
    ran_in_core: Flags
    #: The edge weights of the last solve, where the model has any.
    edge_weights: Floats | None


@dataclass
class Engine:
    """Pickles as its fields alone, so a worker chooses and opens its own backend."""

    data: WeightedMatrix
    constraint: Constraint
    backend: str | Backend

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def reopened(self) -> "Engine":
        """A copy that holds no backend and none of its memory."""
        return replace(self, data=replace(self.data))

    def with_weights(self, weights: Weights) -> "Engine":
        return replace(self, data=replace(self.data, weights=weights))

    @cached_property
    def backends(self) -> BackendChoice:
        return BackendChoice(self.backend)

    @cached_property
    def _sessions(self) -> dict[str, Session]:
        return {}

    def solve(self, forest: Forest, with_edges: bool, strict: bool = True) -> Outcome:
        """Fit every tree. Unless ``strict``, one that cannot be fitted gets NaN."""
        self.data.check(forest)
        plan: _Plan = {}
        for kind, trees in self.data.classes(forest).items():
            row = self.constraint.methods[kind]
            plan[tuple(method for method in row if isinstance(method, BatchMethod))] = trees
        outcome = self.backends.run(
            self._job(forest, plan),
            lambda backend: self._solve_on(backend, forest, plan, with_edges),
        )
        if strict:
            require_solved(outcome.solution)
        return outcome

    def _job(self, forest: Forest, plan: _Plan) -> Job:
        """As the first method of each row makes it."""
        seconds = sum(row[0].numpy_seconds(forest.n_taxa[trees]) for row, trees in plan.items())
        needs = {row[0].capability or "cpu" for row in plan}
        if self.constraint.floor is not None:
            needs.add("nonnegative")
            seconds *= 3
        if self.data.weights.decay is not None:
            seconds *= 12
        return Job(frozenset(needs), len(forest), seconds, self._traits(forest))

    def _traits(self, forest: Forest) -> frozenset[str]:
        weights = self.data.weights
        is_binary = np.diff(forest.offsets) == 2 * forest.n_taxa - 2
        has_edge_weights = weights.decay is not None or forest.edge_weights is not None
        is_even = weights.taxon is None and weights.pair is None and not has_edge_weights
        traits = {
            "balanced": weights.balanced,
            "plain": is_even and is_binary.any(),
            "irregular": not (is_even and is_binary.all()),
            "large": forest.n_taxa.max(initial=0) >= ITERATIVE_TAXA,
            "weights by tree": weights.balanced or has_edge_weights,
        }
        return frozenset(trait for trait, holds in traits.items() if holds)

    def _solve_on(self, backend: Backend, forest: Forest, plan: _Plan, with_edges: bool) -> Outcome:
        session = self._sessions.setdefault(
            backend.name, Session(self.data, self.constraint, backend)
        )
        n_undetermined = np.zeros(len(forest), np.int32)
        ran_in_core = np.zeros(len(forest), bool)

        def solve_some(some: Forest, which: Ints, with_edges: bool = True) -> Solution:
            solution = None
            for row, trees in plan.items():
                left = np.flatnonzero(trees[which])
                for method in row:
                    if not len(left):
                        break
                    is_all = len(left) == len(some)
                    own = slice(None) if is_all else left
                    part, n_undetermined[which[own]] = method.solve(session, some[own], with_edges)
                    ran_in_core[which[own]] = method.capability is None
                    if is_all and len(row) == 1:
                        return part
                    solution = solution or Solution.empty(some, with_edges)
                    solution.put(some, own, part)
                    left = left[np.isnan(part.length)]
            return solution or Solution.empty(some, with_edges)

        if self.data.weights.decay is None:
            solution = solve_some(forest, np.arange(len(forest)), with_edges)
            converged = np.ones(len(forest), bool)
            edge_weights = forest.edge_weights
        else:
            solution, converged, edge_weights = reweight(
                forest, solve_some, self.data.weights, backend.accuracy
            )
        names = [backend.name] * (not ran_in_core.all()) + [CORE] * bool(ran_in_core.any())
        return Outcome(
            solution, ",".join(names), converged, n_undetermined, ran_in_core, edge_weights
        )
