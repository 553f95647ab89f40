"""Builds a Model from its text; docs/language.md describes the language."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from hivdash.deadline import if_too_slow
from hivdash.errors import InputError, ModelError, SettingError, TimeLimitError, WorkLimitError
from hivdash.formats import defaults
from hivdash.formats.headings import FINAL_TERM, INTEGRAND, Headings, short_text
from hivdash.formats.indexed.outline import outline_of
from hivdash.formats.outline import Entry, constant, finite
from hivdash.formats.questions import reading_notes
from hivdash.formats.timing import Timing
from hivdash.formats.uncovered import uncovered_kind
from hivdash.immutable import FrozenMapping
from hivdash.models.control import ControlDeclaration, Lever, Objective
from hivdash.models.dynamics import Dynamics
from hivdash.models.equations import accumulators
from hivdash.models.flows import Flow, Reaction, Route, balances
from hivdash.models.formulas.expression import Expr, add, evaluate, name, names_in, subexpressions
from hivdash.models.formulas.inlining import Inliner
from hivdash.models.groups import SCALE, stem_of
from hivdash.models.model import Model, Note
from hivdash.models.names import TIMES, symbol_of
from hivdash.models.presentation import CHARTS, LAST_YEAR, USUAL_CHARTS, Citation, Presentation, Preset
from hivdash.models.quantities import LARGEST_VALUE, Output, Parameter, Role, State
from hivdash.models.reading.declared import Declared
from hivdash.models.reading.reader import read
from hivdash.models.reading.structure import summed_states
from hivdash.models.roles import Roles
from hivdash.models.scenario import Scenario
from hivdash.models.support import text_refusal
from hivdash.numbers import exact, rounded

CUSTOM = "custom"
MAX_CHARACTERS, MAX_DELAYS = 30_000, 8
_TIME_UNITS = ("year", "month", "week", "day", "hour", "minute", "second", "lifetime")
_NAMED_ROLES: tuple[Role, ...] = ("aids", "infected", "media", "aware", "susceptible")


def route_text(route: Route) -> str:
    return f"{route[0] or ''} -> {route[1] or ''}".strip()


def reaction_text(changes: Iterable[tuple[str, int]]) -> str:
    counted = [(count > 0, f"{abs(count)} {state}".removeprefix("1 ")) for state, count in changes]
    taken, made = (" + ".join(text for is_made, text in counted if is_made == side) for side in (False, True))
    return f"{taken} -> {made}".strip()


def _labels(entry: Entry | None, *longest: int) -> list[str]:
    """The quoted texts after a statement. Without any, a short comment serves as the first."""
    if entry is None:
        return [""] * len(longest)
    labels = entry.statement.labels or (entry.statement.label,)
    if len(labels) > len(longest):
        raise ModelError(entry.line, f"there can be at most {len(longest)} texts in quotes here; remove the rest")
    return [short_text(text, entry.line, most) for text, most in zip((*labels, "", "", ""), longest, strict=False)]


def _taken(formulas: list[Expr], point: dict[str, float]) -> set[Expr]:
    """The parts of some formulas, without those that a choice passes over at this point."""
    order = subexpressions(formulas)
    values, taken = dict(zip(order, evaluate(order, point), strict=True)), set(formulas)
    for x in reversed(order):
        if x in taken:
            taken.update((x.args[0], x.args[1 if values[x.args[0]] else 2]) if x.op == "if" else x.args)
    return taken


class _Builder:
    def __init__(self, text: str) -> None:
        self.outline = outline = outline_of(text)
        self.headings = headings = Headings(outline)
        self.notes = outline.notes
        self.names = list(dict.fromkeys([*headings.state_list("states"), *outline.states]))
        self.definitions = {label: entry.formula for label, entry in outline.definitions.items()}
        self.equations = {state: outline.equations[state].formula for state in self.names if state in outline.equations}
        self.written = [Flow(*route, entry.formula, *_labels(entry, 60)) for route, entry in outline.flows]
        self.reactions = [
            Reaction(tuple(x.items()), entry.formula, *_labels(entry, 60)) for x, entry in outline.reactions
        ]
        self.written += [flow for each in self.reactions for flow in each.flows]
        self.values = {label: finite(entry.formula, entry.line) for label, entry in outline.parameters.items()}
        self.values |= headings.scales()
        self.groups = outline.groups
        self.inline = Inliner(self.definitions, self.names)
        self.rates = list(map(self.inline, balances(self.names, self.written, self.equations)))
        in_events = [x for event in outline.events for x in event.formulas]
        self.needed = subexpressions(
            [*self.rates, *map(self.inline, [*map(self._total, headings.outputs()), *in_events])]
        )
        self.delays = list(dict.fromkeys(x.args[1] for x in self.needed if x.op == "past"))
        self.start = {state: self._start(state) for state in self.names}
        self.timing = Timing(
            outline, self.inline, self.values | self.start, dict(zip(self.names, self.rates, strict=True))
        )
        self.timing.check()
        self.notes += self.timing.notes()
        self._check_rates()
        self.roles = self._named_roles()
        self.idle = accumulators(self.names, self.rates, [x.rewritten(self.inline) for x in outline.events])
        self.pairs = headings.routes("pair") or ()
        self.flows, doubtful_pairs, self.infected, self.reading = read(self._declared(text))
        self.roles |= dict.fromkeys(self.reading.added, "infected")
        self._check_flows(doubtful_pairs)
        self.symbols = {each: symbol_of(each) for each in (*self.names, *self.values)} | self._named_symbols()

    def _total(self, label: str) -> Expr:
        return add(*map(name, self.groups.members(label, [*self.definitions, *self.values])))

    def _label(self, each: str, own: str) -> str:
        """An entry has its family's."""
        family = self.groups.families.get(stem_of(each))
        return family.label[:60] if family else own

    def _start(self, state: str) -> float:
        if not (entry := self.outline.starts.get(state)):
            return 0.0
        (value,) = evaluate([self.inline(entry.formula)], self.values)
        if not 0 <= value <= LARGEST_VALUE**2:
            raise ModelError(entry.line, f"{state} would start at {value:g}; a start must be from 0 to 1e30")
        return value + 0.0

    def _check_rates(self) -> None:
        outline, point = self.outline, self.values | self.start | {"t": 0.0}
        entries = [*outline.definitions.values(), *outline.equations.values()]
        entries += [entry for _, entry in (*outline.flows, *outline.reactions)]
        formulas = [self.inline(entry.formula) for entry in entries]
        used = {*_taken(self.rates, point), *formulas[len(outline.definitions) :]}
        for entry, formula, value in zip(entries, formulas, evaluate(formulas, point), strict=True):
            if formula in used and not math.isfinite(value):
                fix = "look for a huge power, or a division by something that is 0, such as a start left out"
                raise ModelError(entry.line, f"this is too large or has no value at the start; {fix}")
        for count, (delay, length) in enumerate(zip(self.delays, evaluate(self.delays, point), strict=True)):
            if count >= MAX_DELAYS or not 0 <= length < math.inf:
                lagged = {x for x in self.needed if x.op == "past" and x.args[1] is delay}
                lines = (
                    e.line for e, x in zip(entries, formulas, strict=True) if lagged.intersection(subexpressions([x]))
                )
                line = next(lines, None)
                negative = f"a delay here is {length:g}; it must be 0 or more"
                raise ModelError(line, negative if count < MAX_DELAYS else f"a model can have at most {count} delays")

    def _named_roles(self) -> dict[str, Role]:
        roles: dict[str, Role] = {}
        for role in _NAMED_ROLES:
            for state in self.headings.state_list(role):
                if roles.setdefault(state, role) != role and (roles[state], role) != ("aids", "infected"):
                    raise ModelError(self.headings.line(role), f"{state} is listed as {roles[state]} too; choose one")
        return roles

    def _named_symbols(self) -> dict[str, str]:
        symbols = self.headings.by_name("symbol", states_too=True)
        for line, _, symbol in symbols.values():
            if not re.fullmatch(r"[^\W_][\w*′]{0,11}", symbol):
                raise ModelError(line, "a symbol has up to 12 letters and digits, with _ before a subscript")
        found = {
            each: heading.value + each.removeprefix(stem_of(each)).replace(",", ", ")
            for each, heading in symbols.items()
        }
        scaled = {stem_of(each) + SCALE: heading.value for each, heading in symbols.items()}
        return found | {each: TIMES + symbol for each, symbol in scaled.items() if each in self.values}

    def _people(self) -> tuple[str, ...] | Expr | None:
        people = self.headings.people()
        if isinstance(people, Expr):
            formula = self.inline(people)
            (size,) = evaluate([formula], self.values | self.start | {"t": 0.0})
            if any(x.op == "past" for x in subexpressions([formula])):
                raise ModelError(self.headings.line("people"), "the population cannot have a delay in it")
            if not 0 < size < math.inf:
                raise ModelError(self.headings.line("people"), f"this is {size:g} at the start; it must be above 0")
            return tuple(summed_states(formula, self.names)) or people
        return people

    def _declared(self, text: str) -> Declared:
        entries = self.outline.parameters | self.outline.starts
        return Declared(
            states=self.names,
            definitions=self.definitions,
            inline=self.inline,
            written_flows=self.written,
            equations=self.equations,
            pairs=self.pairs,
            families=[x.entries for x in self.groups.families.values() if x.entries[0] in self.start],
            counters=self.idle,
            values=self.values,
            start=self.start,
            roles=self.roles,
            labels={each: _labels(entry, 60, 200, 200)[0] for each, entry in entries.items()},
            unit=self.headings.text("unit"),
            prose=text,
            people=self._people(),
            deaths=self.headings.deaths(),
            new_infections=self.headings.routes("new infections"),
        )

    def _check_flows(self, doubtful_pairs: dict[Route, Route]) -> None:
        for taken, rival in doubtful_pairs.items():
            reading = f"A term was taken as the flow {route_text(taken)}, but could be {route_text(rival)}"
            line = self.outline.states[taken[1] or ""]
            self.notes.append(Note(line, f"{reading}; “pair: {route_text(taken)}”, or the other, settles it."))
        routes = {flow.route for flow in self.flows}
        for key in ("pair", "new infections"):
            for route in self.headings.routes(key) or ():
                if route not in routes:
                    reason = f"there is no flow {route_text(route)}; the terms at its two ends must be equal"
                    raise ModelError(self.headings.line(key), reason)
                if key != "pair" and route[1] not in self.infected:
                    raise ModelError(self.headings.line(key), f"{route_text(route)} must end in an infected state")

    def states(self) -> tuple[State, ...]:
        people, roles, found = self.reading.states_of("host", "total"), dict(self.roles), []
        if "susceptible" not in roles.values() and self.infected:
            drained = {flow.source for flow in self.flows if flow.target in self.infected}
            free = [state for state in self.reading.states_of("host") if state not in roles]
            first = map(stem_of, sorted(free, key=lambda state: state not in drained)[:1])
            roles |= {state: "susceptible" for stem in first for state in free if stem_of(state) == stem}
        total = sum(self.start[state] for state in self.reading.states_of("total") or people)
        for state in self.names:
            entry, start = self.outline.starts.get(state), self.start[state]
            label, unit = _labels(entry, 60, 24)
            role = roles.get(state, "count" if state in self.idle and state not in people else "other")
            slider = (entry and entry.range) or defaults.start_slider(start, total, state in self.infected)
            if entry and slider[0] < 0:
                raise ModelError(entry.line, "a state cannot be negative; begin its range at 0")
            found.append(
                State(state, self.symbols[state], self._label(state, label), role, start, slider, unit, state in people)
            )
        return tuple(found)

    def parameters(self) -> tuple[Parameter, ...]:
        headings, found = self.headings, []
        groups, limits, ours = headings.groups(), headings.limits(), headings.parameter_list("ours")
        powers = {each: constant(text, line) for each, (line, _, text) in headings.by_name("scaling").items()}
        plausible = headings.plausible()
        fractions, delays = defaults.fractions(self.rates), names_in(*self.delays)
        for each, entry in self.outline.parameters.items():
            value, power = self.values[each], powers.get(each, 0)
            low, high = entry.range or defaults.parameter_slider(value, each in fractions, each in delays)
            reach = min(max(LARGEST_VALUE, 1e3 * max(abs(value), abs(low), abs(high))), LARGEST_VALUE**2)
            least, most = limits.get(each, (-reach if min(low, value) < 0 else 0.0, reach))
            if power not in range(-3, 4):
                raise ModelError(headings.by_name("scaling")[each].line, "a scaling is a whole power from -3 to 3")
            if not (slider := (max(low, least), min(high, most)))[0] < slider[1]:
                raise ModelError(entry.line, f"the range of {each} lies outside {exact(least)} to {exact(most)}")
            texts = _labels(entry, 60, 40, 200)
            texts[0] = self._label(each, texts[0])
            parameter = Parameter(
                each, self.symbols[each], texts[0], texts[1], texts[2], value, slider, groups.get(each, ""),
                least, most, each in ours, int(power), *plausible.get(each, (None, "")),
            )  # fmt: skip
            if parameter.plausible and not least <= parameter.plausible[0] < parameter.plausible[1] <= most:
                reason = f"the plausible range of {each} must lie within {exact(least)} to {exact(most)}"
                raise ModelError(headings.by_name("plausible")[each].line, reason)
            try:
                parameter.check(value)
            except SettingError as error:
                raise ModelError(entry.line, f"{each} {error.reason}") from None
            found.append(headings.with_distribution(parameter))
        return tuple(self._as_scale(each, found, fractions) if each.name.endswith(SCALE) else each for each in found)

    def _as_scale(self, scale: Parameter, parameters: list[Parameter], fractions: set[str]) -> Parameter:
        """Its slider stops where an entry would pass its limit, or a share would pass 1."""
        entries = [each for each in parameters if each.name.startswith(f"{stem_of(scale.name)}[")]
        tops = [1.0 if each.name in fractions and each.default <= 1 else each.maximum for each in entries]
        most = min((top / x.default for top, x in zip(tops, entries, strict=True) if x.default > 0), default=math.inf)
        slider = scale.slider if most >= scale.slider[1] else (0.0, max(rounded(most, 6), scale.default))
        group = scale.group or entries[0].group
        return replace(scale, unit="× each value", slider=slider, group=group, ours=entries[0].ours)

    def key_parameters(self) -> tuple[str, ...]:
        rates: dict[str, set[str]] = {"infecting": set(), "removing": set(), "other": set()}
        for flow in self.flows:
            kind = (
                "removing" if flow.source in self.infected else "infecting" if flow.target in self.infected else "other"
            )
            rates[kind] |= names_in(self.inline(flow.rate))
        if not any(flow.source and flow.target for flow in self.flows):  # then infection's other half is a loss
            rates["other"].clear()
        ranged = [each for each, entry in self.outline.parameters.items() if entry.range]
        main = sorted((each for each in self.values if "[" not in each), key=lambda each: each.endswith(SCALE))
        usual = defaults.key_parameters(main, ranged, names_in(*self.delays), rates)
        said = self.headings.as_written("key", self.values, "parameter")
        return tuple(each if each in self.values else stem_of(each) + SCALE for each in said) or usual

    def phase_pair(self, states: tuple[State, ...]) -> tuple[str, str]:
        if pair := self.headings.as_written("phase", [*self.names, "N"], "state"):
            if len(pair) > 2:
                raise ModelError(self.headings.line("phase"), "the phase plot takes two states: across, then up")
            return pair[0], pair[-1]
        across = min(states, key=lambda s: (s.role != "susceptible", s.name in self.idle))
        others = [s for s in states if stem_of(s.name) != stem_of(across.name)] or states
        infectious = self.reading.infectious
        up = min(others, key=lambda s: (s.name in self.idle, not s.is_infected, not s.person, s.name not in infectious))
        return stem_of(across.name), stem_of(up.name)

    def first_charts(self) -> tuple[str, ...]:
        names = self.headings.as_written("charts", [*CHARTS, *self.headings.outputs()], "chart")
        if len(names) > len(USUAL_CHARTS):
            raise ModelError(self.headings.line("charts"), "list one or two charts; the others follow below them")
        return tuple(each if each in CHARTS else f"output {each}" for each in names)

    def outputs(self) -> tuple[Output, ...]:
        entries = self.outline.definitions
        firsts = {each: next(iter(self.groups.members(each, entries)), each) for each in self.headings.outputs()}
        return tuple(Output(each, *_labels(entries.get(first), 60, 40)) for each, first in firsts.items())

    def objective(self) -> Objective | None:
        if not (objective := self.headings.objective()):
            return None
        levers = {each for _, each, _, _ in self.headings.levers()}
        for key, written in ((INTEGRAND, objective.integrand), (FINAL_TERM, objective.final)):
            formula, line = self.inline(written), self.headings.line(key)
            if any(x.op == "past" for x in subexpressions([formula])):
                raise ModelError(line, "an objective cannot have a delay in it")
            if key == FINAL_TERM and (used := sorted(names_in(formula) & levers)):
                raise ModelError(line, f"a term at the end cannot use the lever {used[0]}; move it to “minimise:”")
        return objective

    def period(self) -> Expr | None:
        for line, _, written in self.headings.each("period"):
            return self.timing.positive(self.headings.formula(written, line), line, "the period")
        return None

    def dynamics(self) -> Dynamics:
        starts = {state: self.outline.starts[state].formula for state in self.names if state in self.outline.starts}
        volumes = self.headings.volumes().items()
        return Dynamics(
            states=self.states(),
            parameters=self.parameters(),
            definitions=FrozenMapping(self.definitions),
            starts=FrozenMapping({state: formula for state, formula in starts.items() if names_in(formula)}),
            written_flows=tuple(self.written),
            written_equations=FrozenMapping(self.equations),
            pairs=self.pairs,
            flows=tuple(self.flows),
            reactions=tuple(self.reactions),
            volumes=FrozenMapping({state: self.timing.positive(x, line, "a volume") for state, (line, x) in volumes}),
            events=tuple(self.outline.events),
            period=self.period(),
            outputs=self.outputs(),
            groups=self.groups,
            t_end=self.headings.number("horizon", 100.0),
        )

    def epidemiological_roles(self, states: tuple[State, ...]) -> Roles:
        total = summed_states(self.inline(self._total("N") if "N" in self.groups.families else name("N")), self.names)
        return Roles.of(
            states,
            population=tuple(total) or self.reading.states_of("total") or self.reading.states_of("host"),
            reading=self.reading,
            declared_infections=self.headings.routes("new infections"),
            declared_deaths=self.headings.deaths(),
        )

    def control(self, t_end: float) -> ControlDeclaration:
        return ControlDeclaration(
            levers=tuple(Lever(each, *span, weight) for _, each, span, weight in self.headings.levers()),
            burden=self.headings.state_list("burden"),
            objective=self.objective(),
            horizon=self.headings.number("control horizon", min(max(t_end, 1e-3), 1000.0), 1000),
        )

    def presentation(self, model_name: str, states: tuple[State, ...]) -> Presentation:
        headings, key = self.headings, self.key_parameters()
        time_unit = headings.text("time", "time units")
        if (singular := time_unit.lower().removesuffix("s")) in _TIME_UNITS:
            time_unit = singular + "s"
        cited = Citation(*map(headings.text, ("authors", "paper", "source")))
        return Presentation(
            title=headings.text("title", model_name.replace("_", " ").capitalize()),
            summary=headings.text("summary"),
            caveat=headings.text("caveat"),
            citation=cited if cited != Citation("", "") else None,
            disease=headings.text("disease"),
            time_unit=time_unit,
            unit=headings.text("unit"),
            first_year=headings.number("first year", 0, LAST_YEAR) or None,
            presets=tuple(Preset(label, FrozenMapping(settings)) for _, label, settings in headings.presets()),
            key_parameters=key,
            fit_parameters=headings.parameter_list("fit") or tuple(each for each in key if self.values[each] > 0),
            phase_pair=self.phase_pair(states),
            first_charts=self.first_charts(),
        )

    def model(self, model_name: str, text: str) -> Model:
        dynamics = self.dynamics()
        return Model(
            name=model_name,
            dynamics=dynamics,
            roles=self.epidemiological_roles(dynamics.states),
            presentation=self.presentation(model_name, dynamics.states),
            control=self.control(dynamics.t_end),
            text=text,
            notes=tuple(sorted(self.notes, key=lambda note: note.line or 0)),
        )

    def check_settings(self, model: Model) -> None:
        tried = [(line, settings) for line, _, settings in self.headings.presets()]
        tried += [(line, {model.setting_of(each): x}) for line, each, span, _ in self.headings.levers() for x in span]
        for line, settings in tried:
            try:
                Scenario.of(model).change(settings)
            except SettingError as error:
                raise ModelError(line, str(error)) from None


def parse_model(text: str, name: str = CUSTOM) -> Model:
    """The model that a text declares, for `scenario`. A slip raises `ModelError`, which names its line."""
    if not isinstance(text, str):
        raise InputError(f"parse_model takes a model's text, not a {type(text).__name__}; for a file, use read_model")
    if not isinstance(name, str):
        raise InputError(f"a model's name must be a string, not a {type(name).__name__}")
    if len(text) > MAX_CHARACTERS:
        raise ModelError(None, f"the text is too long: a model can have at most {MAX_CHARACTERS} characters")
    try:
        with if_too_slow("make the model smaller"):
            builder = _Builder(text)
            model = builder.model(name, text)
            builder.check_settings(model)
            if reason := text_refusal(model):
                raise ModelError(None, reason)
            _ = model.compiled
            model = replace(model, notes=(*model.notes, *reading_notes(model)))
    except ModelError as error:
        raise uncovered_kind(text) or error from None
    except TimeLimitError:
        raise
    except WorkLimitError as error:
        raise ModelError(None, str(error)) from None
    return model
