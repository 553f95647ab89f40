"""Reading series from files of many layouts, formats and encodings. Every number and place here is made up."""

import datetime
import io
import zipfile

import openpyxl
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

import hivdash
from hivdash.tables.cells import Unreadable, number_in
from tests.cases import DATA

LONG = (
    "Country Name,Country Code,Year,Value\nAvalon,AVA,1992,3.5\nAvalon,AVA,1990,1.5\n"
    "Côte d'Or,COR,1990,9.1\nAvalon,AVA,1995,4\n"
)
SERIES = ((1990, 1992, 1995), (1.5, 3.5, 4))
SHAPES = {
    "long": LONG,
    "semicolons and decimal commas": LONG.replace(",", ";").replace(".", ","),
    "tabs": LONG.replace(",", "\t"),
    "separator line": "sep=;\n" + LONG.replace(",", ";"),
    "title and footnote": "HIV, 1990 to 1995\n\n" + LONG + "\nSource: made up, 2020\n",
    "wide with a preamble": '"Data Source","X",\n\n"Last Updated Date","2017-02-01",\n\n'
    '"Country Name","Indicator Name",'
    '"1990","1991","1992","1995",\n"Avalon","HIV (%)","1.5","","3.5","4",\n"Erewhon","HIV (%)","","","","",\n',
    "wide with bounds": "Country,1990,1990_lower, 1990_upper, 1990_Footnote, 1992,"
    "1992_lower, 1992_upper, 1992_Footnote, 1995\n"
    "Avalon,1.5 ,1 , 2,,3.5 ,3 , 4,see note,4\nErewhon,...,...,...,,<0.1,<0.1,0.2,,1\n",
    "data bank": "Series Name,Country Name,1990 [YR1990],1992 [YR1992],1995 [YR1995]\nHIV,Avalon,1.5,3.5,4\n"
    "HIV,Erewhon,..,..,1\n,,,,\nLast Updated: 2020,,,,\n",
    "ranges in the cell": "Indicator,ParentLocation,Location type,Location,Period type,Period,Value\n"
    "HIV,North,Country,Avalon,Year,1995,4 [3 - 5]\nHIV,North,Country,Avalon,Year,1992,3.5 [3 – 4]\n"
    "HIV,North,Country,Avalon,Year,1991,No data\n"
    "HIV,North,Country,Avalon,Year,1990,1.5 [<1 - 2]\nHIV,North,Country,Erewhon,Year,1990,7\n",
    "bounds as columns": "Year,Lower bound,Prevalence,Upper bound\n1990,1,1.5,2\n1992,3,3.5,4\n1995,3,4,5\n",
    "a column for each place": "Year,Erewhon,Avalon\n1990,7,1.5\n1992,7,3.5\n1995,7,4\n",
    "two bare columns": "1995\t4%\n1990\t1.5%\n1992\t3.5%\n",
    "value first": "1.5,1990\n3.5,1992\n4,1995\n",
    "two rows": "Year,1990,1992,1995\nHIV,1.5,3.5,4\n",
    "spaces": "1990 1.5\n1992 3.5\n1995 4\n",
    "dates": "Date,HIV\n31/12/1990,1.5\n31/12/1992,3.5\n31/12/1995,4\n",
    "years formatted as amounts": 'Year,HIV\n"1,990",1.5\n1.992E+03,3.5\n1 995,4\n',
    "row numbers": ",Year,HIV\n0,1990.0,1.5\n1,1992.0,3.5\n2,1995.0,4\n",
}


def read(text, *place, **choices):
    series = hivdash.read_series(text if isinstance(text, bytes) else text.encode(), *place, **choices)
    return series.t, series.value


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if name == "percent":
            for (cell,) in sheet["B2:B9"]:
                cell.number_format = "0.0%"
    book.save(data)
    return data.getvalue()


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name + ".csv", content)
    return data.getvalue()


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(shape):
    assert read(SHAPES[shape], "avalon") == SERIES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac_roman"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(encoding, newline):
    series = hivdash.read_series(LONG.replace("\n", newline).encode(encoding), "cote d'or")
    assert (series.value, series.chosen["place"]) == ((9.1,), "Côte d'Or")


