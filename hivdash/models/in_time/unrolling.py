"""A scenario with timed changes, as one without them: each changed parameter becomes a definition in time.

Runs and exports then need nothing of their own for changes. Times and values stay parameters, so moving
them compiles nothing.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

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

Stages = list[tuple[Expr, Expr]]  # each value with the time from which it holds; the first one's is unused
_MOST_DELAYS = 64


def _by_stage(stages: Stages, formulas: list[Expr]) -> Expr:
    chosen = formulas[0]
    for (_, time), formula in zip(stages[1:], formulas[1:], strict=True):
        chosen = conditional(TIME, ">=", time, formula, chosen)
    return chosen


class _Staging:
    """Rewrites the formulas that must not change in time, which are delays and starts."""

    def __init__(self, model: Model, names: Names, staged: Mapping[Expr, Stages]) -> None:
        self.model, self.staged, self.definitions = model, staged, Definitions(names)
        self.first = {x: stages[0][0] for x, stages in staged.items()}
        for label, formula in model.dynamics.definitions.items():
            self.definitions.formulas[label] = self.with_staged_delays(formula)

    def at(self, formula: Expr, values: dict[Expr, Expr]) -> Expr:
        """With the changed parameters at some of their stages."""
        return self.definitions.varied(formula, tuple(values.items()), "then", lambda _: values)

    def _past(self, value: Expr, delay: Expr, changed: list[Expr], chosen: dict[Expr, Expr]) -> Expr:
        """Each stage looks back by a delay of its own."""
        if not changed:
            return node("past", [value, self.at(delay, chosen)])
        stages = self.staged[changed[0]]
        return _by_stage(stages, [self._past(value, delay, changed[1:], chosen | {changed[0]: x}) for x, _ in stages])

    def with_staged_delays(self, formula: Expr) -> Expr:
        pasts = {}
        for x in (x for x in subexpressions([formula]) if x.op == "past"):
            changed = [each for each in subexpressions([self.model.equations.inline(x.args[1])]) if each in self.staged]
            if math.prod(len(self.staged[each]) for each in changed) > _MOST_DELAYS:
                raise WorkLimitError(f"the timed changes give one delay more than {_MOST_DELAYS} lengths; remove some")
            pasts[x] = self._past(x.args[0], x.args[1], changed, {})
        return substitute([formula], pasts)[0]


@kept_with_first
def _frozen(model: Model) -> Model:
    def at_zero(formula: Expr) -> Expr:
        return substitute([formula], {TIME: ZERO})[0]

    if not (model.equations.is_timed or model.dynamics.events):
        return model
    definitions = FrozenMapping[str, Expr]({label: at_zero(x) for label, x in model.dynamics.definitions.items()})
    return replace(model, dynamics=replace(with_rates(model.dynamics, at_zero), definitions=definitions, events=()))


def held_at_start(scenario: Scenario) -> Scenario:
    """With the rates held as they are at time 0, and no events."""
    return replace(scenario, model=_frozen(scenario.model), changes=())


@kept_with_first
def _unrolled_model(model: Model, counts: tuple[tuple[str, int], ...]) -> Model:
    names, staged = Names(model.dynamics.all_names, RESERVED), dict[Expr, Stages]()
    parameters, added = list(model.parameters), list[Parameter]()
    for label, count in counts:
        place = model.parameter_names.index(label)
        original, stages = parameters[place], staged.setdefault(name(label), [])
        for i in range(count + 1):
            value, time = names.fresh(f"{label}_{i}"), names.fresh(f"{label}_from_{i}")
            stage = replace(original, name=value, symbol=value)
            stages.append((name(value), name(time)))
            if i:
                when = Parameter(
                    time,
                    time,
                    "",
                    model.presentation.time_unit,
                    "",
                    0,
                    (0, model.dynamics.t_end),
                    maximum=LARGEST_VALUE,
                )
                added += [stage, when]
            else:
                parameters[place] = stage
    staging = _Staging(model, names, staged)

    def renamed(labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(staging.first.get(name(each), name(each)).value for each in labels)

    definitions = {x.value: _by_stage(stages, [value for value, _ in stages]) for x, stages in staged.items()}
    in_stages = with_rates(model.dynamics, staging.with_staged_delays)
    starts = {state: staging.at(formula, staging.first) for state, formula in model.dynamics.starts.items()}
    dynamics = replace(
        in_stages,
        parameters=(*parameters, *added),
        definitions=FrozenMapping({**definitions, **staging.definitions.formulas}),
        starts=FrozenMapping(starts),
    )
    presentation = replace(
        model.presentation,
        key_parameters=renamed(model.presentation.key_parameters),
        fit_parameters=renamed(model.presentation.fit_parameters),
        presets=(),
    )
    control = replace(model.control, levers=())
    return replace(model, dynamics=dynamics, control=control, presentation=presentation, closed_form=None, text="")


def places_of_changes(scenario: Scenario) -> dict[Change, int]:
    """Where each change's value stands among the unrolled values. Its time comes next."""
    names = scenario.model.parameter_names
    ordered = sorted(scenario.changes, key=lambda each: names.index(each.parameter))
    return {each: len(names) + 2 * i for i, each in enumerate(ordered)}


def unrolled(scenario: Scenario) -> Scenario:
    if not scenario.changes:
        return scenario
    ordered = places_of_changes(scenario)
    model = _unrolled_model(scenario.model, tuple(Counter(each.parameter for each in ordered).items()))
    added = (number for each in ordered for number in (each.value, each.time))
    return Scenario(model, (*scenario.values, *added), scenario.start, scenario.t_end)
