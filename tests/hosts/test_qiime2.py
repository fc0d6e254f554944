"""The plugin in a real QIIME 2, by API and by command. ``make test-qiime2`` runs this."""

import os
import subprocess
import sys
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
from qiime2 import Artifact
from qiime2.plugins import lsq as q2
from qiime2.sdk import PluginManager
from skbio import DistanceMatrix, TreeNode
from skbio.diversity.alpha import faith_pd
from skbio.diversity.beta import unweighted_unifrac

import skbio_lsq as lsq
from skbio_lsq._hosts.qiime2 import actions

from .manual import ROOT, example, with_examples

FASTA = ROOT / "examples/simulated.fasta"
ROWS = [str(row) for row in lsq.read_alignment(FASTA)]
PRIMATES = lsq.read_distances(ROOT / "examples/primates.phy")
IDS = ["a_b", "007", "1e5", "4b5eeb300368260019c1fbc7a3c718fc", "it's", "x:(1),y;", "_c__d"]
# Additive on ((A:1,B:2):4,C:3,(D:1,E:2):2).
FIVE = DistanceMatrix([3, 8, 8, 9, 9, 9, 10, 6, 7, 3], ids="ABCDE")


def aligned(ids, rows, kind="AlignedSequence"):
    """Imported from a file, as a user's would be."""
    Path("in.fasta").write_text("".join(f">{i}\n{r}\n" for i, r in zip(ids, rows, strict=False)))
    return Artifact.import_data(f"FeatureData[{kind}]", "in.fasta")


def phylogeny(newick, kind):
    Path("in.nwk").write_text(newick + "\n")
    return Artifact.import_data(f"Phylogeny[{kind}]", "in.nwk")


def matrix(distances):
    return Artifact.import_data("DistanceMatrix", distances)


def tree_in(artifact, kind, children=None):
    """As the next action would read it, once its type and its root are checked."""
    artifact.validate("max")
    assert str(artifact.type) == f"Phylogeny[{kind}]"
    tree = artifact.view(TreeNode)
    if children is None and kind == "Unrooted":
        assert len(tree.children) >= 3
    else:
        assert len(tree.children) == (children or 2)
    return tree


def names(tree):
    return sorted(tip.name for tip in tree.tips())


def labels(tree):
    """The label of each split, which is known by its side that lacks the first name."""
    every = frozenset(names(tree))
    found = {}
    for node in tree.non_tips():
        if node.name is not None:
            side = node.subset()
            found[every - side if min(every) in side else side] = node.name
    return found