def test_cyrillic_code_page_and_country_codes():
    assert (
        read(LONG.replace("Avalon", "Авалон").replace("ô", "o").encode("cp1251"), "Авалон")
        == read(LONG, "AVA")
        == SERIES
    )


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1 100 000", 1.1e6),
        ("1\u202f100\u00a0000 ", 1.1e6),
        ("320 000 [280 000 - 380 000]", 32e4),
        ("5.2%", 5.2),
        ("5,2 %", 5.2),
        ("1,100,000", 1.1e6),
        ("1.100.000", 1.1e6),
        ("1.234,5", 1234.5),
        ("0,125", 0.125),
        ("1.4 million", 1.4e6),
        ("1E+06", 1e6),
        ("7*", 7),
    ],
)
def test_numbers(cell, value):
    assert number_in(cell, None) == value


@pytest.mark.parametrize(
    "cell", ["<0.1", "< 500 [<200 - <1000]", ">95", "≤1", "...", "No data", "-3", "1-2", "1.2.3", "1e999", "[1 - 2]"]
)
def test_cells_without_a_value(cell):
    with pytest.raises(Unreadable):
        number_in(cell, ".")


def test_censored_values_are_left_out_with_their_reason():
    series = hivdash.read_series(b"Year,HIV\n1990,<0.1\n1991,...\n1992,0.2\n")
    assert (series.t, series.value) == ((1992,), (0.2,))
    assert [(s.line, s.t, s.text, s.reason.split(":")[0]) for s in series.skipped] == [
        (2, 1990, "<0.1", "censored"),
        (3, 1991, "...", "no data"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Period,FactValueNumeric,FactValueNumericLow,Value\n1990,100,50,<100 [<100 - <200]\n1991,300,200,300\n",
        "Period,ValuePrefix,FactValueNumeric,LowPrefix,Low\n1990,<,100,<,100\n1991,,300,<,200\n",
    ],
)
def test_a_censored_value_is_not_taken_from_a_numeric_twin(text):
    assert read(text) == ((1991,), (300,))


def test_counts_that_look_like_years():
    assert read("Year,Deaths\n1990,2000\n1991,1900\n1992,2050\n")[1] == (2000, 1900, 2050)
    assert read("1990,2000\n1991,1900\n1992,2500\n")[1] == (2000, 1900, 2500)


def test_a_separator_that_could_mean_two_things_is_asked_about():
    text = "Year\tValue\n1990\t1,234\n1991\t2,345\n"
    with pytest.raises(hivdash.SettingError, match=r"decimal: “1,234” on line 2"):
        read(text)
    assert read(text, decimal=".")[1] == read(text.replace("Value", "People living with HIV"))[1] == (1234, 2345)
    assert read(text, decimal=",")[1] == read(text + "1992\t2,5\n")[1][:2] == (1.234, 2.345)


def test_several_series_for_one_place():
    text = "Country,Sex,Year,Value\nAvalon,Women,1990,2\nAvalon,Men,1990,1\nAvalon,Women,1991,4\nAvalon,Men,1991,3\n"
    with pytest.raises(hivdash.SettingError, match="“Women”, “Men”"):
        read(text)
    assert read(text, series="Men")[1] == (1, 3)


def test_workbooks_and_zips():
    data = workbook(
        notes=[["Made up"]],
        plain=[["Title"], [], ["Year", "HIV"], [1990, 1.5], ["1992", "3,5"], [datetime.date(1995, 1, 1), 4]],
        percent=[["Year", "HIV"], [1990, 0.01234], [1991, 0.05]],
    )
    assert read(data) == read(zipped(meta="about,this\n", data=LONG), "Avalon") == SERIES
    assert read(data, sheet="percent")[1] == (1.234, 5)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b" \n", "empty"),
        (LONG.encode(), "place: the file holds 2"),
        (b"a,b\nc,d\n", "no years"),
        (b"Year,HIV\n1990,1\n1990,2\n", "second, different value"),
        (b"Year,HIV\n1990,1,5\n1991,2,5\n", "more cells than the header"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a text table"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 old", "damaged"),
        (b"1990,1\n" * 600_000, "500000 lines"),
        (b"1990,1\n" * 200_000, "150000 values"),
        (b"1" * (10 * 2**20 + 1), "10 MB"),
        (zipped(bomb="0" * (41 * 2**20)), "unpacks to more"),
        (b"Year,HIV\n1990,1\n" + b"," * 4_000_000, "more than 3000000 cells"),
    ],
    ids=lambda argument: argument if isinstance(argument, str) else "",
)
def test_refusals_name_the_cause(data, words):
    with pytest.raises(hivdash.InputError, match=words):
        hivdash.read_series(data)


