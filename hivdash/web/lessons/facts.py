"""The computed facts that a lesson's text can quote and its claims can test."""

import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from hivdash.analysis.chance.branching import major_outbreak
from hivdash.analysis.chance.events import Events
from hivdash.analysis.chance.stochastic import stochastic
from hivdash.analysis.diagrams.bifurcation import bifurcation
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import highest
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


class UnknownPrevalence(InputError):
    """A fact is a prevalence that cannot be told. A lesson still opens, and says so where it quotes or tests it."""


def _endemic(view: View) -> Any:
    return view.analysis.endemic


def _outcome(view: View) -> str:
    """Return the long run's outcome. The verdict's tag can instead describe the chart, as during an outbreak."""
    return view.long_run.outcome if view.long_run else view.verdict.tag


def _period(view: View) -> Any:
    """Of the cycle that the run reaches, or else of the waves as they fade."""
    return view.long_run.cycles[0].period if view.long_run and view.long_run.cycles else _endemic(view).period


def _averted(view: View, total: str) -> Any:
    averted = summarise(view.run).averted_since(summarise(view.baseline or view.run), total)
    return None if averted is None else averted * view.units.people


def _known(prevalence: Any) -> Any:
    """Return a prevalence, which must not be None."""
    if prevalence is None:
        raise UnknownPrevalence("the prevalence is not known at these settings")
    return prevalence


def _at(view: View, name: str, time: float) -> Any:
    """What a run has at one time."""
    run, people = simulate(view.scenario, [time]), view.units.people
    rates = {"infections": run.new_infections, "deaths": run.disease_deaths, "infected": run.infected * view.units.time}
    if name in rates:
        return rates[name][0] * people / view.units.time
    if name in ("prevalence", "rt"):
        return 100 * _known(run.prevalence)[0] if name == "prevalence" else run.effective_r[0]
    return run[name][0] * (people if name == "N" or view.model.dynamics.members(name) else 1)


@kept_with_first
def _died_out(_model: Model, scenario: Scenario, runs: int, seed: int, size: float | None) -> float:
    return 100 * float(stochastic(scenario, runs, seed, size=size).extinct[-1])


def _major_outbreak(view: View) -> Any:
    chance = major_outbreak(Events(view.scenario, np.array([0, view.scenario.t_end]), view.link.chance_size))
    return None if chance is None else 100 * chance


def _first_hopf_point(view: View, parameter: str) -> float:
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
    "peak_prevalence": lambda view: 100 * highest(view.run.t, _known(view.run.prevalence))[1],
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
_FAMILIES: dict[str, Callable[[View, str], Any]] = {
    "endemic": lambda view, state: _endemic(view).state[state] * view.units.people,
    "final": lambda view, state: view.run[state][-1] * view.units.people,
    "threshold": lambda view, name: goal_seek(view.scenario, name).values[0],
    "hopf": _first_hopf_point,
}
_RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "=": lambda a, b: a == b if isinstance(a, str) or isinstance(b, str) else abs(a - b) <= 1e-9 * abs(b),
}
_NAME = r"[\w.@]+(?:\[[\w,]+\][\d.@]*)?"
_CLAIM = re.compile(rf"\s*({_NAME})\s*(<=|>=|<|>|=)\s*('[^']*'|{_NAME}|[\w.@+-]+)\s*")

# The facts that depend on a link's settings other than the values of the model.
_TOTALS_AND_EXTREMES = {"peak", "peak_time", "lowest", "infections", "deaths", "infections_averted", "deaths_averted"}
_OVER_THE_HORIZON = {*_TOTALS_AND_EXTREMES, "final", "peak_prevalence", "died_out"}
_IN_CHART_UNITS = {*_TOTALS_AND_EXTREMES, "final", "endemic", "period", "stopped_at"}


def conditions_of(claim: str) -> list[str]:
    """Return the link settings, such as the horizon, that change a claim's facts although the model stays the same."""
    match = _CLAIM.fullmatch(claim)
    names = [match[1], match[3]] if match else []
    kinds = {name.partition(".")[0] for name in names if AT not in name}
    conditions = []
    if kinds & _OVER_THE_HORIZON:
        conditions.append("t_end")
    if kinds & _IN_CHART_UNITS or any(AT in name for name in names):
        conditions += ["units", "dim.omega", "dim.D"]
    if kinds & {"died_out", "major_outbreak"}:
        conditions.append("chance.size")
    if "died_out" in kinds:
        conditions += ["runs", "seed"]
    return conditions


def awaits_long_run(claim: str, view: View) -> bool:
    """Say whether a claim is about the long run, and that is still being followed or could not be decided."""
    match = _CLAIM.fullmatch(claim)
    if not match or not {match[1], match[3]} & {"outcome", "period", "stopped_at"}:
        return False
    return view.long_run is None or view.long_run.outcome == "undecided"


def fact(name: str, before: View, view: View) -> Fact:
    """A fact about `view`, or about the step's start if its name begins with "before."."""
    if name.startswith("before."):
        return fact(name.removeprefix("before."), before, before)
    family, _, member = name.partition(".")
    if name in settings_named(view.model) or (name in view.model.settings and name not in _FACTS):
        return view.scenario[settings_named(view.model).get(name, name)]
    stem, at, time = name.partition(AT)
    if at and stem in settings_named(view.model):
        values = view.scenario.values_at(parse_number(time))
        return values[view.model.parameters.index(view.model.parameter(stem.removeprefix(PARAMETER_PREFIX)))]
    if not at and name not in _FACTS and family not in _FAMILIES:
        known = ", ".join([*_FACTS, *(f"{each}.<name>" for each in _FAMILIES)])
        raise InputError(f"{quoted(name)} is not a setting of {view.model.name} or one of {known}")
    try:
        if at:
            found = _at(view, stem, parse_number(time))
        else:
            found = _FACTS[name](view) if name in _FACTS else _FAMILIES[family](view, member)
    except (AttributeError, LookupError, TypeError):  # such as the period of a state without waves
        found = None
    if found is None:
        raise InputError(f"{quoted(name)} has no value at these settings")
    return found


def fill(text: str, before: View, view: View) -> str:
    """Replace each {name} with its fact."""

    def written(match: re.Match[str]) -> str:
        name, percent_sign = match.groups()
        try:
            value = fact(name, before, view)
        except UnknownPrevalence:
            return "(not known)"
        if not isinstance(value, str):
            value = beside(value, 1) if "r0" in name else readable(value)
        return value + percent_sign

    return re.sub(rf"\{{({_NAME})\}}(%?)", written, text)


def is_true(claim: str, before: View, view: View) -> bool:
    """Test a claim such as "r0 < 1", "peak > before.peak" or "outcome = 'waves'"."""
    if not (match := _CLAIM.fullmatch(claim)):
        raise InputError(f"{quoted(claim)} is not a claim of the form “r0 < 1”")
    name, relation, other = match.groups()
    try:
        right: Fact = other[1:-1] if other.startswith("'") else float(other)
    except ValueError:
        right = fact(other, before, view)
    try:
        return bool(_RELATIONS[relation](fact(name, before, view), right))
    except TypeError:
        raise InputError(f"{quoted(claim)} compares words with a number") from None
