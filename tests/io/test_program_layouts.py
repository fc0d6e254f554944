"""What other programs and spreadsheets write."""

import bz2
import io
import re
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skbio_lsq as lsq
from skbio_lsq._io.distances import detection
from skbio_lsq.testing import _reference as reference

from .. import samples
from ..helpers import names
from ..samples import TAXA, VALUES, long_form, table
from .test_read_distances import SAVED_AS, assert_is_the_sample, read


def lines(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def layouts(taxa, d):
    """Each with the options that it needs. ``d`` holds whole thousandths."""
    size, cell = len(taxa), [[f"{value / 1000:g}" for value in row] for row in d]
    percent = [[f"{100 - value / 10:.2f}" for value in row] for row in d]
    pairs = [(i, j) for i in range(size) for j in range(i + 1, size)]
    square = [["", *taxa], *([name, *row] for name, row in zip(taxa, cell, strict=True))]
    listed = [[taxa[i], taxa[j], cell[i][j]] for i, j in pairs]
    bare = [name.replace(" ", "_") for name in taxa]
    triangle = [[name, *percent[i][:i]] for i, name in enumerate(taxa)]
    return {
        "square": (lines(square, ","), {}),
        "lower": (lines([row[: i + 1] if i else row for i, row in enumerate(square)]), {}),
        "capitals": (lines([[name.upper() for name in square[0]], *square[1:]], ";"), {}),
        "notes": (lines([[*row, "ok" if i else "status"] for i, row in enumerate(square)]), {}),
        "groups": (
            lines([[r[0], "x" if i else "group", *r[1:]] for i, r in enumerate(square)]),
            {},
        ),
        "header alone": (lines([taxa, *cell], ","), {}),
        "PLINK": (lines(cell), {"names": taxa}),
        "PLINK triangle": (lines(row[:i] for i, row in enumerate(cell) if i), {"names": taxa}),
        "PHYLIP": (lines([[size], *square[1:]]), {}),
        "pairs": (lines(listed), {}),
        "pairs with header": (lines([["from", "to", "distance"], *listed], ","), {}),
        "distance first": (
            lines([["dist", "x", "y"], *(r[::-1][:1] + r[:2] for r in listed)], ","),
            {},
        ),
        "more columns": (
            lines([["a", "b", "sites", "snps"], *([*r[:2], 900, r[2]] for r in listed)]),
            {"columns": ("a", "b", "snps")} if taxa[0].isdigit() else {},
        ),
        "chosen columns": (lines([7, r[0], 9.5, *r[1:]] for r in listed), {"columns": (1, 3, 4)}),
        "RAxML": (lines([f"{bare[i]} {bare[j]} ", f" {cell[i][j]}"] for i, j in pairs), {}),
        "FastANI": (lines([taxa[i], taxa[j], percent[i][j], 80, 90] for i, j in pairs), {}),
        "FastANI matrix": (lines([[size], *triangle]), {"similarity": 100}),
        "skani": (
            "Ref_file\tQuery_file\tANI\tAlign_fraction_ref\tAlign_fraction_query"
            "\tRef_name\tQuery_name\n"
            + lines(
                [taxa[i], taxa[j], percent[i][j], 81.5, 82.5, "a contig", "b"] for i, j in pairs
            ),
            {},
        ),
        "EMBOSS": (
            "Distance Matrix\n---------------\n\nUncorrected\n\n"
            + lines([["", *(f"{i + 1:5}" for i in range(size))]])
            + lines([*[""] * (i + 1), *cell[i][i:], "", f"{taxa[i]} {i + 1}"] for i in range(size)),
            {},
        ),
    }


def known(seed, size, style):
    rng = np.random.default_rng(seed)
    exact = reference.additive(reference.random_tree(names(size), rng)).data
    return [style.format(n + 1) for n in range(size)], (exact / exact.max() * 240).round().astype(
        int
    )


def assert_is(dm, taxa, d):
    found = [name.replace("_", " ") for name in dm.ids]
    assert sorted(found) == sorted(taxa)
    order = list(map(found.index, taxa))
    assert_allclose(dm.data[np.ix_(order, order)], d / 1000, 0, 1e-12)


@pytest.mark.filterwarnings("ignore:These are")
@pytest.mark.parametrize("size", [3, 5, 64])
@pytest.mark.parametrize("style", ["t{}", "Sample {}", "10{}"])
def test_every_layout_reads(size, style):
    taxa, d = known(size, size, style)
    for name, (text, options) in layouts(taxa, d).items():
        try:
            assert_is(read(text, **options), taxa, d)
        except Exception as error:
            error.add_note(f"{name}:\n{text[:400]}")
            raise


TYPED = {
    "title": lambda text: "Table 2. Distances among 12 samples\n" + text,
    "footnote": lambda text: text + "\n* From 900 sites, as in the text.\n",
    "semicolons": lambda text: re.sub(r"[\t,]", ";", text).replace(".", ","),
    "blanks": lambda text: re.sub(r"[\t,]", "  ", text),
    "commas": lambda text: text.replace("\t", ","),
    "padding": lambda text: re.sub(r"[\t,]", r" \g<0> ", text),
    "trailing": lambda text: re.sub(r"(?m)([\t,]).*$", r"\g<0>\1", text),
    "quotes": lambda text: re.sub(r"[^,\t\n]+", r'"\g<0>"', text),
    "typo": lambda text: re.sub(r"(\d\.\d)", r"\1O", text, count=1),
    "lost separator": lambda text: re.sub(r"[\t,](?=.*\d\.)", " ", text, count=1),
}


@settings(max_examples=4 * settings().max_examples)
@given(
    st.integers(0, 999),
    st.integers(3, 9),
    st.sampled_from(["t{}", "Sample {}", "{}", "10{}", "É{}-b"]),
    st.lists(st.sampled_from(list(TYPED)), max_size=2, unique=True),
    st.sampled_from(list(SAVED_AS)),
)
def test_a_file_gives_its_matrix_or_an_error(seed, size, style, changes, saved):
    taxa, d = known(seed, size, style)
    for text, options in layouts(taxa, d).values():
        for change in changes:
            text = TYPED[change](text)
        with warnings.catch_warnings(action="ignore", category=lsq.LsqWarning):
            try:
                dm = read(SAVED_AS[saved](text), **options)
            except lsq.InputError:
                continue
        try:
            assert_is(dm, taxa, d)
        except AssertionError as error:
            error.add_note(text)
            raise


def test_similarities_are_never_taken_for_distances():
    taxa, d = known(0, 8, "t{}")
    text = layouts(taxa, d)["FastANI matrix"][0]
    with pytest.raises(lsq.InputError, match=r"inside out.*similarity=100"):
        read(text)
    assert read(text, similarity=False)["t1", "t2"] == pytest.approx(100 - d[0, 1] / 10)
    with pytest.warns(lsq.LsqWarning, match="may be similarities"):
        read("3\na\nb 97\nc 91 92\n")
    with pytest.warns(lsq.LsqWarning, match="no estimate: 1 pair"):
        assert np.isnan(read("3\na\nb 97\nc 0.00 92\n", similarity=100)["a", "c"])
    with pytest.warns(lsq.LsqWarning, match="directions"):
        assert read(",a,b\na,1,0.9\nb,0.92,1\n", similarity=1)["a", "b"] == pytest.approx(0.09)
    with pytest.raises(lsq.InputError, match="more than identical"):
        read(text, similarity=1)
    # Distances that merely lie in that range have the quartets of distances.
    assert (
        read(lines([[8], *([t, *(70 + d[i, :i] / 10)] for i, t in enumerate(taxa))])).data.max()
        == 94
    )


def test_thousands():
    text = ";a;b;c\na;0;375;1{0}125\nb;375;0;2{0}000\nc;1{0}125;2{0}000;0\n"
    for mark in " '\u202f":
        assert read(text.format(mark)).condensed_form().tolist() == [375, 1125, 2000]
    for mark in ".,":
        with pytest.raises(lsq.InputError, match=f"line 2: .*thousands='{mark}'"):
            read(text.format(mark))
        assert read(text.format(mark), thousands=mark)["a", "c"] == 1125
        assert read(text.format(mark), thousands=False)["a", "c"] == 1.125
    late = lines(([f"a{i}", f"a{i + 1}", 375 if i < 99 else "1.125"] for i in range(100)), ";")
    with pytest.raises(lsq.InputError, match=r"line 100: .*thousands"):
        read(late)


def test_options_for_what_a_table_holds():
    negative = table().replace("0.125", "-0.125")
    with pytest.raises(lsq.InputError, match="negative='zero' or negative='keep'"):
        read(negative)
    assert [read(negative, negative=how)["Ant", "Bee"] for how in ("zero", "keep")] == [0, -0.125]
    for triangle in ("lower", "upper"):
        two = table(triangle=triangle, blank="0.01")
        with pytest.raises(lsq.InputError, match="triangle='lower'"):
            read(two)
        assert_is_the_sample(read(two, triangle=triangle))
    cyrillic = ["Муравей", *TAXA[1:]]
    with pytest.warns(lsq.LsqWarning, match="encoding=") as said:
        read(table(taxa=cyrillic).encode("cp1251"))
    assert len(said) == 1
    assert_is_the_sample(read(table(taxa=cyrillic).encode("cp1251"), encoding="cp1251"), cyrillic)
    assert_is_the_sample(read(table(taxa=[f"in/{name}.fna.gz" for name in TAXA]), strip_names=True))
    numbered = [["", "", 1, 2, 3, 4, 5], *([i + 1, TAXA[i], *VALUES[i]] for i in range(5))]
    assert_is_the_sample(read(lines(numbered)))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (long_form(extra=["900"]), {}, "columns="),
        (long_form(), {"columns": ("a", "b", "c")}, "no single column 'a'"),
        ("site 1,site 2,2019\n" + long_form(","), {}, "line 1: .*header"),
        ("Ant;Bee;0.125\n" + long_form(",", triangle="upper"), {}, "line 1: "),
        (long_form() + "Ee", {}, "line 26: "),
        (table() + "note\nFox,1,2,3,4,5\n", {}, "no column"),
        (table(), {"format": "phylip"}, "not in the format 'phylip'"),
        (table(), {"format": "csv"}, "format must be"),
        (table(), {"encoding": "klingon"}, "no encoding"),
        (table(), {"similarity": True}, "similarity must be"),
        (lines(VALUES), {"names": TAXA[:4]}, "for 4 names"),
        (
            samples.nexus().replace("triangle", "triangel"),
            {},
            "'triangel' .did you mean 'triangle'",
        ),
        (samples.nexus().replace("MATRIX", "format triangle=upper; MATRIX"), {}, "TRIANGLE twice"),
    ],
)
def test_doubtful_files_are_refused(text, options, message):
    with pytest.raises(lsq.InputError, match=message):
        read(text, **options)


