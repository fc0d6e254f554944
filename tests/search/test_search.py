import pickle

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import skbio_lsq as lsq
from skbio_lsq._api.arguments.options import FitOptions
from skbio_lsq._registry import get_model
from skbio_lsq._search import strategy
from skbio_lsq._search.candidates import Candidates
from skbio_lsq._search.evolution import minimum_evolution, sweeps
from skbio_lsq._search.run import Run
from skbio_lsq._search.screened import ScreenedSearch
from skbio_lsq._solve import LowerBound
from skbio_lsq._trees import after_moves, hung, list_moves, packed_trees, table_of
from skbio_lsq.backend import Backend
from skbio_lsq.testing import _reference as reference

from ..helpers import (
    assert_lengths,
    matrix,
    names,
    newick,
    noise,
    noisy,
    problems,
    topology,
    with_gaps,
)


def candidates_of(dm, model, criterion, floor=None):
    return Candidates(
        FitOptions(get_model(model), LowerBound(floor), "auto").engine(dm),
        criterion,
        np.arange(len(dm.ids), dtype=np.int32),
    )


def random_table(dm, rng):
    return table_of(packed_trees(lsq.TreeBatch.random(dm.ids, 1, rng)).forest)[0]


def evolution_models(dm, rng):
    return (
        lsq.Balanced(),
        lsq.OLS(),
        lsq.TaxonWeighted(dict(zip(dm.ids, rng.uniform(0.2, 5, len(dm.ids)), strict=True))),
    )


def fresh_scores(candidates, neighbours, tree, moves):
    return candidates.score_forest(
        candidates.forest(after_moves(neighbours, tree, moves, candidates.taxa))[0]
    )


@given(problems(least=4, most=12))
def test_each_moves_predicted_change_equals_a_fresh_score(problem):
    _, dm, rng = problem
    for model in evolution_models(dm, rng):
        candidates = candidates_of(dm, model, "length")
        state = sweeps.new_spr_state(random_table(dm, rng), dm.data, candidates.evolution_weights())
        length = sweeps.measure(state)
        assert_allclose(length, candidates.score(state.neighbours)[0])
        # A lone large value of noise makes one chosen move win for its subtree: so visit them all.
        predicted = {}
        for draw in range(1024):
            sweeps.price(state, 99, 1.0 * (np.arange(1024) == draw), 1000.0)
            for end in np.flatnonzero(state.change < -500):
                predicted[end, state.target[end]] = state.change[end] + 1000
        assert predicted.keys() >= set(map(tuple, list_moves(state.tree, 99)))
        fresh = fresh_scores(candidates, state.neighbours, state.tree, np.array(list(predicted)))
        assert_allclose(list(predicted.values()), fresh - length, atol=1e-10)


@given(problems(least=6, most=12))
def test_the_rss_screen_never_promises_more_than_a_refit_gives(problem):
    _, dm, rng = problem
    candidates, neighbours = candidates_of(dm, lsq.Power(2), "rss", 0.0), random_table(dm, rng)
    tree = hung(neighbours)
    change, target = (part[:, :2] for part in ScreenedSearch(None, candidates)._price_rss(tree))
    ends, sides = np.nonzero(target >= 0)
    fresh = fresh_scores(candidates, neighbours, tree, np.column_stack((ends, target[ends, sides])))
    assert (fresh - candidates.score(neighbours)[0] <= change[ends, sides] + 1e-9).all()


@pytest.mark.parametrize("floor", [None, 0.0])
def test_the_nni_screen_is_exact_on_a_quartet(floor, rng):
    dm = matrix(rng.uniform(1, 1.5, 6), "ABCD")
    candidates, neighbours = candidates_of(dm, lsq.Power(2), "rss", floor), random_table(dm, rng)
    tree = hung(neighbours)
    change, target = (part[:, 2] for part in ScreenedSearch(None, candidates)._price_rss(tree))
    ends = np.flatnonzero(target >= 0)
    fresh = fresh_scores(candidates, neighbours, tree, np.column_stack((ends, target[ends])))
    assert len(ends) == 2
    assert_allclose(change[ends], fresh - candidates.score(neighbours)[0], atol=1e-12)


