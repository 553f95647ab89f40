"""What a series can measure, and what the model says that it was."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.ensemble import Runs
from hivdash.analysis.stepping.along import ignoring_the_past
from hivdash.caches import kept_with_first
from hivdash.models.formulas.expression import names_in
from hivdash.models.model import Model
from hivdash.wording.units import Words

_LABELS = {
    "percent": "Prevalence, in percent",
    "fraction": "Prevalence, as a fraction",
    "people": "People {cases}",
    "infections": "New infections a year",
    "disease_deaths": "{deaths} a year",
    "deaths": "Deaths a year",  # the model's output of that name, or else all_deaths
    "all_deaths": "Deaths a year of those {cases}, any cause",
    "cumulative": "Cumulative cases",
    "people_per_100k": "People {cases}, per 100 000",
    "infections_per_100k": "New infections a year, per 100 000",
    "deaths_per_100k": "{deaths} a year, per 100 000",
}
COUNTS = ("people", "infections", "disease_deaths", "deaths", "all_deaths", "cumulative")
RATES = ("infections", "disease_deaths", "deaths", "all_deaths", "infections_per_100k", "deaths_per_100k")
SHARES = {"percent": 100.0, "fraction": 1.0, "people_per_100k": 1e5}
_OWN = "model."  # before a state or output whose name is one of the above


class Scales(NamedTuple):
    """For each run, what one unit of the model's time and of its people stands for."""

    years: np.ndarray
    people: np.ndarray


def _measurable_definitions(model: Model) -> list[str]:
    """Of those with groups, only the ones that change in time: a contact matrix is no series."""
    moving = {"t", *model.state_names}
    for label, formula in model.dynamics.definitions.items() if model.dynamics.groups else ():
        moving |= {label} if not names_in(formula).isdisjoint(moving) else set()
    return [label for label in model.dynamics.definitions if "[" not in label or label in moving]


@kept_with_first
def measures(model: Model) -> dict[str, str]:
    """By name, in the model's words: those of any epidemic, then its outputs, states and other definitions."""
    words = Words.of(model)
    usual = {name: label.format(cases=words.cases, deaths=words.deaths) for name, label in _LABELS.items()}
    if not model.roles.reading.knows_deaths:
        has_own = any(output.name == "deaths" for output in model.dynamics.outputs)
        usual = {name: x for name, x in usual.items() if "deaths" not in name or (name == "deaths" and has_own)}
    if model.roles.reading.members == "cells":
        usual = {name: label.replace("People", "Cells") for name, label in usual.items()}
    own = {each.name: ", ".join(filter(None, [each.title, each.unit])) for each in model.dynamics.outputs}
    own |= {state.name: state.title for state in (*map(model.dynamics.total, model.dynamics.totals), *model.states)}
    own |= {name: model.notation.symbols.get(name, name) for name in _measurable_definitions(model) if name not in own}
    return (usual if model.roles.has_prevalence else {}) | {_OWN * (name in usual) + name: x for name, x in own.items()}


def is_own(measure: str) -> bool:
    return measure not in _LABELS


def is_accumulated(model: Model, measure: str) -> bool:
    """Whether it is a running total: cumulative cases, or a state that nothing leaves."""
    name = measure.removeprefix(_OWN) if is_own(measure) else ""
    states = {model.state_names[i] for i in model.dynamics.members(name)}
    return measure == "cumulative" or (bool(states) and all(x.source not in states for x in model.dynamics.flows))


def _hosts(model: Model, runs: Runs) -> np.ndarray:
    hosts = runs.along(lambda compiled: ignoring_the_past(compiled.population_vectorised))
    return hosts[:1] if model.roles.reading.is_size_at_start else hosts


def prevalence(model: Model, runs: Runs) -> np.ndarray:
    return runs.states[model.cases].sum(0) / (_hosts(model, runs) + 1e-300)


def measured(measure: str, model: Model, runs: Runs, scales: Scales) -> np.ndarray:
    """As [time, run]. For `cumulative`, this is the rate at which it grows from `cases_at_start`."""
    kind = measure.removesuffix("_per_100k")
    if is_own(measure):
        name = measure.removeprefix(_OWN)
        is_people = bool(model.dynamics.members(name)) and model.dynamics.total(name).person
        return runs.along(lambda compiled: compiled.quantity_vectorised(name)) * (scales.people if is_people else 1)
    if measure in SHARES:
        return SHARES[measure] * prevalence(model, runs)
    cases = runs.states[model.cases].sum(0)
    if kind == "people":
        return cases * scales.people
    if measure == "deaths" and any(output.name == measure for output in model.dynamics.outputs):
        rate = runs.along(lambda compiled: compiled.quantity_vectorised(measure))
    elif measure in ("deaths", "all_deaths"):
        rate = runs.along(lambda compiled: compiled.deaths_vectorised)
    else:
        rate = runs.along(attrgetter("disease_deaths_vectorised" if "deaths" in measure else "incidence_vectorised"))
    return rate / scales.years * (scales.people if kind == measure else 1e5 / _hosts(model, runs))


def cases_at_start(model: Model, runs: Runs, scales: Scales) -> np.ndarray:
    return runs.states[model.cases, 0].sum(0) * scales.people
