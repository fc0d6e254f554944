import io
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import skbio_lsq as lsq
from skbio_lsq._io import TipDates, read_dates

from ..samples import DATE_TABLES, DATES

MAY_28 = 2013 + 147.5 / 365


def dates_of(source, taxa):
    return read_dates(source, taxa).by_name


@pytest.mark.parametrize("layout", DATE_TABLES)
def test_tables(layout):
    for saved in (
        DATE_TABLES[layout].encode(),
        DATE_TABLES[layout].replace("\n", "\r\n").encode("utf-16"),
    ):
        assert dates_of(io.BytesIO(saved), [*DATES, "absent"]) == pytest.approx(DATES, abs=1e-4)


def test_mappings_and_pandas():
    series = pd.Series(DATES, name="date")
    for dates in (DATES, series, series.to_frame(), series.reset_index().assign(host="x")):
        assert dates_of(dates, list(DATES)) == DATES


@pytest.mark.parametrize(
    "value",
    [
        *[
            "2013-05-28",
            "2013/5/28",
            "20130528",
            "28.05.2013",
            "05/28/2013",
            "28-May-2013",
            "May 28, 2013",
        ],
        *[
            "2013-05-28T10:00:00Z",
            date(2013, 5, 28),
            datetime(2013, 5, 28),
            np.datetime64("2013-05-28"),
        ],
    ],
)
def test_days(value):
    assert dates_of({"a": value}, ["a"]) == {"a": MAY_28}


def test_a_year_or_a_month_alone_is_its_middle_among_other_dates():
    dates = {
        "a": "2013-05-28",
        "b": "2013",
        "c": "2013-XX-XX",
        "d": "2013-01",
        "e": "Jan-2013",
        "f": "?",
    }
    with pytest.warns(lsq.LsqWarning, match="its middle, for 4 dates"):
        found = dates_of(dates, list(dates))
    assert list(found.values()) == [MAY_28, 2013.5, 2013.5, *[2013 + 15.5 / 365] * 2]
    assert dates_of({"a": "2013", "b": -500}, ["a", "b"]) == {"a": 2013, "b": -500}


def test_other_dates_can_show_which_is_the_day():
    with pytest.warns(lsq.LsqWarning, match="month first"):
        found = dates_of({"a": "05/28/2013", "b": "01/02/2013"}, ["a", "b"])
    assert found["b"] == 2013 + 1.5 / 365


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,2013-01-01\nb,03/04/2013", "line 2: the date of 'b', '03/04/2013', is ambiguous"),
        ("a,13/01/2013\nb,01/13/2013\nc,03/04/2013", "could be swapped"),
        ("a,2013-02-30", "not in the calendar"),
        ("a\t-12,500\nb\t-900", "thousands separator"),
        ("a,201211\nb,201303", "no separators"),
        ("a,28052013", "no separators"),
        ("a,2013-05-28\nb,41422", "is no year"),
        ("name,years ago\na,7", "ages"),
        ("name,host,date_BP\na,x,7", "ages"),
        ("name,date\na,2013,41", "line 2: the row has more cells"),
        ("a\t2010\nb\t2,011", "thousands separator"),
        ("a,28/05/13", "is not a date"),
        ("a,2001\nb,2002\na,2003", "line 3: 'a' has two dates"),
        ("name,x,y\na,2001,2002", "which column"),
        ("name,start date,end date\na,2001,2002", "could be in"),
        ("name,age (years)\na,2001", "ages"),
        ("name,date\nx,2001", "no row is for any"),
        ("", "no row"),
    ],
)
def test_bad_tables(text, message):
    with pytest.raises(lsq.InputError, match=message):
        dates_of(io.StringIO(text), ["a", "b", "c"])


def test_guesses_are_told():
    with pytest.warns(lsq.LsqWarning, match="count of days"):
        assert dates_of(io.StringIO("a,40262\nb,40669"), ["a", "b"]) == {"a": 40262, "b": 40669}
    with pytest.warns(lsq.LsqWarning, match="column that starts with '2001'"):
        assert dates_of(io.StringIO("a,7,2001\nb,9,2002"), ["a", "b"]) == {"a": 2001, "b": 2002}