def assert_same(tree, result):
    expected = TreeNode.read([result.to_newick()])
    ids = names(expected)
    assert names(tree) == ids
    np.testing.assert_allclose(tree.cophenet(ids).data, expected.cophenet(ids).data, atol=1e-9)
    assert labels(tree) == labels(expected)
    if len(tree.children) == 2:
        depths = [[each.find(name).depth() for name in ids] for each in (tree, expected)]
        np.testing.assert_allclose(*depths, atol=1e-9)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def alignment():
    return Artifact.import_data("FeatureData[AlignedSequence]", FASTA)


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """With a new cache of commands, since an old one would hide changes to the plugin."""
    home = str(tmp_path_factory.mktemp("qiime"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = os.environ | {"PATH": path, "XDG_CONFIG_HOME": home, "TMPDIR": home}
    env.pop("CONDA_PREFIX", None)

    def run(script, status=0):
        done = subprocess.run(["sh", "-ec", script], env=env, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    return run


def test_the_installed_plugin_has_help_and_a_citation():
    assert Path(lsq.__file__).is_relative_to(sys.prefix)
    plugin = PluginManager().plugins["lsq"]
    assert plugin.version == lsq.__version__
    assert [each.fields["volume"] for each in plugin.citations] == ["105"]
    assert set(plugin.actions) == {"infer_from_alignment", "infer_from_distances", "fit_lengths"}
    for action in plugin.actions.values():
        specs = [*action.signature.signature_order.values(), *action.signature.outputs.values()]
        assert all(spec.has_description() for spec in specs)


def test_the_library_imports_no_host_and_the_plugin_no_backend(shell):
    code = (
        "import sys, skbio_lsq; print('qiime2' in sys.modules); import qiime2.plugins.lsq; "
        "print([m for m in sys.modules if m.startswith('skbio_lsq_')])"
    )
    assert shell(f'python -c "{code}"').stdout.split() == ["False", "[]"]


@pytest.mark.parametrize(
    ("options", "keywords", "kind"),
    [
        ({}, {}, "Unrooted"),
        ({"root": "midpoint"}, {"root": "midpoint"}, "Rooted"),
        ({"root": "outgroup", "outgroup": ["Outgroup"]}, {"outgroup": "Outgroup"}, "Rooted"),
    ],
)
def test_a_tree_from_an_alignment_is_the_librarys(alignment, options, keywords, kind):
    (found,) = q2.actions.infer_from_alignment(alignment, replicates=20, seed=3, **options)
    tree = tree_in(found, kind)
    assert_same(tree, lsq.infer(FASTA, replicates=20, seed=3, **keywords))
    assert len(labels(tree)) >= 7
    assert any("mihaescu" in each.fields["author"].lower() for each in found.citations)


@pytest.mark.parametrize(
    ("options", "keywords", "kind"),
    [
        ({}, {}, "Unrooted"),
        ({"root": "midpoint"}, {"root": "midpoint"}, "Rooted"),
        ({"root": "outgroup", "outgroup": ["Bovine"]}, {"outgroup": "Bovine"}, "Rooted"),
    ],
)
def test_a_tree_from_distances_is_the_librarys(options, keywords, kind):
    (found,) = q2.actions.infer_from_distances(matrix(PRIMATES), **options)
    assert_same(tree_in(found, kind), lsq.infer(PRIMATES, seed=0, **keywords))


def test_protein():
    rows = [row.translate(str.maketrans("ACGT", "LEFK")) for row in ROWS]
    (found,) = q2.actions.infer_from_alignment(aligned(IDS, rows, "AlignedProteinSequence"))
    assert_same(tree_in(found, "Unrooted"), lsq.infer("in.fasta", seed=0))


def test_feature_ids_come_out_whole_and_serve_diversity_metrics():
    (found,) = q2.actions.infer_from_alignment(aligned(IDS, ROWS), root="midpoint", replicates=5)
    tree = tree_in(found, "Rooted")
    assert names(tree) == sorted(IDS)
    assert faith_pd([1] * 7, IDS, tree) == pytest.approx(tree.total_length())
    assert 0 < unweighted_unifrac([1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1, 1], IDS, tree) < 1


def test_ids_that_differ_in_a_space_and_an_underscore_stay_apart():
    distances = DistanceMatrix(FIVE.data, ["a b", "a_b", "c d_e", "12", "f g"])
    (found,) = q2.actions.infer_from_distances(matrix(distances))
    (fitted,) = q2.actions.fit_lengths(found, matrix(distances))
    for each in (found, fitted):
        paths = tree_in(each, "Unrooted").cophenet(list(distances.ids))
        np.testing.assert_allclose(paths.data, FIVE.data)


def test_bare_underscores_in_a_given_tree_take_the_matrixs_spelling():
    ids = ["a_1", "b 2", "c_3 x", "004", "E"]
    given = phylogeny("((a_1,b_2),c_3_x,(004,E));", "Unrooted")
    (fitted,) = q2.actions.fit_lengths(given, matrix(DistanceMatrix(FIVE.data, ids)))
    assert names(tree_in(fitted, "Unrooted")) == sorted(ids)


@pytest.mark.parametrize("rows", [(0, 0, 0, 0), (0, 0, 1, 1), (0, 0, 0, 1), (0, 0, 1, 2, 3, 3)])
@pytest.mark.parametrize(("root", "kind"), [("none", "Unrooted"), ("midpoint", "Rooted")])
def test_identical_sequences_each_get_a_tip(rows, root, kind):
    (found,) = q2.actions.infer_from_alignment(
        aligned(IDS, [ROWS[row] for row in rows]), root=root, replicates=3
    )
    tree = tree_in(found, kind)
    assert names(tree) == sorted(IDS[: len(rows)])
    assert tree.find(IDS[0]).distance(tree.find(IDS[1])) == pytest.approx(0, abs=1e-12)
    assert all(node.length >= 0 for node in tree.traverse(include_self=False))


def test_over_a_thousand_features_are_grown_into_a_rooted_tree():
    rng = np.random.default_rng(1)
    rows = [rng.choice(list("ACGT"), 250)]
    while len(rows) < 1100:
        row = rows[rng.integers(len(rows))].copy()
        row[rng.integers(200, size=5)] = rng.choice(list("ACGT"), 5)
        rows.append(row)
    ids = [rng.bytes(16).hex() for _ in rows]
    (found,) = q2.actions.infer_from_alignment(aligned(ids, map("".join, rows)), root="midpoint")
    expected = lsq.infer("in.fasta", root="midpoint", seed=0)
    assert isinstance(expected, lsq.GrownTree)
    tree = tree_in(found, "Rooted")
    assert_same(tree, expected)
    assert faith_pd([1] * len(ids), ids, tree) == pytest.approx(tree.total_length())


def test_a_dot_is_a_gap():
    def with_gaps(gap):
        return aligned(IDS, [gap * 9 * i + row[9 * i :] for i, row in enumerate(ROWS)])

    (found,) = q2.actions.infer_from_alignment(with_gaps("."))
    with_gaps("-")
    assert_same(tree_in(found, "Unrooted"), lsq.infer("in.fasta", seed=0))


@pytest.mark.parametrize("model", ["ols", "fm", "bme"])
def test_lengths_are_the_librarys(model):
    tree = lsq.read_trees(ROOT / "examples/primates.nwk")[0]
    given = Artifact.import_data("Phylogeny[Unrooted]", tree)
    (fitted,) = q2.actions.fit_lengths(given, matrix(PRIMATES), model=model)
    assert_same(tree_in(fitted, "Unrooted"), lsq.fit(tree, PRIMATES, model, nonnegative=True))


def test_lengths_are_negative_only_on_request():
    given = phylogeny("((A,D),C,(B,E));", "Unrooted")
    least = []
    for options in ({}, {"nonnegative": False}):
        (fitted,) = q2.actions.fit_lengths(given, matrix(FIVE), **options)
        least.append(min(node.length for node in tree_in(fitted, "Unrooted").non_tips()))
    assert least[0] == 0 > least[1]


@pytest.mark.parametrize("newick", ["((A,B)90,(C,(D,E)80)90);", "((A,B)90,C,(D,E)80);"])
def test_a_rooted_tree_keeps_its_root(newick):
    given = TreeNode.read([newick])
    (fitted,) = q2.actions.fit_lengths(phylogeny(newick, "Rooted"), matrix(FIVE))
    tree = tree_in(fitted, "Rooted", len(given.children))
    assert tree.subsets() == given.subsets()
    assert_same(tree, lsq.fit(given, FIVE, nonnegative=True))


@pytest.mark.parametrize(
    "newick",
    [
        "((A,B)90,(C,(D,E)80));",
        "((A,B),(C,(D,E)80)90);",
        "(A,(B,(C,(D,E)80)90));",
        "(((A,B)90,C,(D,E)80));",
        "((B,(C,(D,E)80)90))A;",
    ],
)
def test_an_unrooted_tree_comes_out_unrooted_however_it_was_written(newick):
    (fitted,) = q2.actions.fit_lengths(phylogeny(newick, "Unrooted"), matrix(FIVE))
    tree = tree_in(fitted, "Unrooted")
    np.testing.assert_allclose(tree.cophenet(list(FIVE.ids)).data, FIVE.data)
    assert labels(tree) == {frozenset("CDE"): "90", frozenset("DE"): "80"}


@pytest.mark.parametrize("kind", ["Rooted", "Unrooted"])
@pytest.mark.parametrize(
    ("options", "side"),
    [({"root": "midpoint"}, "AB"), ({"root": "outgroup", "outgroup": ["D", "E"]}, "DE")],
)
def test_a_given_tree_takes_a_new_root(kind, options, side):
    given = phylogeny("(A,(B,(C,(D,E)80)90));", kind)
    tree = tree_in(q2.actions.fit_lengths(given, matrix(FIVE), **options).fitted_tree, "Rooted")
    assert frozenset(side) in [child.subset() for child in tree.children]
    assert labels(tree) == {frozenset("CDE"): "90", frozenset("DE"): "80"}


def test_pruning_a_side_of_the_root_leaves_a_root_with_two_children():
    given = phylogeny("(X,((A,B),(C,(D,E))));", "Rooted")
    with pytest.raises(lsq.InputError, match=r"'X'.*prune=True"):
        q2.actions.fit_lengths(given, matrix(FIVE))
    with pytest.warns(lsq.LsqWarning, match="'X'"):
        (fitted,) = q2.actions.fit_lengths(given, matrix(FIVE), prune=True)
    assert names(tree_in(fitted, "Rooted")) == list("ABCDE")


def test_a_sequence_of_gaps_is_named_or_dropped():
    given = aligned(IDS, [*ROWS[:6], "." * len(ROWS[0])])
    with pytest.raises(lsq.InputError, match=r"_c__d.*prune=True"):
        q2.actions.infer_from_alignment(given)
    with pytest.warns(lsq.LsqWarning, match="_c__d"):
        (found,) = q2.actions.infer_from_alignment(given, prune=True)
    assert names(tree_in(found, "Unrooted")) == sorted(IDS[:6])


def test_a_warning_drops_advice_that_needs_another_parameter():
    varied = [site for site in zip(*ROWS[:7], strict=True) if len(set(site)) > 1]
    given = aligned(IDS, map("".join, zip(*varied, strict=True)))
    with pytest.warns(lsq.LsqWarning, match="constant_sites") as original:
        lsq.Sequences(StringIO(Path("in.fasta").read_text()))
    with pytest.warns(lsq.LsqWarning) as caught:
        q2.actions.infer_from_alignment(given)
    assert original.pop(lsq.LsqWarning).message.cause in [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"root": "outgroup"}, "root='outgroup' needs the IDs in outgroup"),
        ({"outgroup": ["A"]}, "outgroup needs root='outgroup'"),
        ({"root": "midpoint", "outgroup": ["A"]}, "outgroup needs root='outgroup'"),
        ({"root": "outgroup", "outgroup": ["Z"]}, "'Z'"),
    ],
)
def test_a_wrong_rooting_is_refused(options, message):
    with pytest.raises(lsq.InputError, match=message):
        q2.actions.infer_from_distances(matrix(FIVE), **options)