def test_nexus_blocks_and_settings():
    plain = samples.nexus(labels=False)
    other = "begin taxa; title 'the others'; taxlabels a b c d e; end;\nBEGIN DISTANCES;"
    two = plain.replace("Begin Taxa;", "Begin Taxa; title ours;").replace("BEGIN DISTANCES;", other)
    data = "begin data; dimensions nchar=4; matrix " + "".join(f"{t} A{{CG}}\nGT\n" for t in TAXA)
    for text in (
        two.replace("FORMAT", "link taxa = Ours; FORMAT"),
        "[saved]\n" + plain.replace("nolabels", "; format nolabels"),
        re.sub("Begin Taxa.*", data + "; end;", plain),
    ):
        assert_is_the_sample(read(text))
    with pytest.raises(lsq.InputError, match="several TAXA blocks"):
        read(two)
    tabs = samples.nexus().replace("FORMAT", "FORMAT missing=9").replace(" 2.25 ", "\t9\t")
    assert np.isnan(read(tabs)["Ant", "Dog"])


def test_archives_and_files_of_names(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "d.qza", "w") as artifact:
        artifact.writestr("id/VERSION", "QIIME 2")
        artifact.writestr("id/data/distance-matrix.tsv", table("\t"))
    assert_is_the_sample(lsq.read_distances(path))
    book = openpyxl.Workbook()
    for row in (
        ["Distances"],
        [],
        [None, *TAXA],
        *([t, *v] for t, v in zip(TAXA, VALUES.tolist(), strict=True)),
    ):
        book.active.append(row)
    book.save(path := tmp_path / "d.xlsx")
    assert_is_the_sample(lsq.read_distances(path))
    book.create_sheet("About").append(["text"])
    book.save(stream := io.BytesIO())
    with pytest.raises(lsq.InputError, match=r"'About'.*sheet="):
        read(stream.getvalue())
    assert_is_the_sample(read(stream.getvalue(), sheet="Sheet"))
    assert_is_the_sample(read(bz2.compress(table().encode(), 1)))
    (tmp_path / "p.mdist").write_text(lines(VALUES))
    (tmp_path / "p.mdist.id").write_text(lines(["family", name] for name in TAXA))
    assert_is_the_sample(lsq.read_distances(tmp_path / "p.mdist"))


