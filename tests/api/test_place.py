"""``place``, on exact distances, against the truth of simulations, and on hard input."""

import io
import json
import pickle
import re
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from skbio import TreeNode

import skbio_lsq as lsq
from benchmarks.placing_data import held_out, outbreak, wrong_edges
from skbio_lsq._base import in_one_thread
from skbio_lsq._cli import main

from ..helpers import names, reference, topology


@pytest.fixture(scope="module")
def case():
    return held_out("moderate", 601, 300, 100)


def placed_in(case, queries=None, **options):
    queries = case.queries if queries is None else queries
    return lsq.place(case.tree, io.StringIO(case.references), io.StringIO(queries), **options)


def exact_case(shape, seed):
    """A tree without one tip, and the whole tree's distances."""
    rng = np.random.default_rng(seed)
    whole = reference.random_tree(names(40), rng, shape)
    for node in whole.postorder(include_self=False):
        node.length = rng.uniform(0.1, 1)
    dm = reference.additive(whole)
    query = [tip for tip in whole.tips() if tip.siblings()][seed]
    name = query.name
    query.parent.remove(query)
    return whole, name, dm


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "shape", ["binary", "rooted", "polytomies", "chains", "caterpillar", "star"]
)
@pytest.mark.parametrize("has_lengths", [True, False])
def test_exact_distances_give_the_whole_tree_back(shape, seed, has_lengths):
    tree, name, dm = exact_case(shape, seed)
    if not has_lengths:
        for node in tree.postorder():
            node.length = None
    before = str(tree)
    table = dm.to_data_frame()
    placed = tree.lsq.place(distances=table.loc[[name]] if has_lengths else dm)
    found = placed.tree.cophenet().to_data_frame().loc[table.index, table.columns]
    assert_allclose(found, table, atol=1e-9)
    assert (str(tree), topology(placed.backbone)) == (before, topology(tree))
    assert placed.table.loc[name, "error"] == pytest.approx(0, abs=1e-12)


def test_most_queries_find_their_edge_and_doubt_marks_the_others(case):
    table = placed_in(case).table
    is_wrong = wrong_edges(case, table["edge_num"])
    assert is_wrong.mean() < 0.25
    assert (
        table["like_weight_ratio"][is_wrong].mean()
        < 0.8
        < table["like_weight_ratio"][~is_wrong].mean()
    )


def test_the_answer_is_the_same_together_or_apart_and_on_any_workers(case):
    apart = placed_in(case).table
    with ThreadPoolExecutor(3) as pool:
        assert_frame_equal(placed_in(case, executor=pool).table, apart)
    first = ">" + case.queries.split(">")[1]
    assert_frame_equal(placed_in(case, first).table, apart[:1])
    both = lsq.place(case.tree, io.StringIO(case.references + case.queries)).table
    assert list(both.index) == list(apart.index)
    assert (both["edge_num"] == apart["edge_num"]).mean() > 0.9
    assert_frame_equal(pickle.loads(pickle.dumps(placed_in(case))).table, apart)


def test_hopeless_queries_are_reported_and_stop_nothing(case):
    letters = case.queries.split()[1]
    wild = "".join(np.random.default_rng(0).choice(list("ACGT"), len(letters)))
    queries = f">ok\n{letters}\n>short\n{letters[:9]:N<1000}\n>none\n{'-' * 1000}\n>wild\n{wild}\n"
    with pytest.warns(lsq.LsqWarning, match="Far: 1, such as 'wild'.*overlap: 2"):
        placed = placed_in(case, queries)
    assert list(placed.table["status"]) == ["placed", *["too little overlap"] * 2, "far"]
    assert {"short", "none"}.isdisjoint(tip.name for tip in placed.tree.tips())


def test_jplace_numbers_edges_in_postorder_and_measures_from_their_lower_end(tmp_path):
    tree = TreeNode.read(["((A:1,'B b':2)x:4,C:3,D:4);"])
    table = tmp_path / "d.txt"
    table.write_text("\tA\tB b\tC\tD\nnew\t3.5\t1.5\t9.5\t-1\n")
    lsq.place(tree, distances=table).write(tmp_path / "p.jplace")
    found = json.loads((tmp_path / "p.jplace").read_text())
    assert found["tree"] == "((A:1.0{0},'B b':2.0{1})x:4.0{2},C:3.0{3},D:4.0{4}){5};"
    [one] = found["placements"]
    row = dict(zip(found["fields"], one["p"][0], strict=True))
    assert (found["version"], one["n"], row["edge_num"]) == (3, ["new"], 1)
    assert (row["distal_length"], row["pendant_length"]) == pytest.approx((0.5, 1.0))


