"""Elasticities, and the Latin-hypercube experiment with its correlations and band."""

import base64
import time
from collections import Counter

import numpy as np

from hivdash.analysis.whatif.elasticity import elasticities
from hivdash.analysis.whatif.uncertainty import BAND_TIMES, OUTPUTS, Experiment, Uncertainty
from hivdash.errors import InputError
from hivdash.figures.axes import axis, round_up, size_axis
from hivdash.figures.labels import chart_text
from hivdash.figures.styles import styles
from hivdash.figures.traces import Trace, line
from hivdash.numbers import readable
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import (
    Node,
    alert,
    box,
    el,
    figure,
    note,
    rich,
    select,
    sentence,
    state_choices,
    table,
)
from hivdash.web.state.view import View

_MOST_BARS = 14


def _output_labels(view: View) -> dict[str, str]:
    return dict(zip(OUTPUTS, ("R₀", "Endemic prevalence", f"Peak {view.words.cases}", "Total infections"), strict=True))


def _bars(labels: list[str], values: list[float], name: str, colour: str, pattern: str = "") -> Trace:
    marker = {"color": colour, "pattern": {"shape": pattern}}
    return {
        "type": "bar",
        "orientation": "h",
        "y": list(map(chart_text, labels)),
        "x": values,
        "name": name,
        "marker": marker,
    }


def _tornado(view: View) -> Node:
    try:
        found = elasticities(view.scenario)
    except InputError as error:
        return el("section.card.wide", note(f"There are no elasticities. {sentence(str(error))}"))
    level = found.endemic_infected or {}
    known = [each for each in view.model.parameters if each.name in found.r0]
    order = sorted(known, key=lambda p: max(abs(found.r0[p.name]), abs(level.get(p.name, 0))))[-_MOST_BARS:]
    labels = [parameter.title for parameter in order]
    data = [_bars(labels, [found.r0[p.name] for p in order], "R₀", "--susceptible")]
    if level:
        data.insert(
            0,
            _bars(
                labels,
                [level[p.name] for p in order],
                chart_text(f"Endemic number {view.words.cases.removeprefix('living ')}"),
                "--infected",
                "/",
            ),
        )
    reach = round_up(max(abs(x) for trace in data for x in trace["x"]))
    layout = {
        "xaxis": axis("% change for a 1% rise", range=[-reach, reach], zeroline=True),
        "yaxis": {"type": "category", "automargin": True},
    }
    summary = "Elasticity of R₀: " + ", ".join(f"{p.symbol} {readable(found.r0[p.name])}" for p in order[::-1]) + "."
    caption = "Exact, for small changes from the sliders' values." + " There is no endemic equilibrium here." * (
        not level
    )
    if unknown := [each.name for each in view.model.parameters if each not in known]:
        caption += f" A small change in {view.model.listed(unknown)} leaves no R₀."
    caption += f" These are the {_MOST_BARS} largest." * (len(view.model.parameters) > _MOST_BARS)
    return charts.chart("tornado", "Elasticities", summary, data, layout, size="wide", caption=caption)


def _prcc_chart(view: View, result: Uncertainty) -> Node:
    label, found = _output_labels(view)[view["prcc"]], result.prcc[view["prcc"]]
    if found is None:
        return el(
            "section.card",
            note(f"{label} has no value or the same in every sample, or too few ran, so it has no PRCC."),
        )
    order = sorted(found, key=lambda name: abs(found[name].value))[-_MOST_BARS:]
    bars = _bars(
        [view.model.parameter(n).title for n in order], [found[n].value for n in order], chart_text(label), "--aware"
    )
    up, down = ([abs(getattr(found[n], end) - found[n].value) for n in order] for end in ("high", "low"))
    bars |= {"error_x": {"array": up, "arrayminus": down, "color": "--ink", "thickness": 1.2}, "showlegend": False}
    layout = {
        "xaxis": axis("PRCC, 95% interval", range=[-1.05, 1.05], zeroline=True),
        "yaxis": {"type": "category", "automargin": True},
    }
    summary = ", ".join(f"{name} {readable(found[name].value, 2)}" for name in order[::-1]) + "."
    caption = "Partial rank correlation: near ±1, the parameter drives the outcome."
    return charts.chart("prcc", f"{label}: PRCC", summary, [bars], layout, caption=caption)


