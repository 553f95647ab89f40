"""Layouts of surveillance reports that are easily misread. Every number is made up."""

import copy
import json
import pickle
from pathlib import Path

import pytest

import hivdash
from hivdash.errors import ChoiceNeeded

TABLES = Path(__file__).parents[1] / "data" / "tables"


def by_date(series):
    return dict(zip(map(series.when, series.t), series.value, strict=True))


def test_rows_with_a_start_and_an_end_date_are_no_headers():
    series = hivdash.read_series(TABLES / "start_end_dates.csv", "Northvale")
    assert (len(series.t), series.when(series.t[0]), series.value[0]) == (58, "23 Dec 2006", 20)
    assert by_date(hivdash.read_series(TABLES / "week52_first.csv", "Northvale"))["24 Dec 2022"] == 35


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("rows", "last_week"),
    [
        (["2022,50,1", "2022,51,2", "2023,52,3", "2023,1,4", "2023,2,5"], "26 Dec 2022"),
        (["2020,51,1", "2020,52,2", "2021,53,3", "2021,1,4", "2021,2,5"], "28 Dec 2020"),
    ],
)
def test_the_last_week_of_a_year_may_be_listed_under_the_next(rows, last_week, order):
    series = hivdash.read_series("\n".join(["year,week,cases", *rows[::order]]).encode())
    assert series.value == (1, 2, 3, 4, 5)
    assert by_date(series)[last_week] == 3


def test_tables_side_by_side_keep_their_own_dates():
    weekly = by_date(hivdash.read_series(TABLES / "side_by_side.csv", series="new"))
    assert (len(weekly), weekly["22 Feb 2015"]) == (8, 4)
    assert by_date(hivdash.read_series(TABLES / "side_by_side.csv", value_column=6))["5 Jan 2015"] == 2


def test_tables_side_by_side_need_no_gap_and_no_name_for_their_dates():
    text = b"reported,new,date,tests\n2021-03-01,1,2021-03-01,7\n2021-03-08,2,2021-03-02,8\n2021-03-15,3,2021-03-03,9"
    assert by_date(hivdash.read_series(text, series="new"))["15 Mar 2021"] == 3
    assert by_date(hivdash.read_series(text, series="tests"))["3 Mar 2021"] == 9


def test_a_second_date_in_each_row_begins_no_table():
    text = b"date,new,updated,deaths\n2021-03-01,1,2021-04-01,7\n2021-03-02,2,2021-04-01,8\n2021-03-03,3,2021-04-01,9"
    assert by_date(hivdash.read_series(text, series="deaths"))["3 Mar 2021"] == 9


def test_a_nested_label_ends_with_the_label_to_its_left():
    file = TABLES / "nested_labels.csv"
    with pytest.raises(ChoiceNeeded, match="“Other, Men” is not in the file"):
        hivdash.read_series(file, "Born abroad", series="Other, Men")
    assert hivdash.read_series(file, "Born abroad", series="Women").value == (10, 8, 7)
    assert hivdash.read_series(file, "Route C", series="Born here, Women").value == (6, 5, 4)
    assert hivdash.read_series(file, "Other", series="Women").value == (2, 1, 1)


def test_all_three_columns_can_be_pointed_at():
    series = hivdash.read_series(
        TABLES / "numbered_sites.csv", time_column=1, group_column=2, value_column=3, group="2"
    )
    assert series.value == (1, 3, 8, 15)


def test_strict_open_xml():
    series = hivdash.read_series(TABLES / "strict.xlsx")
    assert (series.t, series.value) == (tuple(range(2000, 2006)), tuple(range(5, 56, 10)))


def test_the_choices_of_a_series_are_plain_data():
    series = hivdash.read_series(TABLES / "week52_first.csv", "Northvale")
    assert json.loads(json.dumps(series.options))["place"] == ["Northvale", "Southvale"]
    assert pickle.loads(pickle.dumps(series)) == copy.deepcopy(series) == series
    assert series.to_dict()["chosen"]["place"] == "Northvale"


@pytest.mark.parametrize(
    "dates",
    [
        ("2022-12-09,2022-12-03", "2022-12-16,2022-12-10"),
        ("09.12.2022,03.12.2022", "16.12.2022,10.12.2022"),
        ("44904,44898", "44911,44905"),
    ],
)
def test_a_period_is_dated_by_its_start_however_that_is_written(dates):
    text = f"year,week,end date,start date,cases\n2022,49,{dates[0]},20\n2022,50,{dates[1]},25".encode()
    assert by_date(hivdash.read_series(text)) == {"3 Dec 2022": 20, "10 Dec 2022": 25}


def test_a_table_at_the_side_may_begin_with_its_values_or_its_labels():
    text = b"tests,date,,new,week end\n7,2021-03-01,,1,2021-03-07\n8,2021-03-02,,2,2021-03-14"
    assert by_date(hivdash.read_series(text, series="new")) == {"7 Mar 2021": 1, "14 Mar 2021": 2}
    text = b"country,year,cases,country,year,cases\nAland,2001,1,Beland,2011,7\nAland,2002,2,Beland,2012,8"
    series = hivdash.read_series(text, "Beland")
    assert (series.t, series.value) == ((2011, 2012), (7, 8))


def test_a_place_that_is_written_in_each_row_does_not_continue():
    text = b"region,year,cases\nNorth,2001,1\nNorth,2002,2\n,2003,50\nSouth,2001,3\nSouth,2002,4"
    assert hivdash.read_series(text, "North").value == (1, 2)
    assert hivdash.read_series(TABLES / "provinces.csv", "South").value == (0, 1, 1, 5)


def test_year_month_and_day_in_three_columns_make_a_date():
    text = b"year,month,day,cases\n2014,5,30,1\n2014,5,31,2\n2014,Jun,2,4"
    assert by_date(hivdash.read_series(text)) == {"30 May 2014": 1, "31 May 2014": 2, "2 Jun 2014": 4}
    assert hivdash.read_series(text, count=True, series="date").value == (1, 1, 0, 1)
