import gzip
import io

import pytest
from numpy.testing import assert_allclose

import skbio_lsq as lsq
from skbio_lsq._io import content_of

from ..samples import ALIGNMENTS
from .test_read_alignment import read, rows_of


@pytest.mark.parametrize("layout", ALIGNMENTS)
def test_content_tells_an_alignment(layout):
    assert content_of(io.StringIO(ALIGNMENTS[layout])) == "alignment"


@pytest.mark.parametrize("command", ["", "!Description x\ny;\n!Format DataType=Distance;\n"])
def test_mega_distances_stay_distances(command):
    text = f"#mega\n!Title t;\n{command}#Homo sapiens\n#b\n#c\n1\n2 3\n"
    assert content_of(io.StringIO(text)) == "distances"
    assert lsq.read_distances(io.StringIO(text))["b", "c"] == 3


def test_case_marks_insertions_only_where_lengths_differ():
    assert rows_of(read(">a\nACgT\n>b\nACtT")) == {"a": "ACGT", "b": "ACTT"}
    with pytest.warns(lsq.LsqWarning, match="A3M"):
        assert rows_of(read(">a\nACgT\n>b\nA-T")) == {"a": "ACT", "b": "A-T"}


def test_notes_after_paml_sequences():
    with pytest.warns(lsq.LsqWarning, match="line 4, was taken for notes"):
        found = read("2 6 GC\nMus m  ACG TAC 6\nb  ... ..A 6\nThese are from a paper.\n")
    assert rows_of(found) == {"Mus m": "ACGTAC", "b": "ACGTAA"}


def test_a_short_msf_row_is_filled():
    text = "!!NA_MULTIPLE_ALIGNMENT\nName: 1 Len: 4\nName: 2 Len: 2\n//\n1 4\n1 ACGT\n2 A.\n"
    assert rows_of(read(text)) == {"1": "ACGT", "2": "A---"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 4 G\nG 2 2 3\na  ACGT\nb  ACGT", "line 2: the genes cover 5 sites"),
        ("2 4 G\na  ACGT\nb  ACGT", "line 1: PAML's option G needs"),
        ("2 4 GC\na  ACGT\nb  ACGT\nc  ACGT", "line 4: the 2 sequences should end"),
        ("2 4\na  ACGT\nb  ACGT\nc\nACGT", "line 4: the 2 sequences should end"),
        ("2 4 G\nG 1 4\na  ACGT\nb  ACGT\n2 4 G\n", "line 5: a second alignment"),
        ("#mega\n!Format NSeqs=3;\n#a ACGT\n#b ACGT", "has 2 sequences"),
        ("#mega\n#a ACGT\n#b ACGT\n#b ACGT", "line 4: the name 'b' was already used"),
        ("!!NA_MULTIPLE_ALIGNMENT\nName: a Len: 2\n//\nb AC", "line 4: 'b' has no 'Name:'"),
    ],
)
def test_bad_files(text, message):
    with pytest.raises(lsq.InputError, match=message):
        read(text)


@pytest.mark.parametrize("reader", [lsq.read_alignment, lsq.read_distances, lsq.read_trees])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"BCF\2\2\x10\0\0\0##fileformat", mtime=0), "BCF.*bcftools view"),
        (b"@r1\r\nACGT\r\n+\r\nIIII\r\n", "FASTQ.*fq2fa"),
        (b">a\nACGTA\n>b\nACG\n>c\nACGT\n", "unaligned FASTA.*(mafft|MAFFT)"),
    ],
)
def test_other_kinds_are_named(reader, content, message):
    with pytest.raises(lsq.InputError, match=f"(?s){message}"):
        reader(io.BytesIO(content))


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("mega.meg", "base"),
        ("paml_g.nuc", "base"),
        ("paml_i.nuc", "base"),
        ("protein.a3m", "protein"),
    ],
)
def test_same_sequences_as_fasta(data, name, plain):
    expected = lsq.read_alignment(data / f"layouts/{plain}.fasta")
    assert rows_of(lsq.read_alignment(data / "layouts" / name)) == rows_of(expected)


@pytest.mark.parametrize(
    ("name", "plain"), [("protein.msf", "protein"), ("macse_NT.fasta", "base")]
)
def test_same_distances_as_fasta(data, name, plain):
    expected = lsq.Sequences(data / f"layouts/{plain}.fasta").distances
    assert_allclose(lsq.Sequences(data / "layouts" / name).distances.data, expected.data)
