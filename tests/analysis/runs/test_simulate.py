import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivdash
from hivdash.analysis.runs.simulate import TOLERANCE, simulate_to_horizons
from hivdash.analysis.runs.trajectory import CHART_TOLERANCE
from hivdash.deadline import time_limit
from tests.cases import MODELS, REFERENCE, draws


@pytest.mark.parametrize("tolerance", [TOLERANCE, CHART_TOLERANCE])
@pytest.mark.parametrize("expected", REFERENCE["runs"], ids=lambda run: f"{run['model']}-{run['name']}")
def test_reference_trajectories(expected, tolerance):
    case = hivdash.scenario(expected["model"], expected["set"], t_end=expected["t"][-1])
    run = hivdash.simulate(case, len(expected["t"]), tolerance=tolerance)
    assert run.t == pytest.approx(expected["t"])
    for name, curve in expected["states"].items():
        assert np.abs(run[name] - curve).max() <= 1e-5 * max(curve)


def test_infected_states_keep_relative_accuracy_in_the_deep_trough():
    expected = next(run for run in REFERENCE["runs"] if run["name"] == "deep trough")
    run = hivdash.simulate(hivdash.scenario("media", expected["set"], t_end=600), 21)
    for name in ("Y_H", "Y_A"):
        assert run[name] == pytest.approx(expected["states"][name], rel=1e-5, abs=0)


@pytest.mark.parametrize("tau", [0, 1e-9])
def test_no_delay_is_the_awareness_model(tau):
    delayed = hivdash.simulate(hivdash.scenario("delay", tau=tau, t_end=10), 50)
    assert delayed.states == pytest.approx(hivdash.simulate(hivdash.scenario("awareness"), 50).states, abs=1e-8)


@pytest.mark.parametrize(
    "settings", [{"tau": 0.07, "mu1": 300, "A": 900}, {"tau": 7, "mu2": 40}, {"tau": 0.3, "A": 20}]
)
def test_delay_solver_agrees_with_the_method_of_steps(settings):
    case = hivdash.scenario("delay", settings, t_end=12 * settings["tau"]).change({"init.s": 0.01})
    p, rows = case.settings, [case.start]

    def rhs(t, y, past):
        s, _, i1, _ = past(t - p["tau"]) if past else case.start
        new, leaving = p["A"] * s * i1, 1 + p["d1"] + p["mu2"]
        return [
            1 - new - (1 + p["mu1"]) * y[0],
            p["mu1"] * y[0] - y[1],
            new - leaving * y[2],
            p["mu2"] * y[2] - (1 + p["d2"]) * y[3],
        ]

    past = None
    for k in range(12):
        span = (k * p["tau"], (k + 1) * p["tau"])
        piece = solve_ivp(rhs, span, rows[-1], "DOP853", dense_output=True, args=(past,), rtol=1e-11, atol=1e-16)
        past = piece.sol
        rows.append(piece.y[:, -1])
    assert hivdash.simulate(case, 13).states == pytest.approx(np.array(rows), rel=1e-6, abs=1e-12)


