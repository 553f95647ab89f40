"""What the steps of one derivation share: the rates, the abbreviations so far, and the values to check against."""

import math
import re
import string
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from hivdash.analysis.checks.other_values import nearby_values
from hivdash.analysis.equilibria.sources import source_at
from hivdash.analysis.equilibria.steady_states import SteadyStates
from hivdash.caches import lazy
from hivdash.derivation.content import FailedCheck, Inapplicable, Line
from hivdash.derivation.rational import Algebra, TooLong
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import (
    TIME,
    ZERO,
    Expr,
    add,
    dependents,
    evaluate,
    jacobian,
    mul,
    name,
    names_in,
    number,
    rebuilt,
    subexpressions,
    substitute,
)
from hivdash.models.names import symbol_of
from hivdash.models.scenario import Scenario, Values
from hivdash.models.shares import Shares
from hivdash.models.support import Capability

_SAMPLES, _AGREEMENT = 4, 1e-7
_LONGEST_SUM = 12  # symbols
_BOLD = {ord(letter): 0x1D400 + i for i, letter in enumerate(string.ascii_uppercase + string.ascii_lowercase)}
Numbers = dict[str, float]


class Sample(NamedTuple):
    values: Values
    steady: SteadyStates
    numbers: Numbers  # of the parameters and the abbreviations


def length(formula: Expr) -> int:
    """The number of symbols when it is written out."""
    lengths: dict[Expr, int] = {}
    for x in subexpressions([formula]):
        lengths[x] = sum(lengths[arg] for arg in x.args) or 1
    return lengths[formula]


def check(found: Iterable[float], wanted: Iterable[float], tolerance: float = _AGREEMENT, size: float = 0.0) -> None:
    """To a share of the largest that is wanted, or of `size`."""
    ours, theirs = np.array(list(found), float), np.array(list(wanted), float)
    if not np.all(np.abs(ours - theirs) <= tolerance * max(np.abs(theirs).max(initial=0), size)):
        raise FailedCheck


def worked_out(definitions: Mapping[str, Expr], numbers: Mapping[str, float]) -> Numbers:
    """The numbers, with those of some definitions, each of which comes after those that it uses."""
    found = dict(numbers)
    for label, formula in definitions.items():
        found[label] = evaluate([formula], found)[0]
    return found


def slope(formula: Expr, variable: str, definitions: Mapping[str, Expr]) -> Expr:
    """The derivative through the definitions, which keep their names."""
    slopes = {variable: number(1)}

    def total(x: Expr) -> Expr:
        inner = sorted(names_in(x) & slopes.keys())
        return add(*map(mul, jacobian([x], list(map(name, inner)))[0], map(slopes.__getitem__, inner)))

    for label, definition in definitions.items():
        if (found := total(definition)) is not ZERO:
            slopes[label] = found
    return total(formula)


