import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from skbio import DistanceMatrix

import skbio_lsq as lsq
from skbio_lsq._io.distances import phylip

from ..helpers import (
    ROOT,
    assert_lengths,
    matrix,
    names,
    newick,
    noise,
    problems,
    reference,
    with_gaps,
    with_random_gaps,
)

TREE = "((A:1,B:2):1,(C:1,D:2):3,E:1);"


def scaled(dm, rate, taxa=None):
    dm = dm.filter(list(taxa or dm.ids))
    return DistanceMatrix(dm.data * rate, dm.ids, validate=False)


def dense_genes(tree, genes, weights, nonnegative):
    """The unknowns are the lengths and the genes' stretches, with a heavy row for their total."""
    taxa, design, blocks = reference.taxa_of(tree), reference.pair_edge_matrix(tree), []
    for number, (gene, weight) in enumerate(zip(genes, weights, strict=True)):
        frame = gene.to_data_frame().reindex(index=taxa, columns=taxa)
        observed = frame.to_numpy()[np.triu_indices(len(taxa), 1)]
        own = np.column_stack((design, -np.outer(observed, np.eye(len(genes))[number])))
        blocks.append(np.sqrt(weight) * own[~np.isnan(observed)])
    edges = design.shape[1]
    totals = np.array(
        [-np.sqrt(w) * block[:, edges:].sum() for block, w in zip(blocks, weights, strict=True)]
    )
    system = np.vstack((1e5 * np.append(np.zeros(edges), totals), *blocks))
    target = 1e5 * totals.sum() * np.eye(len(system))[0]
    found = (
        nnls(system, target, maxiter=10_000)[0]
        if nonnegative
        else np.linalg.lstsq(system, target, 1e-13)[0]
    )
    scale = np.average(1 / found[edges:], weights=weights)
    rss = [np.sum((scale * block @ found) ** 2) for block in blocks]
    lengths = dict(zip(reference.lengths_by_split(tree), scale * found[:edges], strict=True))
    return lengths, 1 / (scale * found[edges:]), np.array(rss)


@pytest.mark.filterwarnings("ignore:Missing distances")
@given(problems(5, 11), st.booleans(), st.sampled_from([0, 0.4]))
def test_against_a_dense_solve(problem, nonnegative, gaps):
    tree, dm, rng = problem
    genes = [with_random_gaps(dm, gaps, rng)]
    for _ in range(4):
        rough = matrix(
            genes[0].condensed_form() * rng.uniform(0.8, 1.2, len(dm.condensed_form())), dm.ids
        )
        genes.append(
            scaled(
                rough, rng.uniform(0.3, 3), rng.permutation(dm.ids)[int(rng.integers(2)) :].tolist()
            )
        )
    weights, before = rng.uniform(1, 9, 5), str(tree)
    lengths, rates, rss = dense_genes(tree, genes, weights, nonnegative)
    fit = lsq.fit_genes(tree, iter(genes), weights, nonnegative)
    assert_allclose([*fit.rates, fit.rss], [*rates, rss.sum()], 1e-6)
    assert_allclose(fit.genes["share"], rss / rss.sum(), 1e-5)
    assert (str(tree), nonnegative and fit.n_negative) == (before, 0)
    if fit.edges["determined"].all():
        assert_lengths(fit.tree, lengths, 1e-6)


@given(problems(4, 11))
def test_gene_trees_are_their_path_lengths(problem):
    tree, dm, rng = problem
    taxa = [*dm.ids, "other"]
    trees = [
        reference.random_tree(taxa[: len(taxa) - i % 2], rng, shape)
        for i, shape in enumerate(reference.SHAPES)
    ]
    trees.append(reference.random_tree(taxa[1:-1], rng))
    expected = lsq.fit_genes(tree, map(reference.additive, trees))
    for genes in (trees, lsq.TreeBatch.from_trees(trees), io.StringIO("".join(map(str, trees)))):
        fit = lsq.fit_genes(tree, genes)
        assert_lengths(fit.tree, expected.tree)
        assert_allclose(fit.genes, expected.genes, 1e-8)
    assert "not in the tree  'other'" in repr(pickle.loads(pickle.dumps(fit)))


