"""Texts with indices: what they mean, and what is said when they are wrong."""

import numpy as np
import pytest

import hivdash
from tests.cases import GROUPS, typed
from tests.peers import assert_same

HEAD = "index i, j: young, old\n"
DECAY = "x[i] -> : sum(j, C[i, j])*x[i]\nx[i](0) = 1\n"


def matrix(case):
    return [case[f"C[{row},{column}]"] for row in ("young", "old") for column in ("young", "old")]


@pytest.mark.parametrize(
    "listed",
    [
        "1, 2, 3, 4",
        "1, 2,\n  3, 4",
        "\n1\t2\n3\t4",
        "1 2\n3 4",
        "[[1, 2], [3, 4]]",
        "\n\tyoung\told\nyoung\t1\t2\nold\t3\t4",
    ],
)
def test_a_matrix_is_read_row_by_row_however_it_is_pasted(listed):
    assert matrix(typed(f"{HEAD}C[i, j] = {listed}\n{DECAY}")) == [1, 2, 3, 4]


def test_one_entry_overrules_the_line_for_all():
    assert matrix(typed(f"{HEAD}C[old, young] = 7\nC[i, j] = 1\n{DECAY}")) == [1, 1, 7, 1]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (
            f"{HEAD}C[i, j] = 1, 2, 3\n{DECAY}",
            2,
            "needs 4 values .2 by 2, row by row., or one for all, and this lists 3",
        ),
        (f"{HEAD}C[i, j] = 1 2 3\n4\n{DECAY}", 2, "row 1 of .* has 3 values"),
        (f"{HEAD}C[i, j] =\nold young\n1 2\n3 4\n{DECAY}", 2, "in its order"),
        (f"{HEAD}x[i] -> : x[j]", 2, r"\bj\b"),
        (f"{HEAD}x[i] -> : x[i, j]", 2, "wrong number of indices"),
        (f"{HEAD}x[i] -> : x[i]\nx[yuong](0) = 1", 3, "young"),
        (f"{HEAD}k = 1\nx[i] -> : k[i]*x[i]", 3, "k has no groups"),
        (f"{HEAD}k[i] = 1\nk[j] = 2\nx[i] -> : k[i]*x[i]", 3, "set twice"),
        ("index i: a, a\nx[i] -> : x[i]", 1, "same label"),
        ("index i: 1..250\nindex j: 1..250\nx[i, j] -> : x[i, j]", 3, "62500"),
    ],
)
def test_a_fault_is_reported_by_its_line(text, line, cause):
    with pytest.raises(hivdash.ModelError, match=cause) as caught:
        hivdash.parse_model(text)
    assert caught.value.line == line


def test_brackets_still_give_a_range_and_still_multiply():
    ranged = typed(f"{HEAD}k[i] = 0.2, 0.3 [0.1, 0.9]\nx[i] -> : k[i]*x[i]").model.parameters
    assert [each.slider for each in ranged if "[" in each.name] == [(0.1, 0.9)] * 2
    released = typed("k = 2; i = 3\nx' = -k[i]*x\nx(0) = 1", t_end=1)
    assert hivdash.simulate(released)["x"][-1] == pytest.approx(np.exp(-6))


def test_a_shift_moves_people_on_and_the_last_group_keeps_them():
    run = hivdash.simulate(typed("index i: 1..3\nx[i] -> x[i + 1]: x[i]\nx[1](0) = 1", t_end=2))
    ends = [run[f"x[{i}]"][-1] for i in (1, 2, 3)]
    assert ends == pytest.approx([np.exp(-2), 2 * np.exp(-2), 1 - 3 * np.exp(-2)])
    assert run["x"] == pytest.approx(1)


def test_a_delay_may_have_an_index():
    grouped = typed("index i: 1..2\nk[i] = 0.5, 0.8\ndx[i]/dt = -k[i]*x[i](t - 0.3)\nx[i](0) = 1", t_end=4)
    plain = typed("dx/dt = -0.8*x(t - 0.3)\nx(0) = 1", t_end=4)
    assert_same(hivdash.simulate(grouped, 21)["x[2]"], hivdash.simulate(plain, 21)["x"], 1e-7)


def test_the_text_with_the_present_values_gives_the_same_run():
    case = typed("sexes-and-ages", {"C[young,old]": 0.3, "mu.scale": 1.5, "init.I[women,old]": 7, "beta": 0.4})
    text = hivdash.export_model(case, "text")
    assert "sum(b, C[a, b]" in text and len(text) < 1.3 * len(GROUPS["sexes-and-ages"])
    assert_same(hivdash.simulate(typed(text), 21).states, hivdash.simulate(case, 21).states, 1e-9)


@pytest.mark.parametrize(
    "line",
    [
        "x[i] -> : k[risk[i]]*x[i]",
        "x[i] -> : k[risk[risk[i]] + 1]*x[i]",
        "x[i]' = -sum(j, k[risk[j]])",
        "x[i]' = -x[i]; y[i] = k[risk[i]]",
        "x[i]' = -x[i]; f(z) = z*k[risk[1]]",
        "x[i]' = -x[i]; x[i](0) = k[risk[i]]",
        "x[i]' = -x[i]; at 1: x[i] = k[risk[i]]",
    ],
)
def test_an_entry_that_picks_another_is_refused_on_its_line(line):
    with pytest.raises(hivdash.ModelError, match="line 4: an entry of k cannot be picked by another"):
        hivdash.parse_model(f"index i, j: 1..2\nrisk[i] = 2, 1\nk[i] = 0.3, 0.5\n{line}")
