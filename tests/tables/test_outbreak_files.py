"""Days, weeks, groups and censored values, as outbreaks are reported. Every number is made up."""

import datetime

import pytest

import hivdash
from hivdash.dates import date_of, date_ticks, day_number, year_at, year_of
from hivdash.errors import ChoiceNeeded
from hivdash.tables import digest
from hivdash.tables.files import Upload
from tests.tables.test_reader import workbook


def read_times(times, header="date", **choices):
    rows = "".join(f"{time},{i}\n" for i, time in enumerate(times.split(";"), 1))
    return hivdash.read_series(f"{header},cases\n{rows}".encode(), **choices)


def dates(series):
    return ";".join(date_of(t, series.is_by_day).isoformat() for t in series.t)


MARCH = "2021-03-14;2021-03-15;2021-03-16"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("3/14/21;3/15/21;3/16/21", MARCH),
        ("14-Mar-21;15-Mar-21;16-Mar-21", MARCH),
        ("14MAR2021;15MAR2021;16MAR2021", MARCH),
        ("14.03.21;15.03.21;16.03.21", MARCH),
        ("March 14th 2021;March 15th 2021;March 16th 2021", MARCH),
        ("01.03.2021;02.03.2021;03.03.2021", "2021-03-01;2021-03-02;2021-03-03"),
        ("1854-09-01;1854-09-02;4 Sep 1854", "1854-09-01;1854-09-02;1854-09-04"),
        ("22/01/78;23/01/78;24/01/78", "1978-01-22;1978-01-23;1978-01-24"),
        ("2/22/2021;3/1/2021;3/8/2021", "2021-02-22;2021-03-01;2021-03-08"),
        ("11/01/2021;12/01/2021;01/02/2021", "2021-01-11;2021-01-12;2021-02-01"),
        ("2020-W52;2020-W53;2021-W01", "2020-12-21;2020-12-28;2021-01-04"),
        ("2014-W52;2014-W53;2015-W01", "2014-12-21;2014-12-28;2015-01-04"),
        ("2015-W51;2015-W52;2016-W01", "2015-12-20;2015-12-27;2016-01-03"),
        ("Nov-20;Dec-20;Jan-21", "2020-11-01;2020-12-01;2021-01-01"),
        ("2021-01-03;2021-02-25;2021-03-09;2021-04-17", "2021-01-03;2021-02-25;2021-03-09;2021-04-17"),
    ],
)
def test_dates(written, meant):
    series = read_times(written)
    assert (dates(series), series.value) == (meant, tuple(range(1, 1 + len(series.t))))


@pytest.mark.parametrize(
    ("written", "order", "meant"),
    [
        ("01/03/2021;02/03/2021;03/03/2021", "dmy", "2021-03-01;2021-03-02;2021-03-03"),
        ("01/03/2021;02/03/2021;03/03/2021", "mdy", "2021-01-01;2021-02-01;2021-03-01"),
        ("3/1/2021;3/2/2021;3/3/2021", "mdy", "2021-03-01;2021-03-02;2021-03-03"),
        ("1/1/2021;1/2/2021;1/3/2021", "mdy", "2021-01-01;2021-01-02;2021-01-03"),
        ("21/03/14;21/03/15;21/03/16", "ymd", MARCH),
        ("Mar-14;Mar-15;Mar-16", "my", "2014-01-01;2015-01-01;2016-01-01"),
    ],
)
def test_an_order_that_the_file_does_not_settle_is_asked_for(written, order, meant):
    with pytest.raises(ChoiceNeeded, match=f"dates: .*“{order}”"):
        read_times(written)
    assert dates(read_times(written, dates=order)) == meant


def test_a_guess_from_the_spacing_is_said():
    months = read_times(
        ";".join(f"01/{month}/{year}" for year in (2020, 2021) for month in range(1, 7 + 6 * (year == 2020)))
    )
    assert (months.period, "read with the day first" in months.notes[0]) == (1 / 12, True)


@pytest.mark.parametrize(
    ("written", "header", "choices", "t", "unit"),
    [
        ("14-Mar;15-Mar;17-Mar", "date", {}, (0, 1, 3), "days"),
        ("Mar-14;Mar-15;Mar-17", "date", {"dates": "mdy"}, (0, 1, 3), "days"),
        ("Mar-30;Mar-31;Apr-01", "date", {}, (0, 1, 2), "days"),
        ("Dec 30;Dec 31;Jan 2", "date", {}, (0, 1, 3), "days"),
        ("28 Feb;29 Feb;1 Mar", "day", {}, (0, 1, 2), "days"),
        ("3/14;3/15;3/16", "date", {}, (0, 1, 2), "days"),
        ("51;52;1;2", "week", {}, (0, 1, 2, 3), "weeks"),
        ("52;53;1;3", "Epi week", {}, (0, 1, 2, 4), "weeks"),
        ("11;12;1", "month", {}, (0, 1, 2), "months"),
        ("1;2;40", "week", {}, (1, 2, 40), "weeks"),
        ("0;2;7", "dpi", {}, (0, 2, 7), "days"),
        ("0;24;48", "hours_pi", {}, (0, 24, 48), "hours"),
        ("0;6;12", "Time (h)", {}, (0, 6, 12), "hours"),
        ("0;2;7", "visit", {"time_column": 1, "time_unit": "weeks"}, (0, 2, 7), "weeks"),
        ("1990;1991;1993", "x", {"time_column": 1, "time_unit": "hours"}, (1990, 1991, 1993), "hours"),
    ],
)
def test_time_since_a_start_keeps_the_files_order(written, header, choices, t, unit):
    series = read_times(written, header, **choices)
    assert (series.t, series.time_unit, series.value) == (t, unit, tuple(range(1, 1 + len(t))))


