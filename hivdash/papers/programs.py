"""Check Lalawmpuii and Hussain, "Modelling the Impact of Awareness Programs on the Spread of HIV/AIDS"."""

import math
from dataclasses import dataclass

from hivdash.analysis.checks.printed_figures import check_numbers
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.papers.catalogue import scenario
from hivdash.papers.claim import (
    Claim,
    Finding,
    endemic_of,
    holds_if,
    in_the_checker,
    levels,
    r0_of,
    random_scenarios,
    ratio,
    threshold_agreement,
    trend,
    trends,
)
from hivdash.papers.paper import Exhibit, Paper, without_endemic_state
from hivdash.papers.region import region_bounds


@dataclass(frozen=True)
class ConstantRange:
    """The open interval of one free constant in which an inequality can be met."""

    inequality: str
    constant: str
    low: float
    high: float

    @property
    def possible(self) -> bool:
        """Whether any value of the constant meets the inequality."""
        return self.low < self.high


def _between_roots(offset: float, slope: float, gain: float) -> tuple[float, float]:
    """Return the interval of positive p in which (offset + slope·p)² < gain·p. An empty one is (0, 0)."""
    linear_coefficient = gain - 2 * offset * slope
    if linear_coefficient <= 2 * abs(offset * slope):
        return 0.0, 0.0
    larger_numerator = linear_coefficient + math.sqrt(linear_coefficient**2 - 4 * (offset * slope) ** 2)
    return 2 * offset**2 / larger_numerator, ratio(larger_numerator, 2 * slope**2)


def _all_met(rows: list[ConstantRange]) -> bool:
    """Tell whether one choice of constants meets all five inequalities. The first and the last two share one."""
    return all(row.possible for row in rows) and rows[0].low < min(rows[3].high, rows[4].high)


def five_inequalities(case: Scenario, endemic: Equilibrium) -> tuple[list[ConstantRange], bool]:
    """Solve Theorem 2 (appendix C) for its free constants, and tell whether one choice meets all five.

    The last two are easiest with p2 and p3 as large as the second and third allow. The appendix
    prints A44 with a minus sign, which nothing could satisfy; its derivation has a plus, used here.
    """
    p = case.settings
    state = endemic.state
    beta = p["beta"]
    beta_aware = p["beta1"] * beta
    awareness_rate = p["lambda"] * state["M"]
    damping = awareness_rate + p["d"] + beta_aware * state["Y"]
    p1_range = _between_roots(beta - beta_aware, awareness_rate + beta_aware * state["X_star"], beta * damping)
    p2_range = _between_roots(beta, -2 * p["alpha"] / 3, beta * p["d"])
    most_p3 = ratio(9 * beta * p["mu0"], 4 * (p["k"] * p["alpha"]) ** 2)
    rows = [
        ConstantRange("A₁₂² < A₁₁A₂₂", "p₁", *p1_range),
        ConstantRange("A₁₃² < A₁₁A₃₃", "p₂", *p2_range),
        ConstantRange("A₁₄² < A₁₁A₄₄", "p₃", 0, most_p3),
        ConstantRange("A₂₃² < A₂₂A₃₃", "p₁", 0, ratio(damping * p2_range[1] * p["d"], awareness_rate**2)),
        ConstantRange("A₂₄² < A₂₂A₄₄", "p₁", 0, ratio(damping * most_p3 * p["mu0"], (p["lambda"] * state["X"]) ** 2)),
    ]
    return rows, _all_met(rows)


def global_inequalities(case: Scenario, endemic: Equilibrium) -> tuple[list[ConstantRange], bool]:
    """Solve Theorem 3 (appendix D) for its free constants at the endemic state, and tell whether all can be met.

    Its coefficients depend on the state, and must meet the inequalities everywhere; so also there.
    """
    p = case.settings
    state = endemic.state
    beta = p["beta"]
    beta_aware = p["beta1"] * beta
    a11 = 2 * beta / 3
    awareness_term = ratio(p["lambda"] * state["M"], state["X_star"])
    total = state["X"] + state["X_star"] + state["Y"]
    a22 = 2 * ratio(awareness_term * (total + state["Y"]), 3 * state["X_star"])  # for each unit of C1
    c1_range = _between_roots(beta_aware - beta, awareness_term - beta_aware, a11 * a22)
    most_c2 = ratio(a11 * p["d"], p["alpha"] ** 2)
    most_c3 = ratio(a11 * p["mu0"], (p["k"] * p["alpha"]) ** 2)
    program_term = ratio(p["lambda"] * state["X"], state["X_star"])
    rows = [
        ConstantRange("a₁₂² < a₁₁a₂₂", "C₁", *c1_range),
        ConstantRange("a₁₃² < a₁₁a₃₃", "C₂", 0, most_c2),
        ConstantRange("a₁₄² < a₁₁a₄₄", "C₃", 0, most_c3),
        ConstantRange("a₂₃² < a₂₂a₃₃", "C₁", 0, ratio(a22 * most_c2 * p["d"], awareness_term**2)),
        ConstantRange("a₂₄² < a₂₂a₄₄", "C₁", 0, ratio(a22 * most_c3 * p["mu0"], program_term**2)),
    ]
    return rows, _all_met(rows)


