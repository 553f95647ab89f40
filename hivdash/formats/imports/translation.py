"""Writes a `Draft` of another program's model as our text, and records where each of its lines came from."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

from hivdash.errors import ModelError, quoted
from hivdash.formats.event_statements import event_text
from hivdash.formats.imports.draft import OWN, Draft, Item, array_of, one_line, own
from hivdash.formats.imports.folding import FoldedStatement, Folder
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

if TYPE_CHECKING:
    from hivdash.formats.imports.documents.reader import Reading

_DEEPEST = 90
_MOST_PARTS_TO_FOLD = 300_000
_MOST_DOTTED = 3  # names that are each said to have lost their dots
_MOST_REMARKS = 20


class Translation(NamedTuple):
    """Our text for a file, with what is needed to report an error by the file's own lines."""

    text: str
    origins: Sequence[int | None] = ()  # for each line of the text, the file's line; none if they are the same
    causes: Mapping[int | None, str] = {}  # by the file's line, what hid a value that is left open
    placed: Callable[[ModelError], ModelError] = lambda error: error  # adds the cell, or which of several files
    reading: "Reading | None" = None  # of a document, with the source of each statement

    def with_remark(self, remark: str) -> "Translation":
        """Return the translation with one more comment, after those that the text begins with."""
        lines = self.text.split("\n")
        position = next(i for i, line in enumerate([*lines, ""]) if not line.startswith("#"))
        lines.insert(position, f"# {remark}")
        origins = [*self.origins[:position], None, *self.origins[position:]] if self.origins else ()
        return self._replace(text="\n".join(lines), origins=origins)


class _Line(NamedTuple):
    """A line of our text, with the line of the file that it comes from."""

    text: str
    origin: int | None = None


def _written_size(formula: Expr, line: int, room: int) -> int:
    """Count a formula's parts as often as they are written. Refuse one that is too deep, or has more than `room`."""
    sizes: dict[Expr, int] = {}
    depths: dict[Expr, int] = {}
    for part in subexpressions([formula]):
        sizes[part] = 1 + sum(sizes[arg] for arg in part.args)
        depths[part] = 1 + max((depths[arg] for arg in part.args), default=0)
    if sizes[formula] > room or depths[formula] > _DEEPEST:
        raise ModelError(line, "with its functions written out, the model is too large by this line; simplify it")
    return sizes[formula]


def _check_draft(draft: Draft) -> None:
    """Refuse a draft that is too large, or whose states do not agree with its values and starts."""
    states = set(draft.states)
    most_values = MAX_PARAMETERS + MAX_DEFINITIONS
    if len(states) > MAX_STATES or len(draft.values) > most_values:
        sizes = f"{len(states)} states and {len(draft.values)} other names"
        raise ModelError(None, f"the file has {sizes}; a model can have {MAX_STATES} and {most_values}")
    for label in draft.values.keys() & states:
        raise ModelError(draft.values[label].line, f"{quoted(label)} is a state, and cannot be set here too")
    for label in draft.starts.keys() - states:
        raise ModelError(draft.starts[label].line, f"{quoted(label)} has a start, but no equation")


