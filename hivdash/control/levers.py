"""Choose the parameters that a planner may change, and their bounds, where the model's text does not say.

A rate of death or of progression is never chosen, because an optimiser would lower the burden by raising it.
"""

import re
from collections.abc import Iterable

from hivdash.caches import kept_with_first
from hivdash.formats.defaults import parameter_slider
from hivdash.models.flows import Flow
from hivdash.models.formulas.expression import ONE, Expr, evaluate, name, names_in, subexpressions
from hivdash.models.model import Model
from hivdash.models.quantities import Parameter
from hivdash.models.reading.hints import CONTROL_NAME
from hivdash.models.reading.result import DEATHS

MAX_LEVERS = 6
_MAX_DEFAULT_LEVERS = 4
_TREATED_STATE = re.compile(r"T(_?\w)?$")
# A label such as “Stopping treatment” or “Progression on treatment” names an intervention without being one.
_NOT_AN_EFFORT = re.compile(r"(?i)stop|drop|fail|default|wan|loss|progress|relative|infectiv|transmi")
_INTERVENTION = re.compile(r"(?i)treat|therap|vacc|test|screen|drug|condom|prep\b|control|quarant|isolat|campaign")


def _parameters_of(model: Model, rates: Iterable[Expr]) -> set[str]:
    """Return the parameters on which some rates depend, directly or through definitions."""
    return names_in(*map(model.equations.inline, rates)).intersection(model.parameter_names)


def _parameters_only_in(model: Model, flows: list[Flow]) -> set[str]:
    """Return the parameters that occur in some flows and in no others."""
    others = (flow.rate for flow in model.dynamics.flows if flow not in flows)
    return _parameters_of(model, (flow.rate for flow in flows)) - _parameters_of(model, others)


@kept_with_first
def rates_of_death(model: Model) -> set[str]:
    """Return the parameters that are or may be rates of death, including those of a pathogen or a vector."""
    reading = model.roles.reading
    rates = _parameters_of(model, (outflow.rate for outflow in reading.exits_with(*DEATHS, "unknown")))
    for state in set(model.state_names) - set(reading.states_of("host")):
        decay = _parameters_of(model, (flow.rate for flow in model.dynamics.flows if flow.route == (state, None)))
        if len(decay) > 1:  # A control may kill vectors, unless it is the only way in which they die.
            decay = {parameter for parameter in decay if not CONTROL_NAME.match(parameter)}
        rates |= decay
    return rates


def _reductions(formulas: Iterable[Expr]) -> list[Expr]:
    """Return each formula that is subtracted from 1, such as the u of 1 − u or the εu of 1 − εu."""
    sums = (x.args for x in subexpressions(formulas) if x.op == "add" and len(x.args) == 2 and ONE in x.args)
    return [term.args[0] for terms in sums for term in terms if term.op == "neg"]


def _recovery_rates(model: Model) -> set[str]:
    """Return the parameters with which the infected become healthy or leave alive, and with which none progresses."""
    reading = model.roles.reading
    infected = {model.state_names[i] for i in model.infected}
    dying = {outflow.state for outflow in reading.exits_with("disease death")}
    healthy = set(reading.states_of("host")) - infected - dying
    recoveries = [flow for flow in model.dynamics.flows if flow.source in infected and flow.target in healthy]
    leaving_alive = (outflow.rate for outflow in reading.exits_with("lives on") if outflow.state in infected)
    progressing = (flow.rate for flow in model.dynamics.flows if flow.target in infected)
    candidates = _parameters_only_in(model, recoveries) | _parameters_of(model, leaving_alive)
    return candidates - _parameters_of(model, progressing)


