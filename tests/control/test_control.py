from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivdash
from benchmarks.harness import typed_sica
from hivdash.control import descent, optimiser
from hivdash.control.derivatives import differentiate
from hivdash.control.plans import Planner
from hivdash.web.routes import channels
from hivdash.web.state.link import view_of
from hivdash.web.tabs.control.plan_charts import adjoints_chart
from tests.cases import REFERENCE, TIME, UNDELAYED, draws, typed

MEDIA = hivdash.scenario("media")


def problem_of(model):
    return hivdash.paper_problem(MEDIA) if model == "paper" else hivdash.planner_problem(hivdash.scenario(model))


def true_cost(result):
    """J of the returned controls, by an integrator that shares nothing with the solver's."""
    problem, case = result.problem, result.problem.scenario
    weights = [problem.state_weights.get(name, 0) for name in case.model.state_names]

    def rhs(t, y):
        now = {name: np.interp(t, result.t, curve) for name, curve in result.controls.items()}
        values = [now.get(name, value) for name, value in zip(case.model.parameter_names, case.values, strict=True)]
        effort = sum(lever.weight * now[lever.parameter] ** 2 / 2 for lever in problem.levers)
        return [*case.model.compiled.rhs(y[:-1], values, t), np.dot(weights, y[:-1]) + effort]

    return solve_ivp(rhs, (0, case.t_end), [*case.start, 0], rtol=1e-9, atol=1e-14, max_step=case.t_end / 300).y[-1, -1]


@pytest.mark.parametrize("expected", REFERENCE["control"], ids=lambda each: f"{each['problem'][:5]}-{each['set']}")
def test_reference_costs(expected):
    paper = expected["problem"] == "paper"
    result = hivdash.optimal_control(
        hivdash.paper_problem(MEDIA, **expected["set"]) if paper else hivdash.planner_problem(MEDIA)
    )
    assert result.converged
    assert pytest.approx(expected["J"], rel=1e-4) == result.J == pytest.approx(sum(result.parts.values()))
    assert result.J_uncontrolled == pytest.approx(expected["J_at_constant_defaults"], rel=1e-6)
    assert not result.adjoint_warning


@pytest.mark.parametrize("model", ["paper", *UNDELAYED, "sica"])
def test_the_gradient_and_curvature_match_finite_differences(model):
    planner = Planner(hivdash.planner_problem(typed(model), "phi", "beta") if model == "sica" else problem_of(model))
    nodes, mesh = np.linspace(0, planner.t_end, 4), np.linspace(0, planner.t_end, 901)
    controls = planner.high * np.random.default_rng(0).uniform(0.1, 0.9, (4, len(planner.high)))

    def at(shift):
        return differentiate(planner, planner.run(nodes, controls + shift, mesh, 1e-12), 1e-12)

    slopes, sizes = at(0)[1], np.tile(planner.high, 4)
    gradient, curvature = slopes.gradient * sizes, slopes.hessian * np.outer(sizes, sizes)
    for i, shift in enumerate(1e-4 * np.diag(sizes)):
        (up, above), (down, below) = (at(sign * shift.reshape(controls.shape)) for sign in (1, -1))
        assert gradient[i] == pytest.approx((up.cost - down.cost) / 2e-4, rel=1e-5, abs=1e-7 * np.abs(gradient).max())
        bend = (above.gradient - below.gradient) * sizes / 2e-4
        assert curvature[i] == pytest.approx(bend, abs=5e-3 * np.abs(curvature).max())


def test_the_adjoints_are_the_costs_of_one_more_at_the_start():
    case = typed("sica", {"init.I": 50, "init.C": 50})
    result = hivdash.optimal_control(hivdash.planner_problem(case))
    for name in case.model.state_names:
        step, start = 1e-3 * case[f"init.{name}"], f"init.{name}"
        moved = (replace(result.problem, scenario=case.change({start: case[start] + h})) for h in (step, -step))
        up, down = (true_cost(replace(result, problem=problem)) for problem in moved)
        assert result.adjoints[name][0] == pytest.approx((up - down) / (2 * step), rel=2e-3)


def check_optimal(problem):
    result = hivdash.optimal_control(problem)
    assert result.converged, result.message
    assert pytest.approx(true_cost(result), rel=5e-5) == result.J
    assert result.J_best_constant * (1 + 1e-9) >= result.J
    assert result.gap < 1e-4
    for lever in problem.levers:
        assert (
            lever.low <= result.controls[lever.parameter].min() <= result.controls[lever.parameter].max() <= lever.high
        )
    assert not any(adjoint[-1] for adjoint in result.adjoints.values())


