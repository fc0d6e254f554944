"""Reading trees, and reading back the ones that we write."""

import io
import shutil
import subprocess

import dendropy
import pytest
from hypothesis import given
from skbio import TreeNode

import skbio_lsq as lsq
from skbio_lsq._io import content_of, source
from skbio_lsq._io.trees.newick_writer import format_newick

from ..helpers import names, noise, problems, python
from ..samples import NEWICK, NEXUS
from .test_read_distances import SAVED_AS

ODD = "C [x]; it's"


def read(text, **options):
    return lsq.read_trees(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def described(tree):
    return [(node.name, node.length, len(node.children)) for node in tree.postorder()]


@pytest.mark.parametrize("block", [1, 7, 1 << 16])
@pytest.mark.parametrize(
    "text", [NEWICK, NEXUS, "2\n" + NEWICK], ids=["newick", "nexus", "counted"]
)
def test_trees_read_alike_however_saved_and_split(text, block, monkeypatch):
    monkeypatch.setattr(source, "_FIRST_BLOCK", block)
    monkeypatch.setattr(source, "_LARGEST_BLOCK", block)
    monkeypatch.setattr("skbio_lsq._io.trees.statements._HEAD_BYTES", 10)
    monkeypatch.setattr("skbio_lsq._io.trees.statements._LEAST_BYTES", 1)
    for save in SAVED_AS.values():
        trees = read(save(text))
        assert described(trees[0]) == [
            ("A", 0.1, 0),
            ("B", 0.2, 0),
            ("95/100", 0.5, 2),
            (ODD, 1, 0),
            ("D", 3, 0),
            (None, None, 3),
        ]
        assert [tip.name for tip in trees[1].tips()] == ["A", "B", "D", ODD]
        assert trees.names == (("STATE_0", "the second") if text is NEXUS else (None, None))


@given(problems())
def test_trees_read_as_scikit_bio_wrote_them(problem):
    assert described(read(str(problem[0]))[0]) == described(problem[0])


def test_an_open_comment_where_a_length_should_be_is_a_cut_off_file():
    with pytest.raises(ValueError, match="cut off"):
        read("(A:[&rate")


def test_tolerated_quirks():
    assert len(read("(A,B,C);;\n(A,C,B)")) == len(read("(A,B,C); (A,C,B):0.0\n")) == 2
    assert read('(Homo sapiens :1, "Pan t." , Œ_1);'.encode("cp1252")).taxa == (
        "Homo sapiens",
        "Pan t.",
        "Œ_1",
    )
    assert read("#nexus begin taxa; taxlabels x y z; end; begin trees; utree t=(3,1,2);").taxa == (
        "z",
        "x",
        "y",
    )
    assert (
        described(read("#nexus begin trees; translate 1 a, 2 b, 3 c; tree t=((1,2)1,3);")[0])[2][0]
        == "1"
    )
    assert len(read("".join(f"(a{i},b{i},c{i});" for i in range(3000))).taxa) == 9000
    assert read("(" * 20_000 + "t" + "".join(f",t{i})" for i in range(20_000))).n_taxa.tolist() == [
        20_001
    ]


def test_a_run_in_progress_at_every_point_of_its_last_tree():
    start, stop = NEXUS.index("TREE *"), NEXUS.index("3);\nEnd")
    for end in range(start + 1, stop + 2):
        with pytest.raises(ValueError, match=r"line 8: the file is cut off.*skip_incomplete=True"):
            read(NEXUS[:end])
        with pytest.warns(lsq.LsqWarning, match="line 8: the last tree is cut off"):
            assert len(read(NEXUS[:end], skip_incomplete=True)) == 1
    for end in range(stop + 2, len(NEXUS)):
        assert len(read(NEXUS[:end])) == 2


@pytest.mark.parametrize(("burnin", "left"), [(0, 10), (3, 7), (0.25, 8), (0.3, 7), (0.999, 1)])
def test_burnin(burnin, left):
    text = "".join(f"(a,b,t{i});\n" for i in range(10))
    assert read(text, burnin=burnin).taxa[2:] == tuple(f"t{i}" for i in range(10 - left, 10))
    assert sum(map(len, lsq.iter_trees(io.StringIO(text), burnin=burnin))) == left


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("(A,B,C);\n((A,B,C);", {}, "line 2: the tree's parentheses do not balance"),
        ("(A,B,C));", {}, "do not balance"),
        ("(A,B,C)\n(A,B,C);", {}, "line 2: unexpected text .* semicolon"),
        ("(A:1x,B,C);", {}, "branch length is not a number: '1x"),
        ("(A,'B,C);\n(A,B,C);", {}, "line 1: a quote is not closed"),
        ("(A,B,C);\n\n(A,B,A);", {}, r"index 1 \(line 3\) has the taxon 'A' more than once"),
        ("(A,B," + "C" * 10_001 + ");", {}, "longer than the limit"),
        ("#NEXUS begin trees; translate 1 A, 2; tree t=(1,2);", {}, "'2' has no name"),
        ("", {}, "no trees"),
        ("3\nA 0 1 2\n", {}, "distance matrix, are the arguments swapped"),
        (">A\nACGT\n", {}, "alignment"),
        (
            "#NEXUS begin distances; matrix a 0; end;",
            {},
            "has distances; are the arguments swapped",
        ),
        ("(A,B,C);", {"burnin": 1}, "leaves none"),
        ("(A,B,C);", {"burnin": 1.5}, "burnin must be"),
    ],
)
def test_bad_files_get_their_cause(text, options, message):
    with pytest.raises(lsq.InputError, match=message):
        read(text, **options)


