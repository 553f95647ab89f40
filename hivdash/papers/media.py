"""Check Tripathi and Naresh, "Modeling the Role of Media Awareness Programs on the Spread of HIV/AIDS"."""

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
    """Return the conditions (23) to (26), which suffice for local stability, and (27) to (30), for global."""
    p = case.settings
    state = endemic.state
    beta, delta, alpha, d = p["beta"], p["delta"], p["alpha"], p["d"]
    n = sum(state[name] for name in case.model.roles.population)
    y = state["Y_H"]
    capacity = p["A"] / d
    # Each of these terms occurs in a local condition and in the global one that corresponds to it.
    turnover = p["lambda"] * state["M"] + p["lambda0"] + d
    aware_share = p["lambda"] * state["M"] / turnover
    cases_per_aids = ratio(alpha + d, delta)
    death_term = alpha**2 / (d * (alpha + d))
    media_term = ratio(9 * p["lambda"], 4 * state["M"] * turnover)
    fading_term = ratio(16 * p["mu0"] ** 2, 9 * p["mu"] ** 2) * min(cases_per_aids, 1)
    return [
        Condition("(23)", (1 - (delta + d) / beta) ** 2 * y, 16 * d * n / (9 * beta)),
        Condition("(24)", aware_share, 4 / 3 * min(d * n / (beta * y), cases_per_aids)),
        Condition("(25)", death_term, ratio(16 * beta * y, 9 * delta * n)),
        Condition("(26)", media_term * state["X"] ** 2, fading_term),
        Condition("(27)", capacity**2, 16 * n**2 / (9 * beta)),
        Condition("(28)", aware_share, 4 / 3 * min(d * n / beta, cases_per_aids)),
        Condition("(29)", death_term, ratio(16 * beta, 9 * delta * n)),
        Condition("(30)", media_term * capacity**2, fading_term),
    ]


def _conclusion(sufficient: list[Condition], kind: str) -> str:
    """Say what follows from the conditions that suffice for one kind of stability."""
    if all(condition.met for condition in sufficient):
        return f"all met, so the theorem gives {kind} stability"
    return "not all met, so inconclusive"


def _conditions_here(analysis: Analysis, _run: Trajectory) -> list[Exhibit]:
    """Return a table of the conditions at the present values, beside what the eigenvalues say."""
    title = "Conditions (23) to (30)"
    if not analysis.endemic:
        return [without_endemic_state(title)]
    all_conditions = conditions(analysis.scenario, analysis.endemic)
    locally = _conclusion(all_conditions[:4], "local")
    globally = _conclusion(all_conditions[4:], "global")
    truth = f"By its eigenvalues the endemic state is {analysis.endemic.verdict}."
    summary = f"(23) to (26): {locally}. (27) to (30): {globally}. {truth}"
    rows = tuple((c.name, c.left, c.right, "✓ met" if c.met else "not met") for c in all_conditions)
    return [Exhibit(title, summary, ("Condition", "Left side", "Right side", "Left < right"), rows)]


_PRINTED = {"N": "12692.12", "Y_H": "7610.81", "X_M": "3190.00", "Y_A": "746.16", "M": "69.64"}


def _check_endemic_state() -> Finding:
    check = check_numbers(scenario("media"), _PRINTED)
    true_figures = ", ".join(f"{name} = {figure.true:.2f}" for name, figure in check.figures.items())
    return Finding(f"{true_figures}.", holds_if(check.agrees), in_the_checker(_PRINTED))


def _check_trends() -> Finding:
    return trends("media", [("Y_H", "falls", "lambda"), ("Y_H", "falls", "mu"), ("Y_H", "rises", "mu0")])


def _check_conditions() -> Finding:
    """Evaluate the conditions at the paper's values, and the eigenvalues at values that give waves."""
    base = scenario("media")
    endemic = endemic_of(base)
    all_conditions = conditions(base, endemic)
    waves = endemic_of(base.change(delta=0.5, mu=0.005, lambda_=0.004))
    met = " and ".join(condition.name for condition in all_conditions if condition.met)
    return Finding(
        f"At the paper's values the ones met are {met or 'none'}. The state "
        f"is {endemic.verdict} by its eigenvalues. With δ = 0.5, μ = 0.005 and λ = 0.004 its eigenvalues say "
        f"{'that it gives way to waves' if waves.verdict == 'unstable' else 'the same'}.",
        holds_if(all(condition.met for condition in all_conditions), "inconclusive"),
        {"tab": "model", "part": "conditions"},
    )