@pytest.mark.parametrize(
    "settings",
    [
        {"A3": 100, "A4": 100},
        {"A3": 1e6, "A4": 1e6},
        {"A1": 100, "A2": 50},
        {"A1": 0.01},
        {"b1": 0.05, "b2": 0.05},
        {"a1": 0, "a2": 0},
        {"T": 200},
    ],
    ids=str,
)
def test_hard_versions_of_the_papers_problem(settings):
    check_optimal(hivdash.paper_problem(MEDIA, **settings))


@pytest.mark.parametrize("factor", [0.01, 1, 100])
@pytest.mark.parametrize("model", UNDELAYED)
def test_the_planners_problem(model, factor):
    case = hivdash.scenario(model)
    check_optimal(hivdash.planner_problem(case, cost=factor * case.model.control.levers[0].weight))


@pytest.mark.parametrize(
    ("settings", "cost"),
    [({"A": 1000}, 6402.73), ({"d": 0.1}, 7158.55), ({"beta": 0.01}, 4068.56), ({"beta": 0.03}, 5936.05)],
)
def test_fast_rates(settings, cost):
    """The costs are CasADi's, by Radau collocation."""
    result = hivdash.optimal_control(hivdash.planner_problem(hivdash.scenario("programs", settings)))
    assert result.converged and pytest.approx(cost, rel=1e-4) == result.J


@pytest.mark.parametrize("model", UNDELAYED)
def test_it_converges_across_the_sliders(model):
    for case in draws(model, 12, seed=12):
        result = hivdash.optimal_control(hivdash.planner_problem(case))
        assert result.converged and result.J_best_constant * (1 + 1e-6) >= result.J, case


def test_a_solver_that_runs_out_of_grids_says_so(monkeypatch, client_without_children):
    monkeypatch.setattr(optimiser, "_MAX_CONTROLS", 25)
    monkeypatch.setattr(optimiser, "_TARGET_GAP", 1e-12)
    result = hivdash.optimal_control(hivdash.paper_problem(MEDIA))
    assert not result.converged and result.message
    reply = client_without_children.get("/api/v1/media/control.json").json
    assert (reply["converged"], reply["J"], reply["controls"]) == (False, None, {})


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"a1": 0.5, "b1": 0.1}, "crossed"), ({"A3": 0}, "A3: must be greater than 0"), ({"A5": 1}, "A5")],
)
def test_bad_problems_are_refused(settings, words):
    with pytest.raises(hivdash.SettingError, match=words):
        hivdash.paper_problem(MEDIA, **settings)


@pytest.mark.parametrize(("model", "lever"), [("treatment", "treat"), (typed_sica(), "phi")], ids=["treatment", "SICA"])
def test_the_planner_does_not_withhold_treatment(model, lever):
    result = hivdash.optimal_control(hivdash.planner_problem(hivdash.scenario(model)))
    assert result.converged
    assert result.controls[lever].max() > result.problem.scenario[lever]
    assert result.infections_averted > 0


def test_a_plan_that_counts_the_treated_says_so():
    def shown(text):
        request = {"job": "control", "model": "custom", "settings": [("model", text), ("tab", "control")]}
        return str(channels.job_step(request)["content"])

    text = hivdash.model_text(hivdash.MODELS["treatment"])
    assert "as a burden" not in shown(text)
    assert "as a burden" in shown(text.replace("burden: I1, I2, A", ""))


def test_a_run_that_slides_along_a_switch_is_refused_with_a_way_out():
    with pytest.raises(hivdash.InputError, match=r"slides along a switch.*smooth curve"):
        hivdash.optimal_control(hivdash.planner_problem(typed(TIME["threshold"]), "g"))
    smooth = TIME["threshold"].replace("if(I > limit, 1 - cut, 1)", "(1 - cut + cut/(1 + (I/limit)^8))")
    assert hivdash.optimal_control(hivdash.planner_problem(typed(smooth), "g", horizon=60)).converged


def within_host_plan():
    starter = Path(hivdash.__file__).parent / "models/starters/5-within-host.txt"
    return hivdash.optimal_control(hivdash.planner_problem(hivdash.scenario(hivdash.read_model(starter))))


def test_a_lever_that_stops_infection_outright_does_not_stall_the_others():
    """Under the full drug the virus falls at 23 a day, and without it the infection grows at 1 a day.

    So 13 days of the drug, at a cost of 10 a day, keep it negligible for the other 287. The best plan is no worse.
    """
    result = within_host_plan()
    assert result.converged and result.gap < 1e-4
    assert result.J < 130
    assert "far larger than J" in result.adjoint_warning
    assert "would add to J" not in str(adjoints_chart(view_of(result.problem.scenario), result))


def test_a_stalled_plan_that_fails_pontryagins_condition_has_not_converged(monkeypatch):
    # Every control then seems so stiff that the descent takes a poor plan to be stationary.
    monkeypatch.setattr(descent, "_convexified", lambda hessian: 1e100 * np.eye(len(hessian)))
    result = within_host_plan()
    assert result.J > 130
    assert not result.converged and "Pontryagin" in result.message
