"""Reads SBML levels 2 and 3. A species stands for its concentration, unless it has only substance units.

SBML conserves amounts, so a concentration c in a compartment of size V obeys dc/dt = (Σ nⱼ rⱼ)/V − c·(dV/dt)/V, where
reaction j has the rate rⱼ and changes the species by nⱼ. The last term is called the dilution here.
"""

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
from hivdash.formats.imports.sbml_document import open_document
from hivdash.formats.imports.sbml_events import events_in, merged, write_events
from hivdash.formats.imports.sbml_flows import Reaction, per_volume, write_rates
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
_UNIT_TOLERANCE = 0.02  # a month may have 30 days, and a year 360


def _time_unit(model: Any) -> str:
    """Return the file's unit of time, or "" for seconds, which are SBML's default and seldom what an author meant."""
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if not definition or definition.getNumUnits() != 1:
        return ""
    unit = definition.getUnit(0)
    if not unit.isSecond():
        return ""
    length = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 99)
    return next((label for label, seconds in SECONDS.items() if abs(length / seconds - 1) < _UNIT_TOLERANCE), "")


def _label(element: Any) -> str:
    """Return an element's name, unless that only repeats its id."""
    return "" if re.sub(r"\W", "_", element.getName()).lower() == element.getId().lower() else element.getName()


def _number(value: float, is_set: bool = True) -> Expr | None:
    return number(value) if is_set and math.isfinite(value) else None


def _total(terms: list[Expr]) -> Expr:
    """Return the sum of some terms, worked out if they are all numbers."""
    if all(term.op == "number" for term in terms):
        return number(sum(term.value for term in terms))
    return plus(*terms)


def _written_out(formula: Expr, items: Mapping[str, Item], line: int) -> Expr:
    """Replace the names of some items in a formula by their own formulas, until none is left."""
    formulas = {own(label): item.formula or ZERO for label, item in items.items()}
    for _ in range(len(items) + 1):
        if formulas.keys().isdisjoint(subexpressions([formula])):
            return formula
        (formula,) = substitute([formula], formulas)
    raise ModelError(line, "the rules or the initial assignments go round in a circle")


