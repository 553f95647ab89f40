"""One state against another."""

from dataclasses import replace

import numpy as np

from hivdash.analysis.cycles.vector_field import PeriodicOrbit
from hivdash.analysis.runs import phase_plane
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import CHART_TOLERANCE, Trajectory, column_of
from hivdash.caches import kept_with_first
from hivdash.figures.axes import axis, round_up
from hivdash.figures.labels import chart_text, literal
from hivdash.figures.styles import styles
from hivdash.figures.traces import KIND_COLOURS, MOST_POINTS, Trace, broken, line, markers, pack
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.web.components import charts
from hivdash.web.components.markup import Node, button, el, select, state_choices
from hivdash.web.components.time_series import PIN_DASHES, main_size
from hivdash.web.state.link_state import LinkState
from hivdash.web.state.view import View
from hivdash.wording.strains import equilibrium_name

Extent = tuple[float, float]
_SYMBOLS = {"stable": "circle", "unstable": "circle-open", "marginal": "diamond-open"}
_FIELD = [each.ravel() for each in np.meshgrid(np.linspace(0.07, 0.95, 8), np.linspace(0.07, 0.95, 7))]
_ARROWS_AT = np.array([0.2, 0.5, 0.8])


def _path(view: View, run: Trajectory) -> phase_plane.Curve:
    x, y = (run[view.options.value(each)] * view.units.people for each in "xy")
    if len(x) > 2 * MOST_POINTS:  # thinning would cut across the loops, so leave out the middle ones
        return broken([(x[part], y[part]) for part in np.s_[:MOST_POINTS, -MOST_POINTS:]])
    return x, y


def _loop(view: View, cycle: PeriodicOrbit) -> phase_plane.Curve:
    x, y = (column_of(view.scenario, cycle.states, view.options.value(each)) * view.units.people for each in "xy")
    return x, y


def _arrowheads(tails: np.ndarray, tips: np.ndarray, colour: str, size: int) -> Trace:
    """Plotly turns each tip away from the point before it, which is an invisible tail."""
    x, y = np.concatenate([tails, tips], 1).reshape(-1, 2).T
    marker = {"symbol": "arrow", "angleref": "previous", "color": colour, "size": [0, size] * len(tips)}
    return {"x": pack(x), "y": pack(y), "mode": "markers", "marker": marker, "showlegend": False, "hoverinfo": "skip"}


def _arrows(paths: list[phase_plane.Curve], extent: Extent, colour: str) -> Trace:
    points = []
    for x, y in paths:
        x, y = x[:MOST_POINTS], y[:MOST_POINTS]
        along = np.hypot((x[1:] - x[:-1]) / extent[0], (y[1:] - y[:-1]) / extent[1]).cumsum()
        if len(along) and along[-1] > 0.03:
            tips = along[-1] * _ARROWS_AT
            at = np.array([tips - 0.01, tips])
            points.append(np.array([np.interp(at, along, x[1:]), np.interp(at, along, y[1:])]).transpose(1, 2, 0))
    tails, tips = np.concatenate(points, 1) if points else np.empty((2, 0, 2))
    return _arrowheads(tails, tips, colour, 13)


def _plane(view: View, pair: phase_plane.Pair, extent: Extent) -> list[Trace]:
    """The direction field and nullclines of a closed pair."""
    scale, size = view.units.people, np.array(extent)
    points = np.column_stack(_FIELD) * size
    rates = (
        np.nan_to_num(
            np.column_stack(phase_plane.directions(view.scenario, pair, *(points / scale).T)), posinf=0, neginf=0
        )
        / size
    )
    steps = 0.01 * size * rates / (np.hypot(*rates.T)[:, None] + 1e-300)
    data = [_arrowheads(points - steps, points + steps, "--faint", 8)]
    for name, dash in zip(pair, ("dash", "dot"), strict=True):
        x, y = broken(phase_plane.nullclines(view.scenario, pair, name, (extent[0] / scale, extent[1] / scale)))
        state = view.link.state(name)
        data.append(
            line(x * scale, y * scale, chart_text(f"{state.symbol} nullcline"), styles(view.model)[name][0], dash, 1.4)
        )
    return data


def _further_starts(view: View, pair: phase_plane.Pair, extent: Extent) -> list[phase_plane.Curve]:
    starts = [replace(view.scenario, start=start) for start in view.options.starts]
    if view.options.fan:
        own_units = extent[0] / view.units.people, extent[1] / view.units.people
        starts += phase_plane.scattered_starts(view.scenario, pair, own_units)
    return [_path(view, simulate(start, tolerance=CHART_TOLERANCE)) for start in starts]


