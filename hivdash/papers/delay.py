"""Check Chavda, Damor and Prajapati, "Impact of Awareness on the Spread of HIV Infection with Delay Effect"."""

import math

from hivdash.analysis.equilibria.stability import analyse
from hivdash.analysis.runs.simulate import simulate
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.papers.catalogue import scenario
from hivdash.papers.claim import Claim, Finding, endemic_of, holds_if, r0_of, random_scenarios
from hivdash.papers.paper import Paper


def _check_disease_free() -> Finding:
    """Test the disease-free state at random values with R0 below 1, and at short and long delays."""
    below = [case for case in random_scenarios("delay", 200) if r0_of(case) < 1]
    verdicts = [analyse(case.change(tau=tau)).equilibria[0].verdict for case in below for tau in (0.1, 3, 100)]
    return Finding(
        f"It is stable in {verdicts.count('stable')} of {len(verdicts)} random settings with R₀ < 1 "
        "and delays up to 100.",
        holds_if(set(verdicts) == {"stable"}),
        {"A": 3, "tab": "stability"},
    )


def _check_coefficients() -> Finding:
    """Compare the printed coefficients of the characteristic equation with those from linearising."""
    base = scenario("delay")
    a = 1 + base["mu1"]  # the rate of leaving s, other than by infection
    b = 1 + base["d1"] + base["mu2"]  # the rate of leaving i₁
    printed = (-(base["A"] - 2 * b * (a + b)) / b, -(base["A"] - 2 * a * b))
    s, _, i1, _ = endemic_of(base).vector
    ours = (base["A"] * (i1 - s), base["A"] * (b * i1 - a * s))
    (switch,) = analyse(base).delay_switches or ()
    return Finding(
        f"They give {readable(printed[0], 5)} and {readable(printed[1], 5)}; linearising gives "
        f"{readable(ours[0], 5)} and {readable(ours[1], 5)}. The critical delay is then "
        f"{readable(switch.tau, 7)}, with ω = {readable(switch.omega, 6)}.",
        holds_if(all(map(math.isclose, printed, ours))),
        {"tau": switch.tau, "t_end": 200, "tab": "stability"},
    )


def _switch_count(case: Scenario) -> int:
    """Return how often the endemic state changes its stability as the delay grows."""
    return len(analyse(case).delay_switches or ())


def _check_hopf() -> Finding:
    """Count the Hopf bifurcations at random values, and give values with R0 above 1 that have none."""
    never_switching = scenario("delay", A=8)
    often_switching = scenario("delay", A=48.5, mu1=9)
    strong = [case for case in random_scenarios("delay", 200) if r0_of(case) > 3]
    hopf_count = sum(_switch_count(case) > 0 for case in strong)
    return Finding(
        f"With R₀ > 3 it occurs in {hopf_count} of {len(strong)} random settings. "
        f"But A = 8 has R₀ = {readable(r0_of(never_switching))} and {_switch_count(never_switching)} "
        f"switches of stability, while "
        f"A = 48.5, μ₁ = 9 has R₀ = {readable(r0_of(often_switching))} and {_switch_count(often_switching)}.",
        holds_if(_switch_count(never_switching) > 0, "holds in part"),
        {"A": 8, "tab": "stability"},
    )


def _check_positivity() -> Finding:
    """Run the model at values where its delayed term can take a state below 0."""
    settings = {"A": 20, "tau": 2}
    run = simulate(scenario("delay", settings))
    outcome = f"With A = 20 and τ = 2: {run.message or 'the run stays non-negative.'}"
    return Finding(outcome, holds_if(run.status == "complete"), settings)


_CLAIMS = (
    Claim("The disease-free state is stable for R₀ < 1 at any delay (Theorem 6.1).", _check_disease_free),
    Claim("The coefficients n₁ and n₀ at the endemic state, in (6.7).", _check_coefficients),
    Claim("A Hopf bifurcation occurs whenever R₀ > 1 (Theorem 6.2).", _check_hopf),
    Claim("Solutions stay non-negative and bounded (section 3).", _check_positivity),
)
PAPER = Paper(_CLAIMS, has_dimensional_form=True, undelayed="awareness")