def test_memory_does_not_grow_with_the_queries(tmp_path, monkeypatch):
    monkeypatch.setattr("skbio_lsq._io.source._LARGEST_BLOCK", 1 << 16)
    case = held_out("moderate", 602, 8, 1, sites=200)
    letters = case.queries.split()[1]

    def peak(count):
        path = tmp_path / "q.fasta"
        path.write_text("".join(f">q{number}\n{letters}\n" for number in range(count)))
        tracemalloc.start()
        with in_one_thread():
            assert len(lsq.place(case.tree, io.StringIO(case.references), path)) == count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2_000)
    assert peak(36_000) < 1.2 * peak(12_000)


def test_bad_input_is_named(case):
    tree = TreeNode.read(["((A,B),C,D);"])
    row = pd.DataFrame([[3, 2, 9, 10]], ["new"], list("ABCD"))
    for fault, work in {
        "lacks lengths": lambda: lsq.place(tree, distances=row),
        "no column for 4 tips": lambda: lsq.place(tree, distances=row.T),
        "4 tips with no sequence": lambda: lsq.place(tree, io.StringIO(case.references)),
        "either references": lambda: lsq.place(tree),
        "nothing to place": lambda: placed_in(case, case.references),
        "'q' has 4 sites.*1,000": lambda: placed_in(case, ">q\nACGT\n"),
        "header's 4": lambda: lsq.place(
            tree, distances=io.StringIO(",A,B,C,D\nq,1,2,3,4\nr,1,2\n")
        ),
    }.items():
        with pytest.raises(lsq.InputError, match=fault):
            work()


@pytest.mark.parametrize(("metric", "gamma"), [("pdist", None), ("tn93", 0.7)])
def test_a_chosen_metric_is_used_however_the_queries_are_cut(case, metric, gamma, monkeypatch):
    references = lsq.Sequences(io.StringIO(case.references), metric, gamma)
    whole = lsq.place(case.tree, references, io.StringIO(case.queries)).table
    assert (whole["status"] == "placed").mean() > 0.9
    monkeypatch.setattr("skbio_lsq._sequences.queries._MOST_PER_PART", 7)
    assert_frame_equal(lsq.place(case.tree, references, io.StringIO(case.queries)).table, whole)

    both = lsq.Sequences(io.StringIO(case.references + case.queries), metric, gamma)
    table = lsq.place(case.tree, both).table
    expected = [both.distances[pair] for pair in table["nearest"].items()]
    assert_allclose(table["distance"], expected)


def test_the_command_writes_all_three_outputs(case, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in (
        ("t.nwk", str(case.tree)),
        ("r.fa", case.references),
        ("q.fa", case.queries),
    ):
        (tmp_path / name).write_text(text)
    assert main(["place", "t.nwk", "r.fa", "q.fa", "--table", "p.tsv", "--extended", "e.nwk"]) == 0
    out, err = capsys.readouterr()
    expected = placed_in(case)
    edges = [one["p"][0][0] for one in json.loads(out)["placements"]]
    assert edges == list(expected.table["edge_num"]) == list(pd.read_table("p.tsv")["edge_num"])
    assert topology(lsq.read_trees("e.nwk")[0]) == topology(expected.tree)
    assert re.search(r"placed +100", err)


def test_the_command_takes_a_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.nwk").write_text("((A:1,B:2):4,C:3,D:4);")
    (tmp_path / "d.txt").write_text("A B C D\nq 3 2 9 10\nA 0 3 8 9\n")
    assert main(["place", "t.nwk", "--distances", "d.txt"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["placements"] == [{"p": [[1, 0, pytest.approx(1), 1, 1]], "n": ["q"]}]
    assert "Passed over 1 query with the name of a tip: 'A'" in err


def test_a_copy_of_a_tip_is_placed_at_it(case):
    table = placed_in(case, case.references.replace(">", ">copy_")).table
    assert (table[["distal_length", "pendant_length", "distance"]] == 0).all(axis=None)
    nodes = list(case.tree.postorder())
    assert [nodes[edge].name for edge in table["edge_num"]] == list(table["nearest"])


def test_identical_references_leave_the_unit_alone(case):
    letters = case.queries.split()[1]
    same = "".join(f">{tip.name}\n{letters}\n" for tip in case.tree.tips())
    other = letters[:4].translate(str.maketrans("ACGT", "GTAC")) + letters[4:]
    with pytest.warns(lsq.LsqWarning, match="Far"):
        placed = lsq.place(case.tree, io.StringIO(same), io.StringIO(f">q\n{other}\n"))
    assert placed.table.loc["q", "pendant_length"] == pytest.approx(0.004, rel=0.1)


def test_a_fragment_that_fits_anywhere_is_in_doubt():
    fasta = outbreak(100, 603, sites=10_000)[1]
    tree = lsq.infer(io.StringIO(fasta), seed=0).tree
    fragment = f">q\n{fasta.split()[1][:100]:N<10000}\n"
    placed = lsq.place(tree, io.StringIO(fasta), io.StringIO(fragment))
    assert placed.table.loc["q", "like_weight_ratio"] < 0.3
