"""Reads SBML levels 2 and 3. A species stands for its concentration, unless it has only substance units."""

import math
import re
from collections import Counter, defaultdict
from typing import Any

from hivdash.errors import ModelError
from hivdash.formats.imports.draft import Draft, Item, own
from hivdash.formats.imports.mathml import Formulas
from hivdash.formats.imports.operations import inexpressible, plus, times
from hivdash.formats.imports.sbml_document import opened
from hivdash.formats.sbml_library import library
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, dependents, inv, neg, number, parts, substitute
from hivdash.numbers import quoted

SECONDS = {"minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800, "months": 2_629_800, "years": 31_557_600}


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


def _per(rate: Expr, volume: Expr) -> Expr:
    """Most rates have the volume as a factor, which then cancels."""
    if rate.op == "neg":
        return neg(_per(rate.args[0], volume))
    factors = list(rate.args) if rate.op == "mul" else [rate]
    if volume not in factors:
        return times(rate, inv(volume))
    factors.remove(volume)
    return times(*factors)


def _is_one_flow(rate: Expr) -> bool:
    """Some files lump all of a species' gains into one reaction, and some give a net rate, which can reverse."""
    signs = (each.op for x in (rate, *rate.args) for each in (x, *(x.args if x.op == "add" else ())))
    return rate.op != "add" and "neg" not in signs


class _Reader:
    def __init__(self, model: Any) -> None:
        self.model, self.formulas = model, Formulas(model)
        self.draft = Draft("SBML", model.getName() or model.getId(), _time_unit(model))
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.assigned, self.driven, self.initial = dict[str, Item](), dict[str, Item](), dict[str, Item]()
        for rule in model.getListOfRules():
            self.draft.set(self.driven if rule.isRate() else self.assigned, rule.getVariable(), self._item(rule))
        for assignment in model.getListOfInitialAssignments():
            self.draft.set(self.initial, assignment.getSymbol(), self._item(assignment))
        self.declared: dict[str, Item] = {}  # with the value that the file gives directly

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
            if reference.getId() in (*self.assigned, *self.driven, *self.initial):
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

    def _reactions(self) -> list[tuple[dict[str, Expr], Item]]:
        """Each with the rate at which it changes each species."""
        reactions, found = list(self.model.getListOfReactions()), []
        laws = [reaction.getKineticLaw() for reaction in reactions]
        locals_ = [list(map(law.getParameter, range(law.getNumParameters()))) for law in laws]
        uses = Counter([*self.declared, *(each.getId() for each in (*reactions, *(p for ps in locals_ for p in ps)))])
        for reaction, law, parameters in zip(reactions, laws, locals_, strict=True):
            local = {}
            for each in parameters:
                label = each.getId() if uses[each.getId()] == 1 else f"{each.getId()}_{reaction.getId()}"
                self._declare(each, _number(each.getValue(), each.isSetValue()), label)
                local[each.getId()] = own(label)
            item, rates = self._item(law, local), {}
            self._declare(reaction, item.formula)
            for label, change in self._changes(reaction).items():
                rate = _per(item.formula or ZERO, self.volume(self.species[label]))
                is_loss = change.op == "number" and change.value < 0
                rates[label] = neg(times(neg(change), rate)) if is_loss else times(change, rate)
            found.append((rates, Item(None, item.line, reaction.getName() or reaction.getId().replace("_", " "))))
        return found

    def _dilution(self, species: Any, moving: set[Expr]) -> Expr:
        """A concentration falls as its compartment grows."""
        label, volume = species.getId(), self.volume(species)
        if volume not in moving or label in (*self.assigned, *self.driven):
            return ZERO
        if not (growth := self.driven.get(species.getCompartment())):
            what = f"the concentration {quoted(label)}, whose compartment's size a rule assigns,"
            raise inexpressible(self.assigned[species.getCompartment()].line, what)
        return neg(times(own(label), growth.formula or ZERO, inv(volume)))

    def _moving(self, changed: set[str]) -> set[Expr]:
        moving = {TIME, *map(own, [*changed, *self.driven])}
        order = parts(item.formula or ZERO for item in self.assigned.values())
        while True:
            found = dependents(order, moving)
            if not (more := {own(label) for label, item in self.assigned.items() if item.formula in found} - moving):
                return moving
            moving |= more

    def _write_rates(self, reactions: list[tuple[dict[str, Expr], Item]], dilutions: dict[str, Expr]) -> None:
        """As flows where every reaction is one; otherwise as equations, whose terms are then paired as usual."""
        flows = []
        for rates, item in (each for each in reactions if each[0]):
            lost = {label: x.args[0] for label, x in rates.items() if x.op == "neg"}
            gained = {label: x for label, x in rates.items() if label not in lost}
            rate, *others = {*lost.values(), *gained.values()}
            if dilutions or others or len(lost) > 1 or len(gained) > 1 or not _is_one_flow(rate):
                break
            flows.append(((next(iter(lost), None), next(iter(gained), None)), Item(rate, item.line, item.label)))
        else:
            self.draft.flows = flows
            if not dilutions:
                return
        for label in self.species:
            terms = [(rates[label], item.line) for rates, item in reactions if label in rates]
            if terms or label in dilutions:
                line = terms[0][1] if terms else self.declared[label].line
                rate = plus(*(x for x, _ in terms), dilutions.get(label, ZERO))
                self.draft.set(self.draft.rates, label, Item(rate, line))

    def _first_value(self, formula: Expr, moving: set[Expr], line: int) -> Expr:
        """A formula at time 0, without any name that changes afterwards."""
        for _ in range(len(self.declared) + 1):
            if not (present := moving.intersection(parts([formula]))):
                return formula
            given = self.declared | self.initial | self.assigned
            firsts = {own(label): item.formula or ZERO for label, item in given.items() if own(label) in present}
            (formula,) = substitute([formula], firsts | {TIME: ZERO})
        raise ModelError(line, "the initial assignments go round in a circle")

    def read(self) -> Draft:
        draft = self.draft
        self._declare_all()
        reactions = self._reactions()
        for label, item in (self.assigned | self.driven | self.initial).items():
            if label not in self.declared:
                raise ModelError(item.line, f"this sets {quoted(label)}, which is not in the file")
        moving = self._moving({label for rates, _ in reactions for label in rates})
        dilutions = {
            label: x for label, each in self.species.items() if (x := self._dilution(each, moving)) is not ZERO
        }
        moving |= set(map(own, dilutions))
        draft.rates |= self.driven
        self._write_rates(reactions, dilutions)
        states = set(draft.states)
        for label, declared in self.declared.items():
            item = self.assigned.get(label) or self.initial.get(label) or declared
            formula = item.formula
            if formula and label not in (*states, *self.assigned) and not self.model.getReaction(label):
                formula = self._first_value(formula, moving, item.line)
            if label in states and not formula:
                raise ModelError(item.line, f"{quoted(label)} has no initial value")
            (draft.starts if label in states else draft.values)[label] = Item(formula, item.line, declared.label)
        self._keep_what_is_used(moving)
        for paragraph in re.findall(r">([^<]{1,2000})<", self.model.getNotesString()):
            draft.heed(paragraph)
        for constraint in self.model.getListOfConstraints():
            formula = library().formulaToL3String(constraint.getMath())
            draft.remarks.append(f"The constraint on line {constraint.getLine()}, {formula}, is not checked here.")
        return draft

    def _keep_what_is_used(self, moving: set[Expr]) -> None:
        """Compartments and reactions need names only if a formula has them. Rules that none has are for drawing."""
        draft, model = self.draft, self.model
        spare = {label for label in draft.values if not (model.getParameter(label) or label in self.species)}
        spare -= {label for label in spare if not (model.getCompartment(label) or model.getReaction(label))}
        while True:
            kept = [item for label, item in draft.values.items() if label not in spare]
            items = [*kept, *draft.rates.values(), *draft.starts.values(), *(item for _, item in draft.flows)]
            used = set(parts(item.formula or ZERO for item in items))
            if not (needed := {label for label in spare if own(label) in used}):
                break
            spare -= needed
        draft.values = {label: item for label, item in draft.values.items() if label not in spare}
        shown = (label for label in self.assigned if label in self.species or own(label) not in used)
        draft.outputs = [label for label in shown if own(label) in moving]


def read(text: str) -> Draft:
    document = opened(text)
    return _Reader(document.getModel()).read()
