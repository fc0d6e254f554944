"""Answers from FastME, phangorn and PHYLIP."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skbio import TreeNode

import skbio_lsq as lsq
from skbio_lsq._cli.commands.demo import primates

from ..helpers import assert_lengths, newick


@pytest.mark.parametrize(
    ("distances", "tree", "answer", "options", "tolerance", "rss"),
    [
        ("mp100.phy", "mp100.nj", "mp100.nj.bme.fastme", {"model": "bme"}, 1e-10, None),
        ("mp100.phy", "mp100.nj", "mp100.nj.ols.fastme", {}, 1e-10, None),
        (
            "mp100.phy",
            "mp100.nj",
            "mp100.nj.ols_nonnegative.phangorn",
            {"nonnegative": True},
            1e-10,
            13.4325204894,
        ),
        (
            "mp100.phy",
            "mp100.nj_midpoint",
            "mp100.nj_midpoint.ols_ultrametric.phangorn",
            {"ultrametric": True},
            1e-9,
            28.0813282938,
        ),
        (
            "klebsiella413.write_csv.csv",
            "klebsiella413",
            "klebsiella413.ols_nonnegative.phangorn",
            {"nonnegative": True},
            1e-6,
            3537141.22091,
        ),
        (
            "laurasiatherian.ml.csv",
            "laurasiatherian.nj",
            "laurasiatherian.nj.fm_nonnegative.fitch",
            {"model": "fm", "nonnegative": True},
            3e-5,
            2.48401 / 2,
        ),
    ],
)
def test_lengths(data, backend, distances, tree, answer, options, tolerance, rss):
    dm = lsq.read_distances(data / "distances" / distances)
    fit = lsq.fit(lsq.read_trees(data / "trees" / f"{tree}.nwk")[0], dm, backend=backend, **options)
    assert_lengths(fit.tree, lsq.read_trees(data / "expected" / f"{answer}.nwk")[0], tolerance)
    assert rss is None or fit.rss == pytest.approx(rss, rel=5e-6 if "fitch" in answer else 1e-10)


@pytest.mark.parametrize("model", ["ols", "bme", "fm"])
def test_a_posterior_sample(data, backend, model):
    dm = lsq.read_distances(data / "distances/pythonidae.jc.tsv")
    scores = dm.lsq.score(data / "trees/pythonidae.beast.trees.gz", model, backend=backend)
    expected = pd.read_csv(data / "expected/pythonidae.beast.scores.tsv", sep="\t")
    assert_allclose(scores.length, expected[f"{model}_length"], 1e-10)
    assert_allclose(scores.rss, expected[f"{model}_rss"], 1e-9)
    assert (scores.backend, scores.names[1]) == (backend, "STATE_10000")


def test_a_tree_read_with_scikit_bio_defaults_fits_its_matrix(data):
    tree = TreeNode.read(str(data / "trees/klebsiella413.nwk"))
    fit = tree.lsq.fit(
        lsq.read_distances(data / "distances/klebsiella413.write_csv.csv"), nonnegative=True
    )
    assert fit.rss == pytest.approx(3537141.22091, rel=1e-10)
    assert [node.name for node in fit.tree.postorder()] == [node.name for node in tree.postorder()]


def test_the_phylip_manuals_fitch_and_kitsch():
    apes = "((((Human,Chimp),Gorilla),Orang),Gibbon)"
    fitch = lsq.fit(newick(f"(Mouse,{apes},Bovine);"), primates(), "fm", nonnegative=True)
    # PHYLIP iterates, and stops just short: it prints 1.85418.
    assert (round(2 * fitch.rss, 5), round(fitch.percent_sd, 3)) == (0.01375, 1.854)
    kitsch = lsq.fit(newick(f"((Mouse,{apes}),Bovine);"), primates(), "fm", ultrametric=True)
    assert (round(2 * kitsch.rss, 3), round(kitsch.tree.find("Human").depth(), 5)) == (
        0.107,
        0.81285,
    )


def test_the_demo_has_the_manuals_figures(data):
    assert primates() == lsq.read_distances(data / "distances/phylipdoc_primates7.square.phy")


@pytest.mark.parametrize(
    ("distances", "peer"),
    [
        ("mp100.phy", 7.76795455),
        ("dna346.jc.phy.gz", 1.66108468),
        ("dna470.jc.phy.gz", 12.41660682),
    ],
)
def test_search_is_shorter_than_the_best_peer(data, distances, peer):
    assert lsq.search(lsq.read_distances(data / "distances" / distances), seed=0).length < peer


def test_search_reaches_fitchs_global_rearrangement(data):
    dm = lsq.read_distances(data / "distances/laurasiatherian.ml.csv")
    assert round(dm.lsq.search("fm", nonnegative=True, seed=0).rss, 8) <= 1.15583574
