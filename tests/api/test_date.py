"""``date``, on exact clocks, against the truth of simulations, and on hard input."""

import io
import math
import pickle
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skbio import TreeNode

import skbio_lsq as lsq
from benchmarks.dated_data import RATE, outbreak
from skbio_lsq._cli import main

from ..helpers import ROOT, newick, reference


def clock(seed, shape="rooted", count=12):
    """A tree under a strict clock of 0.002 from the year 2000, and each tip's date."""
    rng = np.random.default_rng(seed)
    tree = reference.random_tree([f"t{number}" for number in range(count)], rng, shape)
    tree.date = 2000.0
    for node in tree.preorder(include_self=False):
        years = rng.uniform(0.5, 4)
        node.length, node.date = 0.002 * years, node.parent.date + years
    return tree, {tip.name: tip.date for tip in tree.tips()}


def dates_by_clade(tree):
    return {frozenset(node.subset(include_self=True)): node.date for node in tree.postorder()}


def assert_true(dated, tree):
    assert dated.rate == pytest.approx(0.002, rel=1e-6)
    found = dates_by_clade(dated.time_tree)
    for clade, date in dates_by_clade(tree).items():
        assert found[clade] == pytest.approx(date, abs=1e-4)


@pytest.mark.parametrize("sites", [None, 1_000])
@pytest.mark.parametrize("shape", ["rooted", "binary", "polytomies", "caterpillar", "star"])
@pytest.mark.parametrize("seed", range(3))
def test_an_exact_clock_comes_back_from_any_root(seed, shape, sites):
    tree, dates = clock(seed, shape)
    before = str(tree)
    moved = tree.root_at(tree.find("t3").parent, root_name=None)
    dated = lsq.date(moved, dates, sites=sites)
    assert_true(dated, tree)
    assert (dated.outliers, dated.root_to_tip_slope) == ((), pytest.approx(0.002))
    assert_true(tree.lsq.date(dates, root="keep", sites=sites), tree)
    assert str(tree) == before


def test_ranges_bounds_and_undated_tips_get_their_true_dates():
    tree, dates = clock(3)
    loose = {"t0": (dates["t0"] - 3, dates["t0"] + 0.1), "t1": (None, 2050), "t2": (1990, None)}
    del dates["t3"]
    dated = lsq.date(tree, dates | loose, sites=1_000)
    assert_true(dated, tree)
    row = dated.nodes.set_index("name").loc["t0"]
    assert loose["t0"][0] <= row["lower"] < row["date"] < row["upper"] <= loose["t0"][1]


def test_a_calibration_or_a_rate_dates_tips_of_one_age():
    tree = TreeNode.read(["((A:.1,B:.1):.2,(C:.2,D:.2):.1);"])
    for options in (
        {"dates": {("A", "B"): -10}},
        {"dates": dict.fromkeys("ABCD", 0), "rate": 0.01},
    ):
        dated = lsq.date(tree, **options)
        assert (dated.rate, dated.root_date) == pytest.approx((0.01, -30))
    ranged = lsq.date(tree, {("A", "B"): (-12, -8)}, sites=10_000)
    assert -36 <= ranged.root_date <= -24
    assert ranged.root_date_interval == pytest.approx((-36, -24), abs=3)


def test_a_calibration_binds():
    tree, dates = clock(4)
    node = tree.children[0] if tree.children[0].children else tree.children[1]
    clade = tuple(node.subset())
    dated = lsq.date(tree, dates | {clade: (None, node.date - 2)}, root="keep", sites=1_000)
    assert dated.time_tree.lca(clade).date == pytest.approx(node.date - 2)


def test_an_undated_outgroup_roots_the_tree_and_is_left_out():
    tree, dates = clock(5)
    whole = TreeNode(children=[TreeNode("Out", 0.3), *tree.copy().children[:]])
    dated = lsq.date(whole, dates, outgroup="Out")
    assert_true(dated, tree)
    assert (dated.n_taxa, "'Out'" in repr(dated)) == (12, True)


