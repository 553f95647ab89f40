"""Python code that reproduces the current view. Whatever users typed goes in only as a literal."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from hivdash.fitting.choices import Choices
from hivdash.models.support import Capability
from hivdash.papers.catalogue import MODELS
from hivdash.web.state.view import View
from hivdash.web.tabs.fit.settings import choices_of, pointed_in, slots_in_use
from hivdash.web.tabs.whatif.tab import sweep_values


def _model(view: View) -> str:
    return repr(view.model.name) if view.model == MODELS.get(view.model.name) else "model"


def _in_people(view: View, amount: str) -> str:
    """Return the code for an amount of people in the unit that the page shows."""
    return amount if view.units.people == 1 else f"{amount} * people"


def _on_the_clock(view: View, time: str) -> str:
    """Return the code for a time as the page's axes show it."""
    units = view.units
    if units.shows_years:
        return (
            f"{units.first_year!r} + {time}" if units.years == 1 else f"{units.first_year!r} + {time} * {units.years!r}"
        )
    return time if units.time == 1 else f"{time} * {units.time!r}"


def _units(view: View) -> list[str]:
    """Return the lines that say in which units the snippet prints, if the page's are not the model's own."""
    units, model, lines = view.units, view.model, []
    if units.shows_years:
        lines.append("# As on the page, times are printed as calendar years.")
    elif units.is_dated:
        lines.append(f"# Times are printed in {units.time_name} from {units.date(0)}.")
    elif units.time != 1:
        lines.append(f"# As on the page, times are printed in {units.time_name}.")
    if units.people != 1:
        lines.append(f"people = {units.people!r}  # turns a {model.presentation.unit} into people, as on the page")
    return lines


def _verdict(view: View) -> list[str]:
    """Return the lines that print the verdict, which comes from following the start and not from stability alone."""
    lines = []
    if view.has_analysis:
        lines += [
            "analysis = hivdash.analyse(scenario)",
            "verdict = hivdash.long_run(scenario)",
            'print("R0:", analysis.r0, "In the long run:", verdict.outcome)',
        ]
    if view.effect:
        lines += [
            "effect = hivdash.compare(scenario.without_changes, scenario)",
            f'print("Infections that the changes avert:", {_in_people(view, "effect.infections_averted")})',
        ]
        if view.effect.disease_deaths:
            lines.append(f'print("Deaths that they avert:", {_in_people(view, "effect.deaths_averted")})')
    return lines


def _explore(view: View) -> list[str]:
    """Return the lines that make the run, its table and the two usual charts."""
    lines = ["run = hivdash.simulate(scenario)", "frame = run.to_frame()"]
    if (clock := _on_the_clock(view, "run.t")) != "run.t":
        lines.append(f'frame["t"] = {clock}')
    if view.units.people != 1:
        lines.append("frame.iloc[:, 1:] *= people")
    lines.append("print(frame)")
    if view.has_run and view.run.stopped_at is not None:
        lines.append(f'print("The run stops at time", {_on_the_clock(view, "run.stopped_at")})')
    if view.options.chance:
        lines += [
            f"chance = hivdash.stochastic(scenario, {view.options.runs}, {view.options.seed}, "
            f"size={view.link.chance_size!r})",
            "print(chance.extinct[-1], chance.major_outbreak)",
        ]
    across, up = (_in_people(view, f"run[{view.options.value(axis)!r}]") for axis in "xy")
    return [
        *lines,
        f'series = px.line(frame, x="t", y=list(frame)[1:], log_y={view.options.scale == "log"})',
        f"phase = px.line(x={across}, y={up}, labels={{'x': {view.options.x!r}, 'y': {view.options.y!r}}})",
        "# series.show() and phase.show() draw the charts.",
    ]


def _pins(view: View) -> list[str]:
    """Return the lines that print each pin's peak, and the infections that the present scenario averts beside it."""
    lines = []
    for slot, pin in view.link.pins.items():
        peak, time = _in_people(view, "pin.baseline.peak"), _on_the_clock(view, "pin.baseline.peak_time")
        lines += [
            f"pin = hivdash.compare(hivdash.scenario({_model(view)}, {pin.changed!r}), scenario)",
            f'print({view.options.pin_name(slot)!r}, "peaks at", {peak}, "at time", {time})',
            "if pin.infections_averted is not None:",
            f'    print("Infections averted now:", {_in_people(view, "pin.infections_averted")})',
        ]
    return lines


def _stability(view: View) -> list[str]:
    span = view.link.diagram_range
    lines = [
        f"diagram = hivdash.bifurcation(scenario, {view.options.vary!r}, {span.low!r}, {span.high!r})",
        "print([(point.type, point.value) for point in diagram.points])",
    ]
    if view.options.map_y not in (None, view.options.map_x):
        lines.append(f"outcomes = hivdash.regime_map(scenario, {view.options.map_x!r}, {view.options.map_y!r})")
        lines.append("# The map shows outcomes.outcome, with outcomes.breaks_down drawn over it.")
    return lines


def _stroboscopic(view: View) -> list[str]:
    span = view.link.diagram_range
    return [
        f"diagram = hivdash.stroboscopic(scenario, {view.options.vary!r}, {span.low!r}, {span.high!r})",
        "print(diagram.periods, diagram.doublings)",
    ]