def _extent(curves: list[phase_plane.Curve]) -> Extent:
    x, y = (round_up(max(float(np.fmax.reduce(curve[each], initial=0)) for curve in curves)) for each in (0, 1))
    return x, y


@kept_with_first
def _tools(model: Model, pair: phase_plane.Pair, has_fan: bool, has_starts: bool) -> list[Node]:
    view = View(LinkState.of(Scenario.of(model), dict(zip("xy", pair, strict=True))))
    choices = {name: view.link.state(name).symbol for name in state_choices(view)}
    return [
        select(view, "y", "Vertical axis", choices, quiet=True),
        el("span.muted", "against"),
        select(view, "x", "Horizontal axis", choices, quiet=True),
        button("More starts", {"fan": str(int(not has_fan))}, aria_pressed=has_fan),
        *([button("Clear", {"starts": None})] if has_starts else []),
    ]


def phase_chart(view: View) -> Node:
    model, pair = view.model, (view.options.x, view.options.y)
    main, pins = _path(view, view.run), {slot: _path(view, run) for slot, run in view.pinned_runs.items()}
    equilibria = view.analysis.equilibria if view.has_analysis else ()
    # A state that only counts has no level at an equilibrium, which then has no place on its axis.
    vectors = np.array([[each.state.get(name, np.nan) for name in model.state_names] for each in equilibria])
    vectors = vectors.reshape(-1, len(model.states)) * view.units.people
    rest = column_of(view.scenario, vectors, pair[0]), column_of(view.scenario, vectors, pair[1])
    cycles = [(each, _loop(view, each)) for each in (view.long_run.cycles if view.long_run else ())]
    cycles = [(each, loop) for each, loop in cycles if np.isfinite(loop).all()]
    curves = [main, rest, *pins.values(), *(loop for _, loop in cycles)]
    others = _further_starts(view, pair, extent := _extent(curves))
    extent = _extent(curves + others) if others else extent

    plane = pair[0] != pair[1] and phase_plane.is_plane(view.scenario, pair)
    data = _plane(view, pair, extent) if plane else []
    for slot, path in pins.items():
        data.append(line(*path, literal(view.options.pin_name(slot)), "--muted", PIN_DASHES[slot], 1.5))
    if others:
        data += [line(*broken(others), "Other starts", "--muted", width=1.2), _arrows(others, extent, "--muted")]
    for cycle, loop in cycles:
        look = ("Cycle", "--cycle", "solid", 5) if cycle.stable else ("Unstable cycle", "--cycle", "dash", 2.2)
        data.append(line(*loop, *look, opacity=0.7))
    compact = min(extent) > 1e-25 and max(extent) < 1e35
    data += [line(pack(main[0], compact), pack(main[1], compact), "Path", "--ink", showlegend=False)]
    data += [_arrows([main], extent, "--ink"), markers(main[0][:1], main[1][:1], "Start", "--ink", "square", 9)]
    labels = [f"{equilibrium_name(model, each)}, {each.verdict}" for each in equilibria]
    for label, example in dict(zip(labels, equilibria, strict=True)).items():
        if (alike := np.isfinite(sum(rest)) & [each == label for each in labels]).any():
            x, y = (each[alike].tolist() for each in rest)
            data.append(markers(x, y, chart_text(label), KIND_COLOURS[example.kind], _SYMBOLS[example.verdict], 13))

    across, up = map(view.link.state, pair)
    layout = {
        "xaxis": axis(charts.state_title(view, across), range=[-0.03 * extent[0], extent[0]]),
        "yaxis": axis(charts.state_title(view, up), range=[-0.03 * extent[1], extent[1]]),
    }
    begin, end = (f"({readable(main[0][i])}, {readable(main[1][i])})" for i in (0, -1))
    remark = "A nullcline is where one state stands still." if plane else "A projection, so paths may cross."
    return charts.chart(
        "phase",
        "Phase plane" if plane else "Phase plot",
        f"{up.title} against {across.title}. The path runs from {begin} to {end}.",
        data,
        layout,
        _tools(model, pair, bool(view.options.fan), bool(view.options.starts)),
        size=main_size(view),
        click=None if pair[0] == pair[1] else {"point": "click"},
        caption=f"{remark} Click to start there.",
    )
