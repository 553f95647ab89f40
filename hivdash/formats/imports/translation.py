"""Our text for what another program's file says."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from hivdash.errors import ModelError, quoted
from hivdash.formats.event_statements import event_text
from hivdash.formats.imports.draft import OWN, Draft, Item, array_of, one_line, own
from hivdash.formats.imports.folding import Folder, Statement
from hivdash.formats.imports.operations import PI
from hivdash.formats.notation import formula_text, reaction_text
from hivdash.formats.outline import MAX_DEFINITIONS, MAX_PARAMETERS, MAX_STATES
from hivdash.formats.text import MAX_CHARACTERS
from hivdash.models.formulas.expression import (
    ONE,
    RESERVED,
    TIME,
    ZERO,
    Expr,
    name,
    names_in,
    number,
    rebuilt,
    subexpressions,
    substitute,
)
from hivdash.models.in_time.events import Event
from hivdash.models.names import spelt
from hivdash.models.quantities import LARGEST_VALUE
from hivdash.models.renaming import Names
from hivdash.numbers import exact

_DEEPEST, _MOST_FOLDED = 90, 300_000
_MOST_DOTTED = 3  # names that are each said to have lost their dots


class Translation(NamedTuple):
    text: str
    origins: Sequence[int | None] = ()  # for each line of the text, the file's line; none if they are the same
    causes: Mapping[int | None, str] = {}  # by the file's line, what hid a value that is left open
    placed: Callable[[ModelError], ModelError] = lambda error: error  # adds the cell, or which of several files

    def with_remark(self, remark: str) -> "Translation":
        """After the comments that the text begins with."""
        lines = self.text.split("\n")
        place = next(i for i, line in enumerate([*lines, ""]) if not line.startswith("#"))
        origins = [*self.origins[:place], None, *self.origins[place:]] if self.origins else ()
        return self._replace(text="\n".join([*lines[:place], f"# {remark}", *lines[place:]]), origins=origins)


Line = tuple[str, int | None]


def _written_size(formula: Expr, line: int, room: int) -> int:
    """Its parts, counted as often as they are written. A formula that is too long or too deep is refused."""
    sizes: dict[Expr, tuple[int, int]] = {}
    for x in subexpressions([formula]):
        inner = [sizes[arg] for arg in x.args]
        sizes[x] = 1 + sum(size for size, _ in inner), 1 + max((depth for _, depth in inner), default=0)
    size, depth = sizes[formula]
    if size > room or depth > _DEEPEST:
        raise ModelError(line, "with its functions written out, the model is too large by this line; simplify it")
    return size


class _Writer:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.states = draft, draft.states
        if len(self.states) > MAX_STATES or len(draft.values) > MAX_PARAMETERS + MAX_DEFINITIONS:
            sizes = f"{len(self.states)} states and {len(draft.values)} other names"
            most = f"{MAX_STATES} and {MAX_PARAMETERS + MAX_DEFINITIONS}"
            raise ModelError(None, f"the file has {sizes}; a model can have {most}")
        for label in draft.values.keys() & set(self.states):
            raise ModelError(draft.values[label].line, f"{quoted(label)} is a state, and cannot be set here too")
        for label in draft.starts.keys() - set(self.states):
            raise ModelError(draft.starts[label].line, f"{quoted(label)} has a start, but no equation")
        labels = list(dict.fromkeys(map(array_of, (*self.states, *draft.values))))
        self.names = Names(map(spelt, labels), RESERVED)
        self.spelling = {OWN + label: self.names[spelt(label)] for label in labels} | {"t": "t"}
        if len(set(self.spelling.values())) <= len(labels):
            raise ModelError(None, "two names in the file differ only as β and beta do; rename one")
        self.spelling |= {f"{OWN}{state}(0)": f"{self.spelt(state)}(0)" for state in self.states}
        self._folder = Folder([*self.states, *draft.values], self.names.fresh)
        self.helpers: dict[Expr, tuple[str, int]] = {}  # formulas whose past is needed, which must have a name
        self.written = 0
        self._sort_values()

    def spelt(self, label: str) -> str:
        return self._word(OWN + label)

    def _word(self, word: str) -> str:
        """Our spelling of a name in a formula, which may be an entry or an index."""
        stem, bracket, rest = word.partition("[")
        return self.spelling.get(stem, stem) + bracket + rest.replace(",", ", ")

    def _sort_values(self) -> None:
        """Finds the values that change in time, and what each is at the start."""
        draft = self.draft
        formulas = {own(label): item.formula for label, item in draft.values.items() if item.formula}
        uses = {x: formulas.keys() & map(name, names_in(formula)) for x, formula in formulas.items()}
        self.at_start = {own(state): own(f"{state}(0)") for state in self.states} | {TIME: ZERO}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = [x.value.removeprefix(OWN) for x in error.args[1][:8]]
            raise ModelError(draft.values[circle[0]].line, f"these go round in a circle: {', '.join(circle)}") from None
        for x in filter(lambda x: self.varies(formulas[x]), order):
            self.at_start[x] = self.start_of(formulas[x])

    def varies(self, formula: Expr) -> bool:
        return not self.at_start.keys().isdisjoint(subexpressions([formula]))

    def start_of(self, formula: Expr) -> Expr:
        new = dict(self.at_start)
        for x in subexpressions([formula]):
            new.setdefault(x, new[x.args[0]] if x.op == "past" else rebuilt(x, [new[arg] for arg in x.args]))
        return new[formula]

    def _with_named_pasts(self, formula: Expr, line: int) -> Expr:
        new: dict[Expr, Expr] = {}
        for x in subexpressions([formula]):
            args = [new[arg] for arg in x.args]
            if x.op == "past" and not self.varies(x.args[0]):
                new[x] = args[0]
                continue
            if x.op == "past" and (args[0].op != "name" or args[0] is TIME):
                if args[0] not in self.helpers:
                    helper = self.names.fresh("lagged")
                    self.helpers[args[0]], self.spelling[helper] = (helper, line), helper
                args[0] = name(self.helpers[args[0]][0])
            new[x] = rebuilt(x, args)
        return new[formula]

    def _is_known(self, word: str) -> bool:
        return array_of(word) in self.spelling or self._folder.is_letter(word)

    def _checked(self, formula: Expr, line: int) -> Expr:
        for x in subexpressions([formula]):
            if x.op == "name" and not self._is_known(x.value):
                raise ModelError(line, f"{quoted(x.value.removeprefix(OWN))} is used, but the file never sets it")
        self.written += _written_size(formula, line, MAX_CHARACTERS - self.written)
        return formula

    def formula(self, formula: Expr, line: int) -> str:
        checked = self._checked(formula, line)
        if "pi" in self.spelling.values():
            return formula_text(checked, self._word)
        (with_pi,) = substitute([checked], {PI: name("pi")})
        return formula_text(with_pi, self._word)

    def _event(self, event: Event, line: int) -> Line:
        for target in (each for each in event.targets if not self._is_known(OWN + each)):
            raise ModelError(line, f"this event sets {quoted(target)}, which is not in the file")
        event = event.rewritten(lambda x: self._checked(self._with_named_pasts(x, line), line))
        event = replace(event, assignments=tuple((OWN + target, x) for target, x in event.assignments))
        return event_text(event, self._word), line

    def _flow(self, changes: Mapping[str, int], item: Item) -> Line:
        ends = reaction_text([(self.spelt(state), count) for state, count in changes.items()])
        return self.statement(ends + " " * ends.endswith(">") + ":", item)

    def _volumes(self) -> Iterator[Line]:
        for volume in dict.fromkeys(self.draft.volumes.values()):
            states = [self.spelt(state) for state, x in self.draft.volumes.items() if x is volume]
            subject = "" if len(states) == len(self.states) else f" {', '.join(states)}"
            yield f"volume{subject}: {self.formula(volume, 0)}", None

    def statement(self, left: str, item: Item, longest_label: int = 60) -> Line:
        right = self.formula(self._with_named_pasts(item.formula, item.line), item.line) if item.formula else "?"
        low, high = item.slider or (item.least, item.most)
        if low is not None and high is not None and low < high:
            right += f" [{exact(low)}, {exact(high)}]"
        label = f' "{one_line(item.label, longest_label)}"' if item.label.strip() else ""
        return f"{left} {right}{label}", item.line

    def _lines_of(self, left: str, statement: Statement) -> list[Line]:
        """`left` has {} in the place of the name. A matrix takes a line for each row."""
        left, (*leading, last) = left.format(self.spelt(statement.label)), statement.items
        text, line = self.statement("", last)
        cells = [*(self.formula(item.formula or ZERO, item.line) for item in leading), text.strip()]
        if not (length := statement.row_length):
            return [(f"{left} {', '.join(cells)}", line)]
        rows = [", ".join(cells[first : first + length]) for first in range(0, len(cells), length)]
        return [(left, line), *((f"    {row},", line) for row in rows[:-1]), (f"    {rows[-1]}", line)]

    def _block(self, left: str, items: Mapping[str, Item], may_list: bool = True) -> list[Line]:
        room = _MOST_FOLDED
        for item in items.values():
            room -= _written_size(item.formula or ZERO, item.line, room)
        prepared = {
            label: replace(item, formula=item.formula and self._with_named_pasts(item.formula, item.line))
            if "[" in label
            else item
            for label, item in items.items()
        }
        return [line for each in self._folder.folded(prepared, may_list) for line in self._lines_of(left, each)]

    def _headings(self) -> Iterator[str]:
        draft = self.draft
        yield f"# Translated from {draft.language}."
        yield from (f"# {one_line(remark, 300)}" for remark in dict.fromkeys(draft.remarks[:20]))
        changed = self.names.changed
        if len(dotted := [old for old, new in changed.items() if new == old.replace(".", "_")]) > _MOST_DOTTED:
            changed = {old: new for old, new in changed.items() if old not in dotted}
            yield "# Dots in names are underscores here."
        yield from (f"# {one_line(old, 80)} is called {new} here." for old, new in changed.items())
        texts = {"title": draft.title and f'"{one_line(draft.title, 80)}"', "time": draft.time_unit}
        texts["horizon"] = exact(draft.horizon) if draft.horizon else ""
        texts["first year"] = exact(draft.first_year) if draft.first_year else ""
        if set(draft.infected) <= set(draft.families):  # or else the comment was only a remark
            texts["infected"] = ", ".join(map(self.spelt, draft.infected))
        texts["states"] = ", ".join(self.spelt(each) for each in draft.starts) if draft.flows else ""
        defined = {*draft.values, *map(array_of, draft.values)}
        texts["outputs"] = ", ".join(self.spelt(each) for each in draft.outputs if each in defined)
        yield from (f"{key}: {text}" for key, text in texts.items() if text)

    def _settings(self) -> Iterator[Line]:
        for label, item in {array_of(label): item for label, item in self.draft.values.items()}.items():
            if (item.least, item.most) not in ((None, None), (0, None)) and item.least != item.most:
                is_signed = item.formula and item.formula.op == "number" and item.formula.value < 0
                least = -LARGEST_VALUE * bool(is_signed) if item.least is None else item.least
                most = LARGEST_VALUE if item.most is None else item.most
                yield f"limits {self.spelt(label)}: [{exact(least)}, {exact(most)}]", item.line
        for label, values in self.draft.presets.items():
            listed = [f"{self.spelt(each)}{'(0)' * (each in self.states)} = {exact(x)}" for each, x in values.items()]
            yield f'preset "{one_line(label, 40)}": {", ".join(listed)}', None

    def lines(self) -> Iterator[Line]:
        draft = self.draft
        derived = {array_of(label) for label, item in draft.values.items() if item.formula and names_in(item.formula)}
        numbers = self._block("{} =", {x: item for x, item in draft.values.items() if array_of(x) not in derived})
        definitions = self._block("{} =", {x: item for x, item in draft.values.items() if array_of(x) in derived})
        rates = self._block("d{}/dt =", draft.rates, may_list=False)
        rates += [self._flow(changes, item) for changes, item in draft.flows]
        events = [self._event(event, line) for event, line in draft.events]
        at_start = {
            state: Item(item.formula and self.start_of(item.formula), item.line, item.label)
            for state, item in draft.starts.items()
        }
        starts = self._block("{}(0) =", at_start)
        helpers = [(f"{label} = {self.formula(x, line)}", line) for x, (label, line) in self.helpers.items()]
        blocks: list[Sequence[Line]] = [
            [(heading, None) for heading in self._headings()],
            [(line, None) for line in self._folder.index_lines()],
            numbers,
            [*definitions, *helpers],
            rates,
            events,
            starts,
            [*self._volumes(), *self._settings()],
        ]
        for place, block in enumerate(filter(None, blocks)):
            yield from [("", None)] * bool(place)
            yield from block


def _make_settable(draft: Draft, label: str, is_remembered: bool) -> None:
    """An event sets a state, or a parameter that is a number. Only a state has a past."""
    item = draft.values[label]
    if is_remembered:
        draft.starts[label], draft.rates[label] = draft.values.pop(label), Item(ZERO, item.line)
    elif item.formula and item.formula.op != "number" and math.isfinite(value := draft.at_start(item.formula)):
        if names_in(item.formula):
            draft.remarks.append(f"An event sets {label}, so its formula for time 0 has become a number.")
        item.formula = number(value)


def _prepare_for_events(draft: Draft) -> None:
    written = [item.formula for item in draft.items if item.formula]
    written += [x for event, _ in draft.events for x in event.formulas]
    remembered = draft.behind(*(x.args[0] for x in subexpressions(written) if x.op == "past"))
    for label in dict.fromkeys(target for event, _ in draft.events for target in event.targets):
        if label in draft.values:
            _make_settable(draft, label, own(label) in remembered)


def translation_of(draft: Draft) -> Translation:
    if draft.events:
        _prepare_for_events(draft)
    if not draft.states and (draft.events or draft.outputs):
        clock = Names(draft.values).fresh("clock")
        draft.rates[clock] = Item(ONE, 0)
        draft.remarks.append(f"The file has no rate of change, and a model needs a state, so {clock} is added.")
    lines = list(_Writer(draft).lines())
    causes: dict[int | None, str] = {item.line: item.cause for item in draft.items if item.cause}
    return Translation("".join(f"{text}\n" for text, _ in lines), [line for _, line in lines], causes)
