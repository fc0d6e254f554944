"""Missing distances: every model, constraint and shape against a dense solve."""

import io
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import null_space

import skbio_lsq as lsq
from skbio_lsq._solve import undetermined
from skbio_lsq.testing import _reference as reference

from ..helpers import (
    assert_lengths,
    matrix,
    names,
    newick,
    noise,
    problems,
    topology,
    with_gaps,
    with_random_gaps,
)
from .test_methods import CLOCK, ROOTED, assert_best_clock, correlated

QUIET = pytest.mark.filterwarnings("ignore:Missing distances leave")
SHARES = st.sampled_from([0.0, 0.1, 0.3, 0.5])


def models(tree, dm, rng):
    """Each with its weights; ``None`` where they come from the fit."""
    d, t = dm.condensed_form(), rng.uniform(0.2, 5, len(dm.ids))
    variances = rng.uniform(0.1, 10, len(d))
    return [
        ("ols", d**0),
        ("bme", reference.balanced_weights(tree)),
        ("fm", d**-2),
        (
            lsq.TaxonWeighted(dict(zip(dm.ids, t, strict=True))),
            1 / np.outer(t, t)[np.triu_indices(len(t), 1)],
        ),
        (
            lsq.Multiplicative(lambda n: 5 * n.length),
            reference.path_products(tree, lambda n: 5 * n.length),
        ),
        (lsq.Variances(matrix(variances, dm.ids)), 1 / variances),
        (lsq.Covariance(np.diag(variances)), 1 / variances),
        (lsq.Exponential(0.3), None),
    ]


@QUIET
@given(problems(least=3, most=11), SHARES)
def test_paths_rss_and_errors_match_a_dense_solve(backend, problem, share):
    tree, whole, rng = problem
    dm = with_random_gaps(whole, share, rng)
    present = ~np.isnan(d := reference.condensed(dm, dm.ids))
    design = reference.pair_edge_matrix(tree)[present]
    determined = np.abs(null_space(design)).sum(axis=1) < 1e-9
    for model, weights in models(tree, whole, rng):
        floor = rng.choice([None, 0.0, 0.03])
        fit = lsq.fit(tree, dm, model, backend=backend, min_length=floor)
        paths = fit.fitted().condensed_form()
        weights = np.exp(-0.3 * paths) if weights is None else weights
        lengths, rss = reference.dense_solve(tree, dm, weights, floor)
        assert_allclose(paths[present], design @ list(lengths.values()), 0, 1e-9)
        assert_allclose(fit.rss, rss, 1e-9, 1e-18)
        assert_array_equal(fit.edges["determined"], determined)
        assert floor is None or fit.edges["length"].min() >= floor
        if (spare := len(design) - np.linalg.matrix_rank(design)) and rss > 1e-12:
            inverse = np.linalg.pinv(design.T * weights[present] @ design, 1e-12)
            expected = np.where(determined, np.sqrt(rss / spare * inverse.diagonal()), np.nan)
            assert_allclose(fit.edges["stderr"], expected, 1e-7)
        assert (fit.n_missing, "missing" in repr(fit)) == (np.isnan(d).sum(), not present.all())
        if not isinstance(model, lsq.Covariance):
            scores = lsq.score([tree], dm, model, backend=backend, min_length=floor)
            assert_allclose([*scores.length, *scores.rss], [fit.length, fit.rss], 1e-9, 1e-11)
            assert scores.n_undetermined.tolist() == [np.count_nonzero(~determined)]


@QUIET
@CLOCK
@given(problems(shapes=ROOTED, least=3, most=10), SHARES)
def test_clocks_are_optimal(problem, share):
    tree, whole, rng = problem
    dm = with_random_gaps(whole, share, rng)
    present = ~np.isnan(reference.condensed(dm, dm.ids))
    for model, weights in models(tree, whole, rng)[:-1]:
        fit = lsq.fit(tree, dm, model, ultrametric=True)
        assert_best_clock(fit, dm, lambda r, weights=weights: r * weights)
    covariance = correlated(len(present), rng)
    precision = np.zeros_like(covariance)
    precision[np.ix_(present, present)] = np.linalg.inv(covariance[np.ix_(present, present)])
    fit = lsq.fit(tree, dm, lsq.Covariance(covariance), ultrametric=True)
    assert_best_clock(fit, dm, lambda r: precision @ r)


