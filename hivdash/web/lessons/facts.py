"""The computed facts that a lesson's text can quote and its claims can test.

A fact is a number or a word, in the units that the page shows. docs/lessons.md lists them all.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from hivdash.analysis.chance.branching import major_outbreak
from hivdash.analysis.chance.jump_model import JumpModel
from hivdash.analysis.chance.stochastic import stochastic
from hivdash.analysis.diagrams.bifurcation import bifurcation
from hivdash.analysis.runs.curves import find_peak
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.whatif.comparison import summarise
from hivdash.analysis.whatif.goal_seek import goal_seek
from hivdash.caches import kept_with_first
from hivdash.errors import InputError, quoted
from hivdash.models.in_time.changes import AT
from hivdash.models.model import PARAMETER_PREFIX, Model
from hivdash.models.scenario import Scenario
from hivdash.numbers import beside, parse_number, readable
from hivdash.web.state.link_names import settings_named
from hivdash.web.state.view import View

Fact = float | str
FACT_NAME = r"[\w.@]+(?:\[[\w,]+\][\d.@]*)?"  # such as r0, before.peak, beta@10 or I[low]@60
_PLACEHOLDER = re.compile(rf"\{{(?P<name>{FACT_NAME})\}}(?P<percent_sign>%?)")


class UnknownPrevalence(InputError):
    """A fact is a prevalence that cannot be told. A lesson still opens, and says so where it quotes or tests it."""


# The functions below return None, or fail on None, where a fact has no value. `_computed_fact` reports both alike.


def _endemic(view: View) -> Any:
    """Return the endemic equilibrium, or None if there is none."""
    return view.analysis.endemic


def _outcome(view: View) -> str:
    """Return the long run's outcome. The verdict's tag can instead describe the chart, as during an outbreak."""
    return view.long_run.outcome if view.long_run else view.verdict.tag


def _period(view: View) -> Any:
    """Return the period of the cycle that the run reaches, or else that of the waves as they fade."""
    if view.long_run and view.long_run.cycles:
        return view.long_run.cycles[0].period
    return _endemic(view).period


def _averted(view: View, total: str) -> float | None:
    """Return how much of a total, such as "infections", the timed changes avert."""
    averted = summarise(view.run).averted_since(summarise(view.baseline or view.run), total)
    return None if averted is None else averted * view.units.people


def _known(prevalence: Any) -> Any:
    """Return a prevalence, which must not be None."""
    if prevalence is None:
        raise UnknownPrevalence("the prevalence is not known at these settings")
    return prevalence


def _value_at(view: View, name: str, time: float) -> Any:
    """Return a state, an output, a rate, the prevalence or the effective reproduction number at one time."""
    run = simulate(view.scenario, [time])
    units = view.units
    if name == "infections":
        return run.new_infections[0] * units.people / units.time
    if name == "deaths":
        return run.disease_deaths[0] * units.people / units.time
    if name == "infected":
        return run.infected[0] * units.people
    if name == "prevalence":
        return 100 * _known(run.prevalence)[0]
    if name == "rt":
        return run.effective_r[0]
    counts_people = name == "N" or view.model.dynamics.members(name)
    return run[name][0] * units.people if counts_people else run[name][0]


@kept_with_first
def _died_out(_model: Model, scenario: Scenario, runs: int, seed: int, size: float | None) -> float:
    """Return the percentage of stochastic runs in which nobody is infected at the end."""
    return 100 * float(stochastic(scenario, runs, seed, size=size).extinct[-1])


def _major_outbreak(view: View) -> Any:
    """Return the chance of a major outbreak in percent, by the theory of branching processes."""
    chance = major_outbreak(JumpModel(view.scenario, np.array([0, view.scenario.t_end]), view.link.chance_size))
    return None if chance is None else 100 * chance


def _first_hopf_point(view: View, parameter: str) -> float:
    """Return the value of a parameter at the first Hopf point of its bifurcation diagram."""
    values = [point.value for point in bifurcation(view.scenario, parameter).points if point.type == "hopf"]
    return values[0]


_FACTS: dict[str, Callable[[View], Any]] = {
    "r0": lambda view: view.analysis.r0,
    "outcome": _outcome,
    "prevalence": lambda view: 100 * _known(view.analysis.endemic_prevalence),
    "peak": lambda view: view.run.peak[1] * view.units.people,
    "peak_time": lambda view: view.run.peak[0] * view.units.time,
    "lowest": lambda view: view.run.infected.min() * view.units.people,
    "infections": lambda view: summarise(view.run).infections * view.units.people,  # type: ignore[operator]
    "deaths": lambda view: view.run.total(view.run.disease_deaths) * view.units.people,
    "infections_averted": lambda view: _averted(view, "infections"),
    "deaths_averted": lambda view: _averted(view, "disease_deaths"),
    "peak_prevalence": lambda view: 100 * find_peak(view.run.t, _known(view.run.prevalence))[1],
    "died_out": lambda view: _died_out(
        view.model, view.scenario, view.options.runs, view.options.seed, view.link.chance_size
    ),
    "major_outbreak": _major_outbreak,
    "r0_before": lambda view: view.analysis.r0_before,
    "period": lambda view: _period(view) * view.units.time,
    "critical_delay": lambda view: (view.analysis.delay_switches or ())[0].tau,
    "switches": lambda view: len(view.analysis.delay_switches),  # type: ignore[arg-type]
    "stopped_at": lambda view: view.long_run.stopped_at * view.units.time,  # type: ignore[union-attr,operator]
}
# These facts are about a state or a parameter, which is named after a dot, as in threshold.beta.
_FAMILIES: dict[str, Callable[[View, str], Any]] = {
    "endemic": lambda view, state: _endemic(view).state[state] * view.units.people,
    "final": lambda view, state: view.run[state][-1] * view.units.people,
    "threshold": lambda view, name: goal_seek(view.scenario, name).values[0],
    "hopf": _first_hopf_point,
}


def _computed_fact(name: str, view: View) -> Fact:
    """Return a fact that is not just a setting. Raise InputError if it is unknown, or has no value in this view."""
    stem, at, time = name.partition(AT)
    family, _, member = name.partition(".")
    if not at and name not in _FACTS and family not in _FAMILIES:
        known = ", ".join([*_FACTS, *(f"{known_family}.<name>" for known_family in _FAMILIES)])
        raise InputError(f"{quoted(name)} is not a setting of {view.model.name} or one of {known}")
    try:
        if at:
            value = _value_at(view, stem, parse_number(time))
        elif name in _FACTS:
            value = _FACTS[name](view)
        else:
            value = _FAMILIES[family](view, member)
    except (AttributeError, LookupError, TypeError):  # such as the period of a state without waves
        value = None
    if value is None:
        raise InputError(f"{quoted(name)} has no value at these settings")
    return value


def fact(name: str, before: View, view: View) -> Fact:
    """Return a fact about `view`, or about the step's start `before` if its name begins with "before."."""
    if name.startswith("before."):
        return fact(name.removeprefix("before."), before, before)
    model = view.model
    settings_by_link_name = settings_named(model)
    if name in settings_by_link_name:
        return view.scenario[settings_by_link_name[name]]
    if name in model.settings and name not in _FACTS:
        return view.scenario[name]
    stem, at, time = name.partition(AT)
    if at and stem in settings_by_link_name:
        values = view.scenario.values_at(parse_number(time))
        parameter = model.parameter(stem.removeprefix(PARAMETER_PREFIX))
        return values[model.parameters.index(parameter)]
    return _computed_fact(name, view)


def fill(text: str, before: View, view: View) -> str:
    """Return a text with each {name} replaced by its fact."""

    def written(placeholder: re.Match[str]) -> str:
        """Return the text that takes one placeholder's place."""
        name = placeholder["name"]
        try:
            value = fact(name, before, view)
        except UnknownPrevalence:
            return "(not known)"
        if isinstance(value, str):
            words = value
        elif "r0" in name:
            words = beside(value, 1)  # with enough digits to show on which side of 1 it lies
        else:
            words = readable(value)
        return words + placeholder["percent_sign"]

    return _PLACEHOLDER.sub(written, text)
