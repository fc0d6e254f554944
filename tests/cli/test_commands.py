import io
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skbio_lsq as lsq
from skbio_lsq._cli import main

from .. import samples
from ..helpers import ROOT, assert_lengths, names, noise, python

TREES = "((Ant,Bee),Cow,(Dog,Eel));\n((Ant,Cow),Bee,(Dog,Eel));\n((Ant,Bee),Eel,(Dog,Cow));\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.csv").write_text(samples.table())
    (tmp_path / "all.nwk").write_text(TREES)
    (tmp_path / "one.nwk").write_text(TREES.split()[1])

    def run(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return run


def table_of(text):
    return pd.read_csv(io.StringIO(text), sep="\t", index_col=0, converters={"rss": float})


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("-m bme --backend numpy --threads 1", {"model": "bme"}),
        ("--model fm:floor=2 --nonnegative", {"model": lsq.Power(2, floor=2), "nonnegative": True}),
        ("--model jc:500 --min-length 0.25", {"model": lsq.JukesCantor(500), "min_length": 0.25}),
        ("--variances d.csv", {"model": lsq.Power(1)}),
        (
            "--taxon-variances t.txt",
            {"model": lsq.TaxonWeighted(dict(zip(samples.TAXA, range(1, 6), strict=True)))},
        ),
    ],
)
def test_fit_mirrors_the_keywords(run, flags, options, tmp_path):
    (tmp_path / "t.txt").write_text(
        "name,variance\n" + "".join(f"{n}, {v}\n" for v, n in enumerate(samples.TAXA, 1))
    )
    expected = lsq.fit(lsq.read_trees("one.nwk")[0], lsq.read_distances("d.csv"), **options)
    assert_lengths(
        lsq.read_trees(io.StringIO(run(f"fit d.csv one.nwk {flags}").out))[0], expected.tree
    )


def test_fit_notes_go_to_standard_error(run):
    out, err = run("fit d.csv one.nwk")
    assert (out.count("\n"), "negative edges; --nonnegative" in err) == (1, True)
    assert (
        run("fit d.csv all.nwk").out.split()[1]
        == run("fit d.csv all.nwk --tree-index 1").out.strip()
        == out.strip()
    )
    assert "note: The root has three" in run("fit d.csv one.nwk --ultrametric").err


def test_edges_and_bootstrap(run, tmp_path):
    (tmp_path / "boot.phy").write_text(samples.phylip() + samples.phylip().replace("13.0", "12.0"))
    assert run("fit d.csv one.nwk --edges e.tsv --bootstrap boot.phy -o out.nwk").out == ""
    edges = table_of((tmp_path / "e.tsv").read_text())
    assert edges["length"].sum() == pytest.approx(lsq.read_trees("out.nwk")[0].total_length())
    assert (edges["bootstrap_lower"] <= edges["bootstrap_upper"]).all()


def test_score(run):
    scores = lsq.score("all.nwk", lsq.read_distances("d.csv"))
    assert table_of(run("score d.csv all.nwk").out)["rss"].tolist() == scores.rss.tolist()
    assert table_of(run("score d.csv all.nwk --burnin 0.4").out).index.tolist() == [1, 2]
    top = table_of(run("score d.csv all.nwk --top 2 --criterion length --best best.nwk").out)
    assert top.index.tolist() == scores.ranking("length")[:2].tolist()
    assert lsq.read_trees("best.nwk")[0].total_length() == pytest.approx(scores.length.min())


def test_search(run):
    out, err = run("search d.csv --seed 1 --start one.nwk")
    assert_lengths(
        lsq.read_trees(io.StringIO(out))[0], lsq.search(lsq.read_distances("d.csv")).tree
    )
    assert "exhaustive" in err


def test_backends_and_demo(run):
    assert "numba    available" in run("backends").out
    out, err = run("demo")
    assert (out, err) == (run("demo").out, "")
    inferred, ranked = out.split("score: ")
    assert all(part in inferred for part in ("infer: ", "-Outgroup", "/100-", "5 of the 5 true"))
    estimates = [line.split()[-2:] for line in inferred.strip().splitlines()[-3:]]
    assert all(0.75 < float(found) / float(true) < 1.25 for found, true in estimates)
    assert all(
        part in ranked for part in ("945", "PHYLIP", "(Gibbon,(Orang,(Gorilla,(Chimp,Human))))")
    )


