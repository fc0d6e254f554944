import pytest

import skbio_lsq as lsq
from skbio_lsq._cli.commands.demo import primates

from ..helpers import matrix, names, newick, noise, noisy, reference, with_random_gaps

pytestmark = pytest.mark.filterwarnings("ignore:Missing dist|With .* missing")


def rooted_trees(taxa):
    for tree in lsq.TreeBatch.all_topologies([*taxa, "root"]):
        rooted = tree.root_at(tree.find("root")).children[0]
        rooted.parent = None
        yield rooted


def clades(tree):
    return {frozenset(tip.name for tip in node.tips()) for node in tree.non_tips()}


def test_the_tree_of_the_phylip_manual():
    expected = newick("((Mouse,((((Human,Chimp),Gorilla),Orang),Gibbon)),Bovine);")
    for exhaustive in (None, False):
        fit = lsq.search(primates(), "fm", ultrametric=True, exhaustive=exhaustive, seed=0)
        assert clades(fit.tree) == clades(expected)
        assert (round(2 * fit.rss, 3), round(fit.tree.find("Human").depth(), 5)) == (0.107, 0.81285)


@pytest.mark.parametrize(
    ("model", "floor", "gaps"), [("ols", 0, 0), ("fm", 0.1, 0), ("fm", 0, 0.3)]
)
def test_exhaustive_is_the_least_of_every_rooted_tree(model, floor, gaps, rng):
    for _ in range(2):
        dm, options = (
            with_random_gaps(noise(names(5), rng), gaps, rng),
            {"ultrametric": True, "min_length": floor},
        )
        found = lsq.search(dm, model, **options)
        least = min(lsq.fit(tree, dm, model, **options).rss for tree in rooted_trees(dm.ids))
        assert (found.rss, found.stopped) == (pytest.approx(least), "exhaustive")


@pytest.mark.parametrize("floor", [0, 0.05])
def test_the_heuristic_finds_the_proven_best(floor, rng):
    for _ in range(5):
        dm = noisy(reference.random_tree(names(8), rng), rng, 0.3)
        one, other = (
            lsq.search(dm, "fm", seed=1, ultrametric=True, min_length=floor, exhaustive=e)
            for e in (True, False)
        )
        assert other.rss == pytest.approx(one.rss)


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_exact_data_are_recovered_from_a_random_start(gaps, rng):
    tree = reference.random_tree(names(40), rng, "rooted")
    tree = lsq.fit(tree, tree.cophenet(), ultrametric=True, min_length=0.02).tree
    dm, start = (
        with_random_gaps(tree.cophenet(), gaps, rng),
        reference.random_tree(names(40), rng, "polytomies"),
    )
    found = lsq.search(dm, start=start, seed=0, ultrametric=True)
    assert found.rss < 1e-20 < found.start_score
    assert gaps or clades(found.tree) == clades(tree)


def test_the_start_keeps_its_root_and_a_time_limit_holds(rng):
    start = reference.random_tree(names(12), rng, "rooted")
    dm = noise(names(14), rng)
    found = lsq.search(dm, "fm", start=start, ultrametric=True, time_limit=0)
    assert (clades(found.tree), found.stopped) == (clades(start), "time limit")
    assert found.start_score == pytest.approx(found.rss)


def test_two_taxa_and_supports(rng):
    assert lsq.search(matrix([3], "ab"), ultrametric=True).tree.find("a").length == 1.5
    found = lsq.search(primates(), "fm", ultrametric=True, replicates=[primates()] * 2)
    assert found.edges["support"].dropna().tolist() == [100] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "length"}, "'rss'"),
        ({"outgroup": "t000"}, "own root"),
        ({"exhaustive": True}, "10 is the limit"),
    ],
)
def test_bad_options(options, message, rng):
    with pytest.raises(lsq.InputError, match=message):
        lsq.search(noise(names(11), rng), ultrametric=True, **options)