def _check_adjoints() -> Finding:
    """Compare the printed adjoint equations with ours at a random point, where no two formulas agree by chance."""
    model = MODELS["media"]
    random = np.random.default_rng(0)
    state = random.uniform(1, 2, 5)
    values = random.uniform(1, 2, len(model.parameters))
    x, y, aware, aids, m = state
    n = state[:4].sum()
    beta, delta, lambda_, mu, lambda0, mu0, alpha, _, d = values
    a1, a2, l1, l2, l3, l4, l5 = random.uniform(1, 2, 7)  # the weights A₁ and A₂, and the adjoints λ₁ to λ₅
    # The paper follows N in place of X, so its adjoints and derivatives are converted to ours and back.
    our_adjoints = np.array([l1, l1 + l2, l1 + l3, l1 + l4, l5])
    by_state = our_adjoints @ model.compiled.jacobian(state, values) + np.array([0, a1, a2, 0, 0])
    derived = by_state - by_state[0] * np.array([0, 1, 1, 1, 0])
    printed = {
        "(35)": (l1 * d + l2 * beta * (y + aware + aids) * y / n**2 + l3 * lambda_ * m),
        "(36)": (a1 + l2 * (beta * (x - y) / n - delta - d) - l3 * lambda_ * m + l4 * delta + l5 * mu),
        "(37)": (a2 - l2 * beta * y / n - l3 * (lambda_ * m + lambda0 + d)),
        "(38)": (l1 * alpha - l2 * (beta * y / n + delta + d) - l3 * lambda_ * m - l4 * (alpha + d) + l5 * mu),
        "(39)": (l3 * lambda_ * x - l5 * mu0),
    }
    differ = [name for (name, rate), ours in zip(printed.items(), derived, strict=True) if abs(rate - ours) > 1e-9]
    agree = [name for name in printed if name not in differ]
    return Finding(
        f"Differentiating the Hamiltonian reproduces {', '.join(agree)}, and differs "
        f"from {' and '.join(differ) or 'none'}. The Control tab uses the derived equations.",
        holds_if(not differ),
        {"tab": "control"},
    )


def _check_objective() -> Finding:
    """Solve the printed problem with and without its charge for aware people."""
    printed = optimal_control(paper_problem(scenario("media")))
    uncharged = optimal_control(paper_problem(scenario("media"), A2=0.0))
    is_at_lower_bounds = all(
        np.allclose(uncharged.controls[lever.parameter], lever.low) for lever in uncharged.problem.levers
    )
    return Finding(
        f"Its controls are rates of forgetting, and aware people make up {percent(printed.parts['X_M'] / printed.J)} "
        f"of the optimal J, so it pays to let them forget. With A₂ = 0 the optimum "
        f"{'is simply both lower bounds' if is_at_lower_bounds else 'leaves the lower bounds'}. "
        "We solve it as printed.",
        holds_if(not is_at_lower_bounds, "holds in part"),
        {"tab": "control", "A2": 0},
    )


def _root_count(case: Scenario) -> int:
    """Count the roots of the paper's F(N), equation (14), between A/(α + d) and A/d."""
    p = case.settings
    r0 = r0_of(case)
    n = np.linspace(p["A"] / (p["alpha"] + p["d"]), p["A"] / p["d"], 2001)
    with_hiv = (p["A"] - p["d"] * n) * (p["alpha"] + p["delta"] + p["d"]) / (p["alpha"] * p["delta"])
    becoming_aware = p["lambda"] * n / r0 * p["mu"] * with_hiv / p["mu0"]
    ceasing_to_be = (p["lambda0"] + p["d"]) * (n * (1 - 1 / r0) - with_hiv)
    return int(np.count_nonzero(np.diff(becoming_aware > ceasing_to_be)))


