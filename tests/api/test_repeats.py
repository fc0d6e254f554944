"""Batches that repeat topologies or share splits: less work, and the same bits."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from skbio import TreeNode

import skbio_lsq as lsq
from skbio_lsq._trees import packed_trees
from skbio_lsq.backend import Backend
from skbio_lsq.testing import _reference as reference
from skbio_lsq_numba import _backend, _ordinary, _shared_blocks

from ..helpers import matrix, names, newick, noise, problems, topology, with_gaps


class Counting(Backend):
    name = "counting"

    def __init__(self):
        self._inner = lsq.get_backend("numba")
        self.capabilities = self._inner.capabilities
        self.sizes = []

    def open(self, problem):
        solver = self._inner.open(problem)
        return lambda forest, edges: self.sizes.append(len(forest)) or solver(forest, edges)


def rewritten(tree, rng):
    """Rooted anywhere, even at a taxon, with children in any order and some needless nodes."""
    while len(tree.children) == 1 and tree.name not in reference.taxa_of(tree):
        tree = tree.children[0].copy()
    nodes = list(tree.postorder())
    linked = {id(node): [*node.children, *[node.parent] * (not node.is_root())] for node in nodes}
    taxa = set(reference.taxa_of(tree))

    def hung(node, behind):
        ahead = [other for other in linked[id(node)] if other is not behind]
        children = [hung(ahead[place], node) for place in rng.permutation(len(ahead))]
        copy = TreeNode(node.name if node.name in taxa else None, 1.0, children=children)
        return TreeNode(children=[copy]) if behind is not None and rng.random() < 0.1 else copy

    return hung(nodes[rng.integers(len(nodes))], None)


@given(problems(2, 30))
def test_a_topology_has_one_canonical_form(problem):
    tree, _, rng = problem
    forms = set()
    for _ in range(8):
        packed = packed_trees(lsq.TreeBatch.from_trees([rewritten(tree, rng)]))
        labels = np.array([*packed.labelled.labels, ""])
        forms.add((tuple(packed.forest.parent), tuple(labels[packed.forest.taxon])))
    assert len(forms) == 1


@pytest.mark.parametrize("source", ["batch", "list", "file", "executor"])
@pytest.mark.parametrize("model", ["ols", "bme", "fm"])
def test_each_topology_is_solved_once(source, model, rng, small_chunks):
    dm = noise(names(12), rng)
    distinct = [
        reference.random_tree(names(12)[: 12 - number % 2], rng, shape)
        for number, shape in enumerate(["binary", "polytomies"] * 2 + ["binary"] * 3)
    ]
    trees = [rewritten(distinct[index], rng) for index in rng.integers(7, size=60)]
    given = {"list": trees, "file": io.StringIO("".join(map(str, trees)))}
    backend = Counting()
    with ThreadPoolExecutor(2) as pool:
        found = lsq.score(
            given.get(source) or lsq.TreeBatch.from_trees(trees),
            dm,
            model,
            backend=backend,
            edge_lengths=True,
            executor=pool if source == "executor" else None,
        )
    assert sum(backend.sizes) == len(set(map(topology, trees)))
    for index, tree in enumerate(trees):
        alone = lsq.score(tree, dm, model, backend="numba", edge_lengths=True)
        for column in ("rss", "length", "n_negative", "n_taxa", "edge_lengths"):
            assert_array_equal(getattr(found, column)[index], getattr(alone, column)[0])


def test_trees_that_differ_at_all_are_told_apart(rng):
    dm, backend = noise("abcdefg", rng), Counting()
    texts = ["((a,b),(c,d,e),f,g);", "((a,b,c),(d,e),f,g);", "(a,b,c,d,e,f,g);", "(a,b,c,d,e,f);"]
    every = lsq.TreeBatch.all_topologies(dm.ids)
    found = lsq.score([every, *map(newick, texts), every], dm, backend=backend)
    assert sum(backend.sizes) == 949 == len(set(found.rss))


def test_the_best_tree_and_an_error_name_the_first_of_their_kind(rng):
    dm = matrix([3, 8, 9, 9, 10, 7], "ABCD")
    texts = ["((A,C),B,D);", "(B,D,(C,A));", "(D,C,(B,A));", "((A,B),C,D);"]
    best = lsq.score(map(newick, texts), dm).best().tree
    assert [tip.name for tip in best.tips()] == list("DCBA")
    dm = with_gaps(noise("ABCDE", rng), ("A", "E"), value=np.inf)
    with pytest.raises(lsq.InputError, match="index 4 "):
        lsq.score(map(newick, [*texts, "((A,B),C,E);"]), dm)


def test_repeats_with_their_own_edge_weights_are_each_solved(rng):
    trees = [newick(f"((a:1,b:{length}):1,(c:1,d:1):1,e:1);") for length in (1, 9)]
    model = lsq.Multiplicative(lambda node: node.length)
    dm = noise("abcde", rng)
    expected = [lsq.fit(tree, dm, model).rss for tree in trees]
    for source in (trees, lsq.TreeBatch.from_trees(trees)):
        assert_allclose(lsq.score(source, dm, model).rss, expected)


def related(taxa, count, rng):
    tree = lsq.TreeBatch.random(taxa, 1, rng)[0]
    inner = list(tree.non_tips())
    for _ in range(count):
        for index in rng.integers(len(inner), size=3):
            node = inner[index]
            uncle = node.siblings()[0]
            node.parent.append(node.children[0], uncache=False)
            node.append(uncle, uncache=False)
        yield tree


@pytest.mark.parametrize("unit", [1.0, -1e-9, 1e-140])
@pytest.mark.filterwarnings("ignore:The distance between")
def test_shared_sums_leave_a_trees_bits_alone(unit, rng, monkeypatch):
    size = _shared_blocks._LEAST_TAXA
    dm = matrix(unit * noise(names(size), rng).condensed_form(), names(size))
    # Unrelated trees fill the table, so that it is emptied on the way.
    parts = [related(dm.ids, 12, rng), lsq.TreeBatch.random(dm.ids, 25, rng)]
    trees = lsq.TreeBatch.from_trees(tree for part in parts for tree in part)
    lsq.set_num_threads(1)

    def scored(trees):
        found = lsq.score(trees, dm, backend="numba", edge_lengths=True)
        return np.array(found.edge_lengths)

    lengths = scored(trees)
    order = rng.permutation(len(trees))
    assert_array_equal(scored(trees[order]), lengths[order])
    assert_array_equal(scored(trees[11:12]), lengths[11:12])
    monkeypatch.setattr(_backend, "suits", lambda trees, _: np.zeros(len(trees.n_taxa), bool))
    assert_allclose(lengths / unit, scored(trees) / unit, 0, 1e-13)


def test_related_trees_add_few_sums(rng, monkeypatch):
    dm, tables = noise(names(400), rng), []

    def watched(taxa):
        tables.append(_shared_blocks.new_shared_blocks(taxa))
        return tables[-1]

    monkeypatch.setattr(_ordinary, "new_shared_blocks", watched)
    lsq.set_num_threads(1)
    trees = lsq.TreeBatch.from_trees(related(dm.ids, 11, rng))
    for some in (trees[:1], trees):
        lsq.score(some, dm, backend="numba")
    first, every = (table.used[0] for table in tables)
    assert 50 < first < every <= first + 10 * 3 * 2


def test_sums_are_not_shared_between_sets_of_taxa(rng):
    dm = noise(names(1700), rng)
    text = str(lsq.TreeBatch.random(names(400), 1, rng)[0])
    trees = [newick(text), newick(text.replace("t", "t1"))]
    together = lsq.score(trees, dm, backend="numba").rss
    assert_array_equal(together, [lsq.score(tree, dm, backend="numba").rss[0] for tree in trees])
