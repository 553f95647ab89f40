"""Answers from a model's text alone, against independent values and closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import hivdash
from hivdash.analysis.diagrams.regime_map import OUTCOMES
from hivdash.analysis.runs.simulate import TOLERANCE
from hivdash.analysis.runs.trajectory import CHART_TOLERANCE
from hivdash.derivation.steps import Steps
from hivdash.wording.units import Units
from hivdash.wording.verdict import describe
from tests.cases import EXPECTED, MODELS, PUBLISHED, REFERENCE, TEXTS, draws, typed

SIS = "infected: I\nbeta = 0.5; gamma = 0.25\nS(0) = 990; I(0) = 10\nS -> I: {}*S*I/(S + I)\nI -> S: gamma*I\n"
SEIR = """infected: E, I
beta = 2; sigma = 1; gamma = 0.5; mu = 0.02
S' = mu - beta*S*I - mu*S; E' = beta*S*I - (sigma + mu)*E; I' = sigma*E - (gamma + mu)*I
S(0) = 0.99; E(0) = 0.01
"""


def verdict_of(case):
    return describe(hivdash.analyse(case), hivdash.long_run(case), hivdash.simulate(case), Units.native(case.model))


def general(case):
    """A built-in scenario without its closed form."""
    return replace(case, model=replace(case.model, closed_form=None))


@pytest.mark.parametrize("tolerance", [TOLERANCE, CHART_TOLERANCE])
@pytest.mark.parametrize("name", EXPECTED)
def test_expected_runs(name, tolerance):
    expected = dict(EXPECTED[name]["run"])
    run = hivdash.simulate(typed(name), expected.pop("t"), tolerance=tolerance)
    assert set(expected) == set(run.scenario.model.state_names)
    for state, curve in expected.items():
        assert np.abs(run[state] - curve).max() <= 1e-5 * max(curve)


@pytest.mark.parametrize("name", EXPECTED)
def test_expected_equilibria(name):
    analysis = hivdash.analyse(typed(name))
    assert analysis.r0 == pytest.approx(EXPECTED[name].get("r0") or {"closed": 3, "growing": 6}[name], rel=1e-9)
    for found, wanted in zip(analysis.equilibria, EXPECTED[name].get("equilibria", []), strict=True):
        assert dict(found.state) == pytest.approx(wanted["state"], rel=1e-8)
        assert found.eigenvalues[0] == pytest.approx(complex(*wanted["rightmost"]), rel=1e-7)
    assert analysis.endemic == (analysis.equilibria[-1] if analysis.equilibria else None)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "diagram" in EXPECTED[name]])
def test_expected_diagrams(name):
    expected = EXPECTED[name]["diagram"]
    points = hivdash.bifurcation(typed(name), expected["vary"], expected["from"], expected["to"]).points
    for point, wanted in zip(points, expected["points"], strict=True):
        assert point.type == wanted["type"]
        assert (point.value, point.omega) == pytest.approx((wanted["value"], wanted.get("omega", 0)), rel=1e-7)


@pytest.mark.parametrize("model", PUBLISHED)
def test_the_general_search_agrees_with_the_closed_forms(model):
    chance = np.random.default_rng(0)
    for case in draws(model, 60, seed=11):
        parameter = chance.choice(case.model.parameters)
        for each in (case, case.change({parameter.name: 0}) if parameter.minimum == 0 else case):
            ours, searched = hivdash.analyse(each), hivdash.analyse(general(each))
            assert (searched.r0, searched.outcome) == (pytest.approx(ours.r0, rel=1e-10), ours.outcome), each
            for a, b in zip(ours.equilibria, searched.equilibria, strict=True):
                assert b.vector == pytest.approx(a.vector, rel=1e-7, abs=0)


@pytest.mark.parametrize("expected", REFERENCE["hopf_points"], ids=lambda each: f"{each['model']}-{each['set']}")
def test_continuation_finds_the_reference_hopf_points(expected):
    case = general(hivdash.scenario(expected["model"], expected["set"]))
    points = hivdash.bifurcation(case, expected["vary"], expected["from"], expected["to"]).points
    assert [{"value": p.value, "omega": p.omega} for p in points] == [
        pytest.approx(p, rel=1e-7) for p in expected["points"]
    ]


@pytest.mark.parametrize("model", MODELS)
def test_the_general_map_goals_and_elasticities_agree_with_the_closed_forms(model):
    case = hivdash.scenario(model)
    x, y, _ = case.model.presentation.key_parameters
    ours, searched = (hivdash.regime_map(each, x, y, 12) for each in (case, general(case)))
    assert np.array_equal(ours.outcome, searched.outcome) and searched.prevalence == pytest.approx(ours.prevalence)
    for target in (None, 0.1):
        assert hivdash.goal_seek(general(case), y, target).values == pytest.approx(
            hivdash.goal_seek(case, y, target).values
        )
    assert hivdash.elasticities(general(case)).r0 == pytest.approx(hivdash.elasticities(case).r0, abs=1e-9)


@pytest.mark.parametrize("settings", [{}, {"A": 48.5, "mu1": 9, "tau": 2.1}, {"tau": 20}, {"A": 2}, {"tau": 1e-3}])
def test_the_general_roots_agree_with_the_exact_count(settings):
    """The same term at two equal delays rules out the exact method, which the built-in model takes."""
    case = hivdash.scenario("delay", settings)
    halves = "A*s(t - tau)*i1(t - tau)/2 + A*s(t - 1*tau*2/2)*i1(t - 1*tau*2/2)/2"
    twice = typed(case.model.text.replace("A*s(t - tau)*i1(t - tau)", halves), settings)
    assert len(twice.model.equations.delays) == 2
    for ours, found in zip(hivdash.analyse(case).equilibria, hivdash.analyse(twice).equilibria, strict=True):
        count = 2 if settings.get("tau") == 1e-3 else 6
        assert found.eigenvalues[:count] == pytest.approx(ours.eigenvalues[:count], rel=1e-8)
    assert hivdash.simulate(twice, [1, 2]).states == pytest.approx(hivdash.simulate(case, [1, 2]).states, rel=1e-7)


def test_hutchinsons_equation():
    case = typed("r = 1; tau = 1; x' = r*x*(1 - x(t - tau)); x(0) = 0.5")
    analysis = hivdash.analyse(case)
    assert (analysis.r0, analysis.endemic, analysis.outcome) == (None, None, "steady")
    assert analysis.equilibria[1].eigenvalues[0] == pytest.approx(complex(lambertw(-1)))
    assert [(p.type, p.value, p.omega) for p in hivdash.bifurcation(case, "tau").points] == [
        ("hopf", pytest.approx(math.pi / 2), pytest.approx(1))
    ]


def test_delay_switches_beyond_a_pair_of_states():
    text = SEIR.replace("beta*S*I -", "beta*S*I*exp(-20*I(t - tau)) -") + "tau = 1 [0, 40]"
    case = typed(text, mu=0.2, beta=20)
    (switch,) = hivdash.analyse(case).delay_switches
    (point,) = hivdash.bifurcation(case, "tau").points
    assert (switch.tau, switch.omega) == pytest.approx((point.value, point.omega), rel=1e-8)
    assert hivdash.analyse(typed(text.replace("sigma*E -", "exp(-mu*tau)*sigma*E -"))).delay_switches is None


def test_several_delays_against_the_method_of_steps():
    case = typed(
        "a = 0.3; b = 0.7\nx' = 1 - x*y(t - a)^2\ny' = x(t - b)*step(t - 1.05) - y\nx(0) = 2; y(0) = 1", t_end=3
    )
    pieces, state = [], [2, 1]

    def past(t):
        return pieces[min(int(t / 0.05), len(pieces) - 1)](t) if t > 0 else [2, 1]

    for k in range(60):

        def rates(t, y, k=k):
            return [1 - y[0] * past(t - 0.3)[1] ** 2, past(t - 0.7)[0] * (k >= 21) - y[1]]

        piece = solve_ivp(rates, (0.05 * k, 0.05 * (k + 1)), state, "DOP853", dense_output=True, rtol=1e-12, atol=1e-14)
        pieces.append(piece.sol)
        state = piece.y[:, -1]
    assert hivdash.simulate(case, 7).states == pytest.approx(
        np.array([past(t) for t in np.linspace(0, 3, 7)]), rel=1e-7
    )


@pytest.mark.parametrize("seeded", ["I", "C", "A"])
def test_any_infected_state_can_be_seeded(seeded):
    case = typed("sica", {"init.A": 0} | {f"init.{seeded}": 1e-9}, t_end=400)
    rates = case.model.compiled.rhs
    exact = solve_ivp(
        lambda _, y: rates(y, case.values),
        (0, 400),
        case.start,
        "DOP853",
        np.linspace(0, 400, 41),
        rtol=1e-12,
        atol=1e-30,
    )
    assert hivdash.simulate(case, 41).states == pytest.approx(exact.y.T, rel=1e-6, abs=0)
    assert verdict_of(case).tag == "endemic"


def test_several_infected_states_return_from_beyond_the_smallest_float():
    """E + I falls by e⁻¹⁰⁰⁰ and climbs back, so it ends where it began."""
    text = "infected: E, I\nr = 2*step(t - 1000) - 1\nE' = r*E - 5*E + 3*I\nI' = r*I + 5*E - 3*I\nE(0) = 8"
    run = hivdash.simulate(typed(text, t_end=2000), 3)
    assert run.states[1:].tolist() == [[0, 0], pytest.approx([3, 5], rel=1e-6)]


def test_rounding_never_seeds_a_second_infection():
    run = hivdash.simulate(typed("hiv-tb", {"init.IH": 0}, b2=5, t_end=1e5))
    assert run["IT"][-1] > 1 and not run["IH"].any()


def test_stiff_rates_and_states_of_very_different_sizes():
    """Robertson's reactions; the values at t = 40 are the ones that every stiff solver is checked on."""
    text = "x -> y: 0.04*x\ny -> z: 3e7*y^2\ny -> x: 1e4*y*z\nx(0) = 1"
    assert hivdash.simulate(typed(text), [40]).states[0] == pytest.approx(
        [0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-7
    )
    tiny = hivdash.simulate(typed("x' = -x; y' = 1e-20*x*cos(5*t)^2 - y; x(0) = 1e9"), [1])["y"][0]
    assert tiny == pytest.approx(1e-11 * math.exp(-1) * (0.5 + math.sin(10) / 20), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("step(t - 50)*step(50.001 - t)", 0.001),
        ("step(0.0005 - abs(t - 50.0021))", 0.001),
        ("exp(-((t - 70)/0.05)^2)", 0.05 * math.sqrt(math.pi)),
        ("max(0, 1 - 10*abs(t - 33))", 0.1),
        ("step(sin(2*pi*t))", 50),
        ("1 + cos(t)", 100 + math.sin(100)),
        ("1/(1 + exp(30*(t - 40)))", 40),
    ],
)
@pytest.mark.parametrize("delayed", ["", " + 0.5*y(t - 3)"])
def test_the_solver_lands_on_changes_in_time(rate, total, delayed):
    case = typed(f"infected: x\ny' = -y\nx' = {rate}{delayed}")
    assert hivdash.simulate(case, 2)["x"][-1] == pytest.approx(total, rel=1e-6)
    assert hivdash.simulate(case)["x"][-1] == pytest.approx(total, rel=1e-6)