TABLES = DATA / "tables"


@pytest.mark.parametrize(
    ("name", "choices", "t", "values", "hint", "said"),
    [
        ("stacked_tables", {"place": "All deaths"}, (2016, 2017, 2018, 2019), (31, 32, 33, 34), "deaths", ""),
        ("stacked_tables", {"series": "Men"}, (2011, 2012, 2013, 2014), (410, 420, 430, 440), None, ""),
        ("pre_year_silent", {}, (2001, 2002, 2003), (510, 530, 480), "infections", "Target 2030"),
        ("pre_year_refused", {}, (2011, 2012, 2013), (510, 530, 480), None, "pre 2011"),
        ("year_range_bin", {}, (2000, 2001, 2002), (510, 530, 480), "infections", "1985-99"),
        ("total_range_row", {}, (2001, 2002, 2003), (510, 530, 480), "infections", "2001-03"),
        ("model_time_counts_as_years", {}, (0, 1, 2, 3, 4, 5), (1500, 1720, 1910, 1985, 2040, 2300), None, "from 0"),
        ("date_serial", {}, (2010, 2011, 2012, 2013), (850, 1420, 1985, 2400), "infections", "day numbers"),
        ("prefixed_year_headers", {"place": "Alfa"}, (1993, 1994, 1995, 1996), (1100, 1400, 1950, 2250), "people", ""),
        ("two_row_header", {"place": "Alfa"}, (2002, 2003, 2004, 2005), (12.1, 12.6, 13.4, 13.9), None, ""),
        ("place_case", {}, (1990, 1991, 1992), (3.2, 4.5, 5.7), None, "one place"),
        ("model_time", {}, (0, 1, 2, 3, 4), (12, 30, 75, 160, 240), None, "from 0"),
        ("fiscal_long", {}, (2004, 2005, 2006), (1200, 1350, 1500), "people", ""),
        ("chinese_year_suffix", {}, (2010, 2011, 2012), (120, 135, 150), None, ""),
        ("year_note", {}, (2018, 2019, 2020, 2021), (170, 165, 120, 141), None, "COVID"),
        ("monthly", {}, (2015, 2015 + 1 / 12, 2015 + 2 / 12, 2016), (40, 44, 39, 52), None, "fraction of a year"),
        ("quarterly", {}, (2015, 2015.25, 2015.5, 2015.75, 2016), (40, 44, 39, 52, 55), None, "fraction of a year"),
        ("year_quarter_columns", {}, (2015, 2015.25, 2016, 2016.25), (40, 44, 52, 55), None, "fraction of a year"),
        ("age_bands_with_place", {"place": "Alfa", "series": "5-14"}, (2019, 2020, 2021), (4, 5, 6), None, ""),
        ("numeric_country_code", {"place": "2"}, (1990, 1991), (15, 30), "deaths", ""),
        ("ecdc", {"place": "Beta"}, (2015, 2016, 2017), (300, 280, 260), None, ""),
        ("level_column_as_place", {"place": "Gama"}, (2002, 2003, 2004), (3.1, 3.2, 3.3), None, ""),
        ("eurostat", {"place": "AA"}, (2015, 2016, 2017), (1.21, 1.1, 0.95), None, "flag “p”"),
        ("unit_thousands", {}, (2000, 2001, 2002), (120e3, 135e3, 150e3), "people", "multiplied by 1000"),
        ("hint_per100k", {}, (1990, 1991, 1992), (12, 19, 31), "people_per_100k", ""),
        ("hint_count", {}, (1990, 1991, 1992), (52e3, 61e3, 70e3), "people", ""),
        ("cumulative", {}, (2000, 2001, 2002), (120, 255, 405), "cumulative", ""),
        ("hint_fraction", {}, (1990, 1992, 1994, 1996), (0.05, 0.08, 0.11, 0.13), None, ""),
        ("hint_gbd_percent", {}, (1990, 1991, 1992, 1993), (0.03, 0.04, 0.05, 0.055), "fraction", ""),
        ("gbk", {"place": "北京"}, (2010, 2011), (120, 135), None, "GBK"),
    ],
)
def test_national_and_hand_kept_tables(name, choices, t, values, hint, said):
    series = hivdash.read_series(next(TABLES.glob(f"{name}.*")), **choices)
    assert (series.t, series.value, series.likely_measure) == (t, values, hint)
    assert said in str((series.notes, series.skipped))


