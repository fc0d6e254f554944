import gzip
import json

import pytest

import skbio_lsq as lsq

from .manual import DATA, example, shell, with_examples

EXPORT = """
augur export v2 --tree tree.nwk --node-data dates.json {} --output auspice.json
augur validate export-v2 auspice.json
"""


def exported(folder):
    """Each node's attributes, by name, with the root first."""
    nodes = [json.loads((folder / "auspice.json").read_text())["tree"]]
    for node in nodes:
        nodes += node.get("children", [])
    return {node["name"]: node["node_attrs"] for node in nodes}


def assert_shown(dated, folder):
    shown, nodes = exported(folder), dated.nodes
    assert len(shown) == len(nodes)
    root = next(iter(shown.values()))["num_date"]
    assert root["value"] == pytest.approx(dated.root_date, abs=1e-3)
    assert root["confidence"] == pytest.approx(dated.root_date_interval, abs=1e-3)
    for tip in nodes.query("n_tips == 1").itertuples():
        assert shown[tip.name]["num_date"]["value"] == pytest.approx(tip.date, abs=1e-3)
        assert shown[tip.name]["div"] == pytest.approx(tip.depth, abs=1e-5)
    return shown


def test_the_manuals_example(tmp_path):
    shell(example("Nextstrain", "sh"), with_examples(tmp_path))
    examples = tmp_path / "examples"
    assert_shown(lsq.date(examples / "virus.fasta", examples / "virus.csv", seed=1), tmp_path)


def test_odd_names_and_supports(tmp_path):
    dates = {
        "a b": 2002,
        "c_d": 2003,
        "e'f": 2005,
        "g(1),h:2": 2007,
        "NODE_0000001": 2009,
        "7": None,
    }
    (tmp_path / "in.nwk").write_text(
        "(('a b':0.01,'c_d':0.02)90:0.01,(('e''f':0.03,'g(1),h:2':0.05)90:0.01,"
        "('NODE_0000001':0.07,7:0.04)clade:0.01):0.01);"
    )
    dated = lsq.date(lsq.read_trees(tmp_path / "in.nwk")[0], dates, sites=5000)
    dated.write_node_data(tmp_path / "dates.json", tmp_path / "tree.nwk")
    shell(EXPORT.format(""), tmp_path)
    shown = assert_shown(dated, tmp_path)
    assert "clade" in shown
    assert [shown[name]["num_date"]["inferred"] for name in ("7", "a b")] == [True, False]


def test_influenza(tmp_path):
    if not (DATA / "real").is_dir():
        pytest.skip("the reference data is absent; set SKBIO_LSQ_DATA to its folder")
    stem = DATA / "real/h3n2_na_500"
    with gzip.open(f"{stem}.metadata.csv.gz") as table:
        (tmp_path / "metadata.csv").write_bytes(table.read())
    shell(
        f"skbio-lsq date {stem}.nwk.gz metadata.csv --sites 1400"
        " --node-data dates.json -o tree.nwk\n"
        "augur traits --tree tree.nwk --metadata metadata.csv --columns location"
        " --output-node-data traits.json" + EXPORT.format("traits.json --metadata metadata.csv"),
        tmp_path,
    )
    with pytest.warns(lsq.LsqWarning, match="set aside"):
        dated = lsq.date(lsq.read_trees(f"{stem}.nwk.gz")[0], tmp_path / "metadata.csv", sites=1400)
    shown = assert_shown(dated, tmp_path)
    assert all(shown[name]["num_date"]["inferred"] for name in dated.outliers)
    assert json.loads((tmp_path / "traits.json").read_text())["nodes"].keys() == shown.keys()
