"""Long runs of one character get the ordinary answer. A pattern that backtracks over them would take minutes."""

import pytest

import hivdash
from hivdash.encoding import decode
from hivdash.formats.files import translate
from hivdash.formats.imports.scripts.labels import time_unit
from hivdash.formats.imports.scripts.recognition import has_bare_derivatives
from hivdash.formats.indexed.lists import is_further_row
from hivdash.formats.rewriting import with_line
from hivdash.models.groups import split_list
from hivdash.numbers import parse_number
from hivdash.tables.times import bare_number

MODEL = "infected: I\nb = 0.3\nS -> I: b*S*I\nS(0) = 9\nI(0) = 1\n"
BLANK_LINES = "\n" * 200_000


@pytest.mark.parametrize(
    "statement",
    [
        "index i: 1..2\nk[i] = " + "a" * 29_000,
        "index i: 1..2\nk[i] = " + "1111 " * 40 + "x",
        "at 1: a" + '"' * 29_000 + "x",
        "S -> " + "+" * 29_000 + "I: b",
        "vary b: [" + "1," * 14_000,
    ],
    ids=["name", "row", "quotes", "sum", "vary"],
)
def test_a_long_faulty_statement_is_refused_on_its_line(statement):
    with pytest.raises(hivdash.ModelError) as caught:
        hivdash.parse_model(MODEL + statement)
    assert caught.value.line == (MODEL + statement).count("\n") + 1


def test_many_numbers_and_then_a_sign_are_not_a_row_of_a_matrix():
    assert not is_further_row("k[i, j] =", "1 2", "1111 " * 40 + "!")


def test_blank_lines_hide_nothing_in_a_script():
    assert has_bare_derivatives(BLANK_LINES + "dS = 1")
    assert time_unit("", [BLANK_LINES + "x", "time is in days"]) == time_unit("", ["time is in days"])


def test_digits_and_then_a_letter_are_no_number():
    text = "1" * 200_000 + "x"
    assert bare_number(text) is None
    with pytest.raises(hivdash.InputError):
        parse_number(text)


def test_a_long_list_is_split_outside_its_brackets():
    assert split_list("a," * 200_000 + "c[1,2],d") == ["a"] * 200_000 + ["c[1,2]", "d"]


def test_a_heading_with_many_spaces_is_replaced():
    text = f"infected:{' ' * 200_000}S  # which\n"
    assert with_line(text, "infected: I") == "infected: I  # which\n"


def test_a_long_word_does_not_hide_the_encoding():
    text = "a" * 45_000 + " café, été\n"
    assert decode(text.encode("cp1252"))[0] == text


def test_a_fence_and_many_spaces_begin_no_chunk():
    script = "f <- function(t, y, p) list(-0.1*y[1])\node(c(1), 0:10, f, NULL)\n```"
    assert translate(script + " " * 150_000 + "!", "model.R").text == translate(script + " !", "model.R").text
