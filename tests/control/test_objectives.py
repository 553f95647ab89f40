import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import hivdash
from hivdash.control.derivatives import differentiate
from hivdash.control.plans import Planner
from hivdash.control.singular_arcs import singular_arcs, without_ripples
from hivdash.models.formulas.expression import evaluate
from tests.cases import DATA, typed

THREE = (DATA / "control" / "three-levers.txt").read_text().partition("minimise")[0]
DRAIN = "x' = -u\nx(0) = 10\nu = 0\nhorizon: 2\nlever u: [0, 4]\n"


def solve(text, *levers, **options):
    result = hivdash.optimal_control(hivdash.planner_problem(typed(text), *levers, **options))
    assert result.converged
    assert sum(result.parts.values()) == pytest.approx(result.J)
    return result


def test_a_regulator_follows_riccati():
    result = solve(DRAIN.replace("4]", "20]") + "minimise: x^2 + u^2")
    assert pytest.approx(100 * np.tanh(2), rel=1e-6) == result.J
    assert result.controls["u"] == pytest.approx(10 * np.sinh(2 - result.t) / np.cosh(2), abs=5e-3)


def test_a_term_at_the_end_alone_with_a_discount():
    """With u = c·e^(rt), J = c²g + e^(−rT)(10 − cg)², where g is the integral of e^(rt)."""
    result = solve(DRAIN + "minimise: u^2\nminimise at the end: x^2", discount=0.1)
    factor, g = np.exp(-0.2), np.expm1(0.2) / 0.1
    c = 10 * factor / (1 + factor * g)
    assert pytest.approx(c**2 * g + factor * (10 - c * g) ** 2, rel=1e-6) == result.J
    assert result.cost == pytest.approx(c**2 * g, rel=1e-3)
    assert result.adjoints["x"][-1] == pytest.approx(2 * factor * (10 - c * g), rel=1e-3)
    assert result.J_uncontrolled == pytest.approx(100 * factor)


def test_a_linear_lever_switches_when_a_scan_says():
    text = "infected: I\nS' = -0.5*S*I - u*S\nI' = 0.5*S*I - 0.1*I\nS(0) = 0.9; I(0) = 0.1\nu = 0\nhorizon: 20\n"
    result = solve(text + "lever u: [0, 0.2]\nminimise: I + 0.5*u")

    def cost(switch):
        def rates(_, y, u):
            return [-0.5 * y[0] * y[1] - u * y[0], 0.5 * y[0] * y[1] - 0.1 * y[1], y[1] + 0.5 * u]

        halfway = solve_ivp(rates, (0, switch), [0.9, 0.1, 0], args=(0.2,), rtol=1e-10, atol=1e-12).y[:, -1]
        return solve_ivp(rates, (switch, 20), halfway, args=(0,), rtol=1e-10, atol=1e-12).y[2, -1]

    best = minimize_scalar(cost, bounds=(0.1, 19.9))
    assert pytest.approx(best.fun, rel=3e-5) == result.J
    assert result.t[result.controls["u"] > 0.1].max() == pytest.approx(best.x, abs=0.2)
    assert singular_arcs(result) == {"u": []}


def test_a_singular_arc_holds_its_state_and_is_drawn_without_ripples():
    """It is best to reach x = 6 at full effort, and then to cancel the inflow of 1."""
    result = solve(DRAIN.replace("-u", "1 - u").replace("horizon: 2", "horizon: 4") + "minimise: (x - 6)^2")
    assert pytest.approx(4**3 / 9, rel=1e-4) == result.J
    assert len(singular_arcs(result)["u"]) == 1
    assert without_ripples(result)["u"][(result.t > 1.7) & (result.t < 3.8)] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("objective", "costs"),
    [
        ("I + (1000*u1^2 + 2000*u2^2)/2 + 50*u3^2", {"u1", "u2", "u3"}),
        ("I + effort\neffort = 1000*u1^2 + 50*(u2^2 + u3^2)", {"u1", "u2", "u3"}),
        ("force*S + 100*u1^2", {"u1"}),  # the lever in the force of infection is not being paid for
        ("I*(1 + 2*u2) + 0.1*u1*S + 500*(u1 + u3)^2", {"u1", "u2", "500*(u1 + u3)^2"}),
    ],
)
def test_the_cost_is_the_levers_terms_however_they_are_written(objective, costs):
    result = solve(THREE + f"minimise: {objective}")
    assert result.cost == pytest.approx(sum(result.parts[name] for name in costs))
    assert 0 < result.cost < result.J


