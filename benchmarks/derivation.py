"""How long the steps of a derivation take, and how they end on seeded random models."""

import time
from collections import Counter
from pathlib import Path

import hivdash
from hivdash.derivation.steps import UP_TO_R0, Steps
from tests.derivation.random_models import random_model

_ROOT = Path(__file__).parents[1]
_SEEDS = range(1000, 1111)


def _time_the_steps() -> None:
    files = sorted([*_ROOT.glob("tests/data/derivation/*.txt"), *_ROOT.glob("hivdash/models/starters/*.txt")])
    models = {file.stem: hivdash.read_model(file) for file in files} | dict(hivdash.MODELS)
    print("Seconds of processor time to R0, and to the last step")
    for name, model in models.items():
        begun, steps = time.process_time(), Steps(hivdash.scenario(model))
        steps.first(UP_TO_R0)
        to_r0 = time.process_time() - begun
        notes = [f"({step.name}: {step.status})" for step in steps.first() if step.status in ("in numbers", "too long")]
        print(f"  {name}: {to_r0:.2f}, {time.process_time() - begun:.2f}", *notes)


def _count_the_outcomes() -> None:
    outcomes: Counter[str] = Counter()
    for seed in _SEEDS:
        text, transmission = random_model(seed)
        derivation = hivdash.derive(hivdash.scenario(hivdash.parse_model(text)))
        outcomes.update(f"{step.name}: {step.status}" for step in derivation.steps if step.status != "derived")
        outcomes["the direction is in another parameter"] += derivation.vary not in {*transmission, None}
    print(f"Of {len(_SEEDS)} random models")
    for outcome, count in sorted(outcomes.items()):
        print(f"  {outcome}: {count}")


def run() -> None:
    _time_the_steps()
    _count_the_outcomes()
