"""Carry the pinned scenarios over to the calendar and the population of a fit that is taken up.

Pins share the page's calendar and are compared with the live scenario in people, and a fit changes both. They can be
added or removed while a fit's report is on screen, so the report's button holds a compound edit, `MOVE_PINS`, which is
expanded only when it is pressed. It must come before the edits that change the calendar.
"""

from dataclasses import replace

from hivdash.analysis.runs.simulate import simulate
from hivdash.errors import InputError, TimeLimitError
from hivdash.fitting.population import resized
from hivdash.fitting.results import Fit
from hivdash.models.scenario import Calendar, Scenario
from hivdash.numbers import exact, parse_number, rounded
from hivdash.web.state.fitted_links import Edits, link_values
from hivdash.web.state.link_names import as_link
from hivdash.web.state.link_state import LinkState

MOVE_PINS = "data.pins"
_LARGEST = 1e30


def edit_for(fit: Fit) -> Edits:
    """Return the compound edit for a fit. Its text is “population”, or “population;first year;years per unit”."""
    numbers = [fit.scenario.population_at_start]
    if calendar := fit.record.calendar:
        numbers += [calendar.first_year, calendar.years_per_unit]
    return {MOVE_PINS: ";".join(map(exact, numbers))}


def _state_at(scenario: Scenario, time: float) -> tuple[float, ...]:
    """Return the state that a scenario's run has at a time, or its start if the run does not get there."""
    if time <= 0:
        return scenario.start
    try:
        run = simulate(replace(scenario, t_end=time), 2)
    except TimeLimitError:
        raise
    except InputError:
        return scenario.start
    return scenario.start if run.stopped_at is not None else tuple(run.states[-1].clip(0).tolist())


def _on_calendar(pin: Scenario, old: Calendar, new: Calendar) -> Scenario:
    """Return a pin whose timed changes and dates stay in their years, and which starts where its run has got to."""
    if (old.first_year, old.years_per_unit) == (new.first_year, new.years_per_unit):
        return pin
    model = pin.model
    new_origin = (new.first_year - old.first_year) / old.years_per_unit

    def moved(time: float) -> float:
        return max(rounded((time - new_origin) * old.years_per_unit / new.years_per_unit, 9), 0.0)

    changes = tuple(change._replace(time=moved(change.time)) for change in pin.changes if change.time > new_origin)
    values = tuple(
        moved(value) if name in model.presentation.dates else value
        for name, value in zip(model.parameter_names, pin.values_at(new_origin), strict=True)
    )
    return replace(pin, values=values, start=_state_at(pin, new_origin), changes=changes)


def expanded(link: LinkState, text: str) -> Edits:
    """Return the plain edits that `MOVE_PINS` stands for. Pins that already count real people keep their size."""
    population, *calendar = numbers = [parse_number(part) for part in text.split(";")]
    if len(numbers) not in (1, 3) or not 0 <= population < _LARGEST or (calendar and calendar[1] <= 0):
        raise InputError("is damaged, so the pins stay as they were")
    old_calendar = link.scenario_on_calendar.calendar
    are_in_people = bool(link.options.data and link.options.data.is_in_people)
    edits: Edits = {}
    for slot, pin in link.pins.items():
        carried = pin
        if calendar and old_calendar:
            carried = _on_calendar(pin, old_calendar, Calendar(calendar[0], calendar[1]))
        if not are_in_people and population and carried.population_at_start > 0:
            carried = resized(carried, rounded(population / carried.population_at_start, 7))
        if carried != pin:
            edits |= dict.fromkeys(as_link(link.model, pin.changed, f"{slot}.")) | link_values(carried, f"{slot}.")
    return edits