@pytest.mark.parametrize(
    "written",
    ["2020,52;2020,53;2021,1", "2020/21,52;2020/21,53;2020/21,1", "2020,52;,53;,1", "2021,1;2020,53;2020,52"],
)
def test_a_year_and_a_week_in_two_columns(written):
    assert dates(read_times(written, "year,week")) == "2020-12-21;2020-12-28;2021-01-04"


def test_weeks_of_several_places_do_not_begin_a_new_year():
    rows = "".join(f"{place},2021,{week},{week}\n" for place in "AB" for week in range(1, 53))
    assert dates(hivdash.read_series(f"country,year,week,n\n{rows}".encode(), "B"))[-10:] == "2021-12-27"


def test_short_years_across():
    text = (
        "Province,Country,Lat,Long,3/14/21,3/15/21,3/16/21\n,Northland,43.0,12.0,2,5,11\n,Southland,15.0,101.0,4,10,22"
    )
    series = hivdash.read_series(text.encode(), "Southland")
    assert (dates(series), series.value, series.when(series.t[0])) == (MARCH, (4, 10, 22), "14 Mar 2021")


GROUPS = b"day,ward,n\n0,1,1\n0,2,10\n0,Total,11\n1,1,2\n1,2,20\n1,Total,22\n2,1,3\n2,2,\n"


def test_a_column_of_groups_gives_one_or_their_sum():
    with pytest.raises(ChoiceNeeded, match="group: the column holds 3 groups"):
        hivdash.read_series(GROUPS, group_column=2)
    assert hivdash.read_series(GROUPS, group_column=2, group="1").value == (1, 2, 3)
    total = hivdash.read_series(GROUPS, group_column=2, group="sum")
    assert (total.t, total.value, total.notes[-1]) == (
        (0, 1),
        (11, 22),
        "This is the sum of 2 groups, without “Total”.",
    )
    assert "no sum" in total.skipped[-1].reason
    with pytest.raises(hivdash.InputError, match="cannot be summed"):
        hivdash.read_series(GROUPS.replace(b",n", b",prevalence (%)"), group_column=2, group="sum")


def test_a_place_is_taken_from_its_own_table():
    text = (
        b"Route,,2018,2019\nSex,,1,2\nNeedles,Men,10,11\n,Women,5,6\n\nBorn in,,2018,2019\nNorth,,70,71\nSouth,,80,81"
    )
    assert hivdash.read_series(text, "North").value == hivdash.read_series(text, series="North").value == (70, 71)
    assert hivdash.read_series(text, "Needles", series="Women").value == (5, 6)


@pytest.mark.parametrize(
    ("title", "hint"),
    [
        ("Taxa de incidência - casos novos por 100.000 habitantes (%)", "infections_per_100k"),
        ("Deaths per 100 000 (%)", "deaths_per_100k"),
        ("Taxa por 100.000 habitantes (%)", None),
        ("Prevalence per 1000 (%)", None),
    ],
)
def test_a_rate_is_not_taken_for_a_percentage(title, hint):
    assert hivdash.read_series(f"{title}\nLocal;2001;2002\nNorte;12,5;13,1".encode()).likely_measure == hint


def test_censored_values_keep_their_bounds():
    text = b"day,load\n0,>1e6\n1,5000\n2,< 100\n3,50\n4,less than 1.5 thousand\n5,<LOD"
    assert hivdash.read_series(text).censored == ((0, 1e6, False), (2, 100, True), (4, 1500, True))
    limited = hivdash.read_series(text, limit=100)
    assert (limited.t, limited.censored[2]) == ((1,), (3, 100, True))


def test_a_digest_reads_as_its_workbook_does_and_knows_what_it_lacks():
    upload = Upload(book := workbook(a=[["Title"], [], ["Year", "N"], [1990, 1.5], [1991, "<2"]], b=[["Year"], [1]]))
    upload.grid("a")
    assert hivdash.read_series(upload.digest()) == hivdash.read_series(book)
    with pytest.raises(digest.SheetNotKept):
        Upload(upload.digest()).grid("b")
    with pytest.raises(hivdash.InputError, match="damaged"):
        hivdash.read_series(upload.digest()[:-20])


def test_one_date_is_read_beside_an_impossible_one():
    series = read_times("2021-02-27;2021-02-30")
    assert dates(series) == "2021-02-27"
    assert [skipped.line for skipped in series.skipped] == [3]


def test_day_numbers_and_ticks():
    for date in (datetime.date(1854, 9, 1), datetime.date(2020, 12, 31), datetime.date(2100, 3, 1)):
        assert day_number(year_of(date)) == pytest.approx(date.toordinal(), abs=1e-6)
        assert date_of(year_at(date.toordinal())) == date
    first = datetime.date(1978, 1, 22).toordinal()
    assert [label for _, label in date_ticks(first, first + 14)] == ["22 Jan 1978", "29 Jan", "5 Feb"]
    assert [label for _, label in date_ticks(first, first + 200)] == ["Mar 1978", "May 1978", "Jul 1978"]
