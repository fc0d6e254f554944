"""Search under any criterion: screen moves cheaply, and have the backend score the likeliest."""

import math

import numpy as np

from .._base import Floats, Ints, require_memory, sized
from .._solve import order_with_ties
from .._trees import Rooted, after_moves, hung, list_moves, with_moves
from .candidates import Candidates
from .evolution.sweeps import measure, new_spr_state, price
from .pricing_rss import price_rss
from .run import Run, ScoredTree

# Screened moves that are scored at first, and at least before a tree counts as a local optimum.
_FIRST_BATCH = 8
_LEAST_CONFIRMED = 128
# More are scored where trees are cheap, up to about this many operations.
_CONFIRMING_BUDGET = 500_000_000
# Perturbations at an effort of 1, and the moves in each.
_KICKS, _MOVES_PER_KICK = 8, 4
_NO_WEIGHTS = np.empty(0)


class ScreenedSearch:
    def __init__(self, run: Run, candidates: Candidates) -> None:
        self.run = run
        self.candidates = candidates
        self.taxa = candidates.taxa
        self.score = candidates.score

    def improve(self, effort: float) -> None:
        size = len(self.taxa)
        require_memory(100.0 * size**2, f"A least-squares search on {size:,} taxa")
        if not math.isfinite(self.run.best.score):
            return
        self._polish()
        for _ in range(math.ceil(_KICKS * effort * max(1, 40 / size))):
            if self.candidates.criterion == "rss" and self.run.best.score <= self.candidates.tie:
                return
            trial = self._kick(self.run.best)
            while math.isfinite(trial.score) and (better := self._step(trial, _FIRST_BATCH)):
                trial = better._replace(moves=trial.moves + better.moves)
            if self.candidates.is_better(trial.score, self.run.best.score):
                self.run.keep(*trial)
                self._polish()

    def _polish(self) -> None:
        size = len(self.taxa)
        is_general = (
            self.candidates.has_gaps or self.candidates.engine.data.weights.pair is not None
        )
        affordable = _CONFIRMING_BUDGET // size ** (3 if is_general else 2)
        while better := self._step(self.run.best, max(_LEAST_CONFIRMED, affordable)):
            self.run.keep(*better)

    def _kick(self, tree: ScoredTree) -> ScoredTree:
        """A few random moves, mostly from among the cheapest."""
        rooted, moves = self._screen(tree.neighbours)
        ranks = self.run.options.rng.exponential(min(len(moves) / 4, 40), _MOVES_PER_KICK).astype(
            int
        ) % len(moves)
        neighbours, count = with_moves(tree.neighbours, rooted, moves[ranks])
        return ScoredTree(neighbours, self.score(neighbours)[0], count)

    def _step(self, tree: ScoredTree, most: int) -> ScoredTree | None:
        """Confirm up to ``most`` screened moves, in growing batches, until some gain."""
        rooted, moves = self._screen(tree.neighbours)
        start = 0
        stop = _FIRST_BATCH
        while start < min(most, len(moves)):
            self.run.step()
            some = moves[start:stop]
            scores = self.candidates.score_forest(
                self.candidates.forest(after_moves(tree.neighbours, rooted, some, self.taxa))[0]
            )
            if gains := int(np.count_nonzero(self.candidates.is_better(scores, tree.score))):
                ranked = some[order_with_ties(scores, self.candidates.tie)[:gains]]
                return self._combine(
                    tree, rooted, ranked, moves[stop : len(self.taxa) // 4], scores.min()
                )
            start = stop
            stop = 2 * stop
        return None

    def _combine(
        self, tree: ScoredTree, rooted: Rooted, gaining: Ints, untried: Ints, least: float
    ) -> ScoredTree:
        """The best of: the one best move, all that gain, and those with more of the screened."""
        moves = np.concatenate((gaining, untried))
        trials = {}
        for count in {1, len(gaining), *(len(gaining) + (len(untried) >> k) for k in range(3))}:
            neighbours, made = with_moves(tree.neighbours, rooted, moves[:count])
            trials[made] = neighbours
        found = [ScoredTree(trials.pop(1), least, 1)]
        if trials:
            found += map(ScoredTree, trials.values(), self.score(*trials.values()), trials)
        return found[self.candidates.first_best([trial.score for trial in found])]

    def _screen(self, neighbours: Ints) -> tuple[Rooted, Ints]:
        """Moves as rows of (end, edge), the most promising first."""
        if self.candidates.criterion == "rss":
            tree = hung(neighbours)
            return tree, _ranked(*self._price_rss(tree), self.candidates.tie)
        state = new_spr_state(neighbours, self.candidates.filled, _NO_WEIGHTS)
        measure(state)
        sized(price, 2 * state.table.size)(state, len(neighbours), np.zeros(1), 0.0)
        # Balanced lengths only stand in for the real ones, so the NNIs that they pass over follow.
        ranked = _ranked(state.change[:, None], state.target[:, None], 0.0)
        return state.tree, np.concatenate((ranked, list_moves(state.tree, 1)))

    def _price_rss(self, tree: Rooted) -> tuple[Floats, Ints]:
        candidates = self.candidates
        floor = self.candidates.engine.constraint.floor
        lengths, paths, weights = candidates.fitted(tree)
        bound = -np.inf if floor is None else floor
        return price_rss(tree, weights, candidates.filled - paths, lengths, bound, candidates.tie)


def _ranked(change: Floats, target: Ints, tie: float) -> Ints:
    order = order_with_ties(change.ravel(), tie)[: np.count_nonzero(target >= 0)]
    return np.column_stack((order // change.shape[1], target.ravel()[order])).astype(np.int32)
