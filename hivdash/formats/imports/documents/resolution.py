"""Works out what one system of a document needs, and finds each name's definition or value."""

import re
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from hivdash.deadline import check_deadline
from hivdash.errors import InputError, ModelError, quoted
from hivdash.formats.imports.documents.blocks import Block, Place, Table
from hivdash.formats.imports.documents.statements import (
    Statement,
    equation_of,
    passage_of,
    statements_of,
    symbols_in_sum,
)
from hivdash.formats.imports.documents.systems import System, systems_of
from hivdash.formats.imports.documents.values import Mention, Selection, mentions_in, with_starts
from hivdash.formats.printed.displays import Equation, naming_of_passages
from hivdash.formats.printed.symbols import Naming, Symbol
from hivdash.formats.printed.tables import OPEN, table_symbols
from hivdash.formats.tokens import NAME
from hivdash.models.formulas.expression import FUNCTIONS
from hivdash.models.names import GREEK

NEARBY = 3  # blocks from a system, within which a formula is taken to be one of its definitions
_AT_EQUILIBRIUM = re.compile(r"_(?:star|starstar|bar)$")
_STATE_LIKE = re.compile(r"[SEIR](?:_(?!0$|inf|max)\w{1,2})?")


class Sourced(NamedTuple):
    """A rate or a definition in our language, with the statement of the document that it comes from."""

    equation: Equation
    statement: Statement


def _declared_in(statements: Sequence[Statement], blocks: Sequence[Block]) -> list[Symbol]:
    """Return the symbols to which a document gives a value or a formula.

    The left side of βS = 1 or of σ² = 4 looks like a symbol too, but would change how the equations are read.
    """
    symbols = []
    for block in blocks:
        if isinstance(block, Table):
            with suppress(InputError):
                symbols += [left.symbol for left in table_symbols(block.rows)]
    for statement in statements:
        if statement.left and not statement.is_rate:
            symbol = statement.left.symbol
            letters = symbol.base.rstrip("0123456789")
            is_word = statement.left_nodes[0].kind == "word" or re.fullmatch("[A-Za-z][a-z]{2,}|[A-Z]{3,}", letters)
            if (len(letters) == 1 or letters in GREEK or is_word) and not re.fullmatch("[1-9]", symbol.superscript):
                symbols.append(symbol)
    return symbols


def _run_together(states: Sequence[Symbol]) -> Iterator[Symbol]:
    """Yield Ev for a state E_v, since authors forget to lower a subscript. Beside a state E, Ev is a product."""
    for state in states:
        is_letters = re.fullmatch("[A-Z][a-z]", state.base + state.subscript) and len(state.base) == 1
        if is_letters and state == Symbol(state.base, state.subscript) and Symbol(state.base) not in states:
            yield Symbol(state.base + state.subscript)


class Contents:
    """What all the systems of a document share: its blocks, its statements, and the symbols that those set."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks
        self.statements = statements_of(blocks)
        systems = systems_of(self.statements, blocks)
        models = [system for system in systems if not all(rate.is_bounded for rate in system.rates)]  # and not proofs
        self.systems = models or systems
        self.declared = list(dict.fromkeys(_declared_in(self.statements, blocks)))
        self._values_by_names: dict[tuple[str, ...], list[Mention]] = {}

    def values(self, system: System, naming: Naming) -> list[Mention]:
        """Return the document's values as one system sees them. Systems that name its symbols alike share the work."""
        names = (naming.time, *map(naming.name, self.declared))
        if names not in self._values_by_names:
            self._values_by_names[names] = mentions_in(self.statements, self.blocks, naming)
        return [
            mention._replace(is_elsewhere=self._follows_another(system, mention.block))
            for mention in self._values_by_names[names]
        ]

    def _follows_another(self, system: System, block: int) -> bool:
        """Return whether the last system before a block has states that this one lacks, or comes before this one."""
        earlier = [other for other in self.systems if len(other.rates) > 1 and other.rates[0].block <= block]
        if not earlier or set(earlier[-1].states) == set(system.states):
            return False
        return block < system.rates[0].block or not set(earlier[-1].states) <= set(system.states)


def names_in_text(formula: str) -> set[str]:
    """Return the names in a formula of our language."""
    return set(NAME.findall(formula)) - {*FUNCTIONS, "t", "if"}


