"""One matrix, model and constraint: sends each tree to the right kind of backend problem."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from . import _kernels
from ._arrays import Flags, Floats, Ints
from ._errors import BackendUnavailableError, InputError, warn
from ._fixed_point import iterate
from ._limits import require_memory
from ._matrix import Matrix
from ._models import Model, Weights
from ._names import listed
from ._paths import edge_products, pair_products, shape_of
from ._rank import describe_undetermined
from ._registry import choose_backend
from ._weight_class import taxon_factors
from .backend import Backend, Forest, Problem, Solution, Solver

TOO_EXTREME = (
    "cannot be fitted: its weights span too many orders of magnitude. Raise the model's floor, "
    "or for Exponential choose a rate that suits the unit of the distances"
)


class TreeError(InputError):
    """``TreeError(index, cause)``: a caller that knows the tree's name and place words it."""


@contextmanager
def naming_trees(describe: Callable[[int], str]) -> Iterator[None]:
    try:
        yield
    except TreeError as error:
        index, cause = error.args
        raise InputError(f"{describe(index)} {cause}.") from None


class Outcome(NamedTuple):
    solution: Solution
    backend: str
    converged: Flags
    #: The edge weights of the last solve, where the model has any.
    edge_weights: Floats | None


def lower_bound(nonnegative: bool, min_length: float | None) -> float | None:
    if min_length is None:
        return 0.0 if nonnegative else None
    if not isinstance(min_length, Real) or not 0 <= min_length < math.inf:
        raise InputError(f"min_length must be a finite number of at least 0, not {min_length!r}.")
    return float(min_length)


def weights_of(model: Model, matrix: Matrix) -> Weights:
    """Ask a model for its weights and check them, since it may be anyone's."""
    view = matrix.values.view()
    view.flags.writeable = False
    with np.errstate(over="ignore", divide="ignore"):
        weights = model.weights(view, matrix.taxa)
    if not isinstance(weights, Weights):
        raise InputError(f"{model!r} returned {type(weights).__name__}, not Weights.")
    products = weights.balanced or any(
        part is not None for part in (weights.taxon, weights.edge, weights.decay)
    )
    if products + (weights.pair is not None) + (weights.covariance is not None) > 1:
        raise InputError(f"{model!r} combines pair weights or a covariance with other weights.")
    if weights.taxon is not None:
        taxon = np.asarray(weights.taxon, dtype=float)
        if taxon.shape != (len(view),) or (taxon <= 0).any() or np.isinf(taxon).any():
            raise InputError(f"{model!r} must give each taxon one positive, finite weight.")
        return replace(weights, taxon=taxon)
    if weights.pair is not None:
        pair = np.ascontiguousarray(weights.pair, dtype=float)
        if pair.shape != view.shape or (pair < 0).any():
            raise InputError(f"{model!r} must give a square matrix of non-negative weights.")
        is_identical = _kernels.matrix_check.inspect(pair)[0]
        if not is_identical and not np.array_equal(pair, pair.T, equal_nan=True):
            raise InputError(f"{model!r} gave weights that are not symmetric.")
        return replace(weights, pair=pair)
    return weights


