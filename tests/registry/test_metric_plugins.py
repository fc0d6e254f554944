"""A plugin's metric, in the verbs, the commands and other processes."""

import io
import pickle
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import skbio_lsq as lsq
from skbio_lsq._cli import main
from skbio_lsq._registry.discovery import registry
from skbio_lsq.plugins import MetricSpec, hookimpl

from ..helpers import ROOT

FASTA, TREE = ROOT / "examples/simulated.fasta", ROOT / "examples/reference.nwk"


def mismatch(pairs, gamma):
    return 1 - pairs.table().trace(axis1=1, axis2=2) / pairs.sites


def jukes_cantor(pairs, gamma):
    rest = 1 - pairs.differences / pairs.sites / 0.75
    return -0.75 * np.log(rest) if gamma is None else 0.75 * gamma * (rest ** (-1 / gamma) - 1)


@contextmanager
def registered(function, name="mine", **options):
    class Plugin:
        @hookimpl
        def skbio_lsq_metrics(self):
            yield MetricSpec(name, function, "for a test", **options)

    lsq.register(plugin := Plugin())
    try:
        yield
    finally:
        lsq.unregister(plugin)


def small(text=">a\nAAGCT-\n>b\nGAATAC\n", **options):
    return lsq.Sequences(io.StringIO(text), "mine", **options)


@pytest.mark.parametrize("grow", [False, True])
@pytest.mark.parametrize(("function", "twin"), [(mismatch, "pdist"), (jukes_cantor, "jc69")])
def test_it_gives_what_its_built_in_twin_does(function, twin, grow):
    with registered(function, has_gamma=twin == "jc69"):
        assert lsq.list_metrics()["mine"] == "for a test"
        both = [lsq.Sequences(FASTA, name) for name in ("mine", twin)]
    assert "mine" not in lsq.list_metrics()
    assert_allclose(*(own.distances.data for own in both))
    assert_allclose(*(own.replicates(1, seed=1)[0].data for own in both))
    one, other = (lsq.infer(own, replicates=3, seed=1, grow=grow).tree for own in both)
    assert one.compare_rfd(other) == 0
    assert one.total_length() == pytest.approx(other.total_length())


def test_the_counts():
    def look(pairs, gamma):
        groups = [("A", "G"), ("CT", "TC"), ("AG", "CT")]
        counts = [pairs.sites, pairs.differences, pairs.transversions]
        counts += [pairs.between(*two) for two in groups]
        assert np.array(counts)[:, pairs.sites > 0].T.tolist() == [[5, 4, 1, 2, 1, 1]]
        assert_allclose(pairs.frequencies, np.array([5, 2, 2, 2]) / 11)
        return pairs.sites

    with registered(look):
        assert small().distances["a", "b"] == 5


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda pairs, _: 1.0, r"'mine' returned the shape \(\)"),
        (lambda pairs, _: pairs.table(), "'mine' returned the shape"),
        (lambda pairs, _: -pairs.differences, "'mine' returned a negative distance"),
        (lambda pairs, _: None, "'mine' must return an array of real"),
        (lambda pairs, _: pairs.between("AG", "G"), "overlap"),
        (lambda pairs, _: pairs.between("A", "X"), "must be among ACGT"),
    ],
)
def test_a_wrong_answer_is_refused(function, message):
    with registered(function):
        with pytest.raises(lsq.InputError, match=message):
            _ = small().distances
        with pytest.raises(lsq.InputError, match=message):
            lsq.infer(lsq.Sequences(FASTA, "mine"), grow=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"name": "k2p"}, "taken"), ({"name": "a b"}, "identifier"), ({"alphabets": "dna"}, "tuple")],
)
def test_a_bad_record_is_refused(options, message):
    with pytest.raises(lsq.InputError, match=message), registered(mismatch, **options):
        pass


def test_the_alphabet_and_gamma_are_checked():
    with registered(mismatch, alphabets=("rna",)):
        with pytest.raises(lsq.InputError, match=r"For DNA, .* not 'mine'"):
            small()
        with pytest.raises(lsq.InputError, match="no form with gamma"):
            small(">a\nACGU\n>b\nACGU\n", gamma=1)


def test_the_commands_take_it(capsys):
    with registered(mismatch):
        for command in (["distances"], ["infer"], ["place", str(TREE)]):
            assert not main([*command, str(FASTA), "--metric", "mine"])
    assert main(["distances", str(FASTA), "--metric", "mine"])
    assert "not 'mine'" in capsys.readouterr().err


def test_a_worker_needs_no_registration():
    tree = lsq.read_trees(TREE)[0]
    with registered(mismatch):
        sequences = lsq.Sequences(FASTA, "mine")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_frame_equal(*(lsq.place(tree, sequences, executor=e).table for e in (pool, None)))
        one, other = (lsq.infer(sequences, replicates=3, seed=1, executor=e) for e in (pool, None))
    assert one.to_newick() == other.to_newick()


def test_an_installed_metric_that_cannot_be_pickled_goes_by_name(monkeypatch):
    with registered(lambda pairs, _: pairs.differences):
        monkeypatch.setattr(registry(), "installed", [registry().metrics["mine"]])
        sent = pickle.dumps(small())
        assert_array_equal(pickle.loads(sent).distances.data, small().distances.data)
    with pytest.raises(lsq.InputError, match=r"'mine' is not registered.*every worker"):
        _ = pickle.loads(sent).distances