def test_rates_that_stop_changing_are_analysed_at_their_final_values():
    case = typed(SIS.format("(beta - 0.1*step(t - 20))"))
    analysis, run = hivdash.analyse(case), hivdash.simulate(case)
    assert analysis.r0 == pytest.approx(1.6) and analysis.endemic.state["I"] == pytest.approx(375)
    assert "final rates" in verdict_of(case).detail
    assert run.total(run.new_infections) == pytest.approx(run["I"][-1] - 10 + 0.25 * run.total(run["I"]), rel=1e-5)
    aperiodic = typed(SIS.format("beta*(1 + 0.1*cos(t^1.5))"))
    assert (hivdash.analyse(aperiodic).r0, hivdash.analyse(aperiodic).equilibria) == (None, ())
    assert "keep changing" in verdict_of(aperiodic).sentence


@pytest.mark.parametrize(
    ("text", "time", "words"),
    [
        ("x' = -2; y' = x; x(0) = 3", 1.5, "x turns negative"),
        ("x' = -1 - x", 0, "x turns negative"),
        ("infected: I\nI' = -I - 1; I(0) = 1", math.log(2), "I turns negative"),
        ("x' = cos(t); x(0) = 0.9999", math.pi + math.asin(0.9999), "x turns negative"),
        ("x' = -x(t - 2); x(0) = 1", 1, "one delay ago"),
        ("x' = x^2; x(0) = 0.5", 2, "grows without bound"),
        ("x' = 10*x; x(0) = 1", 10 * math.log(10), "grows without bound"),
    ],
)
def test_a_run_stops_and_says_why(text, time, words):
    for points in (None, 2):
        run = hivdash.simulate(typed(text), points)
        assert run.stopped_at == run.t[-1] == pytest.approx(time, abs=1e-5) and words in run.message
        assert run.states.min() >= 0


