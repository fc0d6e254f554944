"""One matrix, model and constraint: runs each tree of a batch by its method, on a backend."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._base import Flags, Floats, Ints, TreeError, require_memory
from .._models import WeightedMatrix
from .._trees import Forest, shape_of
from ..backend import Backend, Problem, Solution, Solver
from .backend_choice import BackendChoice, Job
from .firm_pairs import count_unseen, firm_pairs
from .graded import solve_graded
from .methods import (
    CORE,
    ITERATIVE_TAXA,
    TOO_EXTREME,
    Constraint,
    Method,
    capabilities_for,
    methods_for,
    numpy_seconds,
)
from .reweighting import reweight
from .undetermined import settled_solution
from .unseen_changes import unseen_changes


class Outcome(NamedTuple):
    solution: Solution
    backend: str
    converged: Flags
    #: Per tree: the edges that gaps leave open, and whether the graded method solved it.
    n_undetermined: Ints
    is_graded: Flags
    #: The edge weights of the last solve, where the model has any.
    edge_weights: Floats | None


@dataclass
class Engine:
    """Pickles as its fields alone, so a worker chooses and opens its own backend."""

    data: WeightedMatrix
    min_length: float | None
    backend: str | Backend
    clock: bool = False
    #: Under a clock: a date for each of the tree's labels.
    dates: Mapping[str, float] | None = None
    date_column: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def reopened(self) -> "Engine":
        """A copy that holds no backend and none of its memory."""
        return replace(self, data=replace(self.data))

    @property
    def constraint(self) -> Constraint:
        if self.clock:
            return Constraint.CLOCK
        return Constraint.NONE if self.min_length is None else Constraint.LOWER_BOUND

    @cached_property
    def backends(self) -> BackendChoice:
        return BackendChoice(self.backend)

    @cached_property
    def _opened(self) -> dict[tuple[str, Method], Solver]:
        return {}

    def solve(self, forest: Forest, with_edges: bool, strict: bool = True) -> Outcome:
        """Fit every tree. Unless ``strict``, one that cannot be fitted gets NaN."""
        self.data.check(forest)
        plan = {
            methods_for(kind, self.constraint): trees
            for kind, trees in self.data.classes(forest).items()
        }
        seconds = sum(
            numpy_seconds(methods[0], forest.n_taxa[trees]) for methods, trees in plan.items()
        )
        repeats = (1 if self.min_length is None else 3) * (
            1 if self.data.weights.decay is None else 12
        )
        needs = capabilities_for((methods[0] for methods in plan), self.constraint)
        job = Job(needs, len(forest), repeats * seconds, self._traits(forest))
        outcome = self.backends.run(
            job, lambda backend: self._solve_on(backend, forest, plan, with_edges)
        )
        if strict:
            require_solved(outcome.solution)
        return outcome

    def _traits(self, forest: Forest) -> frozenset[str]:
        weights, is_binary = self.data.weights, np.diff(forest.offsets) == 2 * forest.n_taxa - 2
        factors = weights.taxon, weights.decay, weights.pair, forest.edge_weights
        is_even = all(factor is None for factor in factors)
        traits = {
            "balanced": weights.balanced,
            "plain": is_even and is_binary.any(),
            "irregular": not (is_even and is_binary.all()),
            "large": forest.n_taxa.max(initial=0) >= ITERATIVE_TAXA,
        }
        traits["weights by tree"] = weights.balanced or not (
            weights.decay is None and forest.edge_weights is None
        )
        return frozenset(trait for trait, holds in traits.items() if holds)

    def _solve_on(
        self,
        backend: Backend,
        forest: Forest,
        plan: dict[tuple[Method, ...], Flags],
        with_edges: bool,
    ) -> Outcome:
        n_undetermined, is_graded = np.zeros(len(forest), np.int32), np.zeros(len(forest), bool)

        def solve_some(some: Forest, which: Ints, with_edges: bool = True) -> Solution:
            solution = None
            for methods, trees in plan.items():
                left = np.flatnonzero(trees[which])
                for method in methods:
                    if not len(left):
                        break
                    own = slice(None) if len(left) == len(some) else left
                    part, n_undetermined[which[own]] = self._apply(
                        method, backend, some[own], with_edges
                    )
                    is_graded[which[own]] = method is Method.GRADED
                    if solution is None and len(left) == len(some) and method is Method.CLOSED_FORM:
                        return part
                    solution = solution or Solution.empty(some, with_edges)
                    solution.put(some, own, part)
                    left = left[np.isnan(part.length)]
            return solution or Solution.empty(some, with_edges)

        if self.data.weights.decay is None:
            solution = solve_some(forest, np.arange(len(forest)), with_edges)
            converged, edge_weights = np.ones(len(forest), bool), forest.edge_weights
        else:
            solution, converged, edge_weights = reweight(
                forest, solve_some, self.data.weights, backend.accuracy
            )
        names = [backend.name] * (not is_graded.all()) + [CORE] * bool(is_graded.any())
        return Outcome(
            solution, ",".join(names), converged, n_undetermined, is_graded, edge_weights
        )

    def _apply(
        self, method: Method, backend: Backend, forest: Forest, with_edges: bool
    ) -> tuple[Solution, Ints | int]:
        """Also the undetermined edges. A tree that the method does not suit gets NaN."""
        if method is Method.CLOSED_FORM:
            return self._solver(backend, method)(forest, with_edges), 0
        if method is Method.GRADED:
            return solve_graded(self.data, forest, self.min_length)
        solution, n_undetermined = Solution.empty(forest, with_edges), np.zeros(len(forest), int)
        which = np.arange(len(forest))
        if method is Method.ITERATIVE:
            which = which[(forest.n_taxa >= ITERATIVE_TAXA) & ("iterative" in backend.capabilities)]
        else:
            taxa = int(forest.n_taxa.max())
            require_memory(48.0 * taxa**2, f"A fit with general weights on {taxa:,} taxa")
        for some, firm, solver in self._by_weights(method, backend, forest, which):
            trees = replace(forest if len(some) == len(forest) else forest[some], edge_weights=None)
            n_unseen = count_unseen(trees, firm)
            if len(sound := np.flatnonzero(n_unseen == 0)):
                own = slice(None) if len(sound) == len(trees) else sound
                solution.put(forest, some[own], solver()(trees[own], with_edges))
            for index in np.flatnonzero(n_unseen).tolist() if method is Method.ITERATIVE else ():
                if found := self._with_open_edges(
                    solver, trees[index : index + 1], n_unseen[index]
                ):
                    solution.put(forest, some[index : index + 1], found[0])
                    n_undetermined[some[index]] = found[1]
        return solution, n_undetermined

    def _by_weights(
        self, method: Method, backend: Backend, forest: Forest, which: Ints
    ) -> Iterator[tuple[Ints, Flags | None, Callable[[], Solver]]]:
        """The trees that share each matrix of weights, with its firm pairs and its solver."""
        if self.data.weights.balanced or forest.edge_weights is not None:
            for tree in which[:, None]:
                pair = self.data.tree_pair_weights(forest[tree])
                solver = partial(backend.open, self._problem(method, pair))
                yield tree, firm_pairs(pair, self.data.distances), solver
        elif len(which):
            yield which, self._firm, partial(self._solver, backend, method)

    def _with_open_edges(
        self, solver: Callable[[], Solver], tree: Forest, n_unseen: int
    ) -> tuple[Solution, int] | None:
        """``None`` unless the firm pairs determine all that any pairs do."""
        shape = shape_of(tree)
        if (unseen := unseen_changes(shape, self.data.present)).shape[1] != n_unseen:
            return None
        found = solver()(tree, True)
        if found.edge_lengths is None or np.isnan(found.length[0]):
            return None
        lengths, rss = found.edge_lengths[:-1], float(found.rss[0])
        return settled_solution(shape, lengths, rss, unseen, self.min_length)

    @cached_property
    def _firm(self) -> Flags | None:
        return (
            None if self.data.is_rough else firm_pairs(self.data.pair_weights, self.data.distances)
        )

    def _solver(self, backend: Backend, method: Method) -> Solver:
        if (backend.name, method) not in self._opened:
            pair = None if method is Method.CLOSED_FORM else self.data.pair_weights
            self._opened[backend.name, method] = backend.open(self._problem(method, pair))
        return self._opened[backend.name, method]

    def _problem(self, method: Method, pair: Floats | None) -> Problem:
        data = self.data
        taxon = data.taxon_factors if pair is None else np.ones(len(pair))
        assert taxon is not None
        balanced = pair is None and data.weights.balanced
        return Problem(
            data.distances,
            taxon,
            balanced,
            pair,
            self.min_length,
            data.matrix.on_device,
            iterative=method is Method.ITERATIVE,
        )


def require_solved(solution: Solution) -> None:
    failed = ~(np.isfinite(solution.length) & np.isfinite(solution.rss))
    if failed.any():
        raise TreeError(int(failed.argmax()), TOO_EXTREME)
