"""Tripathi and Naresh, "Modeling the Role of Media Awareness Programs on the Spread of HIV/AIDS"."""

import numpy as np
import sympy as sp

from hivdash.analysis.control import optimal_control
from hivdash.analysis.control_problems import paper_problem
from hivdash.analysis.stability import Equilibrium
from hivdash.models import MODELS
from hivdash.numbers import percent
from hivdash.papers.claim import Claim, Condition, Finding, endemic_of, holds_if, ratio, trends
from hivdash.scenarios import Scenario, scenario


def conditions(case: Scenario, endemic: Equilibrium) -> list[Condition]:
    """(23) to (26) suffice for local stability, and (27) to (30) for global."""
    p, s = case.settings, endemic.state
    beta, delta, alpha, d = p["beta"], p["delta"], p["alpha"], p["d"]
    n, y, full = sum(s[name] for name in case.model.population), s["Y_H"], p["A"] / d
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


def _endemic_state() -> Finding:
    printed = {"N": 12692.12, "Y_H": 7610.81, "X_M": 3190.00, "Y_A": 746.16, "M": 69.64}
    state = dict(endemic_of(scenario("media")).state)
    state["N"] = sum(state[name] for name in MODELS["media"].population)
    found = ", ".join(f"{name} = {state[name]:.2f}" for name in printed)
    return Finding(f"{found}.", holds_if(all(abs(state[name] - printed[name]) <= 0.005 for name in printed)))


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
    equations = MODELS["media"].equations
    names = ("N", "X", "Y_H", "X_M", "Y_A", "M", "beta", "delta", "alpha", "d", "lambda", "lambda0", "mu", "mu0")
    n, x, y, aware, aids, m, beta, delta, alpha, d, reach, forget, mu, mu0 = (equations.symbols[k] for k in names)
    a1, a2, l1, l2, l3, l4, l5 = sp.symbols("A1 A2 l1 l2 l3 l4 l5")
    # The paper follows N in place of X.
    rest, (dx, dy, daware, daids, dm) = n - y - aware - aids, equations.rhs
    flows = l1 * (dx + dy + daware + daids) + l2 * dy + l3 * daware + l4 * daids + l5 * dm
    hamiltonian = a1 * y + a2 * aware + flows.subs(x, rest)
    printed = {
        "(35)": (n, l1 * d + l2 * beta * (y + aware + aids) * y / n**2 + l3 * reach * m),
        "(36)": (y, a1 + l2 * (beta * (rest - y) / n - delta - d) - l3 * reach * m + l4 * delta + l5 * mu),
        "(37)": (aware, a2 - l2 * beta * y / n - l3 * (reach * m + forget + d)),
        "(38)": (aids, l1 * alpha - l2 * (beta * y / n + delta + d) - l3 * reach * m - l4 * (alpha + d) + l5 * mu),
        "(39)": (m, l3 * reach * rest - l5 * mu0),
    }
    differ = [name for name, (state, rate) in printed.items() if sp.expand(hamiltonian.diff(state) - rate) != 0]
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


CLAIMS = (
    Claim("N = 12692.12, Y_H = 7610.81, X_M = 3190.00, Y_A = 746.16, M = 69.64.", _endemic_state),
    Claim("Y_H falls with λ and μ, and rises with μ₀.", _trends),
    Claim("Conditions (23) to (26) suffice for local stability, and (27) to (30) for global.", _conditions),
    Claim("The adjoint equations (35) to (39).", _adjoints),
    Claim("The objective J expresses the aim of slowing the epidemic.", _objective),
)

_REACH = {"sweep": "lambda", "sweep.values": "0;0.002;0.005;0.01"}
_PHASE = {"tab": "explore", "x": "M", "fan": "1", "t_end": "300"}
FIGURES = {
    "Y_H against M": _PHASE | {"y": "Y_H"},
    "X_M against M": _PHASE | {"y": "X_M"},
    "X_M for several λ": _REACH | {"sweep.state": "X_M"},
    "Y_H for several λ": _REACH | {"sweep.state": "Y_H"},
    "Y_H for several μ": {"sweep": "mu", "sweep.values": "0.0005;0.001;0.002;0.004", "sweep.state": "Y_H"},
    "Y_H for several μ₀": {"sweep": "mu0", "sweep.values": "0.01;0.02;0.06;0.2", "sweep.state": "Y_H"},
}
