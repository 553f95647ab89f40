"""Events, tables, logic and functions in a model's text."""

import math

import pytest

import hivdash
from tests.cases import TIME, typed


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("floor(-1.5) + ceil(2.2) + mod(-1, 4) + atan(1)", 4 + math.pi / 4),
        ("if(t > 1 and t < 2 or not t < 5, 1, 2)", 2),
        ("if(1 < t < 4 and not (t == 2), 1, 2)", 1),
        ("table(t, 1: 10, 5: 2)", 6),
        ("table(t, 4: 10, 5: 2) + table(t, 0: 7, 1: 1)", 11),
        ("steps(t, 1: 10, 3: 5, 4: 2)", 5),
        ("hill(t, 1) + hill(hill(1, 1), 0.5)", 1.25),
    ],
)
def test_formulas_at_time_3(formula, value):
    run = hivdash.simulate(typed(f"hill(x, k) = x/(k + x)\nx' = y\ny = {formula}"), [3])
    assert run["y"] == pytest.approx([value])


@pytest.mark.parametrize(
    "word",
    ["at", "when", "every", "table", "steps", "floor", "ceil", "mod", "atan", "and", "or", "not", "period", "volume"],
)
def test_the_new_words_are_still_names(word):
    as_parameter = f"{word} = 2\nx' = {word}*3 + {word} (1 + 1) + 5 {word}"
    assert hivdash.simulate(typed(as_parameter), [1])["x"] == pytest.approx([20])
    as_state = f"{word} -> y: {word}\n{word}(0) = 1"
    assert hivdash.simulate(typed(as_state), [1])[word] == pytest.approx([1 / math.e])


@pytest.mark.parametrize(
    "text", [*TIME.values(), "2 P -> D: P^2\nvolume: 2\nperiod: 3\nwhen P > 1 and (D < 2 or t > 4): P = 0"]
)
def test_a_printed_text_is_the_same_model(text):
    model = hivdash.parse_model(text)
    assert hivdash.parse_model(hivdash.model_text(model)) == model


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("at 3: y = 1", "y is a definition"),
        ("at 3: z = 1", "“z” is not a state or a parameter"),
        ("at x: k = 1", "must be constant, and this changes with x"),
        ("at -1: k = 1", "cannot be negative"),
        ("every 0: k = 1", "must be above 0"),
        ("at 3: x = 1, x = 2", "sets “x” twice"),
        ("when x == 2: k = 1", "only passes through a value"),
        ("w = table(t, 5: 1, 2: 3)", "points must rise"),
    ],
)
def test_a_faulty_line_is_named(line, words):
    with pytest.raises(hivdash.ModelError, match=words) as refusal:
        hivdash.parse_model(f"k = 1; y = k*x\nx' = -y\n{line}")
    assert refusal.value.line == 3


def test_a_slider_cannot_close_the_gap():
    with pytest.raises(hivdash.SettingError, match="leaves no gap"):
        typed(TIME["pulses"], gap=0)
