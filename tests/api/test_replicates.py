"""Supports, intervals and confidence sets."""

import io
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skbio import TabularMSA

import skbio_lsq as lsq
from benchmarks.simulation import evolve
from skbio_lsq._search.evolution.descent import shortest_from_joining
from skbio_lsq._search.evolution.sweeps import balanced_lengths
from skbio_lsq._sequences import checked_matrices, seeds_of
from skbio_lsq._trees import as_labelled

from ..helpers import matrix, names, newick, noise, noisy, reference, topology, with_gaps


def supports(tree):
    return {
        split: node.support for node, split in reference.splits_of(tree) if node.support is not None
    }


def simulated(taxa, sites, rng):
    tree = reference.random_tree(names(taxa), rng)
    for node in tree.postorder(include_self=False):
        node.length /= 12 if node.children else 3
    return tree, lsq.Sequences(evolve(tree, sites, rng))


@pytest.mark.parametrize("model", ["bme", "fm"])
def test_support_is_the_share_of_best_trees_that_have_the_split(model, rng):
    tree = reference.random_tree(names(6), rng, "rooted")
    replicates, before = [noisy(tree, rng, 0.3) for _ in range(20)], str(tree)
    best = [topology(lsq.search(dm, model).tree) for dm in replicates]
    found = supports(lsq.support(tree, iter(replicates), model, seed=0))
    assert found == {
        split: 5 * sum(split in one for one in best)
        for split in topology(tree)
        if 1 < len(split) < 5
    }
    assert (len(set(found.values())) > 1, str(tree)) == (True, before)


def test_a_descents_edges_have_their_balanced_lengths(rng):
    dm = noisy(tree := reference.random_tree(names(15), rng), rng, 0.01)
    lengths = balanced_lengths(shortest_from_joining(dm.data))
    assert_allclose(np.sort(lengths), np.sort(lsq.fit(tree, dm, "bme").edges["length"]))


def test_a_descent_ends_with_no_shorter_neighbour(rng):
    for _ in range(5):
        dm = noise(names(24), rng)
        tree = as_labelled([shortest_from_joining(dm.data).neighbours], dm.ids).build(0)
        rivals = lsq.score(lsq.TreeBatch.neighbors(tree, "spr"), dm, "bme")
        assert rivals.length.min() > lsq.fit(tree, dm, "bme").length - 1e-12


@pytest.mark.parametrize("rows", [(0, 1, 2), (0, 7, 14), (3, 20, 29)])
def test_ties_are_broken_anew_in_each_replicate(rows):
    a, b, c = (names(30)[row] for row in rows)
    dm = with_gaps(matrix(np.full(435, 10), names(30)), (a, b), (a, c), value=4)
    dm = with_gaps(dm, (b, c), value=6)
    tree = newick(f"((({a},{b}),{c}),{','.join(sorted(set(dm.ids) - {a, b, c}))});")
    shares = [lsq.support(tree, [dm] * 100, seed=seed).lca([a, b]).support for seed in range(5)]
    assert 35 <= min(shares) <= max(shares) <= 65


@pytest.mark.parametrize("metric", ["k2p", "pdist", "tn93"])
@pytest.mark.parametrize(("taxa", "sites"), [(5, 64), (65, 70), (3, 4200)])
def test_replicates_in_a_stack_are_those_of_the_drawn_sites(metric, taxa, sites, rng):
    cells = rng.choice(list("AAAAAAAAAAAAAAAACGT-"), (taxa, sites))
    cells[0, :45], cells[1, 25:] = "-", "-"

    def aligned(cells):
        text = "".join(f">s{number}\n{''.join(row)}\n" for number, row in enumerate(cells))
        return lsq.Sequences(io.StringIO(text), metric)

    sequences = aligned(cells)
    replicates = sequences.replicates(3, 1)
    for seed, found in zip(seeds_of(replicates), checked_matrices(replicates), strict=True):
        expected = aligned(cells[:, sequences._drawn(seed)])._matrix(None)
        assert_array_equal(found.values, expected.values)
        assert_array_equal(found.thin, expected.thin)
        assert found.is_finite == expected.is_finite