def _treatment_rates(model: Model) -> set[str]:
    """Return the rates at which cases enter a state named T, or one where nobody dies and the only way on is back."""
    reading = model.roles.reading
    cases = {model.state_names[i] for i in model.cases}
    moves = [flow for flow in model.dynamics.flows if cases.issuperset(flow.route)]
    deadly_states = {each.state for each in reading.exits_with("disease death", "unknown")}

    def is_treatment(flow: Flow) -> bool:
        if _TREATED_STATE.match(flow.target or ""):
            return not _TREATED_STATE.match(flow.source or "")
        next_states = {each.target for each in moves if each.source == flow.target}
        return flow.source in reading.infectious and flow.target not in deadly_states and next_states == {flow.source}

    return _parameters_only_in(model, list(filter(is_treatment, moves)))


def _protective_shares(model: Model) -> set[str]:
    """Return the u of each factor 1 − u on transmission, unless the share u goes elsewhere, as to fast progression."""
    reading = model.roles.reading
    contacts = [model.dynamics.flows[i] for i in reading.infections if i not in reading.infected_births]
    infection_rates = [model.equations.inline(flow.rate) for flow in contacts]
    subtracted = {formula.value for formula in _reductions(infection_rates) if formula.op == "name"}
    products = [formula for formula in subexpressions(infection_rates) if formula.op == "mul"]
    diverted = {share for share in subtracted if any(name(share) in product.args for product in products)}
    return (subtracted & _parameters_only_in(model, contacts)) - diverted


def _priced_parameters(model: Model) -> set[str]:
    """Return the rates' parameters that occur in a term of the objective with no state, such as B*v^2."""
    formula = model.equations.inline(model.control.objective.integrand) if model.control.objective else ONE
    terms = (names_in(x) for x in (formula.args if formula.op == "add" else [formula]))
    without_states = (names for names in terms if names.isdisjoint(model.state_names))
    return set().union(*without_states) & names_in(*model.equations.rhs) - {"t"}


@kept_with_first
def usual_levers(model: Model) -> tuple[str, ...]:
    """Return the levers that the text declares, or else its controls, or else one parameter that plainly helps.

    The result is empty if the user must be asked.
    """
    if model.control.levers:
        return tuple(lever.parameter for lever in model.control.levers)
    eligible = names_in(*model.equations.rhs) - rates_of_death(model)
    priced = _priced_parameters(model)
    controls = [x for x in model.parameter_names if x in eligible and (CONTROL_NAME.match(x) or x in priced)]
    if controls:
        return tuple(controls[:_MAX_DEFAULT_LEVERS])

    candidates = [parameter for parameter in model.dynamics.main_parameters if parameter.name in eligible]
    candidates.sort(key=lambda parameter: parameter.name not in model.presentation.key_parameters)
    interventions = {parameter.name for parameter in candidates if _is_intervention(parameter)}
    for helpful in (_recovery_rates(model), interventions, _treatment_rates(model), _protective_shares(model)):
        for parameter in candidates:
            if parameter.name in helpful:
                return (parameter.name,)
    return ()


def _is_intervention(parameter: Parameter) -> bool:
    """Tell whether a parameter's name or label describes an effort against the disease."""
    description = f"{parameter.name} {parameter.label}"
    return bool(_INTERVENTION.search(description)) and not _NOT_AN_EFFORT.search(description)


def usual_bounds(model: Model, parameter: Parameter) -> tuple[float, float]:
    """Return a lever's default bounds: its slider's, but a control is a share and no 1 − u may turn negative."""
    low, high = parameter.slider
    has_own_range = parameter.slider != parameter_slider(parameter.default, is_fraction=False, is_delay=False)
    if CONTROL_NAME.match(parameter.name) and parameter.default <= 1 and not has_own_range:
        high = 1.0
    values = {each.name: each.default for each in model.parameters} | {parameter.name: 1.0}
    for reduction in _reductions(model.equations.rhs):
        is_factor = name(parameter.name) in (reduction, *reduction.args) and reduction.op in ("name", "mul")
        if is_factor and names_in(reduction) <= values.keys():
            (efficacy,) = evaluate([reduction], values)
            if efficacy > 0:
                high = min(high, 1 / efficacy)
    return min(low, 0.0), high
