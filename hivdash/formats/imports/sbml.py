"""Reads SBML levels 2 and 3. A species stands for its concentration, unless it has only substance units."""

import html
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import OWN, Draft, Item, delayed, own
from hivdash.formats.imports.mathml import RATE_OF, Formulas, rate_of
from hivdash.formats.imports.operations import inexpressible, plus, times
from hivdash.formats.imports.sbml_document import opened
from hivdash.formats.imports.sbml_events import events_in, merged, write_events
from hivdash.formats.imports.sbml_flows import Reaction, per, write_rates
from hivdash.formats.sbml_library import library
from hivdash.models.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    dependents,
    inv,
    jacobian,
    neg,
    number,
    subexpressions,
    substitute,
)

SECONDS = {"minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800, "months": 2_629_800, "years": 31_557_600}
_JUMPING = ("if", "floor", "ceil", "mod", "past")  # a size with these may change at a stroke


def _time_unit(model: Any) -> str:
    """Seconds are SBML's default, and seldom what the author of an epidemic model meant."""
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if not definition or definition.getNumUnits() != 1 or not (unit := definition.getUnit(0)).isSecond():
        return ""
    length = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 99)
    return next((label for label, seconds in SECONDS.items() if abs(length / seconds - 1) < 0.02), "")


def _label(element: Any) -> str:
    return "" if re.sub(r"\W", "_", element.getName()).lower() == element.getId().lower() else element.getName()


def _number(value: float, is_set: bool = True) -> Expr | None:
    return number(value) if is_set and math.isfinite(value) else None


