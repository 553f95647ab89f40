"""Tripathi and Naresh, "Modeling the Role of Media Awareness Programs on the Spread of HIV/AIDS"."""

import numpy as np

from hivdash.analysis.checks.printed_figures import check_numbers
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.control.solve import optimal_control
from hivdash.models.scenario import Scenario
from hivdash.numbers import percent, readable
from hivdash.papers.catalogue import MODELS, scenario
from hivdash.papers.claim import (
    Claim,
    Condition,
    Finding,
    endemic_of,
    holds_if,
    in_the_checker,
    r0_of,
    random_scenarios,
    ratio,
    trends,
)
from hivdash.papers.media_control import PROBLEM, paper_problem
from hivdash.papers.paper import Exhibit, Paper, without_endemic_state


def conditions(case: Scenario, endemic: Equilibrium) -> list[Condition]:
    """(23) to (26) suffice for local stability, and (27) to (30) for global."""
    p, s = case.settings, endemic.state
    beta, delta, alpha, d = p["beta"], p["delta"], p["alpha"], p["d"]
    n, y, full = sum(s[name] for name in case.model.roles.population), s["Y_H"], p["A"] / d
    turnover = p["lambda"] * s["M"] + p["lambda0"] + d
    aware, outlasting = p["lambda"] * s["M"] / turnover, ratio(alpha + d, delta)
    deaths, pull = alpha**2 / (d * (alpha + d)), ratio(9 * p["lambda"], 4 * s["M"] * turnover)
    fading = ratio(16 * p["mu0"] ** 2, 9 * p["mu"] ** 2) * min(outlasting, 1)
    return [
        Condition("(23)", (1 - (delta + d) / beta) ** 2 * y, 16 * d * n / (9 * beta)),
        Condition("(24)", aware, 4 / 3 * min(d * n / (beta * y), outlasting)),
        Condition("(25)", deaths, ratio(16 * beta * y, 9 * delta * n)),
        Condition("(26)", pull * s["X"] ** 2, fading),
        Condition("(27)", full**2, 16 * n**2 / (9 * beta)),
        Condition("(28)", aware, 4 / 3 * min(d * n / beta, outlasting)),
        Condition("(29)", deaths, ratio(16 * beta, 9 * delta * n)),
        Condition("(30)", pull * full**2, fading),
    ]


def _conditions_here(analysis: Analysis, _run: Trajectory) -> list[Exhibit]:
    title = "Conditions (23) to (30)"
    if not analysis.endemic:
        return [without_endemic_state(title)]
    found = conditions(analysis.scenario, analysis.endemic)
    local, whole = (
        f"all met, so the theorem gives {kind} stability"
        if all(c.met for c in part)
        else "not all met, so inconclusive"
        for kind, part in (("local", found[:4]), ("global", found[4:]))
    )
    truth = f"By its eigenvalues the endemic state is {analysis.endemic.verdict}."
    summary = f"(23) to (26): {local}. (27) to (30): {whole}. {truth}"
    rows = tuple((c.name, c.left, c.right, "✓ met" if c.met else "not met") for c in found)
    return [Exhibit(title, summary, ("Condition", "Left side", "Right side", "Left < right"), rows)]


_PRINTED = {"N": "12692.12", "Y_H": "7610.81", "X_M": "3190.00", "Y_A": "746.16", "M": "69.64"}


def _endemic_state() -> Finding:
    check = check_numbers(scenario("media"), _PRINTED)
    found = ", ".join(f"{name} = {figure.true:.2f}" for name, figure in check.figures.items())
    return Finding(f"{found}.", holds_if(check.agrees), in_the_checker(_PRINTED))


def _trends() -> Finding:
    return trends("media", [("Y_H", "falls", "lambda"), ("Y_H", "falls", "mu"), ("Y_H", "rises", "mu0")])


