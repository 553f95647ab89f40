"""Writes a Model as a text that parses to an equal one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from hivdash.formats.event_statements import event_text
from hivdash.formats.headings import FINAL_TERM, FORMAT, INTEGRAND
from hivdash.formats.notation import formula_text
from hivdash.formats.text import reaction_text, route_text
from hivdash.models.formulas.expression import ZERO
from hivdash.models.model import PARAMETER_PREFIX, Model
from hivdash.models.names import symbol_of
from hivdash.models.presentation import Citation
from hivdash.models.reading.declared import GUESSED
from hivdash.numbers import exact


def _span(low: float, high: float) -> str:
    return f"[{exact(low)}, {exact(high)}]"


def _labels(*texts: str) -> str:
    kept = max((i + 1 for i, text in enumerate(texts) if text), default=0)
    return "".join(f' "{text}"' for text in texts[:kept])


def _words(text: str) -> str:
    return f'"{text}"' if set(text) & set(";#:=>→⟶“") else text


def _gathered(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each value, the names that have it."""
    names = defaultdict(list)
    for name, value in pairs:
        names[value].append(name)
    return {value: ", ".join(each) for value, each in names.items()}


def _population(model: Model) -> Iterator[str]:
    """A size that allows for a class which is left out is inferred again, from the same equations."""
    reading, hosts = model.roles.reading, model.roles.reading.states_of("host", "total")
    if reading.size is not None and reading.evidence == "formula":
        yield f"people: {formula_text(reading.size)}"
    elif reading.evidence in ("states", "total", "remainder"):
        yield f"people: {', '.join(hosts)}"
    if model.roles.declared_deaths is not None:
        yield f"deaths: {', '.join(model.roles.declared_deaths) or 'none'}"


def _about(model: Model) -> Iterator[str]:
    cited = model.presentation.citation or Citation("", "")
    texts = {"title": model.title, "summary": model.summary, "authors": cited.authors, "paper": cited.title}
    texts |= {
        "source": cited.source,
        "disease": model.presentation.disease,
        "time": model.presentation.time_unit,
        "unit": model.presentation.unit,
    }
    texts |= {
        "caveat": model.presentation.caveat,
        "first year": exact(model.presentation.first_year) if model.presentation.first_year else "",
    }
    yield f"format: {FORMAT}"
    yield from (f"{key}: {_words(text)}" for key, text in texts.items() if text)
    yield f"horizon: {exact(model.dynamics.t_end)}"
    yield f"states: {', '.join(model.state_names)}"
    yield from _population(model)
    if model.roles.reading.is_guess:
        yield f"# {GUESSED}"
    roles = [(s.name, "infected") for s in model.states if s.is_infected]
    roles += [(s.name, s.role) for s in model.states if s.role not in ("infected", "other", "count")]
    yield from (f"{role}: {names}" for role, names in _gathered(roles).items())


def _mathematics(model: Model) -> Iterator[str]:
    labels = {output.name: _labels(output.label, output.unit) for output in model.dynamics.outputs}
    yield from (f"{name} = {formula_text(x)}{labels.get(name, '')}" for name, x in model.dynamics.definitions.items())
    yield from (f"{route_text(f.route)}: {formula_text(f.rate)}{_labels(f.name)}" for f in model.dynamics.plain_flows)
    yield from (
        f"{reaction_text(x.changes)}: {formula_text(x.rate)}{_labels(x.name)}" for x in model.dynamics.reactions
    )
    yield from (f"{name}' = {formula_text(formula)}" for name, formula in model.dynamics.written_equations.items())
    yield from map(event_text, model.dynamics.events)
    if model.dynamics.period is not None:
        yield f"period: {formula_text(model.dynamics.period)}"
    volumes = _gathered((state, formula_text(x)) for state, x in model.dynamics.volumes.items())
    yield from (f"volume {states}: {volume}" for volume, states in volumes.items())
    for key, routes in (("pair", model.dynamics.pairs), ("new infections", model.roles.declared_infections)):
        if routes:
            yield f"{key}: {', '.join(map(route_text, routes))}"


def _numbers(model: Model) -> Iterator[str]:
    for p in model.parameters:
        yield f"{p.name} = {exact(p.default)} {_span(*p.slider)}{_labels(p.label, p.unit, p.help)}"
    for s in model.states:
        start = formula_text(model.dynamics.starts[s.name]) if s.name in model.dynamics.starts else exact(s.start)
        yield f"{s.name}(0) = {start} {_span(*s.slider)}{_labels(s.label, s.unit)}"


def _setting(name: str) -> str:
    return f"{name.removeprefix('init.')}(0)" if name.startswith("init.") else name.removeprefix(PARAMETER_PREFIX)


def _presentation(model: Model) -> Iterator[str]:
    parameters = model.parameters
    groups = _gathered((p.name, p.group) for p in parameters if p.group)
    yield from (f"group {_words(group)}: {names}" for group, names in groups.items())
    limits = _gathered((p.name, _span(p.minimum, p.maximum)) for p in parameters)
    yield from (f"limits {names}: {span}" for span, names in limits.items())
    yield from (f"plausible {p.name}: {_span(*p.plausible)}{_labels(p.reason)}" for p in parameters if p.plausible)
    yield from (f"vary {p.name}: {p.distribution}" for p in parameters if p.distribution)
    powers = _gathered((p.name, str(p.people_power)) for p in parameters if p.people_power)
    yield from (f"scaling {names}: {power}" for power, names in powers.items())
    yield from (
        f"symbol {name}: {symbol}" for name, symbol in model.notation.symbols.items() if symbol != symbol_of(name)
    )
    lists = {
        "ours": [p.name for p in parameters if p.ours],
        "key": model.presentation.key_parameters,
        "fit": model.presentation.fit_parameters,
    }
    lists |= {
        "phase": model.presentation.phase_pair,
        "outputs": [output.name for output in model.dynamics.outputs],
        "burden": model.control.burden,
    }
    lists["charts"] = [each.removeprefix("output ") for each in model.presentation.first_charts]
    yield from (f"{key}: {', '.join(names)}" for key, names in lists.items() if names)
    for preset in model.presets:
        horizon = "t_end" if "horizon" in model.parameter_names else "horizon"
        values = [f"{horizon if k == 't_end' else _setting(k)} = {exact(x)}" for k, x in preset.settings.items()]
        yield f"preset {_words(preset.label)}: {', '.join(values)}"
    yield from _control(model)


def _control(model: Model) -> Iterator[str]:
    for lever in model.control.levers:
        cost = f" cost {exact(lever.weight)}" if lever.weight else ""
        yield f"lever {lever.parameter}: {_span(lever.low, lever.high)}{cost}"
    if model.control.objective:
        yield f"{INTEGRAND}: {formula_text(model.control.objective.integrand)}"
        if model.control.objective.final is not ZERO:
            yield f"{FINAL_TERM}: {formula_text(model.control.objective.final)}"
    yield f"control horizon: {exact(model.control.horizon)}"


def model_text(model: Model) -> str:
    """Every choice is written out, including those that the original text left to the defaults.

    A model with groups gives the text that it was made from, since each group written out would be far longer.
    """
    if model.dynamics.groups and model.text:
        return model.text
    sections = ("\n".join(section(model)) for section in (_about, _mathematics, _numbers, _presentation))
    return "\n\n".join(sections) + "\n"
