"""Searching a matrix with missing distances."""

import numpy as np
import pytest

import skbio_lsq as lsq
from skbio_lsq._solve import engine
from skbio_lsq.testing import _reference as reference

from ..helpers import names, newick, noise, noisy, topology, with_gaps, with_random_gaps

pytestmark = pytest.mark.filterwarnings("ignore:With .* missing, the data", "ignore:Missing dist")


def wrong_groups(found, tree):
    """Each by its smaller side."""
    taxa = frozenset(found.taxa)
    sides = ((frozenset(side), taxa - set(side)) for side in topology(found.tree) - topology(tree))
    return {min(both, key=lambda side: (len(side), sorted(side))) for both in sides}


@pytest.mark.parametrize("size", [5, 6, 8, 9, 12, 20, 30, 60])
@pytest.mark.parametrize("model", ["bme", "ols", "fm"])
def test_exact_distances_give_an_exact_fit_with_no_negative_edge(size, model):
    for seed, share in enumerate((0.1, 0.2, 0.2)):
        rng = np.random.default_rng([size, seed, len(model)])
        tree = reference.random_tree(names(size), rng)
        found = lsq.search(with_random_gaps(reference.additive(tree), share, rng), model, seed=seed)
        assert (found.n_negative, found.rss < 1e-18) == (0, True)
        assert wrong_groups(found, tree) <= set(map(frozenset, found.undecided))
        assert ("gaps filled" if model == "bme" else "non-negative rss") in repr(found)


@pytest.mark.parametrize("share", [0.35, 0.5])
def test_every_group_that_the_true_tree_lacks_is_undecided(share):
    wrong = 0
    for seed in range(15):
        rng = np.random.default_rng([seed, 1])
        tree = reference.random_tree(names(9 + seed // 3), rng)
        found = lsq.search(with_random_gaps(reference.additive(tree), share, rng), seed=0)
        assert wrong_groups(found, tree) <= set(map(frozenset, found.undecided))
        wrong += len(wrong_groups(found, tree))
    assert wrong


def test_a_taxon_that_could_be_anywhere_in_a_clade_leaves_only_that_clade_undecided():
    tree = newick("(((((a:1,b:1):1,c:2):1,d:1):1,x:9):1,((e:1,f:1):1,g:1):1,(h:1,i:1):1);")
    found = lsq.search(with_gaps(reference.additive(tree), "xa", "xb", "xc", "xd"))
    assert {("a", "b"), ("a", "b", "c")} <= set(found.undecided)
    assert all(set(group) <= set("abcdx") for group in found.undecided)


@pytest.mark.parametrize("model", ["ols", "fm"])
def test_both_kinds_of_search_find_the_least_rss(model, rng):
    for seed in range(3):
        dm = with_random_gaps(noisy(reference.random_tree(names(6), rng), rng), 0.2, rng)
        least = lsq.score(lsq.TreeBatch.all_topologies(dm.ids), dm, model, True).rss.min()
        for exhaustive in (True, False):
            assert lsq.search(dm, model, seed=seed, exhaustive=exhaustive).rss == pytest.approx(
                least, 1e-5
            )


@pytest.mark.parametrize("exhaustive", [True, False])
def test_sisters_with_no_distance_are_not_silently_parted(exhaustive):
    dm = with_gaps(reference.additive(newick("((A:1,B:2):4,(C:2,D:4):2,E:11);")), "AB")
    with pytest.warns(lsq.LsqWarning, match="1 pair missing, the data cannot decide") as said:
        found = lsq.search(dm, exhaustive=exhaustive)
    assert (len(said), len(found.undecided), "undecided" in repr(found)) == (1, 1, True)
    assert ("C", "D") not in found.undecided


def test_asking_for_length_gets_a_warning(rng):
    with pytest.warns(lsq.LsqWarning, match="a wrong tree can be shorter"):
        assert (
            lsq.search(with_gaps(noise("ABCDE", rng), "AE"), "bme", "length").criterion == "length"
        )


def test_trees_that_cannot_be_fitted_are_counted(rng, monkeypatch):
    solve = engine.Engine.solve

    def failing(self, forest, with_edges, strict=True):
        outcome = solve(self, forest, with_edges, strict)
        outcome.solution.rss[1:3] = np.nan
        return outcome

    monkeypatch.setattr(engine.Engine, "solve", failing)
    with pytest.warns(lsq.LsqWarning, match="passed over 2 trees"):
        found = lsq.search(noise("ABCDE", rng), "fm")
    assert (found.stopped, found.n_unfitted) == ("incomplete", 2)
