"""How long the steps of a derivation take, up to R0 and in all."""

import time
from pathlib import Path

import hivdash
from hivdash.derivation.steps import UP_TO_R0, Steps

_ROOT = Path(__file__).parents[1]


def run() -> None:
    files = sorted([*_ROOT.glob("tests/data/derivation/*.txt"), *_ROOT.glob("hivdash/models/starters/*.txt")])
    models = {file.stem: hivdash.read_model(file) for file in files} | dict(hivdash.MODELS)
    print("Seconds to R0, and to the last step")
    for name, model in models.items():
        begun, steps = time.perf_counter(), Steps(hivdash.scenario(model))
        steps.first(UP_TO_R0)
        to_r0 = time.perf_counter() - begun
        too_long = [step.name for step in steps.first() if step.status == "too long"]
        print(f"  {name}: {to_r0:.2f}, {time.perf_counter() - begun:.2f}", *(f"({x} is too long)" for x in too_long))
