"""The form in which each parameter gets a range or a distribution."""

import math

from hivdash.analysis.whatif.uncertainty import distribution_of, sampled
from hivdash.models.distributions import FIXED, Distribution
from hivdash.models.quantities import Parameter
from hivdash.numbers import readable, rounded
from hivdash.web.components.markup import Node, box, el, note, offered_parameters, rich, select
from hivdash.web.state.view import View

_LABELS = {
    "fixed": "Fixed",
    "spread": "Own spread",
    "uniform": "Uniform",
    "loguniform": "Log-uniform",
    "triangular": "Triangular",
    "normal": "Normal",
    "lognormal": "Log-normal",
    "beta": "Beta",
}
_SAMPLE_SIZE = 50  # behind a suggested beta distribution


def _suggestions(parameter: Parameter, value: float) -> list[Distribution]:
    """One of each kind that suits the present value, to be edited."""
    reach = abs(value) / 2 or (parameter.slider[1] - parameter.slider[0]) / 10
    low, high = max(value - reach, parameter.minimum), min(value + reach, parameter.maximum)
    arguments: dict[str, tuple[float, ...]] = {"fixed": (), "spread": (0.1,), "uniform": (low, high)}
    if value > 0:
        arguments["loguniform"] = (max(value / 3, parameter.minimum), min(3 * value, parameter.maximum))
    arguments |= {"triangular": (low, value, high), "normal": (value, reach / 5)}
    if value > 0:
        arguments["lognormal"] = (math.log(value), 0.2)
    if 0 < value < 1:
        arguments["beta"] = (_SAMPLE_SIZE * value, _SAMPLE_SIZE * (1 - value))
    return [Distribution(kind, tuple(map(rounded, each))) for kind, each in arguments.items()]


def _row(view: View, parameter: Parameter, value: float) -> Node:
    name, own = f"range.{parameter.name}", view.options.range_of(parameter.name)
    used = distribution_of(view.scenario, parameter, view.options.spread / 100, view.link.ranges)
    offered = {each.kind: each for each in _suggestions(parameter, value)} | ({own.kind: own} if own else {})
    choices = {"": "As in the text" if parameter.distribution else "As the others"}
    choices |= {str(each): _LABELS[kind] for kind, each in offered.items()}
    middle = f"stays at {readable(value)}"
    if used != FIXED:
        low, high = sampled(used, parameter, value, [0.025, 0.975])
        middle = f"95% from {readable(low)} to {readable(high)}"
        middle += f", which leaves out the slider's {readable(value)}" * (not low <= value <= high)
    return el(
        "div.range",
        el("span", rich(parameter.title)),
        select(view, name, f"Kind of range for {parameter.title}", choices, quiet=True),
        el("div", box(view, name, f"Range of {parameter.title}", quiet=True, words=True, placeholder=str(used))),
        el("span.note", middle),
        key=name,
    )


def form(view: View) -> Node:
    model = view.model
    varied = [each for each in offered_parameters(view) if each.name not in model.objective_weights]
    rows = [_row(view, each, view.scenario.value_of(each.name)) for each in varied]
    meaning = note(
        "Choose a kind, and then edit its numbers: uniform(low, high), triangular(low, peak, high), normal(mean, sd),",
        "lognormal(mean of the log, sd of the log) or beta(a, b). A tail beyond a parameter's limits is cut off.",
    )
    return el("details.wide", el("summary", "A range for each parameter"), el("div.stack", meaning, rows), key="ranges")