def test_names_are_never_formulas_or_markup(run, tmp_path):
    (tmp_path / "t.nex").write_text(f"#NEXUS begin trees; tree '=cmd<b>' = {TREES.split()[0]} end;")
    assert table_of(run("score d.csv t.nex").out)["name"].tolist() == ["'=cmd<b>"]
    html = lsq.score("t.nex", lsq.read_distances("d.csv"))._repr_html_()
    assert ("<b>" in html, "&lt;b&gt;" in html) == (False, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit one.nwk d.csv", "swapped"),
        ("fit d.csv d.csv", "swapped"),
        ("fit d.csv nowhere", "nowhere: No such file"),
        ("fit . one.nwk", "directory"),
        ("fit - -", "Only one file"),
        ("fit d.csv one.nwk -m fm:flor=1", "flor"),
        ("fit d.csv one.nwk -m fm:floor=x", "floor must be"),
        ("fit d.csv one.nwk --backend numba:x=1", "'x'"),
        ("fit d.csv one.nwk -o d.csv", "also an input"),
        ("fit d.csv one.nwk -o no/folder", "folder does not exist"),
        ("fit d.csv one.nwk --plot tree.doc", "picture format"),
        ("fit d.csv all.nwk --edges e.tsv", "--tree-index"),
        ("score d.csv all.nwk --backend tpu", "no backend 'tpu'"),
        ("search d.csv --start all.nwk", "takes one tree"),
    ],
)
def test_bad_input_gives_one_message(run, line, message):
    out, err = run(line, status=1)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_a_failed_write_leaves_what_was_there(run, tmp_path, monkeypatch):
    (tmp_path / "out.nwk").write_text("earlier")
    before = set(tmp_path.iterdir())

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    assert "out.nwk: No space left" in run("fit d.csv one.nwk -o out.nwk", status=1).err
    assert ((tmp_path / "out.nwk").read_text(), set(tmp_path.iterdir())) == ("earlier", before)


@pytest.mark.parametrize(
    "line", ["score d.csv all.nwk", "search d.csv", "fit d.csv one.nwk --plot-kind residuals"]
)
def test_pictures(run, line, tmp_path):
    run(f"{line} --plot picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_standard_input_and_a_closed_pipe(tmp_path, rng):
    trees = tmp_path / "trees.nwk"
    trees.write_text("".join(map(str, lsq.TreeBatch.random(names(5), 5000, rng))))
    text = noise(names(5), rng).to_data_frame().to_csv()
    assert python("-m", "skbio_lsq", "score", "-", trees, input=text).stdout.count("\n") == 5001
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [sys.executable, "-m", "skbio_lsq", "score", "-", trees], text=True, **pipes
    ) as process:
        process.stdout.close()
        assert process.communicate(text)[1] == ""


def test_advice_names_only_options_that_the_command_has(run, tmp_path):
    (tmp_path / "two.phy").write_text(samples.phylip() * 2)
    assert "--bootstrap" in run("fit two.phy one.nwk", status=1).err
    assert "--bootstrap" not in run("genes two.phy one.nwk --format table", status=1).err


def test_reading_options_and_nexus_output(run, tmp_path):
    paths = samples.table(
        taxa=[f"data/{name}.fna" for name in samples.TAXA], triangle="lower", blank="7"
    )
    (tmp_path / "p.csv").write_text(paths)
    assert "--strip-names" in run("fit p.csv one.nwk --triangle lower", status=1).err
    assert (
        run("fit p.csv one.nwk --triangle lower --strip-names").out == run("fit d.csv one.nwk").out
    )
    run("fit d.csv all.nwk -o all.nex")
    (tmp_path / "in.tre").write_text(run("fit d.csv all.nex").out)
    assert lsq.read_trees("in.tre").names == ("tree1", "tree2", "tree3")
    assert run("fit d.csv in.tre --output-format newick").out == run("fit d.csv all.nwk").out