def _exhibit(theorem: str, solution: tuple[list[ConstantRange], bool], verdict: str, method: str) -> Exhibit:
    """Return a table of a theorem's inequalities, beside the `verdict` of the eigenvalues."""
    ranges, can_be_met = solution
    rows = []
    for row in ranges:
        interval = f"{readable(row.low)} < {row.constant} < {readable(row.high)}"
        rows.append((row.inequality, interval if row.possible else f"no {row.constant}"))
    if can_be_met:
        outcome = "Some constants satisfy all five"
    else:
        outcome = f"No constants satisfy all five, so {theorem} is inconclusive"
    summary = f"{outcome}. By its eigenvalues the endemic state is {verdict}."
    return Exhibit(f"The five inequalities of {theorem}", summary, ("Inequality", "Met for"), tuple(rows), note=method)


def _inequalities_here(analysis: Analysis, _run: Trajectory) -> list[Exhibit]:
    """Return the tables of Theorems 2 and 3 at the present values."""
    endemic = analysis.endemic
    if not endemic:
        return [without_endemic_state("The inequalities of Theorems 2 and 3")]
    case = analysis.scenario
    method = "The last two rows take {} as large as the rows above allow."
    local = _exhibit("Theorem 2", five_inequalities(case, endemic), endemic.verdict, method.format("p₂ and p₃"))
    if not endemic.state["X_star"]:
        return [local, Exhibit("The five inequalities of Theorem 3", "They divide by X*, which is 0 here.")]
    where = " They are taken at the endemic state; the theorem needs them at every state."
    return [
        local,
        _exhibit("Theorem 3", global_inequalities(case, endemic), endemic.verdict, method.format("C₂ and C₃") + where),
    ]


def _check_basics() -> Finding:
    """Recompute R0, and test the threshold and the invariant region at random values."""
    r0 = r0_of(scenario("programs"))
    agreeing, count = threshold_agreement("programs")
    regions = [region_bounds(simulate(case, tolerance=1e-8)) for case in random_scenarios("programs", 40)]
    inside = [all(b.stays_inside for b in bounds) for bounds in regions if all(b.starts_inside for b in bounds)]
    return Finding(
        f"R₀ = {readable(r0, 4)}. The disease-free state is stable exactly when R₀ < 1 in {agreeing} of {count} "
        f"random settings, and {sum(inside)} of {len(inside)} runs that start in the region stay in it.",
        holds_if(math.isclose(r0, 1.92) and agreeing == count and all(inside)),
        {"tab": "stability"},
    )


_PRINTED = {"Y": "2.2077", "X_star": "796.6885", "N": "796.6885", "M": "0.8714"}


def _check_endemic_state() -> Finding:
    """Put the printed endemic state into the equations, and give the true one."""
    check = check_numbers(scenario("programs"), _PRINTED)
    y, aware, n, _ = map(float, _PRINTED.values())
    true = {name: figure.true for name, figure in check.figures.items()}
    imbalance = max(abs(residual.rate) for residual in check.residuals.values())
    return Finding(
        f"There X = N − X* − Y = {readable(n - aware - y, 5)}, and the equations are off by up to "
        f"{readable(imbalance)} a year. The solution is Y = {true['Y']:.4f}, X* = {true['X_star']:.4f}, "
        f"N = {true['N']:.4f}, M = {true['M']:.4f}.",
        holds_if(check.agrees),
        in_the_checker(_PRINTED),
    )


def _check_theorem_2() -> Finding:
    """Solve the five inequalities of local stability at the paper's values."""
    base = scenario("programs")
    endemic = endemic_of(base)
    rows, satisfiable = five_inequalities(base, endemic)
    impossible = " and ".join(f"{row.inequality} fails for every {row.constant}" for row in rows if not row.possible)
    return Finding(
        f"At these values {impossible or 'each can be met'}. The state is {endemic.verdict} by its eigenvalues.",
        holds_if(satisfiable, "inconclusive"),
        {"tab": "model", "part": "conditions"},
    )


