"""The scalar, vectorised and array code must agree in their values and derivatives, for every operation."""

import itertools
import math

import numpy as np
import pytest

from hivdash.models.formulas import codegen
from hivdash.models.formulas.array_code import Sums, program_for
from hivdash.models.formulas.bounds import Bounder
from hivdash.models.formulas.expression import (
    COMPARISONS,
    FUNCTIONS,
    ONE,
    TIME,
    ZERO,
    add,
    call,
    conditional,
    evaluate,
    gradient,
    inv,
    mul,
    name,
    neg,
    number,
    power,
    subexpressions,
)
from hivdash.models.formulas.shorthand import SHORTHAND, written_out

STATES = x, y, z = [name(label) for label in "xyz"]
PARAMETERS = a, b = [name(label) for label in "ab"]
ARGUMENTS = [STATES, PARAMETERS]
VARIABLES = [*STATES, a]
POINTS = 7
TABLE_POINTS = [number(value) for value in (0.5, 1, 1.5, 4, 3, 2)]

# Each takes two formulas that are positive.
OPERATIONS = {
    "add": lambda u, v: add(u, v, ONE),
    "neg": lambda u, v: add(neg(u), neg(v)),
    "mul": lambda u, v: mul(u, v, v, number(3)),
    "inv": lambda u, v: mul(inv(u), v),
    "pow": lambda u, v: add(power(u, v), power(neg(u), number(3))),
    "min": lambda u, v: call("min", u, v),
    "max": lambda u, v: call("max", u, v),
    "mod": lambda u, v: written_out("mod", [u, v]),
    "ceil": lambda u, v: mul(v, written_out("ceil", [u])),
    "table": lambda u, v: mul(v, written_out("table", [u, *TABLE_POINTS])),
    "steps": lambda u, v: mul(v, written_out("steps", [u, *TABLE_POINTS])),
    **{f: lambda u, v, f=f: call(f, add(u, v)) for f in ("log", "sqrt")},
    **{
        f: lambda u, v, f=f: mul(v, call(f, add(u, neg(v))))
        for f in ("exp", "sin", "cos", "tanh", "atan", "abs", "step", "floor")
    },
    **{sign: lambda u, v, sign=sign: conditional(u, sign, v, mul(u, v), add(u, v)) for sign in COMPARISONS},
}


@pytest.fixture(params=["statements", "array code"])
def backend(request, monkeypatch):
    """Make `codegen` choose one of its two methods, whatever the size of the formulas."""
    limit = math.inf if request.param == "statements" else 0
    monkeypatch.setattr(codegen, "_MANY_SUBEXPRESSIONS", limit)
    monkeypatch.setattr(codegen, "_SUBEXPRESSIONS_PER_LAYER", 0)
    monkeypatch.setattr(codegen, "_LARGEST_WRITTEN_JACOBIAN", limit)


def formulas_with(operation):
    """Apply an operation to states, to parameters alone, to the time, and to mixtures of them."""
    pairs = [(x, y), (y, z), (z, x), (mul(a, x), b), (a, b), (b, add(x, mul(y, z))), (TIME, y), (mul(a, b, TIME), x)]
    return [*itertools.starmap(OPERATIONS[operation], pairs), ZERO, number(2), x]


def sample(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(0.2, 2, (3, POINTS)), rng.uniform(0.2, 2, (2, POINTS)), rng.uniform(0.2, 2, POINTS)


def numbers_at(state, values, time):
    return dict(zip("xyzabt", [*state, *values, time], strict=True))


def interpreted(formulas, states, values, times):
    return np.array([evaluate(formulas, numbers_at(*point)) for point in zip(states.T, values.T, times, strict=True)])


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-12, atol=1e-12)


def test_every_function_of_the_language_is_covered():
    assert set(OPERATIONS) >= {*FUNCTIONS, *SHORTHAND}


