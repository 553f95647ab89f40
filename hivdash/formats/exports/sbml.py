"""Writes SBML level 3, version 2. Flows become reactions, and equations rate rules."""

import html
import re
from collections.abc import Sequence
from itertools import permutations
from typing import Any

from hivdash.encoding import printable
from hivdash.formats.exports.common import as_conditions, remarks, set_parameters, starts
from hivdash.formats.imports.sbml import SECONDS
from hivdash.formats.imports.sbml_document import priority_of
from hivdash.formats.notation import Condition, Notation
from hivdash.formats.sbml_library import library
from hivdash.models.flows import Reaction
from hivdash.models.formulas.expression import ONE, ZERO, Expr, evaluate, mul, node, number
from hivdash.models.formulas.shorthand import written_out
from hivdash.models.in_time.events import times_of
from hivdash.models.in_time.forcing import MAX_JUMPS
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact

_FUNCTIONS = {"log": "LN", "sqrt": "ROOT", "ceil": "CEILING", "atan": "ARCTAN"}  # the rest have our names
_RELATIONS = {">=": "GEQ", "<=": "LEQ", ">": "GT", "<": "LT", "==": "EQ", "!=": "NEQ"}


def _attribute(text: str) -> str:
    """libSBML passes on whatever looks like a character reference, such as &#0;, so a joiner goes after its “&”."""
    return re.sub(r"&(?=#|\w+;)", "&\u2060", printable(text))


class _Math(Notation[Any]):
    """libSBML's trees."""

    def __init__(self, names: Names) -> None:
        self._sbml, self._names = library(), names

    def _tree(self, kind: str, *children: Any) -> Any:
        tree = self._sbml.ASTNode(getattr(self._sbml, f"AST_{kind}"))
        for child in children:
            tree.addChild(child)
        return tree

    def number(self, value: float) -> Any:
        tree = self._tree("REAL")
        tree.setValue(value)
        return tree

    def name(self, label: str) -> Any:
        tree = self._tree("NAME_TIME" if label == "t" else "NAME")
        tree.setName(label if label == "t" else self._names[label])
        return tree

    def past(self, value: Expr, delay: Expr) -> Any:
        return self._tree("FUNCTION_DELAY", self(value), self(delay))

    def negation(self, x: Expr) -> Any:
        return self._tree("MINUS", self(x))

    def sum(self, terms: Sequence[Expr]) -> Any:
        return self._tree("PLUS", *map(self, terms))

    def product(self, factors: Sequence[Expr]) -> Any:
        *first, last = factors
        if last.op != "inv":
            return self._tree("TIMES", *map(self, factors))
        above = self.product(first) if len(first) > 1 else self(first[0] if first else ONE)
        return self._tree("DIVIDE", above, self(last.args[0]))

    def power(self, base: Expr, exponent: Expr) -> Any:
        return self._tree("FUNCTION_POWER", self(base), self(exponent))

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> Any:
        return self._tree("FUNCTION_PIECEWISE", self(then), self.condition(condition), self(otherwise))

    def condition(self, condition: Condition) -> Any:
        return self._tree(f"RELATIONAL_{_RELATIONS[condition.sign]}", self(condition.left), self(condition.right))

    def both(self, comparison: Any, test: Any) -> Any:
        return self._tree("LOGICAL_AND", comparison, test)

    def either(self, first: Any, second: Any) -> Any:
        return self._tree("LOGICAL_OR", first, second)

    def call(self, function: str, args: Sequence[Expr]) -> Any:
        if function == "mod":  # SBML's remainder has the other sign below 0
            return self(written_out(function, args))
        if function == "step":
            return self(node("if", [node("step", args), ONE, ZERO]))
        return self._tree(f"FUNCTION_{_FUNCTIONS.get(function, function.upper())}", *map(self, args))


def _is_order_needed(scenario: Scenario) -> bool:
    """Whether two events come at one time, and one sets what the other uses. Few programs read priorities."""
    model, values = scenario.model, dict(zip(scenario.model.parameter_names, scenario.values, strict=True))
    timed = []
    for event in (each for each in model.dynamics.events if each.time is not None):
        schedule = event.time, event.gap or ZERO, event.until or number(scenario.t_end)
        times = times_of(
            evaluate([model.equations.inline_at_start(x or ZERO) for x in schedule], values),
            0,
            scenario.t_end,
            MAX_JUMPS,
        )
        used = model.dynamics.names_behind(*event.formulas) | set(event.targets)
        timed.append(({f"{x:.11g}" for x in (() if times is None else times)}, set(event.targets), used))
    return any(times & other and targets & used for (times, targets, _), (other, _, used) in permutations(timed, 2))