@pytest.mark.parametrize(
    "text",
    [
        "id,authors,date\na,x;y,2013-05-28\nb,z;w,2013-05-28",
        "name date\na 2013-05-28 10:00",
        "a 28 May 2013",
        "name,date\na,20130528.0",
        "name,date,month,year\na,28,5,2013",
        "name,collection_year,collection_month,collection_day\na,2013,May,28",
        "id,sequencing_date,age,sampling date\na,2020-01-01,7,2013-05-28",
    ],
)
def test_awkward_tables(text):
    assert dates_of(io.StringIO(text), ["a"]) == {"a": MAY_28}


def test_dates_that_were_read_are_not_parsed_again():
    first = read_dates(io.StringIO("name,Date\na_1,2.0130\nb,2.014\nc,3"), ["a_1", "b", "c"])
    assert read_dates(first, ["a 1", "b", "z"]) == TipDates({"a 1": 2.013, "b": 2.014}, "Date")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("a,2013.5", None),
        ("z,2001\ny,NA\na,2013.5", None),
        ("name,when\nz,2001\na,2013.5", "when"),
        ("My dates\nname year\na 2013.5", "year"),
        ("name,host,Collection Date\na,x,2013.5", "Collection Date"),
        ("name,day,month,year\na,28,5,2013", "year, month, day"),
    ],
)
def test_the_column_is_named(text, column):
    assert read_dates(io.StringIO(text), ["a"]).column == column


@pytest.mark.parametrize(
    "decoy",
    [
        "date_entered",
        "date_added",
        "DateAdded",
        "dateadded",
        "last_modified",
        "upload date",
        "entry.date",
        "sample received date",
        "birth_year",
        "Year of publication",
    ],
)
@pytest.mark.parametrize("wanted", ["year", "date", "isolation date", "CollectionYear"])
def test_the_dates_of_other_events_never_count(decoy, wanted):
    text = f"name,{decoy},{wanted}\na,2020,2013.5"
    assert read_dates(io.StringIO(text), ["a"]) == TipDates({"a": 2013.5}, wanted)
    for text in (f"name,{decoy}\na,2020", f"name,host,{decoy}\na,x,2020"):
        with pytest.raises(lsq.InputError, match=f"no sampling date, only '{decoy}'"):
            read_dates(io.StringIO(text), ["a"])
        assert read_dates(io.StringIO(text), ["a"], decoy) == TipDates({"a": 2020}, decoy)


@pytest.mark.parametrize("unknown", ["date_seen", "runDate", "datestamp"])
def test_an_unknown_date_loses_to_a_sampling_date_but_not_to_a_year(unknown):
    text = f"name,{unknown},{{}}\na,2020-01-01,2013.5"
    assert dates_of(io.StringIO(text.format("sampling_date")), ["a"]) == {"a": 2013.5}
    with pytest.raises(lsq.InputError, match=f"'{unknown}'.*'year'"):
        read_dates(io.StringIO(text.format("year")), ["a"])


def test_a_spreadsheet_with_the_date_of_entry(data):
    found = read_dates(data / "layouts/dates_decoy.csv", ["Ana", "Lev"])
    assert found == TipDates({"Ana": 2013.217808, "Lev": 2019.949315}, "year")