def test_a_state_that_only_reaches_zero_does_not_stop_the_run():
    for text in ("p = 0.2; x' = (1 - p)*y - 50*x; y' = -y; y(0) = 1", "x' = -sqrt(x); x(0) = 1"):
        run = hivdash.simulate(typed(text))
        assert run.status == "complete" and run["x"][-1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "r0", "formula"),
    [
        (SEIR, 2 / (1.02 * 0.52), "beta*sigma/((sigma + mu)*(gamma + mu))"),
        (SEIR + "new infections: E -> I", 1 / 1.02 * 2 / 0.52, "beta*sigma/((sigma + mu)*(gamma + mu))"),
        (SIS.format("beta"), 2, "beta/gamma"),
        ("infected: I\nb = 3; g = 2; I' = b*I*(1 - I) - g*I; I(0) = 0.1", 1.5, "b/g"),
        ("infected: x, y\na = 2; c = 4; x' = a*y*(1 - x) - x; y' = c*x*(1 - y) - 2*y; x(0) = 0.1", 2, "sqrt(a*c/2)"),
        ("two-strains", 3.2, "max(b1/(g + mu), b2/(g + mu))"),
        ("within-host", 1.291433491, "k1*k2*N*T/((muT + k2)*(k1*T + muV))"),
        (TEXTS["within-host"] + "new infections: T -> L, -> V", math.sqrt(1.291433491), None),
        (
            SEIR.replace("sigma*E -", "exp(-mu*3)*beta*S(t - 3)*I(t - 3) -").replace(
                "(sigma + mu)*E", "mu*E - exp(-mu*3)*beta*S(t - 3)*I(t - 3)"
            ),
            math.exp(-0.06) * 2 / 0.52,
            None,
        ),
        (SIS.format("beta") + "-> I: 1\nS -> : S\n", None, None),
        (SIS.format("beta").replace("gamma*I", "0*I"), None, None),
    ],
)
def test_r0(text, r0, formula):
    case = typed(text)
    analysis = hivdash.analyse(case)
    assert analysis.r0 == (r0 and pytest.approx(r0)) and (r0 or analysis.r0_note)
    assert not formula or is_r0(case, formula)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("awareness", "A/((1 + mu1)*(1 + mu2 + d1))"),
        ("delay", "A/((1 + mu1)*(1 + mu2 + d1))"),
        ("programs", "beta*A/(d*(alpha + d))"),
        ("media", "beta/(delta + d)"),
        ("complacency", "beta/(lambda + mu)"),
    ],
)
def test_the_built_in_formulas(name, formula):
    assert is_r0(hivdash.scenario(name), formula)


