"""The link settings that choose what is shown, as opposed to the scenario's numbers.

Names and defaults here are public: a link that leaves a setting out must keep its meaning.
"""

import re
from dataclasses import replace
from functools import partial

from hivdash.analysis.chance.events import SIZE
from hivdash.analysis.chance.stochastic import MOST_RUNS, USUAL_RUNS
from hivdash.analysis.checks.printed_figures import checkable, is_formula, printed_number, r0_name
from hivdash.analysis.checks.printed_formula import LONGEST_FORMULA, printed_formula
from hivdash.analysis.whatif.uncertainty import MAX_SAMPLES, MIN_SAMPLES, OUTPUTS
from hivdash.caches import kept_with_first
from hivdash.control.levers import usual_levers
from hivdash.control.problems import COST, HORIZON
from hivdash.control.strategies import EFFECTS
from hivdash.errors import InputError, SettingError
from hivdash.fitting.choices import FITTED, MOST_SERIES
from hivdash.fitting.measures import measures
from hivdash.fitting.noise import ERRORS
from hivdash.fitting.periods import PERIODS
from hivdash.fitting.problem import LIFETIME, POPULATION
from hivdash.formats.distributions import read_distribution
from hivdash.models.distributions import Distribution
from hivdash.models.groups import split_list, stem_of
from hivdash.models.in_time.changes import AT
from hivdash.models.model import Model
from hivdash.models.names import start_setting
from hivdash.models.presentation import LAST_YEAR
from hivdash.models.quantities import Parameter
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.models.valid_range import NumberField
from hivdash.numbers import exact, parse_number
from hivdash.papers.dimensional import DIMENSIONAL
from hivdash.papers.index import paper_of
from hivdash.tables.days import ORDERS
from hivdash.tables.times import UNITS, time_written
from hivdash.web.state import fitted_data
from hivdash.web.state.option_kinds import Option, between, choice, number, some_of, whole, words
from hivdash.web.state.tab_names import PARTS, TABS

_LARGEST = 1e30
RATES_AND_TOTALS = ("infections", "rt", "deaths", "total_infections", "total_deaths")
SLOTS = ("fit", *(f"fit{number}" for number in range(2, MOST_SERIES + 1)))  # one for each series
_OF_THE_LAYOUT = ("row", "time", "value", "groups", "unit")
FILE_CHOICES = ("file", "sheet", "group", "place", "series", "decimal", "repeats", "dates", "limit", *_OF_THE_LAYOUT)
OF_A_SERIES = ("measure", "errors", "reporting")
OF_A_LEVER = ("low", "high", "cost", "free")  # for all the levers, or as low.u1 for one
PINS = ("pin1", "pin2", "pin3", "pin4")
MAX_SWEEP, MAX_STARTS, MAX_NAME = 8, 6, 40


def _number_list(text: str) -> tuple[float, ...]:
    parts = re.split(r";|,\s+", text) if re.search(r";|,\s", text) else text.split()
    if len(parts) == 1 and (parts[0].count(",") > 1 or {",", "."} <= set(parts[0])):
        parts = parts[0].split(",")
    values = tuple(dict.fromkeys(parse_number(part) for part in parts if part.strip()))
    if not 1 <= len(values) <= MAX_SWEEP:
        raise InputError(f"needs 1 to {MAX_SWEEP} values, separated by semicolons")
    return values


def _first_year(text: str) -> float | None:
    return None if text.strip() in ("", "none") else between(0, LAST_YEAR, None).read(text)


def _as_printed(model: Model, name: str, text: str) -> str:
    if name == r0_name(model) and is_formula(text[:LONGEST_FORMULA]):
        printed_formula(model, text)
    else:
        printed_number(words(60).read(text))
    return text.strip()


def _distribution(parameter: Parameter, text: str) -> Distribution:
    return read_distribution(text).check(parameter.minimum, parameter.maximum)


def _starts(model: Model) -> Option:
    def read(text: str) -> tuple[tuple[float, ...], ...]:
        starts = tuple(tuple(map(parse_number, start.split(":"))) for start in text.split(";"))
        if len(starts) > MAX_STARTS or any(len(start) != len(model.states) for start in starts):
            raise InputError(f"needs up to {MAX_STARTS} starts, each written {':'.join(model.state_names)}")
        for start in starts:
            try:
                Scenario.of(model).change({f"init.{name}": x for name, x in zip(model.state_names, start, strict=True)})
            except SettingError as error:
                raise InputError(str(error)) from None
        return starts

    return Option((), read, lambda starts: ";".join(":".join(map(exact, start)) for start in starts))


def _number_in(field: NumberField) -> Option:
    return number(field.valid_range, field.default)


def _control_options(model: Model) -> dict[str, Option]:
    if Capability.CONTROL.refusal(model):
        return {}
    of_a_lever = dict.fromkeys(OF_A_LEVER, between(-_LARGEST, _LARGEST, None)) | {"cost": number(COST, None)}
    options = {
        "lever": some_of(model.parameter_names, usual_levers(model)),
        **of_a_lever,
        **{f"{key}.{name}": option for name in model.parameter_names for key, option in of_a_lever.items()},
        "free": between(-_LARGEST, _LARGEST, 0),
        "T": number(HORIZON, model.control.horizon),
        "control.discount": between(0, 100, 0),
        "control.effect": choice(EFFECTS, EFFECTS[0]),
    }
    if own := paper_of(model).control:
        options |= {name: _number_in(setting) for name, setting in own.settings.items()}
        return options | {"problem": choice(("paper", "planner"), "paper")}
    return options | {"problem": choice(("planner",), "planner")}


