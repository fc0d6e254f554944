import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skbio import DistanceMatrix, TreeNode

import skbio_lsq as lsq
from skbio_lsq._io import read_species_map

TREE = TreeNode.read(["((A,B),(C,D),E);"])
SPECIES = {f"{name.lower()}{copy}": name for name in "ABCD" for copy in range(3)}


def random_gene(rng):
    names = [*rng.choice(list(SPECIES), 10, replace=False).tolist(), "E"]
    nodes = [TreeNode(name, rng.random()) for name in names]
    while len(nodes) > 1:
        pair = [nodes.pop(rng.integers(len(nodes))) for _ in range(2)]
        nodes.append(TreeNode(None, rng.random(), children=pair))
    return nodes[0]


def literal_means(dm):
    members = {}
    for name in dm.ids:
        members.setdefault(SPECIES.get(name, name), []).append(name)
    means = pd.DataFrame(0.0, list(members), list(members))
    for a, b in combinations(members, 2):
        pairs = [dm[x, y] for x in members[a] for y in members[b]]
        means.loc[a, b] = means.loc[b, a] = np.nanmean(pairs)
    return means


@pytest.mark.parametrize("kind", ["trees", "matrices", "gaps"])
def test_the_fit_is_that_of_mean_distances(kind):
    rng = np.random.default_rng(1)
    trees = [random_gene(rng) for _ in range(4)]
    matrices = [tree.cophenet() for tree in trees]
    if kind == "gaps":
        values = matrices[0].data.copy()
        values[0, -1] = values[-1, 0] = np.nan
        matrices[0] = DistanceMatrix(values, matrices[0].ids, validate=False)
    found = lsq.fit_genes(TREE, trees if kind == "trees" else matrices, species=SPECIES)
    expected = lsq.fit_genes(TREE, list(map(literal_means, matrices)))
    assert_allclose(found.rates, expected.rates)
    assert_allclose(found.edges["length"], expected.edges["length"])


def test_alignments_of_individuals():
    rows = {"a0": "AAAA", "a1": "AAAC", "b0": "AACC", "c0": "CCAA", "d0": "CCAG", "E": "GAAA"}
    text = "".join(f">{name}\n{row}{'ACGT' * 5}\n" for name, row in rows.items())
    expected = lsq.fit_genes(TREE, [literal_means(lsq.Sequences(io.StringIO(text)).distances)])
    found = lsq.fit_genes(TREE, io.StringIO(text), species=SPECIES)
    assert_allclose(found.edges["length"], expected.edges["length"], atol=1e-12)


def test_repeated_and_unknown_names():
    gene = io.StringIO("(((A:1,A:3):1,B:2):1,(C:1,D:2):3,(E:1,x:1):1);")
    with pytest.warns(lsq.LsqWarning, match="neither the map.*'x'"):
        assert lsq.fit_genes(TREE, gene, species={}).tree.find("A").length == pytest.approx(3)


@pytest.mark.parametrize(
    "text",
    [
        "A:a1,a2\nB: b1\n",
        "A 2 a1 a2\nB 1 b1\n",
        "a1 A\na2\tA\nb1  B\n",
        'id,species\n"a1",A\na2,A\nb1,B\n,\n',
    ],
)
def test_layouts(text):
    assert read_species_map(io.StringIO(text)) == {"a1": "A", "a2": "A", "b1": "B"}


@pytest.mark.parametrize(
    ("species", "message"),
    [
        (io.StringIO("A:a0\nB:b0,a0"), "line 2: 'a0' is in two species: 'B' here, and 'A' on"),
        (io.StringIO("A 3 a0 a1"), "line 1: 'A' has 2 individuals, not 3"),
        (io.StringIO("a0 A\nb0"), "line 2: expected"),
        (io.StringIO(""), "empty"),
        (pd.Series(["A", "B"], ["a0", "a0"]), "two species"),
        ({"A": ["a0", "a1"]}, "one species"),
        ({"A": "a0"}, "individual first"),
        (["A"], "mapping"),
        (None, "individuals or gene copies"),
        (SPECIES, "lacks a branch length"),
    ],
)
def test_bad_input(species, message):
    with pytest.raises(lsq.InputError, match=message):
        lsq.fit_genes(TREE, io.StringIO("(a0:1,b0,c0:1);"), species=species)


@pytest.mark.parametrize("name", ["map_astral.txt", "map_aster.txt"])
def test_maps_of_other_programs(data, name):
    folder = data / "layouts"
    tree = lsq.read_trees(folder / "species.nwk")[0]
    fit = lsq.fit_genes(tree, folder / "genes_individuals.nwk", species=folder / name)
    assert_allclose(fit.rates, [1, 1.5, 0.5])
    assert_allclose(fit.tree.cophenet().data, tree.cophenet().data)
