"""Awareness programs grow with AIDS deaths and give partial protection."""

import math
from collections.abc import Mapping

from hivdash.models.declaration import Citation, Flow, Lever, Model, Parameter, Preset, State


def _endemic(p: Mapping[str, float], r0: float) -> dict[str, float]:
    beta, beta1, d = p["beta"], p["beta1"], p["d"]
    programs_per_case = p["k"] * p["alpha"] / p["mu0"]
    leaving = beta + p["lambda"] * programs_per_case
    # Y is the positive root of a·Y² + b·Y − c, written so that nothing cancels.
    a, b, c = leaving * beta1 * beta, d * (leaving * (1 - r0 * beta1) + beta1 * beta), d * d * (r0 - 1)
    root = math.sqrt(b * b + 4 * a * c)
    y = 2 * c / (b + root) if b > 0 else (root - b) / (2 * a)
    x, m = p["A"] / (leaving * y + d), programs_per_case * y
    return {"X": x, "X_star": p["lambda"] * x * m / (beta1 * beta * y + d), "Y": y, "M": m}


# fmt: off
PROGRAMS = Model(
    name="programs",
    title="Programs",
    summary="Programs respond to deaths, and make people safer but not safe.",
    citation=Citation("Lalawmpuii and Hussain",
                      "Modelling the Impact of Awareness Programs on the Spread of HIV/AIDS",
                      "IJSR 4(3), 2015"),
    states=(
        State("X", "X", "Unaware susceptible", "susceptible", 790, (0, 2000)),
        State("X_star", "X*", "Aware susceptible", "aware", 0, (0, 2000)),
        State("Y", "Y", "Infected", "infected", 10, (0.1, 500)),
        State("M", "M", "Programs", "media", 0, (0, 20)),
    ),
    parameters=(
        Parameter("beta", "β", "Transmission", "per person-year",
                  "How fast one case infects one unaware person.", 0.003, (2e-4, 0.03), "Spread",
                  people_power=-1),
        Parameter("beta1", "β₁", "Risk left when aware", "fraction",
                  "0 is full protection and 1 is none.", 0.4, (0.001, 1), "Spread", maximum=1),
        Parameter("lambda", "λ", "Reach of programs", "per program-year",
                  "How fast one program makes people aware.", 0.8, (0.005, 5), "Programs"),
        Parameter("k", "k", "Program response", "per death",
                  "Programs started for each death from AIDS.", 0.5, (0.005, 5), "Programs", people_power=-1),
        Parameter("mu0", "μ₀", "Fading of programs", "per year",
                  "How fast programs wind down.", 0.95, (0.05, 5), "Programs", minimum=1e-9),
        Parameter("alpha", "α", "Deaths from AIDS", "per year",
                  "The death rate that HIV adds.", 0.75, (0.05, 5), "Population"),
        Parameter("A", "A", "Recruitment", "people a year",
                  "People who join the population.", 400, (20, 4000), "Population", 1e-9, 1e12,
                  people_power=1),
        Parameter("d", "d", "Natural deaths", "per year",
                  "The death rate from all other causes.", 0.5, (0.01, 2), "Population", minimum=1e-9),
    ),
    flows=(
        Flow("recruitment", None, "X", "A"),
        Flow("infection of the unaware", "X", "Y", "beta*X*Y"),
        Flow("becoming aware", "X", "X_star", "lambda*X*M"),
        Flow("infection of the aware", "X_star", "Y", "beta1*beta*X_star*Y"),
        Flow("deaths, unaware", "X", None, "d*X"),
        Flow("deaths, aware", "X_star", None, "d*X_star"),
        Flow("deaths, infected", "Y", None, "(alpha + d)*Y"),
        Flow("new programs", None, "M", "k*alpha*Y"),
        Flow("fading", "M", None, "mu0*M"),
    ),
    population=("X", "X_star", "Y"),
    endemic=_endemic,
    t_end=20,
    phase_pair=("M", "Y"),
    key_parameters=("beta", "beta1", "k"),
    fit_parameters=("beta", "lambda", "alpha", "A", "d", "mu0"),
    presets=(
        Preset("No programs", {"k": 0}),
        Preset("Eliminated", {"beta": 0.001}),
        Preset("Waves", {"d": 0.1, "alpha": 2, "beta1": 0.01, "t_end": 100}),
    ),
    levers=(Lever("k", 0, 2, 10),),
    control_horizon=20,
)