class _Reader:
    """Makes a draft of one libSBML model. Its items are kept by the ids of what they set."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.formulas = Formulas(model)
        self.draft = Draft("SBML", model.getName() or model.getId())
        self.species = {species.getId(): species for species in model.getListOfSpecies()}
        self.declared: dict[str, Item] = {}  # every id, with the value that the file gives it directly
        self.assignment_rules: dict[str, Item] = {}
        self.rate_rules: dict[str, Item] = {}
        self.initial_assignments: dict[str, Item] = {}
        for rule in model.getListOfRules():
            if rule.isSetMath():
                rules = self.rate_rules if rule.isRate() else self.assignment_rules
                self.draft.set(rules, rule.getVariable(), self._item(rule))
        for assignment in model.getListOfInitialAssignments():
            if assignment.isSetMath():
                self.draft.set(self.initial_assignments, assignment.getSymbol(), self._item(assignment))
        self.events = merged(list(events_in(model, self.formulas)))
        self.set_by_events = {target for triggered in self.events for target in triggered.event.targets}

    def read(self) -> Draft:
        """Return the draft of the whole model."""
        self._declare_compartments_and_parameters()
        for species in self.species.values():
            self._declare(species, self._initial_value(species))
        reactions = self._reactions()
        for label, item in (self.assignment_rules | self.rate_rules | self.initial_assignments).items():
            if label not in self.declared:
                raise ModelError(item.line, f"this sets {quoted(label)}, which is not in the file")

        with_rates = {*self.rate_rules, *(label for reaction in reactions for label in reaction.changes)}
        sizes = self._changing_sizes(self._varying(with_rates))
        dilutions = self._dilutions(sizes, set(map(own, with_rates)))
        self._rescale_in_events(sizes)
        with_rates.update(dilutions)
        self._write_rates(reactions, dilutions, self._varying(with_rates))
        self._rewrite(lambda formula: self._without_rate_of(formula, reactions, dilutions))
        self._rewrite(self._with_histories)

        varying = self._varying(with_rates)  # the rewriting may have changed it
        self._write_values(varying)
        write_events(self.draft, self.events)
        self._write_volumes(varying)
        used = self._drop_unused_names()
        self._choose_outputs(used, varying)
        self._read_notes_and_constraints()
        return self.draft

    def _item(self, element: Any, local_names: dict[str, Expr] | None = None) -> Item:
        return Item(self.formulas.read(element.getMath(), element.getLine(), local_names or {}), element.getLine())

    def _declare(self, element: Any, value: Expr | None, label: str = "") -> None:
        self.draft.set(self.declared, label or element.getId(), Item(value, element.getLine(), _label(element)))

    def _volume(self, species: Any) -> Expr:
        """Return what divides an amount to give the value of a species."""
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(species.getLine(), f"the compartment of {quoted(species.getId())} is not in the file")
        is_amount = species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        return ONE if is_amount else own(compartment.getId())

    def _declare_compartments_and_parameters(self) -> None:
        for compartment in self.model.getListOfCompartments():
            self._declare(compartment, _number(compartment.getSize(), compartment.isSetSize()) or ONE)
        for parameter in self.model.getListOfParameters():
            self._declare(parameter, _number(parameter.getValue(), parameter.isSetValue()))

    def _initial_value(self, species: Any) -> Expr | None:
        """Return the initial amount or concentration of a species, converted to what the species stands for."""
        is_amount = self._volume(species) is ONE
        compartment = species.getCompartment()
        size = own(compartment)
        has_rule = compartment in self.assignment_rules or compartment in self.initial_assignments
        if self.declared[compartment].formula is ONE and not has_rule:
            size = ONE  # so that the start is a plain number, with a slider
        if amount := _number(species.getInitialAmount(), species.isSetInitialAmount()):
            return amount if is_amount else times(amount, inv(size))
        if concentration := _number(species.getInitialConcentration(), species.isSetInitialConcentration()):
            return times(concentration, size if is_amount else ONE)
        return None

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.isSetStoichiometryMath():
            return self._item(reference.getStoichiometryMath()).formula or ONE
        value = _number(reference.getStoichiometry())
        if reference.isSetId():
            self._declare(reference, value)
            setters = (self.assignment_rules, self.rate_rules, self.initial_assignments, self.set_by_events)
            if any(reference.getId() in targets for targets in setters):
                return own(reference.getId())
        return value or ONE

    def _changes(self, reaction: Any) -> dict[str, Expr]:
        """Return by how much one occurrence of a reaction changes each species."""
        terms = defaultdict(list)
        for references, signed in ((reaction.getListOfReactants(), neg), (reaction.getListOfProducts(), plus)):
            for reference in references:
                label = reference.getSpecies()
                if label not in self.species:
                    raise ModelError(reference.getLine(), f"the species {quoted(label)} is not in the file")
                species = self.species[label]
                count = self._stoichiometry(reference)
                if species.getBoundaryCondition() or species.getConstant() or label in self.assignment_rules:
                    continue
                factor = species.getConversionFactor() or self.model.getConversionFactor()
                terms[label].append(times(signed(count), own(factor) if factor else ONE))
        changes = {label: _total(its_terms) for label, its_terms in terms.items()}
        return {label: change for label, change in changes.items() if change is not ZERO}

    def _count_ids(self) -> Counter[str]:
        """Count the elements that have each id. A reaction's local parameters may repeat any other id."""
        counts = Counter(self.declared.keys())
        for reaction in self.model.getListOfReactions():
            references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
            counts.update(element.getId() for element in (reaction, *references, *_local_parameters(reaction)))
        return counts

    def _reactions(self) -> list[Reaction]:
        """Declare every reaction with its local parameters, and return those that change something."""
        id_counts = self._count_ids()
        reactions = []
        for reaction in self.model.getListOfReactions():
            local_names = {}
            for parameter in _local_parameters(reaction):
                local_id = parameter.getId()
                label = local_id if id_counts[local_id] == 1 else f"{local_id}_{reaction.getId()}"
                self._declare(parameter, _number(parameter.getValue(), parameter.isSetValue()), label)
                local_names[local_id] = own(label)
            law = self._item(reaction.getKineticLaw(), local_names)
            self._declare(reaction, law.formula)
            if changes := self._changes(reaction):
                rates = {label: per_volume(law.formula or ZERO, self._volume(self.species[label])) for label in changes}
                title = reaction.getName() or reaction.getId().replace("_", " ")
                reactions.append(Reaction(changes, rates, law.line, title, reaction.getReversible()))
        return reactions

    def _varying(self, with_rates: set[str]) -> set[Expr]:
        """Return the time and the names that change with it, given the ids that have a rate of change."""
        varying = {TIME, *map(own, [*with_rates, *self.set_by_events])}
        reaction_rates = {label: item for label, item in self.declared.items() if self.model.getReaction(label)}
        derived = self.assignment_rules | reaction_rates
        parts = subexpressions(item.formula or ZERO for item in derived.values())
        while True:
            varying_parts = dependents(parts, varying)
            more = {own(label) for label, item in derived.items() if item.formula in varying_parts} - varying
            if not more:
                return varying
            varying |= more

    def _changing_sizes(self, varying: set[Expr]) -> dict[str, Expr]:
        """Return, for each concentration whose compartment changes, that size with the rules behind it written out."""
        sizes = {}
        for label, species in self.species.items():
            volume = self._volume(species)
            if volume in varying and label not in self.assignment_rules:
                line = self.declared[species.getCompartment()].line
                sizes[label] = _written_out(volume, self.assignment_rules, line)
                if any(part.op in _JUMPING or part is own(label) for part in subexpressions([sizes[label]])):
                    raise inexpressible(line, f"the concentration {quoted(label)}, with this rule for its compartment,")
        return sizes

    def _dilutions(self, sizes: Mapping[str, Expr], with_rates: Collection[Expr]) -> dict[str, Item]:
        """Return the term by which each concentration falls as its compartment grows."""
        dilutions = {}
        for label, size in sizes.items():
            variables = [part for part in subexpressions([size]) if part is TIME or part in with_rates]
            if variables and label not in self.rate_rules:
                growth = plus(*map(times, jacobian([size], variables)[0], map(rate_of, variables)))  # the chain rule
                rate = neg(times(own(label), growth, inv(self._volume(self.species[label]))))
                dilutions[label] = Item(rate, self.declared[label].line)
        return dilutions

    def _rescale_in_events(self, sizes: Mapping[str, Expr]) -> None:
        """Make each event that resizes a compartment keep the amounts in it."""
        for position, triggered in enumerate(self.events):
            assignments = dict(triggered.event.assignments)
            new_values = {own(target): value for target, value in assignments.items()}
            for label, size in sizes.items():
                (new_size,) = substitute([size], new_values)
                if new_size is not size:
                    assignments[label] = times(assignments.get(label, own(label)), size, inv(new_size))
            event = replace(triggered.event, assignments=tuple(assignments.items()))
            self.events[position] = triggered._replace(event=event)
            self.set_by_events |= assignments.keys()

    def _write_rates(self, reactions: Sequence[Reaction], dilutions: Mapping[str, Item], varying: set[Expr]) -> None:
        """Write the flows and the equations. Those of rate rules come first, and then the species in their order."""
        draft = self.draft
        draft.rates |= self.rate_rules
        write_rates(draft, reactions, dilutions, varying)
        for label in self.species:
            if label in self.set_by_events and label not in draft.states:
                draft.rates[label] = Item(ZERO, self.declared[label].line)
        positions = {label: position for position, label in enumerate([*self.rate_rules, *self.species])}
        order = sorted(draft.rates, key=lambda label: (label not in self.rate_rules, positions[label]))
        draft.rates = {label: draft.rates[label] for label in order}

    def _rewrite(self, rewritten: Callable[[Expr], Expr]) -> None:
        """Apply a function to every formula once, although the draft shares some items with this reader."""
        items = self.draft.items
        for by_id in (self.declared, self.initial_assignments, self.assignment_rules, self.rate_rules):
            items += by_id.values()
        for item in {id(item): item for item in items}.values():
            item.formula = item.formula and rewritten(item.formula)
        self.events = [triggered._replace(event=triggered.event.rewritten(rewritten)) for triggered in self.events]

    def _without_rate_of(self, formula: Expr, reactions: Sequence[Reaction], dilutions: Mapping[str, Item]) -> Expr:
        """Write out each rateOf in a formula. That of a name which nothing changes is 0."""

        def rate(argument: Expr) -> Expr:
            label = argument.value.removeprefix(OWN) if argument.op == "name" else ""
            if label in self.assignment_rules or argument.op not in ("name", "number"):
                raise ModelError(None, "rateOf must be given a name that no assignment rule sets")
            terms = [reaction.rate_of_change(label) for reaction in reactions if label in reaction.changes]
            terms += [items[label].formula or ZERO for items in (self.rate_rules, dilutions) if label in items]
            return ONE if argument is TIME else plus(*terms)

        for _ in range(len(self.declared) + 1):
            calls = [part for part in subexpressions([formula]) if part.op == RATE_OF]
            if not calls:
                return formula
            (formula,) = substitute([formula], {call: rate(call.args[0]) for call in calls})
        raise ModelError(None, "a rate of change is given in terms of itself")

    def _values_at_start(self) -> dict[str, Item]:
        """Return what gives each id its value at time 0."""
        return self.declared | self.initial_assignments | self.assignment_rules

    def _with_histories(self, formula: Expr) -> Expr:
        """Give past values their histories. An initial assignment that holds the time also holds before time 0."""
        past_values = [part for part in subexpressions([formula]) if part.op == "past"]
        if not past_values:
            return formula
        at_start = self._values_at_start()
        with_history = {
            own(label)
            for label, item in self.initial_assignments.items()
            if TIME in subexpressions([_written_out(own(label), at_start, item.line)])
        }
        replacements = {}
        for past in past_values:
            value, delay = past.args
            present = _written_out(value, self.assignment_rules, 0)
            if not with_history.isdisjoint(subexpressions([present])):
                history = _written_out(present, {label: item for label, item in at_start.items() if item.formula}, 0)
                replacements[past] = delayed(value, delay, history)
        return substitute([formula], replacements)[0]

    def _frozen_at_start(self, formula: Expr, varying: set[Expr], line: int) -> Expr:
        """Return a formula at time 0, without any name that changes afterwards."""
        starts = {label: item for label, item in self._values_at_start().items() if own(label) in varying}
        return substitute([_written_out(formula, starts, line)], {TIME: ZERO})[0]

    def _write_values(self, varying: set[Expr]) -> None:
        """Write each id as a start if it is a state, and otherwise as a value."""
        states = set(self.draft.states)
        for label, item in self._values_at_start().items():
            formula = item.formula
            title = self.declared[label].label
            if label in states:
                if not formula:
                    raise ModelError(item.line, f"{quoted(label)} has no initial value")
                self.draft.starts[label] = Item(formula, item.line, title)
                continue
            if formula and label not in self.assignment_rules and not self.model.getReaction(label):
                formula = self._frozen_at_start(formula, varying, item.line)
            self.draft.values[label] = Item(formula, item.line, title)

    def _write_volumes(self, varying: set[Expr]) -> None:
        """Record the constant volumes of concentrations, because stochastic runs count amounts."""
        for label in self.draft.states:
            if label in self.species:
                volume = self._volume(self.species[label])
                size = self.draft.at_start(volume)
                if size > 0 and size != 1 and volume not in varying:
                    self.draft.volumes[label] = volume

    def _drop_unused_names(self) -> set[Expr]:
        """Drop the compartments and reactions that no formula names, and return all the subexpressions in use."""
        draft, model = self.draft, self.model
        unused = set()
        for label in draft.values:
            is_quantity = model.getParameter(label) or label in self.species
            if not is_quantity and (model.getCompartment(label) or model.getReaction(label)):
                unused.add(label)
        other_formulas = list(draft.volumes.values())
        for event, _ in draft.events:
            other_formulas += [*event.formulas, *event.schedule, *map(own, event.targets)]
        while True:
            kept = {label: item for label, item in draft.values.items() if label not in unused}
            items = [*kept.values(), *draft.rates.values(), *draft.starts.values(), *(item for _, item in draft.flows)]
            used = set(subexpressions([*(item.formula or ZERO for item in items), *other_formulas]))
            needed = {label for label in unused if own(label) in used}
            if not needed:
                draft.values = kept
                return used
            unused -= needed

    def _choose_outputs(self, used: set[Expr], varying: set[Expr]) -> None:
        """Chart the species that rules set, and the rules that no formula uses, which can only be meant for charts."""
        shown = [label for label in self.assignment_rules if label in self.species or own(label) not in used]
        self.draft.outputs = [label for label in shown if own(label) in varying]

    def _read_notes_and_constraints(self) -> None:
        draft = self.draft
        for paragraph in re.findall(r">([^<]{1,2000})<", self.model.getNotesString()):
            draft.read_comment(html.unescape(paragraph))
        draft.time_unit = _time_unit(self.model) or draft.time_unit
        for constraint in self.model.getListOfConstraints():
            if constraint.isSetMath():
                formula = library().formulaToL3String(constraint.getMath())
                draft.remarks.append(f"The constraint on line {constraint.getLine()}, {formula}, is not checked here.")


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [law.getParameter(i) for i in range(law.getNumParameters())]


def read(text: str) -> Draft:
    """Return the draft of an SBML file."""
    document = open_document(text)  # it owns the model, so it must outlive the reading
    return _Reader(document.getModel()).read()