def test_exact_data_and_a_bad_gene(rng):
    tree = reference.random_tree(names(20), rng, "rooted")
    rates, weights = rng.uniform(0.2, 5, 30), rng.integers(100, 900, 30)
    rates /= np.average(rates, weights=weights)
    genes = [
        scaled(tree.cophenet(), rate, rng.permutation(names(20))[:12].tolist()) for rate in rates
    ]
    fit = tree.lsq.fit_genes(genes, weights)
    assert_lengths(fit.tree, tree)
    assert_allclose([*fit.rates, fit.rss], [*rates, 0], 1e-10)
    genes[7] = noise(names(12), rng)
    assert lsq.fit_genes(tree, genes).genes[["share", "misfit"]].idxmax().tolist() == [7, 7]


def as_phylip(dm, sites=""):
    rows = (
        " ".join([name, *map(str, row)]) + "\n" for name, row in zip(dm.ids, dm.data, strict=True)
    )
    return f"{len(dm.ids)} {sites}\n" + "".join(rows)


@pytest.fixture
def three():
    dm = newick(TREE).cophenet()
    return [scaled(dm, 1), scaled(dm, 2, "ABCE"), scaled(dm, 3, "EDCA")]


def test_every_way_to_give_matrices(three, tmp_path, monkeypatch):
    monkeypatch.setattr(phylip, "_CELLS_KEPT", 20)
    tree, erable = (
        newick(TREE),
        "3\n"
        + "".join(
            f"\n% gene\n{as_phylip(dm, n)}" for dm, n in zip(three, (400, 100, 100), strict=True)
        ),
    )
    for name, dm in zip(("a.phy", "b.1.csv", "c.tsv"), three, strict=True):
        (tmp_path / name).write_text(
            as_phylip(dm) if "phy" in name else dm.to_data_frame().to_csv()
        )
    (tmp_path / ".hidden").write_text("?")
    by_name = dict(zip(("a", "b.1", "c"), three, strict=True))
    for genes in (tmp_path, by_name):
        rates = lsq.fit_genes(tree, genes, {"c": 1, "a": 4, "b.1": 1}).rates
        assert rates.to_dict() == pytest.approx({"a": 2 / 3, "b.1": 4 / 3, "c": 2})
    assert_allclose(lsq.fit_genes(tree, io.StringIO(erable)).rates, [2 / 3, 4 / 3, 2])
    for genes in (io.StringIO("".join(map(as_phylip, three))), sorted(tmp_path.glob("[a-c]*"))):
        assert_allclose(lsq.fit_genes(tree, genes).rates, [0.5, 1, 1.5])
    with pytest.raises(lsq.InputError, match="has 3 matrices, not 4"):
        lsq.fit_genes(tree, io.StringIO("4" + erable[1:]))


def test_alignments_weigh_by_their_sites():
    msa = lsq.read_alignment(ROOT / "examples/simulated.fasta")
    genes = [lsq.Sequences(msa[:, :300]), lsq.Sequences(msa[:, 300:])]
    assert lsq.fit_genes(lsq.search(genes[0]).tree, genes).genes["weight"].tolist() == [300, 500]


def test_useless_genes_are_left_out(three):
    useless = [scaled(three[0], 0), matrix([1], "AZ"), matrix([], "A"), newick("(A:1,Y:1,Z:1);")]
    with pytest.warns(lsq.LsqWarning, match="Left out 4 genes.*'1', '2', '3', '4'"):
        fit = lsq.fit_genes(newick(TREE), [three[0], *useless, *three[1:]])
    assert_allclose(fit.rates, [0.5, *[np.nan] * 4, 1, 1.5])


def test_sisters_that_no_gene_has_together_are_marked_as_in_fit(three):
    tree = newick(TREE)
    with pytest.warns(lsq.LsqWarning, match="3 edges undetermined"):
        fit = lsq.fit_genes(tree, [scaled(three[0], 1, "ACDE"), scaled(three[0], 1, "BCDE")])
    with pytest.warns(lsq.LsqWarning):
        expected = lsq.fit(tree, with_gaps(three[0], "AB"))
    pd.testing.assert_frame_equal(fit.edges, expected.edges.drop(columns="stderr"))


def test_a_tip_in_no_gene(three):
    tree = newick("(((A,X),B),(C,(Y,D)),E);")
    with pytest.raises(lsq.InputError, match=r"2 tips that no gene.*prune=True"):
        lsq.fit_genes(tree, three)
    with pytest.warns(lsq.LsqWarning, match="Pruned 2 tips"):
        fit = lsq.fit_genes(tree, three, prune=True)
    assert_lengths(fit.tree, lsq.fit_genes(newick(TREE), three).tree)


