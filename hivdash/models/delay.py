"""The awareness model, with infections that follow the contacts of a fixed time ago."""

from dataclasses import replace

from hivdash.models.awareness import AWARENESS
from hivdash.models.declaration import Parameter, Preset

# fmt: off
DELAY = replace(
    AWARENESS,
    name="delay",
    title="Delay",
    summary="The awareness model, with a lag between contact and infection.",
    citation=replace(
        AWARENESS.citation,
        title="Impact of Awareness on the Spread of HIV Infection with Delay Effect",
        source="NeuroQuantology 14(1), 2016",
    ),
    parameters=(
        Parameter("tau", "τ", "Delay", "lifetimes", "The time from a contact until the infection counts.",
                  1, (0, 8), "Spread", maximum=1e4, ours=True),
        *AWARENESS.parameters,
    ),
    flows=tuple(replace(flow, lagged=flow.name == "infection") for flow in AWARENESS.flows),
    delay="tau",
    undelayed=AWARENESS,
    t_end=30,
    phase_pair=("i2", "i1"),  # against s, the waves fall on one straight line
    key_parameters=("tau", "A", "mu2"),
    fit_parameters=("tau", "A", "mu2", "d1", "d2"),
    presets=(
        Preset("Waves", {"A": 15, "t_end": 60}),
        Preset("Long delay", {"tau": 4.5, "t_end": 200}),
        Preset("Five switches", {"A": 48.5, "mu1": 9, "tau": 0.7, "init.s": 0.1, "init.s_h": 0.89}),
        Preset("Breaks down", {"A": 20, "tau": 2}),
    ),
    levers=(),
)