@pytest.mark.parametrize(
    ("text", "choices", "t", "values"),
    [
        (
            "Cases\nYear,Men\n2001,5\n2002,6\n\nDeaths\nYear,Men\n2011,1\n2012,2",
            {"series": "Deaths: Men"},
            (2011, 2012),
            (1, 2),
        ),
        ("Year,Cases,,Year,Deaths\n2001,5,,2011,1\n2002,6,,2012,2", {"series": "Deaths"}, (2011, 2012), (1, 2)),
        (
            "Group,2001,2002,2003\nMen,5,6,7\nGroup,2011,2012,2013\nAll,1,2,3",
            {"place": "All"},
            (2011, 2012, 2013),
            (1, 2, 3),
        ),
        ("Area,2001,2002,2003\nA,5,6,7\nB,1950,1990,2040\nC,1,2,3", {"place": "C"}, (2001, 2002, 2003), (1, 2, 3)),
        ("Year,N\n2001,5\nYear,N\n2002,6", {}, (2001, 2002), (5, 6)),
        ("Area,2001,,2002,\n,Men,Women,Men,Women\nA,1,2,3,4", {"series": "Women"}, (2001, 2002), (2, 4)),
        (",Men,,Women,\nArea,2001,2002,2001,2002\nA,1,2,3,4", {"series": "Women"}, (2001, 2002), (3, 4)),
        ("Area,≤2000,2001,2002,2001-2002,Total\nA,9,1,2,3,12", {}, (2001, 2002), (1, 2)),
        ("Year,N\n<1990,9\n1990,1\n1991,2\nUntil 1995,7\n2030 (target),0\n2010+,5", {}, (1990, 1991), (1, 2)),
        ("Year,N\n2010/11,1\n2011/12,2\n2012/13,3", {}, (2010, 2011, 2012), (1, 2, 3)),
        ("Month,N\n2011-10,1\n2011-11,2\n2011-12,3", {}, (2011.75, 2011 + 10 / 12, 2011 + 11 / 12), (1, 2, 3)),
        ("Year,Month,N\n2015,Jan,1\n,April,2\n2016,Jul,3", {}, (2015, 2015.25, 2016.5), (1, 2, 3)),
        ("Period,N\nQ3 2015,1\nQ4 2015,2\n2015,9\nQ1 2016,3", {}, (2015.5, 2015.75, 2016), (1, 2, 3)),
        ("Date,N\n01/04/2015,1\n01/07/2015,2\n01/10/2015,3", {}, (2015.25, 2015.5, 2015.75), (1, 2, 3)),
        ("Date,N\n4/1/2015,1\n7/1/2015,2\n10/1/2015,3", {}, (2015.25, 2015.5, 2015.75), (1, 2, 3)),
        (",Q1,Q2,Q3,Total\n2018,1,2,3,6\n2019,4,,,4", {}, (2018, 2018.25, 2018.5, 2019), (1, 2, 3, 4)),
        ("Year,Q1,Q2,Q3,Total\n2018,1,2,3,6\n2019,4,5,6,15", {"series": "Total"}, (2018, 2019), (6, 15)),
        ("Year,Jan,Feb,Mar\n2018,1,2,3\n2019,4,5,6", {"series": "Feb"}, (2018, 2019), (2, 5)),
        (
            "Month,2018,2019\nJanuary,1,5\nFebruary,2,\nMarch,3,\nTotal,6,5",
            {},
            (2018, 2018 + 1 / 12, 2018 + 2 / 12, 2019),
            (1, 2, 3, 5),
        ),
        ("Area,Year,Q1,Q2,Q3\nA,2018,1,2,3\nB,2018,4,5,6", {"place": "B"}, (2018, 2018.25, 2018.5), (4, 5, 6)),
        ("Day;Load\n0,5;1985\n1,5;2001\n3;2040", {}, (0.5, 1.5, 3), (1985, 2001, 2040)),
        ("Year,Zone,N\n2001,7,5\n2001,8,6\n2002,7,1\n2002,8,2", {"place": "8"}, (2001, 2002), (6, 2)),
        ("Year,Cases ('000)\n2001,1.5\n2002,2", {}, (2001, 2002), (1500, 2000)),
        ("Year,Cases per thousand\n2001,1.5\n2002,2", {}, (2001, 2002), (1.5, 2)),
        ("a,b,c\n1,1950,7\n2,2400,9\n3,1990,8", {"time_column": 1, "value_column": 2}, (1, 2, 3), (1950, 2400, 1990)),
        ("5,1\n6,2\n7,4", {"header_row": 0, "time_column": 1}, (5, 6, 7), (1, 2, 4)),
        ("Year,N\n2001,5\n2001,6\n2002,7", {"repeats": "keep"}, (2001, 2001, 2002), (5, 6, 7)),
    ],
)
def test_other_tables_of_those_kinds(text, choices, t, values):
    assert read(text, **choices) == (t, values)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,c\n1,1950,7\n2,2400,9\n3,1990,8\n4,2010,9", "not clear which column"),
        ("Year,Oct,Nov,Dec,Jan\n2018,1,2,3,4\n2019,5,6,7,8", "choose from “Oct”"),
        ("Year,Q1,Q2,Q3\n2018/19,1,2,3\n2019/20,4,5,6", "choose from “Q1”"),
        ("Date,N\n01/02/2015,1\n03/04/2015,2\n05/06/2015,3", "day or the month first"),
    ],
)
def test_the_reader_asks_when_it_is_unsure(text, words):
    with pytest.raises(hivdash.InputError, match=words):
        read(text)