def _conditions() -> Finding:
    base = scenario("media")
    endemic = endemic_of(base)
    every = conditions(base, endemic)
    waves = endemic_of(base.change(delta=0.5, mu=0.005, lambda_=0.004))
    return Finding(
        f"At the paper's values the ones met are {' and '.join(c.name for c in every if c.met) or 'none'}. The state "
        f"is {endemic.verdict} by its eigenvalues. With δ = 0.5, μ = 0.005 and λ = 0.004 its eigenvalues say "
        f"{'that it gives way to waves' if waves.verdict == 'unstable' else 'the same'}.",
        holds_if(all(condition.met for condition in every), "inconclusive"),
        {"tab": "model", "part": "conditions"},
    )


def _adjoints() -> Finding:
    """Compared at a random point, where two different formulas do not agree by chance."""
    model, random = MODELS["media"], np.random.default_rng(0)
    state, values = random.uniform(1, 2, 5), random.uniform(1, 2, len(model.parameters))
    (rest, y, aware, aids, m), n = state, state[:4].sum()
    beta, delta, reach, mu, forget, mu0, alpha, _, d = values
    a1, a2, l1, l2, l3, l4, l5 = random.uniform(1, 2, 7)
    by_state = np.array([l1, l1 + l2, l1 + l3, l1 + l4, l5]) @ model.compiled.jacobian(state, values) + [
        0,
        a1,
        a2,
        0,
        0,
    ]
    # The paper follows N in place of X.
    derived = by_state - by_state[0] * np.array([0, 1, 1, 1, 0])
    printed = {
        "(35)": (l1 * d + l2 * beta * (y + aware + aids) * y / n**2 + l3 * reach * m),
        "(36)": (a1 + l2 * (beta * (rest - y) / n - delta - d) - l3 * reach * m + l4 * delta + l5 * mu),
        "(37)": (a2 - l2 * beta * y / n - l3 * (reach * m + forget + d)),
        "(38)": (l1 * alpha - l2 * (beta * y / n + delta + d) - l3 * reach * m - l4 * (alpha + d) + l5 * mu),
        "(39)": (l3 * reach * rest - l5 * mu0),
    }
    differ = [name for (name, rate), ours in zip(printed.items(), derived, strict=True) if abs(rate - ours) > 1e-9]
    return Finding(
        f"Differentiating the Hamiltonian reproduces {', '.join(k for k in printed if k not in differ)}, and differs "
        f"from {' and '.join(differ) or 'none'}. The Control tab uses the derived equations.",
        holds_if(not differ),
        {"tab": "control"},
    )


def _objective() -> Finding:
    printed, without = (optimal_control(paper_problem(scenario("media"), **k)) for k in ({}, {"A2": 0.0}))
    least = all(np.allclose(without.controls[each.parameter], each.low) for each in without.problem.levers)
    return Finding(
        f"Its controls are rates of forgetting, and aware people make up {percent(printed.parts['X_M'] / printed.J)} "
        f"of the optimal J, so it pays to let them forget. With A₂ = 0 the optimum "
        f"{'is simply both lower bounds' if least else 'leaves the lower bounds'}. We solve it as printed.",
        holds_if(not least, "holds in part"),
        {"tab": "control", "A2": 0},
    )


def _uniqueness() -> Finding:
    cases = [case for case in random_scenarios("media", 300) if r0_of(case) > 1]

    def total_and_bound(case: Scenario) -> tuple[float, float]:
        return sum(endemic_of(case).state[name] for name in case.model.roles.population), case["A"] / (2 * case["d"])

    def roots(case: Scenario) -> int:
        """Of the paper's F, equation (14), between A/(α + d) and A/d."""
        p, r0 = case.settings, r0_of(case)
        n = np.linspace(p["A"] / (p["alpha"] + p["d"]), p["A"] / p["d"], 2001)
        with_hiv = (p["A"] - p["d"] * n) * (p["alpha"] + p["delta"] + p["d"]) / (p["alpha"] * p["delta"])
        f = p["lambda"] * n / r0 * p["mu"] * with_hiv / p["mu0"] - (p["lambda0"] + p["d"]) * (
            n * (1 - 1 / r0) - with_hiv
        )
        return int(np.count_nonzero(np.diff(f > 0)))

    (n, bound), single = total_and_bound(scenario("media")), sum(roots(case) == 1 for case in cases)
    return Finding(
        f"At the paper's own values N = {readable(n, 5)} and A/2d = {readable(bound, 5)}, so the assumption "
        f"{'holds' if n > bound else 'fails'} there. The conclusion does not need it: F is a quadratic with opposite "
        f"signs at the two ends, and has one root between them in {single} of {len(cases)} random settings.",
        holds_if(n > bound, "holds in part" if single == len(cases) else "needs amending"),
    )


