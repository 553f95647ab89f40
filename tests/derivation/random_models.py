"""Seeded random models with the structures that papers use, and with names that give nothing away."""

import itertools
import random
import re
from typing import NamedTuple

_NAMES = [*"abcdfghjklmnpqrsuvwxyz", "alpha", "beta", "gamma", "delta", "eta", "kappa", "rho", "sigma", "theta", "xi"]


class RandomModel(NamedTuple):
    text: str
    transmission: set[str]  # the parameters that a paper would call rates of transmission


class _Builder:
    """Collects flows, and makes up a parameter wherever one is needed."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self._names = self.random.sample(_NAMES, len(_NAMES))
        self.values: dict[str, float] = {}
        self.flows: list[tuple[str, str, str]] = []
        self.transmission: set[str] = set()

    def maybe(self, probability: float) -> bool:
        return self.random.random() < probability

    def parameter(self, low: float, high: float) -> str:
        label = self._names.pop()
        self.values[label] = float(f"{low * (high / low) ** self.random.random():.3g}")
        return label

    def transmission_rate(self) -> str:
        label = self.parameter(0.2, 3)
        self.transmission.add(label)
        return label

    def move(self, source: str, target: str, low: float = 0.03, high: float = 0.5) -> None:
        self.flows.append((source, target, f"{self.parameter(low, high)}*{source}"))


def _force(model: _Builder, infectious: list[str], size: str) -> tuple[str, list[str]]:
    """Return the force of infection, and the states outside the hosts that it needs."""
    contacts = " + ".join([infectious[0], *(f"{model.parameter(0.1, 1.5)}*{state}" for state in infectious[1:])])
    if model.maybe(0.15):  # mosquitoes
        death = model.parameter(0.1, 0.3)
        model.flows += [("", "U", model.parameter(200, 500)), ("U", "", f"{death}*U"), ("M", "", f"{death}*M")]
        model.flows.append(("U", "M", f"{model.transmission_rate()}*U*({contacts})/{size}"))
        return f"{model.transmission_rate()}*M/{size}", ["M"]
    force = f"{model.transmission_rate()}*({contacts})/{size}"
    if size != "N" and model.maybe(0.25):
        force += f"/(1 + {model.parameter(0.001, 0.05)}*I)"
    if model.maybe(0.12):  # water
        model.flows.append(("", "W", f"{model.parameter(0.1, 1)}*I"))
        model.move("W", "", 0.3, 1)
        return f"({force} + {model.transmission_rate()}*W/3000)", ["W"]
    return force, []


def random_model(seed: int, delayed: bool = False) -> RandomModel:
    """Return a model with some of: latency, stages, immunity, vaccines, reinfection, vectors, water and a strain."""
    model = _Builder(seed)
    stages = [state for state, chance in (("E", 0.5), ("I", 1), ("C", 0.4), ("A", 0.25)) if model.maybe(chance)]
    others = [state for state, chance in (("R", 0.6), ("V", 0.3), ("Y", 0.12)) if model.maybe(chance)]
    hosts = ["S", *stages, *others]
    size = "N" if model.maybe(0.5) else "1000"
    force, outside = _force(model, [x for x in stages if x == "I" or (x != "E" and model.maybe(0.7))], size)
    death = model.parameter(0.01, 0.03)
    model.flows += [("", "S", model.parameter(10, 30)), *((state, "", f"{death}*{state}") for state in hosts)]
    if delayed and model.maybe(0.5):  # people react to old figures
        force += f"/(1 + {model.parameter(0.01, 0.3)}*I(t - tau))"
    elif delayed:
        force = re.sub(r"\b([ICAMW])\b", r"\1(t - tau)", force)
    model.flows.append(("S", stages[0], f"{force}*S"))
    after_illness = "R" if "R" in others else model.random.choice(["S", ""])
    for earlier, later in itertools.pairwise([*stages, after_illness]):
        model.move(earlier, later)
    if "C" in stages and model.maybe(0.4):
        model.move("C", "I")
    if model.maybe(0.5):
        model.move(stages[-1], "", 0.01, 0.2)
    if model.maybe(0.12):
        model.flows.append(("I", "S", f"{model.parameter(0.1, 1)}*I/(1 + {model.parameter(0.01, 1)}*I)"))
    if "R" in others and model.maybe(0.4):
        model.move("R", model.random.choice(["S", "S", "I"]), 0.005, 0.1)
    if "R" in others and model.maybe(0.3):
        model.flows.append(("R", stages[0], f"{model.parameter(0.2, 3)}*{force}*R"))
    if "V" in others:
        model.move("S", "V", 0.01, 0.1)
        model.move("V", "S", 0.005, 0.05)
        model.flows.append(("V", stages[0], f"{model.parameter(0.05, 0.5)}*{force}*V"))
    if "Y" in others:
        model.flows.append(("S", "Y", f"{model.transmission_rate()}*S*Y/{size}"))
        model.move("Y", "", 0.2, 0.6)

    infected = [*stages, *outside, *(state for state in others if state == "Y")]
    lines = [f"infected: {', '.join(infected)}", f"N = {' + '.join(hosts)}", "S(0) = 900; I(0) = 10"]
    for state in dict.fromkeys([*hosts, *(target for _, target, _ in model.flows if target)]):
        gains = " + ".join(rate for _, target, rate in model.flows if target == state)
        losses = "".join(f" - {rate}" for source, _, rate in model.flows if source == state)
        lines.append(f"{state}' = {gains}{losses}")
    values = model.random.sample(list(model.values.items()), len(model.values))
    lines += [f"{label} = {value}" for label, value in values]
    if delayed:
        lines.append("tau = 2")
    return RandomModel("\n".join(lines), model.transmission)
