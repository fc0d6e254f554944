"""Genotypes and constant sites, against their literal definitions."""

import io
import pickle
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skbio_lsq as lsq
from benchmarks.genotype_data import profiles, write_vcf
from benchmarks.truth_data import as_fasta, sequences_of, simulate, splits_missed
from skbio_lsq._base import always_compiling
from skbio_lsq._cli import main

from ..helpers import assert_lengths

HEAD = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"


def random_vcf(seed, samples=6, records=150):
    """Its text, and each call as two alleles or ``None``."""
    rng = np.random.default_rng(seed)
    choices = [None, (0,), (3,), *((a, b) for a in range(4) for b in range(4))]
    calls = [
        [choices[at] for at in row] for row in rng.integers(len(choices), size=(records, samples))
    ]
    lines = [HEAD + "\t".join(f"s{sample}" for sample in range(samples))]
    for position, row in enumerate(calls, 1):
        cells = ("." if call is None else "/".join(map(str, call)) for call in row)
        lines.append(f"1\t{position}\t.\tG\tA,T,C\t.\t.\t.\tGT\t" + "\t".join(cells))
    return "\n".join(lines) + "\n", [[call and (call * 2)[:2] for call in row] for row in calls]


def differences(calls, one, other):
    both = [(row[one], row[other]) for row in calls if row[one] and row[other]]
    return [1 - (Counter(a) & Counter(b)).total() / 2 for a, b in both]


@pytest.mark.parametrize("seed", range(3))
def test_distances_follow_their_definition(seed):
    text, calls = random_vcf(seed)
    each = [differences(calls, *pair) for pair in combinations(range(6), 2)]
    share, count = (np.array([total(pair) for pair in each]) for total in (np.mean, np.sum))
    for options, expected in (
        ({}, share),
        ({"metric": "count"}, count),
        ({"sites": 600}, share / 4),
        ({"metric": "count", "sites": 600}, count / 600),
    ):
        assert_allclose(
            lsq.Genotypes(io.StringIO(text), **options).distances.condensed_form(), expected
        )


def test_python_and_compiled_counts_agree(monkeypatch):
    for text in (random_vcf(3, records=9_000)[0], profiles(12, 90, 3)[1]):
        with always_compiling():
            compiled = lsq.Genotypes(io.StringIO(text)).distances
        with monkeypatch.context() as patch:
            patch.setenv("SKBIO_LSQ_COMPILE", "never")
            assert lsq.Genotypes(io.StringIO(text)).distances == compiled


def test_profiles_count_the_loci_that_differ():
    text = "FILE\tx\ty\tz\na\t1\tINF-2\t5\nb\t2\t2\tLNF\nc\t3\t1\t4\n"
    assert list(lsq.Genotypes(io.StringIO(text)).distances.condensed_form()) == [1, 3, 2]
    assert list(lsq.Genotypes(io.StringIO(text), "ibs").distances.condensed_form()) == [0.5, 1, 1]


@pytest.mark.parametrize("records", [300, 7_000])
def test_replicates_have_the_spread_of_their_records(records, tmp_path):
    write_vcf(tmp_path / "c.vcf", 4, records, 4)
    calls = lsq.Genotypes(tmp_path / "c.vcf")
    replicates = calls.replicates(400, seed=1)
    drawn = np.array([dm.condensed_form() for dm in replicates])
    assert_allclose(drawn.mean(axis=0), calls.distances.condensed_form(), atol=0.1 / records**0.5)
    assert drawn.std(axis=0).mean() == pytest.approx(0.31 / records**0.5, rel=0.15)
    assert pickle.loads(pickle.dumps(replicates))[37] == replicates[37]
    on_demand = calls._source(calls._calls, [replicates._key, 37]).square(np.arange(4))
    assert_allclose(on_demand, replicates[37].data)


@pytest.mark.parametrize("grow", [False, True])
def test_profiles_give_their_tree_and_copies_earn_no_support(grow):
    truth, text = profiles(40, 2_000, 5)
    inner = np.delete(truth.length, [0, *truth.tips])
    found = lsq.infer(io.StringIO(text), seed=0, grow=grow)
    assert splits_missed(truth, found.tree) <= np.mean(2_000 * inner < 4) < 0.25
    rows = ["FILE\tx\ty\tz", *(f"{name}\t1\t1\t{1 + (name > 'd')}" for name in "abcdef")]
    found = lsq.infer(
        io.StringIO("\n".join(rows).replace("\t2", "\tINF-2")), replicates=20, seed=0, grow=grow
    )
    clades = {frozenset(node.subset()) for node in found.tree.non_tips() if node.support}
    assert clades <= {frozenset("abcd"), frozenset("ef")}
    assert found.length == pytest.approx(1)