@pytest.mark.parametrize("before", [None, 7])
@pytest.mark.parametrize(("asked", "used"), [(2, 2), ("auto", 5)])
def test_threads_are_used_and_restored(before, asked, used, monkeypatch):
    seen = []

    def infer(*arguments, **options):
        seen.append(lsq.get_num_threads())
        return lsq.infer(*arguments, **options)

    monkeypatch.setattr(actions, "infer", infer)
    monkeypatch.setenv("SKBIO_LSQ_NUM_THREADS", "5")
    lsq.set_num_threads(before)
    try:
        q2.actions.infer_from_distances(matrix(FIVE), n_threads=asked)
        with pytest.raises(lsq.InputError):
            q2.actions.infer_from_distances(matrix(FIVE), "outgroup", ["Z"], n_threads=asked)
        monkeypatch.setenv("SKBIO_LSQ_NUM_THREADS", "6")
        assert (seen, lsq.get_num_threads()) == ([used, used], before or 6)
    finally:
        lsq.set_num_threads(None)


def test_the_manuals_example_runs(shell):
    with_examples(Path())
    shell(example("QIIME 2", "sh"))
    expected = lsq.infer(FASTA, root="midpoint", replicates=100, seed=0)
    assert_same(tree_in(Artifact.load("rooted-tree.qza"), "Rooted"), expected)
    assert_same(TreeNode.read("exported/tree.nwk"), expected)


