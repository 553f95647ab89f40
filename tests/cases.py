"""Inputs that several test files share."""

import json
from pathlib import Path

import numpy as np

import hivdash
from hivdash.web.state.offered import STARTERS, starter

DATA = Path(__file__).with_name("data")
REFERENCE = json.loads((DATA / "reference.json").read_text())
MODELS = list(hivdash.MODELS)
PUBLISHED = [name for name in MODELS if hivdash.MODELS[name].presentation.citation]
UNDELAYED = [name for name in MODELS if name != "delay"]


def draws(model, count, seed, around=None):
    """Seeded scenarios: across the sliders, or within a factor of 2 of the settings `around`."""
    random, base = np.random.default_rng(seed), hivdash.scenario(model, around)
    for _ in range(count):
        values = {}
        for parameter in base.model.parameters:
            low, high = (base[parameter.name] / 2, base[parameter.name] * 2) if around else parameter.slider
            drawn = np.exp(random.uniform(np.log(low or 0.05), np.log(high or 0.1)))
            values[parameter.name] = min(parameter.maximum, drawn)
        yield base.change(values)


def started_at(case, state, **more):
    return case.change({f"init.{name}": x for name, x in zip(case.model.state_names, state, strict=True)}, **more)


TEXTS = {path.stem: path.read_text("utf-8") for path in sorted(DATA.glob("models/*.txt"))}
READING = {path.stem: path.read_text("utf-8") for path in sorted(DATA.glob("reading/*.txt"))}
TIME = {path.stem: path.read_text("utf-8") for path in sorted(DATA.glob("time/*.txt"))}
IN_TIME = json.loads((DATA / "time/expected.json").read_text())
GROUPS = {path.stem: path.read_text("utf-8") for path in sorted(DATA.glob("groups/*.txt"))}
FAULTS = {path.stem: path.read_text("utf-8") for path in sorted(DATA.glob("faults/*.txt"))}
EXPECTED = json.loads((DATA / "models/expected.json").read_text())


def typed(text, settings=None, **named):
    """A scenario of a model in tests/data/models, groups or reading, or of a text."""
    return hivdash.scenario(
        hivdash.parse_model(TEXTS.get(text) or GROUPS.get(text) or READING.get(text, text)), settings, **named
    )


def age_groups(count):
    """An SIR model with `count` age groups, each of which infects every other."""
    lines = ["infected: " + ", ".join(f"I{i}" for i in range(count)), "g = 2; mu = 0.02; age = 0.1; -> S0: 1000"]
    for i in range(count):
        lines += [f"b{i}_{j} = {1 + (3 * i + j) % 5}e-4" for j in range(count)]
        lines += [f"S{i} -> I{i}: S{i}*({' + '.join(f'b{i}_{j}*I{j}' for j in range(count))})", f"I{i} -> R{i}: g*I{i}"]
        for kind in "SIR":
            lines += [f"{kind}{i} -> : mu*{kind}{i}", f"{kind}{i} -> {kind}{i + 1}: age*{kind}{i}" * (i + 1 < count)]
        lines.append(f"S{i}(0) = 3000; I{i}(0) = 1")
    return "\n".join(lines)


def starters():
    return list(map(starter, STARTERS))