def _check_uniqueness() -> Finding:
    """Test the argument's assumption at the paper's values, and its conclusion at random ones."""
    base = scenario("media")
    state = endemic_of(base).state
    n = sum(state[name] for name in base.model.roles.population)
    bound = base["A"] / (2 * base["d"])
    cases = [case for case in random_scenarios("media", 300) if r0_of(case) > 1]
    single = sum(_root_count(case) == 1 for case in cases)
    return Finding(
        f"At the paper's own values N = {readable(n, 5)} and A/2d = {readable(bound, 5)}, so the assumption "
        f"{'holds' if n > bound else 'fails'} there. The conclusion does not need it: F is a quadratic with opposite "
        f"signs at the two ends, and has one root between them in {single} of {len(cases)} random settings.",
        holds_if(n > bound, "holds in part" if single == len(cases) else "needs amending"),
    )


def _check_hamiltonian() -> Finding:
    """Evaluate the Hamiltonian's printed rate of Y_A at the endemic state, where it must be 0."""
    base = scenario("media")
    p = base.settings
    state = endemic_of(base).state
    printed, ours = (p["delta"] * state["Y_H"] - (p["alpha"] + p["d"]) * state[name] for name in ("M", "Y_A"))
    return Finding(
        f"Its λ₄ term has δY_H − (α + d)M where the model has δY_H − (α + d)Y_A. At the endemic state, where that rate "
        f"must vanish, the printed one is {readable(printed)} a year and the model's {readable(round(ours, 6))}. "
        "We use the model's, as the paper's own (38) and (39) do.",
        holds_if(abs(printed - ours) < 1e-6),
        {"tab": "control"},
    )


def _check_eradication() -> Finding:
    """Compare Y_H under the optimal controls with the least that any control could leave."""
    base = scenario("media")
    cases = optimal_control(paper_problem(base)).states["Y_H"]
    floor = cases[0] * np.exp(-(base["delta"] + base["d"]) * paper_problem(base).scenario.t_end)
    r0_at_bounds = {r0_of(base.change(lambda0=a, mu0=b)) for a in (0.01, 0.9) for b in (0.01, 0.9)}
    return Finding(
        f"Under the optimal controls Y_H goes from {readable(cases[0])} to {readable(cases[-1])}. No control could "
        f"bring it to 0: it falls at rate δ + d at most, which would leave {readable(floor)}. Nor do the controls "
        f"move R₀, which is {' or '.join(map(readable, sorted(r0_at_bounds)))} at all their bounds.",
        holds_if(cases[-1] < 1),
        {"tab": "control"},
    )


_CLAIMS = (
    Claim("N = 12692.12, Y_H = 7610.81, X_M = 3190.00, Y_A = 746.16, M = 69.64.", _check_endemic_state),
    Claim("The endemic state is unique, by an argument that assumes N > A/2d (section 3.1).", _check_uniqueness),
    Claim("Y_H falls with λ and μ, and rises with μ₀.", _check_trends),
    Claim("Conditions (23) to (26) suffice for local stability, and (27) to (30) for global.", _check_conditions),
    Claim("The Hamiltonian (34).", _check_hamiltonian),
    Claim("The adjoint equations (35) to (39).", _check_adjoints),
    Claim("The objective J expresses the aim of slowing the epidemic.", _check_objective),
    Claim("Controls that vary in time ensure that the disease is eradicated in a finite time.", _check_eradication),
)

_LAMBDA_SWEEP = {"sweep": "lambda", "sweep.values": "0;0.002;0.005;0.01"}
_PHASE = {"tab": "explore", "x": "M", "fan": "1", "t_end": "300"}
_FIGURES = {
    "Y_H against M": _PHASE | {"y": "Y_H"},
    "X_M against M": _PHASE | {"y": "X_M"},
    "X_M for several λ": _LAMBDA_SWEEP | {"sweep.state": "X_M"},
    "Y_H for several λ": _LAMBDA_SWEEP | {"sweep.state": "Y_H"},
    "Y_H for several μ": {"sweep": "mu", "sweep.values": "0.0005;0.001;0.002;0.004", "sweep.state": "Y_H"},
    "Y_H for several μ₀": {"sweep": "mu0", "sweep.values": "0.01;0.02;0.06;0.2", "sweep.state": "Y_H"},
}
PAPER = Paper(_CLAIMS, _conditions_here, _FIGURES, PROBLEM, printed=_PRINTED)
