import pickle
import subprocess
import sys
from importlib.metadata import distribution

import cogent3
import numpy as np
import pytest
from cogent3 import get_app, open_data_store
from cogent3.evolve.fast_distance import DistanceMatrix

import skbio_lsq as lsq

from .manual import ROOT, example, with_examples

FASTA = ROOT / "examples/simulated.fasta"
ODD = ["a b", "c_d", "e'f", "g(1),h:2;", "root", "edge.0", "95", "é [x]", 'i"j', "k/l"]


@pytest.fixture(scope="module")
def alignment():
    return cogent3.load_aligned_seqs(FASTA, moltype="dna")


def edges(tree):
    """Of either library's tree."""
    return {
        frozenset(tip.name for tip in node.tips(include_self=True)): (node.length, node.support)
        for node in tree.postorder(include_self=False)
    }


def test_the_manuals_example(tmp_path, monkeypatch):
    monkeypatch.chdir(with_examples(tmp_path))
    exec(example("cogent3", "python"), scope := {})
    assert sorted(scope["tree"].get_tip_names()) == sorted(lsq.Sequences(FASTA).ids)
    assert scope["fitted"].total_length() > 0


def test_listing_the_apps_loads_nothing_of_ours_and_there_is_no_hook():
    code = """if True:
        import sys, cogent3
        assert {"lsq_fit", "lsq_infer"} <= set(cogent3.available_apps().columns["name"])
        cogent3.app_help("lsq_infer")
        assert not {"skbio", "skbio_lsq"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", code], check=True)
    groups = {point.group for point in distribution("skbio-lsq").entry_points}
    assert [group for group in groups if "cogent3" in group] == ["cogent3.app"]


def test_infer_gives_the_librarys_tree(alignment):
    options = {"outgroup": "Outgroup", "replicates": 20, "seed": 1}
    app = pickle.loads(pickle.dumps(get_app("lsq_infer", **options)))
    assert edges(app(alignment)) == edges(lsq.infer(FASTA, **options).tree)


@pytest.mark.parametrize("form", ["object", "text", "path"])
def test_fit_gives_the_librarys_lengths(form, alignment):
    path = ROOT / "examples/species.nwk"
    tree = {"object": cogent3.load_tree(path), "text": path.read_text(), "path": path}[form]
    found = get_app("lsq_fit", tree, "fm", nonnegative=True, metric="tn93")(alignment)
    expected = lsq.fit(lsq.read_trees(path)[0], lsq.Sequences(FASTA, "tn93"), "fm", True)
    assert edges(found) == edges(expected.tree)


@pytest.mark.parametrize("convert", [str, cogent3.make_tree])
def test_fit_keeps_names_and_supports_and_passes_over_missing_pairs(convert):
    values = np.array([[0, 3, 8, 9], [3, 0, 9, 10], [8, 9, 0, 7], [9, 10, 7, 0]], float)
    values[0, 3] = values[3, 0] = np.nan
    app = get_app("lsq_fit", convert("((A,B)95,(C,D)clade);"))
    tree = app(DistanceMatrix.from_array_names(values, list("ABCD")))
    assert (tree.children[0].support, tree.children[1].name) == (95, "clade")
    assert tree.total_length() == pytest.approx(14)


def test_odd_names_stay_whole(alignment):
    rows = [row.replace("-", "?") for row in alignment.to_dict().values()]
    renamed = cogent3.make_aligned_seqs(dict(zip(ODD, rows, strict=True)), moltype="dna")
    tree = get_app("lsq_infer", outgroup="e'f", seed=1)(renamed)
    by_distances = get_app("fast_slow_dist", fast_calc="tn93", moltype="dna")
    fitted = (by_distances + get_app("lsq_fit", tree))(renamed)
    for each in (tree, fitted):
        assert sorted(each.get_tip_names()) == sorted(ODD)
        assert len({node.name for node in each.postorder()}) == 19


@pytest.mark.parametrize("writer", ["write_json", "write_db"])
@pytest.mark.parametrize("through", [[], ["fast_slow_dist"]])
def test_apps_compose_with_loaders_and_writers(writer, through, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/good.fasta").write_text(FASTA.read_text().replace("Alpha", "Al_pha"))
    (tmp_path / "in/lone.fasta").write_text(">a\nACGT----\n>b\n----ACGT\n>c\n----ACGA\n")
    is_json = writer == "write_json"
    where = {"suffix": "json"} if is_json else {}
    out = open_data_store(tmp_path / ("out" if is_json else "out.sqlitedb"), mode="w", **where)
    app = get_app("load_aligned", moltype="dna")
    for name in through:
        app += get_app(name, fast_calc="tn93", moltype="dna")
    app = app + get_app("lsq_infer", outgroup="Outgroup") + get_app(writer, out)
    done = app.apply_to(open_data_store(tmp_path / "in", suffix="fasta"), logger=False)
    [good], [bad] = done.completed, done.not_completed
    tree = get_app("load_json" if is_json else "load_db")(good)
    assert "Al_pha" in tree.get_tip_names()
    assert tree.total_length() == pytest.approx(lsq.infer(FASTA, seed=1).length, 0.3)
    assert "lone" in bad.unique_id
    if not is_json:
        out.close()


@pytest.mark.parametrize(
    ("moltype", "options", "message"),
    [("text", {}, "moltype 'dna'"), ("dna", {"outgroup": "Alpa"}, "did you mean 'Alpha'")],
)
def test_a_failure_says_why(moltype, options, message):
    result = get_app("lsq_infer", **options)(cogent3.load_aligned_seqs(FASTA, moltype=moltype))
    assert not result
    assert message in result.message