class _Writer:
    def __init__(self, scenario: Scenario) -> None:
        self.sbml, self.scenario, self.names = library(), scenario, Names(scenario.model.dynamics.all_names)
        self.document = self.sbml.SBMLDocument(3, 2)
        self.model, self.math = self.document.createModel(), _Math(self.names)
        volumes = {scenario.model.dynamics.volumes.get(state, ONE) for state in scenario.model.state_names}
        self.volume = volumes.pop() if len(volumes) == 1 else ONE  # several matter only to chance, which refuses them

    def add(self, parent: Any, kind: str, **attributes: Any) -> Any:
        element = getattr(parent, f"create{kind}")()
        for key, value in attributes.items():
            if key == "Name":
                value = _attribute(value)
            if value != "":
                getattr(element, f"set{key}")(self.math(value) if isinstance(value, Expr) else value)
        return element

    def _species(self) -> None:
        label, is_amount = self.names.fresh("place"), self.volume is ONE
        self.add(self.model, "Compartment", Id=label, Size=1, SpatialDimensions=3, Constant=True)
        if not is_amount:
            self.add(self.model, "InitialAssignment", Symbol=label, Math=self.volume)
        kind = {"HasOnlySubstanceUnits": is_amount, "BoundaryCondition": False, "Constant": False, "Compartment": label}
        for state, start in zip(self.scenario.model.states, self.scenario.start, strict=True):
            first = {"InitialAmount" if is_amount else "InitialConcentration": start}
            self.add(self.model, "Species", Id=self.names[state.name], Name=state.label, **first, **kind)

    def _reaction(self, ours: Reaction) -> None:
        changes = dict(ours.changes)
        source, target = (next((x for x in changes if sign * changes[x] > 0), "outside") for sign in (-1, 1))
        label = self.names.fresh(f"{source}_to_{target}")
        reaction = self.add(self.model, "Reaction", Id=label, Name=ours.name, Reversible=False)
        for state, count in changes.items():
            kind = "Product" if count > 0 else "Reactant"
            self.add(reaction, kind, Species=self.names[state], Stoichiometry=abs(count), Constant=True)
        used = self.scenario.model.dynamics.names_behind(ours.rate)
        for state in self.scenario.model.state_names:
            if state in used and state not in changes:
                self.add(reaction, "Modifier", Species=self.names[state])
        self.add(reaction, "KineticLaw", Math=mul(self.volume, ours.rate))

    def _events(self) -> None:
        events, counters = as_conditions(self.scenario.model, self.names)
        for label, first in counters.items():
            self.add(self.model, "Parameter", Id=self.names[label], Constant=False)
            self.add(self.model, "InitialAssignment", Symbol=self.names[label], Math=first)
        has_order = _is_order_needed(self.scenario)
        for place, (ours, written) in enumerate(zip(events, self.scenario.model.dynamics.events, strict=True), 1):
            label = self.names.fresh(f"event_{place}")
            event = self.add(self.model, "Event", Id=label, Name=written.occasion, UseValuesFromTriggerTime=False)
            trigger = self.math.test(ours.condition or ZERO)
            self.add(event, "Trigger", Math=trigger, InitialValue=ours.time is None, Persistent=True)
            if has_order:
                self.add(event, "Priority", Math=number(priority_of(place, len(events), ours.time is None)))
            for target, value in ours.assignments:
                self.add(event, "EventAssignment", Variable=self.names[target], Math=value)

    def _about(self) -> None:
        model, ours = self.model, self.scenario.model
        model.setId(self.names.fresh(ours.name))
        model.setName(_attribute(ours.title))
        # SBML has no place for a horizon but its notes.
        lines = [*remarks(ours, self.names), f"The run ends at time {exact(self.scenario.t_end)}."]
        paragraphs = "".join(f"<p>{html.escape(_attribute(line))}</p>" for line in lines)
        model.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</body>')
        if ours.presentation.time_unit in SECONDS:
            unit = self.add(model, "UnitDefinition", Id=ours.presentation.time_unit)
            self.add(
                unit, "Unit", Kind=self.sbml.UNIT_KIND_SECOND, Exponent=1, Scale=0, Multiplier=SECONDS[unit.getId()]
            )
            model.setTimeUnits(ours.presentation.time_unit)

    def write(self) -> str:
        model, ours, names, scenario = self.model, self.scenario.model, self.names, self.scenario
        self._about()
        self._species()
        changing = set_parameters(ours)
        for each, value in zip(ours.parameters, scenario.values, strict=True):
            self.add(
                model,
                "Parameter",
                Id=names[each.name],
                Name=each.label,
                Value=value,
                Constant=each.name not in changing,
            )
        labels = {output.name: output.label for output in ours.dynamics.outputs}
        for label, formula in ours.dynamics.definitions.items():
            self.add(model, "Parameter", Id=names[label], Name=labels.get(label, ""), Constant=False)
            self.add(model, "AssignmentRule", Variable=names[label], Math=formula)
        for label, formula in starts(scenario).items():
            if formula.op != "number":
                self.add(model, "InitialAssignment", Symbol=names[label], Math=formula)
        for label, formula in ours.dynamics.written_equations.items():
            self.add(model, "RateRule", Variable=names[label], Math=formula)
        for flow in ours.dynamics.plain_flows:
            self._reaction(
                Reaction(tuple((x, n) for x, n in zip(flow.route, (-1, 1), strict=True) if x), flow.rate, flow.name)
            )
        for reaction in ours.dynamics.reactions:
            self._reaction(reaction)
        self._events()
        return self.sbml.writeSBMLToString(self.document)


def write(scenario: Scenario) -> str:
    return _Writer(scenario).write()
