"""The Numba backend's methods, on both sides of each size at which it changes method."""

from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skbio import DistanceMatrix, TreeNode

import skbio_lsq as lsq
from skbio_lsq._iteration import Iteration, conjugate_gradients
from skbio_lsq._solve.methods import on_backend
from skbio_lsq.testing import _reference as reference
from skbio_lsq.testing import check_backend
from skbio_lsq_numba import _backend, _balanced
from tests.helpers import (
    assert_dense,
    assert_lengths,
    matrix,
    names,
    noise,
    noisy,
    problems,
    with_random_gaps,
)

pytestmark = pytest.mark.filterwarnings("ignore:Missing distances leave")


def scored(trees, dm, model, **options):
    found = lsq.score(trees, dm, model, edge_lengths=True, **{"backend": "numba"} | options)
    return np.concatenate(found.edge_lengths), found.rss


def caterpillar(size):
    tree = TreeNode("t000", 1.0)
    for name in names(size)[1:]:
        tree = TreeNode(None, 1.0, children=[tree, TreeNode(name, 1.0)])
    place = np.clip(np.arange(size), 1, None)
    return tree, DistanceMatrix(
        (abs(place[:, None] - place) + 2.0) * (1 - np.eye(size)), names(size)
    )


@pytest.mark.parametrize("model", ["ols", "bme"])
@pytest.mark.parametrize("size", [3, 4, 5, 6, 7, 33, 156, 157, 399, 400, 1200, 1201, 1500, 1501])
def test_row_sums_agree_with_the_kernel_for_any_weights(model, size, rng, monkeypatch):
    dm, trees = noise(names(size), rng), lsq.TreeBatch.random(names(size), 3 + 300 // size, rng)
    lengths, rss = scored(trees, dm, model)
    monkeypatch.setattr(_backend, "suits", lambda trees, _: np.zeros(len(trees.n_taxa), bool))
    expected = scored(trees, dm, model)
    assert_allclose(lengths, expected[0], 0, 1e-12)
    assert_allclose(rss, expected[1], 1e-11, 1e-13)


@pytest.mark.parametrize("model", ["ols", "bme"])
@pytest.mark.parametrize("floor", [0.0, 0.05, 3.0])
@pytest.mark.parametrize("size", [3, 4, 9, 100, 600])
def test_bounds_on_binary_trees_agree_with_those_for_any(model, floor, size, rng, monkeypatch):
    dm = noise(names(size), rng)
    trees = [*lsq.TreeBatch.random(dm.ids, 300 // size, rng), caterpillar(size)[0]]
    lengths, rss = scored(trees, dm, model, min_length=floor)
    monkeypatch.setattr(_backend, "suits", lambda trees, _: np.zeros(len(trees.n_taxa), bool))
    expected = scored(trees, dm, model, min_length=floor)
    assert_allclose(lengths, expected[0], 0, 1e-11)
    assert_allclose(rss, expected[1], 1e-9, 1e-13)


@pytest.mark.parametrize("size", [795, 801, 806])
def test_a_caterpillar_too_deep_for_shares_is_still_exact(size):
    assert _balanced._LEAST_SHARE == 2.0**-400
    for model in ("ols", "bme"):
        assert_allclose(scored(*caterpillar(size), model)[0][:-1], 1.0, 0, 1e-10)


@pytest.mark.parametrize("unit", [1e-140, 1e140])
def test_a_deep_tree_is_exact_in_any_unit(unit):
    tree, dm = caterpillar(300)
    for model in ("ols", "bme"):
        lengths = scored(tree, matrix(unit * dm.condensed_form(), dm.ids), model)[0]
        assert_allclose(lengths[:-1] / unit, 1.0, 0, 1e-10)


@pytest.mark.parametrize("shape", ["binary", "polytomies"])
@pytest.mark.parametrize(("width", "sizes"), [(40, [5, 10, 11, 39, 40]), (1100, [256, 275, 276])])
def test_small_trees_in_a_large_matrix(width, sizes, shape, rng):
    dm = noise(names(width), rng)
    sets = [rng.permutation(dm.ids)[:size].tolist() for size in sizes for _ in range(2)]
    trees = [reference.random_tree(taxa, rng, shape) for taxa in sets for _ in range(2)]
    for model in ("ols", "bme"):
        lengths, rss = scored(trees, dm, model)
        alone = [scored(t, dm.filter(reference.taxa_of(t)), model, backend="numpy") for t in trees]
        assert_allclose(lengths, np.concatenate([own[0] for own in alone]), 0, 1e-12)
        order = rng.permutation(len(trees))
        assert_array_equal(scored([trees[i] for i in order], dm, model)[1], rss[order])


@contextmanager
def iterating_from(taxa):
    """Yields whether each run of the iteration converged."""
    solve, outcomes = Iteration.solve, []

    def watched(system):
        outcomes.append(bool(np.isfinite(rss := solve(system))))
        return rss

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(on_backend, "ITERATIVE_TAXA", taxa)
        patch.setattr(Iteration, "solve", watched)
        yield outcomes


def test_iteration_conforms():
    with iterating_from(3) as outcomes:
        check_backend("numba")
    assert len(outcomes) > 100
    assert all(outcomes)


@given(problems(4, 30), st.sampled_from([None, 0.0, 0.05]), st.sampled_from([0, 0.1, 0.4]))
def test_iteration_agrees_with_a_dense_solve_at_any_rank(problem, floor, share):
    tree, dm, rng = problem
    dm = with_random_gaps(dm, share, rng)
    with iterating_from(3) as outcomes:
        fit = lsq.fit(tree, dm, "fm", min_length=floor, backend="numba")
    weights = reference.condensed(dm, reference.taxa_of(tree)) ** -2.0
    assert_allclose(fit.rss, reference.dense_solve(tree, dm, weights, floor)[1], 1e-9, 1e-18)
    assert_lengths(fit.tree, lsq.fit(tree, dm, "fm", min_length=floor, backend="numpy").tree)
    assert outcomes or fit.method != "general"


@pytest.mark.parametrize("size", [199, 200])
@pytest.mark.parametrize("model", ["fm", "bme", lsq.Power(6)])
def test_the_size_at_which_iteration_takes_over(size, model, rng):
    tree, dm = caterpillar(size)
    dm = with_random_gaps(
        matrix(dm.condensed_form() * rng.uniform(0.5, 1.5, size * (size - 1) // 2), dm.ids),
        0.1,
        rng,
    )
    with iterating_from(on_backend.ITERATIVE_TAXA) as outcomes:
        lengths, rss = scored(tree, dm, model, nonnegative=True)
    expected = scored(tree, dm, model, nonnegative=True, backend="numpy")
    assert_allclose(lengths, expected[0], 0, 1e-9)
    assert_allclose(rss, expected[1], 1e-9)
    if model == "fm":
        assert outcomes == [True] * (size == 200)


def test_an_iteration_that_does_not_converge_is_not_returned(rng, monkeypatch):
    tree = reference.random_tree(names(20), rng)
    dm = noisy(tree, rng)
    monkeypatch.setattr(conjugate_gradients, "_MOST_ROUNDS", 1)
    with iterating_from(3) as outcomes:
        fit = lsq.fit(tree, dm, "fm", backend="numba")
    assert outcomes == [False]
    assert_dense(fit, tree, dm, dm.condensed_form() ** -2.0)
