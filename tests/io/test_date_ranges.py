import io
from datetime import date, timedelta
from math import inf, nan

import pandas as pd
import pytest

import skbio_lsq as lsq
from skbio_lsq._io import (
    Calibration,
    DateRanges,
    TipDates,
    calendar_date,
    read_date_ranges,
    read_dates,
)

TAXA = ["Ana", "Bel", "Cor", "Dun_1"]
MAY_28 = 2013 + 147.5 / 365
MAY = (2013 + 120 / 365, 2013 + 151 / 365)
RANGES = {
    "[2013.2:2013.9]": (2013.2, 2013.9),
    "[2013:2014]": (2013, 2014),
    "b(2013.2,2013.9)": (2013.2, 2013.9),
    "b(2013.2, 2013.9)": (2013.2, 2013.9),
    "b(2013,2014)": (2013, 2014),
    "b(2013-05-01,2013-05-31)": MAY,
    "l(2015)": (2015, inf),
    "u(2015)": (-inf, 2015),
    "u(2013-05)": (-inf, MAY[1]),
    "2013.2:2013.9": (2013.2, 2013.9),
    "-60:-50": (-60, -50),
    "2015:NA": (2015, inf),
    "NA:2015": (-inf, 2015),
    "2013-05-01:2013-05-31": MAY,
    "2013/2014": (2013, 2015),
    "2013-2014": (2013, 2015),
    "01-May-2013/31-May-2013": MAY,
    "2013-05/2013-05": MAY,
    "201X-XX-XX": (2010, 2020),
    "20XX": (2000, 2100),
    "2013-1X-XX": (2013 + 273 / 365, 2014),
    "2013-05-3X": (2013 + 149 / 365, MAY[1]),
}


def read(text, taxa=TAXA):
    return read_date_ranges(io.StringIO(text), taxa)


@pytest.mark.parametrize("mark", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("text", RANGES)
def test_ranges_and_bounds(text, mark):
    table = f"name{mark}date\nAna{mark}2001.5\nBel{mark}{text}\nCor{mark}2002.5"
    assert read(table).tips == {"Ana": (2001.5,) * 2, "Bel": RANGES[text], "Cor": (2002.5,) * 2}
    with pytest.raises(lsq.InputError, match=r"line 3: the date of 'Bel'.*verb 'date'"):
        read_dates(io.StringIO(table), TAXA)


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("2013", (2013, 2014)),
        ("2013.0", (2013, 2013)),
        ("2013-XX-XX", (2013, 2014)),
        ("May-2013", MAY),
        ("05/2013", MAY),
        ("2013/05", MAY),
        ("u(2013)", (-inf, 2014)),
        ("[2012:2013]", (2012, 2013)),
        ("2013-05-28T10Z", (MAY_28, MAY_28)),
        ("2013-05-28T10:00:00Z", (MAY_28, MAY_28)),
        ("2013-05-28T10:00Z/2013-05-28T17:00Z", (MAY_28, MAY_28)),
        ("2013-05-01T10:00Z/2013-05-31T17:00Z", MAY),
        *((text, None) for text in ("not collected", "missing: lab stock", "XXXX-XX-XX", "NA:NA")),
    ],
)
def test_among_calendar_dates(text, ends):
    tips = read(f"Ana\t2013-05-28\nBel\t{text}").tips
    assert tips["Ana"] == (MAY_28, MAY_28)
    assert tips.get("Bel") == ends


def test_whole_numbers_are_years_only_if_all_look_so():
    with pytest.warns(lsq.LsqWarning, match="years alone"):
        assert read("Ana 2003\nBel 2010").tips == {"Ana": (2003, 2004), "Bel": (2010, 2011)}
    for other in ("0", "25", "2003.5", "40000"):
        assert read(f"Ana {other}\nBel 2010").tips["Bel"] == (2010, 2010)


def test_numbers_in_python_are_exact():
    years = {"Ana": 2003, "Bel": 2010}
    for given in (years, pd.Series(years), pd.Series(years, name="year").reset_index()):
        assert read_date_ranges(given, TAXA).tips == {"Ana": (2003, 2003), "Bel": (2010, 2010)}
    assert read_date_ranges({"Ana": 2003, "Bel": "2013-05"}, TAXA).tips["Ana"] == (2003, 2003)
    assert read_date_ranges({"Ana": 1.523, "Bel": 2.011}, TAXA).tips["Ana"] == (1.523, 1.523)