@pytest.fixture
def aligned(tmp_path):
    shutil.copy(ROOT / "examples/simulated.fasta", tmp_path / "s.fasta")
    return lsq.Sequences(tmp_path / "s.fasta", "tn93", 0.5)


def test_from_an_alignment_to_a_rooted_tree_with_supports(run, aligned, tmp_path):
    flags = "--metric tn93 --gamma 0.5 --replicates 20 --seed 1"
    out = run(f"search s.fasta {flags} --outgroup Theta,Iota --edges e.tsv --plot t.svg").out
    replicates = aligned.replicates(20, 1)
    fit = lsq.search(aligned, seed=1, outgroup=["Theta", "Iota"], replicates=replicates)
    edges = table_of((tmp_path / "e.tsv").read_text())
    assert out.strip() == fit.to_newick()
    assert_allclose(edges["support"], fit.edges["support"])
    assert_allclose(
        edges["bootstrap_upper"], lsq.bootstrap(fit.tree, replicates, "bme").edges["upper"]
    )
    assert "<!-- 100 -->" in (tmp_path / "t.svg").read_text()

    (tmp_path / "t.nwk").write_text("".join(map(str, trees := lsq.TreeBatch.neighbors(fit.tree))))
    expected = lsq.confidence_set(trees, aligned, replicates)
    assert_allclose(
        table_of(run(f"score s.fasta t.nwk {flags} -m bme").out)["p_value"], expected["p_value"]
    )
    assert ")100:" in run(f"fit s.fasta t.nwk {flags} --tree-index 0 -m jc").out
    assert all(
        line.startswith("(Eta:") for line in run("fit s.fasta t.nwk --outgroup Eta").out.split()
    )


def test_infer(run, aligned, tmp_path):
    line = "infer s.fasta --replicates 10 --seed 1 --outgroup Outgroup --edges e.tsv --plot t.png"
    out, err = run(line + " --intervals")
    expected = lsq.infer("s.fasta", replicates=10, seed=1, outgroup="Outgroup", intervals=True)
    assert (out.strip(), "gamma shape" in err) == (expected.to_newick(), True)
    assert_allclose(
        table_of((tmp_path / "e.tsv").read_text())["bootstrap_upper"],
        expected.edges["bootstrap_upper"],
    )
    assert run("infer d.csv --seed 1").out.strip() == lsq.infer("d.csv", seed=1).to_newick()
    assert f"gamma {expected.gamma:.4g}" in run("search s.fasta --gamma auto").err


def test_distances_read_back_exactly(run, aligned, tmp_path):
    for name in ("d.tsv", "d.phy"):
        run(f"distances s.fasta --metric tn93 --gamma 0.5 -o {name}")
        assert lsq.read_distances(name) == aligned.distances
    run("distances s.fasta --metric tn93 --gamma 0.5 --replicates 3 --seed 1 -o r.phy")
    assert lsq.read_replicates("r.phy") == list(aligned.replicates(3, 1))
    (tmp_path / "odd.fasta").write_text(
        '>a long name, 1\nAAAAAAAA\n>a "b"\nCCCCCCCC\n>7\nAAAACCCC\n'
    )
    for name in ("d.tsv", "d.phy"):
        run(f"distances odd.fasta --metric jc69 -o {name}")
        dm = lsq.read_distances(name)
        assert (dm.ids, np.isnan(dm.data).sum()) == (("a long name, 1", 'a "b"', "7"), 2)


def test_options_for_the_other_kind_of_input_are_refused(run, aligned):
    assert "--gamma is for an alignment" in run("search d.csv --gamma 1", status=1).err
    assert "--replicates is for an alignment" in run("search d.csv --replicates 9", status=1).err
    assert "--similarity is for a matrix" in run("search s.fasta --similarity 1", status=1).err


