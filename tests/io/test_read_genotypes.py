"""VCF files, allele profiles, and alignments with heterozygotes."""

import gzip
import io
import random
import struct
import zlib

import numpy as np
import pytest

import skbio_lsq as lsq
from skbio_lsq._io import content_of, read_genotypes
from skbio_lsq._io.compression import Rejoined
from skbio_lsq._io.variants import names, profile_layout, profiles, vcf

from ..samples import ALIGNED, ALIGNMENTS, MATRICES
from .test_program_layouts import known, layouts

HEADER = "##fileformat=VCFv4.3\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT "
PROFILES = "FILE\tp\tq\tr\na\t12\tLNF\t7\nb\tINF-12\t3\t0\nc\t4\t*3\t-1\n"


def vcf_text(*records, samples="a b"):
    """A record is REF, ALT, FILTER, FORMAT and the calls."""
    rows = ["1 5 . {} {} . {} . {}\n".format(*record.split(" ", 3)) for record in records]
    return f"{HEADER}{samples}\n{''.join(rows)}".replace(" ", "\t")


VCF = vcf_text(
    "A C,* PASS GT:DP 0/1:3 2|1:4", "AT A . GT 0 1", "G T q10 GT 0 .", "G T . GT 1/1 0/1"
)


def read(text, **options):
    return read_genotypes(io.StringIO(text), **options)


def bases(calls):
    """By sample and record."""
    assert calls.planes.dtype == np.uint64
    assert calls.planes.flags.c_contiguous
    assert calls.planes.shape == (len(calls.names), 4, -(-calls.records // 64))
    bits = np.unpackbits(calls.planes.view(np.uint8), axis=2, bitorder="little")
    assert not bits[:, :, calls.records :].any()
    return [
        ["".join("ACGT"[base] for base in np.flatnonzero(call)) for call in sample.T]
        for sample in bits[:, :, : calls.records]
    ]


@pytest.fixture(params=["never", "always"])
def both_forms(request, monkeypatch):
    monkeypatch.setenv("SKBIO_LSQ_COMPILE", request.param)
    monkeypatch.setattr(vcf.scanner.scan_records, "is_compiled", False)


@pytest.mark.usefixtures("both_forms")
@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("A C . GT 0 1", ["A", "C"]),
        ("a c,t PASS GT 2|1 0/0", ["CT", "A"]),
        ("A C . GT:DP 1:20 0/1", ["C", "AC"]),
        ("A C . GT ./1 0/.", ["", ""]),
        ("A C . GT:DP . ./.:0", ["", ""]),
        ("A *,G . GT 0/1 2/2", ["", "G"]),
        ("A G,<NON_REF> . GT 0/1 0/2", ["AG", ""]),
        ("N G,<*> . GT 0 1", ["", "G"]),
        ("T . . GT 0/0 0", ["T", "T"]),
        ("A C . GT |0|1 /1", ["AC", "C"]),
    ],
)
def test_a_call_gives_its_bases(record, expected):
    assert bases(read(vcf_text(record))) == [[call] for call in expected]


def test_records_left_out_are_counted_by_reason():
    others = ["A AT . GT 0 1", "A C,<DEL> . GT 0 1", "A ]2:3]A . GT 0 1", "AC GT q GT 0 1"]
    calls = read(vcf_text("A C . GT 0 1", *others, "A C PASSED GT 0 1", "A C . GTX 0 1"))
    assert calls.records == 1
    assert calls.left_out == {"not single-base": 4, "failed a filter": 1, "without genotypes": 1}