def test_pairs_and_keys_of_several_names():
    given = {
        "Ana": (2003, None),
        "Bel": [date(2013, 5, 1), "2013-05-31"],
        "Cor": (-inf, 2005),
        "Dun 1": (None, nan),
        ("Ana", "Dun 1"): (-60, -50),
        frozenset(["Cor", "Bel"]): 1990,
        (): (None, 1900),
    }
    assert read_date_ranges(given, TAXA) == DateRanges(
        {"Ana": (2003, inf), "Bel": MAY, "Cor": (-inf, 2005)},
        (
            Calibration("Ana,Dun 1", ("Ana", "Dun_1"), -60, -50),
            Calibration("Bel,Cor", ("Bel", "Cor"), 1990, 1990),
            Calibration("root", (), -inf, 1900),
        ),
    )


@pytest.mark.parametrize("mark", [" ", "\t", "\t\t", ",", ";"])
@pytest.mark.parametrize("tips", ["", "Ana{0}0\nBel{0}0\nCor{0}0\n"])
@pytest.mark.parametrize("label", ["mrca(Ana,Bel)", "ancestor(Ana, Bel)", '"Ana,Bel"', "Ana,Bel"])
@pytest.mark.parametrize(("text", "ends"), [("-50", (-50, -50)), ("b(-60,-50)", (-60, -50))])
def test_ancestors(text, ends, label, tips, mark):
    found = read(tips.format(mark[0]) + label + mark + text)
    assert [ancestor[1:] for ancestor in found.ancestors] == [(("Ana", "Bel"), *ends)]
    assert len(found.tips) == tips.count("\n")


def test_a_count_comments_and_the_root():
    text = "3\t# rows\nAna 1999\t# known\n#Ana,Bel 7\nBel l(1990) # or, later\nroot b(1900,1950)"
    assert read(text) == DateRanges(
        {"Ana": (1999, 1999), "Bel": (1990, inf)}, (Calibration("root", (), 1900, 1950),)
    )
    assert read("root 5\nAna 7", ["root", "Ana"]).ancestors == ()


def test_an_ancestor_in_a_wide_table_and_one_of_many_tips():
    text = "name,date,host\nAna,2001.5,pig\nBel,2002.5,pig\nmrca(Ana,Bel),1990.5,bird"
    assert read(text).ancestors[0].lower == 1990.5
    taxa = [f"tip_{number}" for number in range(3000)]
    assert read(",".join(taxa) + " -5", taxa).ancestors[0].taxa == tuple(taxa)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ana 1\nBel b(3,2)", r"line 2: the date of 'Bel', 'b\(3,2\)', .* reversed"),
        ("Ana 2014/2013", "reversed"),
        ("Ana 2013-05-02:2013-05-01", "reversed"),
        ("Ana,Bel -50:-60", "line 1.*reversed"),
        ("Ana 2013-02-30/2014", "not in the calendar"),
        ("Ana b(2013)", "is not a date"),
        ("Ana 28/05/13", "is not a date"),
        ("Ana 1\nmrca(Ana,Bell) -5", "line 2.*lacks: 'Bell' .did you mean 'Bel'"),
        ("Ana,Bell -5", "lacks: 'Bell'"),
        ("Anna,Bel -5", "lacks: 'Anna'"),
        ("Ana,Bel -5\nXx,Yy -7", "line 2.*lacks: 'Xx', 'Yy'"),
        ("Ana 1\nmrca(Ana,Ana) -5", "two different tips"),
        ("Ana 1\nmrca(Ana,Bel)", "line 2.*has no date"),
        ("name\tage\nmrca(Ana,Bel)\t50", "ages"),
        ('<a>\n<trait traitname="date-backward" value="Ana=1"/>', "line 2.*ages"),
        ("Ana=2001,\nBel=2002,\nCor=soon", "line 3: the date of 'Cor'"),
    ],
)
def test_faults(text, message):
    with pytest.raises(lsq.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Ana=2001.5,Dun_1=2013-05-28",
        "Ana = 2001.5,\n  Dun_1 = 2013-05-28,\n",
        '<beast>\n<trait id="d" traitname="date" value="Ana=2001.5,\nDun_1=2013-05-28"/></beast>',
        '<trait traitname="date-forward">\nAna=2001.5,\nDun_1=2013-05-28\n<taxa/></trait>',
    ],
)
def test_a_trait_string(text):
    assert read_dates(io.StringIO(text), TAXA).by_name == {"Ana": 2001.5, "Dun_1": MAY_28}