def _moment(text: str) -> float | str:
    """A date stays as it was typed."""
    is_a_date = time_written(words(60).read(text))[1]
    return text.strip() if is_a_date else between(-_LARGEST, _LARGEST, None).read(text)


def _as_typed(value: float | str) -> str:
    return value if isinstance(value, str) else exact(value)


_MOMENT = Option(None, _moment, _as_typed)


def _or_fitted(option: Option) -> Option:
    return Option(None, lambda text: FITTED if text.strip().lower() == FITTED else option.read(text), _as_typed)


def _fit_options(model: Model) -> dict[str, Option]:
    def free(text: str) -> tuple[str, ...]:
        listed = [] if text == "none" else split_list(words(3000).read(text))
        names = tuple(dict.fromkeys(start_setting(name.strip()) for name in listed))
        for name in names:
            choice([*model.parameter_names, *(f"init.{each}" for each in model.state_names)], None).read(
                name.partition(AT)[0]
            )
        return names

    of_a_series = {
        "measure": choice(measures(model), None),
        "file": whole(1, len(SLOTS), None),
        **dict.fromkeys(("sheet", "group", "place", "series"), words(300)),
        "decimal": choice((".", ","), None),
        "repeats": choice(("refuse", "keep"), None),
        "row": whole(0, 10**6, None),
        **dict.fromkeys(("time", "value", "groups"), whole(1, 2000, None)),
        "unit": choice(UNITS, None),
        "dates": choice(ORDERS, None),
        "limit": between(1e-30, _LARGEST, None),
        "errors": choice(ERRORS, None),
        "reporting": _or_fitted(between(1e-9, 1, None)),
    }
    return {f"{slot}.{key}": option for slot in SLOTS for key, option in of_a_series.items()} | {
        "fit.free": replace(some_of((), None), read=free),
        "fit.widen": some_of((*model.parameter_names, "lifetime"), ()),
        "fit.population": number(POPULATION, None),
        "fit.lifetime": number(LIFETIME, None),
        **dict.fromkeys(("fit.from", "fit.to"), _MOMENT),
        "fit.origin": _or_fitted(_MOMENT),
        "fit.periods": choice(PERIODS, None),
        "fit.totals": choice(("increases", "values"), None),
        "fit.intervals": choice(("widened", "plain"), "widened"),
        "fit.per": choice(("period", "year"), None),
        "data": Option(None, partial(fitted_data.read, model), fitted_data.write),
    }


@kept_with_first
def options_of(model: Model) -> dict[str, Option]:
    parameters, key, states = (
        model.parameter_names,
        model.presentation.key_parameters,
        (*model.dynamics.totals, *model.state_names, "N"),
    )
    outputs = tuple(output.name for output in model.dynamics.outputs)
    infected, live = (
        model.infection.focus_name,
        [name for name in states if stem_of(name) in model.equations.non_accumulator_compartments],
    )
    first, second, *_ = *dict.fromkeys([*key, *parameters]), None, None
    options = {
        "tab": choice(TABS, "explore"),
        "part": choice([part for parts in PARTS.values() for part in parts], None),
        "mode": choice(("page", "projector", "embed"), "page"),
        "sliders": some_of(parameters, key),
        "play": choice(parameters, first),
        "lesson": words(80),
        "step": whole(1, 99, 1),
        "guess": whole(0, 9, None),
        "scale": choice(("linear", "log"), "linear"),
        "year": Option(
            model.presentation.first_year, _first_year, lambda year: "none" if year is None else exact(year)
        ),
        "measure": choice(RATES_AND_TOTALS, "infections"),
        "x": choice(states, model.presentation.phase_pair[0]),
        "y": choice(states, model.presentation.phase_pair[1]),
        "chance": whole(0, 1, 0),
        "chance.size": number(SIZE, None),
        "chance.state": choice(states, None),
        "runs": whole(1, MOST_RUNS, USUAL_RUNS),
        "more": whole(0, 1, 0),
        "fan": whole(0, 1, 0),
        "starts": _starts(model),
        "vary": choice(parameters, first),
        "from": between(-_LARGEST, _LARGEST, None),
        "to": between(-_LARGEST, _LARGEST, None),
        "vary.state": choice(live, infected),
        "vary.axis": choice(("parameter", "r0"), "parameter"),
        "map.x": choice(parameters, first),
        "map.y": choice(parameters, second),
        "map.colour": choice(("outcome", "prevalence", "r0"), "outcome"),
        "sweep": choice(parameters, first),
        "sweep.values": Option(None, _number_list, lambda values: ";".join(map(exact, values))),
        "sweep.state": choice(states, infected),
        "goal": choice(parameters, first),
        "goal.target": choice(("r0", "prevalence"), "r0"),
        "goal.percent": between(0, 99.999, 5),
        "spread": between(0, 99, 20),
        **{f"range.{each.name}": Option(None, partial(_distribution, each)) for each in model.parameters},
        "samples": whole(MIN_SAMPLES, MAX_SAMPLES, 500),
        "seed": whole(0, 2**32 - 1, 1),
        "prcc": choice(OUTPUTS, "peak"),
        "band": choice(states, infected),
        **_fit_options(model),
        **{f"claim.{name}": Option(None, partial(_as_printed, model, name)) for name in checkable(model)},
        "outputs": some_of(outputs, outputs[:4]),
        **dict.fromkeys(PINS, words(MAX_NAME)),
    }
    if model.dynamics.indices_of_states:
        options["split"] = choice([index.names[0] for index in model.dynamics.indices_of_states], None)
    if paper_of(model).has_dimensional_form:
        options["units"] = choice(("model", "people"), "model")
        options |= {f"dim.{name}": _number_in(DIMENSIONAL[name]) for name in ("omega", "D")}
    return options | _control_options(model)