@pytest.mark.parametrize("mark", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("place", [0, 3])
@pytest.mark.parametrize(
    "row",
    [
        "Ana,Bel 2005.5",
        "Ana,Bel\t2005.5",
        "Ana,Bel 2005",
        "Ana, Bel,Jun 2005-05-01",
        "Ana,Jun 2005.5",
        "Ana,Pruned 2005.5",
        "Ana,Bel{}2005.5",
        '"Ana,Bel"{}2005.5',
        "mrca(Ana,Bel) 2005.5",
        "mrca(Jun,Ana,Bel){}2005.5",
    ],
)
def test_the_date_of_an_ancestor_is_no_tips(row, place, mark):
    dates = {"Bel": 2013.5, "Cor": 2010.5, "Jun": 2017.5}
    lines = [f"{name}{mark}{date}" for name, date in dates.items()]
    lines.insert(place, row.format(mark))
    for own in ({}, {"Ana": 2013.2}):
        text = "\n".join(lines + [f"{name}{mark}{date}" for name, date in own.items()])
        with pytest.warns(lsq.LsqWarning, match="1 row with the date of an ancestor"):
            assert dates_of(io.StringIO(text), ["Ana", *dates]) == dates | own


def test_rows_that_only_look_like_an_ancestors():
    taxa = ["Ana", "Bel", "May", "x,y"]
    assert dates_of(io.StringIO("x,y 2001\nAna 2002"), taxa) == {"x,y": 2001, "Ana": 2002}
    text = "name,contact,date\nAna,Bel,2001\nBel,Ana,2002\nMay,Ana,2003"
    assert dates_of(io.StringIO(text), taxa) == {"Ana": 2001, "Bel": 2002, "May": 2003}
    assert dates_of(io.StringIO("Title\nAna,2001\nBel 2,2002"), taxa) == {"Ana": 2001}
    with pytest.warns(lsq.LsqWarning, match="its middle"):
        assert list(dates_of(io.StringIO("Ana,May 2013"), taxa)) == ["Ana"]


@pytest.mark.filterwarnings("ignore:Passed over 1 row")
def test_iqtree_dates(data):
    path = data / "layouts/dates_iqtree.txt"
    assert dates_of(path, ["Ana", "Cor"]) == {"Ana": 2013.217808, "Cor": 2010.450685}
    with pytest.raises(lsq.InputError, match=r"line 2: the date of 'Bel'.*is a range.*verb .date."):
        read_dates(path, ["Ana", "Bel", "Cor"])


@pytest.mark.parametrize("year", ["year", "yr"])
@pytest.mark.parametrize(
    "handling",
    [
        "sample_run_date",
        "sample_processing_date",
        "sample_report_date",
        "sample_test_date",
        "sample_storage_date",
        "SampleFreezingDate",
        "date_sample_tested",
        "date_logged",
    ],
)
def test_a_date_of_handling_does_not_beat_a_year(year, handling):
    text = f"name,{{}},{handling}\na,2013,2020.5"
    with pytest.raises(lsq.InputError, match=f"'{year}'.*'{handling}'"):
        read_dates(io.StringIO(text.format(year)), ["a"])
    assert dates_of(io.StringIO(text.format("collection_date")), ["a"]) == {"a": 2013}
    assert dates_of(io.StringIO(text.format("host")), ["a"]) == {"a": 2020.5}


@pytest.mark.parametrize(
    "header",
    ["sample_date", "SampleDate", "date of sample", "blood collection date", "date_sampled"],
)
def test_a_sampling_date_beats_a_year(header):
    assert read_dates(io.StringIO(f"name,year,{header}\na,2013,2013.5"), ["a"]).column == header


@pytest.mark.parametrize(
    "other", ["collection_date", "sample_date", "collection_year", "sampling_year"]
)
def test_a_bare_date_must_agree_with_the_samplings(other):
    def read(ours, theirs, column=None):
        text = f"name,date,{other}\na,{ours},{theirs}\nb,2001.5,NA"
        return read_dates(io.StringIO(text), ["a", "b"], column)

    with pytest.raises(lsq.InputError, match=f"'date'.*'{other}'.*disagree.*date_column"):
        read("2020-01-01", "2013")
    assert read("2020.5", "2013", "date").by_name["a"] == 2020.5
    assert read("2013-05-28", "2013") == TipDates({"a": MAY_28, "b": 2001.5}, "date")
    assert read("2013", "2013-05-28") == TipDates({"a": MAY_28}, other)
    assert read("2013-05-28", "2013-06-01").column == "date"


def test_a_year_with_its_month_and_day_is_finer_than_a_year():
    text = "name,date,collection_year,collection_month,collection_day\na,2013,2013,5,28"
    assert dates_of(io.StringIO(text), ["a"]) == {"a": MAY_28}
