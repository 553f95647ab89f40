"""The pass that decides how a model is first shown: its texts, its presets, its main sliders and its charts."""

from hivdash.errors import ModelError
from hivdash.formats import defaults
from hivdash.formats.building.build import Build
from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.expression import names_in
from hivdash.models.groups import SCALE, stem_of
from hivdash.models.presentation import CHARTS, LAST_YEAR, USUAL_CHARTS, Citation, Presentation, Preset
from hivdash.models.quantities import State

_TIME_UNITS = ("year", "month", "week", "day", "hour", "minute", "second", "lifetime")


def _names_in_flows(build: Build) -> defaults.NamesInFlows:
    names = defaults.NamesInFlows(infecting=set(), removing=set(), other=set())
    for flow in build.flows:
        used = names_in(build.inline(flow.rate))
        if flow.source in build.infected:
            names.removing.update(used)
        elif flow.target in build.infected:
            names.infecting.update(used)
        else:
            names.other.update(used)
    if not any(flow.source and flow.target for flow in build.flows):
        # No terms were paired, so what infection takes from the susceptible is among the other flows.
        names.other.clear()
    return names


def _key_parameters(build: Build) -> tuple[str, ...]:
    """Return the parameters of the “key:” heading, in which a vector stands for its scale, or else a guess."""
    if listed := build.headings.as_written("key", build.values, "parameter"):
        return tuple(name if name in build.values else stem_of(name) + SCALE for name in listed)
    with_own_range = [name for name, entry in build.outline.parameters.items() if entry.range]
    scalars = [name for name in build.values if "[" not in name]
    scales_last = sorted(scalars, key=lambda name: name.endswith(SCALE))
    return defaults.key_parameters(scales_last, with_own_range, names_in(*build.delays), _names_in_flows(build))


def _phase_pair(build: Build) -> tuple[str, str]:
    """Return the axes of the phase plot. By default they are a susceptible state and an infectious one."""
    if pair := build.headings.as_written("phase", [*build.state_names, "N"], "state"):
        if len(pair) > 2:
            raise ModelError(build.headings.line("phase"), "the phase plot takes two states: across, then up")
        return pair[0], pair[-1]

    def rank_across(state: State) -> tuple[bool, ...]:
        return state.role == "susceptible", state.name not in build.accumulators

    def rank_up(state: State) -> tuple[bool, ...]:
        is_infectious = state.name in build.reading.infectious
        return state.name not in build.accumulators, state.is_infected, state.person, is_infectious

    across = stem_of(max(build.states, key=rank_across).name)
    others = [state for state in build.states if stem_of(state.name) != across]
    return across, stem_of(max(others or build.states, key=rank_up).name)


def _first_charts(build: Build) -> tuple[str, ...]:
    headings = build.headings
    charts = headings.as_written("charts", [*CHARTS, *headings.outputs()], "chart")
    if len(charts) > len(USUAL_CHARTS):
        raise ModelError(headings.line("charts"), "list one or two charts; the others follow below them")
    return tuple(chart if chart in CHARTS else f"output {chart}" for chart in charts)


def _time_unit(written: str) -> str:
    """Return a known unit of time in the plural and in lower case, and any other as it is written."""
    singular = written.lower().removesuffix("s")
    return singular + "s" if singular in _TIME_UNITS else written


def choose_presentation(build: Build) -> None:
    """Read the headings that say how to show the model, and choose defaults where there are none."""
    headings = build.headings
    key_parameters = _key_parameters(build)
    time_unit = _time_unit(headings.text("time", "time units"))
    citation = Citation(headings.text("authors"), headings.text("paper"), headings.text("source"))
    build.presentation = Presentation(
        title=headings.text("title", build.model_name.replace("_", " ").capitalize()),
        summary=headings.text("summary"),
        caveat=headings.text("caveat"),
        citation=citation if citation != Citation("", "") else None,
        disease=headings.text("disease"),
        time_unit=time_unit,
        unit=headings.text("unit"),
        first_year=headings.number("first year", 0, LAST_YEAR) or None,
        presets=tuple(Preset(preset.label, FrozenMapping(preset.settings)) for preset in headings.presets()),
        key_parameters=key_parameters,
        fit_parameters=headings.parameter_list("fit") or tuple(key for key in key_parameters if build.values[key] > 0),
        phase_pair=_phase_pair(build),
        first_charts=_first_charts(build),
        dates=headings.parameter_list("dates"),
        our_starts=headings.ours()[1],
        fractional_order=headings.text("fractional order"),
        printed=headings.printed(),
    )