def test_a_seed_gives_the_same_on_any_workers(rng):
    tree, sequences = simulated(12, 200, rng)
    replicates = sequences.replicates(45, seed=1)

    def run(executor=None):
        found = supports(lsq.support(tree, replicates, seed=2, executor=executor))
        return found, lsq.bootstrap(tree, replicates, executor=executor).edge_lengths.tolist()

    lsq.set_num_threads(1)
    expected = run()
    lsq.set_num_threads(3)
    assert run() == expected
    with (
        ThreadPoolExecutor(2) as threads,
        ProcessPoolExecutor(1, get_context("spawn")) as processes,
    ):
        assert run(threads) == run(processes) == expected
    assert_allclose(expected[1][44], lsq.fit(tree, replicates[44]).edges["length"])


def test_identical_sequences_earn_no_support_among_themselves(rng):
    msa = evolve(newick("((a:0.1,e:0.1):0.1,f:0.1,g:0.1);"), 500, rng)
    same = lsq.Sequences(TabularMSA([msa[0]] * 3 + list(msa), index=list("abcdefg")))
    found = supports(
        lsq.support(newick("((((a,b),(c,d)),e),f,g);"), same.replicates(50, 1), seed=1)
    )
    assert [found[frozenset(side)] for side in ("cdefg", "cd", "efg")] == [0, 0, 100]


def test_tied_trees_share_the_support():
    tied = [matrix([2, 2, 3, 3, 2, 2], "abcd")] * 300
    for text in ("((a,b),c,d);", "((a,c),b,d);"):
        [share] = supports(lsq.support(newick(text), tied, seed=1)).values()
        assert 30 < share < 70


def test_supports_reach_the_newick_and_the_table_and_replace_old_ones(rng):
    sequences = simulated(8, 200, rng)[1]
    fit = lsq.search(sequences, seed=1, outgroup="t003", replicates=20)
    again = lsq.read_trees(io.StringIO(fit.to_newick()))[0]
    written = {s: float(n.name) for n, s in reference.splits_of(again) if n.children and n.name}
    assert written == supports(fit.tree)
    assert sorted(fit.edges["support"].dropna()) == sorted(written.values())
    assert len(written) == 5
    assert not any(node.name for node in lsq.support(again, sequences.replicates(3)).non_tips())


def test_supports_agree_with_ape(data):
    sequences = lsq.Sequences(data / "alignments/laurasiatherian.fasta.gz")
    tree = lsq.read_trees(data / "expected/laurasiatherian.k2p.bme.boot1000.ape.nwk")[0]
    theirs = {s: float(n.name) for n, s in reference.splits_of(tree) if n.children and n.name}
    ours = supports(lsq.support(tree, sequences.replicates(1000, 1), seed=1))
    a, b = np.array([(ours[split] / 100, share) for split, share in theirs.items()]).T
    # Both searches end in local optima, which moves two deep splits: see docs/alignment.md.
    beyond = np.abs(a - b) > 3 * np.sqrt((a + b) * (2 - a - b) / 2000)
    assert (len(a), np.count_nonzero(beyond) <= 2, np.abs(a - b).max() < 0.11) == (44, True, True)


@pytest.mark.parametrize(("model", "criterion"), [("bme", "length"), ("fm", "rss")])
def test_confidence_set_follows_its_definition(model, criterion, rng):
    tree, sequences = simulated(7, 4000, rng)
    trees = [tree, *lsq.TreeBatch.neighbors(tree), *lsq.TreeBatch.random(names(7), 5, rng)]
    replicates = sequences.replicates(40, 1)
    observed, *each = (
        getattr(lsq.score(trees, dm, model), criterion) for dm in (sequences, *replicates)
    )
    centred = each - np.mean(each, axis=0)
    expected = np.mean(
        centred - centred.min(axis=1, keepdims=True) >= observed - observed.min(), axis=0
    )
    table = lsq.confidence_set(iter(trees), sequences, replicates, model, 0.9)
    assert_allclose(table["p_value"], expected)
    assert table["kept"].tolist() == (expected >= 0.1).tolist()
    assert table["kept"][0]
    assert not table["kept"].all()


def test_bad_replicates(rng):
    tree = reference.random_tree(names(5), rng)
    dm = noisy(tree, rng)
    for verb in (
        lsq.support,
        lsq.bootstrap,
        lambda tree, each: lsq.confidence_set([tree], dm, each),
    ):
        for replicates, message in (
            (dm, "several matrices"),
            ([], "there are 0"),
            ([dm, dm.filter(names(4))], "index 1"),
        ):
            with pytest.raises(lsq.InputError, match=message):
                verb(tree, replicates)
