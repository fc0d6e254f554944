"""The way in: from an engine and a criterion to a tree."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from skbio import TreeNode

from .._base import InputError, Ints, naming_trees
from .._models import Weights
from .._solve import Criterion, Engine, LowerBound, Objective, smaller_side
from .._time import Clock
from .._trees import as_labelled, count_topologies, match_one, shape_of
from . import start
from .candidates import Candidates
from .clock import EXHAUSTIVE_TAXA, ClockSearch, rooted_start
from .filled_search import Filling
from .run import SearchOptions
from .strategy import Strategy


class SearchReport(NamedTuple):
    criterion: Criterion
    start_score: float
    moves: int
    stopped: str
    n_unfitted: int
    #: The criterion in words.
    compared_by: str
    #: The clades, as matrix rows, that some other tree which is as good does not have.
    contested: frozenset[tuple[int, ...]] = frozenset()


class FoundTree(NamedTuple):
    tree: TreeNode
    #: To fit it with.
    engine: Engine
    report: SearchReport


def find_tree(engine: Engine, given: TreeNode | None, options: SearchOptions) -> FoundTree:
    find = _find_rooted if isinstance(engine.constraint, Clock) else _find_unrooted
    return find(engine, given, options)


def _with_fixed_weights(engine: Engine) -> Engine:
    """Sums of squares compare only under the same weights."""
    if not engine.data.follows_the_tree:
        return engine
    return engine.with_weights(Weights(taxon=engine.data.weights.taxon))


def _candidates(engine: Engine, criterion: Criterion, rows: Ints) -> Candidates:
    with naming_trees(lambda _: "The search"):
        return Candidates(engine, criterion, rows)


def _find_unrooted(engine: Engine, given: TreeNode | None, options: SearchOptions) -> FoundTree:
    data = engine.data
    asked = options.criterion
    rows, names, neighbours = start.from_tree(data.taxa, given)
    objective = Objective(data, rows)
    objective.warn_if_unsound(asked)
    criterion = objective.criterion(asked)
    fitting = scoring = engine
    words = str(criterion)
    if objective.n_missing and asked is None:
        # Negative edges let a wrong tree fit exactly, and weights that follow the tree reward it
        # for putting the missing pairs where they weigh most.
        fitting = replace(engine, constraint=LowerBound(engine.constraint.floor or 0.0))
        scoring = _with_fixed_weights(fitting)
        words = "non-negative OLS rss" if data.follows_the_tree else "non-negative rss"
    if options.exhaustive:
        count_topologies(len(rows))
    candidates = _candidates(scoring, criterion, rows)
    if len(rows) < 4:
        score = float(candidates.score_forest(candidates.star)[0])
        star = TreeNode(children=list(map(TreeNode, names)))
        return FoundTree(star, fitting, SearchReport(criterion, score, 0, "exhaustive", 0, words))
    cut_short = ""
    if asked is None and data.is_plainly_balanced and candidates.has_doubtful_pairs():
        filling = Filling(candidates, neighbours, options)
        cut_short = options.until_stopped(filling.settle, "")
        candidates = filling.as_complete(engine)
        words = "length, with gaps filled,"
    strategy = Strategy(candidates, neighbours, options)
    stopped = cut_short or strategy.search()
    run = strategy.winner
    clades = [_clades(candidates, table) for table in strategy.rivals] or [frozenset()]
    report = SearchReport(
        candidates.criterion,
        run.start_score,
        run.best.moves,
        stopped,
        candidates.n_unfitted,
        words,
        clades[0] - frozenset.intersection(*clades),
    )
    return FoundTree(as_labelled([run.best.neighbours], names).build(0), fitting, report)


def _clades(candidates: Candidates, table: Ints) -> frozenset[tuple[int, ...]]:
    shape = shape_of(candidates.forest(as_labelled([table], candidates.taxa))[0])
    return frozenset(tuple(smaller_side(shape, edge)) for edge in range(len(shape.parent) - 1))


def _find_rooted(engine: Engine, given: TreeNode | None, options: SearchOptions) -> FoundTree:
    if options.criterion not in (None, "rss"):
        raise InputError(f"A clock search is by the criterion 'rss', not {options.criterion!r}.")
    taxa = engine.data.taxa
    rows, names, _ = start.from_tree(taxa, given)
    candidates = _candidates(_with_fixed_weights(engine), "rss", rows)
    first = None if given is None else rooted_start(match_one(given, taxa))
    search = ClockSearch(candidates, first, options)
    if len(rows) <= EXHAUSTIVE_TAXA if options.exhaustive is None else options.exhaustive:
        stopped = options.until_stopped(search.try_everything, "exhaustive")
    else:
        stopped = options.until_stopped(partial(search.climb, options.effort), "local optimum")
    words = "OLS rss" if engine.data.follows_the_tree else "rss"
    report = SearchReport("rss", search.run.start_score, search.run.best.moves, stopped, 0, words)
    return FoundTree(search.best_tree(names), engine, report)