@pytest.mark.parametrize("count", [4, 5, 9])
@pytest.mark.parametrize("shape", ["binary", "caterpillar"])
def test_neighbourhoods_hold_each_tree_once(count, shape, rng):
    tree = reference.random_tree(names(count), rng, shape)
    nni, spr = (
        [topology(t) for t in lsq.TreeBatch.neighbors(tree, move)] for move in ("nni", "spr")
    )
    assert len(nni) == len(set(nni)) == 2 * (count - 3)
    assert len(spr) == len(set(spr)) == 2 * (count - 3) * (2 * count - 7)
    assert all(len(other - topology(tree)) == 1 for other in nni)
    assert set(nni) <= set(spr) - {topology(tree)}


def test_neighbourhoods_need_a_binary_tree():
    with pytest.raises(ValueError, match="polytomies"):
        lsq.TreeBatch.neighbors(newick("(A,B,C,D);"))


@pytest.mark.parametrize("effort", [0, 1])
def test_a_finished_minimum_evolution_search_has_no_better_neighbour(effort, rng):
    for count in (25, 45):
        dm = noise(names(count), rng)
        for model in evolution_models(dm, rng):
            found = lsq.search(dm, model, "length", seed=1, effort=effort)
            assert found.stopped == "local optimum"
            assert found.length <= found.start_score + 1e-12
            assert (
                dm.lsq.score(lsq.TreeBatch.neighbors(found.tree, "spr"), model).length.min()
                > found.length - 1e-11
            )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "ols", "criterion": "length"},
        {"model": "ols"},
        {"model": "fm", "nonnegative": True},
        {"model": "bme", "nonnegative": True},
        {"model": "exponential"},
    ],
    ids=str,
)
def test_the_heuristic_finds_the_exhaustive_optimum(options, rng):
    for seed in range(2):
        dm = noisy(
            reference.random_tree(names(6 if "exponential" in options.values() else 8), rng),
            rng,
            0.5,
        )
        proven, found = (
            lsq.search(dm, **options),
            lsq.search(dm, seed=seed, exhaustive=False, **options),
        )
        assert (proven.stopped, found.stopped) == ("exhaustive", "local optimum")
        assert getattr(found, found.criterion) == pytest.approx(getattr(proven, proven.criterion))


def test_a_least_squares_search_checks_past_the_many_ties_of_zero_edges(rng):
    dm = noise(names(150), rng)
    found = lsq.search(dm, "ols", nonnegative=True, effort=0)
    around = dm.lsq.score(lsq.TreeBatch.neighbors(found.tree), nonnegative=True)
    assert around.rss.min() > found.rss - 1e-9


def test_exhaustive_search_is_the_best_of_all_topologies(rng):
    dm = noise(names(9), rng)
    assert lsq.search(dm, "ols").rss == pytest.approx(
        dm.lsq.score(lsq.TreeBatch.all_topologies(dm.ids)).rss.min()
    )


@pytest.mark.parametrize(
    ("model", "criterion"), [("bme", None), ("ols", "length"), ("ols", None), ("fm", None)]
)
def test_an_additive_matrix_gives_back_its_tree_from_any_start(model, criterion, rng):
    tree = reference.random_tree(names(40), rng)
    for start in (
        None,
        reference.random_tree(names(40), rng, "polytomies"),
        reference.random_tree(names(40), rng, "star"),
    ):
        found = lsq.search(reference.additive(tree), model, criterion, start, seed=0, effort=0.2)
        assert_lengths(found.tree, tree)
        assert (found.moves > 0) == (start is not None)


@pytest.mark.parametrize("model", ["ols", "bme", "fm"])
@pytest.mark.filterwarnings("ignore:With 1 pair missing")
def test_missing_pairs(model, rng):
    tree = reference.random_tree(names(16), rng)
    exact = reference.additive(tree)
    far = [
        (exact.ids[i], exact.ids[j])
        for i, j in np.argwhere(np.triu(exact.data) > np.quantile(exact.data, 0.95))
    ]
    assert topology(lsq.search(with_gaps(exact, *far), model, "rss", seed=0).tree) == topology(tree)
    cherry = next([c.name for c in node.children] for node in tree.non_tips() if node.count() == 3)
    assert lsq.search(with_gaps(exact, cherry), model, "rss", seed=0, nonnegative=True).rss < 1e-20