@pytest.mark.parametrize("rows", [("v/Ana/2013", "v/Bel/2012"), ("EPI_1", "EPI_2")])
def test_rows_for_one_field_of_the_names(rows):
    taxa = ["v/Ana/2013|EPI_1|2013-05-28", "v/Bel/2012|EPI_2|2012-01-01"]
    text = "date\tid\n2013-05-28\t{}\n2012.5\t{}".format(*rows)
    with pytest.warns(lsq.LsqWarning, match="a part of each name"):
        assert read(text, taxa).tips == {taxa[0]: (MAY_28, MAY_28), taxa[1]: (2012.5, 2012.5)}
    with pytest.warns(lsq.LsqWarning, match="a part of each name"):
        assert list(read_dates(io.StringIO(text), taxa).by_name) == taxa
    assert read("mrca({},{}) -5".format(*rows), taxa).ancestors[0].taxa == tuple(taxa)


def test_a_field_does_not_take_the_row_of_another_taxon():
    assert list(read("Ana 1\nBel 2\nCor 3\nDun 4").tips) == ["Ana", "Bel", "Cor"]
    with pytest.raises(lsq.InputError, match="no row is for any"):
        read("Ana 1", ["Ana|1", "Ana|2"])


@pytest.mark.filterwarnings("ignore:The dates were taken from the names")
@pytest.mark.parametrize(
    ("pattern", "ends"),
    [
        ("{}|2013-05-28", (MAY_28, MAY_28)),
        ("2013-05-28|{}", (MAY_28, MAY_28)),
        ("A/{}/1999/2012|CY1|05/28/2013|USA", (MAY_28, MAY_28)),
        ("{}_2013_05_28", (MAY_28, MAY_28)),
        ("{}-2013-05-28", (MAY_28, MAY_28)),
        ("{}|2013|2013-05-28", (MAY_28, MAY_28)),
        ("{}_17_2013.22", (2013.22, 2013.22)),
        ("{} 2013.22", (2013.22, 2013.22)),
        ("A/{}/4115/2013-05", MAY),
        ("{}|201X-XX-XX", (2010, 2020)),
    ],
)
def test_dates_in_names(pattern, ends):
    taxa = [pattern.format(name) for name in TAXA]
    assert read_date_ranges("names", [*taxa, "outgroup"]).tips == dict.fromkeys(taxa, ends)


def test_names_that_do_not_show_their_dates():
    taxa = ["a|2001-01-01|2013-05-28", "b|2002-01-01|2013-05-28"]
    with pytest.raises(lsq.InputError, match=r"'2001-01-01' or '2013-05-28'.*date_column=2"):
        read_date_ranges("names", taxa)
    assert read_dates("names", taxa, 2).by_name == dict.fromkeys(taxa, MAY_28)
    with pytest.raises(lsq.InputError, match="No field holds a date"):
        read_date_ranges("names", ["a|0", "b|25"])
    assert read_dates("names", ["a|0", "b|25"], -1).by_name == {"a|0": 0, "b|25": 25}


def test_a_file_called_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "names").write_text("a|2001.5 7")
    assert read_date_ranges("names", ["a|2001.5"]).tips == {"a|2001.5": (7, 7)}


def test_dates_that_were_read_are_matched_again():
    first = read("name date\nAna 1\nBel 2:3\nDun_1 4\nAna,Dun_1 -5")
    assert read_date_ranges(first, ["Ana", "Dun 1"]) == DateRanges(
        {"Ana": (1, 1), "Dun 1": (4, 4)},
        (Calibration("Ana,Dun_1", ("Ana", "Dun 1"), -5, -5),),
        "date",
    )
    with pytest.raises(lsq.InputError, match="lacks: 'Dun_1'"):
        read_date_ranges(first, ["Ana", "Bel"])
    with pytest.raises(lsq.InputError, match=r"'Bel'.*verb 'date'"):
        read_dates(first, TAXA)
    assert read_date_ranges(TipDates({"Ana": 1.0}), TAXA).tips == {"Ana": (1, 1)}


def test_a_fit_names_the_verb_for_ancestors():
    with pytest.warns(lsq.LsqWarning, match="Passed over 1 row.*verb 'date'"):
        read_dates({"Ana": 1, "Bel": 2, ("Ana", "Bel"): 0}, TAXA)
    with pytest.raises(lsq.InputError, match=r"only for ancestors.*verb 'date'"):
        read_dates(io.StringIO("Ana,Bel -50"), TAXA)


def test_calendar_date_is_the_inverse():
    days = [str(date(2011, 12, 30) + timedelta(count)) for count in range(740)]
    days += ["0001-01-01", "9999-12-31"]
    names = [f"on {day}" for day in days]
    exact = read_date_ranges(dict(zip(names, days, strict=True)), names).tips
    after = read_date_ranges({name: (name[3:], None) for name in names}, names).tips
    for tips in (exact, after):
        assert [calendar_date(lower) for lower, _ in tips.values()] == days
    assert {calendar_date(year) for year in (0.99, 10_000, -5, inf, -inf, nan)} == {""}
