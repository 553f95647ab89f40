"""A scenario with timed changes, as one without them: each changed parameter becomes a definition in time.

Runs and exports then need nothing of their own for changes. Times and values stay parameters, so moving
them compiles nothing.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from hivdash.caches import kept_with_first
from hivdash.immutable import FrozenMapping
from hivdash.models.declaration import LARGEST_VALUE, Model, Parameter
from hivdash.models.formulas.expression import RESERVED, TIME, ZERO, Expr, conditional, name, node, parts, substitute
from hivdash.models.in_time.changes import Change
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario

Stages = list[tuple[Expr, Expr]]  # each value with the time from which it holds; the first one's is unused


def _by_stage(stages: Stages, formulas: list[Expr]) -> Expr:
    chosen = formulas[0]
    for (_, time), formula in zip(stages[1:], formulas[1:], strict=True):
        chosen = conditional(TIME, ">=", time, formula, chosen)
    return chosen


def _past(value: Expr, delay: Expr, staged: Mapping[Expr, Stages]) -> Expr:
    """A delay must be constant, so each stage looks back by a delay of its own."""
    if not (changed := next((x for x in parts([delay]) if x in staged), None)):
        return node("past", [value, delay])
    delays = (substitute([delay], {changed: each})[0] for each, _ in staged[changed])
    return _by_stage(staged[changed], [_past(value, each, staged) for each in delays])


def _rewritten(model: Model, rewrite: Callable[[Expr], Expr]) -> Model:
    return replace(
        model,
        definitions=FrozenMapping({label: rewrite(x) for label, x in model.definitions.items()}),
        written_equations=FrozenMapping({state: rewrite(x) for state, x in model.written_equations.items()}),
        written_flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in model.written_flows),
        flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in model.flows),
    )


@kept_with_first
def _frozen(model: Model) -> Model:
    return _rewritten(model, lambda x: substitute([x], {TIME: ZERO})[0]) if model.equations.is_timed else model


def at_first(scenario: Scenario) -> Scenario:
    """With the rates held as they are at time 0."""
    return replace(scenario, model=_frozen(scenario.model), changes=())


@kept_with_first
def _unrolled_model(model: Model, counts: tuple[tuple[str, int], ...]) -> Model:
    names, staged = Names(model.all_names, RESERVED), dict[Expr, Stages]()
    parameters, added = list(model.parameters), list[Parameter]()
    for label, count in counts:
        place = model.parameter_names.index(label)
        original, stages = parameters[place], staged.setdefault(name(label), [])
        for i in range(count + 1):
            value, time = names.fresh(f"{label}_{i}"), names.fresh(f"{label}_from_{i}")
            stage = replace(original, name=value, symbol=value)
            stages.append((name(value), name(time)))
            if i:
                when = Parameter(time, time, "", model.time_unit, "", 0, (0, model.t_end), maximum=LARGEST_VALUE)
                added += [stage, when]
            else:
                parameters[place] = stage
    first = {x: stages[0][0] for x, stages in staged.items()}

    def staged_pasts(formula: Expr) -> Expr:
        pasts = [x for x in parts([formula]) if x.op == "past"]
        return substitute([formula], {x: _past(x.args[0], model.equations.inline(x.args[1]), staged) for x in pasts})[0]

    def renamed(labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(first.get(name(each), name(each)).value for each in labels)

    definitions = {x.value: _by_stage(stages, [value for value, _ in stages]) for x, stages in staged.items()}
    model_in_stages = _rewritten(model, staged_pasts)
    return replace(
        model_in_stages,
        parameters=(*parameters, *added),
        definitions=FrozenMapping({**definitions, **model_in_stages.definitions}),
        starts=FrozenMapping({s: substitute([model.equations.inline(x)], first)[0] for s, x in model.starts.items()}),
        key_parameters=renamed(model.key_parameters),
        fit_parameters=renamed(model.fit_parameters),
        presets=(),
        levers=(),
        closed_form=None,
        text="",
    )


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
