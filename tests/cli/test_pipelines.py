"""What a workflow manager relies on: the record of a run, exit codes, and the thread count."""

import json
import os
import shutil

import pytest

import skbio_lsq as lsq
from skbio_lsq._base import cpus
from skbio_lsq._cli import main
from skbio_lsq._cli.arguments import build_parser

from ..helpers import ROOT, python


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line):
        assert main([*line.split(), "--summary", "run.json"]) == 0
        text = (tmp_path / "run.json").read_text()
        return json.loads(text, parse_constant=pytest.fail), capsys.readouterr()

    return run


def primates():
    return lsq.read_distances("primates.phy")


def test_every_command_takes_a_summary():
    commands = build_parser()._subparsers._group_actions[0].choices
    assert all("--summary" in parser._option_string_actions for parser in commands.values())


@pytest.mark.parametrize(
    ("line", "result", "names"),
    [
        (
            "infer simulated.fasta --seed 3",
            lambda: lsq.infer("simulated.fasta", seed=3),
            "n_taxa length rss gamma kappa",
        ),
        (
            "infer simulated.fasta --seed 3 --grow yes",
            lambda: lsq.infer("simulated.fasta", seed=3, grow=True),
            "length gamma kappa",
        ),
        (
            "fit primates.phy primates.nwk -m fm",
            lambda: lsq.fit(lsq.read_trees("primates.nwk")[0], primates(), "fm"),
            "length rss n_negative model",
        ),
        ("search primates.phy", lambda: lsq.search(primates()), "length criterion stopped"),
        (
            "date virus.fasta virus.csv --seed 3",
            lambda: lsq.date("virus.fasta", "virus.csv", seed=3),
            "rate rate_interval root_date root_date_interval rate_spread",
        ),
        (
            "genes genes.nwk species.nwk",
            lambda: lsq.fit_genes(lsq.read_trees("species.nwk")[0], "genes.nwk"),
            "length rss",
        ),
        (
            "distances simulated.fasta --gamma auto",
            lambda: lsq.Sequences("simulated.fasta", gamma="auto"),
            "sites metric gamma",
        ),
    ],
)
def test_the_estimates_are_the_librarys(line, result, names, run):
    record, expected = run(line)[0], result()
    assert (record["version"], record["command"]) == (lsq.__version__, line.split()[0])
    for name in names.split():
        assert record["estimates"][name] == pytest.approx(getattr(expected, name))


def test_estimates_of_many_things(run):
    scores = lsq.score("candidates.nex", primates())
    found = run("score primates.phy candidates.nex --burnin 1")[0]["estimates"]
    best = 1 + int(scores.rss[1:].argmin())
    assert (found["n_trees"], found["best"]["index"]) == (3, best)
    found = run("fit primates.phy candidates.nex")[0]["estimates"]
    assert [tree["rss"] for tree in found["trees"]] == pytest.approx(scores.rss)
    assert run("place reference.nwk simulated.fasta")[0]["estimates"]["status"]["placed"] == 2
    assert run("backends")[0]["estimates"]["status"] == lsq.list_backends()["status"].to_dict()


@pytest.mark.parametrize(
    "line", ["infer simulated.fasta --replicates 20", "distances virus.fasta --replicates 2"]
)
def test_the_recorded_seed_repeats_the_run(line, run):
    (record, first), (other, second) = run(line), run(line)
    assert record["options"]["seed"] is None
    assert record["seed"] != other["seed"]
    again, third = run(f"{line} --seed {record['seed']}")
    assert first.out == third.out != second.out
    assert again["seed"] == record["seed"]


def test_warnings_and_options_are_as_the_user_saw_and_gave_them(run):
    record, shown = run("fit primates.phy primates.nwk --seed 5 --threads 1 --missing nan")
    assert record["warnings"] == ["--seed has no effect without --replicates."]
    assert record["warnings"][0] in shown.err
    assert (record["seed"], record["threads"]) == (None, 1)
    assert (record["options"]["trees"], record["options"]["prune"]) == ("primates.nwk", False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit primates.phy species.nwk --summary run.json", "not in the distance matrix"),
        ("fit primates.phy primates.nwk --summary primates.nwk", "also an input"),
        ("fit primates.phy primates.nwk --summary -", "cannot share standard output"),
        ("fit primates.phy primates.nwk --summary /dev/stdout", "cannot share standard output"),
        ("backends --summary nowhere/run.json", "folder does not exist"),
        ("date virus.fasta virus.csv --node-data run.json -o a.nex", "is Newick"),
        ("date virus.fasta virus.csv --node-data run.json -o run.json", "another output"),
    ],
)
def test_a_failure_leaves_no_record(line, message, run, capsys, tmp_path):
    assert main(line.split()) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run.json").exists()


def test_a_file_that_the_shell_holds_open_is_added_to(run, tmp_path):
    with (tmp_path / "log").open("a") as log:
        print("earlier", file=log, flush=True)
        run(f"fit primates.phy primates.nwk -o /dev/fd/{log.fileno()}")
        print("later", file=log)
    first, tree, last = (tmp_path / "log").read_text().splitlines()
    assert (first, tree[-1], last) == ("earlier", ";", "later")


def test_node_data_matches_its_tree(run, tmp_path):
    record, _ = run("date virus.fasta virus.csv --node-data dates.json -o tree.txt")
    data = json.loads((tmp_path / "dates.json").read_text())
    nodes, tree = data["nodes"], lsq.read_trees("tree.txt")[0]
    rate, root_date = (record["estimates"][name] for name in ("rate", "root_date"))
    assert sorted(nodes) == sorted(node.name for node in tree.postorder())
    assert data["clock"] == {"rate": rate, "intercept": -rate * root_date, "rtt_Tmrca": root_date}
    assert nodes["NODE_0000000"]["num_date_confidence"] == record["estimates"]["root_date_interval"]
    for node in tree.postorder(include_self=False):
        own = nodes[node.name]
        years = own["numdate"] - nodes[node.parent.name]["numdate"]
        assert own["mutation_length"] == node.length
        assert own["clock_length"] == pytest.approx(rate * years)
    changes = lsq.infer("virus.fasta", seed=record["seed"]).length
    assert tree.total_length() == pytest.approx(changes)


def test_no_host_is_imported():
    hosts = "('cogent3', 'qiime2', 'skbio_lsq_cogent3', 'skbio_lsq_qiime2', 'augur')"
    code = f"import sys, skbio_lsq._cli; sys.exit(any(map(sys.modules.get, {hosts})))"
    assert python("-c", code).returncode == 0


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}, 1),
        ("0::/job", {"other/cpu.max": "100000 100000", "job/cpu.max": "?"}, 64),
        (
            "5:memory:/x\n4:cpu,cpuacct:/docker/hidden",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            4,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_bounds_the_threads(groups, files, expected, machine):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(f"{text}\n")
    assert lsq.get_num_threads() == expected


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_CPUS_PER_TASK": "4"}, 4),
        ({"NSLOTS": "100"}, 64),
        ({"NCPUS": "8", "OMP_NUM_THREADS": "3,1"}, 3),
        ({"PBS_NUM_PPN": "0", "LSB_DJOB_NUMPROC": "many"}, 64),
        ({"SLURM_CPUS_PER_TASK": "4", "SKBIO_LSQ_NUM_THREADS": "9"}, 9),
    ],
)
def test_a_schedulers_grant_bounds_the_threads(variables, expected, machine, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert lsq.get_num_threads() == expected


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """The root folder of one with 64 cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cpus, "_ROOT", tmp_path)
    for name in (*cpus._GRANTS, "SKBIO_LSQ_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path
