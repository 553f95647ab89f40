"""Writes SBML level 3, version 2. Flows become reactions, and equations rate rules."""

import html
import re
from collections.abc import Sequence
from typing import Any

from hivdash.encoding import printable
from hivdash.formats.exports.common import remarks, starts
from hivdash.formats.imports.sbml import SECONDS
from hivdash.formats.notation import Condition, Notation
from hivdash.formats.sbml_library import library
from hivdash.models.declaration import Flow
from hivdash.models.formulas.expression import ONE, ZERO, Expr, node
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario

_FUNCTIONS = {"log": "LN", "sqrt": "ROOT"}  # the rest have our names
_RELATIONS = {">=": "GEQ", "<=": "LEQ", ">": "GT", "==": "EQ"}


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
        test = self._tree(f"RELATIONAL_{_RELATIONS[condition.sign]}", self(condition.left), self(condition.right))
        return self._tree("FUNCTION_PIECEWISE", self(then), test, self(otherwise))

    def call(self, function: str, args: Sequence[Expr]) -> Any:
        if function == "step":
            return self(node("if", [node("step", args), ONE, ZERO]))
        return self._tree(f"FUNCTION_{_FUNCTIONS.get(function, function.upper())}", *map(self, args))


class _Writer:
    def __init__(self, scenario: Scenario) -> None:
        self.sbml, self.scenario, self.names = library(), scenario, Names(scenario.model.all_names)
        self.document = self.sbml.SBMLDocument(3, 2)
        self.model, self.math = self.document.createModel(), _Math(self.names)

    def add(self, parent: Any, kind: str, **attributes: Any) -> Any:
        element = getattr(parent, f"create{kind}")()
        for key, value in attributes.items():
            if key == "Name":
                value = _attribute(value)
            if value != "":
                getattr(element, f"set{key}")(self.math(value) if isinstance(value, Expr) else value)
        return element

    def _reaction(self, flow: Flow) -> None:
        label = self.names.fresh(f"{flow.source or 'outside'}_to_{flow.target or 'outside'}")
        reaction = self.add(self.model, "Reaction", Id=label, Name=flow.name, Reversible=False)
        for kind, state in zip(("Reactant", "Product"), flow.route, strict=True):
            if state:
                self.add(reaction, kind, Species=self.names[state], Stoichiometry=1, Constant=True)
        used = self.scenario.model.equations.names_behind(flow.rate)
        for state in self.scenario.model.state_names:
            if state in used and state not in flow.route:
                self.add(reaction, "Modifier", Species=self.names[state])
        self.add(reaction, "KineticLaw", Math=flow.rate)

    def _about(self) -> None:
        model, ours = self.model, self.scenario.model
        model.setId(self.names.fresh(ours.name))
        model.setName(_attribute(ours.title))
        paragraphs = "".join(f"<p>{html.escape(_attribute(line))}</p>" for line in remarks(ours, self.names))
        model.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</body>')
        if ours.time_unit in SECONDS:
            unit = self.add(model, "UnitDefinition", Id=ours.time_unit)
            self.add(
                unit, "Unit", Kind=self.sbml.UNIT_KIND_SECOND, Exponent=1, Scale=0, Multiplier=SECONDS[unit.getId()]
            )
            model.setTimeUnits(ours.time_unit)

    def write(self) -> str:
        model, ours, names, scenario = self.model, self.scenario.model, self.names, self.scenario
        self._about()
        place = self.add(model, "Compartment", Id=names.fresh("place"), Size=1, SpatialDimensions=3, Constant=True)
        kind = {
            "HasOnlySubstanceUnits": True,
            "BoundaryCondition": False,
            "Constant": False,
            "Compartment": place.getId(),
        }
        for state, start in zip(ours.states, scenario.start, strict=True):
            self.add(model, "Species", Id=names[state.name], Name=state.label, InitialAmount=start, **kind)
        for parameter, value in zip(ours.parameters, scenario.values, strict=True):
            self.add(model, "Parameter", Id=names[parameter.name], Name=parameter.label, Value=value, Constant=True)
        labels = {output.name: output.label for output in ours.outputs}
        for label, formula in ours.definitions.items():
            self.add(model, "Parameter", Id=names[label], Name=labels.get(label, ""), Constant=False)
            self.add(model, "AssignmentRule", Variable=names[label], Math=formula)
        for label, formula in starts(scenario).items():
            if formula.op != "number":
                self.add(model, "InitialAssignment", Symbol=names[label], Math=formula)
        for label, formula in ours.written_equations.items():
            self.add(model, "RateRule", Variable=names[label], Math=formula)
        for flow in ours.written_flows:
            self._reaction(flow)
        return self.sbml.writeSBMLToString(self.document)


def write(scenario: Scenario) -> str:
    return _Writer(scenario).write()
