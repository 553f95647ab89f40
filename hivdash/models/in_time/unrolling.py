"""Rewrites a scenario that has timed changes as one without them, in which each changed parameter depends on t.

If beta changes at time 10, it becomes the definition beta = if(t >= beta_from_1, beta_1, beta_0). Runs and exports then
need no code of their own for changes. The times and values are parameters, so moving them compiles nothing.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from hivdash.caches import kept_with_first
from hivdash.errors import WorkLimitError
from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.expression import (
    RESERVED,
    TIME,
    ZERO,
    Expr,
    conditional,
    name,
    node,
    subexpressions,
    substitute,
)
from hivdash.models.in_time.changes import Change
from hivdash.models.model import Model
from hivdash.models.quantities import LARGEST_VALUE, Parameter
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario
from hivdash.models.variants import Definitions, with_rates

_MOST_DELAY_LENGTHS = 64


class _Stage(NamedTuple):
    """The new parameters for one of a changed parameter's values, and for the time from which that holds."""

    value: Expr
    begin: Expr  # unused in the first stage


def _by_stage(stages: list[_Stage], formulas: list[Expr]) -> Expr:
    """Return the formula in time that equals each of the given formulas during its stage."""
    piecewise = formulas[0]
    for stage, formula in zip(stages[1:], formulas[1:], strict=True):
        piecewise = conditional(TIME, ">=", stage.begin, formula, piecewise)
    return piecewise


class _Staging:
    """Rewrites the formulas that must not depend on the time, which are the delays and the initial values."""

    def __init__(self, model: Model, names: Names, stages: Mapping[Expr, list[_Stage]]) -> None:
        self._model = model
        self._stages = stages
        self.definitions = Definitions(names)
        for label, formula in model.dynamics.definitions.items():
            self.definitions.formulas[label] = self.with_staged_delays(formula)

    def at(self, formula: Expr, values: dict[Expr, Expr]) -> Expr:
        """Return a formula with each changed parameter replaced by its value in one stage."""
        return self.definitions.varied(formula, tuple(values.items()), "then", lambda _: values)

    def _past(self, value: Expr, delay: Expr, changed: list[Expr], chosen: dict[Expr, Expr]) -> Expr:
        """Return a past value that has a constant delay for each combination of the `changed` parameters' stages."""
        if not changed:
            return node("past", [value, self.at(delay, chosen)])
        parameter, *others = changed
        stages = self._stages[parameter]
        pasts = [self._past(value, delay, others, chosen | {parameter: stage.value}) for stage in stages]
        return _by_stage(stages, pasts)

    def with_staged_delays(self, formula: Expr) -> Expr:
        """Return a formula in which each delay that changes has become a choice among constant delays."""
        replacements = {}
        for part in subexpressions([formula]):
            if part.op != "past":
                continue
            value, delay = part.args
            changed = [x for x in subexpressions([self._model.equations.inline(delay)]) if x in self._stages]
            if math.prod(len(self._stages[parameter]) for parameter in changed) > _MOST_DELAY_LENGTHS:
                raise WorkLimitError(
                    f"the timed changes give one delay more than {_MOST_DELAY_LENGTHS} lengths; remove some"
                )
            replacements[part] = self._past(value, delay, changed, {})
        return substitute([formula], replacements)[0]


@kept_with_first
def _model_held_at_start(model: Model) -> Model:
    def at_zero(formula: Expr) -> Expr:
        return substitute([formula], {TIME: ZERO})[0]

    if not (model.equations.is_timed or model.dynamics.events):
        return model
    definitions = FrozenMapping[str, Expr]({label: at_zero(x) for label, x in model.dynamics.definitions.items()})
    return replace(model, dynamics=replace(with_rates(model.dynamics, at_zero), definitions=definitions, events=()))


def held_at_start(scenario: Scenario) -> Scenario:
    """Return the scenario with its rates held as they are at time 0, and without events or changes."""
    return replace(scenario, model=_model_held_at_start(scenario.model), changes=())


def _time_parameter(model: Model, label: str) -> Parameter:
    return Parameter(
        name=label,
        symbol=label,
        label="",
        unit=model.presentation.time_unit,
        help="",
        default=0,
        slider=(0, model.dynamics.t_end),
        maximum=LARGEST_VALUE,
    )


def _staged_parameters(model: Model, stages: Mapping[Expr, list[_Stage]]) -> tuple[Parameter, ...]:
    """Return the parameters with each first stage in its original's place, and then each later value and its time."""
    parameters = list(model.parameters)
    for parameter, (first, *later) in stages.items():
        position = model.parameter_names.index(parameter.value)
        original = parameters[position]
        parameters[position] = replace(original, name=first.value.value, symbol=first.value.value)
        for value, begin in later:
            parameters += [replace(original, name=value.value, symbol=value.value), _time_parameter(model, begin.value)]
    return tuple(parameters)


@kept_with_first
def _unrolled_model(model: Model, change_counts: tuple[tuple[str, int], ...]) -> Model:
    """Return the model in which each of some parameters changes a given number of times."""
    names = Names(model.dynamics.all_names, RESERVED)
    stages = {
        name(label): [
            _Stage(name(names.fresh(f"{label}_{i}")), name(names.fresh(f"{label}_from_{i}"))) for i in range(count + 1)
        ]
        for label, count in change_counts
    }
    first_values = {parameter: its_stages[0].value for parameter, its_stages in stages.items()}
    in_time = {
        parameter.value: _by_stage(its_stages, [stage.value for stage in its_stages])
        for parameter, its_stages in stages.items()
    }
    staging = _Staging(model, names, stages)
    dynamics = with_rates(model.dynamics, staging.with_staged_delays)
    starts = {state: staging.at(formula, first_values) for state, formula in model.dynamics.starts.items()}
    dynamics = replace(
        dynamics,
        parameters=_staged_parameters(model, stages),
        definitions=FrozenMapping({**in_time, **staging.definitions.formulas}),
        starts=FrozenMapping(starts),
    )

    def renamed(labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(first_values.get(symbol, symbol).value for symbol in map(name, labels))

    presentation = replace(
        model.presentation,
        key_parameters=renamed(model.presentation.key_parameters),
        fit_parameters=renamed(model.presentation.fit_parameters),
        dates=renamed(model.presentation.dates),
        presets=(),
    )
    control = replace(model.control, levers=())
    return replace(model, dynamics=dynamics, control=control, presentation=presentation, closed_form=None, text="")


def positions_of_changes(scenario: Scenario) -> dict[Change, int]:
    """Return the position of each change's value among the unrolled scenario's values. Its time comes next."""
    names = scenario.model.parameter_names
    changes = sorted(scenario.changes, key=lambda change: names.index(change.parameter))
    return {change: len(names) + 2 * i for i, change in enumerate(changes)}


def unrolled(scenario: Scenario) -> Scenario:
    """Return a scenario without timed changes that has the same run."""
    if not scenario.changes:
        return scenario
    changes = list(positions_of_changes(scenario))
    model = _unrolled_model(scenario.model, tuple(Counter(change.parameter for change in changes).items()))
    added_values = [number for change in changes for number in (change.value, change.time)]
    return Scenario(model, (*scenario.values, *added_values), scenario.start, scenario.t_end)
