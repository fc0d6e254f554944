"""``fit_genes`` by the ways that it takes for large trees."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skbio_lsq as lsq
from skbio_lsq._genes import lengths, overlap, rates, species
from skbio_lsq._iteration import Iteration, conjugate_gradients

from ..helpers import assert_lengths, matrix, names, newick, noise, reference, with_gaps
from .test_genes import TREE, dense_genes, scaled

pytestmark = pytest.mark.filterwarnings("ignore:Missing distances", "ignore:Pruned")


def iterate_always(patch, may_fall_back=False):
    patch.setenv("SKBIO_LSQ_COMPILE", "always")
    patch.setattr(lengths, "ITERATIVE_TAXA", 3)
    if not may_fall_back:
        patch.setattr(lengths, "_solve_densely", None)
        patch.setattr(overlap, "_loose_by_inverse", None)


def simulated(taxa, count, size, spread, shape="binary"):
    rng = np.random.default_rng(0)
    tree = reference.random_tree(names(taxa), rng, shape)
    dm, genes = reference.additive(tree), []
    for rate in rng.uniform(0.3, 3, count):
        own = dm.filter(rng.permutation(dm.ids)[:size].tolist())
        errors = rng.uniform(1 - spread, 1 + spread, size * (size - 1) // 2)
        genes.append(matrix(rate * own.condensed_form() * errors, own.ids))
    return tree, genes, rng


@pytest.mark.parametrize("shape", reference.SHAPES)
@pytest.mark.parametrize(("spread", "nonnegative"), [(0, False), (0.8, False), (0.8, True)])
def test_against_the_literal_solve(shape, spread, nonnegative, monkeypatch):
    tree, genes, rng = simulated(14, 8, 12, spread, shape)
    weights = 10 ** rng.uniform(-6, -2, 8)
    expected, expected_rates, _ = dense_genes(tree, genes, weights, nonnegative)
    iterate_always(monkeypatch)
    fit = lsq.fit_genes(tree, genes, weights, nonnegative)
    assert_lengths(fit.tree, expected, 1e-8)
    assert_allclose(fit.rates, expected_rates, 1e-8)


@pytest.mark.parametrize(
    ("count", "size", "nonnegative"), [(160, 5, False), (160, 5, True), (1000, 4, False)]
)
def test_genes_of_few_taxa_that_leave_edges_open(count, size, nonnegative, monkeypatch):
    tree, genes, _ = simulated(100, count, size, 0.1)
    expected = lsq.fit_genes(tree, genes, None, nonnegative, prune=True)
    iterate_always(monkeypatch)
    monkeypatch.setattr(rates, "_PER_GATHER", 0)
    fit = lsq.fit_genes(tree, genes, None, nonnegative, prune=True)
    assert not fit.edges["determined"].all()
    assert_lengths(fit.tree, expected.tree, 1e-8)
    assert_allclose(fit.genes, expected.genes, 1e-7)


def test_iteration_tells_tied_genes_from_loose_ones(rng, monkeypatch):
    iterate_always(monkeypatch)
    tree = newick(TREE)
    dm = tree.cophenet()
    fit = lsq.fit_genes(tree, [with_gaps(dm, "AC"), scaled(dm, 3, "AC")])
    assert_allclose(fit.rates, [0.5, 1.5])
    with pytest.raises(lsq.InputError, match="genes '2' share too few pairs"):
        lsq.fit_genes(tree, [noise("ABC", rng), noise("ABC", rng), noise("CDE", rng)])


def test_an_iteration_that_does_not_converge_is_not_returned(monkeypatch):
    tree, genes, _ = simulated(14, 8, 12, 0.3)
    expected = lsq.fit_genes(tree, genes)
    iterate_always(monkeypatch, may_fall_back=True)
    monkeypatch.setattr(conjugate_gradients, "_MOST_ROUNDS", 0)
    assert_lengths(lsq.fit_genes(tree, genes).tree, expected.tree)


def test_a_taxon_that_only_a_very_light_gene_has_is_fitted_densely(monkeypatch):
    monkeypatch.setattr(lengths, "is_worth_iterating", lambda *_: True)
    monkeypatch.setattr(Iteration, "solve", None)
    tree = newick(TREE)
    genes = [scaled(tree.cophenet(), 1, "ABCD"), tree]
    assert_lengths(lsq.fit_genes(tree, genes, [1e8, 1]).tree, tree, 1e-6)


def test_the_means_of_many_species(rng, monkeypatch):
    tree = reference.random_tree(names(8), rng)
    members = {f"{name}_{copy}": name for name in names(8) for copy in range(3)}
    taxa = [*list(members)[2:], "other"]
    text = "".join(str(reference.random_tree(taxa, rng, shape)) for shape in reference.SHAPES)
    members["other"] = "absent"
    expected = lsq.fit_genes(tree, io.StringIO(text), species=members)
    monkeypatch.setattr(species, "_FEW_SPECIES", 0)
    assert_lengths(lsq.fit_genes(tree, io.StringIO(text), species=members).tree, expected.tree)
