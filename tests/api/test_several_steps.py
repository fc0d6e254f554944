"""The calls that do several verbs' work give what those verbs do."""

import io

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import skbio_lsq as lsq
from skbio_lsq._api import score as score_module
from skbio_lsq.testing import _reference as reference

from ..helpers import ROOT, newick, noise, noisy

TEXTS = ["((A,B),C,(D,E));", "((A,C),B,D);", "(A,B,C,E);"]
DATED = "(((A:1,B:2):1,C:4):1,(D:2,E:4):2);"
DATES = {"A": 2003, "B": 2004, "C": 2005, "D": 2004, "E": 2006}


@pytest.fixture
def dm(rng):
    return noise("ABCDE", rng)


@pytest.fixture(scope="module")
def sequences():
    return lsq.Sequences(ROOT / "examples/simulated.fasta")


@pytest.fixture(scope="module")
def tree(sequences):
    return lsq.search(sequences, effort=0, seed=1).tree


@pytest.mark.parametrize("form", ["list", "generator", "batch", "path", "file"])
def test_fit_each_is_fit_on_each(form, dm, tmp_path):
    trees = list(map(newick, TEXTS))
    path = tmp_path / "trees.nwk"
    path.write_text("\n".join(TEXTS))
    given = {
        "list": trees,
        "generator": iter(trees),
        "batch": lsq.TreeBatch.from_trees(trees),
        "path": path,
        "file": io.StringIO(path.read_text()),
    }[form]
    options = {"nonnegative": True, "outgroup": "A"}
    found = [each.to_newick() for each in lsq.fit_each(given, dm, "fm", **options)]
    assert found == [lsq.fit(tree, dm, "fm", **options).to_newick() for tree in trees]


def test_fit_each_takes_one_tree_and_is_a_method(dm):
    [only] = dm.lsq.fit_each(newick(TEXTS[0]))
    assert only.rss == lsq.fit(newick(TEXTS[0]), dm).rss
    with pytest.raises(lsq.InputError, match="Cannot take trees from int"):
        lsq.fit_each(3, dm)


def test_fit_each_warns_once_of_all_that_it_pruned(dm):
    trees = [newick("((A,B),C,X);"), newick("((A,X),C,(D,Y));")]
    with pytest.warns(lsq.LsqWarning, match="Pruned 2 tips") as caught:
        assert [each.n_taxa for each in lsq.fit_each(trees, dm, prune=True)] == [3, 3]
    assert len(caught) == 1


@pytest.mark.parametrize("column", ["sampled", 2])
def test_date_column_picks_the_dates(column):
    tree = newick(DATED)
    dm = reference.additive(tree)
    rows = [f"{name},{4020 - date},{date}\n" for name, date in DATES.items()]
    text = "".join(["name,received,sampled\n", *rows])
    found = lsq.fit(tree, dm, dates=io.StringIO(text), date_column=column)
    assert (found.rate, found.root_date) == pytest.approx((1, 2000))
    # An open file can be read only once, however many trees there are.
    each = lsq.fit_each([tree, tree], dm, dates=io.StringIO(text), date_column=column)
    assert [one.rate for one in each] == [found.rate] * 2


def test_fit_with_replicates_has_the_supports_of_support(sequences, tree):
    plain = lsq.fit(tree, sequences, "fm")
    replicates = sequences.replicates(10, seed=3)
    expected = [node.support for node in lsq.support(plain.tree, replicates, seed=3).postorder()]
    assert any(expected)
    for given in (10, replicates):
        found = lsq.fit(tree, sequences, "fm", replicates=given, seed=3)
        assert [node.support for node in found.tree.postorder()] == expected
        assert found.edges["support"].notna().any()
        assert found.edges["length"].equals(plain.edges["length"])


def test_a_number_of_replicates_needs_sequences(dm):
    with pytest.raises(lsq.InputError, match="needs Sequences"):
        lsq.fit(newick(TEXTS[0]), dm, replicates=10)
    with pytest.raises(lsq.InputError, match=r"^score takes several matrices"):
        lsq.score([newick(TEXTS[0])], dm, replicates=dm)


def test_score_with_replicates_is_confidence_set(sequences, tree):
    trees = [tree, *lsq.TreeBatch.neighbors(tree)[:4]]
    expected = lsq.confidence_set(trees, sequences, sequences.replicates(10, seed=3), level=0.8)
    found = lsq.score(iter(trees), sequences, "bme", replicates=10, seed=3, level=0.8)
    assert {"difference", "p_value", "kept"} <= set(expected)
    assert_frame_equal(found.to_data_frame(), expected, check_exact=True)


def test_score_with_replicates_scores_each_matrix_once(dm, rng, monkeypatch):
    scored = []
    score_trees = score_module.score_trees

    def watched(engine, *arguments):
        scored.append(np.array_equal(engine.data.distances, dm.data))
        return score_trees(engine, *arguments)

    monkeypatch.setattr(score_module, "score_trees", watched)
    replicates = [noise("ABCDE", rng) for _ in range(3)]
    lsq.score(lsq.TreeBatch.all_topologies(dm.ids), dm, replicates=replicates)
    assert scored == [True, False, False, False]


def test_with_intervals_adds_columns_to_a_copy(rng):
    tree = newick(DATED)
    dm, *replicates = (noisy(tree, rng) for _ in range(6))
    fit = lsq.fit(tree, dm)
    before = fit.edges.copy()
    spread = lsq.bootstrap(fit.tree, replicates)
    joined = fit.with_intervals(spread)
    for name in ("mean", "stderr", "lower", "upper"):
        assert joined.edges[f"bootstrap_{name}"].equals(spread.edges[name])
    assert_frame_equal(joined.edges[before.columns], before)
    assert_frame_equal(fit.edges, before)
    with pytest.raises(lsq.InputError, match="another tree"):
        fit.with_intervals(lsq.bootstrap(newick(TEXTS[1]), replicates))