def is_r0(case, formula):
    """Whether both the computed R0 and the derived one are that formula."""
    found = hivdash.check_numbers(case, {"R0": formula}).formula
    steps = Steps(case)
    return found.is_equivalent and steps.sheet.present(steps.r0.r0) == pytest.approx(found.present, rel=1e-9)


def test_a_conserved_total_is_held_at_its_start():
    case = typed(SIS.format("beta") + "cases' = beta*S*I/(S + I)", {"init.S": 1990})
    free, endemic = hivdash.analyse(case).equilibria
    assert (dict(free.state), dict(endemic.state)) == (
        pytest.approx({"S": 2000, "I": 0}),
        pytest.approx({"S": 1000, "I": 1000}),
    )
    assert endemic.eigenvalues == pytest.approx([-0.25]) and endemic.prevalence == pytest.approx(0.5)
    assert [p.value for p in hivdash.bifurcation(case, "beta").points] == pytest.approx([0.25])
    assert hivdash.elasticities(case).endemic_infected == pytest.approx({"beta": 1, "gamma": -1})


@pytest.mark.parametrize("name", ["hiv-tb", "malaria", "vaccination", "hospital-beds", "two-strains"])
def test_every_equilibrium_is_one_and_every_settled_run_ends_at_one(name):
    base, chance, settled = typed(name), np.random.default_rng(2), 0
    for _ in range(12):
        case = base.change(
            {p.name: min(p.default * chance.uniform(0.6, 1.6), p.slider[1]) for p in base.model.parameters}
        )
        equilibria, compiled = hivdash.analyse(case).equilibria, case.model.compiled
        for each in equilibria:
            terms = np.abs(compiled.jacobian(each.vector, case.values)) @ each.vector
            assert np.all(np.abs(compiled.rhs(each.vector, case.values)) <= 1e-9 * (terms + each.vector.sum()))
        before, end = hivdash.simulate(replace(case, t_end=1e7), [5e6, 1e7]).states
        if before == pytest.approx(end, rel=1e-6, abs=1e-9):
            assert any(
                each.verdict == "stable" and each.vector == pytest.approx(end, rel=1e-4, abs=1e-8)
                for each in equilibria
            )
            settled += 1
    assert settled > 8


