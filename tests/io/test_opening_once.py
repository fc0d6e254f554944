import gzip
import io
import zipfile

import pytest

import skbio_lsq as lsq
from skbio_lsq._cli import main
from skbio_lsq._io import open_source, read_weights, source
from skbio_lsq._io.compression import Rejoined

TREE = "(a:1,b:2,c:3);"
PAIRS = "a,b,3\na,c,4\nb,c,5\n"
FASTA = "".join(
    f">{name}\n{'ACGT' * 20}{end}\n" for name, end in {"a": "AAA", "b": "GAA", "c": "AGG"}.items()
)


@pytest.fixture
def unpackings(monkeypatch):
    calls = []
    unpack = source.unpack

    def counting(*arguments):
        calls.append(arguments)
        return unpack(*arguments)

    monkeypatch.setattr(source, "unpack", counting)
    return calls


def zipped(folder, text):
    with zipfile.ZipFile(folder / "data.zip", "w") as archive:
        archive.writestr("data", text)
    return folder / "data.zip"


@pytest.mark.parametrize("text", [PAIRS, FASTA], ids=["matrix", "alignment"])
def test_a_command_unpacks_once(text, tmp_path, unpackings):
    (tmp_path / "tree").write_text(TREE)
    assert main(["fit", str(zipped(tmp_path, text)), str(tmp_path / "tree")]) == 0
    assert len(unpackings) == 1


@pytest.mark.parametrize("text", [PAIRS, FASTA, TREE], ids=["matrix", "alignment", "tree"])
def test_a_gene_is_unpacked_once(text, tmp_path, unpackings):
    lsq.fit_genes(lsq.read_trees(io.StringIO(TREE))[0], zipped(tmp_path, text))
    assert len(unpackings) == 1


def test_weights_are_unpacked_once(tmp_path, unpackings):
    assert read_weights(zipped(tmp_path, "x,1\ny,2")) == {"x": 1, "y": 2}
    assert len(unpackings) == 1


def test_a_compressed_pipe_can_be_read_again():
    pipe = Rejoined(iter([gzip.compress(b"x,1\n" + b"\n" * 100_000 + b"y,2")]))
    assert read_weights(gzip.GzipFile(fileobj=pipe)) == {"x": 1, "y": 2}


def test_an_opened_source_knows_its_name_and_its_path(tmp_path):
    path = tmp_path / "plink.dist"
    path.write_text("0 1 2\n1 0 3\n2 3 0\n")
    (tmp_path / "plink.dist.id").write_text("a\nb\nc\n")
    with open_source(path, True) as opened:
        with open_source(opened, True) as again:
            assert again is opened
        with pytest.raises(lsq.InputError) as caught:
            lsq.read_alignment(opened)
        assert caught.value.place == str(path)
        assert lsq.read_distances(opened).ids == ("a", "b", "c")
