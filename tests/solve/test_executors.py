import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import skbio_lsq as lsq
from skbio_lsq._cli import main
from skbio_lsq._solve.batches import executors

from ..helpers import names, newick, noise, with_gaps


@pytest.fixture
def job(rng, monkeypatch):
    monkeypatch.setattr("skbio_lsq._solve.batches.many_trees.SMALL_NODES", 500)
    dm, trees = noise(names(14), rng), lsq.TreeBatch.random(names(14), 600, rng)
    return trees, dm, lsq.score(trees, dm, "bme", edge_lengths=True)


def assert_same(found, expected):
    assert_array_equal([found.length, found.rss], [expected.length, expected.rss])
    assert found.best().to_newick() == expected.best().to_newick()


def spawning(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, spawning])
def test_pools_equal_a_local_run(kind, job):
    trees, dm, expected = job
    with kind(2) as pool:
        found = lsq.score(trees, dm, "bme", executor=pool, edge_lengths=True)
        assert_same(found, expected)
        assert_array_equal(found.edge_lengths, expected.edge_lengths)
        by_edge = lsq.Multiplicative(lambda node: 0.5)
        assert_same(
            lsq.score(trees[:40], dm, by_edge, executor=pool), lsq.score(trees[:40], dm, by_edge)
        )
        with pytest.raises(ValueError, match=r"index 600 .*infinite"):
            lsq.score(
                [*[newick("(t000,t001,t002);")] * 600, trees[0]],
                with_gaps(dm, names(14)[-2:], value=float("inf")),
                executor=pool,
            )
    assert not executors._kept


class Elsewhere(Executor):
    """One worker that shares no memory with the caller, and may share no files."""

    _max_workers = 1

    def __init__(self, sees_files):
        self.sees_files, self.engines, self.parcels, self.unread = sees_files, {}, [], []
        self.most_unread = 0

    def submit(self, work, token, parcel, *rest):
        if isinstance(parcel, Path) and not self.sees_files:
            parcel = parcel.with_name("not on this machine")
        self.parcels.append(parcel)
        future = Future()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(executors, "_kept", self.engines)
            outcome = work(token, parcel, *pickle.loads(pickle.dumps(rest)))
        self.unread.append(future)
        self.most_unread = max(self.most_unread, len(self.unread))
        future.result = lambda: self.unread.remove(future) or outcome
        return future


@pytest.mark.parametrize("sees_files", [True, False])
def test_the_matrix_travels_once_and_few_chunks_are_in_flight(sees_files, job):
    trees, dm, expected = job
    worker = Elsewhere(sees_files)
    assert_same(lsq.score(trees, dm, "bme", executor=worker), expected)
    assert sum(isinstance(parcel, bytes) for parcel in worker.parcels) == (not sees_files)
    assert worker.most_unread <= 4 < len(worker.parcels) / 5


def test_dask_loses_nothing_when_workers_are_killed(job, tmp_path, capsys):
    trees, dm, expected = job
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):

        def killing(count):
            yield trees[:300]
            for nanny in list(cluster.workers.values())[:count]:
                os.kill(nanny.pid, signal.SIGKILL)
            threading.Event().wait(0.2)
            yield trees[300:]

        # The second time, every copy of the matrix dies too.
        for count in (1, 2):
            client.wait_for_workers(2)
            before = set(client.nthreads())
            assert_same(lsq.score(killing(count), dm, "bme", executor=client), expected)
            assert len(before - set(client.nthreads())) == count
        dm.write(str(tmp_path / "d.tsv"))
        (tmp_path / "t.nwk").write_text(str(trees[0]))
        assert not main(
            [
                "score",
                f"{tmp_path}/d.tsv",
                f"{tmp_path}/t.nwk",
                "-m",
                "bme",
                "--scheduler",
                cluster.scheduler_address,
            ]
        )
        assert repr(float(expected.length[0])) in capsys.readouterr().out


def test_models_pickle(rng):
    dm, tree = noise("ABCD", rng), newick("((A,B),C,D);")
    models = [
        lsq.Balanced(),
        lsq.Power(1),
        lsq.JukesCantor(9),
        lsq.Exponential(0.5),
        lsq.Variances(dm),
    ]
    models += [
        lsq.TaxonWeighted(dict.fromkeys("ABCD", 2)),
        lsq.Covariance([[i == j for i in range(6)] for j in range(6)]),
    ]
    for model in models:
        fit = lsq.fit(tree, dm, pickle.loads(pickle.dumps(model)))
        assert pickle.loads(pickle.dumps(fit)).edges.equals(lsq.fit(tree, dm, model).edges)
    with pytest.raises(ValueError, match="executor must be"):
        lsq.score([tree], dm, executor=4)
