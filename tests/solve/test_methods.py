"""Weights that are not multiplicative, missing pairs, and clocks."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import skbio_lsq as lsq
from skbio_lsq.testing import _reference as reference

from ..helpers import (
    assert_dense,
    assert_lengths,
    matrix,
    names,
    newick,
    noise,
    noisy,
    problems,
    with_gaps,
)

ROOTED = ("rooted", "polytomies", "chains", "caterpillar", "star")
CLOCK = pytest.mark.filterwarnings("ignore:The root has three")


def jukes_cantor_variance(d, sites):
    return 3 / (16 * sites) * (np.exp(8 * d / 3) + 2 * np.exp(4 * d / 3) - 3)


@given(problems())
def test_general_weights_match_a_dense_solve(backend, problem):
    tree, dm, rng = problem
    d = dm.condensed_form()
    variances = rng.uniform(0.1, 10, len(d))
    cases = [
        ("fm", d**2),
        (lsq.Power(0.5), d**0.5),
        (lsq.JukesCantor(500), jukes_cantor_variance(d, 500)),
        (lsq.Variances(matrix(variances, dm.ids).filter(dm.ids[::-1]).to_data_frame()), variances),
    ]
    for (model, variance), floor in itertools.product(cases, (None, 0.0, 0.03)):
        fit = lsq.fit(tree, dm, model, backend=backend, min_length=floor)
        assert_dense(fit, tree, dm, 1 / variance, floor)
        scores = lsq.score([tree], dm, model, backend=backend, min_length=floor)
        assert_allclose([scores.length[0], scores.rss[0]], [fit.length, fit.rss], 1e-9, 1e-9)


def test_large_systems_agree_between_backends(rng):
    tree = reference.random_tree(names(270), rng)
    dm = noisy(tree, rng, 0.4)
    one, other = (lsq.fit(tree, dm, "fm", True, backend=name) for name in ("numpy", "numba"))
    assert_lengths(one.tree, other.tree)
    assert (one.edges["length"] == 0).any()


@pytest.mark.parametrize(
    "make", [lambda **k: lsq.Power(2, **k), lambda **k: lsq.JukesCantor(100, **k)]
)
def test_zero_distances_are_floored_and_said_once(make, rng):
    tree = reference.random_tree(names(7), rng)
    dm = with_gaps(noise(names(7), rng), ("t000", "t001"), ("t002", "t005"), value=0)
    smallest = dm.data[dm.data > 0].min()
    with pytest.warns(lsq.LsqWarning, match="2 zero distances") as said:
        scores = lsq.score([tree] * 3, dm, make())
    assert len(said) == 1
    assert scores.best().rss == pytest.approx(lsq.fit(tree, dm, make(floor=smallest)).rss)
    assert_dense(
        lsq.fit(tree, dm, lsq.Power(2, floor=0.5)),
        tree,
        dm,
        np.maximum(dm.condensed_form(), 0.5) ** -2,
    )


@given(problems(least=3))
def test_exponential_is_a_fixed_point(backend, problem):
    tree, _, rng = problem
    dm = noisy(tree, rng)
    for floor in (None, 0.0):
        fit = lsq.fit(tree, dm, "exponential", backend=backend, min_length=floor)
        assert fit.converged
        assert_dense(
            fit, tree, dm, np.exp(-8 / 3 * reference.additive(fit.tree).condensed_form()), floor
        )


def test_exponential_reports_failure(rng):
    tree, dm = reference.random_tree(names(9), rng), noise(names(9), rng)
    with pytest.warns(lsq.LsqWarning, match="did not converge for 1 tree"):
        fit = lsq.fit(tree, dm, lsq.Exponential(max_iterations=2))
    assert not fit.converged
    assert "did not converge" in repr(fit)
    with pytest.raises(ValueError, match="rate that suits"):
        lsq.fit(tree, matrix(1e4 * dm.condensed_form(), dm.ids), "exponential")


def test_exponential_trees_converge_on_their_own(rng):
    dm = noisy(reference.random_tree(names(12), rng), rng)
    trees = lsq.TreeBatch.random(dm.ids, 200, rng)
    scores = lsq.score(trees, dm, "exponential")
    assert scores.to_data_frame()["converged"].all()
    assert scores.length[7] == lsq.score(trees[7:8], dm, "exponential").length[0]


def correlated(pairs, rng):
    root = rng.normal(size=(pairs, pairs))
    return root @ root.T / pairs + 0.3 * np.eye(pairs)


@given(problems(least=3, most=9))
def test_covariance_is_the_gauss_markov_estimator(problem):
    tree, dm, rng = problem
    d, design = dm.condensed_form(), reference.pair_edge_matrix(tree)
    covariance = correlated(len(d), rng)
    precision, splits = np.linalg.inv(covariance), list(reference.lengths_by_split(tree))
    expected = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ d)
    fit = lsq.fit(tree, dm, lsq.Covariance(covariance))
    assert_lengths(fit.tree, dict(zip(splits, expected, strict=True)))
    assert_allclose(
        fit.rss, (d - design @ expected) @ precision @ (d - design @ expected), 1e-9, 1e-20
    )
    bounded = reference.lengths_by_split(
        lsq.fit(tree, dm, lsq.Covariance(covariance), min_length=0.02).tree
    )
    found = np.array([bounded[split] for split in splits])
    slope = design.T @ precision @ (d - design @ found)
    assert found.min() > 0.02 - 1e-15
    assert slope.max() < 1e-9
    assert_allclose(slope * (found - 0.02), 0, atol=1e-9)


def test_covariance_follows_the_matrix_order_and_skips_missing_pairs(rng):
    dm = with_gaps(noise("FBDACEG", rng), "AF")
    variances = rng.uniform(0.5, 2, 21)
    tree = newick("((A,B),(C,D),(E,F));")
    expected = lsq.fit(tree, dm, lsq.Variances(matrix(variances, dm.ids)))
    assert_lengths(lsq.fit(tree, dm, lsq.Covariance(np.diag(variances))).tree, expected.tree)


def test_bad_models_are_named(rng):
    tree, dm = newick("((A,B),C,D);"), noise("ABCD", rng)
    cases = [
        (lambda: lsq.Covariance(np.eye(5)), "6 by 6"),
        (lambda: lsq.Covariance(np.ones((6, 6)) - np.eye(6)), "positive definite"),
        (lambda: lsq.Covariance(np.tri(6)), "symmetric"),
        (lambda: lsq.Variances(with_gaps(dm, "AB", value=0)), "positive.*'A', 'B'"),
        (lambda: lsq.Variances(dm.filter("ABC")), "no variance for the distance between 'A', 'D'"),
        (lambda: lsq.TaxonWeighted({"A": 0}), "variance of 'A'"),
        (lambda: lsq.Power(float("nan")), "p must be"),
        (lambda: lsq.JukesCantor(0), "sites"),
    ]
    for make, message in cases:
        with pytest.raises(ValueError, match=message):
            lsq.fit(tree, dm, make())
    with pytest.raises(ValueError, match="limited to 5,050 pairs"):
        lsq.fit(reference.random_tree(names(102), rng), noise(names(102), rng), lsq.Covariance([]))
    with pytest.raises(ValueError, match="Use fit"):
        lsq.score([tree], dm, lsq.Covariance(np.eye(6)))


def assert_best_clock(fit, dm, weigh):
    """The tree is a clock, and no move that keeps it one lowers the sum of squares (KKT)."""
    depths = [tip.depth() for tip in fit.tree.tips()]
    assert_allclose(depths, depths[0], atol=1e-12)
    assert min(node.length for node in fit.tree.postorder(include_self=False)) >= 0
    taxa = reference.taxa_of(fit.tree)
    residuals = np.nan_to_num(
        reference.condensed(dm, taxa) - reference.additive(fit.tree).condensed_form()
    )
    assert_allclose(fit.rss, residuals @ weigh(residuals), 1e-9, 1e-20)
    forks = [node for node in fit.tree.postorder() if len(node.children) > 1]
    column = {id(node): index for index, node in enumerate(forks)}
    meeting = [column[id(fit.tree.lca(pair))] for pair in itertools.combinations(taxa, 2)]
    tight = [np.zeros(len(forks))]
    for fork in forks:
        for child in fork.children:
            length = child.length
            while len(child.children) == 1:
                child = child.children[0]
                length += child.length
            if length < 1e-12:
                tight.append(
                    np.eye(len(forks) + 1)[[column[id(fork)], column.get(id(child), -1)], :-1].T
                    @ [1, -1]
                )
    assert nnls(np.array(tight).T, -np.bincount(meeting, weigh(residuals)))[1] < 1e-8


@CLOCK
@given(problems(shapes=ROOTED, most=11))
def test_clock_fits_are_optimal_under_every_model(problem):
    tree, dm, rng = problem
    d = dm.condensed_form()
    covariance = correlated(len(d), rng)
    by_edge = reference.path_products(tree, lambda node: 5 * node.length)
    cases = [
        ("ols", lambda r: r),
        ("bme", lambda r: r * reference.balanced_weights(tree)),
        (lsq.Multiplicative(lambda node: 5 * node.length), lambda r: r * by_edge),
        ("fm", lambda r: r / d**2),
        (lsq.Covariance(covariance), lambda r: np.linalg.solve(covariance, r)),
    ]
    for model, weigh in cases:
        fit = lsq.fit(tree, dm, model, ultrametric=True)
        assert_best_clock(fit, dm, weigh)
        assert [n.name for n in fit.tree.postorder()] == [n.name for n in tree.postorder()]
    fit = lsq.fit(tree, dm, lsq.Exponential(0.5), ultrametric=True)
    assert_best_clock(
        fit, dm, lambda r: r * np.exp(-0.5 * reference.additive(fit.tree).condensed_form())
    )


def test_clock_errors_and_warnings(rng):
    dm = noise("ABCD", rng)
    with pytest.raises(ValueError, match="taxon as its root"):
        lsq.fit(newick("(((A,B),C))D;"), dm, ultrametric=True)
    with pytest.warns(lsq.LsqWarning, match="unrooted"):
        lsq.fit(newick("((A,B),C,D);"), dm, ultrametric=True)