class Resolution:
    """One system with all that the document gives for it.

    Attributes:
        rates: The equations of the states.
        definitions: The formulas that those need, by name.
        parameters: The other names that they need, in the order of their first use.
        selection: The values of the parameters and the starts.
        foreign_states: The names that have no value here, but are states of another system.
        remarks: Sentences about choices that the user should know of.
    """

    def __init__(self, system: System, contents: Contents) -> None:
        """Read a system. Raise `ModelError` with the place of an equation that cannot be read."""
        statements = contents.statements
        self.system = system
        declared = [*contents.declared, *_run_together(system.states)]
        self.naming = naming_of_passages([passage_of(rate) for rate in system.rates], declared, None)
        self.remarks: list[str] = []
        self._states_by_letters = {name.replace("_", ""): name for name in map(self.naming.name, system.states)}
        self.rates = [self._read(rate) for rate in system.rates]
        self.definitions: dict[str, Sourced] = {}
        self.parameters: list[str] = []
        self._candidates: dict[str, list[Statement]] = defaultdict(list)
        self._all_states = set()
        for statement in statements:
            if statement.left and statement.is_rate:
                self._all_states.add(self.naming.name(statement.left.symbol))
            elif statement.left and statement.left.kind != "start":
                self._candidates[self.naming.name(statement.left.symbol)].append(statement)
        self._drop_total_rates()
        self.states = [rate.equation.name for rate in self.rates]
        self._all_states -= {name for name in self._all_states if self._is_sum_of_states(name)}
        used = {name for rate in self.rates for name in rate.equation.uses}
        self.mentions = with_starts(contents.values(system, self.naming), self.states, used)
        self._numbered = {mention.value.name for mention in self.mentions if mention.value.value != OPEN}
        self._follow([name for rate in self.rates for name in self._needs(rate.equation.text)])
        self.selection = self._select()
        formulas = [*self.rates, *self.definitions.values()]
        self.remarks += dict.fromkeys(remark for formula in formulas for remark in formula.statement.remarks)
        self.remarks += self.selection.remarks
        self.start_formulas = dict(self._start_formulas(statements))
        self.foreign_states = [name for name in self.open_names if name in self._all_states]

    def _read(self, statement: Statement) -> Sourced:
        try:
            return Sourced(self._respelt(equation_of(statement, self.naming)), statement)
        except ModelError as error:
            raise ModelError(None, error.reason, statement.place.label) from None

    def _respelt(self, equation: Equation) -> Equation:
        """Give a state one spelling, where a paper writes both Sh and S_h."""
        states = self._states_by_letters
        spellings = {name: states.get(name.replace("_", ""), name) for name in equation.uses - {*states.values()}}
        for name, state in spellings.items():
            if name != state and (remark := f"{name} is read as the state {state}.") not in self.remarks:
                self.remarks.append(remark)
        text = NAME.sub(lambda name: spellings.get(name[0], name[0]), equation.text)
        return equation._replace(text=text, uses=frozenset(spellings.get(name, name) for name in equation.uses))

    def _is_sum_of_states(self, name: str) -> bool:
        """Return whether the paper defines a name as a sum of this system's other states."""
        states = {rate.equation.name for rate in self.rates} - {name}
        sums = [set(symbols_in_sum(statement.right, self.naming)) for statement in self._candidates[name]]
        return any(terms and terms <= states for terms in sums)

    def _drop_total_rates(self) -> None:
        """Leave out the equation of a total that the paper also defines as the sum of the other states."""
        for rate in list(self.rates):
            name = rate.equation.name
            if self._is_sum_of_states(name):
                self.rates.remove(rate)
                self.remarks.append(f"The equation of {name} is left out, since {name} is a sum of other states.")

    @staticmethod
    def _needs(statement_text: str) -> list[str]:
        """Return the names on the right side of a statement, in their order, without its own arguments."""
        left, _, right = statement_text.partition(" = ")
        arguments = names_in_text(left.partition("(")[2])
        names = names_in_text(re.sub(r"\be\^", "", right)) - arguments
        return [name for name in dict.fromkeys(NAME.findall(right)) if name in names]

    def _formulas_for(self, name: str) -> Iterator[Sourced]:
        """Yield the formulas that could define a name in this system, the nearest first."""
        first_block = self.system.rates[0].block
        for statement in sorted(
            self._candidates[name], key=lambda s: self.system.distance_to(s.block) + (s.block < first_block) / 2
        ):
            is_nearby = self.system.distance_to(statement.block) <= NEARBY
            try:
                sourced = self._read(statement)
            except ModelError as error:
                if is_nearby and statement.is_displayed and name not in self._numbered:
                    self.remarks.append(f"The formula for {name} could not be read ({error}).")
                continue
            uses = sourced.equation.uses
            right = sourced.equation.text.partition(" = ")[2]
            is_of_another_model = bool(uses & self._all_states - {name, "N", *self.states})
            is_result = any(map(_AT_EQUILIBRIUM.search, uses)) or right.startswith("-") or name in uses
            is_formula = uses or re.search(r"\bt\b", right) or sourced.equation.kind == "function"
            is_within = self.system.distance_to(statement.block) == 0
            if is_formula and (is_within or (not is_of_another_model and (is_nearby or not is_result))):
                yield sourced

    def _varies(self, equation: Equation) -> bool:
        """Return whether a formula depends on the states or on time, and so cannot stand for a mere number."""
        has_time = bool(re.search(r"\bt\b", equation.text))
        return has_time or equation.kind == "function" or not equation.uses.isdisjoint(self.states)

    def _definition_of(self, name: str) -> Sourced | None:
        """Choose a name's definition, or return None if it is to be a parameter."""
        formulas = [formula for formula in self._formulas_for(name) if not self._is_circular(formula)]
        nearby = [formula for formula in formulas if self.system.distance_to(formula.statement.block) <= NEARBY]
        if name in self._numbered:  # a number gives way only to a formula that it cannot stand for
            sums = [formula for formula in formulas if any(symbols_in_sum(formula.statement.right, self.naming))]
            formulas = [formula for formula in [*nearby, *sums] if self._varies(formula.equation)]
        else:
            formulas = nearby + [f for f in formulas if self._varies(f.equation)] or formulas
        if not formulas:
            return None
        chosen, *others = formulas
        rivals = [other for other in others if _spelling(other.equation) != _spelling(chosen.equation)]
        if rivals:
            rival = rivals[0]
            self.remarks.append(
                f"{name} is taken from {chosen.statement.place.label}. "
                f"The paper also has {quoted(rival.equation.text)} ({rival.statement.place.label})."
            )
        if name in chosen.equation.uses:
            self.remarks.append(f"The paper defines {name} by itself. Its left side may lack a dot or a prime.")
        return chosen

    def _is_circular(self, formula: Sourced) -> bool:
        """Return whether a formula uses a definition that uses it in turn, as β = γR₀ does beside R₀ = β/γ."""
        waiting = list(formula.equation.uses - {formula.equation.name})
        reached = set(waiting)
        while waiting:
            if definition := self.definitions.get(waiting.pop()):
                waiting += definition.equation.uses - reached
                reached |= definition.equation.uses
        return formula.equation.name in reached

    def _follow(self, names: Collection[str]) -> None:
        """Make each name a definition or a parameter, and then the names that the definitions need."""
        waiting = deque(names)
        while waiting:
            check_deadline()
            name = waiting.popleft()
            if name in (*self.states, *self.parameters, *self.definitions) or self._is_pi(name):
                continue
            if definition := self._definition_of(name):
                self.definitions[name] = definition
                waiting += self._needs(definition.equation.text)
            else:
                self.parameters.append(name)

    def _is_pi(self, name: str) -> bool:
        """Return whether a name is the number π, which it is in a seasonal term. Elsewhere it is usually a rate."""
        if name != "pi" or name in self._numbered:
            return False
        formulas = (*self.rates, *self.definitions.values())
        return any(re.search(r"\b(?:sin|cos)\b.*\bpi\b", formula.equation.text) for formula in formulas)

    def _select(self) -> Selection:
        """Choose the values. One that is a formula, such as 0.75 βₛ, may need further names."""
        while True:
            names = [*self.parameters, *(f"{state}(0)" for state in self.states)]
            selection = Selection(self.mentions, names, self.system)
            for mention in selection.baseline.values():
                self._follow(self._needs(f"x = {mention.value.value}"))
            if len(self.parameters) + len(self.states) == len(names):
                return selection

    def _start_formulas(self, statements: Sequence[Statement]) -> Iterator[tuple[str, Sourced]]:
        """Yield starts such as S(0) = N − I(0), if all that they need is known."""
        known = {*self.parameters, *self.selection.baseline}
        for statement in reversed(statements):
            if not statement.left or statement.left.kind != "start":
                continue
            with suppress(ModelError):
                sourced = self._read(statement)
                left, _, right = sourced.equation.text.partition(" = ")
                right = re.sub(r"\b(\w+?)_?0\b", lambda m: m[0] if m[0] in known else _as_start(m, known), right)
                sourced = sourced._replace(equation=sourced.equation._replace(text=f"{left} = {right}"))
                needs = set(re.findall(r"[^\W\d]\w*(?:\(0\))?", right))
                state = sourced.equation.name
                if state in self.states and f"{state}(0)" not in known and needs and needs <= known:
                    yield state, sourced

    @property
    def open_names(self) -> list[str]:
        """The parameters for which the document gives no clear value."""
        baseline = self.selection.baseline
        return [name for name in self.parameters if name not in baseline or baseline[name].value.value == OPEN]

    @property
    def likely_states(self) -> list[str]:
        """The open names that have no equation here, though they are states elsewhere or are named as states are."""
        return [name for name in self.open_names if name in self.foreign_states or _STATE_LIKE.fullmatch(name)]

    @property
    def order(self) -> str:
        """The order of the derivatives if they are fractional, and otherwise ""."""
        return next((rate.equation.order for rate in self.rates if rate.equation.order), "")

    @property
    def place(self) -> Place:
        """Where the system begins."""
        return self.system.rates[0].place

    def blocks_that_set(self, names: Collection[str]) -> set[int]:
        """Return the positions of the blocks with a statement about any of some names, readable or not."""
        return {statement.block for name in names for statement in self._candidates[name]}

    def mention_of(self, name: str) -> Mention | None:
        """Return the best value that the document gives for a name, whether or not the model needs it."""
        return Selection(self.mentions, [name], self.system).baseline.get(name)


def _as_start(name: re.Match[str], known: Collection[str]) -> str:
    """Return I(0) for a name such as I_0, if that start is known, and otherwise the name."""
    return f"{name[1]}(0)" if f"{name[1]}(0)" in known else name[0]


def _spelling(equation: Equation) -> list[str]:
    """Return a formula's terms in a form that spacing and their order do not change."""
    return sorted(re.sub(r"[\s*()]", "", equation.text.partition(" = ")[2]).split("+"))