@pytest.mark.parametrize("operation", OPERATIONS)
def test_every_kind_of_function_gives_the_interpreted_values(backend, operation):
    formulas = formulas_with(operation)
    states, values, times = sample(1)
    vectorised = codegen.on_arrays(ARGUMENTS, formulas)
    assert_same(vectorised(states, values, times), interpreted(formulas, states, values, times))

    scalar = codegen.on_floats(ARGUMENTS, formulas)
    bind_rows = codegen.for_batch_solver([STATES], PARAMETERS, formulas)
    bind_solver = codegen.for_solver(STATES, PARAMETERS, formulas)
    for column in (0, 1, 0):  # the functions keep what follows from the latest values
        shared = tuple(values[:, column].tolist())
        expected = interpreted(formulas, states, values[:, [column] * POINTS], times)
        points = list(zip(times.tolist(), states.T, strict=True))
        rhs = bind_solver(shared, 0, 10, itertools.repeat(False), None, None)
        assert_same(vectorised(states, shared, times), expected)
        assert_same(vectorised(states[:, :1], shared, times[:1]), expected[:1])
        assert_same(bind_rows(shared)(states, times).T, expected)
        assert_same([scalar(state.tolist(), shared, time) for time, state in points], expected)
        assert_same([rhs(time, state) for time, state in points], expected)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_every_kind_of_derivative_agrees_with_the_others_and_with_differences(backend, operation):
    formulas = formulas_with(operation)
    states, values, times = sample(2)
    reverse_mode = [entry for formula in formulas for entry in gradient(formula, VARIABLES)]
    expected = interpreted(reverse_mode, states, values, times).reshape(POINTS, len(formulas), len(VARIABLES))

    h = 1e-6
    for column, shift in enumerate(h * np.eye(5)[: len(VARIABLES), :, None]):
        above = interpreted(formulas, states + shift[:3], values + shift[3:], times)
        below = interpreted(formulas, states - shift[:3], values - shift[3:], times)
        np.testing.assert_allclose(expected[..., column], (above - below) / (2 * h), rtol=1e-6, atol=1e-6)

    vectorised = codegen.jacobian_on_arrays(ARGUMENTS, formulas, VARIABLES, with_values=True)(states, values, times)
    assert_same(vectorised[..., 0], interpreted(formulas, states, values, times))
    assert_same(vectorised[..., 1:], expected)
    scalar = codegen.jacobian_on_floats(ARGUMENTS, formulas, VARIABLES)
    assert_same([scalar(states[:, k].tolist(), values[:, k].tolist(), times[k]) for k in range(POINTS)], expected)


def test_corners_and_ties_are_taken_on_the_same_side(backend):
    gap = add(x, neg(y))
    formulas = [call("abs", gap), call("min", x, y), call("max", x, y), call("step", gap)]
    formulas += [conditional(x, sign, y, x, y) for sign in ("<", "<=", ">", ">=", "==", "!=")]
    function = codegen.jacobian_on_arrays(ARGUMENTS, formulas, [x, y], with_values=True)
    first, second = [1, 1, 0], [1, 0, 1]
    expected = [[0, 1, -1], first, first, [1, 0, 0], second, first, second, first, first, second]
    assert function(np.ones((3, 1)), (1.0, 1.0))[0].tolist() == expected


def test_a_branch_that_is_not_taken_need_have_no_value(backend):
    formulas = [conditional(x, ">", ZERO, mul(y, inv(x)), mul(a, y))]
    state, values = [0.0, 2.0, 1.0], (3.0, 1.0)
    assert codegen.on_floats(ARGUMENTS, formulas)(state, values) == [6]
    assert codegen.on_arrays(ARGUMENTS, formulas)(np.array([state] * 2).T, values).tolist() == [[6], [6]]
    assert_same(codegen.jacobian_on_floats(ARGUMENTS, formulas, STATES)(state, values), [[0, 3, 0]])


def test_a_jacobian_can_be_taken_where_some_states_are_zero(backend):
    function = codegen.jacobian_on_arrays([[x], PARAMETERS], [mul(a, x, y, inv(add(x, y)))], [x, y], zeros=[y])
    assert_same(function(np.array([[1.0, 5.0]]), (3.0, 1.0)), [[[0, 3]], [[0, 3]]])


def test_a_contact_matrix_at_more_points_than_one_batch_holds(backend):
    size, count = 12, 3000
    states = [name(f"x{i}") for i in range(size)]
    contacts = [[name(f"c{i}_{j}") for j in range(size)] for i in range(size)]
    formulas = [mul(state, add(*map(mul, row, states))) for state, row in zip(states, contacts, strict=True)]
    assert any(isinstance(layer, Sums) and layer._is_dense for layer in program_for(states, formulas).layers)
    rng = np.random.default_rng(3)
    points, matrix = rng.random((size, count)), rng.random((size, size))
    function = codegen.jacobian_on_arrays([states, list(itertools.chain(*contacts))], formulas, states)
    expected = points.T[:, :, None] * matrix + (matrix @ points).T[:, :, None] * np.eye(size)
    assert_same(function(points, tuple(matrix.ravel())), expected)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_interval_bounds_hold_the_values(operation):
    formula = OPERATIONS[operation](mul(a, TIME), add(ONE, inv(TIME)))
    rng = np.random.default_rng(4)
    begins = rng.uniform(0.1, 4, 20)
    ends = begins + rng.uniform(0, 2, 20) ** 3
    low, high = Bounder(subexpressions([formula]), {a: 1.3})(begins, ends)
    times = np.linspace(begins, ends, 30)
    values = codegen.on_arrays([[TIME], [a]], formula)(times.reshape(1, -1), (1.3,)).reshape(times.shape)
    slack = 1e-12 * (1 + np.abs(values))
    assert ((low <= values + slack) & (values - slack <= high)).all()
