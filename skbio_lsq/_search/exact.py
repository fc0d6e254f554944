"""Search under any criterion: screen moves cheaply, then score the likeliest through the backend."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import _kernels
from .._arrays import Floats, Ints
from .._batch import TreeBatch, count_topologies
from .._engine import Engine
from .._limits import require_memory
from .._paths import pair_sums, shape_of
from .._rank import undetermined_edges
from .._scores import Criterion
from .._written import Written
from ..backend import Forest
from . import topology
from .run import Run

if TYPE_CHECKING:
    from .._kernels.moves import Rooted

Q = dict(first=8, most=64, kicks=6, kick=4, kmost=8)
_TOPOLOGIES_AT_ONCE = 50_000
_NO_WEIGHTS = np.empty(0)


class _Tree(NamedTuple):
    neighbours: Ints
    score: float
    moves: int


class Exact:
    def __init__(self, run: Run, engine: Engine, criterion: Criterion, rows: Ints, filled: Floats) -> None:
        """``rows`` are the taxa's places in the matrix, and ``filled`` their distances, with no gaps."""
        self.run, self.engine, self.criterion, self.rows, self.filled = run, engine, criterion, rows, filled
        self.taxa = tuple(engine.matrix.taxa[row] for row in rows)

    def _forest(self, written: Written, with_edges: bool = False) -> tuple[Forest, Ints]:
        forest, _, edge_of = written.canonical(0, with_edges=with_edges)
        return replace(forest, rows=self.rows), edge_of

    def _scores(self, forest: Forest) -> Floats:
        """Infinite for a tree that cannot be fitted."""
        solution = self.engine.solve(forest, with_edges=False, strict=False).solution
        return np.nan_to_num(getattr(solution, self.criterion), nan=np.inf, posinf=np.inf)

    def score(self, *tables: Ints) -> Floats:
        return self._scores(self._forest(topology.as_written(list(tables), self.taxa))[0])

    def _keep(self, tree: _Tree) -> None:
        self.run.keep(tree.neighbours, tree.moves, tree.score)

    def try_everything(self, least: float) -> None:
        count = count_topologies(len(self.taxa))
        for start in range(0, count, _TOPOLOGIES_AT_ONCE):
            self.run.step()
            forest = TreeBatch._numbered(self.taxa, start, min(start + _TOPOLOGIES_AT_ONCE, count))._forest
            scores = self._scores(replace(forest, rows=self.rows))
            if scores[index := int(scores.argmin())] < least:
                least = scores[index]
                self._keep(_Tree(topology.of_forest(forest[index : index + 1])[0], least, 0))

    def make_determined(self, neighbours: Ints) -> Ints:
        """Rearrange around edges that missing pairs leave undetermined, while that helps."""
        present = self.engine.pair_weights > 0

        def loose(tree: "Rooted") -> Ints:
            forest, edge_of = self._forest(topology.as_hung(tree, self.taxa), with_edges=True)
            return np.flatnonzero(np.isin(edge_of, undetermined_edges(shape_of(forest), present)))

        tree = topology.hung(neighbours)
        while len(edges := loose(tree)):
            moves = _kernels.moves.list_moves(tree, 2)
            for end, edge in moves[np.isin(moves[:, 0] >> 1, edges) | np.isin(moves[:, 1], edges)].tolist():
                moved = neighbours.copy()
                _kernels.moves.apply(moved, tree, end, edge)
                if len(loose(topology.hung(moved))) < len(edges):
                    neighbours, tree = moved, topology.hung(moved)
                    break
            else:
                break
        return neighbours

    def improve(self, effort: float) -> None:
        size = len(self.taxa)
        require_memory(100.0 * size**2, f"A least-squares search on {size:,} taxa")
        best = self._descend(_Tree(self.run.neighbours, self.score(self.run.neighbours)[0], 0), Q["most"], keep=True)
        kicks = math.ceil(Q["kicks"] * effort * max(1, 40 / size) ** 2)
        for _ in range(kicks if math.isfinite(best.score) else 0):
            trial = self._descend(self._kick(best), Q["kmost"], keep=False)
            if _is_better(trial.score, best.score):
                self._keep(trial)
                best = self._descend(trial._replace(moves=0), Q["most"], keep=True)

    def _kick(self, tree: _Tree) -> _Tree:
        """A few random moves, mostly from among the cheapest."""
        neighbours = tree.neighbours.copy()
        hung, moves = self._screen(neighbours)
        ranks = self.run.rng.exponential(min(len(moves) / 4, 40), Q["kick"]).astype(int) % len(moves)
        count = _kernels.moves.apply_compatible(neighbours, hung, *moves[ranks].T.copy())
        return _Tree(neighbours, self.score(neighbours)[0], count)

    def _descend(self, tree: _Tree, most: int, keep: bool) -> _Tree:
        while math.isfinite(tree.score) and (better := self._step(tree, most)):
            tree = better._replace(moves=0 if keep else tree.moves + better.moves)
            if keep:
                self._keep(better)
        return tree

    def _step(self, tree: _Tree, most: int) -> _Tree | None:
        """Confirm up to ``most`` screened moves, in growing batches, until some gain."""
        hung, moves = self._screen(tree.neighbours)
        start, stop = 0, Q["first"]
        while start < min(most, len(moves)):
            self.run.step()
            some = moves[start:stop]
            scores = self._scores(self._forest(topology.after_moves(tree.neighbours, hung, some, self.taxa))[0])
            if gains := int(np.count_nonzero(_is_better(scores, tree.score))):
                ranked = some[scores.argsort(kind="stable")[:gains]]
                return self._combine(tree, hung, ranked, moves[stop : len(self.taxa) // 4], scores.min())
            start, stop = stop, 2 * stop
        return None

    def _combine(self, tree: _Tree, hung: "Rooted", gaining: Ints, untried: Ints, least: float) -> _Tree:
        """The best of: the one best move, all that gain, and those with more of the screened."""
        moves, trials = np.concatenate((gaining, untried)), {}
        for count in {1, len(gaining), *(len(gaining) + (len(untried) >> k) for k in range(3))}:
            neighbours = tree.neighbours.copy()
            trials[_kernels.moves.apply_compatible(neighbours, hung, *moves[:count].T.copy())] = neighbours
        found = [_Tree(trials.pop(1), least, 1)]
        if trials:
            found += map(_Tree, trials.values(), self.score(*trials.values()), trials)
        return min(found, key=lambda trial: trial.score)

    def _screen(self, neighbours: Ints) -> tuple["Rooted", Ints]:
        """Moves as rows of (end, edge), the most promising first."""
        if self.criterion == "rss":
            tree = topology.hung(neighbours)
            change, target = self._price_rss(tree)
        else:
            state = _kernels.sectors.new_priced(neighbours, self.filled, _NO_WEIGHTS)
            _kernels.sectors.measure(state)
            _kernels.sectors.price(state, len(neighbours), np.zeros(1), 0.0)
            tree, change, target = state.tree, state.change[:, None], state.target[:, None]
        order = change.ravel().argsort(kind="stable")[: np.count_nonzero(target >= 0)]
        return tree, np.column_stack((order // change.shape[1], target.ravel()[order])).astype(np.int32)

    def _price_rss(self, tree: "Rooted") -> tuple[Floats, Ints]:
        forest, edge_of = self._forest(topology.as_hung(tree, self.taxa), with_edges=True)
        solution, _, _, edge_weights = self.engine.solve(forest, with_edges=True)
        assert solution.edge_lengths is not None
        weights = self.engine.tree_pair_weights(replace(forest, edge_weights=edge_weights))[np.ix_(self.rows, self.rows)]
        residuals = self.filled - pair_sums(shape_of(forest), solution.edge_lengths)
        edges, kernel = len(tree.parent) - 1, _kernels.pricing
        tables, share = np.empty((2, edges, edges)), np.ones((2 * edges, 2))
        kernel.fill_table(tree, weights, share, tables[0])
        kernel.fill_table(tree, weights * residuals, share, tables[1])
        change, target = np.empty((2 * edges, 3)), np.empty((2 * edges, 3), np.int32)
        floor = -np.inf if self.engine.min_length is None else self.engine.min_length
        kernel.price_rss(tree, tables[0], tables[1], solution.edge_lengths[edge_of], floor, change, target)
        return change, target


def _is_better(new: Floats | float, old: float) -> Floats | bool:
    """By more than rounding, so that ties cannot make a cycle."""
    return new < old - 1e-11 * abs(old)
