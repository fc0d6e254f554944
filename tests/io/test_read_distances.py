import bz2
import csv
import gzip
import io
import lzma
import re
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from skbio import DistanceMatrix

import skbio_lsq as lsq
from skbio_lsq._io import source
from skbio_lsq._io.cells import read_cells
from skbio_lsq._io.taxon_values import read_taxon_values

from .. import samples
from ..samples import MATRICES, TAXA, VALUES, long_form, phylip, table


def read(text, **options):
    return lsq.read_distances(
        io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options
    )


def assert_is_the_sample(dm, taxa=TAXA):
    assert list(dm.ids) == list(taxa)
    assert_array_equal(dm.data, VALUES)


SAVED_AS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "stray spaces": lambda text: text.replace("\n", "  \n").encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("name", MATRICES)
def test_every_format_however_it_was_saved(name, monkeypatch):
    for save in SAVED_AS.values():
        assert_is_the_sample(read(save(MATRICES[name])))
    monkeypatch.setattr(source, "_FIRST_BLOCK", 3)
    monkeypatch.setattr(source, "_LARGEST_BLOCK", 3)
    assert_is_the_sample(read(SAVED_AS["utf-16"](MATRICES[name])))


SPREADSHEET = {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "title": lambda text: "Table 2. Distances, in 3 genes\n\n" + text,
    "padded title and rows": lambda text: "Distances,,,,,\n,,,,,\n" + text + ",,,,,\n",
    "separator hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "spaces": lambda text: text.replace(",", " , "),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
}


@pytest.mark.parametrize("change", SPREADSHEET)
@pytest.mark.parametrize(
    "text",
    [table(), table(corner="id", triangle="lower"), long_form(","), MATRICES["long one way"]],
    ids=["square", "lower", "long", "header"],
)
def test_what_spreadsheets_do(text, change):
    assert_is_the_sample(read(SPREADSHEET[change](text)))


@pytest.mark.parametrize(
    "taxa",
    [
        ["NA", "001", "1e5", "nan", "?"],
        ["101", "102", "103", "104", "105"],
        ["1", "2", "3", "4", "5"],
        ["0", "1", "2", "3", "4"],
        ["Squir Monk", "Sample 1", "a b c", "É. coli", "Œ_10"],
        ["Sample 1", "Sample 2", "Sample 3", "Sample 4", "Sample 5"],
        ["Homo sapiens sapiens", "b", "c", "strain 12 from Oslo", "e"],
    ],
    ids=lambda taxa: taxa[0],
)
def test_names_stay_names(taxa):
    texts = [
        table(taxa=taxa),
        table("\t", None, taxa=taxa),
        table(" ", None, taxa=taxa, label='"{}"'.format),
    ]
    texts += [table(taxa=taxa, triangle="lower without diagonal", blank=None)]
    texts += [long_form(taxa=taxa), long_form(",", taxa=taxa, triangle="upper without diagonal")]
    label = "{:<10}".format if max(map(len, taxa)) <= 10 else "{:<24}".format
    texts += [
        phylip(t, taxa, label, n)
        for t in ("both", "lower without diagonal", "upper without diagonal")
        for n in (2, 9)
    ]
    for text in texts:
        for encoding in ("utf-8", "cp1252"):
            assert_is_the_sample(read(text.encode(encoding)), taxa)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_rows_without_names_follow_the_header(count):
    numbers = "".join(
        ",".join(samples.cells(row, columns=range(count))) + "\n" for row in range(count)
    )
    assert read(",".join(TAXA[:count]) + "\n" + numbers) == DistanceMatrix(
        VALUES[:count, :count], TAXA[:count]
    )
    with pytest.raises(ValueError, match="line 1: the matrix has no names"):
        read(numbers)


