"""TreeBatch and score."""

import io
import os
import pickle
import signal
import sys
import threading
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skbio_lsq as lsq
from skbio_lsq.testing import _reference as reference
from skbio_lsq_numba import _backend as numba_backend

from ..helpers import names, newick, noise, noisy, python, topology


@pytest.mark.parametrize(("count", "expected"), [(2, 1), (3, 1), (4, 3), (7, 945)])
def test_all_topologies_are_listed_once(count, expected):
    trees = lsq.TreeBatch.all_topologies(names(count))
    assert len(trees) == len({topology(tree) for tree in trees}) == expected


def test_random_topologies_are_seeded_and_uniform():
    trees = lsq.TreeBatch.random("ABCDE", 3000, seed=1)
    counts = Counter(map(topology, trees))
    assert len(counts) == 15
    assert 150 < min(counts.values()) <= max(counts.values()) < 250
    assert [str(tree) for tree in lsq.TreeBatch.random("ABCDE", 9, seed=1)] == [
        str(tree) for tree in trees[:9]
    ]


def test_impossible_batches_are_refused():
    with pytest.raises(ValueError, match="too many topologies"):
        lsq.TreeBatch.all_topologies(names(12))
    with pytest.raises(ValueError, match="GB of memory"):
        lsq.TreeBatch.random(names(100), 10**12)
    with pytest.raises(ValueError, match="more than once: 'A'"):
        lsq.TreeBatch.random("ABA", 1)


def test_a_batch_behaves_as_a_sequence(rng):
    nodes = [
        reference.random_tree(names(4 + i), rng, shape) for i, shape in enumerate(reference.SHAPES)
    ]
    texts = np.array([str(tree) for tree in nodes])
    trees = pickle.loads(pickle.dumps(lsq.TreeBatch.from_trees(iter(nodes))))
    for which in (
        slice(None),
        slice(2, 5),
        slice(None, None, -2),
        slice(5, 2),
        [6, 0, -1],
        np.arange(7) % 2 == 0,
    ):
        assert [str(tree) for tree in trees[which]] == texts[which].tolist()
        assert trees[which].n_taxa.tolist() == np.arange(4, 11)[which].tolist()
    assert (str(trees[-1]), sorted(trees[:2].taxa)) == (texts[-1], names(5))
    with pytest.raises(IndexError):
        trees[7]
    assert len(lsq.score(trees[:2], noise(names(5), rng))) == 2


@pytest.mark.parametrize("model", ["ols", "bme", "fm"])
def test_every_source_chunking_and_thread_count_gives_the_same_bits(
    backend, model, rng, tmp_path, request
):
    dm, trees = noise(names(15), rng), lsq.TreeBatch.random(names(15), 60, rng)
    expected = lsq.score(trees, dm, model, True, backend)
    path = tmp_path / "trees.nwk"
    path.write_text("".join(map(str, trees)))
    request.getfixturevalue("small_chunks")
    for threads, source in enumerate(
        (
            trees,
            list(trees),
            iter(trees),
            path,
            str(path),
            io.StringIO(path.read_text()),
            [trees[:9], *trees[9:]],
        ),
        1,
    ):
        lsq.set_num_threads(threads)
        scores = lsq.score(source, dm, model, True, backend)
        assert_array_equal(scores.length, expected.length)
        assert_array_equal(scores.rss, expected.rss)
        assert topology(scores.best().tree) == topology(trees[int(expected.ranking()[0])])


def test_threads_that_really_share_a_batch_give_the_same_bits(backend, rng):
    dm, trees = noise(names(60), rng), lsq.TreeBatch.random(names(60), 2000, rng)
    results = []
    for threads in (1, 5):
        lsq.set_num_threads(threads)
        results.append(lsq.score(trees, dm, "bme", backend=backend).rss)
    assert_array_equal(*results)


def test_best_uses_the_models_criterion_and_keeps_attributes(rng, small_chunks):
    dm, trees = noise(names(8), rng), list(lsq.TreeBatch.random(names(8), 50, rng))
    for index, tree in enumerate(trees):
        tree.index = index
    for model, criterion in (
        ("ols", "rss"),
        ("fm", "rss"),
        ("bme", "length"),
        (lsq.Exponential(0.5), "length"),
    ):
        scores = pickle.loads(pickle.dumps(lsq.score(trees, dm, model)))
        assert scores.best().tree.index == getattr(scores, criterion).argmin()
        assert scores.best("length").length == pytest.approx(scores.length.min())
        assert f"by {criterion}" in repr(scores)


def test_a_generator_may_change_one_tree_in_place(rng):
    tree = reference.random_tree(names(9), rng)
    dm = noisy(tree, rng, 0.01)

    def shuffled():
        for _ in range(5):
            yield tree
            for tip, name in zip(
                list(tree.tips()), rng.permutation(names(9)).tolist(), strict=True
            ):
                tip.name = name

    scores = lsq.score(shuffled(), dm)
    assert scores.best().rss == pytest.approx(scores.rss[0])
    assert scores.rss[0] < scores.rss[1:].min()