def _whatif(view: View) -> list[str]:
    target = view.options.goal_percent / 100 if view.options.goal_target == "prevalence" else None
    options = view.options
    experiment = (
        f"spread={options.spread / 100!r}, samples={options.samples}, seed={options.seed}, state={options.band!r}"
    )
    if view.link.ranges:
        experiment += f", ranges={ {name: str(each) for name, each in view.link.ranges.items()}!r}"
    last_value = _in_people(view, f"run[{view.options.sweep_state!r}][-1]")
    return {
        "sweep": [
            f"runs = hivdash.sweep(scenario, {view.options.sweep!r}, {list(sweep_values(view))!r})",
            f"print([float({last_value}) for run in runs])",
        ],
        "compare": [],
        "goal": [f"print(hivdash.goal_seek(scenario, {view.options.goal!r}, prevalence={target!r}).message)"],
        "sensitivity": [
            *["print(hivdash.elasticities(scenario))"] * bool(view.has_analysis and view.analysis.r0),
            f"result = hivdash.uncertainty(scenario, {experiment})",
            f"print(result.prcc[{view.options.prcc!r}], result.chance_above_one, result.failures)",
        ],
    }[view.link.part]


def _control(view: View) -> list[str]:
    if view.options.problem == "paper" and (own := view.paper.control):
        settings = ", ".join(f"{name}={view.options.paper_setting(name)!r}" for name in own.settings)
        problem = f"{own.build.__name__}(scenario, {settings})"
    else:
        arguments = [
            *map(repr, view.options.levers),
            *(f"{name}={by_lever!r}" for name, by_lever in view.link.lever_settings.items()),
        ]
        problem = f"planner_problem(scenario, {', '.join(arguments)}, horizon={view.options.control_horizon!r})"
    lines = [f"problem = hivdash.{problem}"]
    if view.link.discount:
        lines = [
            "from dataclasses import replace",
            *lines,
            f"problem = replace(problem, discount={view.link.discount!r})",
        ]
    if view.link.part == "strategies":
        loop = f"for row in hivdash.strategies(problem, effect={view.options.control_effect!r}):"
        averted, ratio = _in_people(view, "row.infections_averted"), "row.incremental_ratio"
        if view.units.people != 1:
            ratio = f"{ratio} and {ratio} / people"
        return [*lines, loop, f"    print(row.levers, row.J, row.cost, {averted}, {ratio})"]
    return [*lines, "result = hivdash.optimal_control(problem)", "print(result.converged, result.J, result.parts)"]


def _fit(view: View, file_names: Sequence[str]) -> list[str]:
    def given(**values: Any) -> str:
        return "".join(f", {name}={value!r}" for name, value in values.items() if value not in (None, (), (None, None)))

    lines, slots = ["data = {}"], slots_in_use(view)
    for slot in slots:
        own = {
            key: view.options.series(slot).value(key)
            for key in ("place", "sheet", "series", "group", "decimal", "repeats", "dates", "limit")
        }
        number = min(view.options.series(slot).file or 1, len(file_names))
        own |= {"place": own["place"] or view.options.series("fit").place}
        own |= (
            {"sheet": own["sheet"] or view.options.series("fit").sheet}
            if number == (view.options.series("fit").file or 1)
            else {}
        )
        layout = pointed_in(view, slot)._asdict()
        reading = f"hivdash.read_series({file_names[number - 1]!r}{given(**own, **layout)})"
        lines.append(f"data[{view.options.series(slot).measure!r}] = {reading}")
    series = (
        "data"
        if len(slots) > 1
        else f"data[{view.options.series('fit').measure!r}], {view.options.series('fit').measure!r}"
    )
    chosen = {name: x for name, x in asdict(choices_of(view)).items() if x != getattr(Choices(), name)}
    return [
        *lines,
        f"result = hivdash.fit(scenario, {series}{given(**chosen)}, seed={view.options.seed})",
        "print(result.rmse, result.implied, result.warnings, result.estimates)",
    ]


def snippet(view: View, file_names: Sequence[str] = ()) -> str:
    tab, imports = view.options.tab, ["import hivdash"]
    if tab == "stability" and view.model.parameters and view.has_analysis and view.analysis.equilibria:
        body = _stability(view)
    elif tab == "stability" and view.model.parameters and not Capability.STROBOSCOPIC.refusal(view.scenario):
        body = _stroboscopic(view)
    elif tab == "whatif" and view.model.parameters:
        body = _whatif(view)
    elif tab == "control" and not Capability.CONTROL.refusal(view.scenario) and view.options.levers:
        body = _control(view)
    elif tab == "fit" and file_names and all(view.options.series(slot).measure for slot in slots_in_use(view)):
        body = _fit(view, file_names)
    else:
        body, imports = _explore(view), ["import plotly.express as px", *imports]
    text = "".join(f"    {line!r}\n" for line in view.model.text.splitlines(keepends=True))
    opening = [f"scenario = hivdash.scenario({_model(view)}, {view.scenario.changed!r})"]
    if _model(view) == "model":
        opening.insert(0, f"model = hivdash.parse_model(\n{text})")
    return "\n".join([*imports, "", *opening, *_units(view), *_verdict(view), *body, *_pins(view)]) + "\n"