@pytest.mark.parametrize(
    ("text", "settings", "tag", "words"),
    [
        ("sica", {}, "endemic", "R₀ = 4.1: the infection persists, and settles at 75.6%"),
        (TEXTS["sica"] + "disease: HIV\nunit: people", {}, "endemic", "HIV persists, and settles at 75.6% of people"),
        ("two-strains", {"b1": 0.2, "b2": 0.2}, "dies out", "R₀ = 0.8: each case"),
        ("two-strains", {}, "endemic", "I₂ drives out I₁, and the infection settles at 68.8%"),
        (
            "two-strains",
            {"init.I2": 0},
            "endemic",
            "from this start only I₁ persists, and the infection settles at 50%",
        ),
        (
            "vaccination",
            {},
            "endemic",
            "0.922 is below 1, there are two outcomes, and from this start the infection settles at 19.1%",
        ),
        (
            "vaccination",
            {"init.I": 1e-3, "init.S": 0.01, "init.V": 0.989, "t_end": 1},
            "dies out",
            "two outcomes, and from this start the infection dies out",
        ),
        ("closed", {"t_end": 10}, "outbreak", "R₀ = 3: the outbreak ends, having infected 94%"),
        ("closed", {"beta": 0.05}, "outbreak", "having infected 0.2%"),
        ("closed", {"init.I": 1e-20}, "outbreak", "having infected 94%"),
        ("closed", {"init.I": 0}, "no spread", "one case would start an epidemic"),
        ("growing", {}, "grows", "grows without end, and the infection stays at 4.42%"),
        ("growing", {"beta": 0.05}, "grows", "the infection dies out"),
        ("growing", {"beta": 0.11}, "grows", "falls towards 0"),
        ("growing", {"births": 0.005}, "shrinks", "shrinks away"),
        ("malaria", {"bvh": 0.95}, "endemic", "settles at 42% of the hosts"),
        ("x' = 1 - x*y; y' = x - y; y(0) = 2", {}, "steady", "settles through fading waves at x = 1, y = 1"),
        (
            "x' = x*(1 - x)*(x - 0.3); x(0) = 0.29",
            {},
            "steady",
            "two outcomes, and from this start the model settles at x = 0",
        ),
        ("x' = -1; x(0) = 500", {}, "breaks down", "after 500"),
    ],
)
def test_the_verdict_says_what_is_there(text, settings, tag, words):
    case = typed(text, settings)
    wording = verdict_of(case)
    assert wording.tag == tag and words in wording.sentence
    assert ("HIV" in wording.sentence + wording.detail) == (case.model.presentation.disease == "HIV")