READS = """
fastani_list.txt skani_dist.tsv raxml_distances.txt plink_square.mdist qiime2_distance.qza
excel_matrix.xlsx footer_note.csv level1.csv.bz2 pairs_distance_first.csv nexus_link_taxa.nex
nexus_two_formats.nex nexus_data_then_distances.nex nexus_comment_first.nex
"""
NEEDS = {
    "fastani_matrix.txt": {"similarity": 100},
    "pyani_identity.tab": {"similarity": 1},
    "similarity_blank_diagonal.csv": {"similarity": 100},
    "two_statistics.csv": {"triangle": "lower"},
}


@pytest.mark.filterwarnings("ignore:These are", "ignore:The two directions")
def test_collected_cases(data):
    base = lsq.read_distances(data / "cases/base.csv")
    for name, options in ({name: {} for name in READS.split()} | NEEDS).items():
        found = lsq.read_distances(data / "cases" / name, **options)
        assert_allclose(found.filter(base.ids).data, base.data, 0, 1e-12, err_msg=name)
        for option in options:
            with pytest.raises(lsq.InputError, match=f"{option}="):
                lsq.read_distances(data / "cases" / name)
    for name, scale in (("emboss_distmat.txt", 100), ("thousands_space.tsv", 12_500)):
        assert_allclose(lsq.read_distances(data / "cases" / name).data, scale * base.data)
    for name in ("pairs_short_first_row.tsv", "pairs_header_number.csv"):
        with pytest.raises(lsq.InputError, match="line 1"):
            lsq.read_distances(data / "cases" / name)
    counts = {"tree_in_other_block.nex": 1, "tree_nan_length.nwk": 1, "tree_paml_header.nwk": 1}
    counts |= {"jplace_tree.nwk": 1, "revbayes.trees": 3, "tnt.tre": 2}
    for name, count in counts.items():
        scores = base.lsq.score(data / "cases" / name)
        assert (len(scores), round(scores.rss[0], 12)) == (count, 0)