def _band_chart(view: View, result: Uncertainty) -> Node:
    state, t, (low, middle, high) = (
        view.state(view["band"]),
        view.units.clock(result.t),
        result.band * view.units.people,
    )
    colour, _ = styles(view.model)[state.name]
    data = [
        line(t, low, "5th percentile", colour, "dot", 1),
        line(t, high, "95th percentile", colour, "dash", 1, fill="tonexty", fillcolor="--band"),
        line(t, middle, "Median", colour),
    ]
    layout = {
        "xaxis": charts.time_axis(view, result.t[-1]),
        "yaxis": size_axis(charts.state_title(view, state), high.max()),
    }
    data += charts.change_marks(view, [layout["yaxis"]])
    summary = f"At the end, nine in ten runs lie between {readable(low[-1])} and {readable(high[-1])}."
    return charts.chart("band", "5–95% band", summary, data, layout, caption=summary)


def _report(view: View, result: Uncertainty) -> Node:
    total, failed = len(result.samples), len(result.failures)
    method = f"each non-zero parameter uniform within ±{view['spread']:g}% and its limits, seed {view['seed']}"
    status = note(f"All {total} samples ran: {method}.")
    if failed:
        reasons = "; ".join(f"{n} because {why}" for why, n in Counter(result.failures.values()).most_common(3))
        status = alert(f"{failed} of {total} samples failed: {reasons}. The results describe only the rest, {method}")
    found = result.prcc[view["prcc"]] or {}
    rows = [
        [rich(view.model.parameter(n).title), *(figure(x, 3) for x in (c.value, c.low, c.high))]
        for n, c in found.items()
    ]
    numbers = table("PRCC", ["Parameter", "PRCC", "95% from", "to"], rows) if rows else None
    return el("div.grid", el("div.wide", status), _prcc_chart(view, result), _band_chart(view, result), numbers)


def job(request: jobs.Request) -> jobs.Step:
    view, begun = request.view, time.monotonic()
    experiment = Experiment(view.scenario, view["spread"] / 100, view["samples"], view["seed"], view["band"])
    packed, listed = (request.carry["packed"], request.carry["failures"]) if request.carry else ("", [])
    rows, failures = base64.b64decode(packed), {int(index): str(reason) for index, reason in listed}
    # The outputs keep all their digits for ranking; the curve, which is most of the carry, needs fewer.
    record = np.dtype([("outputs", "<f8", len(OUTPUTS)), ("curve", "<f4", BAND_TIMES)])
    for index in range(len(rows) // record.itemsize + len(failures), view["samples"]):
        if time.monotonic() - begun > jobs.STEP_SECONDS:
            carry = {"packed": base64.b64encode(rows).decode(), "failures": list(failures.items())}
            return jobs.Step(None, carry, index / view["samples"])
        if isinstance(result := experiment.run(index), str):
            failures[index] = result
        else:
            rows += np.array((result[: len(OUTPUTS)], result[len(OUTPUTS) :]), record).tobytes()
    done = np.frombuffer(rows, record)
    return jobs.Step(_report(view, experiment.gather(np.hstack([done["outputs"], done["curve"]]), failures)))


def content(view: View) -> list[Node]:
    controls = el(
        "div.row.wide",
        box(view, "spread", "Spread, ±%"),
        box(view, "samples", "Samples"),
        box(view, "seed", "Seed"),
        select(view, "prcc", "PRCC of", _output_labels(view)),
        select(view, "band", "Band of", state_choices(view)),
        key="controls",
    )
    inputs = (view.scenario, view.units, [view[name] for name in ("spread", "samples", "seed", "prcc", "band")])
    return [
        _tornado(view),
        controls,
        jobs.placeholder("uncertainty", "Running the samples", inputs, wide=True, tall=True),
    ]
