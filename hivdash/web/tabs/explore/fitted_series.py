"""After “Use these values”: the data under the live curves, and the fit's warnings beside the verdict."""

import numpy as np

from hivdash.analysis.runs.ensemble import Runs
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.figures.labels import chart_text
from hivdash.fitting.allowed import AllowedSets
from hivdash.fitting.measures import Scales, cases_at_start, measured, measures
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.web.components import charts
from hivdash.web.components.markup import Node, button, el, rich
from hivdash.web.components.time_series import Panels
from hivdash.web.state.link_names import as_link
from hivdash.web.state.view import View

_MOST_NAMED = 4


def model_curve(run: Trajectory, measure: str, years: float, people: float) -> np.ndarray:
    runs = Runs.of(run)
    scales = Scales(np.array([years]), np.array([people]))
    with np.errstate(all="ignore"):
        curve = measured(measure, runs.model, runs, scales)[:, 0]
    if measure != "cumulative":
        return curve
    gained = years * run.cumulative(np.nan_to_num(curve))
    return cases_at_start(runs.model, runs, scales) + gained


def _axis_title(label: str) -> str:
    """On two short lines."""
    words = label.partition(",")[0].removesuffix(" a year").split()
    half = (len(words) + 1) // 2
    return (
        " ".join(words[:half])
        + "\n" * (len(words) > 1)
        + " ".join(words[half:])
        + ", %" * ("percent" in label or "%" in label)
    )


def chart(view: View) -> list[Node]:
    if not (data := view.options.data) or len(view.run.t) < 2:
        return []
    run, labels, misses = view.run, measures(view.model), []
    stack = Panels(view, [_axis_title(labels[each.measure]) for each in data.series], run)
    for place, each in enumerate(data.series):
        curve, t, value = (
            each.factor * model_curve(run, each.measure, data.years, data.people),
            np.array(each.t),
            np.array(each.value),
        )
        label = chart_text(labels[each.measure].replace(" a year", "" if each.factor < 1 else " a year"))
        stack.add(place, t, value, "Data", "--ink", showlegend=not place, legendgroup="data", meta=f"{label}: data")
        stack.data[-1] |= {"mode": "markers", "marker": {"color": "--ink", "size": 5, "symbol": "circle"}}
        del stack.data[-1]["line"]
        stack.add(place, run.t, curve, "Model", "--infected", showlegend=not place, legendgroup="model", meta=label)
        gaps = (np.interp(t, run.t, curve) - value)[t <= run.t[-1] * (1 + 1e-5)]
        misses += [np.sqrt(np.mean(gaps**2)) / (np.abs(value).max() or 1)] if len(gaps) else []
    caption = f"The curves miss by {readable(100 * float(np.mean(misses)), 2)}% of the highest value." if misses else ""
    remove = button("Remove", {"data": None}, aria_label="Remove the data")
    size = "main roomy" if len(data.series) > 4 else "main"
    return [charts.chart("data", "Your data", caption, *stack.figure(), remove, size=size, caption=caption)]


def _away_from_the_fit(view: View, allowed: AllowedSets, moved: list[str]) -> Node:
    model, changed = view.model, view.scenario.changed
    pressed = next((x.label for x in model.presets if Scenario.of(model).change(x.settings).changed == changed), None)
    culprit = "The model's own values have" if not changed else pressed and f"“{pressed}” has"
    symbols = [model.settings[name].symbol + "(0)" * name.startswith("init.") for name in moved]
    listed = ", ".join(symbols[:_MOST_NAMED]) + f" and {len(moved) - _MOST_NAMED} more" * (len(moved) > _MOST_NAMED)
    said = f"{culprit} replaced the fitted values." if culprit else f"These differ from the fit: {listed}."
    # A policy stays, with its horizon.
    fitted = {name: x for name, x in allowed.best.items() if name != "t_end" or not view.scenario.changes}
    return el(
        "p.caution", rich(said), " ", button("Back to the fitted values", as_link(model, fitted), className="link")
    )


def caution(view: View) -> Node | None:
    if not (data := view.options.data):
        return None
    if moved := data.allowed.moved_in(view.scenario):
        return _away_from_the_fit(view, data.allowed, moved)
    prevalence = view.run.prevalence if view.has_run and view.model.infected else None
    highest = None if prevalence is None else float(prevalence.max())
    if not (found := data.doubts.warnings(view.scenario, data.years, highest)):
        return None
    first, more = rich(f"Fitted values: {found[0]}"), f" And {len(found) - 1} more." * (len(found) > 1)
    rest = el("ul", [el("li", rich(each)) for each in found[1:]])
    return el("details.caution", el("summary", first, more), rest) if more else el("p.caution", first)
