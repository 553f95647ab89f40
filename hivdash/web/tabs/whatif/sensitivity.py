"""Elasticities, and the Latin-hypercube experiment with its correlations and band."""

import base64
import math
from collections import Counter

import numpy as np

from hivdash.analysis.whatif.elasticity import elasticities
from hivdash.analysis.whatif.uncertainty import BAND_TIMES, OUTPUTS, Experiment, Uncertainty
from hivdash.errors import InputError
from hivdash.figures.axes import axis, round_up, size_axis
from hivdash.figures.labels import chart_text
from hivdash.figures.styles import styles
from hivdash.figures.traces import Trace, line
from hivdash.models.distributions import FIXED, Distribution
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
from hivdash.web.tabs.whatif import ranges

_MOST_BARS, _R0_BARS = 14, 24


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
        indices = elasticities(view.scenario)
    except InputError as error:
        return el("section.card.wide", note(f"There are no elasticities. {sentence(str(error))}"))
    level, level_name = indices.endemic_infected or {}, f"Endemic number {view.words.cases.removeprefix('living ')}"
    if not level:  # in a population without a fixed size, only the share that is infected settles
        level, level_name = indices.endemic_prevalence or {}, "Endemic prevalence"
    known = [each for each in view.model.dynamics.offered_parameters if each.name in indices.r0]
    order = sorted(known, key=lambda p: max(abs(indices.r0[p.name]), abs(level.get(p.name, 0))))[-_MOST_BARS:]
    labels = [parameter.title for parameter in order]
    data = [_bars(labels, [indices.r0[p.name] for p in order], "R₀", "--susceptible")]
    if level:
        data.insert(0, _bars(labels, [level[p.name] for p in order], chart_text(level_name), "--infected", "/"))
    reach = round_up(max(abs(x) for trace in data for x in trace["x"]))
    layout = {
        "xaxis": axis("% change for a 1% rise", range=[-reach, reach], zeroline=True),
        "yaxis": {"type": "category", "automargin": True},
    }
    by_size = sorted(order, key=lambda p: -abs(indices.r0[p.name]))
    summary = "Elasticity of R₀: " + ", ".join(f"{p.symbol} {readable(indices.r0[p.name])}" for p in by_size) + "."
    caption = "These hold for small changes from the sliders' values."
    if not level:
        caption += " There is no endemic equilibrium here, so only R₀ is shown."
    if unknown := [each.name for each in view.model.dynamics.offered_parameters if each not in known]:
        caption += f" A small change in {view.model.notation.listed(unknown)} leaves no R₀."
    caption += f" These are the {_MOST_BARS} largest." * (len(known) > _MOST_BARS)
    return charts.chart("tornado", "Elasticities", summary, data, layout, size="wide", caption=caption)