@pytest.mark.parametrize("shape", ["wide with bounds", "ranges in the cell", "bounds as columns"])
def test_bounds(shape):
    series = hivdash.read_series(SHAPES[shape].encode(), "Avalon")
    assert (series.low[1], series.high[:2]) == (3, (2, 4))
    in_words = hivdash.read_series(b"Year,PLHIV\n1990,1.4 million [1.2 - 1.6]\n1991,2 million [900 000 - 2.5 million]")
    assert (in_words.low, in_words.high) == ((1.2e6, 9e5), (1.6e6, 2.5e6))


@pytest.mark.parametrize(("encoding", "place"), [("cp932", "東京都"), ("cp949", "서울특별시"), ("big5", "臺北市")])
def test_east_asian_code_pages(encoding, place):
    assert read(f"Place,Year,N\n{place},1990,1\nElse,1990,2".encode(encoding), place)[1] == (1,)


def test_our_own_download(client):
    series = hivdash.read_series(client.get("/api/v1/media/trajectory.csv?t_end=2500").data, series="Y_H")
    run = hivdash.simulate(hivdash.scenario("media", t_end=2500), 501)
    assert (series.t, series.value, series.time_unit) == (tuple(run.t), tuple(run["Y_H"]), "model")


def test_xls_and_ods():
    """Both hold percentages, and the ods is filled up with empty cells and rows, as LibreOffice writes it."""
    book, xls = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    document, table, ods = OpenDocumentSpreadsheet(), Table(name="data"), io.BytesIO()
    for i, row in enumerate([("Year", "HIV"), (1990, 0.015), (1992, 0.035), (1995, 0.04)]):
        table.addElement(line := TableRow())
        for j, value in enumerate(row):
            sheet.write(i, j, value, xlwt.easyxf(num_format_str="0.0%" if j else "General"))
            line.addElement(
                cell := TableCell(valuetype="percentage" if j else "float", value=value) if i else TableCell()
            )
            cell.addElement(P(text=str(value)))
        line.addElement(TableCell(numbercolumnsrepeated=16000))
    table.addElement(TableRow(numberrowsrepeated=10**6))
    document.spreadsheet.addElement(table)
    book.save(xls)
    document.save(ods)
    assert read(xls.getvalue()) == read(ods.getvalue()) == SERIES