class _Reader:
    def __init__(self, model: Any) -> None:
        self.model, self.formulas = model, Formulas(model)
        self.draft = Draft("SBML", model.getName() or model.getId())
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.assigned, self.driven, self.initial = dict[str, Item](), dict[str, Item](), dict[str, Item]()
        for rule in filter(lambda each: each.isSetMath(), model.getListOfRules()):
            self.draft.set(self.driven if rule.isRate() else self.assigned, rule.getVariable(), self._item(rule))
        for assignment in filter(lambda each: each.isSetMath(), model.getListOfInitialAssignments()):
            self.draft.set(self.initial, assignment.getSymbol(), self._item(assignment))
        self.declared: dict[str, Item] = {}  # with the value that the file gives directly
        self.events = merged(list(events_in(model, self.formulas)))
        self.set_by_events = {target for each in self.events for target in each.event.targets}

    def _item(self, element: Any, local: dict[str, Expr] | None = None) -> Item:
        return Item(self.formulas.read(element.getMath(), element.getLine(), local or {}), element.getLine())

    def _declare(self, element: Any, value: Expr | None, label: str = "") -> None:
        self.draft.set(self.declared, label or element.getId(), Item(value, element.getLine(), _label(element)))

    def volume(self, species: Any) -> Expr:
        """What divides an amount to give the species' value."""
        if (compartment := self.model.getCompartment(species.getCompartment())) is None:
            raise ModelError(species.getLine(), f"the compartment of {quoted(species.getId())} is not in the file")
        is_amount = species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        return ONE if is_amount else own(compartment.getId())

    def _declare_all(self) -> None:
        for each in self.model.getListOfCompartments():
            self._declare(each, _number(each.getSize(), each.isSetSize()) or ONE)
        for each in self.model.getListOfParameters():
            self._declare(each, _number(each.getValue(), each.isSetValue()))
        for each in self.species.values():
            volume, amount = self.volume(each), _number(each.getInitialAmount(), each.isSetInitialAmount())
            density = _number(each.getInitialConcentration(), each.isSetInitialConcentration())
            size = own(label := each.getCompartment())
            if self.declared[label].formula is ONE and label not in (*self.assigned, *self.initial):
                size = ONE  # so that the start is a plain number, with a slider
            if amount:
                self._declare(each, amount if volume is ONE else times(amount, inv(size)))
            else:
                self._declare(each, density and times(density, size if volume is ONE else ONE))

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.isSetStoichiometryMath():
            return self._item(reference.getStoichiometryMath()).formula or ONE
        value = _number(reference.getStoichiometry())
        if reference.isSetId():
            self._declare(reference, value)
            if reference.getId() in (*self.assigned, *self.driven, *self.initial, *self.set_by_events):
                return own(reference.getId())
        return value or ONE

    def _changes(self, reaction: Any) -> dict[str, Expr]:
        """By how much one turn of a reaction changes each species."""
        terms = defaultdict(list)
        for references, sign in ((reaction.getListOfReactants(), neg), (reaction.getListOfProducts(), plus)):
            for reference in references:
                if (species := self.species.get(label := reference.getSpecies())) is None:
                    raise ModelError(reference.getLine(), f"the species {quoted(label)} is not in the file")
                count = self._stoichiometry(reference)
                if not (species.getBoundaryCondition() or species.getConstant() or label in self.assigned):
                    factor = species.getConversionFactor() or self.model.getConversionFactor()
                    terms[label].append(times(sign(count), own(factor) if factor else ONE))
        changes = {
            label: number(sum(x.value for x in each)) if all(x.op == "number" for x in each) else plus(*each)
            for label, each in terms.items()
        }
        return {label: change for label, change in changes.items() if change is not ZERO}

    def _reactions(self) -> list[Reaction]:
        """Those that change something."""
        reactions, found = list(self.model.getListOfReactions()), []
        laws = [reaction.getKineticLaw() for reaction in reactions]
        locals_ = [list(map(law.getParameter, range(law.getNumParameters()))) for law in laws]
        references = [x for each in reactions for x in (*each.getListOfReactants(), *each.getListOfProducts())]
        named = [*reactions, *references, *(p for ps in locals_ for p in ps)]
        uses = Counter([*self.declared, *(each.getId() for each in named)])
        for reaction, law, parameters in zip(reactions, laws, locals_, strict=True):
            local = {}
            for each in parameters:
                label = each.getId() if uses[each.getId()] == 1 else f"{each.getId()}_{reaction.getId()}"
                self._declare(each, _number(each.getValue(), each.isSetValue()), label)
                local[each.getId()] = own(label)
            item = self._item(law, local)
            self._declare(reaction, item.formula)
            if changes := self._changes(reaction):
                rates = {label: per(item.formula or ZERO, self.volume(self.species[label])) for label in changes}
                item = Item(None, item.line, reaction.getName() or reaction.getId().replace("_", " "))
                found.append(Reaction(changes, rates, item, reaction.getReversible()))
        return found

    def _written_out(self, formula: Expr, given: Mapping[str, Item], line: int) -> Expr:
        formulas = {own(label): item.formula or ZERO for label, item in given.items()}
        for _ in range(len(given) + 1):
            if formulas.keys().isdisjoint(subexpressions([formula])):
                return formula
            (formula,) = substitute([formula], formulas)
        raise ModelError(line, "the rules or the initial assignments go round in a circle")

    def _sizes(self, moving: set[Expr]) -> dict[str, Expr]:
        """For each concentration that follows its compartment: that size, with the rules behind it written out."""
        found = {}
        for label, species in self.species.items():
            if (volume := self.volume(species)) in moving and label not in self.assigned:
                line = self.declared[species.getCompartment()].line
                found[label] = self._written_out(volume, self.assigned, line)
                if any(x.op in _JUMPING or x is own(label) for x in subexpressions([found[label]])):
                    raise inexpressible(line, f"the concentration {quoted(label)}, with this rule for its compartment,")
        return found

    def _dilutions(self, sizes: Mapping[str, Expr], flowing: Collection[Expr]) -> dict[str, Item]:
        """A concentration falls as its compartment grows."""
        found = {}
        for label, size in sizes.items():
            causes = [x for x in subexpressions([size]) if x is TIME or x in flowing]
            if causes and label not in self.driven:
                growth = plus(*map(times, jacobian([size], causes)[0], map(rate_of, causes)))
                rate = neg(times(own(label), growth, inv(self.volume(self.species[label]))))
                found[label] = Item(rate, self.declared[label].line)
        return found

    def _rescale_in_events(self, sizes: Mapping[str, Expr]) -> None:
        """An event that resizes a compartment keeps the amounts in it."""
        for place, each in enumerate(self.events):
            assigned = dict(each.event.assignments)
            changes = {own(target): x for target, x in assigned.items()}
            for label, size in sizes.items():
                if (after := substitute([size], changes)[0]) is not size:
                    assigned[label] = times(assigned.get(label, own(label)), size, inv(after))
            self.events[place] = each._replace(event=replace(each.event, assignments=tuple(assigned.items())))
            self.set_by_events |= assigned.keys()

    def _with_rates(self, formula: Expr, reactions: Sequence[Reaction], dilutions: Mapping[str, Item]) -> Expr:
        """Writes out each rateOf. That of a name which nothing changes is 0."""

        def rate(x: Expr) -> Expr:
            label = (x.value if x.op == "name" else "").removeprefix(OWN)
            if label in self.assigned or x.op not in ("name", "number"):
                raise ModelError(None, "rateOf must be given a name that no assignment rule sets")
            terms = [each.rate_of_change(label) for each in reactions if label in each.changes]
            terms += [among[label].formula or ZERO for among in (self.driven, dilutions) if label in among]
            return ONE if x is TIME else plus(*terms)

        for _ in range(len(self.declared) + 1):
            if not (asked := [x for x in subexpressions([formula]) if x.op == RATE_OF]):
                return formula
            (formula,) = substitute([formula], {x: rate(x.args[0]) for x in asked})
        raise ModelError(None, "a rate of change is given in terms of itself")

    def _with_histories(self, formula: Expr) -> Expr:
        """An initial assignment that holds the time also gives the value before time 0."""
        if not (lagged := [x for x in subexpressions([formula]) if x.op == "past"]):
            return formula
        given, pasts = self.declared | self.initial | self.assigned, {}
        timed = {
            own(label)
            for label, item in self.initial.items()
            if TIME in subexpressions([self._written_out(own(label), given, item.line)])
        }
        for x in lagged:
            present = self._written_out(x.args[0], self.assigned, 0)
            if not timed.isdisjoint(subexpressions([present])):
                history = self._written_out(present, {k: v for k, v in given.items() if v.formula}, 0)
                pasts[x] = delayed(x.args[0], x.args[1], history)
        return substitute([formula], pasts)[0]

    def _moving(self, changed: set[str]) -> set[Expr]:
        moving = {TIME, *map(own, [*changed, *self.driven, *self.set_by_events])}
        rates = {label: item for label, item in self.declared.items() if self.model.getReaction(label)}
        following = self.assigned | rates
        order = subexpressions(item.formula or ZERO for item in following.values())
        while True:
            found = dependents(order, moving)
            if not (more := {own(label) for label, item in following.items() if item.formula in found} - moving):
                return moving
            moving |= more

    def _first_value(self, formula: Expr, moving: set[Expr], line: int) -> Expr:
        """A formula at time 0, without any name that changes afterwards."""
        given = self.declared | self.initial | self.assigned
        firsts = {label: item for label, item in given.items() if own(label) in moving}
        return substitute([self._written_out(formula, firsts, line)], {TIME: ZERO})[0]

    def _rewrite(self, rewritten: Callable[[Expr], Expr]) -> None:
        given = (self.declared, self.initial, self.assigned, self.driven)
        for item in {id(x): x for x in (*self.draft.items, *(x for each in given for x in each.values()))}.values():
            item.formula = item.formula and rewritten(item.formula)
        self.events = [each._replace(event=each.event.rewritten(rewritten)) for each in self.events]

    def _write_values(self, moving: set[Expr]) -> None:
        draft, states = self.draft, set(self.draft.states)
        for label, declared in self.declared.items():
            item = self.assigned.get(label) or self.initial.get(label) or declared
            formula = item.formula
            if formula and label not in (*states, *self.assigned) and not self.model.getReaction(label):
                formula = self._first_value(formula, moving, item.line)
            if label in states and not formula:
                raise ModelError(item.line, f"{quoted(label)} has no initial value")
            (draft.starts if label in states else draft.values)[label] = Item(formula, item.line, declared.label)

    def _write_volumes(self, moving: set[Expr]) -> None:
        """Chance counts amounts."""
        for label in filter(self.species.__contains__, self.draft.states):
            volume = self.volume(self.species[label])
            if 0 < self.draft.at_start(volume) != 1 and volume not in moving:
                self.draft.volumes[label] = volume

    def read(self) -> Draft:
        draft = self.draft
        self._declare_all()
        reactions = self._reactions()
        for label, item in (self.assigned | self.driven | self.initial).items():
            if label not in self.declared:
                raise ModelError(item.line, f"this sets {quoted(label)}, which is not in the file")
        flowing = {*self.driven, *(label for each in reactions for label in each.changes)}
        sizes = self._sizes(self._moving(flowing))
        dilutions = self._dilutions(sizes, set(map(own, flowing)))
        self._rescale_in_events(sizes)
        moving = self._moving({*flowing, *dilutions})

        draft.rates |= self.driven
        write_rates(draft, reactions, dilutions, moving)
        for label in (each for each in self.species if each in self.set_by_events and each not in draft.states):
            draft.rates[label] = Item(ZERO, self.declared[label].line)
        order = {label: place for place, label in enumerate([*self.driven, *self.species])}
        draft.rates = dict(sorted(draft.rates.items(), key=lambda each: (each[0] not in self.driven, order[each[0]])))
        self._rewrite(lambda x: self._with_rates(x, reactions, dilutions))
        self._rewrite(self._with_histories)
        moving = self._moving({*flowing, *dilutions})
        self._write_values(moving)
        write_events(draft, self.events)
        self._write_volumes(moving)
        self._keep_what_is_used(moving)
        for paragraph in re.findall(r">([^<]{1,2000})<", self.model.getNotesString()):
            draft.heed(html.unescape(paragraph))
        draft.time_unit = _time_unit(self.model) or draft.time_unit
        for constraint in filter(lambda each: each.isSetMath(), self.model.getListOfConstraints()):
            formula = library().formulaToL3String(constraint.getMath())
            draft.remarks.append(f"The constraint on line {constraint.getLine()}, {formula}, is not checked here.")
        return draft

    def _keep_what_is_used(self, moving: set[Expr]) -> None:
        """Compartments and reactions need names only if a formula has them. Rules that none has are for drawing."""
        draft, model = self.draft, self.model
        spare = {label for label in draft.values if not (model.getParameter(label) or label in self.species)}
        spare -= {label for label in spare if not (model.getCompartment(label) or model.getReaction(label))}
        elsewhere = [
            x for event, _ in draft.events for x in (*event.formulas, *event.schedule, *map(own, event.targets))
        ]
        elsewhere += draft.volumes.values()
        while True:
            kept = [item for label, item in draft.values.items() if label not in spare]
            items = [*kept, *draft.rates.values(), *draft.starts.values(), *(item for _, item in draft.flows)]
            used = set(subexpressions([*(item.formula or ZERO for item in items), *elsewhere]))
            if not (needed := {label for label in spare if own(label) in used}):
                break
            spare -= needed
        draft.values = {label: item for label, item in draft.values.items() if label not in spare}
        shown = (label for label in self.assigned if label in self.species or own(label) not in used)
        draft.outputs = [label for label in shown if own(label) in moving]


def read(text: str) -> Draft:
    document = opened(text)
    return _Reader(document.getModel()).read()