class Sheet:
    def __init__(self, scenario: Scenario, shares: Shares | None = None) -> None:
        """If `shares` are given, the scenario is that of the shares, and each of their populations has the size 1."""
        self.scenario, self.model, self.shares = scenario.final, scenario.model, shares
        self._had_changes = bool(scenario.changes) or TIME in subexpressions(self.model.equations.rhs)
        model, moving = self.model, {"t", *self.model.state_names}
        self.symbols = {
            label: model.notation.symbols.get(label) or symbol_of(label) for label in model.dynamics.all_names
        }
        self.abbreviations: dict[str, Expr] = {}
        self.introduced: set[str] = set()
        self._own: dict[Expr, Expr] = {}  # the text's abbreviations, by their formulas written out
        for label, formula in model.dynamics.definitions.items():
            written = model.equations.inline(formula)
            if moving.isdisjoint(names_in(written)) and written.args:
                self.abbreviations[label] = self.with_own(written)
                self._own.setdefault(written, name(label))
        self.live = [name(each) for each in model.equations.non_accumulator_names]
        self.infected = [name(model.state_names[i]) for i in model.infected if i in model.equations.non_accumulators]

    @lazy
    def samples(self) -> list[Sample]:
        """The first is at the present values."""
        rows, names = nearby_values(self.scenario, _SAMPLES), self.model.parameter_names
        return [
            Sample(values, steady, worked_out(self.abbreviations, dict(zip(names, values, strict=True))))
            for values, steady in zip(rows, source_at(self.scenario, rows).steady_states(), strict=True)
        ]

    def with_own(self, formula: Expr) -> Expr:
        return substitute([formula], self._own)[0]

    def _in_the_end(self, formula: Expr) -> Expr:
        """With each switch in time on its final side, and each fading term gone."""
        order = subexpressions([formula])
        timed, with_states = dependents(order, [TIME]), dependents(order, map(name, self.model.state_names))
        numbers = dict(zip(self.model.parameter_names, self.scenario.values, strict=True)) | {"t": FINAL_TIME}
        new: dict[Expr, Expr] = {}
        for x in order:
            new[x] = rebuilt(x, [new[arg] for arg in x.args])
            if x in timed and x not in with_states and x.op in ("step", "exp", "tanh", "min", "max", "inv"):
                value, *inner = evaluate([x, *x.args], numbers)
                if x.op in ("min", "max"):
                    new[x] = new[x.args[value != inner[0]]]
                elif TIME in subexpressions([new[x]]) and math.isfinite(value) and abs(value - round(value)) < 1e-9:
                    new[x] = number(round(value))
            elif x in timed and not names_in(new[x]):
                new[x] = number(evaluate([new[x]], {})[0])
        return new[formula]

    def settled(self, formula: Expr) -> Expr:
        """Of a formula that is written out: its final form, with the text's own abbreviations."""
        self.require(Capability.DERIVED_FORMULAS)
        found = self._in_the_end(formula) if TIME in subexpressions([formula]) else formula
        if TIME in subexpressions([found]):
            raise Inapplicable("The rates change in time, and their final form was not found.")
        return self.with_own(found)

    @lazy
    def rates(self) -> dict[Expr, Expr]:
        """Of the live states, with any delay taken as 0."""
        return {
            x: self.settled(self.model.equations.rhs[i])
            for x, i in zip(self.live, self.model.equations.non_accumulators, strict=True)
        }

    @property
    def about_time(self) -> str:
        return " Whatever changes in time is taken at its final value." * self._had_changes

    def require(self, capability: Capability) -> None:
        """Raise `Inapplicable`, with the reason as a sentence, unless the scenario is supported."""
        if reason := capability.refusal(self.scenario):
            raise Inapplicable(f"{reason[0].upper()}{reason[1:]}.")

    def symbol(self, label: str, shown: str = "") -> Expr:
        """A new name, which is bold if the model has one like it."""
        shown = shown or symbol_of(label)
        while label in self.symbols:
            label += "_"
        is_taken = shown in self.symbols.values()
        self.symbols[label] = shown[0].translate(_BOLD) + shown[1:] if is_taken else shown
        return name(label)

    def for_state(self, letter: str, state: Expr) -> Expr:
        """A new name with the state as its subscript, such as w_S."""
        return self.symbol(f"{letter}_{state.value}", f"{letter}_{self.symbols[state.value].replace('_', '')}")

    def letter(self, *choices: str) -> str:
        """The first with which no name of the model's begins, as k does in k1."""
        taken = {re.sub(r"_.*|\d+$", "", each) for each in self.model.dynamics.all_names}
        return next((each for each in choices if each not in taken), choices[0])

    def abbreviate(self, label: str, formula: Expr, shown: str = "") -> Expr:
        """A # in the label stands for the next free number."""
        if "#" in label:
            if known := next((each for each, x in self.abbreviations.items() if x is formula), None):
                return name(known)
            label = next(x for n in count(1) if (x := label.replace("#", str(n))) not in self.symbols)
        found, samples = self.symbol(label, shown), self.samples
        self.abbreviations[found.value] = formula
        for sample in samples:
            sample.numbers[found.value] = evaluate([formula], sample.numbers)[0]
        return found

    def present(self, formula: Expr) -> float:
        """NaN if it holds a state."""
        return evaluate([formula], dict.fromkeys(names_in(formula), math.nan) | self.samples[0].numbers)[0]

    def algebra(self, *first: Expr) -> Algebra:
        order = [*first, *map(name, (*self.model.parameter_names, *self.abbreviations)), *self.live]
        return Algebra(order, self.present)

    def tidy(self, formula: Expr) -> Expr:
        """Cancelled and gathered, if that is quick and does not make it longer."""
        try:
            algebra = self.algebra()
            return min(algebra.write(algebra.read(formula)), formula, key=length)
        except TooLong:
            return formula

    def simplest(self, formula: Expr) -> Expr:
        """With an abbreviation written out where it then cancels, as k₁ does in k₁ − γ."""
        for label in self.behind([formula])[::-1]:
            definition = self.abbreviations[label]
            if definition.op == "add" and not names_in(definition).isdisjoint(names_in(formula)):
                formula = min(formula, self.tidy(substitute([formula], {name(label): definition})[0]), key=length)
        return formula

    def shortened(self, polynomial: Expr) -> Expr:
        """A long sum of constants gets a name."""
        polynomial = self.simplest(polynomial)
        is_long = length(polynomial) > _LONGEST_SUM and not math.isnan(self.present(polynomial))
        return self.abbreviate(self.letter("D", "G", "Q", "Delta") + "#", polynomial) if is_long else polynomial

    def expanded(self, formula: Expr, kept: Iterable[Expr] = ()) -> Expr:
        """Without abbreviations."""
        new = {x: x for x in kept}
        for label, definition in self.abbreviations.items():
            new.setdefault(name(label), substitute([definition], new)[0])
        return substitute([formula], new)[0]

    def line(self, abbreviation: Expr, remark: str = "") -> Line:
        self.introduced.add(abbreviation.value)
        return Line(abbreviation, self.abbreviations[abbreviation.value], self.present(abbreviation), remark=remark)

    def behind(self, formulas: Sequence[Expr]) -> list[str]:
        """The abbreviations that some formulas rest on."""
        needed = names_in(*formulas)
        for label, definition in reversed(self.abbreviations.items()):
            needed |= names_in(definition) if label in needed else set()
        return [label for label in self.abbreviations if label in needed]

    def new_lines(self, formulas: Sequence[Expr]) -> list[Line]:
        """For those of their abbreviations that no step has shown yet."""
        return [self.line(name(label)) for label in self.behind(formulas) if label not in self.introduced]

    def numbers_at(self, sample: Sample, state: Sequence[float]) -> Numbers:
        return sample.numbers | dict(zip(self.model.state_names, state, strict=True))

    def some_state(self, seed: int) -> list[float]:
        """One at which no state is empty."""
        size = sum(self.scenario.start) or 1.0
        return (size * np.random.default_rng(seed).uniform(0.1, 1, len(self.model.states))).tolist()

    def listed(self, states: Iterable[Expr]) -> str:
        return self.model.notation.listed(each.value for each in states)
