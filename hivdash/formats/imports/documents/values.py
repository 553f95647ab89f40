"""Finds the numbers that a document gives for a system, and sorts them into its values and its other scenarios.

Values that stand together, in a column of a table or in one passage, form a set. The set that covers most of the model
is the baseline. Another set is a scenario if it is large, or if its sentence says so. Otherwise a value that differs
from the baseline's is a conflict, which is left for the user to settle.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from hivdash.errors import InputError, quoted
from hivdash.formats.imports.documents.blocks import Block, Equations, Place, Prose, Table
from hivdash.formats.imports.documents.statements import Statement, place_of_row, right_side
from hivdash.formats.imports.documents.systems import System
from hivdash.formats.printed.structure import shown
from hivdash.formats.printed.symbols import Naming
from hivdash.formats.printed.tables import NO_VALUE, OPEN, TableValue, is_numeric, is_symbolic, read_cell, read_table
from hivdash.formats.printed.units import Unit, changes_value, read_unit
from hivdash.formats.statement_parts import constant
from hivdash.formats.tex_text import prose

_SUPPOSITION = re.compile(r"(?i)\b(?:if|when|whenever|unless|absence|without|limit|suppose|special case|setting)\b")
_SCENARIO = re.compile(
    r"(?i)\b(?:scenario|case|fig|whereas|while|instead|versus|increas|decreas|rais|reduc|lower|higher|vary|vari[ea][dt]"
    r"|chang|doubl|halv|different|compar|example|panel|curve|intervention|now\b|next\b)"
)
_SCENARIO_HEADING = re.compile(r"(?i)scenarios?|strateg(?:y|ies)")
_MORE_VALUES = re.compile(r"\s*(?:,|,? (?:and|or|to))\s*\$?\s*\d[\d.]*\s*\$?\s*(?:[,.;)]|and\b|or\b|resp|$)")
_MOST_WORDS_OF_UNIT = 7
_ROUNDING = 0.01  # the relative difference within which two printed values are the same
_USUAL_R0 = (0.5, 20.0)  # An R₀ between these is a reproduction number, and not the start of R.


class Mention(NamedTuple):
    """One value, with where and how the document gives it."""

    value: TableValue
    place: Place
    block: int
    is_in_table: bool = False
    is_variation: bool = False  # whether its sentence speaks of a scenario, or of something that is only supposed
    is_elsewhere: bool = False  # whether it follows a system with other states, and so may be that one's
    is_only_range: bool = False  # as in β ∈ [0.1, 0.5]


class Scenario(NamedTuple):
    """A set of values that differ from the baseline."""

    label: str
    values: list[Mention]


def unit_of(value: TableValue) -> Unit | None:
    """Return the unit of a value, which has it in words."""
    return read_unit(value.unit.replace("²", "^2").replace("³", "^3"))


def number_of(value: TableValue, time_unit: str = "day") -> float | None:
    """Return a value as a number in some unit of time, or None if it is a formula or is open."""
    with suppress(InputError):
        unit = unit_of(value)
        return constant(value.value, 0) * (unit.conversion(time_unit) if unit and time_unit else 1.0)
    return None


def _are_alike(first: TableValue, second: TableValue) -> bool:
    """Return whether two values agree, allowing for rounding, and for a unit that only one of them prints."""
    time_unit = "day" if first.unit and second.unit else ""
    a, b = number_of(first, time_unit), number_of(second, time_unit)
    if a is None or b is None:
        return first.value == second.value
    return abs(a - b) <= _ROUNDING * max(abs(a), abs(b))


def _with_unit(symbol: str, number: str, after: str) -> TableValue:
    """Read a number together with as many of the words after it as make up its unit or its range."""
    phrase = re.split(r"[;:|=]|[,.](?!\d)", after.replace("$", ""), maxsplit=1)[0]
    phrase = re.sub(r"\b(?:an?|each|every) (?=(?:hour|day|week|month|year)\b)", "per ", phrase)
    ends = [word.end() for word in re.finditer(r"[^\s)]+|\)", phrase)][:_MOST_WORDS_OF_UNIT]
    for end in [*reversed(ends), 0]:
        value = read_cell(symbol, number + phrase[:end])[0]
        if value.value != OPEN and number_of(value) is not None:
            break
    if changes_value(phrase[end:]):
        unread = " ".join(phrase[end:].split()[:4])
        return value._replace(value=OPEN, problem=f"{quoted(unread)} seems to scale the value")
    return value


def _printed_value(statement: Statement, naming: Naming) -> TableValue | None:
    """Return the value that a statement gives, or None if its right side is a formula."""
    left = statement.left
    if not left or left.kind not in ("value", "start") or not re.search(r"\d", shown(statement.right)):
        return None
    try:
        text, uses = right_side(statement.right, naming)
    except InputError:
        return None
    if uses or re.search(r"\bt\b", text):
        return None
    value = _with_unit("1/x" if left.is_reciprocal else "x", text, statement.after)
    if value.value == OPEN and re.search(r"log|exp|sqrt", text) and not left.is_reciprocal:
        value = TableValue("x", text)
    if _MORE_VALUES.match(statement.after):
        value = value._replace(value=OPEN, problem="the paper lists several values")
    return value._replace(name=naming.name(left.symbol) + ("(0)" if left.kind == "start" else ""))


def _in_statements(statements: Sequence[Statement], blocks: Sequence[Block], naming: Naming) -> Iterator[Mention]:
    seen: list[Sequence[object]] = []
    for statement in statements:
        if statement.range:
            name, ends = naming.name(statement.range.symbol), statement.range.ends
            ranged = TableValue(name, OPEN, range=ends, problem="only a range is given")
            yield Mention(ranged, statement.place, statement.block, is_only_range=True)
        value = _printed_value(statement, naming)
        if not value or any(nodes is statement.left_nodes for nodes in seen[-8:]):  # as in γ = 1/14 ≈ 0.07
            continue
        seen.append(statement.left_nodes)
        context = statement.before
        previous = blocks[statement.block - 1]
        if isinstance(blocks[statement.block], Equations) and statement.block and isinstance(previous, Prose):
            context = previous.text[-100:].rpartition(". ")[2]
        is_supposed = bool(_SUPPOSITION.search(context))
        is_start = value.name.endswith("(0)")
        if is_supposed and value.value in ("0", "1") and not is_start:
            continue
        yield Mention(value, statement.place, statement.block, False, is_supposed or bool(_SCENARIO.search(context)))


def _scenario_values(table: Table, naming: Naming) -> list[TableValue]:
    """Return the values of a table that has a scenario in each row, and nothing for any other table."""
    headings, *body = table.rows or [[]]
    titles = [position for position, heading in enumerate(headings) if _SCENARIO_HEADING.fullmatch(prose(heading))]
    if not titles:
        return []
    symbols = [position for position, heading in enumerate(headings) if is_symbolic(heading, naming)]
    values = []
    for position, row in enumerate(body, 1):
        if len(row) == len(headings):
            cells = [[headings[column], row[column]] for column in symbols if is_numeric(row[column])]
            row_values = read_table([["Symbol", "Value"], *cells], naming)
            values += [value._replace(column=prose(row[titles[0]]), row=position) for value in row_values]
    return values


def _in_tables(blocks: Sequence[Block], naming: Naming) -> Iterator[Mention]:
    for position, block in enumerate(blocks):
        if isinstance(block, Table):
            with suppress(InputError):
                if scenario_values := _scenario_values(block, naming):
                    for value in scenario_values:
                        place = place_of_row(block, value.row)
                        yield Mention(value, place, position, is_in_table=True, is_variation=True)
                    continue
                for value in read_table(block.rows, naming):
                    is_statement = not value.column and "=" in "".join(block.rows[value.row])  # read as prose is
                    if not is_statement and (value.problem != NO_VALUE or value.range):
                        yield Mention(value, place_of_row(block, value.row), position, is_in_table=True)


def with_starts(mentions: list[Mention], states: Collection[str], used: Collection[str]) -> list[Mention]:
    """Take S₀, and S itself in a table, as the start of S. A name that is `used` in the equations keeps its value."""
    by_spelling = {state.replace("_", "") + "0": state for state in states}
    stated = {mention.value.name for mention in mentions}
    result = []
    for mention in mentions:
        name = mention.value.name
        state = by_spelling.get(name.replace("_", "")) if name not in states else None
        if name in states and mention.is_in_table and re.search(r"(?i)init|start|\(0\)|^value", mention.value.column):
            state = name
        if state and re.fullmatch("R_?0", name):
            number = number_of(mention.value)
            is_among_starts = any(
                other.block == mention.block
                and other.value.name != name
                and other.value.name.replace("_", "") in by_spelling
                for other in mentions
            )
            is_reproduction = (
                number is None or _USUAL_R0[0] <= number <= _USUAL_R0[1] or "eproduc" in mention.value.label
            )
            state = state if is_among_starts and not is_reproduction else None
        if name in used and name not in states and f"{state}(0)" in stated:  # T₀ is then a level, as in k(T₀ − T)
            state = None
        if state:
            result.append(mention._replace(value=mention.value._replace(name=f"{state}(0)")))
        if not state or name in used:
            result.append(mention)
    return result


def mentions_in(statements: Sequence[Statement], blocks: Sequence[Block], naming: Naming) -> list[Mention]:
    """Return every value in a document, in its order."""
    return sorted([*_in_tables(blocks, naming), *_in_statements(statements, blocks, naming)], key=lambda g: g.block)


def _sets(mentions: Sequence[Mention]) -> list[list[Mention]]:
    """Group values by their column of a table, or by their passage. A name that changes begins a new set."""
    columns: dict[tuple[int, str], list[Mention]] = defaultdict(list)
    passages: list[list[Mention]] = []
    for mention in mentions:
        if mention.is_in_table:
            columns[mention.block, mention.value.column].append(mention)
            continue
        last = passages[-1] if passages else []
        is_repeated = mention.value.name in (other.value.name for other in last)
        if (
            last
            and mention.block - last[-1].block <= 1
            and not is_repeated
            and mention.is_variation <= last[-1].is_variation
        ):
            last.append(mention)
        else:
            passages.append([mention])
    # A parameter that is only set to 0, with no other value beside it, marks a special case of the analysis.
    passages = [values for values in passages if any(g.value.value != "0" or "(0)" in g.value.name for g in values)]
    return sorted([*columns.values(), *passages], key=lambda values: values[0].block)


def _conflict(mentions: Sequence[Mention]) -> Mention:
    """Return an open value that says which different values the document gives."""
    listed = dict.fromkeys(f"{mention.value.value} ({mention.place.label})" for mention in mentions)
    first = mentions[0]
    problem = f"the paper gives {' and '.join(list(listed)[:4])}"
    return first._replace(value=first.value._replace(value=OPEN, problem=problem))


class Selection:
    """The baseline and the scenarios, among the values that a document gives for some names.

    Attributes:
        baseline: The value to use for each name that has any, which is “?” if it is unclear or conflicting.
        scenarios: The other sets, each with only the values that differ from the baseline.
        remarks: Sentences about values that were taken or set aside without certainty.
    """

    def __init__(self, mentions: Sequence[Mention], names: Collection[str], system: System) -> None:
        self._system = system
        self._parameter_count = sum(not name.endswith("(0)") for name in names)
        needed = [mention for mention in mentions if mention.value.name in names]
        sets = sorted(_sets([mention for mention in needed if not mention.is_only_range]), key=self._rank)
        self.remarks: list[str] = []
        self.baseline: dict[str, Mention] = {}
        self.scenarios: list[Scenario] = []
        self._largest = len(sets[0]) if sets else 0
        for values in sets:
            self._add(values)
        self.scenarios.sort(key=lambda scenario: scenario.values[0].block)
        for mention in needed:
            if mention.is_only_range and not mention.is_elsewhere:
                self._add_range(mention)
        taken = self.baseline.items()
        if supposed := [name for name, mention in taken if mention.is_variation and mention.value.value != OPEN]:
            listed = ", ".join(supposed)
            self.remarks.append(f"The paper may give these only for one scenario or supposition: {listed}.")

    def _add_range(self, stated: Mention) -> None:
        """Give a range to a value that has none and lies within it. Without a value, the name stays open."""
        earlier = self.baseline.setdefault(stated.value.name, stated)
        number, ends = number_of(earlier.value, time_unit=""), stated.value.range
        if ends and not earlier.value.range and number is not None and ends[0] <= number <= ends[1]:
            self.baseline[stated.value.name] = earlier._replace(value=earlier.value._replace(range=ends))

    def _rank(self, values: list[Mention]) -> tuple[int, bool, bool, bool, int]:
        """Order the sets: the fullest first, then plain statements, tables, and what follows the system closely."""
        first = values[0]
        count = len({mention.value.name for mention in values if mention.value.value != OPEN})
        if not first.is_elsewhere and 2 * count > self._parameter_count:
            count += self._parameter_count  # the system's own values go before a fuller set for another model
        if first.is_in_table and first.is_variation:
            count = 0  # a table of scenarios gives the baseline only what nothing else does
        is_earlier = first.block < self._system.rates[0].block - 3
        return -count, first.is_variation, not first.is_in_table, is_earlier, self._system.distance_to(first.block)

    def _is_scenario(self, values: list[Mention]) -> bool:
        first = values[0]
        is_further_column = first.is_in_table and any(g.block == first.block for g in self.baseline.values())
        is_other_start = all(mention.value.name.endswith("(0)") for mention in values)
        return first.is_variation or is_further_column or is_other_start or len(values) >= max(2, self._largest / 2)

    def _add(self, values: list[Mention]) -> None:
        is_scenario = self._is_scenario(values)
        differing = []
        for mention in values:
            name = mention.value.name
            earlier = self.baseline.get(name)
            if not earlier:
                self.baseline[name] = mention
            elif mention.value.value == OPEN or _are_alike(earlier.value, mention.value):
                details = {field: getattr(mention.value, field) for field in ("label", "range")}
                missing = {field: detail for field, detail in details.items() if not getattr(earlier.value, field)}
                if mention.value.unit == earlier.value.unit:
                    self.baseline[name] = earlier._replace(value=earlier.value._replace(**missing))
            elif (
                earlier.value.value == OPEN
                and earlier.value.range
                and not earlier.value.problem.startswith("the paper")
            ):
                ends = earlier.value.range if earlier.value.unit == mention.value.unit else None
                self.baseline[name] = mention._replace(
                    value=mention.value._replace(range=ends, label=earlier.value.label)
                )
            elif mention.is_elsewhere and not earlier.is_elsewhere:
                continue  # another model's value
            elif mention.value.value.startswith("-"):
                if not mention.is_in_table:  # a table of negative numbers holds sensitivities
                    statement = f"{name} = {mention.value.value} ({mention.place.label})"
                    self.remarks.append(f"{statement} is taken to be a result of the analysis, and is not used.")
            elif is_scenario and not any(earlier is other for other in values):
                differing.append(mention)
            else:
                self.baseline[name] = _conflict([earlier, mention]) if earlier.value.value != OPEN else earlier
        if differing:
            first = differing[0]
            has_title = first.value.column and not re.fullmatch(r"(?i)\W*values?\W*", first.value.column)
            self.scenarios.append(
                Scenario(first.value.column if has_title else f"As in {first.place.label}", differing)
            )