@dataclass
class Engine:
    """Pickles as its fields alone, so a worker chooses and opens its own backend."""

    matrix: Matrix
    weights: Weights
    min_length: float | None
    backend: str | Backend

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def reopened(self) -> "Engine":
        """A copy that holds no backend and none of its memory."""
        return replace(self)

    @cached_property
    def distances(self) -> Floats:
        """Finite throughout: zero stands in where a pair is not to be used."""
        values = self.matrix.values
        return values if self.matrix.is_finite else np.where(np.isfinite(values), values, 0.0)

    @cached_property
    def taxon_weights(self) -> Floats:
        given = self.weights.taxon
        return np.ones(len(self.matrix.taxa)) if given is None else np.nan_to_num(given, nan=1.0)

    @cached_property
    def pair_weights(self) -> Floats:
        """The weights that do not depend on the tree, with zero for a missing pair."""
        pair = self.weights.pair
        if pair is None:
            pair = np.outer(self.taxon_weights, self.taxon_weights)
        pair = np.where(np.isfinite(pair) & np.isfinite(self.matrix.values), pair, 0.0)
        np.fill_diagonal(pair, 0.0)
        return pair

    @cached_property
    def _absent(self) -> Flags | None:
        """The pairs that have no weight, if there are any."""
        if self.weights.pair is None and self.matrix.is_finite:
            return None
        return _off_diagonal(self.pair_weights == 0)

    @cached_property
    def _flaws(self) -> list[tuple[Flags, str]]:
        """Pairs that no tree may use, and why."""
        found = []
        if not self.matrix.is_finite:
            found.append((np.isinf(self.matrix.values), "an infinite distance"))
        if (pair := self.weights.pair) is not None:
            present = np.isfinite(self.matrix.values)
            found.append((np.isnan(pair) & present, "no variance for the distance"))
            found.append((np.isinf(pair) & present, "a variance of zero for the distance"))
        return [(pairs, cause) for pairs, cause in found if _off_diagonal(pairs) is not None]

    @cached_property
    def _product_problem(self) -> Problem | None:
        taxon: Floats | None = self.taxon_weights
        if self.weights.pair is not None:
            taxon = taxon_factors(self.pair_weights)
        if taxon is None:
            return None
        return Problem(
            self.distances,
            taxon,
            self.weights.balanced,
            None,
            self.min_length,
            self.matrix.on_device,
        )

    @cached_property
    def _opened(self) -> dict[tuple[str, bool], Solver]:
        return {}

    @cached_property
    def _chosen(self) -> dict[frozenset[str], Backend]:
        return {}

    @cached_property
    def _failed(self) -> set[str]:
        return set()

    def choose(self, needs: frozenset[str], n_trees: int) -> Backend:
        """A stream keeps the backend that its first chunk got."""
        if needs not in self._chosen:
            self._chosen[needs] = choose_backend(self.backend, needs, n_trees, self._failed)
        return self._chosen[needs]

    def check(self, forest: Forest) -> None:
        """Refuse a tree that needs a distance or a weight that cannot be used."""
        taxa = self.matrix.taxa
        if self.weights.taxon is not None and (unknown := np.isnan(self.weights.taxon)).any():
            for index in range(len(forest)) if unknown[forest.rows[forest.rows >= 0]].any() else ():
                rows = _rows_of(forest, index)
                if unknown[rows].any():
                    names = listed(taxa[row] for row in rows[unknown[rows]])
                    raise TreeError(index, f"has taxa that the model has no variance for: {names}")
        for pairs, cause in self._flaws:
            for index in np.flatnonzero(_uses_any(forest, pairs))[:1]:
                rows = _rows_of(forest, index)
                ends = rows[np.argwhere(pairs[np.ix_(rows, rows)])[0]]
                raise TreeError(
                    int(index),
                    f"has {cause} between {listed(taxa[row] for row in ends)}. "
                    "To leave a pair out, make its distance NaN",
                )

    def has_gaps(self, forest: Forest) -> Flags:
        """Which trees include a pair that has no weight."""
        if self._absent is None:
            return np.zeros(len(forest), bool)
        return _uses_any(forest, self._absent)

    def undetermined(self, tree: Forest) -> str | None:
        return describe_undetermined(shape_of(tree), self.pair_weights > 0, self.matrix.taxa)

    def tree_pair_weights(self, tree: Forest) -> Floats:
        """Every pair's weight on one tree."""
        if not self.weights.balanced and tree.edge_weights is None:
            return self.pair_weights
        shape = shape_of(tree)
        edges = edge_products(shape, np.ones(len(self.distances)), self.weights.balanced, tree)
        rows = np.sort(shape.tip_rows)
        pair = self.pair_weights.copy()
        pair[np.ix_(rows, rows)] *= pair_products(shape, edges)
        return pair

    def solve(self, forest: Forest, with_edges: bool, strict: bool = True) -> Outcome:
        """Fit every tree. Unless ``strict``, one that cannot be fitted gets NaN."""
        self.check(forest)
        gaps = self.has_gaps(forest)
        usable = np.ones(len(forest), bool)
        for index in np.flatnonzero(gaps).tolist():
            if cause := self.undetermined(forest[index : index + 1]):
                if strict:
                    raise TreeError(index, cause)
                usable[index] = False
        dense = gaps | (self._product_problem is None)
        needs = {"general"} if dense.any() else set()
        needs |= set() if dense.all() else {"multiplicative"}
        needs |= set() if self.min_length is None else {"nonnegative"}
        while True:
            backend = self.choose(frozenset(needs), len(forest))
            try:
                outcome = self._solve_on(backend, forest, dense, usable, with_edges)
                break
            except BackendUnavailableError as error:  # Such as a GPU that is short of memory.
                if self.backend != "auto" or backend.name in self._failed:
                    raise
                warn(f"Another backend takes over from {backend.name!r}: {error}")
                self._failed.add(backend.name)
                self._chosen.clear()
        if strict:
            require_solved(outcome.solution)
        return outcome

    def _solve_on(
        self, backend: Backend, forest: Forest, dense: Flags, usable: Flags, with_edges: bool
    ) -> Outcome:
        def solve_some(some: Forest, which: Ints | slice, with_edges: bool) -> Solution:
            return self._route(backend, some, dense[which], usable[which], with_edges)

        if self.weights.decay is None:
            solution = solve_some(forest, slice(None), with_edges)
            converged, edge_weights = np.ones(len(forest), bool), forest.edge_weights
        else:
            solution, converged, edge_weights = iterate(
                forest,
                lambda some, which: solve_some(some, which, True),
                self.weights,
                backend.accuracy,
            )
        return Outcome(solution, backend.name, converged, edge_weights)

    def _route(
        self, backend: Backend, forest: Forest, dense: Flags, usable: Flags, with_edges: bool
    ) -> Solution:
        if not dense.any():
            return self._solver(backend, general=False)(forest, with_edges)
        taxa = int(forest.n_taxa[dense].max())
        require_memory(48.0 * taxa**2, f"A fit with general weights on {taxa:,} taxa")
        solution = Solution.empty(forest, with_edges)
        if len(which := np.flatnonzero(~dense)):
            solution.put(forest, which, self._solver(backend, False)(forest[which], with_edges))
        which = np.flatnonzero(dense & usable)
        if self.weights.balanced or forest.edge_weights is not None:
            for index in which.tolist():  # Each tree has a weight matrix of its own.
                tree = forest[index : index + 1]
                solver = backend.open(self._general_problem(self.tree_pair_weights(tree)))
                part = solver(replace(tree, edge_weights=None), with_edges)
                solution.put(forest, slice(index, index + 1), part)
        elif len(which):
            solution.put(forest, which, self._solver(backend, True)(forest[which], with_edges))
        return solution

    def _general_problem(self, pair: Floats) -> Problem:
        ones = np.ones(len(pair))
        return Problem(self.distances, ones, False, pair, self.min_length, self.matrix.on_device)

    def _solver(self, backend: Backend, general: bool) -> Solver:
        if (backend.name, general) not in self._opened:
            problem = None if general else self._product_problem
            problem = problem or self._general_problem(self.pair_weights)
            self._opened[backend.name, general] = backend.open(problem)
        return self._opened[backend.name, general]


def require_solved(solution: Solution) -> None:
    failed = ~(np.isfinite(solution.length) & np.isfinite(solution.rss))
    if failed.any():
        raise TreeError(int(failed.argmax()), TOO_EXTREME)


def _off_diagonal(pairs: Flags) -> Flags | None:
    np.fill_diagonal(pairs, False)
    return pairs if pairs.any() else None


def _rows_of(forest: Forest, index: int) -> Ints:
    rows = forest[index : index + 1].node_rows()
    return np.sort(rows[rows >= 0])


def _uses_any(forest: Forest, pairs: Flags) -> Flags:
    """Which trees hold both ends of one of the marked pairs."""
    uses: Flags = forest.n_taxa == len(pairs)
    for index in np.flatnonzero(~uses).tolist():
        rows = _rows_of(forest, index)
        uses[index] = pairs[np.ix_(rows, rows)].any()
    return uses
