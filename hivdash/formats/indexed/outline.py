"""The outline of a text with indices. Its statements are parsed once, and then written out for each group."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from hivdash.errors import ModelError, quoted
from hivdash.formats.event_statements import EventStatement
from hivdash.formats.formula import parse_condition, parse_formula
from hivdash.formats.indexed.expansion import Expansion, bindings
from hivdash.formats.indexed.indices import INDEX_LINE, Binding, Indices, Reference
from hivdash.formats.indexed.lists import items_in
from hivdash.formats.outline import (
    MAX_DEFINITIONS,
    MAX_FLOWS,
    Entry,
    Outline,
    changes_in,
    declared_name,
    in_order,
    split_range,
)
from hivdash.formats.pasted import plain
from hivdash.formats.printed.statements import with_plain_numbers
from hivdash.formats.tokens import Statement, Token, statements, tokens
from hivdash.formats.vocabulary import Vocabulary
from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.expression import ONE, ZERO, Expr, name, names_in, node, subexpressions, substitute
from hivdash.models.groups import SCALE, Groups, Written, stem_of
from hivdash.models.in_time.events import Event

_MOST_COMPUTED = 400  # entries that a formula in the indices alone makes into parameters; more are definitions
_ENDS_IN_BRACKETS = re.compile(r"(\w*)\s*\[[^\[\]]*\]$")


@dataclass
class _Template:
    """A statement as it is written."""

    kind: str  # flow, equation, start or value
    statement: Statement
    targets: dict[Reference, int]  # with a flow's change of each
    right: str
    span: tuple[float, float] | None = None
    letters: list[str] = field(default_factory=list)
    tokens: list[list[Token]] = field(default_factory=list)  # of its one formula, or of each in its list
    formulas: list[Expr] = field(default_factory=list)

    @property
    def line(self) -> int:
        return self.statement.line

    @property
    def target(self) -> Reference:
        return next(iter(self.targets))


class IndexedOutline(Outline):
    def __init__(self, listed: list[Statement]) -> None:
        super().__init__()
        self.indices = Indices(each for each in listed if _is_index_line(each))
        self._templates: list[_Template] = []
        self._bodies: dict[str, Entry] = {}  # of the functions
        for statement in (each for each in listed if not _is_index_line(each)):
            self._sort(statement, self._bodies)
        self.indices.declare([(target, each.line) for each in self._templates for target in each.targets])
        stems = {target.stem for each in self._templates for target in each.targets}
        self._plain_names = stems - self.indices.families.keys()
        self._expansion = Expansion(self.indices, self._plain_names)
        self._state_stems = {x.stem for each in self._of("flow", "equation") for x in each.targets}
        self._parse_templates()
        self._write_out()

    def _of(self, *kinds: str) -> list[_Template]:
        return [each for each in self._templates if each.kind in kinds]

    def _add_flow(self, statement: Statement, ends: str, rate: str) -> None:
        targets = {Reference.of(x, statement.line): n for x, n in changes_in(ends, statement.line, True).items()}
        self._templates.append(_Template("flow", statement, targets, rate))

    def _add_equals(self, statement: Statement, kind: str, target: str, right: str, values: dict[str, Entry]) -> None:
        if kind == "function":
            return super()._add_equals(statement, kind, target, right, values)
        reference = Reference.of(declared_name(target, statement.line, True), statement.line)
        if any(shift for _, shift in reference.subscripts):
            raise ModelError(statement.line, f"{reference} cannot be set; shift the index on the right instead")
        self._templates.append(_Template(kind, statement, {reference: 1}, right))

    def _read(self, template: _Template, text: str) -> list[Token]:
        return self.indices.gathered(tokens(text, template.line), template.line, self._plain_names)

    def _cut_up(self, template: _Template) -> None:
        template.letters = self.indices.letters_in(template.targets)
        right, last = template.right.rstrip(" ,."), _ENDS_IN_BRACKETS.search(template.right.rstrip(" ,."))
        is_entry = last and any(map(plain(last[1]).endswith, self.indices.families))
        if last and not is_entry and right[: last.start() + len(last[1])].strip():
            right, template.span = split_range(right, template.line)
        axes = [self.indices.by_letter[x] for x in template.letters] if template.kind in ("value", "start") else []
        template.tokens = [self._read(template, x) for x in items_in(right, str(template.target), axes, template.line)]

    def _resolved(self) -> None:
        """Gives every word its meaning."""
        for template in self._templates:
            self._cut_up(template)
        gather = partial(self.indices.gathered, plain_names=self._plain_names)
        for entry in self._bodies.values():
            entry.tokens = gather(entry.tokens, entry.line)
        for event in self.event_statements:
            event.timing = {key: gather(x, event.line) for key, x in event.timing.items()}
            event.assignments = {key: gather(x, event.line) for key, x in event.assignments.items()}
        vocabulary = self.vocabulary(self.notes)
        for template in self._templates:
            template.tokens = [vocabulary.resolve(each, template.line) for each in template.tokens]
        self._resolve(vocabulary, [], self._bodies)

    def vocabulary(self, notes: Any) -> Vocabulary:
        indices = self.indices
        labels = (label for label in indices.labels if label.isidentifier())
        names = [*self._plain_names, *indices.families, *indices.by_letter, *labels]
        return Vocabulary(names, self._state_stems, notes, self.arguments)

    def _find_varying(self) -> set[str]:
        """The stems that change in time. A definition may build on the group before, so there is no order."""
        listed = [(each.target.stem, [x for item in each.tokens for x in item]) for each in self._of("value")]
        listed += [(function, entry.tokens) for function, entry in self._bodies.items()]
        uses = [(stem, {stem_of(token.text) for token in its}) for stem, its in listed]
        varying = {*self._state_stems, "t"}
        while more := {stem for stem, used in uses if used & varying} - varying:
            varying |= more
        return varying

    def _parse_templates(self) -> None:
        self._resolved()
        varying, has_pi = self._find_varying(), "pi" in self._plain_names
        uses = {
            each: {token.text for token in entry.tokens} - set(self.arguments[each])
            for each, entry in self._bodies.items()
        }
        for function in in_order(self._bodies, uses, "{}"):
            self._define_function(function, self._bodies[function], varying, has_pi)
        self._context: dict[str, Any] = {"varying": varying, "has_pi": has_pi, "functions": self.functions}
        for template in self._templates:
            start_of = (lambda word: node("start", [name(word)])) if template.kind == "start" else None
            parse = partial(parse_formula, line=template.line, start_of=start_of, **self._context)
            template.formulas = list(map(parse, template.tokens))
            for formula in template.formulas:
                self._expansion.check(formula, template.letters, template.line)

    def _assigned(self, kind: str) -> dict[str, tuple[_Template, Expr, Binding]]:
        """For each entry, its statement. One with fewer free indices overrules one with more."""
        found: dict[str, tuple[_Template, Expr, Binding]] = {}
        for template in self._of(kind):
            self._check_size(template, len(found), MAX_DEFINITIONS)
            for place, binding in enumerate(bindings(self.indices, template.letters)):
                entry = self.indices.entry(template.target, binding) or ""
                earlier = found[entry][0] if entry in found else None
                if earlier and len(earlier.letters) == len(template.letters):
                    what = {"equation": f"the equation of {entry}", "start": f"{entry}(0)"}.get(kind, entry)
                    raise ModelError(template.line, f"{what} is set twice, here and on line {earlier.line}; remove one")
                if not earlier or len(template.letters) < len(earlier.letters):
                    found[entry] = template, template.formulas[place % len(template.formulas)], binding
        return found

    def _check_size(self, template: _Template, so_far: int, most: int) -> None:
        count = math.prod(len(self.indices.by_letter[letter].labels) for letter in template.letters)
        if so_far + count > most:
            raise ModelError(
                template.line, f"this stands for {count} statements, and a model can have {most} of its kind"
            )

    def _entry(self, template: _Template, formula: Expr, binding: Binding) -> Entry:
        self._expansion.line = template.line
        return Entry(template.statement, template.tokens[0], template.span, self._expansion(formula, binding))

    def _routes(self) -> list[tuple[_Template, dict[str, int], Binding]]:
        """Without the flows whose end lies past the last group, or that go from a group to itself."""
        found: list[tuple[_Template, dict[str, int], Binding]] = []
        for template in self._of("flow"):
            self._check_size(template, len(found), MAX_FLOWS)
            for binding in bindings(self.indices, template.letters):
                changes: dict[str, int] = {}
                for target, count in template.targets.items():
                    entry = self.indices.entry(target, binding) or ""
                    changes[entry] = changes.get(entry, 0) + count
                if "" not in changes and any(changes.values()):
                    found.append((template, {state: count for state, count in changes.items() if count}, binding))
        return found

    def _list_states(self, rated: list[tuple[int, str]]) -> None:
        """Family by family, and each in the order of its groups."""
        lines: dict[str, int] = {}
        for line, state in sorted(rated, key=lambda each: each[0]):
            lines.setdefault(state, line)
        for stem in dict.fromkeys(map(stem_of, lines)):
            family = self.indices.families.get(stem)
            # A group that no flow reaches stays as it starts.
            for state in family.entries if family else [stem]:
                self.states[state] = lines.get(state) or min(x for each, x in lines.items() if stem_of(each) == stem)

    def _parameter_stems(self, values: dict[str, tuple[_Template, Expr, Binding]]) -> set[str]:
        """Those whose entries are all numbers."""
        sizes = Counter(map(stem_of, values))
        stems, letters = set(sizes), self.indices.by_letter.keys() | self.indices.labels
        for template in self._of("value"):
            stem, used = template.target.stem, names_in(*template.formulas)
            is_vast = len(template.formulas) == 1 and sizes[stem] > _MOST_COMPUTED
            if used - (letters - self._plain_names) or (used and is_vast):
                stems.discard(stem)
        return stems

    def _write_out(self) -> None:
        equations, values, routes = self._assigned("equation"), self._assigned("value"), self._routes()
        rated = [(template.line, state) for template, changes, _ in routes for state in changes]
        self._list_states(rated + [(template.line, state) for state, (template, _, _) in equations.items()])
        numbers = self._parameter_stems(values)
        self._expansion.scaled = numbers & self.indices.families.keys()
        self._expansion.existing = {*self.states, *values}
        self._check_names({each: Entry(template.statement, []) for each, (template, _, _) in values.items()})
        entries = {each: self._entry(*given) for each, given in values.items()}
        for each, entry in entries.items():
            if stem_of(each) in numbers:
                if stem_of(each) != each:
                    self.parameters.setdefault(stem_of(each) + SCALE, replace(entry, range=None, formula=ONE))
                self.parameters[each] = entry
        defined = {each: entry for each, entry in entries.items() if each not in self.parameters}
        uses = {each: names_in(entry.formula) for each, entry in defined.items()}
        self.definitions = {each: defined[each] for each in in_order(defined, uses, "{}")}
        self.equations = {state: self._entry(*given) for state, given in equations.items()}
        for template, changes, binding in routes:
            if (entry := self._entry(template, template.formulas[0], binding)).formula is not ZERO:
                self._place_flow(changes, entry)
        self._write_starts()
        written_events = [event for each in self.event_statements for event in self._write_event(each)]
        self._check_names({})
        self._check_formulas(
            {x for x in (*self.states, *self.definitions, "t") if stem_of(x) in self._context["varying"]}
        )
        self.groups = Groups(self.indices.listed, self._families(), self._written(numbers, written_events))

    def _write_starts(self) -> None:
        entries = {state: self._entry(*given) for state, given in self._assigned("start").items()}
        inner = {
            state: [x for x in subexpressions([entry.formula]) if x.op == "start"] for state, entry in entries.items()
        }
        uses = {state: names_in(*its) for state, its in inner.items()}
        for state in in_order(entries, uses, "{}(0)"):
            entry = entries[state]
            for other in sorted(uses[state] - self.states.keys()):
                raise ModelError(entry.line, f"{other}(0) is not a state's start; write out the starts that make it up")
            known = {name(x): entries[x].formula if x in entries else ZERO for x in uses[state]}
            replacements = {x: substitute([x.args[0]], known)[0] for x in inner[state]}
            entry.formula = substitute([entry.formula], replacements)[0]
        self.starts = entries

    def _write_event(self, statement: EventStatement) -> list[Event]:
        """An index in its timing makes one event for each group. Any other makes one assignment for each."""
        line, expansion = statement.line, self._expansion
        context: dict[str, Any] = self._context | {"line": line}
        event = statement.event(partial(parse_formula, **context), partial(parse_condition, **context))
        timing = [*event.schedule, *filter(None, [event.condition])]
        outer = list(dict.fromkeys(letter for x in timing for letter in expansion.free_letters(x)))
        targets = [Reference.of(target, line) for target in event.targets]
        for formula in timing:
            expansion.check(formula, outer, line)
        for target, (_, formula) in zip(targets, event.assignments, strict=True):
            if target.stem in self.indices.families:
                self.indices.check(target, line)
            elif target.subscripts:
                raise ModelError(line, f"{quoted(str(target))} is no entry of a state or a parameter")
            expansion.check(formula, [*outer, *self.indices.letters_in([target])], line)
        for binding in bindings(self.indices, outer):
            assignments: dict[str, Expr] = {}
            for target, (_, formula) in zip(targets, event.assignments, strict=True):
                inner = [letter for letter in self.indices.letters_in([target]) if letter not in outer]
                for whole in ({**binding, **more} for more in bindings(self.indices, inner)):
                    if entry := self.indices.entry(target, whole):
                        # The new value is scaled where it is used, and must not be scaled twice.
                        unscaled = {name(target.stem + SCALE): ONE}
                        assignments[entry] = substitute([expansion(formula, whole)], unscaled)[0]
            timed = replace(event, assignments=()).rewritten(partial(expansion, binding=binding))
            occasion = event.occasion + "".join(f", {letter} = {label}" for letter, label in binding.items())
            self.events.append(replace(timed, assignments=tuple(assignments.items()), occasion=occasion))
            self.event_lines.append(line)
        return [event]

    def formula(self, code: str, line: int) -> Expr:
        vocabulary = self.vocabulary([])
        found = vocabulary.resolve(self.indices.gathered(tokens(plain(code), line), line, self._plain_names), line)
        vocabulary.refuse_unknown()
        self._expansion.check(formula := parse_formula(found, line, **self._context), (), line)
        return self._expansion(formula, {})

    def _families(self) -> FrozenMapping[str, Any]:
        families = dict(self.indices.families)
        for template in sorted(self._of("value", "start"), key=lambda each: len(each.letters)):
            if (stem := template.target.stem) in families and (template.letters or not families[stem].label):
                families[stem] = families[stem]._replace(label=template.statement.label or families[stem].label)
        return FrozenMapping(families)

    def _written(self, numbers: set[str], events: list[Event]) -> Written:
        definitions = [
            (str(x.target), x.formulas[0] if len(x.formulas) == 1 else node("list", x.formulas))
            for x in self._of("value")
            if x.target.stem not in numbers
        ]
        flows = []
        for each in self._of("flow"):
            source, target = (next((str(x) for x, n in each.targets.items() if n * sign > 0), None) for sign in (-1, 1))
            flows.append((source, target, each.formulas[0], each.statement.label))
        equations = [(str(each.target), each.formulas[0]) for each in self._of("equation")]
        return Written(tuple(definitions), tuple(flows), tuple(equations), tuple(events))


def _is_index_line(statement: Statement) -> bool:
    return bool(INDEX_LINE.fullmatch(plain(statement.code)))


def outline_of(text: str) -> Outline:
    """Of any text. Only one with an `index` line can have entries, so brackets elsewhere multiply as ever."""
    listed, notes = with_plain_numbers(list(statements(text)))
    outline = IndexedOutline(listed) if any(map(_is_index_line, listed)) else Outline.of(listed)
    outline.notes += notes
    return outline
