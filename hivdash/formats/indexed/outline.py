"""Makes the outline of a text with indices. Its statements are parsed once, and then written out for each group."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hivdash.errors import ModelError
from hivdash.formats.formula import Scope
from hivdash.formats.indexed.events import expanded_events
from hivdash.formats.indexed.expansion import Expansion, bindings
from hivdash.formats.indexed.indices import Binding, Indices, Reference, is_index_line
from hivdash.formats.indexed.lists import items_in
from hivdash.formats.outline import MAX_DEFINITIONS, MAX_FLOWS, Entry, Outline, in_dependency_order, target_text
from hivdash.formats.pasted import plain
from hivdash.formats.statement_parts import changes_in, declared_name, split_range
from hivdash.formats.statements import Statement
from hivdash.formats.tokens import Token, tokens
from hivdash.formats.vocabulary import Vocabulary
from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.expression import ONE, ZERO, Expr, name, names_in, node, subexpressions, substitute
from hivdash.models.groups import SCALE, Family, Groups, IndexedFormulas, stem_of
from hivdash.models.in_time.events import Event
from hivdash.models.model import Note

_MOST_COMPUTED = 400  # entries that a formula in the indices alone makes into parameters; more are definitions
_ENDS_IN_BRACKETS = re.compile(r"(?<!\w)(\w*+)\s*+\[[^\[\]]*\]$")


@dataclass
class _Template:
    """A statement as it is written, which stands for one statement for each binding of its letters."""

    kind: str  # flow, equation, start or value
    statement: Statement
    targets: dict[Reference, int]  # with a flow's change of each
    right: str  # the code after its “=” or colon
    slider: tuple[float, float] | None = None
    letters: list[str] = field(default_factory=list)  # of its targets
    tokens: list[list[Token]] = field(default_factory=list)  # of its one formula, or of each in its list
    formulas: list[Expr] = field(default_factory=list)

    @property
    def line(self) -> int:
        """The line on which the statement begins."""
        return self.statement.line

    @property
    def target(self) -> Reference:
        """The left side of a statement that is not a flow."""
        return next(iter(self.targets))


class _Instance(NamedTuple):
    """A template for one binding of its letters, with the formula that applies there."""

    template: _Template
    formula: Expr
    binding: Binding


def _start_placeholder(state: str) -> Expr:
    """Return what stands for a start such as S[i](0) until the starts have been written out."""
    return node("start", [name(state)])


class IndexedOutline(Outline):
    """The outline of a text with indices, in which each entry such as S[young] is a name of its own."""

    def __init__(self, text_statements: list[Statement]) -> None:
        super().__init__()
        self.indices = Indices(filter(is_index_line, text_statements))
        self._templates: list[_Template] = []
        self._function_bodies: dict[str, Entry] = {}
        for statement in text_statements:
            if not is_index_line(statement):
                self._sort(statement, self._function_bodies)
        targets = [(target, template.line) for template in self._templates for target in template.targets]
        self.indices.declare(targets)
        self._plain_names = {target.stem for target, _ in targets} - self.indices.families.keys()
        self._state_stems = {
            target.stem for template in self._of_kind("flow", "equation") for target in template.targets
        }
        self._expansion = Expansion(self.indices, self._plain_names)

        self._resolve_templates()
        self._scope = Scope(self._varying_stems(), "pi" in self._plain_names, self.functions)
        self._parse_templates()
        self._write_out()

    def formula(self, code: str, line: int) -> Expr:
        """Parse a formula that stands in a heading, and write out its sums."""
        vocabulary = self._vocabulary([])
        resolved = vocabulary.resolve(self._join_references(tokens(plain(code), line), line), line)
        vocabulary.refuse_unknown()
        formula = self._scope.formula(resolved, line)
        self._expansion.check(formula, (), line)
        return self._expansion(formula, {})

    def _of_kind(self, *kinds: str) -> list[_Template]:
        return [template for template in self._templates if template.kind in kinds]

    def _add_flow(self, statement: Statement, ends: str, rate: str) -> None:
        changes = changes_in(ends, statement.line, has_entries=True)
        targets = {Reference.of(state, statement.line): change for state, change in changes.items()}
        self._templates.append(_Template("flow", statement, targets, rate))

    def _add_assignment(
        self, statement: Statement, kind: str, target: str, right: str, values: dict[str, Entry]
    ) -> None:
        if kind == "function":
            super()._add_assignment(statement, kind, target, right, values)
            return
        reference = Reference.of(declared_name(target, statement.line, may_be_entry=True), statement.line)
        if any(shift for _, shift in reference.subscripts):
            raise ModelError(statement.line, f"{reference} cannot be set; shift the index on the right instead")
        self._templates.append(_Template(kind, statement, {reference: 1}, right))

    def _join_references(self, formula: list[Token], line: int) -> list[Token]:
        return self.indices.join_references(formula, line, self._plain_names)

    def _may_end_in_range(self, right: str) -> bool:
        """Return whether a right side ends in square brackets that are neither subscripts nor a whole list."""
        last = _ENDS_IN_BRACKETS.search(right)
        if not last:
            return False
        is_entry = plain(last[1]).endswith(tuple(self.indices.families))
        return not is_entry and bool(right[: last.end(1)].strip())

    def _tokenise(self, template: _Template) -> None:
        """Cut a template's right side into its slider's range and the tokens of each formula."""
        line = template.line
        template.letters = self.indices.letters_in(template.targets)
        right = template.right.rstrip(" ,.")
        if self._may_end_in_range(right):
            right, template.slider = split_range(right, line)
        items = [right]
        if template.kind in ("value", "start"):
            axes = [self.indices.by_letter[letter] for letter in template.letters]
            items = items_in(right, str(template.target), axes, line)
        template.tokens = [self._join_references(tokens(item, line), line) for item in items]

    def _vocabulary(self, notes: list[Note]) -> Vocabulary:
        indices = self.indices
        labels = (label for label in indices.labels if label.isidentifier())
        names = [*self._plain_names, *indices.families, *indices.by_letter, *labels]
        return Vocabulary(names, self._state_stems, notes, self.arguments)

    def _resolve_templates(self) -> None:
        """Give every word in the templates, the functions and the events its meaning."""
        for template in self._templates:
            self._tokenise(template)
        for body in self._function_bodies.values():
            body.tokens = self._join_references(body.tokens, body.line)
        for event in self.event_statements:
            for formulas in (event.timing, event.assignments):
                for key, formula in formulas.items():
                    formulas[key] = self._join_references(formula, event.line)
        vocabulary = self._vocabulary(self.notes)
        for template in self._templates:
            template.tokens = [vocabulary.resolve(item, template.line) for item in template.tokens]
        self._resolve(vocabulary, [], self._function_bodies)

    def _varying_stems(self) -> set[str]:
        """Return the stems that change in time.

        A definition may build on its own value in the group before, so the stems have no order to follow.
        """
        formulas = [(template.target.stem, item) for template in self._of_kind("value") for item in template.tokens]
        formulas += [(function, body.tokens) for function, body in self._function_bodies.items()]
        uses = [(stem, {stem_of(token.text) for token in formula}) for stem, formula in formulas]
        varying = {*self._state_stems, "t"}
        while more := {stem for stem, used in uses if used & varying} - varying:
            varying |= more
        return varying

    def _parse_templates(self) -> None:
        bodies = self._function_bodies
        for function in in_dependency_order(bodies, self._words_used(bodies)):
            self._define_function(function, bodies[function], self._scope)
        for template in self._templates:
            start_of = _start_placeholder if template.kind == "start" else None
            template.formulas = [self._scope.formula(item, template.line, start_of) for item in template.tokens]
            for formula in template.formulas:
                self._expansion.check(formula, template.letters, template.line)

    def _check_size(self, template: _Template, so_far: int, limit: int) -> None:
        count = math.prod(len(self.indices.by_letter[letter].labels) for letter in template.letters)
        if so_far + count > limit:
            reason = f"this stands for {count} statements, and a model can have {limit} of its kind"
            raise ModelError(template.line, reason)

    def _instances(self, kind: str) -> dict[str, _Instance]:
        """Return the statement of some kind that sets each entry. One with fewer letters overrules one with more."""
        instances: dict[str, _Instance] = {}
        for template in self._of_kind(kind):
            self._check_size(template, len(instances), MAX_DEFINITIONS)
            for position, binding in enumerate(bindings(self.indices, template.letters)):
                entry = self.indices.entry(template.target, binding) or ""
                earlier = instances[entry].template if entry in instances else None
                if earlier and len(earlier.letters) == len(template.letters):
                    reason = f"{target_text(kind, entry)} is set twice, here and on line {earlier.line}; remove one"
                    raise ModelError(template.line, reason)
                if not earlier or len(template.letters) < len(earlier.letters):
                    formula = template.formulas[position % len(template.formulas)]
                    instances[entry] = _Instance(template, formula, binding)
        return instances

    def _flow_changes(self, template: _Template, binding: Binding) -> dict[str, int]:
        """Return a flow's change in each state. There is none if an end lies past the last group, or they cancel."""
        changes: Counter[str] = Counter()
        for target, change in template.targets.items():
            state = self.indices.entry(target, binding)
            if state is None:
                return {}
            changes[state] += change
        return {state: change for state, change in changes.items() if change}

    def _flow_instances(self) -> list[tuple[dict[str, int], _Instance]]:
        flows: list[tuple[dict[str, int], _Instance]] = []
        for template in self._of_kind("flow"):
            self._check_size(template, len(flows), MAX_FLOWS)
            for binding in bindings(self.indices, template.letters):
                if changes := self._flow_changes(template, binding):
                    flows.append((changes, _Instance(template, template.formulas[0], binding)))
        return flows

    def _expanded(self, instance: _Instance) -> Entry:
        template, formula, binding = instance
        self._expansion.line = template.line
        return Entry(template.statement, template.tokens[0], template.slider, self._expansion(formula, binding))

    def _list_states(self, rate_lines: list[tuple[str, int]]) -> None:
        """List the states family by family, each in the order of its groups, given the lines that give them rates."""
        line_of_state: dict[str, int] = {}
        line_of_stem: dict[str, int] = {}
        for state, line in sorted(rate_lines, key=lambda state_and_line: state_and_line[1]):
            line_of_state.setdefault(state, line)
            line_of_stem.setdefault(stem_of(state), line)
        for stem, first_line in line_of_stem.items():
            family = self.indices.families.get(stem)
            states = family.entries if family else [stem]
            for state in states:  # a group that no flow reaches is a state too, and stays as it starts
                self.states[state] = line_of_state.get(state, first_line)

    def _parameter_stems(self, values: dict[str, _Instance]) -> set[str]:
        """Return the stems whose entries are all numbers, once any letters in their formulas are filled in."""
        sizes = Counter(map(stem_of, values))
        stems = set(sizes)
        index_words = (self.indices.by_letter.keys() | self.indices.labels) - self._plain_names
        for template in self._of_kind("value"):
            stem = template.target.stem
            used = names_in(*template.formulas)
            is_vast = len(template.formulas) == 1 and sizes[stem] > _MOST_COMPUTED
            if used - index_words or (used and is_vast):
                stems.discard(stem)
        return stems

    def _write_out(self) -> None:
        """Fill in the outline, with one statement for each group."""
        equations = self._instances("equation")
        values = self._instances("value")
        flows = self._flow_instances()
        rate_lines = [(state, flow.template.line) for changes, flow in flows for state in changes]
        rate_lines += [(state, equation.template.line) for state, equation in equations.items()]
        self._list_states(rate_lines)
        parameter_stems = self._parameter_stems(values)
        self._expansion.scaled = parameter_stems & self.indices.families.keys()
        self._expansion.existing = {*self.states, *values}
        self._check_names({entry: Entry(value.template.statement, []) for entry, value in values.items()})

        self._write_values(values, parameter_stems)
        self.equations = {state: self._expanded(equation) for state, equation in equations.items()}
        for changes, flow in flows:
            expanded = self._expanded(flow)
            if expanded.formula is not ZERO:
                self._file_flow(changes, expanded)
        self._write_starts()
        written_events = self._write_events()

        self._check_names({})
        candidates = [*self.states, *self.definitions, "t"]
        self._check_formulas({entry for entry in candidates if stem_of(entry) in self._scope.varying})
        written = self._as_written(parameter_stems, written_events)
        self.groups = Groups(self.indices.listed, self._labelled_families(), written)

    def _write_values(self, values: dict[str, _Instance], parameter_stems: set[str]) -> None:
        """Write out the parameters and the definitions. Each family of parameters gets a scale, which is 1."""
        definitions = {}
        for target, value in values.items():
            entry = self._expanded(value)
            stem = stem_of(target)
            if stem not in parameter_stems:
                definitions[target] = entry
                continue
            if stem != target:
                self.parameters.setdefault(stem + SCALE, replace(entry, range=None, formula=ONE))
            self.parameters[target] = entry
        uses = {target: names_in(entry.formula) for target, entry in definitions.items()}
        self.definitions = {target: definitions[target] for target in in_dependency_order(definitions, uses)}

    def _write_starts(self) -> None:
        """Write out the starts, and put into each the formulas of the other starts that it uses."""
        starts = {state: self._expanded(start) for state, start in self._instances("start").items()}
        placeholders = {
            state: [part for part in subexpressions([entry.formula]) if part.op == "start"]
            for state, entry in starts.items()
        }
        uses = {state: names_in(*parts) for state, parts in placeholders.items()}
        for state in in_dependency_order(starts, uses, "(0)"):
            entry = starts[state]
            if not_states := uses[state] - self.states.keys():
                advice = "write out the starts that make it up"
                raise ModelError(entry.line, f"{min(not_states)}(0) is not a state's start; {advice}")
            known = {name(other): starts[other].formula if other in starts else ZERO for other in uses[state]}
            replacements = {part: substitute([part.args[0]], known)[0] for part in placeholders[state]}
            entry.formula = substitute([entry.formula], replacements)[0]
        self.starts = starts

    def _write_events(self) -> list[Event]:
        """Write out the events, and return them as they are written, with their indices."""
        written = []
        for statement in self.event_statements:
            event = statement.parse(self._scope)
            written.append(event)
            for expanded in expanded_events(event, statement.line, self._expansion):
                self.events.append(expanded)
                self.event_lines.append(statement.line)
        return written

    def _labelled_families(self) -> FrozenMapping[str, Family]:
        """Return the families, each with the label of its most general statement that has one."""
        families = dict(self.indices.families)
        for template in sorted(self._of_kind("value", "start"), key=lambda template: len(template.letters)):
            family = families.get(template.target.stem)
            label = template.statement.label
            if family and label and (template.letters or not family.label):
                families[template.target.stem] = family._replace(label=label)
        return FrozenMapping(families)

    def _as_written(self, parameter_stems: set[str], events: list[Event]) -> IndexedFormulas:
        """Return the text's mathematics with its indices, for showing to a reader."""
        definitions = []
        for template in self._of_kind("value"):
            if template.target.stem not in parameter_stems:
                formulas = template.formulas
                definitions.append(
                    (str(template.target), formulas[0] if len(formulas) == 1 else node("list", formulas))
                )
        flows = []
        for template in self._of_kind("flow"):
            source = next((str(end) for end, change in template.targets.items() if change < 0), None)
            target = next((str(end) for end, change in template.targets.items() if change > 0), None)
            flows.append((source, target, template.formulas[0], template.statement.label))
        equations = [(str(template.target), template.formulas[0]) for template in self._of_kind("equation")]
        return IndexedFormulas(tuple(definitions), tuple(flows), tuple(equations), tuple(events))