def test_the_slopes_of_any_objective_match_finite_differences():
    text = THREE + "minimise: I^2/100 + u1*S + 900*u2^4 + 50*u1*u3\nminimise at the end: (C - 5)^2 + I"
    planner = Planner(hivdash.planner_problem(typed(text), discount=0.05))
    nodes, mesh = np.linspace(0, 24, 3), np.linspace(0, 24, 601)
    controls = np.random.default_rng(0).uniform(0.05, 0.4, (3, 3))

    def at(shift):
        return differentiate(planner, planner.run(nodes, controls + shift, mesh, 1e-12), 1e-12)

    slopes = at(0)[1]
    for i, shift in enumerate(1e-4 * np.eye(9)):
        (up, above), (down, below) = (at(sign * shift.reshape(3, 3)) for sign in (1, -1))
        assert slopes.gradient[i] == pytest.approx((up.cost - down.cost) / 2e-4, rel=1e-5)
        bend = (above.gradient - below.gradient) / 2e-4
        assert slopes.hessian[i] == pytest.approx(bend, abs=5e-3 * np.abs(slopes.hessian).max())


def test_weights_are_parameters_and_the_text_survives_printing():
    model = hivdash.parse_model(THREE + "A = 5; B = 1000\nMinimize: A*I +\n  B*u1^2\nminimise at the end: 2*I")
    assert hivdash.parse_model(hivdash.model_text(model)) == model
    assert model.objective_weights == {"A", "B"}
    cheap, dear = (hivdash.planner_problem(hivdash.scenario(model, B=weight), "u1") for weight in (100, 1e4))
    assert hivdash.optimal_control(cheap).controls["u1"].mean() > hivdash.optimal_control(dear).controls["u1"].mean()


def test_levers_are_found_in_the_objective_and_take_settings_by_name():
    case = typed("infected: I\nI' = b*I*(1 - I) - v*I\nI(0) = 0.1\nb = 1; v = 0.1 [0, 2]; B = 3\nminimise: b*I + B*v^2")
    assert [(x.parameter, x.high, x.weight) for x in hivdash.planner_problem(case).levers] == [("v", 2, 0)]
    assert [x.high for x in hivdash.planner_problem(case, "v", "b", high={"b": 1.5}).levers] == [2, 1.5]
    with pytest.raises(hivdash.SettingError, match="'b' is not one of the levers"):
        hivdash.planner_problem(case, high={"b": 1.5})


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("", "needs only its range"),
        ("minimise: I + Q", "unknown name"),
        ("minimise: I(t - 1)", "cannot have a delay"),
        ("minimise at the end: force", "cannot use the lever u3"),
        ("minimise: I\nburden: I", "takes the place of “burden”"),
        ("minimise: abs(I - 100) + u1^2", "has a corner"),
        ("minimise: if(I > 100, 1000, 0) + u1^2", "has a jump"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_its_cause(lines, reason):
    with pytest.raises(hivdash.InputError, match=reason):
        solve(THREE + lines)


def test_the_derivation_follows_the_objective():
    text = "infected: I\nI' = b*I*(1 - I) - (u + v)*I\nI(0) = 0.1\nb = 1; u = 0; v = 0; B = 3\n"
    found = hivdash.derive(typed(text + "minimise: I^2 + B*u^2 + 4*v\nminimise at the end: 7*I"))
    step = next(each for each in found.steps if each.name == "control")
    lines = [line for block in step.blocks if not isinstance(block, str) for line in block]
    at = {"b": 1, "u": 0.1, "v": 0.2, "B": 3, "I": 0.5, "lambda_I": 2}
    values = [evaluate([line.right], at)[0] for line in lines[1:]]
    assert values == pytest.approx([-1 - 2 * (0 - 0.3), 7, 2 * 0.5 / 6, 4 - 2 * 0.5])