def test_genotypes_serve_in_every_verb():
    text = profiles(12, 600, 6)[1]
    calls = lsq.Genotypes(io.StringIO(text))
    tree = calls.lsq.search(replicates=3, seed=0).tree
    assert_lengths(lsq.fit(tree, calls).tree, lsq.fit(tree, calls.distances).tree)
    assert_lengths(lsq.fit_genes(tree, [calls]).tree, lsq.fit(tree, calls).tree, 1e-6)
    assert "600 loci" in repr(lsq.bootstrap(tree, calls.replicates(3, 0)))
    rest = tree.shear(calls.ids[1:])
    assert lsq.place(rest, calls).tree.compare_rfd(tree, rooted=False) == 0
    with pytest.raises(lsq.InputError, match="within one file"):
        lsq.place(rest, calls, calls)


def test_commands_recognise_genotypes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.vcf").write_text(random_vcf(7)[0])
    (tmp_path / "h.fa").write_text(">a\nARGTYCAAAA\n>b\nAAGTCCRRYA\n>c\nAGGKTCAAAA\n")
    assert (
        main(
            ["infer", "c.vcf", "--replicates", "5", "--seed", "1", "--sites", "900", "-o", "t.nwk"]
        )
        == 0
    )
    assert "ibs, from 150 records in 900 sites" in capsys.readouterr().err
    assert main(["distances", "h.fa", "--heterozygotes", "-o", "d.tsv"]) == 0
    assert lsq.read_distances("d.tsv") == lsq.Genotypes("h.fa").distances
    assert main(["distances", "h.fa"]) == 0
    assert "--heterozygotes" in capsys.readouterr().err
    for line in ("infer c.vcf --gamma 1", "infer c.vcf --metric k2p", "infer h.fa --sites 9"):
        assert main(line.split()) == 1


@pytest.fixture(scope="module")
def whole_and_variable():
    rows = simulate("shallow", 8, taxa=15, sites=3_000, height=0.03)[1].split()
    names, cells = (
        [name[1:] for name in rows[::2]],
        np.array([list(row.encode()) for row in rows[1::2]], np.uint8),
    )
    varies = (cells != cells[0]).any(axis=0)
    counts = [np.count_nonzero(cells[0, ~varies] == base) for base in b"ACGT"]
    return as_fasta(names, cells), as_fasta(names, cells[:, varies]), counts


@pytest.mark.parametrize("metric", ["pdist", "k2p", "f81", "tn93", "logdet"])
def test_constant_sites_give_the_whole_alignments_distances(whole_and_variable, metric):
    whole, variable, counts = whole_and_variable
    found = sequences_of(variable, metric, constant_sites=counts)
    assert_allclose(found.distances.data, sequences_of(whole, metric).distances.data, 1e-9)
    assert found.sites == 3_000


@pytest.mark.parametrize("metric", [None, "k2p"])
def test_constant_sites_give_the_whole_alignments_tree_and_spread(whole_and_variable, metric):
    whole, variable, counts = whole_and_variable
    both = sequences_of(whole, metric), sequences_of(variable, metric, constant_sites=counts)
    one, other = (lsq.infer(each, seed=0, replicates=2) for each in both)
    assert_lengths(other.tree, one.tree, 1e-6)
    spreads = [np.std([dm.data.sum() for dm in each.replicates(200, 0)]) for each in both]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.2)
    with pytest.raises(lsq.InputError, match="four counts"):
        sequences_of(variable, constant_sites=(1, 2, 3))


@pytest.mark.parametrize("metric", [None, "k2p"])
def test_missing_calls_take_their_share_of_the_constant_sites(metric):
    text = f">a\n{'AC' * 60}\n>b\n{'GC' * 60}\n>half\n{'GC' * 30}{'N' * 60}\n"
    given = sequences_of(text, metric, constant_sites=(9_000,) * 4)
    for dm in (given.distances, lsq.infer(given).sequences.distances):
        assert dm["a", "half"] == pytest.approx(dm["a", "b"])
    with pytest.warns(lsq.LsqWarning, match="missing for 3 pairs"):
        _ = sequences_of(f"{text}>none\n{'N' * 120}\n", metric, constant_sites=(9,) * 4).distances


@pytest.mark.parametrize("constant", [100_000, 1_000_000, 30_000_000])
def test_among_a_genomes_sites_a_length_is_a_count_of_changes(whole_and_variable, constant):
    default, plain = (
        lsq.infer(
            sequences_of(whole_and_variable[1], metric, constant_sites=(constant,) * 4), seed=0
        )
        for metric in (None, "pdist")
    )
    assert default.length == pytest.approx(plain.length, rel=0.05)


def test_what_counts_cannot_serve_is_said():
    calls = lsq.Genotypes(io.StringIO(profiles(5, 200, 9)[1]))
    with pytest.raises(lsq.InputError, match="these are counts"):
        lsq.search(calls, "jc")