def test_collected_files_read_as_dendropy_reads_them(data):
    for path in (data / "trees").iterdir():
        trees = lsq.read_trees(path)
        if path.suffix != ".gz":
            schema = "newick" if path.suffix == ".nwk" else "nexus"
            theirs = next(
                iter(
                    dendropy.Tree.yield_from_files(
                        [io.StringIO(path.read_text("latin-1"))], schema, preserve_underscores=True
                    )
                )
            )
            assert [(tip.name, tip.length) for tip in trees[0].tips()] == [
                (n.taxon.label, n.edge.length) for n in theirs.leaf_node_iter()
            ]
    genes = lsq.read_trees(data / "trees/1kp.genetrees.nwk.gz")
    assert (len(genes), len(genes.taxa), genes.n_taxa.min(), genes.n_taxa.max()) == (
        424,
        103,
        51,
        97,
    )


@pytest.mark.parametrize(
    ("trees", "distances"),
    [("cochlearia.ml.nex", "cochlearia.nex"), ("pythonidae.mlboots.nwk", "pythonidae.jc.tsv")],
)
def test_collected_files_whose_names_differ(data, trees, distances):
    dm = lsq.read_distances(data / "distances" / distances)
    with pytest.raises(ValueError, match=r"did you mean.*prune=True"):
        dm.lsq.score(data / "trees" / trees)
    with pytest.warns(lsq.LsqWarning, match="Pruned"):
        assert dm.lsq.score(data / "trees" / trees, prune=True).best().n_taxa < len(dm.ids)


def fitted_star(taxa, rng):
    return lsq.fit(TreeNode(children=[TreeNode(name) for name in taxa]), noise(taxa, rng))


def test_written_newick_reads_back_exactly(rng):
    fit = fitted_star(["a_b", "a b", ODD, "(x:1,y)", "001", "Œ", '"q"', "=1+1", "{z}"], rng)
    text, expected = fit.to_newick(), [(tip.name, tip.length) for tip in fit.tree.tips()]
    for tree in (read(text)[0], TreeNode.read(io.StringIO(text), "newick")):
        assert [(tip.name, tip.length) for tip in tree.tips()] == expected
    leaves = dendropy.Tree.get(data=text, schema="newick").leaf_nodes()
    assert [(leaf.taxon.label, leaf.edge.length) for leaf in leaves] == expected
    supported = TreeNode(children=[TreeNode("a"), TreeNode("b")], support=95)
    assert format_newick(supported) == "(a,b)95;"


def test_written_newick_reads_back_in_ape(rng):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(ape)"], capture_output=True).returncode
    ):
        pytest.skip("needs R with ape")
    fit = fitted_star(["a_b", "c.1", *names(2)], rng)
    script = 't <- ape::read.tree(text=readLines("stdin")); '
    script += 'cat(t$tip.label, sprintf("%.17g", t$edge.length))'
    words = subprocess.check_output(
        ["Rscript", "-e", script], input=fit.to_newick(quote_underscores=False) + "\n", text=True
    ).split()
    assert words[:4] == list(fit.taxa)
    assert list(map(float, words[4:])) == pytest.approx(fit.edges["length"].tolist(), rel=1e-15)


def test_mutated_files_give_a_result_or_our_own_error():
    # As Python, an index past an array's end is an error too, and nothing has to be compiled.
    done = python("-m", "tests.io.fuzz", 1000, SKBIO_LSQ_COMPILE="never", NUMBA_BOUNDSCHECK="1")
    assert done.returncode == 0, done.stderr
    assert "1000 inputs" in done.stdout


@pytest.mark.parametrize("length", ["-nan", "+nan", "-NaN", "NA"])
def test_a_nan_with_a_sign_is_an_absent_length(length):
    [tree] = lsq.read_trees(io.StringIO(f"((a:{length},b:-1):{length},c:2):{length};"))
    assert [node.length for node in tree.postorder()] == [None, -1, None, 2, None]


@pytest.mark.parametrize("length", ["-", "-n", "-nano", "--nan"])
def test_other_words_with_a_sign_are_no_length(length):
    with pytest.raises(lsq.InputError, match="length"):
        lsq.read_trees(io.StringIO(f"(a:{length},b:1,c:2);"))


def test_a_tree_with_minus_nan(data):
    [tree] = lsq.read_trees(data / "layouts/tree_minus_nan.nwk")
    absent = [node for node in tree.postorder(include_self=False) if node.length is None]
    assert absent == [tree.find("Ana"), tree.find("Cor").parent]


@pytest.mark.parametrize(
    ("text", "content"),
    [
        ("(A:1)B:2;", "trees"),
        ("(A);", "trees"),
        ("('A (x)':1,B:1);", "trees"),
        ("(km)\tA\tB\nA\t0\t1\nB\t1\t0", "distances"),
        ("(km);A;B;\nA;0;1;\nB;1;0;", "distances"),
    ],
)
def test_what_starts_with_a_bracket(text, content):
    assert content_of(io.StringIO(text)) == content
