"""``infer`` without a matrix."""

import pickle

import numpy as np
import pytest
from distributed import Client, LocalCluster
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import skbio_lsq as lsq
from benchmarks.placing_data import held_out, outbreak
from benchmarks.truth_data import sequences_of, simulate, splits_missed
from skbio_lsq import plot
from skbio_lsq._base import limits

from ..helpers import ROOT, assert_lengths, names, reference


@pytest.fixture(scope="module")
def moderate():
    truth, fasta = simulate("moderate", 701, taxa=600)
    sequences = sequences_of(fasta)
    return truth, sequences, lsq.infer(sequences, seed=0, grow=True)


def test_a_grown_tree_is_as_true_and_as_long_as_a_searched_one(moderate):
    truth, sequences, grown = moderate
    whole = lsq.infer(sequences, seed=0)
    assert (type(grown), type(whole)) == (lsq.GrownTree, lsq.InferFit)
    assert splits_missed(truth, grown.tree) < splits_missed(truth, whole.tree) + 0.015
    assert grown.length == pytest.approx(whole.length, rel=0.02)
    assert grown.edges["length"].sum() == pytest.approx(grown.tree.total_length())
    assert pickle.loads(pickle.dumps(grown)).to_newick() == grown.to_newick()


@pytest.mark.parametrize("shape", ["binary", "caterpillar"])
def test_exact_distances_grow_into_their_tree(shape):
    rng = np.random.default_rng(3)
    tree = reference.random_tree(names(280), rng, shape)
    for node in tree.postorder(include_self=False):
        node.length = rng.uniform(0.1, 1)
    assert_lengths(lsq.infer(reference.additive(tree), seed=0, grow=True).tree, tree, 1e-6)


def test_a_cluster_gives_the_same_tree_and_the_same_places(moderate):
    _, sequences, grown = moderate
    case = held_out("moderate", 702, 50, 20)
    data = case.tree, sequences_of(case.references), sequences_of(case.queries)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        assert (
            lsq.infer(sequences, seed=0, grow=True, executor=client).to_newick()
            == grown.to_newick()
        )
        assert_frame_equal(lsq.place(*data, executor=client).table, lsq.place(*data).table)


def test_an_outbreak_keeps_its_copies_and_needs_no_matrix(monkeypatch):
    truth, fasta = outbreak(2_500, 703, sites=3_000, changes=0.3)
    sequences = sequences_of(fasta)
    monkeypatch.setattr(lsq.Sequences, "_matrix", None)
    found = lsq.infer(sequences, seed=0, root="midpoint")
    assert sorted(tip.name for tip in found.tree.tips()) == sorted(truth.names)
    assert found.length == pytest.approx(truth.length.sum(), rel=0.15)
    assert "set aside" in repr(found)
    assert found.to_newick().count(",") == 2_499


@pytest.mark.parametrize("metric", [None, "k2p", "logdet"])
def test_roots_supports_metrics_and_pictures_work_without_a_matrix(metric):
    sequences = lsq.Sequences(ROOT / "examples/simulated.fasta", metric)
    options = {"outgroup": "Outgroup", "replicates": 5, "seed": 1}
    grown, whole = (lsq.infer(sequences, grow=grow, **options) for grow in (True, False))
    assert_lengths(grown.tree, whole.tree, 2e-3)
    assert_frame_equal(grown.edges[["name", "support"]], whole.edges[["name", "support"]])
    assert "Outgroup" in [child.name for child in grown.tree.children]
    assert plot.tree(grown, Figure().subplots()).collections
    with pytest.raises(lsq.InputError, match="grow=False"):
        plot.fitted(grown, Figure().subplots())


@pytest.mark.parametrize("work", [lsq.search, lambda sequences: sequences.distances])
def test_work_that_needs_a_matrix_says_how_large_and_names_infer(work, monkeypatch):
    sequences = sequences_of("".join(f">{name}\nACGT\n" for name in names(20_000)))
    monkeypatch.setattr(limits, "total_memory", lambda: 1e9)
    with pytest.raises(lsq.InputError, match=r"20,000 sequences needs (19|3)\.2 GB.*infer"):
        work(sequences)


def test_a_root_among_identical_sequences_adds_no_length():
    same = sequences_of(">a\nACGT\n>b\nACGT\n>c\nACGT\n")
    assert lsq.infer(same, grow=True, outgroup="b").length == 0


def test_fragments_that_only_one_sequence_links_still_grow():
    rows = simulate("moderate", 704, taxa=500)[1].split()
    for row in range(3, len(rows), 2):
        rows[row] = f"{rows[row][:500]:-<1000}" if row % 4 == 1 else f"{rows[row][500:]:->1000}"
    assert lsq.infer(sequences_of("\n".join(rows)), seed=1, grow=True).n_taxa == 500
    with pytest.raises(lsq.InputError, match="no distance between"):
        lsq.infer(sequences_of("\n".join(rows[2:])), seed=1, grow=True)
