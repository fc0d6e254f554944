"""Weights of very different sizes, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skbio.tree import nj

import skbio_lsq as lsq
from skbio_lsq._cli.commands.demo import primates
from skbio_lsq.testing import _reference as reference

from ..helpers import matrix, names, newick, noise, noisy


def exactly(values):
    return np.array([Fraction(value) for value in values])


def inverted(square):
    system = np.column_stack((square, np.eye(len(square), dtype=int).astype(object)))
    for row in range(len(system)):
        pivot = system[row] / system[row, row]
        system -= np.outer(system[:, row], pivot)
        system[row] = pivot
    return system[:, len(square) :]


def assert_exact(fit, tree, d, weights, floor):
    """Bounds are met by Murty's rule, which ends in exact arithmetic."""
    design, d, weights = (
        reference.pair_edge_matrix(tree).astype(int).astype(object),
        exactly(d),
        exactly(weights),
    )
    weighted = design.T * weights
    normal, held = weighted @ design, fit.edges["length"].to_numpy() == floor
    while True:
        lengths = np.where(held, Fraction(floor or 0), 0)
        lengths[~held] = (
            inverted(normal[np.ix_(~held, ~held)]) @ (weighted @ (d - design @ lengths))[~held]
        )
        residuals = d - design @ lengths
        wrong = floor is not None and np.where(held, weighted @ residuals > 0, lengths < floor)
        if not np.any(wrong):
            break
        held[np.argmax(wrong)] ^= True
    rss = weights @ residuals**2
    assert_allclose(fit.edges["length"], lengths.astype(float), 0, 1e-9)
    assert_allclose(fit.rss, float(rss), 1e-9, 1e-12 * (rss == 0))
    variances = inverted(normal).diagonal() * Fraction(fit.rss) / (len(d) - len(lengths))
    assert_allclose(fit.edges["stderr"], np.sqrt(variances.astype(float)), 1e-8)
    return float(rss)


def repeated(dm, samples, distance, rng=None):
    """Each of ``samples`` again, with the given distance among the copies."""
    rows = np.array([*range(len(dm.ids)), *samples])
    values = dm.data[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
    copies = values == 0
    values[copies] = distance * (1 if rng is None else rng.uniform(1, 3, copies.sum()))
    return matrix(values, names(len(rows)))


CASES = given(
    st.integers(0, 2**32),
    st.sampled_from([None, 0.0, 0.01]),
    st.sampled_from([3, 5, 7, 9, 13, 16, 20]),
)


@CASES
def test_samples_that_were_sequenced_twice(backend, seed, floor, orders):
    rng = np.random.default_rng(seed)
    original = noisy(reference.random_tree(names(int(rng.integers(3, 7))), rng), rng)
    dm = repeated(original, rng.integers(3, size=rng.integers(1, 4)), 10 ** (-orders / 2), rng)
    tree = (
        nj(dm)
        if rng.random() < 0.5
        else reference.random_tree(dm.ids, rng, rng.choice(reference.SHAPES))
    )
    d = dm.condensed_form()
    rss = assert_exact(
        lsq.fit(tree, dm, "fm", backend=backend, min_length=floor), tree, d, 1 / d**2, floor
    )
    assert_allclose(
        lsq.score(tree, dm, "fm", backend=backend, min_length=floor).rss, rss, 1e-8, 1e-12
    )


@CASES
def test_heavy_pairs_that_disagree(backend, seed, floor, orders):
    rng = np.random.default_rng(seed)
    taxa = names(int(rng.integers(4, 9)))
    tree, dm = reference.random_tree(taxa, rng, rng.choice(reference.SHAPES)), noise(taxa, rng)
    d, t = dm.condensed_form(), 10 ** rng.uniform(0, orders / 2, len(taxa))
    variances = 10 ** -(orders * rng.choice([rng.random(len(d)), rng.random(len(d)) < 0.4]))
    cases = [
        (lsq.Variances(matrix(variances, taxa)), 1 / variances),
        (
            lsq.TaxonWeighted(dict(zip(taxa, t, strict=True))),
            np.outer(*[1 / exactly(t)] * 2)[np.triu_indices(len(t), 1)],
        ),
    ]
    for model, weights in cases:
        assert_exact(
            lsq.fit(tree, dm, model, backend=backend, min_length=floor), tree, d, weights, floor
        )


def test_past_what_is_assured_it_refuses(backend):
    with pytest.raises(lsq.InputError, match="floor"):
        lsq.fit(nj(dm := repeated(primates(), [0], 1e-13)), dm, "fm", backend=backend)


def test_the_primates_with_repeats(backend):
    dm = repeated(primates(), [0], 1e-6)
    tree = newick("(t0,t3,(t7,(t1,(((t6,t5),t4),t2))));".replace("t", "t00"))
    assert lsq.fit(tree, dm, "fm", backend=backend).length == pytest.approx(3.55875378, abs=1e-8)
    dm = repeated(primates(), [0, 6], 1e-4)
    scores = lsq.score(lsq.TreeBatch.neighbors(nj(dm), "spr"), dm, "fm", backend=backend)
    assert (len(scores), scores.rss.min()) == (132, pytest.approx(0.00978826, abs=1e-8))


def test_standard_errors_of_repeats(data):
    original = lsq.read_distances(data / "distances/primates14.dnadist.square.phy")
    dm = repeated(original, [0], 1e-9)
    assert round(lsq.fit(nj(dm), dm, "fm").edges.set_index("name")["stderr"]["t014"], 4) == 0.0293
    dm = repeated(original, [6, 7, 7], 1e-9)
    assert np.isfinite(lsq.fit(nj(dm), dm, "fm").edges["stderr"]).all()
    assert len(lsq.bootstrap(nj(dm), [dm, dm], "fm").edges) == 31


def test_a_search_sees_the_trees_that_are_hard_to_fit(backend):
    d = [
        0.569,
        1.0159999999999998,
        1.039,
        0.464,
        1e-5,
        0.989,
        0.958,
        0.591,
        1e-5,
        0.466,
        0.485,
        0.767,
        1.049,
        1.388,
        0.695,
    ]
    for exhaustive in (True, False):
        found = lsq.search(
            matrix(d, "ABCDEF"), "fm", backend=backend, exhaustive=exhaustive, seed=0
        )
        assert (round(found.rss, 4), found.n_unfitted) == (0.2452, 0)