@pytest.mark.usefixtures("both_forms")
@pytest.mark.parametrize("count", [63, 64, 65, 1500])
def test_many_records_in_small_blocks_keep_their_places(count, monkeypatch):
    monkeypatch.setattr(vcf, "_CALLS_IN_TILE", 1)
    rng = random.Random(count)
    records, expected = [], []
    for _ in range(count):
        ref, *alts = alleles = rng.sample("ACGT", 3)
        calls = [rng.choices(range(3), k=rng.choice([1, 2])) for _ in "abc"]
        written = " ".join("/".join(map(str, call)) for call in calls)
        records.append(f"{ref} {','.join(alts)} . GT {written}")
        expected.append(tuple("".join(sorted({alleles[a] for a in call})) for call in calls))
    text = vcf_text(*records, samples="a b c").encode()
    monkeypatch.setattr("skbio_lsq._io.source._FIRST_BLOCK", 7)
    monkeypatch.setattr("skbio_lsq._io.source._LARGEST_BLOCK", 97)
    assert list(zip(*bases(read_genotypes(io.BytesIO(text))), strict=True)) == expected


@pytest.mark.parametrize(
    "text", [VCF.rstrip(), VCF.replace("\n", "\r\n"), VCF.replace("\n", "\t\n\n"), "\ufeff" + VCF]
)
def test_line_ends_do_not_matter(text):
    assert bases(read(text)) == [["AC", "T"], ["", "GT"]]


def bgzip_block(data):
    body = zlib.compress(data, wbits=-15)
    head = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
    return head + body + struct.pack("<II", zlib.crc32(data), len(data))


def test_a_bgzipped_file_must_have_its_last_block(tmp_path):
    path = tmp_path / "calls.vcf.gz"
    blocks = [*map(bgzip_block, VCF.encode().splitlines(True)), bgzip_block(b"")]
    path.write_bytes(b"".join(blocks))
    assert read_genotypes(path).records == 2
    assert read_genotypes(Rejoined(iter(blocks))).records == 2
    for cut in (b"".join(blocks[:-2]), gzip.compress(VCF.encode())[:-20]):
        path.write_bytes(cut)
        with pytest.raises(lsq.InputError, match="cut off"):
            read_genotypes(path)


@pytest.mark.usefixtures("both_forms")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (vcf_text("A C . GT 0 0/1/1"), "line 3: the genotype '0/1/1' of 'b' has more than two"),
        (vcf_text("A C . GT 0 1", "A C . GT 0/2 1"), "line 4: .*'0/2' of 'a' .* not in ALT"),
        (vcf_text("A C . GT 0/10 1"), "not in ALT"),
        (vcf_text("A C . GT 0/1x 1"), "'0/1x' of 'a' should be like"),
        (vcf_text("A C . GT 0"), "line 3: the record has 10 columns, and the header has 11"),
        (vcf_text("A C . GT 0 1 1"), "has 12 columns"),
        (vcf_text("A CC . GT 0"), "has 10 columns"),
        (vcf_text("A CC . GT 0 1"), "no record can be used: 1 not single-base"),
        (vcf_text(), "has no records"),
        (vcf_text(samples=""), "line 2: the VCF file has no samples"),
        (vcf_text(samples="a a"), "line 2: more than one sample is named 'a'"),
        (VCF.replace("\t", " "), "with tabs between"),
        (VCF + VCF, "line 7: a header line"),
        (VCF[:21], "no #CHROM line"),
        *[(VCF[:-cut], "line 6: .*cut off") for cut in (2, 3, 4, 5, 12)],
        (PROFILES + "d\t1\t2.5\t3", "line 5: '2.5', under 'q', is not an allele"),
        (PROFILES + "d\t1\t2", "line 5: the row has 3 columns, and the header has 4"),
        (PROFILES + "a\t1\t2\t3", "line 5: more than one sample is named 'a'"),
        ("FILE\tp\tq\n", "no samples"),
        (">a\nMKVLEF\n>b\nMKILEF", "proteins"),
        (",a,b\na,0,1\nb,1,0", "not a VCF file"),
        ("", "empty"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(lsq.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("module", "limit", "text"),
    [
        (vcf, "MAX_CALLS", VCF),
        (vcf, "MAX_LINE_BYTES", VCF),
        (names, "MAX_TAXA", VCF),
        (names, "MAX_TAXA", PROFILES),
        (profile_layout, "MAX_LOCI", PROFILES),
        (profiles, "MAX_PROFILE_CELLS", PROFILES),
        (profiles, "MAX_ALLELE_SPELLINGS", PROFILES),
        (profiles, "_MOST_AT_LOCUS", PROFILES),
    ],
)
def test_limits_are_enforced(module, limit, text, monkeypatch):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(lsq.InputError, match="limit of 1 "):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        PROFILES,
        PROFILES.replace("\t", ","),
        "#Name\tST\tp\tq\tr\na\t1\t5\t-\t2\nb\t2\t5\t9\t\nc\t3\t70000\t9\t0\n",
        '"ST";"p";"q";"r";"clonal_complex"\n"a";1;NA;1;x\n"b";1.0;2;N;x\n"c";2;2;?;y\n',
        "FILE\tp\tq\tr\na\t0a1b2c3d\t-\tffffffff\nb\t0A1B2C3D\t1e345678\t-\nc\t9\t1e345678\tASM\n",
    ],
)
def test_profiles_are_renumbered_at_each_locus(text):
    assert content_of(io.StringIO(text)) == "genotypes"
    found = read(text)
    assert found.names == ("a", "b", "c")
    assert found.alleles.dtype == np.uint16
    assert found.alleles.flags.c_contiguous
    assert found.alleles.tolist() == [[1, 0, 1], [1, 1, 0], [2, 1, 0]]


