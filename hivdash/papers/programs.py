"""Lalawmpuii and Hussain, "Modelling the Impact of Awareness Programs on the Spread of HIV/AIDS"."""

import math
from dataclasses import dataclass

from hivdash.analysis.simulate import Trajectory, simulate
from hivdash.analysis.stability import Analysis, Equilibrium
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.papers.catalogue import scenario
from hivdash.papers.claim import (
    Claim,
    Finding,
    endemic_of,
    holds_if,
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
class Allowed:
    """The open interval of one free constant in which an inequality can be met."""

    inequality: str
    constant: str
    low: float
    high: float

    @property
    def possible(self) -> bool:
        return self.low < self.high


def _between_roots(offset: float, slope: float, gain: float) -> tuple[float, float]:
    """The positive p for which (offset + slope·p)² < gain·p."""
    middle = gain - 2 * offset * slope
    if middle <= 2 * abs(offset * slope):
        return 0.0, 0.0
    far = middle + math.sqrt(middle**2 - 4 * (offset * slope) ** 2)
    return 2 * offset**2 / far, ratio(far, 2 * slope**2)


def five_inequalities(case: Scenario, endemic: Equilibrium) -> tuple[list[Allowed], bool]:
    """Theorem 2 (appendix C), solved for its free constants, and whether one choice meets all five.

    The last two are easiest with p2 and p3 as large as the second and third allow. The appendix
    prints A44 with a minus sign, which nothing could satisfy; its derivation has a plus, used here.
    """
    p, state = case.settings, endemic.state
    beta, reach, partial = p["beta"], p["lambda"] * state["M"], p["beta1"] * p["beta"]
    damping = reach + p["d"] + partial * state["Y"]
    first = _between_roots(beta - partial, reach + partial * state["X_star"], beta * damping)
    second = _between_roots(beta, -2 * p["alpha"] / 3, beta * p["d"])
    most_p3 = ratio(9 * beta * p["mu0"], 4 * (p["k"] * p["alpha"]) ** 2)
    rows = [
        Allowed("A₁₂² < A₁₁A₂₂", "p₁", *first),
        Allowed("A₁₃² < A₁₁A₃₃", "p₂", *second),
        Allowed("A₁₄² < A₁₁A₄₄", "p₃", 0, most_p3),
        Allowed("A₂₃² < A₂₂A₃₃", "p₁", 0, ratio(damping * second[1] * p["d"], reach**2)),
        Allowed("A₂₄² < A₂₂A₄₄", "p₁", 0, ratio(damping * most_p3 * p["mu0"], (p["lambda"] * state["X"]) ** 2)),
    ]
    return rows, all(row.possible for row in rows) and first[0] < min(rows[3].high, rows[4].high)


def _inequalities_here(analysis: Analysis, _run: Trajectory) -> Exhibit:
    title = "The five inequalities"
    if not analysis.endemic:
        return without_endemic_state(title)
    found, satisfiable = five_inequalities(analysis.scenario, analysis.endemic)
    rows = tuple(
        (a.inequality, f"{readable(a.low)} < {a.constant} < {readable(a.high)}" if a.possible else f"no {a.constant}")
        for a in found
    )
    outcome = (
        "Some constants satisfy all five"
        if satisfiable
        else "No constants satisfy all five, so Theorem 2 is inconclusive"
    )
    summary = f"{outcome}. By its eigenvalues the endemic state is {analysis.endemic.verdict}."
    method = "The last two rows take p₂ and p₃ as large as the rows above allow."
    return Exhibit(title, summary, ("Inequality", "Met for"), rows, note=method)


def _basics() -> Finding:
    r0, (agreeing, count) = r0_of(scenario("programs")), threshold_agreement("programs")
    regions = [region_bounds(simulate(case, tolerance=1e-8)) for case in random_scenarios("programs", 40)]
    inside = [all(b.stays_inside for b in each) for each in regions if all(b.starts_inside for b in each)]
    return Finding(
        f"R₀ = {readable(r0, 4)}. The disease-free state is stable exactly when R₀ < 1 in {agreeing} of {count} "
        f"random settings, and {sum(inside)} of {len(inside)} runs that start in the region stay in it.",
        holds_if(math.isclose(r0, 1.92) and agreeing == count and all(inside)),
        {"tab": "stability"},
    )


def _endemic_state() -> Finding:
    base, (y, aware, n, m) = scenario("programs"), (2.2077, 796.6885, 796.6885, 0.8714)
    imbalance = max(map(abs, base.model.compiled.rhs([n - aware - y, aware, y, m], base.values)))
    s = endemic_of(base).state
    return Finding(
        f"There X = N − X* − Y = {readable(n - aware - y, 5)}, and the equations are off by up to "
        f"{readable(imbalance)} a year. The solution is Y = {s['Y']:.4f}, X* = {s['X_star']:.4f}, "
        f"N = {s['X'] + s['X_star'] + s['Y']:.4f}, M = {s['M']:.4f}.",
        holds_if(imbalance < 0.1),
    )


def _inequalities() -> Finding:
    base = scenario("programs")
    endemic = endemic_of(base)
    rows, satisfiable = five_inequalities(base, endemic)
    impossible = " and ".join(f"{row.inequality} fails for every {row.constant}" for row in rows if not row.possible)
    return Finding(
        f"At these values {impossible or 'each can be met'}. The state is {endemic.verdict} by its eigenvalues.",
        holds_if(satisfiable, "inconclusive"),
        {"tab": "model", "part": "conditions"},
    )


def _global_stability() -> Finding:
    settings = {"d": 0.1, "alpha": 2, "beta1": 0.01, "t_end": 100}
    case = scenario("programs", settings)
    endemic = endemic_of(case)
    return Finding(
        f"With d = 0.1, α = 2 and β₁ = 0.01, R₀ = {readable(r0_of(case))} and the state is {endemic.verdict}: "
        f"its rightmost eigenvalues have real part {readable(endemic.growth_rate)}.",
        holds_if(endemic.verdict == "stable"),
        settings,
    )


def _trends() -> Finding:
    falls = [("Y", "falls", parameter) for parameter in ("lambda", "k", "alpha")]
    return trends("programs", [("Y", "rises", "beta"), *falls, ("X_star", "rises", "lambda")])


def _programs_and_deaths() -> Finding:
    here, small = (levels("programs", "M", "alpha", values) for values in ([0.5, 0.75, 1], [0.01, 0.05]))
    return Finding(
        f"The endemic M is {', '.join(map(readable, here))} for α = 0.5, 0.75, 1. "
        f"For small α it goes from {readable(small[0])} at 0.01 to {readable(small[1])} at 0.05.",
        holds_if(
            trend("programs", "M", "alpha") == "rises", "holds in part" if small[1] > small[0] else "needs amending"
        ),
        {"tab": "whatif", "sweep": "alpha", "sweep.state": "M", "sweep.values": "0.5;0.75;1"},
    )


_CLAIMS = (
    Claim("R₀ = 1.92; Theorem 1; the invariant region of Lemma 1.", _basics),
    Claim("The endemic state is Y = 2.2077, X* = 796.6885, N = 796.6885, M = 0.8714.", _endemic_state),
    Claim("Five inequalities suffice for local stability (Theorem 2), and hold at these values.", _inequalities),
    Claim("The endemic state is globally stable whenever R₀ > 1 (Theorem 3, appendix D).", _global_stability),
    Claim("Y rises with β and falls with λ, k and α; X* rises with λ.", _trends),
    Claim("M rises with α.", _programs_and_deaths),
)

_REACH = {"sweep": "lambda", "sweep.values": "0.2;0.4;0.8;1.6"}
_FIGURES = {
    "Y for several β": {"sweep": "beta", "sweep.values": "0.002;0.003;0.0035;0.004", "sweep.state": "Y"},
    "Y for several λ": _REACH | {"sweep.state": "Y"},
    "X* for several λ": _REACH | {"sweep.state": "X_star"},
    "M for several α": {"sweep": "alpha", "sweep.values": "0.5;0.75;1", "sweep.state": "M"},
}
PAPER = Paper(_CLAIMS, _inequalities_here, _FIGURES)
