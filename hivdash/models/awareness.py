"""People become aware at fixed rates, whatever the epidemic is doing."""

from collections.abc import Mapping

from hivdash.models.declaration import Citation, Flow, Lever, Model, Parameter, Preset, State


def _endemic(p: Mapping[str, float], r0: float) -> dict[str, float]:
    s = (1 + p["d1"] + p["mu2"]) / p["A"]
    i1 = (1 + p["mu1"]) * (r0 - 1) / p["A"]
    return {"s": s, "s_h": p["mu1"] * s, "i1": i1, "i2": p["mu2"] * i1 / (1 + p["d2"])}


# fmt: off
AWARENESS = Model(
    name="awareness",
    title="Awareness",
    summary="People learn to protect themselves and others at steady rates.",
    citation=Citation("Chavda, Damor and Prajapati", "Impact of Awareness on the Spread of HIV Infection"),
    dimensionless=True,
    states=(
        State("s", "s", "Susceptible", "susceptible", 0.5, (0, 1)),
        State("s_h", "s_h", "Aware, protected", "aware", 0.49, (0, 1)),
        State("i1", "i₁", "Infected, transmitting", "infected", 0.01, (1e-4, 1)),
        State("i2", "i₂", "Infected, not transmitting", "infected", 0, (1e-4, 1)),
    ),
    parameters=(
        Parameter("A", "A", "Transmission", "dimensionless",
                  "How readily HIV passes between people.", 12.245, (0.5, 100), "Spread"),
        Parameter("mu1", "μ₁", "Taking precautions", "per lifetime",
                  "How fast people start to protect themselves.", 0.979311, (0.05, 20),
                  "Awareness"),
        Parameter("mu2", "μ₂", "Learning one's status", "per lifetime",
                  "How fast people with HIV stop transmitting.", 0.7, (0.05, 20),
                  "Awareness"),
        Parameter("d1", "d₁", "HIV deaths, unaware", "per lifetime",
                  "The death rate that HIV adds in that group.", 0.32, (0.02, 20), "Population"),
        Parameter("d2", "d₂", "HIV deaths, aware", "per lifetime",
                  "The death rate that HIV adds in that group.", 0.25, (0.02, 20), "Population"),
    ),
    flows=(
        Flow("recruitment", None, "s", "1"),
        Flow("infection", "s", "i1", "A*s*i1"),
        Flow("taking precautions", "s", "s_h", "mu1*s"),
        Flow("learning one's status", "i1", "i2", "mu2*i1"),
        Flow("deaths, susceptible", "s", None, "s"),
        Flow("deaths, protected", "s_h", None, "s_h"),
        Flow("deaths, transmitting", "i1", None, "(1 + d1)*i1"),
        Flow("deaths, not transmitting", "i2", None, "(1 + d2)*i2"),
    ),
    population=("s", "s_h", "i1", "i2"),
    endemic=_endemic,
    t_end=10,
    phase_pair=("s", "i1"),
    key_parameters=("mu2", "mu1", "A"),
    fit_parameters=("A", "mu1", "mu2", "d1", "d2"),
    presets=(
        Preset("No awareness", {"mu1": 0, "mu2": 0, "init.s": 0.99, "init.s_h": 0}),
        Preset("Eliminated", {"mu1": 3, "mu2": 2.5}),
    ),
    levers=(Lever("mu2", 0, 5, 0.05), Lever("mu1", 0, 5, 0.05)),
    control_horizon=10,
)