def test_delay_run_stops_where_it_turns_negative():
    run = hivdash.simulate(hivdash.scenario("delay", A=20, tau=2))
    assert run.status == "stopped"
    assert run.t[-1] == run.stopped_at == pytest.approx(5.409, abs=5e-4)
    assert run["s"][-1] == pytest.approx(0, abs=1e-9)
    assert "5.409" in run.message and "s turns negative" in run.message


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("awareness", {"A": 1e6, "mu1": 1e4, "t_end": 30}),
        ("programs", {"lambda": 1e5, "k": 100, "t_end": 200}),
        ("media", {"beta": 1e4, "alpha": 1e5, "lambda": 10, "t_end": 2000}),
        ("complacency", {"delta": 442, "S0": 132, "mu": 2.49}),  # LSODA alone crawls here
        ("delay", {"mu1": 1e4, "A": 3e4, "tau": 1e-4}),
    ],
)
def test_stiff_settings_finish_at_their_equilibrium(model, settings):
    case = hivdash.scenario(model, settings)
    analysis = hivdash.analyse(case)
    rest = (analysis.endemic or analysis.disease_free).vector
    assert hivdash.simulate(case).states[-1] == pytest.approx(rest, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_populations_balance(model):
    """The change in headcount equals arrivals minus deaths, written out here apart from the declaration."""
    for case in draws(model, 12, seed=1):
        run, p = hivdash.simulate(case), case.settings
        people = run.states[:, case.model.roles.hosts].sum(1)
        if case.model.presentation.dimensionless:
            net = 1 - people - p["d1"] * run["i1"] - p["d2"] * run["i2"]
        elif model == "treatment":
            entrants = p["entry"] * p["size"] * np.exp(p["growth"] * np.minimum(run.t, 60))
            net = entrants - p["mu"] * people - p["alpha"] * run["A"]
        elif model == "complacency":
            net = p["S0"] - p["mu"] * people - p["delta"] * run["A"]
        else:
            net = p["A"] - p["d"] * people - p["alpha"] * run["Y" if model == "programs" else "Y_A"]
        assert people[-1] - people[0] == pytest.approx(run.total(net), abs=1e-4 * people.max())
        infected = run.infected[-1] - run.infected[0]
        assert infected == pytest.approx(run.total(run.new_infections - run.deaths), abs=1e-3 * people.max())


@pytest.mark.parametrize("model", MODELS)
def test_rounding_never_seeds_an_epidemic(model):
    for case in draws(model, 10, seed=2):
        nobody = {f"init.{case.model.state_names[i]}": 0 for i in case.model.infected}
        assert not hivdash.simulate(case.change(nobody, t_end=300)).infected.any()


def test_the_peak_lies_between_samples():
    case = hivdash.scenario("media")
    dense = hivdash.simulate(case.change(t_end=15), 15_001)
    time, height = hivdash.simulate(case).peak
    assert (time, height) == pytest.approx((dense.t[dense.infected.argmax()], dense.infected.max()), rel=5e-4)
    assert height == pytest.approx(dense.infected.max(), rel=1e-5)


def test_work_and_time_are_limited():
    waves = hivdash.scenario("programs", d=0.1, alpha=2, beta1=0.01, t_end=1e5)
    with pytest.raises(hivdash.WorkLimitError, match="evaluations"):
        hivdash.simulate(waves)
    with pytest.raises(hivdash.WorkLimitError, match="longer than"), time_limit(-1):
        hivdash.simulate(hivdash.scenario("media"))


def test_misspelt_and_impossible_settings_are_refused():
    with pytest.raises(hivdash.SettingError, match="did you mean beta"):
        hivdash.scenario("media", betta=1)
    with pytest.raises(hivdash.SettingError, match="population empty"):
        hivdash.scenario("complacency", {"init.S": 0, "init.I": 0, "init.A": 5})
    assert hivdash.scenario("media", lambda_=0.5)["lambda"] == 0.5


def test_the_core_loads_nothing_of_the_web():
    code = "import sys, hivdash; print(sorted({'dash', 'plotly', 'flask'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("settings", [{}, {"A@25": 15}, {"A@25": 40}, {"tau": 0}])
def test_a_run_that_goes_on_from_a_shorter_one_is_the_same_run(settings):
    case = hivdash.scenario("delay", settings)
    *_, resumed = simulate_to_horizons(case, [3, 10, 60], 1e-10)
    whole = hivdash.simulate(case.change(t_end=60))
    assert resumed.scenario == whole.scenario
    assert resumed.t[-1] == pytest.approx(whole.t[-1], rel=1e-8)
    assert resumed.states[-1] == pytest.approx(whole.states[-1], rel=1e-7, abs=1e-9)
