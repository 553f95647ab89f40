"""People take care while AIDS is visible, and relax when it is not."""

import math
from collections.abc import Mapping

from scipy.optimize import brentq

from hivdash.models.declaration import Citation, Flow, Lever, Model, Parameter, Preset, State


def _endemic(p: Mapping[str, float], r0: float) -> dict[str, float]:
    def state(log_n_over_s: float) -> dict[str, float]:
        odds = math.expm1(log_n_over_s)
        s = p["S0"] / (p["mu"] + (p["mu"] + p["lambda"]) * odds)
        return {"S": s, "I": odds * s, "A": p["lambda"] * odds * s / (p["delta"] + p["mu"])}

    # One case replaces itself where R0·exp(−ε·A)·S/N = 1. The unknown is log(N/S).
    log_r0 = math.log(r0)
    root = brentq(lambda x: log_r0 - x - p["epsilon"] * state(x)["A"], 0, log_r0, xtol=1e-300, maxiter=2000)
    return state(root)


# fmt: off
COMPLACENCY = Model(
    name="complacency",
    title="Complacency",
    summary="People take care while AIDS is visible, and relax when it is not.",
    citation=Citation("Udofia and Sampson",
                      "Mathematical Model of the Effect of Complacency in HIV/AIDS Preventions"),
    states=(
        State("S", "S", "Susceptible", "susceptible", 9990, (0, 20_000)),
        State("I", "I", "Infected", "infected", 10, (1, 5000)),
        State("A", "A", "AIDS", "aids", 0, (1, 5000)),
    ),
    parameters=(
        Parameter("beta", "β", "Transmission", "per year",
                  "Infections a year per case, if nobody takes care.", 1, (0.03, 5), "Spread"),
        Parameter("lambda", "λ", "Progression to AIDS", "per year",
                  "One over the mean years from infection to AIDS.", 0.125, (0.01, 2), "Spread", ours=True),
        Parameter("epsilon", "ε", "Caution", "per AIDS case",
                  "How much each case of AIDS lowers risk-taking.", 0.005, (1e-4, 0.1), "Behaviour",
                  ours=True, people_power=-1),
        Parameter("delta", "δ", "Deaths from AIDS", "per year",
                  "The death rate that AIDS adds.", 0.33, (0.02, 3), "Population", ours=True),
        Parameter("S0", "S⁰", "Recruitment", "people a year",
                  "People who join; not the start value of S.", 200, (20, 2000), "Population",
                  1e-9, 1e12, ours=True, people_power=1),
        Parameter("mu", "μ", "Natural deaths", "per year",
                  "The death rate from all other causes.", 0.02, (0.002, 0.2), "Population", minimum=1e-9,
                  ours=True),
    ),
    flows=(
        Flow("recruitment", None, "S", "S0"),
        Flow("infection", "S", "I", "beta*exp(-epsilon*A)*S*I/N"),
        Flow("progression", "I", "A", "lambda*I"),
        Flow("deaths, susceptible", "S", None, "mu*S"),
        Flow("deaths, infected", "I", None, "mu*I"),
        Flow("deaths, AIDS", "A", None, "(delta + mu)*A"),
    ),
    population=("S", "I"),
    endemic=_endemic,
    t_end=150,
    phase_pair=("A", "I"),
    key_parameters=("beta", "epsilon", "lambda"),
    fit_parameters=("beta", "lambda", "epsilon", "delta", "S0"),
    presets=(
        Preset("No caution", {"epsilon": 0}),
        Preset("Wary", {"epsilon": 0.05, "delta": 0.05}),
        Preset("Eliminated", {"beta": 0.1}),
    ),
    levers=(Lever("epsilon", 0, 0.05, 1e6),),
)