def test_the_map_has_a_region_that_depends_on_the_start():
    text = (
        TEXTS["vaccination"]
        .replace("sigma = 0.1", "sigma = 0.1 [0.05, 0.2]")
        .replace("beta = 0.4", "beta = 0.4 [0.2, 0.6]")
    )
    case = typed(text)
    found = hivdash.regime_map(case, "sigma", "beta", 14)
    outcomes = [[hivdash.analyse(case.change(sigma=a, beta=b)).outcome for a in found.x] for b in found.y]
    assert np.array(OUTCOMES)[found.outcome].tolist() == outcomes
    assert set(np.ravel(outcomes)) == {"dies out", "depends on the start", "endemic"}
    (sigma, beta), _ = found.fold_curve[len(found.fold_curve) // 2]
    fold = hivdash.bifurcation(case.change(beta=beta), "sigma").points[0]
    assert (fold.type, fold.value) == ("fold", pytest.approx(sigma, rel=5e-3))


def test_any_parameter_can_be_a_lever():
    case = typed("closed", t_end=100)
    plan = hivdash.optimal_control(
        hivdash.planner_problem(case, "beta", low=0, high=0.3, free=0.3, cost=1e4, horizon=100)
    )
    beta = plan.controls["beta"]

    def rates(t, y):
        now = np.interp(t, plan.t, beta)
        return [-now * y[0] * y[1] / 1000, now * y[0] * y[1] / 1000 - 0.1 * y[1], y[1] + 1e4 * (now - 0.3) ** 2 / 2]

    assert plan.converged and plan.J < plan.J_best_constant < plan.J_uncontrolled
    assert solve_ivp(rates, (0, 100), [999, 1, 0], rtol=1e-9, atol=1e-12, max_step=0.2).y[2, -1] == pytest.approx(
        plan.J, rel=1e-4
    )
    assert hivdash.optimal_control(hivdash.planner_problem(hivdash.scenario("media"), "lambda")).converged


def test_a_typed_model_is_fitted_in_its_own_time_unit():
    truth = typed("closed", {"init.S": 990, "init.I": 10}, beta=0.004, gamma=0.001, t_end=9 * 365.25)
    series = hivdash.Series(tuple(range(2000, 2010)), tuple(100 * hivdash.simulate(truth, 10).prevalence))
    result = hivdash.fit(typed(TEXTS["closed"].replace("0.3;", "0.01;").replace("= 0.1", "= 0.002")), series, "percent")
    assert (result.scenario["beta"], result.scenario["gamma"]) == pytest.approx((0.004, 0.001), rel=1e-3)
