"""The parameters that a planner may change, where the text is silent. No rate of death or progression is one."""

import re
from collections.abc import Iterable

from hivdash.caches import kept_with_first
from hivdash.formats.defaults import parameter_slider
from hivdash.models.flows import Flow
from hivdash.models.formulas.expression import ONE, Expr, evaluate, name, names_in, subexpressions
from hivdash.models.model import Model
from hivdash.models.quantities import Parameter
from hivdash.models.reading.declared import CONTROL_NAME
from hivdash.models.reading.result import DEATHS

MAX_LEVERS, _MOST_USUAL = 6, 4
_TREATED = re.compile(r"T(_?\w)?$")
_INTERVENTION = re.compile(r"(?i)treat|therap|vacc|test|screen|drug|condom|prep\b|control|quarant|isolat|campaign")


def _parameters_of(model: Model, rates: Iterable[Expr]) -> set[str]:
    return names_in(*map(model.equations.inline, rates)).intersection(model.parameter_names)


def _only_in(model: Model, flows: list[Flow]) -> set[str]:
    others = (flow.rate for flow in model.dynamics.flows if flow not in flows)
    return _parameters_of(model, (flow.rate for flow in flows)) - _parameters_of(model, others)


@kept_with_first
def rates_of_death(model: Model) -> set[str]:
    """With those that may be one, and the only way in which a pathogen or a vector dies."""
    reading = model.roles.reading
    found = _parameters_of(model, (each.rate for each in reading.exits_with(*DEATHS, "unknown")))
    for state in set(model.state_names) - set(reading.states_of("host")):
        decay = _parameters_of(model, (flow.rate for flow in model.dynamics.flows if flow.route == (state, None)))
        found |= decay if len(decay) == 1 else {each for each in decay if not CONTROL_NAME.match(each)}
    return found


def _reductions(formulas: Iterable[Expr]) -> list[Expr]:
    """Each u that is taken from 1, as in 1 − u or 1 − εu."""
    sums = (x.args for x in subexpressions(formulas) if x.op == "add" and len(x.args) == 2 and ONE in x.args)
    return [term.args[0] for terms in sums for term in terms if term.op == "neg"]


def _of_recovery(model: Model) -> set[str]:
    reading, infected = model.roles.reading, {model.state_names[i] for i in model.infected}
    healthy = set(reading.states_of("host")) - infected - {x.state for x in reading.exits_with("disease death")}
    recovering = [flow for flow in model.dynamics.flows if flow.source in infected and flow.target in healthy]
    left_out = (each.rate for each in reading.exits_with("lives on") if each.state in infected)
    progressing = (flow.rate for flow in model.dynamics.flows if flow.target in infected)
    return (_only_in(model, recovering) | _parameters_of(model, left_out)) - _parameters_of(model, progressing)


def _of_treatment(model: Model) -> set[str]:
    """The rates at which cases enter a state named T, or one where nobody dies and the only way on is back."""
    reading, cases = model.roles.reading, {model.state_names[i] for i in model.cases}
    moves = [flow for flow in model.dynamics.flows if cases.issuperset(flow.route)]
    worse = {each.state for each in reading.exits_with("disease death", "unknown")}

    def is_treatment(flow: Flow) -> bool:
        if _TREATED.match(flow.target or ""):
            return not _TREATED.match(flow.source or "")
        ways_on = {each.target for each in moves if each.source == flow.target}
        return flow.source in reading.infectious and flow.target not in worse and ways_on == {flow.source}

    return _only_in(model, list(filter(is_treatment, moves)))


def _of_protection(model: Model) -> set[str]:
    """The u of a factor 1 − u on transmission, unless the rest goes another way, as to fast progression."""
    reading = model.roles.reading
    contacts = [model.dynamics.flows[place] for place in reading.infections if place not in reading.infected_births]
    infections = [model.equations.inline(flow.rate) for flow in contacts]
    found = {x.value for x in _reductions(infections) if x.op == "name"}
    is_shared_out = {
        each for each in found if any(name(each) in x.args for x in subexpressions(infections) if x.op == "mul")
    }
    return (found & _only_in(model, contacts)) - is_shared_out


def _priced(model: Model) -> set[str]:
    """The parameters of the rates that have a term of the text's objective to themselves, as in B*v^2."""
    formula = model.equations.inline(model.control.objective.integrand) if model.control.objective else ONE
    terms = (names_in(x) for x in (formula.args if formula.op == "add" else [formula]))
    without_states = (names for names in terms if names.isdisjoint(model.state_names))
    return set().union(*without_states) & names_in(*model.equations.rhs) - {"t"}


@kept_with_first
def usual_levers(model: Model) -> tuple[str, ...]:
    """Those that the text declares, its controls, or one that plainly helps. Empty if the user must be asked."""
    if model.control.levers:
        return tuple(lever.parameter for lever in model.control.levers)
    used = names_in(*model.equations.rhs) - rates_of_death(model)
    allowed = sorted(
        (each for each in model.dynamics.main_parameters if each.name in used),
        key=lambda p: p.name not in model.presentation.key_parameters,
    )
    priced = _priced(model)
    if controls := [
        each for each in model.parameter_names if each in used and (CONTROL_NAME.match(each) or each in priced)
    ]:
        return tuple(controls[:_MOST_USUAL])
    named = {each.name for each in allowed if _INTERVENTION.search(f"{each.name} {each.label}") and _is_effort(each)}
    for kind in (_of_recovery(model), named, _of_treatment(model), _of_protection(model)):
        if chosen := next((each.name for each in allowed if each.name in kind), None):
            return (chosen,)
    return ()


def _is_effort(parameter: Parameter) -> bool:
    """A label such as “Stopping treatment” or “Progression on treatment” names an intervention, and is none."""
    return not re.search(
        r"(?i)stop|drop|fail|default|wan|loss|progress|relative|infectiv|transmi", f"{parameter.name} {parameter.label}"
    )


def usual_bounds(model: Model, parameter: Parameter) -> tuple[float, float]:
    """Its slider's, except that a control is a share, and that no factor 1 − u may turn negative."""
    low, high = parameter.slider
    has_own_range = parameter.slider != parameter_slider(parameter.default, is_fraction=False, is_delay=False)
    if CONTROL_NAME.match(parameter.name) and parameter.default <= 1 and not has_own_range:
        high = 1.0
    values = {each.name: each.default for each in model.parameters} | {parameter.name: 1.0}
    for taken in _reductions(model.equations.rhs):
        is_factor = name(parameter.name) in (taken, *taken.args) and taken.op in ("name", "mul")
        if is_factor and names_in(taken) <= values.keys() and (each := evaluate([taken], values)[0]) > 0:
            high = min(high, 1 / each)
    return min(low, 0.0), high