class _Starts:
    """Knows which of a draft's names change in time, and what each of them is at time 0."""

    def __init__(self, draft: Draft) -> None:
        self._at_start = {own(state): own(f"{state}(0)") for state in draft.states} | {TIME: ZERO}
        formulas = {own(label): item.formula for label, item in draft.values.items() if item.formula}
        uses = {value: formulas.keys() & map(name, names_in(formula)) for value, formula in formulas.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = [value.value.removeprefix(OWN) for value in error.args[1][:8]]
            raise ModelError(draft.values[cycle[0]].line, f"these go round in a circle: {', '.join(cycle)}") from None
        for value in order:
            if self.varies(formulas[value]):
                self._at_start[value] = self.start_of(formulas[value])

    def varies(self, formula: Expr) -> bool:
        """Return whether a formula changes in time."""
        return not self._at_start.keys().isdisjoint(subexpressions([formula]))

    def start_of(self, formula: Expr) -> Expr:
        """Return a formula at time 0, in terms of constants and the states' starts."""
        at_start = dict(self._at_start)
        for part in subexpressions([formula]):
            args = [at_start[arg] for arg in part.args]
            at_start.setdefault(part, args[0] if part.op == "past" else rebuilt(part, args))
        return at_start[formula]


def _limits(item: Item) -> tuple[float, float] | None:
    """Return the limits of a value, or None if they are only the usual ones."""
    if (item.least, item.most) == (0, None) or item.least == item.most:
        return None
    least = item.least
    if least is None:
        is_negative = item.formula and item.formula.op == "number" and item.formula.value < 0
        least = -LARGEST_VALUE if is_negative else -0.0
    return least, LARGEST_VALUE if item.most is None else item.most


class _Writer:
    """Writes the lines for a draft, giving its names spellings that our language allows."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._states = draft.states
        labels = list(dict.fromkeys(map(array_of, (*self._states, *draft.values))))
        self._names = Names(map(spelt, labels), RESERVED)
        self._spelling = {OWN + label: self._names[spelt(label)] for label in labels} | {"t": "t"}
        if len(set(self._spelling.values())) <= len(labels):  # with t there should be one more
            raise ModelError(None, "two names in the file differ only as β and beta do; rename one")
        self._spelling |= {f"{OWN}{state}(0)": f"{self._spelt(state)}(0)" for state in self._states}
        self._folder = Folder([*self._states, *draft.values], self._names.fresh)
        self._starts = _Starts(draft)
        self._lagged: dict[Expr, tuple[str, int]] = {}  # the name and the line of each formula whose past is needed
        self._parts_written = 0

    def _spelt(self, label: str) -> str:
        """Return our spelling of one of the file's names."""
        return self._spelt_in_formula(OWN + label)

    def _spelt_in_formula(self, word: str) -> str:
        """Return our spelling of a name in a formula, which may be an entry or an index."""
        stem, bracket, rest = word.partition("[")
        return self._spelling.get(stem, stem) + bracket + rest.replace(",", ", ")

    def _lagged_name(self, formula: Expr, line: int) -> Expr:
        if formula not in self._lagged:
            label = self._names.fresh("lagged")
            self._lagged[formula] = label, line
            self._spelling[label] = label
        return name(self._lagged[formula][0])

    def _with_named_pasts(self, formula: Expr, line: int) -> Expr:
        """Give a name to each formula whose past is taken, since in our language only a name has a past."""
        rewritten: dict[Expr, Expr] = {}
        for part in subexpressions([formula]):
            args = [rewritten[arg] for arg in part.args]
            if part.op == "past" and not self._starts.varies(part.args[0]):
                rewritten[part] = args[0]
                continue
            if part.op == "past" and (args[0].op != "name" or args[0] is TIME):
                args[0] = self._lagged_name(args[0], line)
            rewritten[part] = rebuilt(part, args)
        return rewritten[formula]

    def _is_known(self, word: str) -> bool:
        return array_of(word) in self._spelling or self._folder.is_letter(word)

    def _checked(self, formula: Expr, line: int) -> Expr:
        """Return a formula, after checking that its names are known and that the text has room for it."""
        for part in subexpressions([formula]):
            if part.op == "name" and not self._is_known(part.value):
                raise ModelError(line, f"{quoted(part.value.removeprefix(OWN))} is used, but the file never sets it")
        self._parts_written += _written_size(formula, line, MAX_CHARACTERS - self._parts_written)
        return formula

    def _formula_text(self, formula: Expr, line: int) -> str:
        formula = self._checked(formula, line)
        if "pi" not in self._spelling.values():
            (formula,) = substitute([formula], {PI: name("pi")})
        return formula_text(formula, self._spelt_in_formula)

    def _right_side(self, item: Item) -> str:
        """Return an item's formula, or “?” if it is open, followed by any range and label."""
        text = "?"
        if item.formula:
            text = self._formula_text(self._with_named_pasts(item.formula, item.line), item.line)
        low, high = item.slider or (item.least, item.most)
        if low is not None and high is not None and low < high:
            text += f" [{exact(low)}, {exact(high)}]"
        if item.label.strip():
            text += f' "{one_line(item.label, 60)}"'
        return text

    def _event(self, event: Event, line: int) -> _Line:
        for target in event.targets:
            if not self._is_known(OWN + target):
                raise ModelError(line, f"this event sets {quoted(target)}, which is not in the file")
        event = event.rewritten(lambda formula: self._checked(self._with_named_pasts(formula, line), line))
        event = replace(event, assignments=tuple((OWN + target, value) for target, value in event.assignments))
        return _Line(event_text(event, self._spelt_in_formula), line)

    def _flow(self, changes: Mapping[str, int], item: Item) -> _Line:
        ends = reaction_text([(self._spelt(state), change) for state, change in changes.items()])
        colon = " :" if ends.endswith(">") else ":"
        return _Line(f"{ends}{colon} {self._right_side(item)}", item.line)

    def _statement_lines(self, left_form: str, statement: FoldedStatement) -> list[_Line]:
        """Return the lines of a statement, with one for each row of a matrix. `left_form` has {} for the name."""
        left = left_form.format(self._spelt(statement.label))
        *leading, last = statement.items
        last_cell = self._right_side(last)
        cells = [*(self._formula_text(item.formula or ZERO, item.line) for item in leading), last_cell]
        length = statement.row_length
        if not length:
            return [_Line(f"{left} {', '.join(cells)}", last.line)]
        rows = [", ".join(cells[first : first + length]) for first in range(0, len(cells), length)]
        texts = [left, *(f"    {row}," for row in rows[:-1]), f"    {rows[-1]}"]
        return [_Line(text, last.line) for text in texts]

    def _folded_lines(self, left_form: str, items: Mapping[str, Item], may_list: bool = True) -> list[_Line]:
        """Return the lines for items of one kind, with their arrays folded."""
        room = _MOST_PARTS_TO_FOLD
        for item in items.values():
            room -= _written_size(item.formula or ZERO, item.line, room)
        prepared = dict(items)
        for label, item in items.items():
            if "[" in label and item.formula:  # its pasts need names before its subscripts become letters
                prepared[label] = replace(item, formula=self._with_named_pasts(item.formula, item.line))
        statements = self._folder.folded(prepared, may_list)
        return [line for statement in statements for line in self._statement_lines(left_form, statement)]

    def _comments(self) -> Iterator[str]:
        yield f"# Translated from {self._draft.language}."
        for remark in dict.fromkeys(self._draft.remarks[:_MOST_REMARKS]):
            yield f"# {one_line(remark, 300)}"
        renamed = self._names.changed
        dotted = [old for old, new in renamed.items() if new == old.replace(".", "_")]
        if len(dotted) > _MOST_DOTTED:
            renamed = {old: new for old, new in renamed.items() if old not in dotted}
            yield "# Dots in names are underscores here."
        for old, new in renamed.items():
            yield f"# {one_line(old, 80)} is called {new} here."

    def _headings(self) -> Iterator[str]:
        draft = self._draft
        if draft.title:
            yield f'title: "{one_line(draft.title, 80)}"'
        if draft.time_unit:
            yield f"time: {draft.time_unit}"
        if draft.horizon:
            yield f"horizon: {exact(draft.horizon)}"
        if draft.first_year:
            yield f"first year: {exact(draft.first_year)}"
        if draft.infected and set(draft.infected) <= set(draft.families):  # or else the comment was only a remark
            yield f"infected: {', '.join(map(self._spelt, draft.infected))}"
        if draft.flows and draft.starts:
            yield f"states: {', '.join(map(self._spelt, draft.starts))}"
        defined = {*draft.values, *map(array_of, draft.values)}
        if outputs := [self._spelt(output) for output in draft.outputs if output in defined]:
            yield f"outputs: {', '.join(outputs)}"

    def _volumes(self) -> Iterator[_Line]:
        volumes = self._draft.volumes
        for volume in dict.fromkeys(volumes.values()):
            states = [self._spelt(state) for state in volumes if volumes[state] is volume]
            subject = "" if len(states) == len(self._states) else f" {', '.join(states)}"
            yield _Line(f"volume{subject}: {self._formula_text(volume, 0)}")

    def _limits_and_presets(self) -> Iterator[_Line]:
        item_by_stem = {array_of(label): item for label, item in self._draft.values.items()}
        for stem, item in item_by_stem.items():
            if limits := _limits(item):
                yield _Line(f"limits {self._spelt(stem)}: [{', '.join(map(exact, limits))}]", item.line)
        for title, values in self._draft.presets.items():
            settings = []
            for label, value in values.items():
                target = f"{self._spelt(label)}(0)" if label in self._states else self._spelt(label)
                settings.append(f"{target} = {exact(value)}")
            yield _Line(f'preset "{one_line(title, 40)}": {", ".join(settings)}')

    def lines(self) -> list[_Line]:
        """Return all the lines of the text."""
        draft = self._draft
        values = draft.values.items()
        derived = {array_of(label) for label, item in values if item.formula and names_in(item.formula)}
        numbers = self._folded_lines("{} =", {label: item for label, item in values if array_of(label) not in derived})
        definitions = self._folded_lines("{} =", {label: item for label, item in values if array_of(label) in derived})
        rates = self._folded_lines("d{}/dt =", draft.rates, may_list=False)
        rates += [self._flow(changes, item) for changes, item in draft.flows]
        events = [self._event(event, line) for event, line in draft.events]
        at_start = {
            state: Item(item.formula and self._starts.start_of(item.formula), item.line, item.label)
            for state, item in draft.starts.items()
        }
        starts = self._folded_lines("{}(0) =", at_start)

        # Writing the statements above has made up names and indices, which can be declared only now.
        for formula, (label, line) in self._lagged.items():
            definitions.append(_Line(f"{label} = {self._formula_text(formula, line)}", line))
        lines = [_Line(text) for text in (*self._comments(), *self._headings())]
        indices = [_Line(text) for text in self._folder.index_lines()]
        settings = [*self._volumes(), *self._limits_and_presets()]
        for paragraph in (indices, numbers, definitions, rates, events, starts, settings):
            if paragraph:
                lines += [_Line(""), *paragraph]
        return lines


def _make_settable(draft: Draft, label: str, needs_past: bool) -> None:
    """Make a value into something that an event can set: a plain number, or a state if its past is needed."""
    item = draft.values[label]
    if needs_past:
        draft.starts[label] = draft.values.pop(label)
        draft.rates[label] = Item(ZERO, item.line)
    elif item.formula and item.formula.op != "number":
        value = draft.at_start(item.formula)
        if not math.isfinite(value):
            return
        if names_in(item.formula):
            draft.remarks.append(f"An event sets {label}, so its formula for time 0 has become a number.")
        item.formula = number(value)


def _make_targets_settable(draft: Draft) -> None:
    formulas = [item.formula for item in draft.items if item.formula]
    formulas += [formula for event, _ in draft.events for formula in event.formulas]
    lagged = [part.args[0] for part in subexpressions(formulas) if part.op == "past"]
    with_past = draft.subexpressions_behind(*lagged)
    for label in dict.fromkeys(target for event, _ in draft.events for target in event.targets):
        if label in draft.values:
            _make_settable(draft, label, own(label) in with_past)


def translation_of(draft: Draft) -> Translation:
    """Return our text for a draft. The draft itself is changed where our language needs it to be."""
    if draft.events:
        _make_targets_settable(draft)
    if not draft.states and (draft.events or draft.outputs):
        clock = Names(draft.values).fresh("clock")
        draft.rates[clock] = Item(ONE, 0)
        draft.remarks.append(f"The file has no rate of change, and a model needs a state, so {clock} is added.")
    _check_draft(draft)
    lines = _Writer(draft).lines()
    causes: dict[int | None, str] = {item.line: item.cause for item in draft.items if item.cause}
    return Translation("".join(f"{line.text}\n" for line in lines), [line.origin for line in lines], causes)
