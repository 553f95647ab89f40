"""Check the claims of Udofia and Sampson, "Mathematical Model of the Effect of Complacency in HIV/AIDS Preventions"."""

import numpy as np

from hivdash.analysis.equilibria.stability import analyse
from hivdash.analysis.runs.simulate import simulate
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.papers.catalogue import scenario
from hivdash.papers.claim import Claim, Finding, endemic_of, holds_if, r0_of, random_scenarios
from hivdash.papers.paper import Paper


def _check_disease_free() -> Finding:
    """Compare the printed condition with the eigenvalues at random values."""
    cases = [case.change(beta=1) for case in random_scenarios("complacency", 200)]
    agreeing = sum((analyse(c).equilibria[0].verdict == "stable") == (c["mu"] + c["lambda"] > 1) for c in cases)
    return Finding(
        f"With β = 1 this is R₀ < 1. It matches the eigenvalues in {agreeing} of {len(cases)} random settings.",
        holds_if(agreeing == len(cases)),
        {"lambda": 1.1, "t_end": 40},
    )


def _check_endemic_state() -> Finding:
    """Show that S does not stay at 0, and give the true equilibrium."""
    base = scenario("complacency")
    state = endemic_of(base).state
    growth_of_s = base.model.compiled.rhs([0, state["I"], state["A"]], base.values)[0]
    return Finding(
        f"At S = 0, S grows by {readable(growth_of_s)} a year. The equilibrium is "
        f"{', '.join(f'{name} = {value:.2f}' for name, value in state.items())}.",
        holds_if(growth_of_s == 0),
        {"init.S": 0, "init.I": round(state["I"]), "init.A": round(state["A"])},
    )


def _check_stability() -> Finding:
    """Count the stable endemic states at random values, and those that are approached in waves."""
    states = [analysis.endemic for analysis in map(analyse, random_scenarios("complacency", 300)) if analysis.endemic]
    stable = sum(state.verdict == "stable" for state in states)
    waves = sum(any(eigenvalue.imag for eigenvalue in state.eigenvalues) for state in states)
    return Finding(
        f"The true endemic state is stable in {stable} of {len(states)} random settings, and in {waves} the "
        "approach includes damped waves. That is evidence, not proof.",
        holds_if(stable == len(states), "holds in part"),
        {"tab": "stability"},
    )


def _check_start() -> Finding:
    """Run the model from the paper's start, which has no cases."""
    settings = {"init.I": 0, "init.A": 0}
    most = simulate(scenario("complacency", settings)).infected.max()
    return Finding(
        f"From there at most {readable(most)} people are ever infected, so our default starts with a few cases.",
        holds_if(most > 0),
        settings,
    )


def _check_jacobian() -> Finding:
    """Compare the rightmost eigenvalue of the printed Jacobian with that of the exact one."""
    base = scenario("complacency")
    p = base.settings
    endemic = endemic_of(base)
    s, i, a = endemic.vector
    force = (1 - p["epsilon"] * a) / (s + i)
    infection_gradient = force * np.array([i, s, -p["epsilon"] * s * i])
    linear_part = [[-p["mu"], 0, 0], [0, -p["mu"] - p["lambda"], 0], [0, p["lambda"], -p["delta"] - p["mu"]]]
    printed = np.linalg.eigvals(np.outer([-1, 1, 0], infection_gradient) + linear_part).real.max()
    return Finding(
        f"At the endemic state 1 − εA is {readable(1 - p['epsilon'] * a)} where exp(−εA) is "
        f"{readable(np.exp(-p['epsilon'] * a))}. The rightmost real part becomes {readable(printed)}; "
        f"the exact Jacobian, which we use, gives {readable(endemic.growth_rate)}.",
        holds_if(bool(np.isclose(printed, endemic.growth_rate, rtol=0.01))),
        {"tab": "stability"},
    )


def _check_stability_condition() -> Finding:
    """Compare the printed inequality with the eigenvalue that it comes from, and with the true stability."""

    def sides(case: Scenario) -> tuple[float, float]:
        """Return the two sides, with N = S + I + A at the true endemic state, since the paper leaves N open."""
        n = endemic_of(case).vector.sum()
        return case["mu"], (1 - n * case["epsilon"]) / n * case["S0"] / (case["mu"] + case["lambda"])

    mu, right = sides(scenario("complacency"))
    cases = [case for case in random_scenarios("complacency", 300) if r0_of(case) > 1]
    failing = [case for case in cases if sides(case)[0] <= sides(case)[1]]
    stable = sum(endemic_of(case).verdict == "stable" for case in failing)
    return Finding(
        f"At our values it reads {readable(mu)} > {readable(right)}, and is {'met' if mu > right else 'not met'}. "
        f"Yet the eigenvalue that it comes from, minus the sum of the two sides, is {readable(-mu - right)}: the right "
        "side needs a minus sign. It also concerns the point with S = 0, which is no equilibrium. The condition "
        f"fails in {len(failing)} of {len(cases)} random settings, and the true state is stable in {stable} of those.",
        holds_if((mu > right) == (-mu - right < 0)),
        {"tab": "stability"},
    )


_CLAIMS = (
    Claim("The disease-free state is stable if μ + λ > 1.", _check_disease_free),
    Claim("The endemic state has S = 0.", _check_endemic_state),
    Claim("The endemic state is stable.", _check_stability),
    Claim("It is stable if μ > (1 − Nε)S⁰/(N(μ + λ)) (section 3.2).", _check_stability_condition),
    Claim("The model starts at I = A = 0.", _check_start),
    Claim("The Jacobian, with 1 − εA for exp(−εA) and N held fixed.", _check_jacobian),
)
PAPER = Paper(_CLAIMS)
