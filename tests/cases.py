"""Inputs that several test files share."""

import json
from pathlib import Path

import numpy as np

import hivdash

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
MODELS = list(hivdash.MODELS)
UNDELAYED = [name for name in MODELS if name != "delay"]


def draws(model, count, seed, around=None):
    """Seeded scenarios: across the sliders, or within a factor of 2 of the settings `around`."""
    random, base = np.random.default_rng(seed), hivdash.scenario(model, around)
    for _ in range(count):
        values = {}
        for parameter in base.model.parameters:
            low, high = (base[parameter.name] / 2, base[parameter.name] * 2) if around else parameter.slider
            values[parameter.name] = min(parameter.maximum, np.exp(random.uniform(np.log(low or 0.05), np.log(high))))
        yield base.change(values)


def started_at(case, state, **more):
    return case.change({f"init.{name}": x for name, x in zip(case.model.state_names, state, strict=True)}, **more)