def test_names_can_lose_their_folders():
    assert read(PROFILES.replace("\na", "\nx/a.fasta"), strip_names=True).names[0] == "a"
    assert read(VCF.replace("\ta\t", "\tx/a.fasta\t"), strip_names=True).names[0] == "a"


def test_codes_for_two_bases_are_heterozygotes():
    text = "3 6\na RYSWKM\nb AcN-*B\nc acgtry\n"
    assert content_of(io.StringIO(text)) == "alignment"
    assert bases(read(text)) == [
        ["AG", "CT", "CG", "AT", "GT", "AC"],
        ["A", "", "", "", "", ""],
        ["A", "C", "G", "T", "AG", "CT"],
    ]


@pytest.mark.parametrize(("text", "kind"), [(VCF, "a VCF file"), (PROFILES, "allele profiles")])
def test_the_reader_of_distances_says_what_they_are(text, kind):
    assert content_of(io.StringIO(text)) == "genotypes"
    with pytest.raises(lsq.InputError, match=f"{kind}, not a distance matrix.*Genotypes"):
        lsq.read_distances(io.StringIO(text))


def test_no_matrix_or_list_of_pairs_is_taken_for_profiles():
    texts = [*MATRICES.values(), *(text for text, _ in layouts(*known(0, 9, "t{}")).values())]
    texts += [
        "FILE,a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n",
        "#Name,X1,X2,X3\n1,0,1,2\n2,1,0,3\n3,2,3,0\n",
        "#id1,id2,snps,sites\n1,2,5,90\n1,3,6,90\n2,3,7,90\n",
        "ST,other,differences\n1,2,5\n1,3,6\n2,3,7\n",
    ]
    assert [text for text in texts if content_of(io.StringIO(text)) == "genotypes"] == []


@pytest.mark.parametrize("layout", ALIGNMENTS)
def test_every_format_of_alignment(layout):
    text = ALIGNMENTS[layout]
    calls = read(text.upper() if layout == "fasta" else text)  # Lower case is masked.
    assert bases(calls) == [[base.strip("-N") for base in row] for row in ALIGNED.values()]


@pytest.mark.parametrize("name", ["Total", "TOTALS:", "Grand total", "sum"])
def test_a_row_of_totals_is_named(name):
    with pytest.warns(lsq.LsqWarning, match=f"last row, '{name}', is read as a sample"):
        assert read(f"{PROFILES}{name}\t28\t6\t6\n").names[-1] == name


@pytest.mark.filterwarnings("error")
def test_a_sample_may_have_a_name_like_a_total():
    assert read(f"{PROFILES}Total\t1\t1\t1\nSumatra\t1\t2\t3\n").names[-2:] == ("Total", "Sumatra")