@pytest.fixture
def examples(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def test_a_dated_tree(run, examples, tmp_path):
    line = "fit virus.fasta virus.nwk --dates virus.csv"
    assert "--root best" in run(line, status=1).err
    out, err = run(f"{line} --root best --replicates 10 --seed 1 --plot t.svg")
    fit = lsq.fit(
        lsq.read_trees("virus.nwk")[0], lsq.Sequences("virus.fasta"), dates="virus.csv", root="best"
    )
    assert_lengths(lsq.read_trees(io.StringIO(out))[0], fit.time_tree)
    assert f"{fit.rate:.5g} (95%: " in err
    assert all(f"<!-- {text} -->" in (tmp_path / "t.svg").read_text() for text in ("date", 2010))
    (tmp_path / "two.nwk").write_text((tmp_path / "virus.nwk").read_text() * 2)
    each = run("fit virus.fasta two.nwk --dates virus.csv --date-column 1 --root best").out
    assert_lengths(lsq.read_trees(io.StringIO(each))[1], fit.time_tree)


def test_dates_are_read_once_and_the_summary_names_their_column(run, data, tmp_path):
    files = f"{data}/layouts/clock.csv {data}/layouts/clock.nwk"
    assert (
        "from the column 'year'" in run(f"fit {files} --dates {data}/layouts/dates_decoy.csv").err
    )
    dates = pd.read_csv(data / "layouts/clock.dates.tsv", sep="\t", index_col=0)
    rounded = (dates.round() / 1000).to_csv(float_format="%.4f")
    (tmp_path / "kilo.csv").write_text(rounded)
    assert "root date  1.999" in run(f"fit {files} --dates kilo.csv").err


def test_a_start_gains_the_taxa_that_it_lacks(run, tmp_path):
    (tmp_path / "few.nwk").write_text("(Ant,Bee,Cow);")
    out, err = run("search d.csv --start few.nwk")
    assert ("Added 2 taxa" in err, "Eel" in out) == (True, True)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("fit d.csv all.nwk --dates t.csv --bootstrap b.phy", 1, "--bootstrap take one tree"),
        ("fit d.csv one.nwk --date-column 1", 0, "no effect without --dates"),
        ("fit d.csv one.nwk --plot-kind fitted", 0, "no effect without --plot"),
        ("fit d.csv one.nwk --seed 1", 0, "no effect without --replicates"),
        ("score d.csv all.nwk --output-format nexus", 0, "no effect without --best"),
        ("search simulated.fasta --bootstrap b.phy --matrix-index 1", 1, "is for a matrix"),
        ("genes genes.nwk species.nwk --gamma 1", 0, "--gamma has no effect"),
        ("genes genes.nwk species.nwk --symmetrize", 0, "--symmetrize has no effect"),
        ("fit d.csv one.nwk --sheet 1", 0, "is no workbook"),
    ],
)
def test_no_option_is_ignored_in_silence(run, examples, line, status, message, tmp_path):
    (tmp_path / "t.csv").write_text("".join(f"{n},{y}\n" for y, n in enumerate(samples.TAXA, 2000)))
    assert message in run(line, status).err


def test_a_clock_search(run, examples):
    expected = lsq.search(
        lsq.read_distances("primates.phy"), "fm", ultrametric=True, min_length=0.05
    )
    assert (
        run("search primates.phy -m fm --ultrametric --min-length 0.05").out.strip()
        == expected.to_newick()
    )


def test_genes(run, examples, tmp_path):
    expected = lsq.fit_genes(lsq.read_trees("species.nwk")[0], "genes.nwk", range(1, 21), True)
    for text in (
        "sites\n" + "".join(f"{n + 1}\n" for n in range(20)),
        "".join(f"{n},{n + 1}\n" for n in range(20)),
    ):
        (tmp_path / "w.txt").write_text(text)
        out, err = run(
            "genes genes.nwk species.nwk --weights w.txt --nonnegative --rates r.tsv --plot g.png"
        )
        assert (out.strip(), "worst genes  7 " in err) == (expected.to_newick(), True)
    assert_allclose(table_of((tmp_path / "r.tsv").read_text()), expected.genes)
    shutil.copy("simulated.fasta", "=second.fa")
    run("genes simulated.fasta =second.fa species.nwk --metric jc69 --rates r.tsv")
    assert table_of((tmp_path / "r.tsv").read_text())["weight"].to_dict() == {
        "simulated": 800,
        "'=second": 800,
    }
    assert "also an input" in run("genes genes.nwk species.nwk --rates genes.nwk", status=1).err