@pytest.mark.parametrize("count", [2, 3, 4, 70])
@pytest.mark.parametrize("style", ["t{}", "{}", "10{}", "Sample {}"])
@pytest.mark.parametrize("scale", [1, 0.125])
def test_what_pandas_and_r_write_at_every_size(count, style, scale, rng):
    taxa = [style.format(number) for number in range(1, count + 1)]
    dm = DistanceMatrix(rng.integers(200, 999, count * (count - 1) // 2) * scale * 1.0, taxa)
    frame = dm.to_data_frame().astype(type(scale))
    upper = frame.where(~np.tri(count, dtype=bool))
    pairs = (
        upper.stack()
        .dropna()
        .astype(type(scale))
        .reset_index()
        .set_axis(["from", "to", "d"], axis=1)
    )
    texts = [
        frame.to_csv(),
        frame.to_csv(index=False),
        frame.to_csv(quoting=csv.QUOTE_NONNUMERIC),
        upper.to_csv(),
    ]
    texts += [pairs.to_csv(index=False), pairs.to_csv(index=False, header=False)]
    if count > 3 or not taxa[0].isdigit():  # Otherwise it is also a small table.
        texts.append(pairs.to_csv())
    for text in texts:
        assert read(text) == dm, text


def test_a_triangle_of_zeros_is_empty():
    for triangle in ("lower", "upper"):
        with pytest.warns(lsq.LsqWarning, match="all zeros"):
            assert_is_the_sample(read(table(triangle=triangle, blank="0"), symmetrize=True))


def test_nexus_settings_in_two_words():
    text = samples.nexus("lower without diagonal", labels=False)
    assert_is_the_sample(
        read(text.replace("nodiagonal", "no diagonal").replace("nolabels", "No Labels"))
    )
    assert_is_the_sample(
        read(samples.nexus(labels=False).replace("nolabels", "labels=no diagonal"))
    )


@pytest.mark.parametrize("header", ["", "from,to,d\n"])
@pytest.mark.parametrize("first", ["A,B,0.1x", "A,B", "A,B,0.1,9", "B,A,1.5*"])
def test_a_bad_first_pair_is_not_a_title(header, first):
    with pytest.raises(ValueError, match=f"line {2 if header else 1}: "):
        read(f"{header}{first}\nA,C,2\nB,C,3\n")


@pytest.mark.parametrize(
    "text", ["A\nB,0.1\nC,0.2,0.3\n", "A,0,16\nB,16,0\n", "  A B\nB 1\nC 2 3\n"]
)
def test_a_tiny_table_that_lacks_its_header_is_not_pairs(text):
    with pytest.raises(ValueError, match=r"known format|no column"):
        read(text)


def test_names_in_doubtful_encodings():
    assert read("e\u0301,b,1\n\xe9,c,2\nb,c,\xa03\n").ids == ("\xe9", "b", "c")
    with pytest.warns(lsq.LsqWarning, match="Save the file as UTF-8"):
        read("Пути,b,1\n".encode("cp1251"))


def test_a_value_per_taxon():
    assert read_taxon_values(io.StringIO("Title\nname;variance\nAnt 1;1,5\n;\nNA;2\n")) == {
        "Ant 1": 1.5,
        "NA": 2,
    }
    for text, message in (
        ("a,1\nb,x\n", "line 2: expected"),
        ("a,1\na,2\n", "twice"),
        ("a,1\nb,2,3\n", "line 2"),
        ("", "no line"),
    ):
        with pytest.raises(ValueError, match=message):
            read_taxon_values(io.StringIO(text))


def test_columns_that_r_renamed():
    taxa = ["1a", "b-2", "c", "d", "e"]
    rows = table(taxa=taxa).partition("\n")[2]
    for header in (",X1a,b.2,c,d,e\n", "V1,V2,V3,V4,V5\n"):
        assert_is_the_sample(read(header + rows), taxa)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\na,0,2\nb,2,0",
        "a,b\na,0,2\nb,2,0",
        "x,a,b\na,0,2\nb,2,0",
        "a b 2",
        "2\na\nb 2",
        "from,to,d\na,b,2\n",
    ],
)
def test_two_taxa(text):
    assert read(text) == DistanceMatrix([2.0], ["a", "b"])


@pytest.mark.parametrize(
    "name", ["phylip both 2", "nexus upper True True", "mega lower", "write.csv", "long"]
)
@pytest.mark.parametrize("mark", ["NA", "nan", "?"])
def test_missing_pairs(name, mark):
    dm = read(re.sub(r"2\.250*", mark, MATRICES[name]))
    assert_array_equal(dm.data, np.where(VALUES == 2.25, np.nan, VALUES))