@QUIET
@given(problems(least=4, most=12, shapes=("binary", "caterpillar", "polytomies")))
def test_the_rule_depends_on_neither_the_root_nor_the_solver(problem):
    tree, _, rng = problem
    dm = with_random_gaps(reference.additive(tree), 0.5, rng)
    fit = lsq.fit(tree, dm)
    assume(not fit.edges["determined"].all())
    assert (fit.n_negative, fit.rss) == (0, pytest.approx(0, abs=1e-20))
    rerooted = tree.root_at(next(tree.tips()).parent, reset=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(undetermined, "_MOST_CORNERS", 0)
        assert_lengths(lsq.fit(rerooted, dm, "fm", nonnegative=True).tree, fit.tree, 1e-8)


@pytest.mark.parametrize("options", [{}, {"nonnegative": True}, {"ultrametric": True}], ids=str)
def test_sisters_with_no_distance_get_no_support(options):
    dm = with_gaps(matrix([2, 6, 6, 6, 6, 4], "ABCD"), "AB")
    with pytest.warns(lsq.LsqWarning, match=r"3 edges undetermined.*\('A', 'B'\)") as said:
        fit = lsq.fit(newick("(((A,B),C),D);"), dm, **options)
    assert (len(said), fit.tree.find("A").parent.length) == (1, 0)
    assert fit.edges["determined"].tolist() == [False, False, False, True, True]
    assert np.isnan([fit.length_stderr, fit.edges["stderr"][0], fit.covariance()[0][0]]).all()


def test_batches_and_bootstraps_go_on_and_warn_once(rng):
    dm = with_gaps(noise("ABCDE", rng), "AB")
    trees = [newick("((A,C),B,(D,E));"), *[newick("((A,B),C,(D,E));")] * 2]
    with pytest.warns(lsq.LsqWarning, match="undetermined in 2 trees") as said:
        (scores := lsq.score(trees, dm)).best()
    assert (len(said), scores.to_data_frame()["n_undetermined"].tolist()) == (1, [0, 3, 3])
    with pytest.warns(lsq.LsqWarning, match="undetermined in 2 replicates") as said:
        spread = lsq.bootstrap(trees[1], [dm, dm, noise("ABCDE", rng)])
    assert (len(said), spread.edges["determined"].sum()) == (1, 4)
    assert all("1 pair" in repr(result) for result in (scores, spread))


@QUIET
@pytest.mark.parametrize("model", ["ols", "bme", "fm"])
def test_the_best_tree_fits_exact_distances_with_no_negative_edge(model, rng, monkeypatch):
    monkeypatch.setattr("skbio_lsq._solve.batches.many_trees.SMALL_NODES", 200)
    trees = lsq.TreeBatch.all_topologies(names(6))
    for _ in range(4):
        dm = with_random_gaps(reference.additive(reference.random_tree(names(6), rng)), 0.25, rng)
        scores = lsq.score(trees, dm, model)
        best = scores.best()
        assert (scores.criterion, best.n_negative, best.rss < 1e-20) == ("rss", 0, True)
        assert topology(best.tree) == topology(trees[int(scores.ranking()[0])])
    with pytest.warns(lsq.LsqWarning, match="a wrong tree can be shorter"):
        scores.ranking("length")


def test_taxa_that_nothing_links_are_named_at_once(rng):
    tree, dm = newick("((A,B),C,(D,E));"), noise("ABCDE", rng)
    alone, apart = (
        with_gaps(dm, "AE", "BE", "CE", "DE"),
        with_gaps(dm, *product("ABC", "DE")),
    )
    verbs = (
        lambda dm, **options: lsq.fit(tree, dm, **options),
        lambda dm, **options: lsq.score([tree], dm, **options).best(),
        lsq.search,
    )
    for verb in verbs:
        with pytest.raises(lsq.InputError, match=r"no distance between 'E' and .*prune=True"):
            verb(alone)
        with pytest.raises(lsq.InputError, match=r"\('A', 'B', 'C'\), \('D', 'E'\)"):
            verb(apart, prune=True)
        with pytest.warns(lsq.LsqWarning, match="Pruned 1 tip.*'E'"):
            assert verb(alone, prune=True).taxa == tuple("ABCD")


@pytest.mark.parametrize("model", ["fm", lsq.JukesCantor(100)])
@pytest.mark.parametrize(("scale", "residue"), [(1, 5.6e-17), (1e-4, 1.1e-16), (5, 1.5e-14)])
def test_a_zero_but_for_rounding_is_a_zero(model, scale, residue, rng):
    tree, dm = newick("((A,B),C,(D,E));"), matrix(scale * rng.uniform(0.5, 1, 10), "ABCDE")
    with pytest.warns(lsq.LsqWarning, match="1 zero distance"):
        near, exact = (lsq.fit(tree, with_gaps(dm, "AB", value=x), model) for x in (residue, 0))
    assert_allclose([near.rss, near.percent_sd], [exact.rss, exact.percent_sd], 1e-9)


def test_weights_that_underflow_are_not_blamed_on_gaps(rng):
    dm = matrix(rng.uniform(2000, 4000, 6), "ABCD")
    with pytest.raises(lsq.InputError, match="rate that suits"):
        lsq.fit(newick("((A,B),(C,D));"), dm, "exponential", ultrametric=True)


@pytest.mark.filterwarnings("ignore:Pruned")
@given(problems(least=5), st.sampled_from([{}, {"nonnegative": True}, {"min_length": 0.05}]))
def test_score_best_and_fit_prune_alike(problem, options):
    tree, dm, rng = problem
    for number, node in enumerate(tree.non_tips()):
        node.name = dm.ids[number % len(dm.ids)] if rng.random() < 0.3 else None
    dm = dm.filter(rng.permutation(dm.ids)[: rng.integers(3, len(dm.ids))])
    assume(tree.name is None or tree.name in dm.ids)
    by_edge = lsq.Multiplicative(lambda node: (1 if node.is_tip() else 0.7) + node.length)
    for model in ("ols", "bme", "fm", by_edge):
        fit = lsq.fit(tree, dm, model, prune=True, **options)
        for source in ([tree], io.StringIO(str(tree))):
            scores = lsq.score(source, dm, model, prune=True, **options)
            assert_allclose([scores.rss[0], scores.best().rss], fit.rss, 1e-9, 1e-12)
            assert (scores.n_taxa[0], scores.length[0]) == (fit.n_taxa, pytest.approx(fit.length))


@pytest.mark.filterwarnings("ignore:Pruned")
def test_pruning_leaves_the_weights_and_taxa_of_the_smaller_tree():
    dm = matrix([3, 8, 9, 5, 12, 6, 7, 7, 11, 4], "ABCDE")
    model = lsq.Multiplicative(lambda node: 1 if node.is_tip() else 0.7)
    assert (
        round(lsq.score(newick("(((A,X),B),C,(D,E));"), dm, model, prune=True).rss[0], 2) == 13.37
    )
    assert lsq.fit(newick("(X,((B,C,(D,E)))A);"), dm, prune=True).taxa == tuple("BCDE")