@pytest.mark.parametrize("slip", [-10, 10])
def test_a_wrong_date_is_named_and_set_aside(slip):
    tree, dates = clock(6)
    wrong = dates | {"t4": dates["t4"] + slip}
    with pytest.warns(lsq.LsqWarning, match=rf"'t4'.*fits {dates['t4']:.6g}"):
        dated = lsq.date(tree, wrong)
    assert_true(dated, tree)
    with pytest.warns(lsq.LsqWarning):
        kept = lsq.date(tree, wrong, outliers="keep")
    assert (dated.outliers, kept.outliers, kept.time_tree.find("t4").date) == (
        ("t4",),
        ("t4",),
        wrong["t4"],
    )


@pytest.mark.filterwarnings("ignore:The date does not fit")
@pytest.mark.parametrize(("kind", "spread"), [("ladder", 0.0), ("relaxed bush", 0.4)])
def test_simulated_outbreaks_get_their_rate_spread_and_order(kind, spread):
    found = []
    for seed in range(801, 805):
        true = outbreak(kind, seed)
        dated = lsq.date(io.StringIO(true.fasta), true.dates, seed=0)
        nodes = dated.nodes
        above = nodes.loc[nodes["parent"][:-1]]
        for column in ("date", "lower", "upper"):
            assert (above[column].to_numpy() <= nodes[column][:-1]).all()
        found.append(
            (
                dated.rate / RATE,
                dated.rate_spread,
                dated.rate_interval[0] < RATE < dated.rate_interval[1],
            )
        )
    assert_allclose(np.mean(found, axis=0), (1, spread, 1), atol=0.26)
    assert np.mean(found, axis=0)[0] == pytest.approx(1, abs=0.08)


def test_what_cannot_be_dated_is_named():
    tree = TreeNode.read(["((A:1,B:2):1,(C:3,D:5):2);"])
    dates = {"A": 2004, "B": 2006, "C": 2010, "D": 2014}
    for fault, given, options in (
        ("no temporal signal", {name: -date for name, date in dates.items()}, {"root": "keep"}),
        ("one date would meet all", dict.fromkeys("ABCD", 2000), {}),
        (
            "'A.*B.*' is no earlier than 2005.*'A'.*2004",
            dates | {("A", "B"): 2005},
            {"root": "keep"},
        ),
        ("contradict.*C.*D", dates | {(): (2003, None), ("C", "D"): (None, 2001)}, {}),
        ("open on one side", {("A", "B"): (None, -5)}, {"root": "keep"}),
        ("rate must be a positive", dates, {"rate": 0}),
        ("root must be", dates, {"root": "midpoint"}),
    ):
        with pytest.raises(lsq.InputError, match=fault):
            lsq.date(tree, given, **options)
    with pytest.raises(lsq.InputError, match=r"no length on 1 edge.*'B'"):
        lsq.date(TreeNode.read(["((A:1,B):1,(C:3,D:5):2);"]), dates)


def test_a_deep_ladder_needs_no_recursion():
    tree, dates = clock(7, "caterpillar", 1_500)
    dated = pickle.loads(pickle.dumps(lsq.date(tree, dates, sites=10_000)))
    assert (dated.rate, dated.root_date) == pytest.approx((0.002, 2000))
    assert dated.to_nexus().count("&date=") == 2_999


def test_the_command_writes_a_time_tree_a_table_and_pictures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("virus.fasta", "virus.csv"):
        shutil.copy(ROOT / "examples" / name, name)
    line = "date virus.fasta virus.csv --seed 1 --nodes n.tsv --plot p.png"
    assert main(line.split()) == 0
    out, err = capsys.readouterr()
    dated = lsq.date("virus.fasta", "virus.csv", seed=1)
    assert (out, f"{dated.rate:.5g}" in err) == (dated.to_nexus(), True)
    assert dated.rate_interval[0] < 0.002 < dated.rate_interval[1]
    assert dated.root_date_interval[0] < 1998 < dated.root_date_interval[1]
    bar = re.findall(r"CI_height={(.*?),(.*?)}", out)[-1]
    assert_allclose(
        dated.nodes["date"].max() - np.array(bar, float), dated.root_date_interval[::-1]
    )
    table = pd.read_table("n.tsv")
    assert_allclose(table["date"], [node.date for node in dated.time_tree.postorder()])
    assert table["calendar_date"].iloc[-1].startswith(str(math.floor(dated.root_date)))
    lsq.infer("virus.fasta", seed=1).write("t.nwk")
    assert (
        main(
            [
                "date",
                "t.nwk",
                "virus.csv",
                "--sites",
                str(lsq.Sequences("virus.fasta").sites),
                "-o",
                "o.nwk",
            ]
        )
        == 0
    )
    assert lsq.read_trees("o.nwk")[0].total_length() == pytest.approx(dated.length)
    assert main(["date", "t.nwk", "virus.csv", "--gamma", "1"]) == 1