def test_the_command_gives_help_and_the_citation(shell):
    assert "--p-n-threads" in shell("qiime lsq fit-lengths --help").stdout
    assert "Combinatorics of least-squares trees" in shell("qiime lsq --citations").stdout


def test_the_command_roots_on_ids_that_look_like_numbers(shell):
    distances = DistanceMatrix(FIVE.data, ["007", "1e5", "a_b", "c d", "12"])
    matrix(distances).save("dm.qza")
    shell(
        "qiime lsq infer-from-distances --i-distance-matrix dm.qza --p-n-threads auto "
        "--p-root outgroup --p-outgroup 007 1e5 --o-tree tree.qza"
    )
    expected = lsq.infer(distances, outgroup=["007", "1e5"], seed=0)
    assert_same(tree_in(Artifact.load("tree.qza"), "Rooted"), expected)


def test_the_command_names_its_flags_and_shows_each_warning_once(shell):
    matrix(FIVE).save("dm.qza")
    phylogeny("((A,B),C,(D,(E,Stray)));", "Unrooted").save("given.qza")
    command = (
        "qiime lsq fit-lengths --i-tree given.qza --i-distance-matrix dm.qza --o-fitted-tree t"
    )
    error = shell(command, status=1).stderr
    assert "--p-prune" in error
    assert "prune=" not in error
    for flag, times in [("", 1), ("--verbose", 1), ("--quiet", 0)]:
        assert shell(f"{command} --p-prune {flag}").stderr.count("'Stray'") == times
    tree = tree_in(Artifact.load("t.qza"), "Unrooted")
    np.testing.assert_allclose(tree.cophenet(list(FIVE.ids)).data, FIVE.data)
