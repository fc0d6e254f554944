import gzip
import io

import pytest
from numpy.testing import assert_allclose
from skbio import DNA, RNA, Protein

import skbio_lsq as lsq
from skbio_lsq._io import content_of

from ..samples import ALIGNED, ALIGNMENTS


def read(text, **options):
    return lsq.read_alignment(
        io.BytesIO(text) if isinstance(text, bytes) else io.StringIO(text), **options
    )


def rows_of(msa):
    return dict(zip(msa.index, map(str, msa), strict=True))


@pytest.mark.parametrize("layout", ALIGNMENTS)
def test_every_layout_however_it_is_saved(layout):
    text = ALIGNMENTS[layout]
    for saved in (
        text,
        text.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(text.replace("\n", "\r").encode()),
    ):
        assert rows_of(read(saved)) == ALIGNED
    with pytest.raises(lsq.InputError, match="alignment"):
        lsq.read_distances(io.StringIO(text))


@pytest.mark.parametrize("layout", ALIGNMENTS)
def test_a_file_that_lost_a_residue_is_refused(layout):
    with pytest.raises(lsq.InputError, match=r"line \d"):
        read(ALIGNMENTS[layout].replace("TTGA", "TTG").replace("ttga", "ttg"))


def test_alphabets():
    kinds = [read(f">a\n{row}\n>b\n{row}").dtype for row in ("ACGTN", "ACGUN", "MKVLE")]
    assert kinds == [DNA, RNA, Protein]
    assert read(">a\nACGT\n>b\nACGT", alphabet="protein").dtype is Protein


def test_dots_are_matches_only_where_matches_are_not_spelt_out():
    with pytest.warns(lsq.LsqWarning, match="Dots were read as"):
        assert rows_of(read(">a\nMKLVEF\n>b\n..IIDY"))["b"] == "MKIIDY"
    assert rows_of(read(">a\nMKLVEF\n>b\n....EF"))["b"] == "----EF"


def test_excluded_sites_are_not_kept_in_silence():
    with pytest.warns(lsq.LsqWarning, match="EXSET"):
        read(ALIGNMENTS["nexus"] + "begin assumptions; exset * bad = 7-8; end;")


def test_descriptions_are_kept_only_where_names_need_them():
    assert list(read(">a one\nAC\n>b two\nAC").index) == ["a", "b"]
    assert list(read(">Mus one\nAC\n>Mus two\nAC").index) == ["Mus one", "Mus two"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (">a\n>b\n", "no sequences"),
        ("a,b,1\n", "not an alignment"),
        (">a\nACGT\n>b\nACG\n>c\nACGT", "line 3: 'b' has 3 sites, and others have 4"),
        (">a\nACGT\n>a\nACGT", "line 3: the name 'a' was already used on line 1"),
        (">a\nACGT\n>b\nAC\nG7", "line 5: '7', at site 4 of 'b'"),
        (">a\nACGTACGT\n>b\nACGTACGE", "line 4: 'E', at site 8 of 'b', does not belong in DNA"),
        ("3 4\na ACGT\nb ACGT\n", "cut off"),
        ("100000 100000\na ACGT\n", "limit"),
        ("# STOCKHOLM 1.0\na ACGT\nb ACGT\n", "cut off"),
        (ALIGNMENTS["nexus"].replace("datatype=dna", "datatype=standard"), "DATATYPE"),
    ],
)
def test_bad_files(text, message):
    with pytest.raises(lsq.InputError, match=message):
        read(text)


def test_real_files(data):
    found = {
        path.name.split(".")[0]: lsq.read_alignment(path)
        for path in (data / "alignments").iterdir()
    }
    assert len(found) == 9
    assert {name for name, msa in found.items() if msa.dtype is Protein} == {
        "hedgehog",
        "interlaced",
    }
    expected = lsq.read_distances(data / "distances/pythonidae.jc.tsv")
    ours = lsq.Sequences(found["pythonidae"], "jc69").distances
    assert_allclose(ours.data, expected.data, 0, 1e-6)


def test_an_asterisk_is_a_gap_in_nucleotides():
    text = ">a\nRYKM*SWA\n>b\nRYKMBSW*"
    for alphabet in (None, "dna", "rna"):
        assert rows_of(read(text, alphabet=alphabet)) == {"a": "RYKM-SWA", "b": "RYKMBSW-"}
    assert read(text).dtype is DNA
    assert rows_of(read(">a\nMKLE*\n>b\nMKIE*"))["a"] == "MKLE*"


def test_a_stray_letter_does_not_make_ambiguous_dna_a_protein():
    with pytest.raises(lsq.InputError, match=r"'E'.*does not belong in DNA"):
        read(f">a\n{'RYKMAC' * 10}A\n>b\n{'RYKMAC' * 10}E")


def test_a_consensus_with_many_ambiguity_codes(data):
    expected = rows_of(lsq.read_alignment(data / "layouts/dna_like_protein.gaps.fasta"))
    for alphabet in (None, "dna"):
        found = lsq.read_alignment(data / "layouts/dna_like_protein.fasta", alphabet=alphabet)
        assert (found.dtype, rows_of(found)) == (DNA, expected)


@pytest.mark.parametrize(
    ("text", "is_read"),
    [
        ("2 6 GC\na  ACG TAC\nb  ACG TAA", True),
        ("2 6 S\na\nACGTAC\nb\nACGTAA", True),
        ("2 6 I\na\nb\nACGTAC\n.....A", True),
        ("2 6 I\na\nb\n1\nACGTAC\n.....A", True),
        ("2 6 G\nG 2 3 3\na\nACGTAC\nb\nACGTAA", True),
        ("2 6GI\nG 2\n111222\na\nb\nACGTAC\nACGTAA", True),
        ("2 6 P\na  ACGTAC\nb  ACGTAA\n1 1 1 1 1 9", False),
    ],
)
def test_a_paml_header_is_an_alignments(text, is_read):
    assert content_of(io.StringIO(text)) == "alignment"
    with pytest.raises(lsq.InputError, match="alignment"):
        lsq.read_distances(io.StringIO(text))
    if is_read:
        assert rows_of(read(text)) == {"a": "ACGTAC", "b": "ACGTAA"}
    else:
        with pytest.raises(lsq.InputError, match="PAML's option"):
            read(text)


def test_names_along_the_top_are_no_paml_header():
    assert lsq.read_distances(io.StringIO("1 2 C\n1 0 3 4\n2 3 0 5\nC 4 5 0"))["2", "C"] == 5


def test_paml_files(data):
    for path in [*data.glob("layouts/paml_*.nuc"), *data.glob("real/*.nuc.gz")]:
        assert content_of(path) == "alignment"
        with pytest.raises(lsq.InputError, match="alignment"):
            lsq.read_distances(path)
    expected = rows_of(lsq.read_alignment(data / "layouts/base399.fasta"))
    assert rows_of(lsq.read_alignment(data / "layouts/paml_gc.nuc")) == expected
