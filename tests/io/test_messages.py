import ast
import io
import pickle
import re

import pytest

import skbio_lsq as lsq
from skbio_lsq._cli import main

from ..helpers import ROOT

LOPSIDED = ",a,b,c\na,0,1,2\nb,5,0,3\nc,2,3,0\n"


def test_only_the_command_line_knows_of_flags():
    package = ROOT / "skbio_lsq"
    found = [
        f"{path.relative_to(package)}:{node.lineno}"
        for path in package.rglob("*.py")
        if not {package / "_cli", package / "_hosts" / "qiime2"} & set(path.parents)
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and re.search(r"(?<![\w-])--[a-z]", node.value)
    ]
    assert not found


def test_the_library_names_a_keyword():
    with pytest.raises(lsq.InputError) as caught:
        lsq.read_distances(io.StringIO(LOPSIDED))
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.cause.startswith("The matrix of distances is not symmetric.")
        assert "symmetrize" not in error.cause
        assert error.place == "the input"
        assert error.remedy.startswith("To average the two anyway, use symmetrize=True.")
        assert str(error) == f"{error.place}: {error.cause} {error.remedy}"


@pytest.mark.parametrize(
    ("matrix", "tree", "advice"),
    [
        (LOPSIDED, "(a,b,c);", "use --symmetrize."),
        ("a,b,1\na,c,-2\nb,c,3", "(a,b,c);", "use --missing -2."),
        ("0 1 2\n1 0 3\n2 3 0", "(a,b,c);", "--names."),
        ("a,b,1\na,c,2\nb,c,3", "(a,b,c);(a,", "use --skip-incomplete."),
    ],
)
def test_the_command_line_names_a_flag(matrix, tree, advice, tmp_path, capsys):
    (tmp_path / "d").write_text(matrix)
    (tmp_path / "t").write_text(tree)
    assert main(["score", str(tmp_path / "d"), str(tmp_path / "t")]) == 1
    said = capsys.readouterr().err
    assert advice in said
    assert not re.search(r"\w=", said)


def test_the_place_has_the_file_and_the_line():
    text = "(a,b,c);\n(a,"
    with pytest.raises(lsq.InputError) as caught:
        lsq.read_trees(io.StringIO(text))
    assert caught.value.place == "the input, line 2"
    with pytest.warns(lsq.LsqWarning) as warned:
        lsq.read_trees(io.StringIO(text), skip_incomplete=True)
    assert warned[0].message.place == "the input, line 2"
    with pytest.raises(lsq.InputError) as caught:
        lsq.read_trees(io.StringIO("(a,a,c);"))
    assert caught.value.place.startswith("the input")
