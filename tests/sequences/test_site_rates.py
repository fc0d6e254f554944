"""The site model and its distances, against their literal definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import brentq

import skbio_lsq as lsq
from benchmarks.truth_data import sequences_of, simulate
from skbio_lsq._metrics.protein import protein_model
from skbio_lsq._metrics.substitution import hky
from skbio_lsq._search.local.four_clades import LocalTree, is_inner
from skbio_lsq._sequences import ancestors, site_model
from skbio_lsq._sequences.likelihood import SiteTree, site_likelihoods
from skbio_lsq._sequences.site_rates import SiteRateDistances
from skbio_lsq._trees import hung, joined, joined_with_lengths

from ..helpers import names, reference

MODELS = [hky(3.0, np.array([0.1, 0.2, 0.3, 0.4])), protein_model("lg")]


def test_hky_is_the_exponential_of_its_rates():
    frequencies = MODELS[0].frequencies
    rates = np.array([[0, 1, 3, 1], [1, 0, 1, 3], [3, 1, 0, 1], [1, 3, 1, 0]]) * frequencies
    rates = (rates - np.diag(rates.sum(axis=1))) / (frequencies @ rates.sum(axis=1))
    assert_allclose(MODELS[0].transitions(np.array(0.4)), expm(0.4 * rates))


def test_joining_gives_back_the_lengths_of_exact_distances(rng):
    tree = reference.random_tree(names(9), rng)
    lengths = joined_with_lengths(reference.additive(tree).data)[2]
    assert_allclose(np.sort(lengths)[1:], sorted(reference.lengths_by_split(tree).values()))


def partial(model, states, row):
    size = len(model.values)
    return np.vstack((np.eye(size), np.ones(size)))[states[row]].T


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_site_likelihoods_are_those_of_plain_pruning(model, rng):
    tree = SiteTree(
        *joined_with_lengths(reference.additive(reference.random_tree(names(30), rng)).data)
    )
    states, rates = (
        rng.integers(len(model.values) + 1, size=(30, 20), dtype=np.uint8),
        np.array([0.1, 2]),
    )
    for rate, found in zip(rates, site_likelihoods(states, tree, model, rates), strict=True):
        below = [partial(model, states, row) if row >= 0 else 1.0 for row in tree.row]
        for node, above in enumerate(tree.parent[:-1]):
            below[above] = below[above] * (
                model.transitions(rate * tree.lengths[node]) @ below[node]
            )
        assert_allclose(found, np.log(model.frequencies @ below[-1]), 1e-4)


def test_a_distance_is_where_its_weighted_slope_is_zero():
    sequences = sequences_of(simulate("fragments", 1, taxa=10)[1])
    model, states = sequences._site_model, sequences._states
    found = SiteRateDistances.of(model, states, np.arange(1000)).square(np.arange(10))
    substitution, rates = model.substitution, model.rates[np.maximum(model.classes, 0)]
    is_kind = substitution.kinds == np.arange(3)[:, None, None]
    weights = rates[:, None] ** site_model._FAVOUR * [1, 1, site_model._UNLIKELY_CHANGE]

    def chances(distance):
        joint = substitution.frequencies[:, None] * substitution.transitions(rates * distance)
        return np.einsum("sab,kab->sk", joint, is_kind)

    def slope(distance, one, other):
        terms = weights * np.log(chances(distance * 1.0001) / chances(distance / 1.0001))
        terms -= np.sum(terms * chances(distance), axis=1, keepdims=True)
        sites = np.flatnonzero((one < 4) & (other < 4))
        return terms[sites, substitution.kinds[one[sites], other[sites]]].sum()

    expected = [brentq(slope, 1e-4, 3, (states[:, 0], states[:, row])) for row in range(1, 10)]
    assert_allclose(found[0, 1:], expected, 1e-4)


@pytest.mark.parametrize("mode", ["always", "never"])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_counts_between_ancestors_are_expectations_under_their_profiles(
    model, mode, rng, monkeypatch
):
    if mode == "never":
        monkeypatch.setattr(ancestors, "sized", lambda kernel, _: kernel._run_in_python)
    size, neighbours = (
        len(model.values),
        joined(reference.additive(reference.random_tree(names(7), rng)).data),
    )
    tree, lengths = hung(neighbours), rng.uniform(0.01, 0.3, 11)
    row = LocalTree(neighbours, None, np.arange(7, dtype=np.int32)).taxon_of_ends(tree)
    states = rng.choice([0, 0, 1, 2, size - 1, size], (7, 150)).astype(np.uint8)
    inner = np.flatnonzero(is_inner(tree))
    quartets = ancestors.Quartets(tree.parts, row, lengths, inner)
    found = ancestors.count_between_ancestors(
        states.T, [np.arange(150)], np.array([1.5]), model, quartets
    )

    def below(end):
        if row[end] >= 0:
            return partial(model, states, row[end]), states[row[end]] < size
        sent = [
            (model.transitions(1.5 * lengths[part >> 1]), *below(part)) for part in tree.parts[end]
        ]
        return np.prod([step @ own for step, own, _ in sent], axis=0), sent[0][2] | sent[1][2]

    for edge, counts in zip(inner, found, strict=True):
        likelihoods, known = map(
            np.array, zip(*map(below, tree.parts[2 * edge : 2 * edge + 2].ravel()), strict=True)
        )
        profiles = (likelihoods * model.frequencies[:, None])[..., known.all(axis=0)]
        profiles /= profiles.sum(axis=1, keepdims=True)
        for (one, other), own in zip(["01", "23", "02", "13", "03", "12"], counts, strict=True):
            table = profiles[int(one)] @ profiles[int(other)].T
            assert_allclose(own[0], np.bincount(model.kinds.ravel(), table.ravel()), 1e-5, 1e-4)


@pytest.mark.parametrize("shape", [0.3, 1.5])
def test_gamma_auto_finds_the_shape_and_uses_it(shape):
    text = simulate("moderate", 4, shape=shape, taxa=60, sites=3000)[1]
    found = sequences_of(text, gamma="auto")
    assert found.gamma == pytest.approx(shape, rel=0.15)
    assert found.distances == sequences_of(text, "k2p", found.gamma).distances
    assert sequences_of(text).gamma is None
    with pytest.raises(lsq.InputError, match="no form with gamma"):
        sequences_of(text, "logdet", "auto")
