"""Every number and place here is made up."""

import datetime
import io
import zipfile

import openpyxl
import pytest

import hivdash
from hivdash.fitting.tables.cells import Unreadable, number_in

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
        for (cell,) in sheet["B2:B9"] if name == "percent" else ():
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
        (b"\xd0\xcf\x11\xe0 old", r"old \.xls"),
        (b"1990,1\n" * 600_000, "500000 lines"),
        (b"1990,1\n" * 200_000, "150000 values"),
        (b"1" * (10 * 2**20 + 1), "10 MB"),
        (zipped(bomb="0" * (41 * 2**20)), "unpacks to more"),
        (b"Year,HIV\n1990,1\n" + b"," * 4_000_000, "more than 3000000 cells"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals_name_the_cause(data, words):
    with pytest.raises(hivdash.InputError, match=words):
        hivdash.read_series(data)
