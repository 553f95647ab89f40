"""Reads the `key: value` statements, which say what a model's parts mean and how to show them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from hivdash.caches import lazy
from hivdash.errors import InputError, ModelError, quoted, unknown_name
from hivdash.formats.distributions import read_distribution
from hivdash.formats.outline import Outline, constant, declared_name, route_in, split_range
from hivdash.formats.pasted import plain
from hivdash.formats.tokens import Statement
from hivdash.models.control import Objective
from hivdash.models.flows import Route
from hivdash.models.formulas.expression import ZERO, Expr
from hivdash.models.groups import SCALE, closed_up, split_list, stem_and_labels
from hivdash.models.in_time.changes import AT
from hivdash.models.model import PARAMETER_PREFIX
from hivdash.models.names import spelt
from hivdash.models.quantities import LARGEST_VALUE, Parameter

FORMAT = 1
MAX_PRESETS = 12
INTEGRAND, FINAL_TERM = "minimise", "minimise at the end"
_LONGEST = {"title": 80, "summary": 300, "disease": 40, "time": 24, "unit": 24}
_LONGEST |= {"authors": 200, "paper": 300, "source": 200, "caveat": 200}
_PLAIN_KEYS = (
    *_LONGEST, "format", "horizon", "control horizon", "states", "infected", "susceptible", "aware", "aids", "media",
    "people", "new infections", "pair", "key", "fit", "phase", "ours", "limits", "outputs", "first year", "burden",
    "deaths", "period", "volume", "charts", INTEGRAND, FINAL_TERM,
)  # fmt: skip
_KEYS_WITH_SUBJECT = ("group", "limits", "symbol", "scaling", "preset", "lever", "plausible", "volume", "vary", "scale")
_WORD = re.compile(r"(?:[^\s,\[]|\[[^\]]*\]?)+")
_HEADING = re.compile(r'((?:"[^"]*"|[^:"])*):(.*)')


class Heading(NamedTuple):
    line: int
    subject: str
    value: str


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip() if re.fullmatch('"[^"]*"', text) else text


def _words_in(text: str) -> list[str]:
    return [closed_up(spelt(word)) for word in _WORD.findall(plain(text))]


def short_text(text: str, line: int, longest: int) -> str:
    if len(text) > longest:
        raise ModelError(line, f"{quoted(text)} is longer than {longest} characters; shorten it")
    return text.replace('"', "”")  # so that it can be written in quotes again


class Headings:
    def __init__(self, outline: Outline) -> None:
        self.states, self.parameters, self.definitions = outline.states, outline.parameters, outline.definitions
        self.formula, self.families, self._members = outline.formula, outline.groups.families, outline.groups.members
        self._found: dict[tuple[str, str], Heading] = {}
        for statement in outline.headings:
            self._add(statement)
        if self.number("format", FORMAT) != FORMAT:
            raise ModelError(self.line("format"), f"this version of hivdash reads format {FORMAT}; it needs updating")

    def _add(self, statement: Statement) -> None:
        line, match = statement.line, _HEADING.fullmatch(statement.text)
        if not match:
            raise ModelError(line, "a heading is written “key: value”, with a quotation mark at each end of a text")
        key, subject = match[1].strip().lower().replace("minimize", INTEGRAND), ""
        if key not in _PLAIN_KEYS:
            first, _, subject = match[1].strip().partition(" ")
            if first.lower() not in _KEYS_WITH_SUBJECT:
                known = (*_PLAIN_KEYS, *_KEYS_WITH_SUBJECT)
                reason = unknown_name(key, known, "a heading that hivdash knows")
                raise ModelError(line, f"{quoted(key)} {reason}" + "; begin a remark with #" * ("?" not in reason))
            key, subject = first.lower(), _unquoted(subject)
            if not subject:
                raise ModelError(line, f"“{key}” needs a name before its colon, as in “{key} x: …”")
        if earlier := self._found.get((key, subject)):
            what = f"{key} {subject}".strip()
            raise ModelError(line, f"{quoted(what)} is set twice, here and on line {earlier.line}; join them into one")
        self._found[key, subject] = Heading(line, subject, _unquoted(match[2]))

    def line(self, key: str) -> int | None:
        return heading.line if (heading := self._found.get((key, ""))) else None

    def each(self, key: str) -> Iterator[Heading]:
        return (heading for (its_key, _), heading in self._found.items() if its_key == key)

    def text(self, key: str, default: str = "") -> str:
        return next((short_text(each.value, each.line, _LONGEST[key]) for each in self.each(key)), "") or default

    def number(self, key: str, default: float, largest: float = 1e7) -> float:
        for line, _, text in self.each(key):
            if not 1e-6 <= (value := constant(text, line)) <= largest:
                raise ModelError(line, f"the {key} must be a number from 1e-6 to {largest:g}")
            return value
        return default

    def listed(self, text: str, line: int, known: Collection[str], kind: str) -> tuple[str, ...]:
        """A name without its index stands for all its entries."""
        names = [entry for word in _words_in(text) for entry in self._members(word, known) or [word]]
        if not names:
            raise ModelError(line, f"this names no {kind}; list some, or remove the line")
        for name in names:
            if name not in known:
                reason = unknown_name(name, known, f"a {kind}")
                choices = f"; choose from {', '.join(list(known)[:12]) or 'none'}" * ("?" not in reason)
                raise ModelError(line, f"{quoted(name)} {reason}{choices}")
        return tuple(dict.fromkeys(names))

    def state_list(self, key: str) -> tuple[str, ...]:
        return next((self.listed(each.value, each.line, self.states, "state") for each in self.each(key)), ())

    def parameter_list(self, key: str) -> tuple[str, ...]:
        return next((self.listed(each.value, each.line, self.parameters, "parameter") for each in self.each(key)), ())

    def as_written(self, key: str, known: Collection[str], kind: str) -> tuple[str, ...]:
        """Where a name without its index is one thing: a total, or a vector's scale."""
        for line, _, text in self.each(key):
            self.listed(text, line, known, kind)
            return tuple(dict.fromkeys(_words_in(text)))
        return ()

    def scales(self) -> dict[str, float]:
        """The factors on vectors and matrices, by their parameters' names."""
        found: dict[str, float] = {}
        for line, subject, text in self.each("scale"):
            stems = [stem for stem in self.families if stem + SCALE in self.parameters]
            for stem in (each for each in _words_in(subject) if each not in stems):
                raise ModelError(line, f"{quoted(stem)} {unknown_name(stem, stems, 'a vector or matrix of numbers')}")
            found |= {stem + SCALE: constant(text, line) for stem in _words_in(subject)}
        return found

    def people(self) -> tuple[str, ...] | Expr | None:
        """The hosts' states, or a formula for their number."""
        for line, _, text in self.each("people"):
            words = set(_words_in(text))
            is_formula = re.search(r"[-+*/()^]|^[\d.e]+$", plain(text)) or words & {*self.parameters, *self.definitions}
            if not is_formula or "," in text.partition("(")[0]:
                return self.state_list("people")
            return self.formula(text, line)
        return None

    def volumes(self) -> dict[str, tuple[int, Expr]]:
        """By state, each with its line."""
        found: dict[str, tuple[int, Expr]] = {}
        for line, subject, text in sorted(self.each("volume"), key=lambda each: bool(each.subject)):
            states = self.listed(subject, line, self.states, "state") if subject else self.states
            found |= dict.fromkeys(states, (line, self.formula(text, line)))
        return found

    def deaths(self) -> tuple[str, ...] | None:
        """The rates at which the infection kills, and the states whose whole outflow it kills."""
        for line, _, text in self.each("deaths"):
            known = [*self.parameters, *self.states]
            return () if text == "none" and text not in known else self.listed(text, line, known, "parameter or state")
        return None

    def outputs(self) -> tuple[str, ...]:
        known = [*self.definitions, *self.parameters]
        return self.as_written("outputs", known, "definition")

    def routes(self, key: str) -> tuple[Route, ...] | None:
        for line, _, text in self.each(key):
            routes = [route_in(part, line, bool(self.families)) for part in split_list(plain(text))]
            self.listed(" ".join(end or "" for route in routes for end in route), line, self.states, "state")
            return tuple(each for route in routes for each in self._routes_of_entries(route))
        return None

    def _routes_of_entries(self, route: Route) -> list[Route]:
        """S -> I stands for that flow within each group."""
        sources, targets = (self._members(end, self.states) if end else [None] for end in route)
        if len(sources) == 1 or len(targets) == 1:
            return list(product(sources, targets))
        labels = {state: set(stem_and_labels(state or "")[1]) for state in (*sources, *targets)}
        return [(a, b) for a, b in product(sources, targets) if labels[a] <= labels[b] or labels[b] <= labels[a]]

    def by_name(self, key: str, states_too: bool = False) -> dict[str, Heading]:
        """For a heading such as “limits a, b: …”, what it says of each name."""
        known, kind = ([*self.states, *self.parameters], "name") if states_too else (self.parameters, "parameter")
        with_subject = [each for each in self.each(key) if each.subject]
        return {name: each for each in with_subject for name in self.listed(each.subject, each.line, known, kind)}

    def groups(self) -> dict[str, str]:
        return {
            name: short_text(label, line, 40)
            for line, label, text in self.each("group")
            for name in self.listed(text, line, self.parameters, "parameter")
        }

    def limits(self) -> dict[str, tuple[float, float]]:
        """By parameter."""
        common = next((each for each in self.each("limits") if not each.subject), None)
        found = {}
        for name, heading in (dict.fromkeys(self.parameters, common) | self.by_name("limits")).items():
            if heading:
                before, span = split_range(plain(heading.value), heading.line)
                if before.strip() or not span or max(map(abs, span)) > LARGEST_VALUE**2:
                    raise ModelError(heading.line, "limits are written [least, most], within ±1e30")
                found[name] = span
        return found

    def plausible(self) -> dict[str, tuple[tuple[float, float], str]]:
        """By parameter, with the reason."""
        found = {}
        for name, (line, _, text) in self.by_name("plausible").items():
            bounds, _, reason = re.sub("[“”]", '"', text).partition('"')
            before, span = split_range(plain(bounds).strip(), line)
            if before.strip() or not span:
                raise ModelError(line, f'a plausible range is written plausible {name}: [least, most] "the reason"')
            found[name] = span, short_text(reason.strip('" '), line, 120)
        return found

    def with_distribution(self, parameter: Parameter) -> Parameter:
        if not (heading := self._distributions.get(parameter.name)):
            return parameter
        try:
            found = read_distribution(heading.value).check(parameter.minimum, parameter.maximum)
        except InputError as error:
            raise ModelError(heading.line, f"the range of {parameter.name} {error}") from None
        return replace(parameter, distribution=found)

    @lazy
    def _distributions(self) -> dict[str, Heading]:
        return self.by_name("vary")

    def presets(self) -> list[tuple[int, str, dict[str, float]]]:
        found = []
        for line, label, text in self.each("preset"):
            settings: dict[str, float] = {}
            for part in split_list(plain(text)):
                left, equals, right = part.replace(" ", "").partition("=")
                if not equals:
                    raise ModelError(
                        line, "a preset lists values, as in “preset Fast: beta = 2, I(0) = 5, horizon = 9”"
                    )
                left, at, time = left.partition(AT)
                name = left.removesuffix("(0)")
                name = spelt(name) if spelt(name) in self.parameters else declared_name(name, line, bool(self.families))
                if left.endswith("(0)"):
                    name = f"init.{name}"
                elif name == "t_end" and name in self.parameters:
                    name = PARAMETER_PREFIX + name
                elif name == "horizon" and name not in self.parameters:
                    name = "t_end"
                entries = self._members(name, self.parameters) or [name]
                settings |= {each + at + time: constant(right, line) for each in entries}
            found.append((line, short_text(label, line, 40), settings))
        if len(found) > MAX_PRESETS:
            raise ModelError(found[MAX_PRESETS][0], f"a model can have at most {MAX_PRESETS} presets")
        return found

    def objective(self) -> Objective | None:
        given = {key: self.formula(x.value, x.line) for key in (INTEGRAND, FINAL_TERM) for x in self.each(key)}
        if given and self.line("burden"):
            raise ModelError(self.line("burden"), "a “minimise” line takes the place of “burden”; remove one of them")
        return Objective(given.get(INTEGRAND, ZERO), given.get(FINAL_TERM, ZERO)) if given else None

    def levers(self) -> Iterator[tuple[int, str, tuple[float, float], float]]:
        """Each with the weight of its cost, which is 0 if the text's own objective has all the costs."""
        has_objective = self.line(INTEGRAND) or self.line(FINAL_TERM)
        for name, (line, _, text) in self.by_name("lever").items():
            bounds, has_cost, cost = plain(text).partition("cost")
            before, span = split_range(bounds.strip(" ,"), line)
            weight = constant(cost, line) if cost else 0.0
            is_priced = 1e-12 <= weight <= 1e20 if has_cost else has_objective
            if before.strip() or not span or not is_priced:
                form = f"a lever is written “lever {name}: [0, 1] cost 10”, with a cost above 0"
                raise ModelError(line, f"{form}; beside a “minimise:” line it needs only its range")
            yield line, name, span, weight
