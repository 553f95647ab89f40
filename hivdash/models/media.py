"""Media campaigns grow with cases and protect people until they forget."""

import math
from collections.abc import Mapping

from hivdash.models.declaration import Citation, Flow, Lever, Model, Parameter, Preset, State


def _endemic(p: Mapping[str, float], r0: float) -> dict[str, float]:
    d = p["d"]
    aids_per_case = p["delta"] / (p["alpha"] + d)
    media_per_case = p["mu"] * (1 + aids_per_case) / p["mu0"]
    aware_odds = p["lambda"] * media_per_case / (p["lambda0"] + d)
    full, lost = p["A"] / d, p["alpha"] * aids_per_case / d
    # Y_H is the smaller root of (full − lost·Y)(R0 − 1 − aware_odds·Y) = R0·(1 + aids_per_case)·Y.
    u, v, w = full * aware_odds, lost * (r0 - 1), r0 * (1 + aids_per_case)
    y = 2 * full * (r0 - 1) / (u + v + w + math.sqrt((u - v) ** 2 + w * (w + 2 * (u + v))))
    x = (full - lost * y) / r0
    return {"X": x, "Y_H": y, "X_M": aware_odds * x * y, "Y_A": aids_per_case * y, "M": media_per_case * y}


# fmt: off
MEDIA = Model(
    name="media",
    title="Media",
    summary="Campaigns follow case numbers, and protect people until they forget.",
    citation=Citation("Tripathi and Naresh",
                      "Modeling the Role of Media Awareness Programs on the Spread of HIV/AIDS",
                      "accepted 2018"),
    states=(
        State("X", "X", "Susceptible", "susceptible", 49900, (0, 100_000)),
        State("Y_H", "Y_H", "HIV infected", "infected", 100, (1, 20_000)),
        State("X_M", "X_M", "Aware susceptible", "aware", 0, (0, 50_000)),
        State("Y_A", "Y_A", "AIDS", "aids", 0, (1, 20_000)),
        State("M", "M", "Media", "media", 0, (0, 200)),
    ),
    parameters=(
        Parameter("beta", "β", "Transmission", "per year",
                  "Infections a year per case, if all are susceptible.", 1.33, (0.03, 5), "Spread"),
        Parameter("delta", "δ", "Progression to AIDS", "per year",
                  "One over the mean years from infection to AIDS.", 0.1, (0.01, 2), "Spread"),
        Parameter("lambda", "λ", "Reach of media", "per program-year",
                  "How fast one campaign makes people aware.", 0.002, (1e-4, 0.05), "Media"),
        Parameter("mu", "μ", "Media effort", "per case-year",
                  "Campaigns started each year for each case.", 0.0005, (1e-5, 0.02), "Media",
                  people_power=-1),
        Parameter("lambda0", "λ₀", "Forgetting", "per year",
                  "How fast aware people drop their precautions.", 0.03, (0.001, 1), "Media"),
        Parameter("mu0", "μ₀", "Fading of media", "per year",
                  "How fast campaigns wind down.", 0.06, (0.005, 1), "Media", minimum=1e-9),
        Parameter("alpha", "α", "Deaths from AIDS", "per year",
                  "The death rate that AIDS adds.", 1, (0.05, 5), "Population"),
        Parameter("A", "A", "Recruitment", "people a year",
                  "People who join the population.", 1000, (100, 10_000), "Population", 1e-9, 1e12,
                  people_power=1),
        Parameter("d", "d", "Natural deaths", "per year",
                  "The death rate from all other causes.", 0.02, (0.002, 0.2), "Population", minimum=1e-9),
    ),
    flows=(
        Flow("recruitment", None, "X", "A"),
        Flow("infection", "X", "Y_H", "beta*X*Y_H/N"),
        Flow("becoming aware", "X", "X_M", "lambda*X*M"),
        Flow("forgetting", "X_M", "X", "lambda0*X_M"),
        Flow("progression", "Y_H", "Y_A", "delta*Y_H"),
        Flow("deaths, susceptible", "X", None, "d*X"),
        Flow("deaths, infected", "Y_H", None, "d*Y_H"),
        Flow("deaths, aware", "X_M", None, "d*X_M"),
        Flow("deaths, AIDS", "Y_A", None, "(alpha + d)*Y_A"),
        Flow("new campaigns", None, "M", "mu*(Y_H + Y_A)"),
        Flow("fading", "M", None, "mu0*M"),
    ),
    population=("X", "Y_H", "X_M", "Y_A"),
    endemic=_endemic,
    t_end=150,
    phase_pair=("M", "Y_H"),
    key_parameters=("beta", "mu", "lambda"),
    fit_parameters=("beta", "delta", "lambda", "mu0"),
    presets=(
        Preset("No media", {"lambda": 0}),
        Preset("Waves", {"delta": 0.5, "mu": 0.005, "lambda": 0.004, "t_end": 400}),
        Preset("Deep trough", {"beta": 2, "delta": 0.8, "lambda": 0.02, "lambda0": 0.003, "mu": 0.005,
                               "mu0": 0.02, "t_end": 600}),
    ),
    levers=(Lever("mu", 0, 0.01, 1e8),),
)
