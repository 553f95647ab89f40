"""Long tables are lookups. They are checked against NumPy and SciPy, and against the same tables written out."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivdash
from hivdash.analysis.runs.ensemble import run_ensemble
from hivdash.models.formulas.array_functions import ArrayFunction
from hivdash.models.formulas.bounds import Bounder
from hivdash.models.formulas.codegen import on_arrays, on_floats
from hivdash.models.formulas.expression import (
    TIME,
    Expr,
    evaluate,
    gradient,
    jacobian,
    mul,
    name,
    node,
    number,
    subexpressions,
)
from hivdash.models.formulas.shorthand import written_out
from hivdash.models.in_time.forcing import breakpoints_of

KEYS = np.arange(40.0)
VALUES = np.round(1 + 0.5 * np.sin(KEYS), 3)
TIMES = np.linspace(0, 50, 26)
KINDS = ["table", "steps"]


def sir(rate: str, extra: str = "") -> hivdash.Scenario:
    text = f"""
        infected: I
        b = 0.3; g = 0.1
        S -> I: b*{rate}*S*I/1000
        I -> R: g*I
        S(0) = 990; I(0) = 10; R(0) = 0
        horizon: 50
        {extra}
    """
    return hivdash.scenario(hivdash.parse_model("\n".join(line.strip() for line in text.splitlines())))


def table_text(kind: str = "table", x: str = "t", keys: np.ndarray = KEYS, values: object = VALUES) -> str:
    points = ", ".join(f"{key:g}: {value}" for key, value in zip(keys, np.asarray(values), strict=True))
    return f"{kind}({x}, {points})"


def by_numpy(kind: str, x: float, values: np.ndarray = VALUES) -> float:
    return np.interp(x if kind == "table" else np.floor(x), KEYS, values)


def by_scipy(factor: Callable[[float], float], b: float = 0.3) -> np.ndarray:
    """Solve the SIR model one day at a time, and return its states at the `TIMES`."""

    def rates(t: float, y: np.ndarray, day: int) -> list[float]:
        infections = b * factor(np.clip(t, day + 1e-12, day + 1 - 1e-12)) * y[0] * y[1] / 1000
        return [-infections, infections - 0.1 * y[1], 0.1 * y[1]]

    states = [np.array([990.0, 10, 0])]
    for begin, end in pairwise(range(51)):
        states.append(
            solve_ivp(rates, (begin, end), states[-1], "DOP853", args=(begin,), rtol=1e-12, atol=1e-12).y[:, -1]
        )
    return np.array(states[::2])


def assert_agrees(scenario: hivdash.Scenario, expected: np.ndarray) -> None:
    np.testing.assert_allclose(hivdash.simulate(scenario, TIMES).states, expected, rtol=1e-7)


def has_lookup(scenario: hivdash.Scenario) -> bool:
    return any(part.op in KINDS for part in subexpressions(scenario.model.equations.rhs))


def table_node(kind: str, x: Expr) -> Expr:
    return node(kind, [x, *map(number, np.column_stack([KEYS, VALUES]).ravel())])


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_agrees_with_scipy(kind):
    scenario = sir(table_text(kind))
    assert has_lookup(scenario)
    assert breakpoints_of(scenario) == KEYS[1:].tolist()
    assert_agrees(scenario, by_scipy(lambda t: by_numpy(kind, t)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_may_be_shifted_and_stretched_by_parameters(kind):
    scenario = sir(table_text(kind, "(t - lag)/width"), "lag = 1; width = 1").change(lag=3, width=2)
    assert has_lookup(scenario)
    assert breakpoints_of(scenario)[-2:] == pytest.approx([47, 49])
    assert_agrees(scenario, by_scipy(lambda t: by_numpy(kind, (t - 3) / 2)))


@pytest.mark.parametrize("kind", KINDS)
def test_values_may_be_parameters(kind):
    is_free = (KEYS == 0) | (KEYS == 12) | (KEYS == 13)
    scenario = sir(table_text(kind, values=np.where(is_free, "p", VALUES.astype(str))), "p = 1").change(p=3)
    assert has_lookup(scenario)
    assert_agrees(scenario, by_scipy(lambda t: by_numpy(kind, t, np.where(is_free, 3, VALUES))))


def test_a_key_may_be_a_parameter():
    scenario = sir(table_text().replace("39:", "last:"), "last = 39").change(last=45)
    assert_agrees(scenario, by_scipy(lambda t: np.interp(t, [*KEYS[:-1], 45], VALUES)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("form", "actual"),
    [
        ("lag + {}", KEYS + 3),
        ("{}*width", 2 * KEYS),
        ("lag + width*{}", 2 * KEYS + 3),
        ("{} - lag", KEYS - 3),
    ],
)
def test_keys_of_one_form_are_a_lookup(kind, form, actual):
    points = ", ".join(f"{form.format(key)}: {value}" for key, value in zip(KEYS, VALUES, strict=True))
    scenario = sir(f"{kind}(t, {points})", "lag = 1; width = 1").change(lag=3, width=2)
    assert has_lookup(scenario)
    assert_agrees(scenario, by_scipy(lambda t: by_numpy(kind, np.interp(t, actual, KEYS))))


@pytest.mark.parametrize("kind", KINDS)
def test_a_key_in_the_middle_may_be_a_parameter(kind):
    keys = np.where(KEYS < 20, KEYS, KEYS + 5)
    scenario = sir(table_text(kind, keys=keys).replace("25:", "middle:"), "middle = 25").change(middle=22)
    assert has_lookup(scenario)
    keys[20] = 22
    assert_agrees(scenario, by_scipy(lambda t: by_numpy(kind, np.interp(t, keys, KEYS))))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("x", "place"), [("mod(t, 17)", lambda t: t % 17), ("abs(t - 30)", lambda t: abs(t - 30))])
def test_a_table_may_be_read_along_any_formula_in_time(kind, x, place):
    scenario = sir(table_text(kind, x))
    assert has_lookup(scenario)
    assert set(range(1, 50)) <= set(np.round(breakpoints_of(scenario), 9))
    assert_agrees(scenario, by_scipy(lambda t: by_numpy(kind, place(t))))


def test_a_table_that_repeats_has_the_r0_of_its_mean():
    text = (
        f"infected: I\nS -> I: 0.5*{table_text('steps', 'mod(t, 40)')}*S*I/(S + I)\nI -> S: 0.25*I\nS(0) = 99; I(0) = 1"
    )
    analysis = hivdash.analyse(hivdash.scenario(hivdash.parse_model(text)))
    assert (analysis.period, analysis.r0) == pytest.approx((40, 2 * VALUES.mean()), rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_every_value_may_be_a_parameter_that_differs_between_members(kind):
    names = [f"c{i}" for i in range(len(KEYS))]
    scenario = sir(table_text(kind, values=names), "; ".join(f"{label} = 1" for label in names))
    tables = [np.roll(VALUES, shift) for shift in range(6)]
    members = [scenario.change(**dict(zip(names, table.tolist(), strict=True))) for table in tables]
    values, start = (np.array([getattr(member, field) for member in members]).T for field in ("values", "start"))
    runs = run_ensemble(scenario.model, values, start, np.repeat(TIMES[:, None], len(members), 1), 1e-9)
    assert has_lookup(scenario)
    for member in (0, 5):
        expected = by_scipy(lambda t, member=member: by_numpy(kind, t, tables[member]))
        assert_agrees(members[member], expected)
        np.testing.assert_allclose(runs.states[..., member].T, expected, rtol=1e-6)


def test_an_event_may_move_a_table():
    scenario = sir(table_text("steps", "t - lag"), "lag = 0\nat 20: lag = 5")
    assert_agrees(scenario, by_scipy(lambda t: by_numpy("steps", t - 5 * (t > 20))))


def test_a_lone_peak_after_a_stretch_of_zeros_is_not_missed():
    values = np.where(KEYS == 30, 20.0, 0.0)
    assert_agrees(sir(table_text(values=values)), by_scipy(lambda t: by_numpy("table", t, values)))


def test_thousands_of_points_add_no_operations():
    keys = np.arange(2000.0)
    scenario = sir(table_text(keys=keys, values=np.round(1 + 0.5 * np.sin(keys), 3)))
    assert sum(bool(part.args) for part in subexpressions(scenario.model.equations.rhs)) < 15
    assert_agrees(scenario, by_scipy(lambda t: np.interp(t, keys, np.round(1 + 0.5 * np.sin(keys), 3))))


@pytest.mark.parametrize("kind", KINDS)
def test_values_and_derivatives_are_those_of_the_table_written_out(kind):
    x = name("x")
    lookup = table_node(kind, mul(number(2), x))
    formulas = [mul(x, table) for table in (lookup, written_out(kind, lookup.args))]
    ours, reference = ([formula, jacobian([formula], [x])[0][0]] for formula in formulas)
    points = np.arange(-2, 22, 0.125)  # on the keys, between them and beyond both ends
    expected = on_arrays([[x]], reference)(points[None])

    on_one_point = on_floats([[x]], ours)
    by_reverse_mode = [formulas[0], *gradient(formulas[0], [x])]
    for actual in (
        on_arrays([[x]], ours)(points[None]),
        [on_one_point([point]) for point in points.tolist()],
        [evaluate(by_reverse_mode, {"x": point}) for point in points.tolist()],
        ArrayFunction([[x]], formulas[:1], [x]).at_many_points([points[None]], 0.0)[:, 0],
    ):
        np.testing.assert_allclose(actual, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_are_the_extremes_over_each_interval(kind):
    begins, ends = np.array([[-5, -1], [-1, 0.5], [2.25, 2.75], [3, 4], [3.5, 17.5], [38.5, 60], [45, 50]]).T
    low, high = Bounder(subexpressions([table_node(kind, TIME)]), {})(begins, ends)
    samples = [by_numpy(kind, np.arange(begin, end + 0.1, 0.25)) for begin, end in zip(begins, ends, strict=True)]
    assert low == pytest.approx([values.min() for values in samples])
    assert high == pytest.approx([values.max() for values in samples])


def test_r0_takes_the_last_value():
    scenario = sir(table_text(), "-> S: 10\nS -> : 0.01*S")
    assert hivdash.analyse(scenario).r0 == pytest.approx(3 * VALUES[-1])
    assert float(hivdash.derive(scenario).r0.subs({"b": 0.3, "g": 0.1})) == pytest.approx(3 * VALUES[-1])


@pytest.mark.parametrize(
    "rate", ["table(t, 0: 1, 7: 2, 20: 1)", table_text("steps"), table_text()], ids=["short", *KINDS[::-1]]
)
def test_a_sample_within_rounding_of_a_breakpoint_has_the_state_there(rate):
    scenario = sir(rate)
    expected = hivdash.simulate(scenario, [0, 7, 15]).states
    for beside in (np.nextafter(7, 0), np.nextafter(7, 8)):
        np.testing.assert_allclose(hivdash.simulate(scenario, [0, beside, 15]).states, expected, rtol=1e-8)