def test_gene_trees_are_scored_on_their_own_taxa(rng, small_chunks):
    dm = noise(names(12), rng)
    trees = [
        reference.random_tree(rng.permutation(names(12))[:9], rng, "polytomies") for _ in range(20)
    ]
    scores = lsq.score(trees, dm, "bme", edge_lengths=True)
    fits = [lsq.fit(tree, dm, "bme") for tree in trees]
    assert_allclose(scores.rss, [fit.rss for fit in fits])
    assert_allclose(
        scores.edge_lengths[13][:-1],
        [n.length for n in fits[13].tree.postorder(include_self=False)],
    )
    assert scores.to_data_frame()["n_taxa"].tolist() == [9] * 20
    with pytest.raises(ValueError, match="different taxon sets"):
        scores.best()


@pytest.mark.parametrize(
    ("bad", "message"),
    [("(A,B,X);", "not in the distance"), ("(A,B,A);", "more than once"), ("(A,B,);", "unnamed")],
)
def test_an_error_gives_the_trees_position(bad, message, rng, small_chunks):
    trees = [newick("((A,B),C,D);")] * 70 + [newick(bad)]
    with pytest.raises(ValueError, match=f"index 70 .*{message}"):
        lsq.score(trees, noise("ABCD", rng))


def test_pruning_a_batch(rng):
    dm = noise("ABCD", rng)
    with pytest.warns(lsq.LsqWarning, match="2 tips.*'X', 'Y'"):
        scores = lsq.score(io.StringIO("((A,B),(C,X),D); (Y,((A,C),B,D));"), dm, "bme", prune=True)
    assert_allclose(scores.rss, lsq.score(io.StringIO("((A,B),C,D); ((A,C),B,D);"), dm, "bme").rss)
    assert scores.best().n_taxa == 4


def test_no_trees(rng):
    scores = lsq.score([], noise("ABC", rng))
    assert (len(scores), len(scores.to_data_frame()), scores.backend) == (0, 0, "numba")
    with pytest.raises(ValueError, match="no trees"):
        scores.best()


def test_a_stream_holds_on_to_no_trees(rng):
    dm, text = noise(names(100), rng), "".join(map(str, lsq.TreeBatch.random(names(100), 200, rng)))

    def peak(batches):
        tracemalloc.start()
        lsq.score((lsq.read_trees(io.StringIO(text)) for _ in range(batches)), dm).best()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(60) - peak(10) < 200 * 50 * 200


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_drops_the_work_that_has_not_started(rng, monkeypatch):
    solve, started = numba_backend._closed_form, []

    def interrupting(*arguments):
        started.append(None)
        if len(started) == 3:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        threading.Event().wait(0.02)
        solve(*arguments)

    monkeypatch.setattr(numba_backend, "_closed_form", interrupting)
    monkeypatch.setattr(numba_backend, "_LONGEST_TASK", 1)
    lsq.set_num_threads(2)
    with pytest.raises(KeyboardInterrupt):
        lsq.score(lsq.TreeBatch.random(names(9), 500, rng), noise(names(9), rng))
    assert len(started) < 250


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_still_work_after_a_fork():
    code = """
import os, numpy, skbio_lsq as lsq
from tests.helpers import names, noise
dm, trees = noise(names(60), numpy.random.default_rng(0)), lsq.TreeBatch.random(names(60), 3000, 0)
before = dm.lsq.score(trees).rss
if not os.fork():
    os._exit(7 if (dm.lsq.score(trees).rss == before).all() else 1)
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert python("-c", code, SKBIO_LSQ_NUM_THREADS="3").stdout == "7\n"


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(is_terminal, rng, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)

    def slowly():
        threading.Event().wait(1.1)
        yield newick("(A,B,C);")

    lsq.score(slowly(), noise("ABC", rng))
    assert ("1 trees" in screen.getvalue()) if is_terminal else screen.getvalue() == ""


@pytest.mark.parametrize("form", ["{};\n", "#NEXUS begin trees; tree * 'a b' = [&R] {}; end;"])
def test_scoring_passes_over_lengths_but_the_best_tree_has_them(form, rng):
    dm, text = noise("ABCD", rng), form.format("((A:1,B:2.)[9]:1.5,(C:1e-3,D:NA):4.5)")
    best = lsq.score(io.StringIO(text), dm).best()
    assert best.to_newick() == lsq.fit(lsq.read_trees(io.StringIO(text))[0], dm).to_newick()
    assert best.tree.children[1].length == pytest.approx(3 * best.tree.children[0].length)
    long = [("0." + "1234567890" * 3)[:k] + junk for k in range(2, 30) for junk in ("/1", "é")]
    for wrong in ("1.2.3", "1x", ".", "1e", "1 2", *long):
        with pytest.raises(lsq.InputError, match="line 1"):
            lsq.score(
                io.StringIO(form.format(f"(A:{wrong},B:1.0000000000000,C:1,D:1.0000000000)")), dm
            )