@pytest.mark.parametrize("damaged", ["#DIV/0!", "about 0.1", "0.1O"])
@pytest.mark.parametrize("layout", ["{2},{0},{1}\n", "{0},{1},{2}\n"])
def test_a_damaged_first_pair_is_no_second_header(layout, damaged):
    rows = [("x", "y", "dist"), ("a", "b", damaged), ("a", "c", 0.2), ("b", "c", 0.3)]
    with pytest.raises(lsq.InputError, match="line 2"):
        read("".join(layout.format(*row) for row in rows))


def test_lists_as_they_get_rearranged():
    assert read("a,,b,1\na,,c,2\nb,,c,3\n")["b", "c"] == 3
    with pytest.warns(lsq.LsqWarning, match="skani"):
        assert read("ani\tREF_FILE\tQuery_file\taf\n90\ta\tb\t80\n")["a", "b"] == pytest.approx(0.1)
    with pytest.warns(lsq.LsqWarning, match="only in case.*'ant', 'Ant'"):
        read("ant,b,1\nAnt,c,2\nb,c,3\n")


def test_an_exponent_is_no_sign_of_thousands():
    assert read(";a;b;c\na;0;375;9.700e+01\nb;375;0;2\nc;9.700e+01;2;0\n")["a", "c"] == 97


def test_two_formats_that_fit_ask_for_a_choice(monkeypatch):
    text = "a,b,1\na,c,2\nb,c,3\n"
    as_pairs = detection._TRIED["pairs"]

    def doubled(text):
        return [replace(draft, values=2 * draft.values) for draft in as_pairs(text)]

    monkeypatch.setitem(detection._TRIED, "table", doubled)
    with pytest.raises(lsq.InputError, match=r"more than one format: 'table', 'pairs'.*format="):
        read(text)
    assert read(text, format="table")["a", "c"] == 2 * read(text, format="pairs")["a", "c"]


def test_the_tenth_character_does_not_split_a_distance():
    with pytest.raises(lsq.InputError, match="line 3"):
        read("3\nSample 1\nSample 2 78.70\nSample 3 26.00 59.90\n")
    assert read("2\nSample 122\nSample 1230.5000\n")["Sample 122", "Sample 123"] == 0.5
