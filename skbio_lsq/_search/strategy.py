"""Which lines of search to run for a criterion, and which of them wins."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from skbio import TreeNode

from .._base import Floats, InputError, Ints, naming_trees
from .._data import ROUNDING, Matrix
from .._models import Weights
from .._solve import Criterion, Engine, Yardstick, smaller_side
from .._trees import as_labelled, count_topologies, hung, match_one, shape_of
from . import start
from .candidates import Candidates
from .clock import EXHAUSTIVE_TAXA, ClockSearch, rooted_start
from .exhaustive import try_everything
from .gap_filling import fill_gaps, may_fit_exactly, refill_gaps
from .minimum_evolution import LARGE, MinimumEvolution
from .run import Found, OutOfTimeError, Run, Settings
from .screened import ScreenedSearch

# With gaps: the most times that they are filled from the best tree, and that is searched again.
_REFILLS = 4


class Journey(NamedTuple):
    criterion: Criterion
    start_score: float
    moves: int
    stopped: str
    n_unfitted: int
    #: The criterion in words.
    compared_by: str
    #: The clades, as matrix rows, that some other tree which is as good does not have.
    contested: set[tuple[int, ...]]


def find_tree(
    engine: Engine, asked: Criterion | None, given: TreeNode | None, prune: bool, settings: Settings
) -> tuple[Engine, TreeNode, Journey]:
    """Also the engine to fit that tree with."""
    if engine.clock:
        return engine, *_find_clock_tree(engine, asked, given, prune, settings)
    data = engine.data
    rows, names, neighbours = start.from_tree(data.name_index(prune), given, prune)
    yardstick = Yardstick(data, rows)
    yardstick.warn_if_unsound(asked)
    criterion = yardstick.criterion(asked)
    scoring, words = engine, str(criterion)
    if yardstick.n_missing and asked is None:
        # Negative edges let a wrong tree fit exactly, and weights that follow the tree reward it
        # for putting the missing pairs where they weigh most.
        scoring = replace(engine, min_length=engine.min_length or 0.0)
        words = "non-negative OLS rss" if data.follows_the_tree else "non-negative rss"
    fitting = scoring
    if yardstick.n_missing and asked is None and data.follows_the_tree:
        scoring = replace(scoring, data=replace(data, weights=Weights(taxon=data.weights.taxon)))
    if settings.exhaustive:
        count_topologies(len(rows))
    with naming_trees(lambda _: "The search"):
        candidates = Candidates(scoring, criterion, rows)
    if len(rows) < 4:
        score = float(candidates.score_forest(candidates.star)[0])
        star = TreeNode(children=list(map(TreeNode, names)))
        return fitting, star, Journey(criterion, score, 0, "exhaustive", 0, words, set())
    cut_short = None
    if asked is None and data.is_plainly_balanced and candidates.has_doubtful_pairs():
        filling = _Filling(candidates, settings)
        cut_short = _until_stopped(filling.settle, "")
        candidates, words = filling.as_complete(engine), "length, with gaps filled,"
    strategy = _Strategy(candidates, neighbours, settings)
    stopped = cut_short or strategy.search()
    run, clades = strategy.winner, [_clades(candidates, t) for t in strategy.rivals] or [set()]
    journey = Journey(
        candidates.criterion, run.start_score, run.best.moves, stopped, candidates.n_unfitted,
        words, clades[0] - set.intersection(*clades),
    )  # fmt: skip
    return fitting, as_labelled([run.best.neighbours], names).build(0), journey


class _Filling:
    """Guesses for the gaps, from a balanced tree that is in turn found with their help."""

    def __init__(self, real: Candidates, settings: Settings) -> None:
        self._real, self._settings = real, replace(settings, effort=0.0)
        self.filled = fill_gaps(real.filled, real.trusted)

    def settle(self) -> None:
        real, neighbours = self._real, start.build(self.filled, 0, self._settings.rng)
        for turn in range(_REFILLS):
            run = Run(Found(neighbours, math.inf, 0), math.inf, self._settings)
            MinimumEvolution(run, self.filled, np.empty(0)).improve(0)
            if turn and not run.best.moves:
                break
            neighbours = run.best.neighbours
            self.filled = refill_gaps(self.filled, real.trusted, neighbours)
        if real.has_gaps and may_fit_exactly(real.filled, real.trusted):
            self._prefer_an_exact_fit(neighbours)

    def _prefer_an_exact_fit(self, neighbours: Ints) -> None:
        """On exact distances with few pairs, wrong guesses can bear each other out."""
        real = self._real
        is_exact = partial(
            np.greater_equal, real.trusted.sum() * (ROUNDING * real.filled.max()) ** 2
        )
        if not is_exact(score := real.score(neighbours)[0]):
            by_rss = _Strategy(
                real, neighbours, replace(self._settings, effort=1.0, exhaustive=None)
            )
            by_rss.run()
            neighbours, score, _ = by_rss.winner.best
        if is_exact(score):
            self.filled = np.where(real.trusted, self.filled, real.fitted(hung(neighbours))[1])

    def as_complete(self, engine: Engine) -> Candidates:
        # Two taxa that could be sisters fit as well just beside each other. That would take a
        # coincidence, so a slightly short guess breaks the tie in favour of the sisters.
        values = np.where(self._real.trusted, self.filled, (1 - 1e-7) * self.filled)
        matrix = Matrix(values, self._real.taxa, True, 0)
        complete = replace(engine, data=replace(engine.data, matrix=matrix))
        return Candidates(complete, "length", np.arange(len(self.filled), dtype=np.int32))


def _until_stopped(work: Callable[[], None], if_finished: str) -> str:
    try:
        work()
    except OutOfTimeError:
        return "time limit"
    except KeyboardInterrupt:
        return "interrupted"
    return if_finished


def _find_clock_tree(
    engine: Engine, asked: Criterion | None, given: TreeNode | None, prune: bool, settings: Settings
) -> tuple[TreeNode, Journey]:
    data, words = engine.data, "rss"
    if asked not in (None, "rss"):
        raise InputError(f"A clock search is by the criterion 'rss', not {asked!r}.")
    if data.follows_the_tree:  # Sums of squares compare only under the same weights.
        data, words = replace(data, weights=Weights(taxon=data.weights.taxon)), "OLS rss"
    rows, names, _ = start.from_tree(taxa := data.name_index(prune), given, prune)
    with naming_trees(lambda _: "The search"):
        candidates = Candidates(replace(engine, data=data), "rss", rows)
    first = None if given is None else rooted_start(match_one(given, taxa, prune))
    search = ClockSearch(candidates, first, settings)
    if len(rows) <= EXHAUSTIVE_TAXA if settings.exhaustive is None else settings.exhaustive:
        stopped = _until_stopped(search.try_everything, "exhaustive")
    else:
        stopped = _until_stopped(partial(search.climb, settings.effort), "local optimum")
    run = search.run
    return search.best_tree(names), Journey(
        "rss", run.start_score, run.best.moves, stopped, 0, words, set()
    )


def _clades(candidates: Candidates, table: Ints) -> set[tuple[int, ...]]:
    shape = shape_of(candidates.forest(as_labelled([table], candidates.taxa))[0])
    return {tuple(smaller_side(shape, edge)) for edge in range(len(shape.parent) - 1)}


class _Strategy:
    def __init__(self, candidates: Candidates, given: Ints | None, settings: Settings) -> None:
        self.candidates, self.settings, self.is_given = candidates, settings, given is not None
        # In a large tree the luck of a start evens out, so one does, and the dearer is the better.
        self._is_large = len(candidates.rows) > LARGE and settings.effort > 0
        first = (
            start.build(candidates.filled, int(self._is_large), settings.rng)
            if given is None
            else given
        )
        self.runs = [self._begin(candidates, first)]
        #: With gaps, trees that an exhaustive search found to be as good as the best.
        self.rivals: list[Ints] = []
        is_slow = candidates.has_gaps or candidates.engine.data.weights.decay is not None
        is_small = len(candidates.rows) <= (8 if is_slow else 9)
        self._is_exhaustive = is_small if settings.exhaustive is None else settings.exhaustive

    def run(self) -> None:
        if self._is_exhaustive:
            self.rivals = try_everything(self.runs[0], self.candidates)
        else:
            self.climb(self.settings.effort)

    def search(self) -> str:
        """Gives the reason that it stopped."""
        stopped = _until_stopped(self.run, "exhaustive" if self._is_exhaustive else "local optimum")
        return "incomplete" if self.candidates.n_unfitted and stopped == "exhaustive" else stopped

    def _begin(self, candidates: Candidates, neighbours: Ints, moves: int = 0) -> Run:
        score = float(candidates.score(neighbours)[0])
        return Run(Found(neighbours, score, moves), score, self.settings)

    @property
    def winner(self) -> Run:
        return self.runs[self.candidates.first_best([run.best.score for run in self.runs])]

    def climb(self, effort: float) -> None:
        candidates, first = self.candidates, self.runs[0]
        if (weights := candidates.evolution_weights()) is not None:
            self._evolve(weights, effort)
        elif candidates.is_slow_to_score():
            self._climb_roughly(effort)
        else:
            self._detour(first, candidates, effort if candidates.criterion == "length" else 0)
            ScreenedSearch(first, candidates).improve(effort)

    def _evolve(self, weights: Floats, effort: float) -> None:
        # Annealing seldom changes a tree's backbone, but other starts often lead to other ones.
        lines = 1 if self.is_given or not effort else max(2, round(2 * math.sqrt(effort)))
        lines, filled = max(lines - self._is_large, 1), self.candidates.filled
        for attempt in range(lines):
            if attempt:
                self.runs[0].step()
                self.runs.append(
                    self._begin(
                        self.candidates,
                        start.build(
                            filled,
                            0 if self._is_large and attempt == 1 else attempt,
                            self.settings.rng,
                        ),
                    )
                )
            MinimumEvolution(self.runs[-1], filled, weights).improve(2 * effort / lines)

    def _detour(self, run: Run, candidates: Candidates, effort: float) -> bool:
        """A balanced tree costs little, and is usually close to any other optimum."""
        detour = replace(run)
        try:
            MinimumEvolution(detour, candidates.filled, np.empty(0)).improve(effort)
        finally:
            has_gained = _offer(run, candidates, detour.best)
        return has_gained

    def _climb_roughly(self, effort: float) -> None:
        exact, first = self.candidates, self.runs[0]
        rough = exact.rough(exact.filled)
        run = self._begin(rough, first.best.neighbours)
        try:
            for turn in range(_REFILLS if exact.has_gaps else 1):
                if not self._detour(run, rough, 0) and turn:
                    break
                if exact.has_gaps:
                    paths = rough.fitted(hung(run.best.neighbours))[1]
                    rough = exact.rough(np.where(exact.weights > 0, exact.filled, paths))
                    run = self._begin(rough, run.best.neighbours, run.best.moves)
            ScreenedSearch(run, rough).improve(effort)
        finally:
            exact.n_unfitted += rough.n_unfitted
            _offer(first, exact, run.best)
        if exact.has_heavy_pairs():  # The cap blurs how such pairs lie among themselves.
            ScreenedSearch(first, exact).improve(0)


def _offer(run: Run, candidates: Candidates, found: Found) -> bool:
    """Take a tree that was reached by another measure, if it is better by this one."""
    score = candidates.score(found.neighbours)[0]
    if is_better := bool(candidates.is_better(score, run.best.score)):
        run.keep(found.neighbours, score, found.moves - run.best.moves)
    return is_better