def test_a_dated_outgroup_is_no_outlier_wherever_the_root_is_on_its_edge():
    tree, dates = clock(8)
    whole = TreeNode(children=[TreeNode("Out", 0.06), tree.copy()])
    whole.children[1].length = 0.02
    dated = lsq.date(whole, dates | {"Out": 2020.0}, outgroup="Out", sites=10_000)
    assert (dated.root_date, dated.outliers) == (pytest.approx(1990), ())


@pytest.mark.filterwarnings("ignore:The date does not fit")
def test_dates_known_only_to_the_year_do_not_raise_the_rate():
    ratios = []
    for seed in range(811, 816):
        true = outbreak("ladder", seed, sampling=4, population=1, taxa=100, sites=3_000)
        found = lsq.infer(io.StringIO(true.fasta), seed=0)
        years = {name: (date // 1, date // 1 + 1) for name, date in true.dates.items()}
        ratios.append(lsq.date(found, years).rate / RATE)
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_what_the_dates_cannot_say_is_said():
    tree = TreeNode.read(["((A:.01,B:.02):.01,(C:.03,D:.05):.02);"])
    with pytest.warns(lsq.LsqWarning, match="hardly say where the root is"):
        lsq.date(tree, {"A": 2000.0}, rate=0.005, sites=1_000)
    with pytest.raises(lsq.InputError, match=r"too few dates.*sites"):
        lsq.date(tree, {"A": 2000.0, "D": 2010.0}, root="keep")
    counts = TreeNode.read(["((A:10,B:20):10,(C:30,D:50):20);"])
    with pytest.warns(lsq.LsqWarning, match="counts of changes"):
        lsq.date(counts, {"A": 4, "B": 6, "C": 10, "D": 14}, sites=1_000)


def test_a_date_in_the_input_is_replaced_and_other_annotations_stay():
    text = "((A[&rate=1,date=9]:1,B[&date=9,host=x]:2):1,(C:3,D:5):2);"
    dated = lsq.date(io.StringIO(text), {"A": 2004, "B": 2006, "C": 2010, "D": 2014})
    assert re.findall(r"\[&(?!date=20)[^]]*", dated.to_nexus()) == ["[&rate=1", "[&host=x"]
    assert dated.nodes["calendar_date"].iloc[-1] == "2000-01-01"


@pytest.mark.filterwarnings("ignore::skbio_lsq.LsqWarning")
@pytest.mark.parametrize(("month", "day"), [("2004-01", "2004-01-31"), ("2009-12", "2009-12-01")])
def test_a_tip_at_an_end_of_its_month_is_shown_within_it(month, day):
    tree = newick("((A:0.01,B:0.02):0.01,((C:0.03,E:0.04):0.01,D:0.05):0.01);")
    dates = {"A": 2002.0, "B": 2003.0, "C": 2005.0, "D": 2006.0, "E": month}
    tip = lsq.date(tree, dates, root="keep", sites=5000).nodes.set_index("name").loc["E"]
    assert tip["calendar_date"] == day
    assert tip["calendar_lower"][:7] == tip["calendar_upper"][:7] == month


def test_a_named_root_with_one_child_is_not_dropped_in_silence():
    tree = newick("(((A:1,B:2):1,(C:3,D:5):2):1)R;")
    with pytest.warns(lsq.LsqWarning, match="'R' has one child"):
        lsq.date(tree, {"R": 1998, "A": 2004, "B": 2006, "C": 2010, "D": 2014})


def test_a_root_with_no_earliest_date_gets_a_warning():
    tree = newick("((A:1,B:2.2):1,(C:3,D:4.7):2);")
    with pytest.warns(lsq.LsqWarning, match="no limit to how old"):
        dated = lsq.date(
            tree, {"A": 2004, "B": 2006, "C": 2010, "D": 2014}, root="keep", level=0.9999
        )
    assert dated.root_date_interval[0] == -np.inf
