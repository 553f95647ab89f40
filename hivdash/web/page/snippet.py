"""Python code that reproduces the current view. Whatever users typed goes in only as a literal."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from hivdash.analysis.diagrams import stroboscopic
from hivdash.control.problems import obstacle
from hivdash.fitting.choices import Choices
from hivdash.papers.catalogue import MODELS
from hivdash.web.state.view import View
from hivdash.web.tabs.fit.settings import choices_of, pointed_in, slots_in_use
from hivdash.web.tabs.whatif.tab import sweep_values


def _model(view: View) -> str:
    return repr(view.model.name) if view.model == MODELS.get(view.model.name) else "model"


def _explore(view: View) -> list[str]:
    lines = ["run = hivdash.simulate(scenario)", "frame = run.to_frame()"]
    if (view.units.time, view.units.people) != (1, 1):
        lines += [
            f'frame["t"] *= {view.units.time!r}  # years',
            f"frame.iloc[:, 1:] *= {view.units.people!r}  # people",
        ]
    if view.units.shows_years:
        lines.append(f'frame["t"] = {view.units.first_year!r} + run.t * {view.units.years!r}  # calendar years')
    if view["chance"]:
        lines.append(
            f"chance = hivdash.stochastic(scenario, {view['runs']}, {view['seed']}, size={view.chance_size!r})"
        )
        lines.append("print(chance.extinct[-1], chance.major_outbreak)")
    return [
        *lines,
        "print(frame, run.message)",
        f'series = px.line(frame, x="t", y=list(frame)[1:], log_y={view["scale"] == "log"})',
        f"phase = px.line(x=run[{view['x']!r}], y=run[{view['y']!r}], "
        f"labels={{'x': {view['x']!r}, 'y': {view['y']!r}}})",
        "# series.show() and phase.show() draw the charts.",
    ]


def _pins(view: View) -> list[str]:
    pinned = {slot: f"hivdash.scenario({_model(view)}, {pin.changed!r})" for slot, pin in view.pins.items()}
    return [f"print({view[slot]!r}, hivdash.compare({pin}, scenario))" for slot, pin in pinned.items()]


def _stability(view: View) -> list[str]:
    span = view.diagram_range
    lines = [
        f"diagram = hivdash.bifurcation(scenario, {view['vary']!r}, {span.low!r}, {span.high!r})",
        "print([(point.type, point.value) for point in diagram.points])",
    ]
    if view["map.y"] not in (None, view["map.x"]):
        lines.append(f"outcomes = hivdash.regime_map(scenario, {view['map.x']!r}, {view['map.y']!r})")
    return lines


def _stroboscopic(view: View) -> list[str]:
    span = view.diagram_range
    return [
        f"diagram = hivdash.stroboscopic(scenario, {view['vary']!r}, {span.low!r}, {span.high!r})",
        "print(diagram.periods, diagram.doublings)",
    ]


def _whatif(view: View) -> list[str]:
    target = view["goal.percent"] / 100 if view["goal.target"] == "prevalence" else None
    experiment = (
        f"spread={view['spread'] / 100!r}, samples={view['samples']}, seed={view['seed']}, state={view['band']!r}"
    )
    experiment += f", ranges={ {name: str(each) for name, each in view.ranges.items()}!r}" * bool(view.ranges)
    return {
        "sweep": [
            f"runs = hivdash.sweep(scenario, {view['sweep']!r}, {list(sweep_values(view))!r})",
            f"print([run[{view['sweep.state']!r}][-1] for run in runs])",
        ],
        "compare": [],
        "goal": [f"print(hivdash.goal_seek(scenario, {view['goal']!r}, prevalence={target!r}).message)"],
        "sensitivity": [
            *["print(hivdash.elasticities(scenario))"] * bool(view.has_analysis and view.analysis.r0),
            f"result = hivdash.uncertainty(scenario, {experiment})",
            f"print(result.prcc[{view['prcc']!r}], result.chance_above_one, result.failures)",
        ],
    }[view.part]


def _control(view: View) -> list[str]:
    if view["problem"] == "paper" and (own := view.paper.control):
        problem = f"{own.build.__name__}(scenario, {', '.join(f'{name}={view[name]!r}' for name in own.settings)})"
    else:
        arguments = [
            *map(repr, view["lever"]),
            *(f"{name}={by_lever!r}" for name, by_lever in view.lever_settings.items()),
        ]
        problem = f"planner_problem(scenario, {', '.join(arguments)}, horizon={view['T']!r})"
    lines = [f"problem = hivdash.{problem}"]
    if view.discount:
        lines = ["from dataclasses import replace", *lines, f"problem = replace(problem, discount={view.discount!r})"]
    if view.part == "strategies":
        loop = f"for row in hivdash.strategies(problem, effect={view['control.effect']!r}):"
        return [*lines, loop, "    print(row.levers, row.J, row.cost, row.infections_averted, row.incremental_ratio)"]
    return [*lines, "result = hivdash.optimal_control(problem)", "print(result.converged, result.J, result.parts)"]


def _fit(view: View, file_names: Sequence[str]) -> list[str]:
    def given(**values: Any) -> str:
        return "".join(f", {name}={value!r}" for name, value in values.items() if value not in (None, (), (None, None)))

    lines, slots = ["data = {}"], slots_in_use(view)
    for slot in slots:
        own = {
            key: view[f"{slot}.{key}"]
            for key in ("place", "sheet", "series", "group", "decimal", "repeats", "dates", "limit")
        }
        number = min(view[f"{slot}.file"] or 1, len(file_names))
        own |= {"place": own["place"] or view["fit.place"]}
        own |= {"sheet": own["sheet"] or view["fit.sheet"]} if number == (view["fit.file"] or 1) else {}
        layout = pointed_in(view, slot)._asdict()
        reading = f"hivdash.read_series({file_names[number - 1]!r}{given(**own, **layout)})"
        lines.append(f"data[{view[slot + '.measure']!r}] = {reading}")
    series = "data" if len(slots) > 1 else f"data[{view['fit.measure']!r}], {view['fit.measure']!r}"
    chosen = {name: x for name, x in asdict(choices_of(view)).items() if x != getattr(Choices(), name)}
    return [
        *lines,
        f"result = hivdash.fit(scenario, {series}{given(**chosen)}, seed={view['seed']})",
        "print(result.rmse, result.implied, result.warnings, result.estimates)",
    ]


def snippet(view: View, file_names: Sequence[str] = ()) -> str:
    tab, imports = view["tab"], ["import hivdash"]
    if tab == "stability" and view.model.parameters and view.has_analysis and view.analysis.equilibria:
        body = _stability(view)
    elif tab == "stability" and view.model.parameters and not stroboscopic.obstacle(view.scenario):
        body = _stroboscopic(view)
    elif tab == "whatif" and view.model.parameters:
        body = _whatif(view)
    elif tab == "control" and not obstacle(view.model) and view["lever"]:
        body = _control(view)
    elif tab == "fit" and file_names and all(view[f"{slot}.measure"] for slot in slots_in_use(view)):
        body = _fit(view, file_names)
    else:
        body, imports = _explore(view), ["import plotly.express as px", *imports]
    text = "".join(f"    {line!r}\n" for line in view.model.text.splitlines(keepends=True))
    opening = [
        *[f"model = hivdash.parse_model(\n{text})"] * (_model(view) == "model"),
        f"scenario = hivdash.scenario({_model(view)}, {view.scenario.changed!r})",
    ]
    if view.has_analysis:
        opening += ["analysis = hivdash.analyse(scenario)", "print(analysis.r0, analysis.outcome)"]
    return "\n".join([*imports, "", *opening, *body, *_pins(view)]) + "\n"