def test_absent_pairs_and_custom_marks_are_missing():
    assert np.isnan(read("a,b,1\na,c,2\n")["b", "c"])
    assert np.isnan(
        read(samples.nexus().replace("FORMAT", "FORMAT missing=X").replace("2.25", "X"))[
            "Ant", "Dog"
        ]
    )
    assert read(table().replace("2.25", "", 1))["Ant", "Dog"] == 2.25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table().replace("2.25", "Inf"), "inf, for 1 pair"),
        (phylip().replace("2.2500", "-1.0000"), "-1, for 1 pair"),
        (MATRICES["mash dist"].replace("2.25\t1e-12\t3/", "1\t1\t0/"), "no shared hashes"),
    ],
)
def test_marks_for_undefined_distances_are_missing_with_a_warning(text, message):
    with pytest.warns(lsq.LsqWarning, match=message):
        assert_array_equal(read(text).data, np.where(VALUES == 2.25, np.nan, VALUES))


@pytest.mark.parametrize(
    ("values", "is_capped"),
    [
        ((0.1, 0.3, 9), True),
        ((0.1, 0.3, 1), True),
        ((2, 3, 9), False),
        ((0.4, 0.9, 1), False),
        ((0.1, 0.3, 7), False),
    ],
)
def test_a_cap_far_above_the_rest_is_pointed_out(values, is_capped):
    text = "a,b,{}\na,c,{}\nb,c,{}\n".format(*values)
    with (
        pytest.warns(lsq.LsqWarning, match=f"missing={values[2]}[.]$")
        if is_capped
        else nullcontext()
    ):
        assert read(text)["b", "c"] == values[2]
    assert np.isnan(read(text, missing=values[2])["b", "c"])


def test_asymmetry():
    assert read(table().replace("2.25", "2.2500002", 1))["Ant", "Dog"] == pytest.approx(
        2.2500001, abs=1e-12
    )
    assert read(",a,b,c\na,0,.0123,.0457\nb,.0124,0,.0789\nc,.0457,.0789,0")[
        "a", "b"
    ] == pytest.approx(0.01235)
    lopsided = table().replace("2.25", "2.75", 1).replace("3.5", "3.6", 1)
    with pytest.raises(
        ValueError, match=r"worst pair is 'Ant', 'Dog': 2.75 one way and 2.25 .*symmetrize=True"
    ):
        read(lopsided)
    assert read(lopsided, symmetrize=True)["Dog", "Ant"] == 2.5


def test_several_matrices_are_never_cut_to_the_first():
    for text in (
        phylip() + phylip().replace("13.0", "14.0"),
        samples.nexus() + samples.nexus()[6:].replace("13", "14"),
    ):
        assert [dm["Ant", "Eel"] for dm in lsq.read_replicates(io.StringIO(text))] == [13, 14]
        assert read(text, index=1)["Ant", "Eel"] == 14
        with pytest.raises(ValueError, match=r"has 2 matrices.*read_replicates"):
            read(text)
        with pytest.raises(ValueError, match="no index 2"):
            read(text, index=2)


