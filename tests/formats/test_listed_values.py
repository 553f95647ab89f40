"""New values of a vector or matrix go into the list that declares it, and mean the same there."""

import pytest

import hivdash
from hivdash.formats.rewriting import text_of

MODEL = """index a, b: {labels}
infected: I
S[a] -> I[a]: S[a]*sum(b, C[a, b]*I[b])/100
I[a] -> : gamma[a]*I[a]
{matrix}
{vector}
S[a](0) = 90, 80
I[a](0) = 1
"""
PLAIN = {"labels": "young, old", "matrix": "C[a, b] = 1, 2, 3, 4", "vector": "gamma[a] = 0.1, 0.2"}
PASTED = {"C[young,young]": 5, "C[young,old]": 6, "C[old,young]": 7, "C[old,old]": 8}


def rewritten(changes, **parts):
    """Return the text with the changes in it, after checking that it gives the same values."""
    scenario = hivdash.scenario(hivdash.parse_model(MODEL.format(**PLAIN | parts)), changes)
    text = text_of(scenario)
    assert hivdash.scenario(hivdash.parse_model(text)).settings == scenario.settings
    return text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("C[a, b] = 1, 2, 3, 4", "C[a, b] = 5, 6, 7, 8"),
        ("C[a, b] = 1, 2; 3, 4  # from 2 surveys", "C[a, b] = 5, 6; 7, 8  # from 2 surveys"),
        ('C[a, b] = 1, 2, 3, 4 [0, 9] "Contacts in 2020"', 'C[a, b] = 5, 6, 7, 8 [0, 9] "Contacts in 2020"'),
        ("C[a, b] = 1/2, 2e0, 3*1, 4", "C[a, b] = 5, 6, 7, 8"),
        ("C[b, a] = 1, 2, 3, 4", "C[b, a] = 5, 6, 7, 8"),
        ("C[a, b] =\n1\t2\n3\t4", "C[a, b] =\n5\t6\n7\t8"),
        ("C[a, b] =\n\tyoung\told\nyoung\t1\t2\nold\t3\t4", "C[a, b] =\n\tyoung\told\nyoung\t5\t6\nold\t7\t8"),
        ("C[young, b] = 1, 2\nC[old, b] = 3, 4", "C[young, b] = 5, 6\nC[old, b] = 7, 8"),
        ("C[a, b] = 1", "C[a, b] = 5, 6; 7, 8"),
    ],
)
def test_a_pasted_matrix_takes_the_old_ones_place(old, new):
    assert rewritten(PASTED, matrix=old) == MODEL.format(**PLAIN | {"matrix": new})


def test_numbers_that_label_the_groups_stay():
    text = rewritten({"C[1,2]": 9}, labels="1, 2", matrix="C[a, b] =\n\t1\t2\n1\t1\t2\n2\t3\t4")
    assert "C[a, b] =\n\t1\t2\n1\t1\t9\n2\t3\t4\n" in text
    text = rewritten({"gamma[1]": 9}, labels="1, 2", vector="gamma[a] =\n1\t2\n2\t2")
    assert "gamma[a] =\n1\t9\n2\t2\n" in text


def test_vectors_and_starts_are_rewritten_in_place():
    text = rewritten({"gamma[old]": 0.5, "init.S[young]": 70})
    assert text == MODEL.format(**PLAIN).replace("0.1, 0.2", "0.1, 0.5").replace("90, 80", "70, 80")


def test_one_entry_under_a_value_for_all_gets_its_own_line():
    assert rewritten({"C[old,young]": 7}, matrix="C[a, b] = 1").endswith("\nC[old,young] = 7\n")


def test_a_line_for_one_entry_goes_on_overruling_the_list():
    text = rewritten(PASTED, matrix="C[a, b] = 1, 2, 3, 4\nC[old, old] = 9")
    assert "C[a, b] = 5, 6, 7, 4\nC[old, old] = 8\n" in text


@pytest.mark.parametrize(
    "matrix",
    [
        "C[a, b] = [1, 2; 3, 4]",
        "C[a, b] = [[1, 2], [3, 4]]",
        "C[a, b] = 10%, 20%, 30%, 40%",
        "C[a, b] = 1 2 3 4",
    ],
)
def test_other_ways_to_write_a_list_keep_their_meaning(matrix):
    rewritten({"C[young,old]": 6}, matrix=matrix)
    rewritten(PASTED, matrix=matrix)