def _check_theorem_3() -> Finding:
    """Solve the inequalities of global stability, and look for an unstable state that meets them."""
    base = scenario("programs")
    rows, met = global_inequalities(base, endemic_of(base))
    limit = min(rows[3].high, rows[4].high)
    here = (
        "can be met"
        if met
        else f"cannot all be met: the first needs C₁ > {readable(rows[0].low)}, and the last two C₁ < {readable(limit)}"
    )
    cases = [(case, endemic_of(case)) for case in random_scenarios("programs", 300) if r0_of(case) > 1]
    verdicts = [endemic.verdict for case, endemic in cases if global_inequalities(case, endemic)[1]]
    return Finding(
        f"The theorem is conditional. At the paper's endemic state its inequalities {here}. They can be met there in "
        f"{len(verdicts)} of {len(cases)} random settings, of which {verdicts.count('stable')} are stable. They must "
        "also hold at every other state, which we have not shown.",
        "needs amending" if "unstable" in verdicts else "inconclusive",
        {"tab": "model", "part": "conditions"},
    )


def _check_global_stability() -> Finding:
    """Give values with R0 above 1 at which the endemic state is not even locally stable."""
    settings = {"d": 0.1, "alpha": 2, "beta1": 0.01, "t_end": 100}
    case = scenario("programs", settings)
    endemic = endemic_of(case)
    return Finding(
        f"With d = 0.1, α = 2 and β₁ = 0.01, R₀ = {readable(r0_of(case))} and the state is {endemic.verdict}: "
        f"its rightmost eigenvalues have real part {readable(endemic.growth_rate)}. "
        f"{'Some' if global_inequalities(case, endemic)[1] else 'No'} constants meet the inequalities there. "
        "This refutes only that they always hold, not the theorem.",
        holds_if(endemic.verdict == "stable"),
        settings,
    )


def _check_trends() -> Finding:
    falls = [("Y", "falls", parameter) for parameter in ("lambda", "k", "alpha")]
    return trends("programs", [("Y", "rises", "beta"), *falls, ("X_star", "rises", "lambda")])


def _check_programs_and_deaths() -> Finding:
    """Follow the endemic M as α rises, near the paper's value and far below it."""
    here = levels("programs", "M", "alpha", [0.5, 0.75, 1])
    small = levels("programs", "M", "alpha", [0.01, 0.05])
    return Finding(
        f"The endemic M is {', '.join(map(readable, here))} for α = 0.5, 0.75, 1. "
        f"For small α it goes from {readable(small[0])} at 0.01 to {readable(small[1])} at 0.05.",
        holds_if(
            trend("programs", "M", "alpha") == "rises", "holds in part" if small[1] > small[0] else "needs amending"
        ),
        {"tab": "whatif", "sweep": "alpha", "sweep.state": "M", "sweep.values": "0.5;0.75;1"},
    )


_CLAIMS = (
    Claim("R₀ = 1.92; Theorem 1; the invariant region of Lemma 1.", _check_basics),
    Claim("The endemic state is Y = 2.2077, X* = 796.6885, N = 796.6885, M = 0.8714.", _check_endemic_state),
    Claim("Five inequalities suffice for local stability (Theorem 2), and hold at these values.", _check_theorem_2),
    Claim("The endemic state is globally stable if five further inequalities hold (Theorem 3).", _check_theorem_3),
    Claim("Those inequalities hold whenever R₀ > 1 (appendix D).", _check_global_stability),
    Claim("Y rises with β and falls with λ, k and α; X* rises with λ.", _check_trends),
    Claim("M rises with α.", _check_programs_and_deaths),
)

_LAMBDA_SWEEP = {"sweep": "lambda", "sweep.values": "0.2;0.4;0.8;1.6"}
_FIGURES = {
    "Y for several β": {"sweep": "beta", "sweep.values": "0.002;0.003;0.0035;0.004", "sweep.state": "Y"},
    "Y for several λ": _LAMBDA_SWEEP | {"sweep.state": "Y"},
    "X* for several λ": _LAMBDA_SWEEP | {"sweep.state": "X_star"},
    "M for several α": {"sweep": "alpha", "sweep.values": "0.5;0.75;1", "sweep.state": "M"},
}
PAPER = Paper(_CLAIMS, _inequalities_here, _FIGURES, printed=_PRINTED)