BAD = {
    "line 2: .*similarity matrix. Subtract it from 1 ": table(
        triangle="both without diagonal", blank="1"
    ),
    "line 2: .*similarity matrix. Subtract it from 100": phylip().replace("0.0000", "100"),
    "line 4: the distance from 'Cow' to itself is 7": table().replace("1.75,0,", "1.75,7,"),
    "line 3: the distance '-2' is negative.*missing=-2": phylip().replace("1.7500", "-2.0000"),
    "line 8: the distance '-1' is negative": long_form().replace("1.75", "-1"),
    "line 3: expected a distance and found '1.7x'": table().replace("1.75", "1.7x"),
    "line 3: expected a distance and found '1.7x00'": phylip().replace("1.75", "1.7x"),
    "line 3: the row of 'Bee' has 4 distances, and should have 5": phylip().replace(
        " 1.7500", "", 1
    ),
    "line 3: the row of 'Bee' has more than 5 distances": phylip().replace(
        " 1.7500", " 1 1.7500", 1
    ),
    "line 4: the row of 'Cow' has 4 distances, and should have 5": table().replace(",0.5", "", 1),
    "line 4: the row of 'Cow' has 6 distances": table().replace(",0.5", ",0.5,9", 1),
    "line 5: the file is cut off: it has 4 rows of 5": phylip().rpartition("Eel")[0],
    "line 6: the file is cut off: the row of 'Eel' has 3": phylip()[:-15],
    "line 6: the row of 'Eel' has 3 distances.*cut off": table()[:-7],
    "line 5: the file is cut off or lacks a row: there is none for 'Eel'": table().rpartition(
        "Eel"
    )[0],
    "line 25: the line is cut off": long_form()[:-5],
    "line 13: the file is cut off": samples.nexus().partition(" 4.5")[0],
    "line 17: the file is cut off": samples.mega("LowerLeft").partition("[4] 2")[0].rstrip(),
    "line 7: there are more rows than the 5": phylip() + "Fox 1 2 3 4 5\n",
    "line 5: the name 'Bee' was already used on line 3": phylip().replace("Dog", "Bee"),
    r"no column for 'Cow' \(did you mean 'Cows'": table().replace("Cow", "Cows", 1),
    "line 1: the pair 'a', 'b' is 1 here and 2 further on": "a,b,1\na,c,1\na,b,2\n",
    "line 2: a quote does not close": '"a\nz",b,1\na,c,1\nb,c,1\n',
    "may mark thousands": "\ta\tb\tc\na\t0\t1,234\t987\nb\t1,234\t0\t5\nc\t987\t5\t0\n",
    "NTaxa is '6'": samples.mega("LowerLeft").replace("NTaxa=5", "NTaxa=6"),
    "line 1: 999,999,999 taxa is over the limit": "999999999\nA 0\n",
    "line 1: a matrix of 199,999 taxa needs 320.0 GB": "199999\nA 0\n",
    "line 2: a name is longer": "2\n" + "x" * 10_001 + "\nb 1\n",
    "is empty": "\n \n",
    "known format": "Dear colleague,\nthe matrix is attached.\n",
    "binary file": b"\x89PNG\r\n\x1a\n\0\0",
    "workbook": b"PK\x03\x04\0\0",
    "cut off or damaged": gzip.compress(table().encode())[:-20],
    "tree.*swapped": samples.NEWICK,
    "trees; are the arguments swapped": samples.NEXUS,
    "an alignment": ">a\nACGT\n>b\nACGA\n",
    "this is an alignment": " 2 4\na         ACGT\nb         ACGA\n",
    "alignment, not": "#NEXUS\nbegin data; matrix a ACGT b ACGA; end;",
    "alignment, not a": "#mega\n!Title x;\n#a\nACGT\n#b\nACGA\n",
}


@pytest.mark.parametrize("message", BAD)
def test_bad_files_get_their_cause_and_line(message, monkeypatch):
    monkeypatch.setattr("skbio_lsq._base.limits.total_memory", lambda: 64e9)
    with pytest.raises(lsq.InputError, match=message):
        read(BAD[message])


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "no extension"
    path.write_text(table())
    with path.open() as text, path.open("rb") as binary, path.open("rb", buffering=0) as raw:
        for given_as in (path, str(path), text, binary, raw):
            assert_is_the_sample(lsq.read_distances(given_as))
        assert not binary.closed


@given(
    st.lists(st.floats(1e-200, 1e200), min_size=50, max_size=50),
    st.sampled_from(["{!r}", "{:.25e}", "{:.6f}", "{:.40f}", "{:g}"]),
)
def test_numbers_are_rounded_as_python_rounds_them(values, style):
    texts, out = [style.format(value) for value in values], np.empty(50)
    read_cells(source.Line(1, " ".join(texts).encode()), 0, out)
    assert out.tolist() == list(map(float, texts))


@pytest.mark.filterwarnings("ignore:Mash found")
def test_every_collected_file_reads(data):
    sizes = {
        path.name: len(lsq.read_replicates(path)[-1].ids) for path in (data / "distances").iterdir()
    }
    assert (
        sizes["dna1566.jc.phy.gz"],
        sizes["gopher.write_table.txt"],
        sizes["mash_dist_long5.tsv"],
    ) == (1566, 15, 5)
    assert (
        lsq.read_distances(data / "distances/phylipdoc_primates14.lower.phy")["Squir Monk", "Human"]
        == 1.0557
    )
    assert (
        lsq.read_distances(data / "distances/mega_distance_data.meg")["Carnivora", "Primate"]
        == 0.353
    )
    path = data / "distances/qiime_moving_pictures.lsmat.tsv"
    assert lsq.read_distances(path) == DistanceMatrix.read(str(path))