def _hamiltonian() -> Finding:
    base = scenario("media")
    p, state = base.settings, endemic_of(base).state
    printed, ours = (p["delta"] * state["Y_H"] - (p["alpha"] + p["d"]) * state[name] for name in ("M", "Y_A"))
    return Finding(
        f"Its λ₄ term has δY_H − (α + d)M where the model has δY_H − (α + d)Y_A. At the endemic state, where that rate "
        f"must vanish, the printed one is {readable(printed)} a year and the model's {readable(round(ours, 6))}. "
        "We use the model's, as the paper's own (38) and (39) do.",
        holds_if(abs(printed - ours) < 1e-6),
        {"tab": "control"},
    )


def _eradication() -> Finding:
    base = scenario("media")
    cases = optimal_control(paper_problem(base)).states["Y_H"]
    floor = cases[0] * np.exp(-(base["delta"] + base["d"]) * paper_problem(base).scenario.t_end)
    r0s = {r0_of(base.change(lambda0=a, mu0=b)) for a in (0.01, 0.9) for b in (0.01, 0.9)}
    return Finding(
        f"Under the optimal controls Y_H goes from {readable(cases[0])} to {readable(cases[-1])}. No control could "
        f"bring it to 0: it falls at rate δ + d at most, which would leave {readable(floor)}. Nor do the controls "
        f"move R₀, which is {' or '.join(map(readable, sorted(r0s)))} at all their bounds.",
        holds_if(cases[-1] < 1),
        {"tab": "control"},
    )


_CLAIMS = (
    Claim("N = 12692.12, Y_H = 7610.81, X_M = 3190.00, Y_A = 746.16, M = 69.64.", _endemic_state),
    Claim("The endemic state is unique, by an argument that assumes N > A/2d (section 3.1).", _uniqueness),
    Claim("Y_H falls with λ and μ, and rises with μ₀.", _trends),
    Claim("Conditions (23) to (26) suffice for local stability, and (27) to (30) for global.", _conditions),
    Claim("The Hamiltonian (34).", _hamiltonian),
    Claim("The adjoint equations (35) to (39).", _adjoints),
    Claim("The objective J expresses the aim of slowing the epidemic.", _objective),
    Claim("Controls that vary in time ensure that the disease is eradicated in a finite time.", _eradication),
)

_REACH = {"sweep": "lambda", "sweep.values": "0;0.002;0.005;0.01"}
_PHASE = {"tab": "explore", "x": "M", "fan": "1", "t_end": "300"}
_FIGURES = {
    "Y_H against M": _PHASE | {"y": "Y_H"},
    "X_M against M": _PHASE | {"y": "X_M"},
    "X_M for several λ": _REACH | {"sweep.state": "X_M"},
    "Y_H for several λ": _REACH | {"sweep.state": "Y_H"},
    "Y_H for several μ": {"sweep": "mu", "sweep.values": "0.0005;0.001;0.002;0.004", "sweep.state": "Y_H"},
    "Y_H for several μ₀": {"sweep": "mu0", "sweep.values": "0.01;0.02;0.06;0.2", "sweep.state": "Y_H"},
}
PAPER = Paper(_CLAIMS, _conditions_here, _FIGURES, PROBLEM, printed=_PRINTED)