def _prcc_chart(view: View, result: Uncertainty) -> Node:
    label, found = _output_labels(view)[view.options.prcc], result.prcc[view.options.prcc]
    if found is None:
        return el(
            "section.card",
            note(
                f"{label} has no PRCC here. That needs a value in every sample, some variation between them,",
                "and more samples than parameters.",
            ),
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
    summary = (
        ", ".join(f"{view.model.notation.symbols[name]} {readable(found[name].value, 2)}" for name in order[::-1]) + "."
    )
    caption = "Partial rank correlation: near ±1, the parameter drives the outcome."
    return charts.chart("prcc", f"{label}: PRCC", summary, [bars], layout, caption=caption)


def _band_chart(view: View, result: Uncertainty) -> Node:
    state, t, (low, middle, high) = (
        view.link.state(view.options.band),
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


def _r0_chart(result: Uncertainty) -> Node | None:
    if result.chance_above_one is None or np.ptp(result.r0) <= 1e-9 * result.r0.max():
        return None
    # The bars meet at 1, so that none lies on both sides, and a long tail does not squeeze the rest into one.
    least, low, middle, high, most = np.percentile(result.r0, [0, 2.5, 50, 97.5, 99.5])
    width = round_up((most - least) / _R0_BARS)
    edges = 1 + width * np.arange(np.floor((least - 1) / width), np.floor((most - 1) / width) + 2)
    shares, centres = 100 * np.histogram(result.r0, edges)[0] / len(result.r0), edges[:-1] + width / 2
    marker = {"color": ["--infected" if x > 1 else "--susceptible" for x in centres]}
    data = [
        {
            "type": "bar",
            "x": centres.tolist(),
            "y": shares.tolist(),
            "name": "R₀",
            "marker": marker,
            "showlegend": False,
        }
    ]
    layout = {"xaxis": axis("R₀"), "yaxis": size_axis("Samples, %", shares.max()), "bargap": 0.08}
    spread = (
        f"The median R₀ is {readable(middle)}, and 95% of the samples lie between {readable(low)} and {readable(high)}."
    )
    summary = f"{_chance_above_one(result)} {spread}"
    return charts.chart("r0", "Distribution of R₀", summary, data, layout, caption=summary)


def _chance_above_one(result: Uncertainty) -> str:
    count, above = len(result.r0), int((result.r0 > 1).sum())
    if above in (0, count):
        which = "samples" if count == len(result.samples) else "samples for which it is known"
        return f"R₀ is {'above' if above else 'below'} 1 in all {count} {which}."
    margin = 100 * 1.96 * math.sqrt(above * (count - above) / count**3)
    chance = f"{readable(100 * above / count, 2 + (above > 0.99 * count))}%"
    return f"With these ranges, the chance that R₀ exceeds 1 is {chance}, give or take {readable(margin, 1)} points."


def _method(view: View, result: Uncertainty) -> str:
    model, common = view.model, str(Distribution("spread", (view.options.spread / 100,)))
    own = {name: text for name, text in result.ranges.items() if text != common}
    fixed = [x.name for x in model.parameters if (view.link.ranges.get(x.name) or x.distribution) == FIXED]
    said = [f"{model.notation.symbols[name]} {text}" for name, text in own.items()] + [
        f"{model.notation.listed(fixed)} fixed"
    ] * bool(fixed)
    others = f"each {'other ' * bool(said)}non-zero parameter uniform within {common} and its limits"
    return "; ".join(said + [others] * (len(own) < len(result.ranges)))


def _report(view: View, result: Uncertainty) -> Node:
    total, failed = len(result.samples), len(result.failures)
    method = f"{_method(view, result)}, seed {view.options.seed}"
    status = note(f"All {total} samples ran: {method}.")
    if failed:
        reasons = "; ".join(f"{n} because {why}" for why, n in Counter(result.failures.values()).most_common(3))
        status = alert(f"{failed} of {total} samples failed: {reasons}. The results describe only the rest, {method}")
    found = result.prcc[view.options.prcc] or {}
    rows = [
        [rich(view.model.parameter(n).title), *(figure(x, 3) for x in (c.value, c.low, c.high))]
        for n, c in found.items()
    ]
    r0_chart = _r0_chart(result)
    numbers = table("PRCC", ["Parameter", "PRCC", "95% from", "to"], rows, wide=not r0_chart) if rows else None
    drawn = [_prcc_chart(view, result), _band_chart(view, result), r0_chart]
    return el("div.grid", el("div.wide", status), drawn, numbers)


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    experiment = Experiment(
        view.scenario,
        view.options.spread / 100,
        view.options.samples,
        view.options.seed,
        view.options.band,
        view.link.ranges,
    )
    packed, listed = (request.carry["packed"], request.carry["failures"]) if request.carry else ("", [])
    rows, failures = base64.b64decode(packed), {int(index): str(reason) for index, reason in listed}
    # The outputs keep all their digits for ranking; the curve, which is most of the carry, needs fewer.
    record = np.dtype([("outputs", "<f8", len(OUTPUTS)), ("curve", "<f4", BAND_TIMES)])
    count = len(rows) // record.itemsize + len(failures)
    for results in jobs.within_one_step(experiment.results(count)):
        for index, result in enumerate(results, count):
            if isinstance(result, str):
                failures[index] = result
            else:
                rows += np.array((result[: len(OUTPUTS)], result[len(OUTPUTS) :]), record).tobytes()
        count += len(results)
    if count < view.options.samples:
        carry = {"packed": base64.b64encode(rows).decode(), "failures": list(failures.items())}
        return jobs.Step(None, carry, count / view.options.samples)
    done = np.frombuffer(rows, record)
    return jobs.Step(_report(view, experiment.gather(np.hstack([done["outputs"], done["curve"]]), failures)))


def elasticities_job(request: jobs.Request) -> jobs.Step:
    return jobs.Step(_tornado(request.view))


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
    chosen = [view.options.value(name) for name in ("spread", "samples", "seed", "prcc", "band")]
    inputs = (view.scenario, view.units, view.link.ranges, chosen)
    return [
        _tornado(view)
        if not view.model.dynamics.is_large
        else jobs.placeholder("elasticities", "Taking the elasticities", view.scenario, wide=True, tall=True),
        controls,
        ranges.form(view),
        jobs.placeholder("uncertainty", "Running the samples", inputs, wide=True, tall=True),
    ]
