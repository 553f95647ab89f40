"""Timed changes as a user makes them: by a preset, as a percentage, or beyond the horizon."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from hivdash.errors import InputError
from hivdash.models.in_time.changes import AT, timed
from hivdash.models.presentation import Preset
from hivdash.numbers import exact, parse_number, rounded
from hivdash.web.state.link_names import as_link
from hivdash.web.state.view import View

POLICY = "apply.policy"  # the edit that applies a preset, by its place among the model's
CHOSEN_HORIZON = "t_end.chosen"  # the edit that gives the horizon as it was before any timed change extended it
_PERCENT = re.compile(r"\s*([-+−–]?)(.*)%\s*")
_AFTERMATH = 0.5  # how long the charts run on after a change, as a share of the time before it


def is_policy(preset: Preset) -> bool:
    """One that has only timed changes says nothing of the values before them, and so leaves those alone."""
    return all(AT in name for name in preset.settings)


def typed_value(text: str, before: float) -> str:
    """A value, or a change such as −30% from the value before it."""
    if not (match := _PERCENT.fullmatch(text)):
        return text
    percent = parse_number(match[2])
    if not match[1] or percent < 0:
        raise InputError(f"needs a sign: −{abs(percent):g}% is a cut, and +{abs(percent):g}% a rise")
    return exact(rounded(before * (1 + (percent if match[1] == "+" else -percent) / 100), 7))


def horizon_for(view: View, times: Iterable[float], within: float = 1.0) -> dict[str, str | None]:
    """The edit that shows what follows some new changes, if the last comes after this share of the horizon."""
    if (last := max(times, default=0.0)) <= within * view.scenario.t_end:
        return {}
    units = view.units
    step = 10.0 ** math.floor(math.log10(units.clock(last) - units.clock(0.0))) / 2
    end = units.from_clock(step * math.ceil(units.clock(last * (1 + _AFTERMATH)) / step))
    return {"t_end": exact(min(end, view.model.settings["t_end"].maximum))}


def with_horizon_shrunk(before: View, edited: View, chosen: str) -> View:
    """Take back an extension of the horizon, as far as possible, once a timed change has been moved or removed.

    `chosen` is the horizon before it was extended, or "" for the model's own; see assets/scripts/memory.js.
    """
    times = {change.time for change in edited.scenario.changes}
    if times >= {change.time for change in before.scenario.changes}:
        return edited
    unextended = edited.scenario.change(t_end=parse_number(chosen) if chosen else edited.model.dynamics.t_end)
    needed = horizon_for(edited.with_scenario(unextended), times).get("t_end")
    horizon = min(float(needed or unextended.t_end), edited.scenario.t_end)
    return edited.with_scenario(replace(edited.scenario, t_end=horizon))


def applied(view: View, place: str) -> dict[str, str | None]:
    """A policy's changes on top of the present values, on the dates that they have in the model's own calendar."""
    model, units = view.model, view.units
    preset = {str(i): each for i, each in enumerate(model.presets) if is_policy(each)}.get(place)
    if not preset:
        raise InputError("is not one of this model's policies")
    shift = 0.0
    if model.presentation.first_year is not None and units.first_year is not None:
        shift = (model.presentation.first_year - units.first_year) / units.years
    changes, times = {}, []
    for name, value in preset.settings.items():
        setting, _, time = name.partition(AT)
        if (moved := rounded(parse_number(time) + shift, 10)) < 0:
            raise InputError(f"“{preset.label}” begins before the first year, {units.first_year:g}")
        changes[timed(setting, moved)] = value
        times.append(moved)
    # A horizon that ends just after the change would show nothing of it.
    return {**as_link(model, changes), **horizon_for(view, times, within=0.9)}