def test_the_same_seed_gives_the_same_tree_on_any_thread_count(rng):
    dm, found = noise(names(260), rng), []
    for threads, seed in ((1, 5), (3, 5), (3, 6)):
        lsq.set_num_threads(threads)
        found.append(lsq.search(dm, seed=seed, effort=0.4))
    assert found[0].to_newick() == found[1].to_newick() != found[2].to_newick()
    assert found[0].length < lsq.search(dm, effort=0).length
    assert repr(pickle.loads(pickle.dumps(found[0]))) == repr(found[0])


@pytest.mark.parametrize("model", ["bme", "ols"])
@pytest.mark.parametrize("value", [0.0, 0.1])
def test_ties_do_not_cycle(model, value):
    found = lsq.search(
        matrix(np.full(435, value), names(30)), model, seed=0, nonnegative=model == "ols"
    )
    assert (found.stopped, found.length) == ("local optimum", pytest.approx(15 * value))


def test_a_start_keeps_its_own_taxa_and_spelling(rng):
    dm = noise([f"t_{number}" for number in range(14)], rng)
    start = reference.random_tree([f"t {number}" for number in range(2, 14)], rng)
    found = start.lsq.search(dm, seed=0)
    assert found.tree.subset() == start.subset()
    assert found.start_score == pytest.approx(start.lsq.bme(dm).length)
    assert lsq.search(dm, start=newick("(t_1,t_2,t_3);")).stopped == "exhaustive"


@pytest.mark.parametrize("model", ["bme", "fm"])
def test_a_search_that_is_cut_short_keeps_its_best_tree(model, rng, monkeypatch):
    dm, start = noise(names(40), rng), reference.random_tree(names(40), rng)
    limited = lsq.search(dm, model, start=start, time_limit=0)
    assert (limited.stopped, topology(limited.tree)) == ("time limit", topology(start))
    steps = iter(range(12))

    def step(_):
        if next(steps, None) is None:
            raise KeyboardInterrupt

    monkeypatch.setattr(Run, "step", step)
    found = lsq.search(dm, model, start=start)
    assert found.stopped == "interrupted"
    assert getattr(found, found.criterion) < found.start_score


def test_candidates_are_confirmed_in_batches_by_the_backend(rng):
    sizes = []

    class Counting(Backend):
        name, capabilities = "counting", frozenset({"general"})

        def open(self, problem):
            solve = lsq.get_backend("numba").open(problem)
            return lambda forest, with_edges: sizes.append(len(forest)) or solve(forest, with_edges)

    assert (
        lsq.search(noise(names(20), rng), "fm", backend=Counting(), effort=0).backend == "counting"
    )
    assert max(sizes) >= 32


def test_bad_searches_are_named(rng):
    dm = noise(names(12), rng)
    cases = [
        ({"criterion": "shortest"}, "criterion"),
        ({"seed": 1.5}, "seed must be"),
        ({"effort": -1}, "effort"),
        ({"exhaustive": True}, "too many topologies"),
        ({"model": lsq.Multiplicative(len)}, "cannot be used in a search"),
        (
            {"dm": with_gaps(dm, ("t001", "t004"), value=np.inf)},
            "infinite distance between 't001', 't004'",
        ),
        (
            {"dm": with_gaps(dm, *(("t000", other) for other in dm.ids[1:]))},
            "no distance between 't000' and",
        ),
    ]
    for change, message in cases:
        with pytest.raises(ValueError, match=message):
            lsq.search(**{"dm": dm} | change)


@pytest.mark.parametrize("effort", [0, 1])
def test_the_schedule_for_large_trees_ends_at_a_local_optimum(effort, rng, monkeypatch):
    for module in (minimum_evolution, strategy):
        monkeypatch.setattr(module, "LARGE", 39)
    dm = noise(names(40), rng)
    found = lsq.search(dm, seed=0, effort=effort)
    around = lsq.score(lsq.TreeBatch.neighbors(found.tree, "spr"), dm, "bme")
    assert found.start_score > found.length <= around.length.min() + 1e-12
