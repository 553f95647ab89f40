"""Chavda, Damor and Prajapati, "Impact of Awareness on the Spread of HIV Infection with Delay Effect"."""

import math

from hivdash.analysis.simulate import simulate
from hivdash.analysis.stability import analyse
from hivdash.numbers import readable
from hivdash.papers.claim import Claim, Finding, endemic_of, holds_if, random_scenarios
from hivdash.scenarios import scenario


def _disease_free() -> Finding:
    below = [case for case in random_scenarios("delay", 200) if analyse(case).r0 < 1]
    verdicts = [analyse(case.change(tau=tau)).disease_free.verdict for case in below for tau in (0.1, 3, 100)]
    return Finding(
        f"It is stable in {verdicts.count('stable')} of {len(verdicts)} random settings with R₀ < 1 "
        "and delays up to 100.",
        holds_if(set(verdicts) == {"stable"}),
        {"A": 3, "tab": "stability"},
    )


def _coefficients() -> Finding:
    base = scenario("delay")
    a, b = 1 + base["mu1"], 1 + base["d1"] + base["mu2"]
    printed = (-(base["A"] - 2 * b * (a + b)) / b, -(base["A"] - 2 * a * b))
    ours = base.model.compiled.characteristic(endemic_of(base).vector, base.values)[0][2:]
    switch = analyse(base).delay_switches[0]
    return Finding(
        f"They give {readable(printed[0], 5)} and {readable(printed[1], 5)}; linearising gives "
        f"{readable(ours[0], 5)} and {readable(ours[1], 5)}. The critical delay is then "
        f"{readable(switch.tau, 7)}, with ω = {readable(switch.omega, 6)}.",
        holds_if(all(map(math.isclose, printed, ours))),
        {"tau": switch.tau, "t_end": 200, "tab": "stability"},
    )


def _hopf() -> Finding:
    none, many = analyse(scenario("delay", A=8)), analyse(scenario("delay", A=48.5, mu1=9))
    strong = [a for a in map(analyse, random_scenarios("delay", 200)) if a.r0 > 3]
    return Finding(
        f"With R₀ > 3 it occurs in {sum(bool(a.delay_switches) for a in strong)} of {len(strong)} random settings. "
        f"But A = 8 has R₀ = {readable(none.r0)} and {len(none.delay_switches)} switches of stability, while "
        f"A = 48.5, μ₁ = 9 has R₀ = {readable(many.r0)} and {len(many.delay_switches)}.",
        holds_if(bool(none.delay_switches), "holds in part"),
        {"A": 8, "tab": "stability"},
    )


def _positivity() -> Finding:
    settings = {"A": 20, "tau": 2}
    run = simulate(scenario("delay", settings))
    found = f"With A = 20 and τ = 2: {run.message or 'the run stays non-negative.'}"
    return Finding(found, holds_if(run.status == "complete"), settings)


CLAIMS = (
    Claim("The disease-free state is stable for R₀ < 1 at any delay (Theorem 6.1).", _disease_free),
    Claim("The coefficients n₁ and n₀ at the endemic state, in (6.7).", _coefficients),
    Claim("A Hopf bifurcation occurs whenever R₀ > 1 (Theorem 6.2).", _hopf),
    Claim("Solutions stay non-negative and bounded (section 3).", _positivity),
)