def test_rates_must_be_tied_together(three, rng):
    dm, tree = three[0], newick(TREE)
    # No pair in common, but the tree alone fixes the distance of A and C.
    assert_allclose(
        lsq.fit_genes(tree, [with_gaps(dm, "AC"), scaled(dm, 3, "AC")]).rates, [0.5, 1.5]
    )
    for genes in (
        [noise("ABCD", rng), noise("ABCD", rng), noise("DE", rng)],
        [noise("ABC", rng), noise("ABC", rng), noise("CDE", rng)],
    ):
        with pytest.raises(lsq.InputError, match="genes '2' share too few pairs"):
            lsq.fit_genes(tree, genes)


@pytest.mark.parametrize(
    ("genes", "weights", "message"),
    [
        ("", None, "empty"),
        (TREE + "\n((A,B),C,D);", None, r"index 1 \(line 2\) lacks a branch length"),
        (TREE.replace("B", "A"), None, "'A' more than once"),
        (TREE.replace("B", ""), None, "unnamed tip"),
        (TREE.lower(), None, "names like 'a'"),
        (TREE * 2, [1], "gene 1 has no weight"),
        (TREE, [1, 1], "more weights"),
        (TREE, [-1], "the weight -1"),
    ],
)
def test_bad_input(genes, weights, message):
    with pytest.raises(lsq.InputError, match=message):
        lsq.fit_genes(newick(TREE), io.StringIO(genes), weights)


@pytest.mark.parametrize("name", ["song_mammals.genetrees.nwk", "1kp.genetrees.nwk.gz"])
def test_real_gene_trees(name, data, monkeypatch):
    trees = lsq.read_trees(path := data / "trees" / name)
    frames = [tree.cophenet().to_data_frame() for tree in trees[:60]]
    tree = lsq.search(pd.concat(frames).groupby(level=0).mean(), effort=0).tree
    expected = lsq.fit_genes(tree, frames).tree
    monkeypatch.setattr("skbio_lsq._trees.LabelledTrees.build", None)
    assert_lengths(lsq.fit_genes(tree, trees[:60]).tree, expected)
    fit = lsq.fit_genes(tree, path, nonnegative=True)
    assert (len(fit.rates), fit.rates.mean(), fit.n_negative) == (424, pytest.approx(1), 0)


def test_a_wild_gene_is_named():
    tree, genes = (
        newick("((A,B),C,D);"),
        "((A:1e-6,B:1e-6):0.1,C:0.1,D:0.2);" * 100 + "(A:0.005,B:0.005);",
    )
    with pytest.warns(lsq.LsqWarning, match="'100' are over 50 times as fast"):
        lsq.fit_genes(tree, io.StringIO(genes))
    with pytest.raises(lsq.InputError, match=r"'100' .* no finite rate"):
        lsq.fit_genes(tree, io.StringIO(genes.replace("0.005", "-0.005")))


def test_a_gene_of_one_taxon_is_left_out(three):
    erable = "2\n" + as_phylip(three[0], 9) + "1 100\nA 0\n"
    for genes, weights in (
        (io.StringIO(erable), None),
        ([three[0], io.StringIO(">A\nACGT")], [1, 1]),
    ):
        with pytest.warns(lsq.LsqWarning, match="Left out 1 gene"):
            assert lsq.fit_genes(newick(TREE), genes, weights).rates.count() == 1


def test_a_series_of_weights_goes_by_its_index(three):
    weights = pd.Series([1, 2, 3]).sort_values(ascending=False)
    assert lsq.fit_genes(newick(TREE), three, weights).genes["weight"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "first",
    [
        "((A:1):1,B:2,C:3);",
        "[&U] ( ((A:1):0.5):0.5,B:2,C:3);",
        "(((A:1):1,B:2,C:3):1);",
        "((A:1)\n:1,B:2,C:3);",
        "(A[&note=(x)]:2,B:2,C:3);",
    ],
)
def test_a_file_of_trees_may_start_with_a_single_child(first):
    fit = lsq.fit_genes(newick("(A,B,C);"), io.StringIO(f"{first}\n(A:2,B:2,C:3);"))
    assert_lengths(fit.tree, newick("(A:2,B:2,C:3);"))
