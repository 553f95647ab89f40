"""Writes SBML level 3, version 2. Flows become reactions, and equations rate rules."""

import html
from typing import Any

from hivdash.formats.exports.common import remarks, starts
from hivdash.formats.imports.sbml import SECONDS
from hivdash.formats.sbml_library import library
from hivdash.models.declaration import Flow
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, comparison, node
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario

_TYPES = {"add": "PLUS", "neg": "MINUS", "mul": "TIMES", "pow": "FUNCTION_POWER", "log": "FUNCTION_LN"}
_TYPES |= {"past": "FUNCTION_DELAY", "sqrt": "FUNCTION_ROOT"}
_TYPES |= {">=": "RELATIONAL_GEQ", "<=": "RELATIONAL_LEQ", ">": "RELATIONAL_GT", "==": "RELATIONAL_EQ"}


class _Writer:
    def __init__(self, scenario: Scenario) -> None:
        self.sbml, self.scenario, self.names = library(), scenario, Names(scenario.model.all_names)
        self.document = self.sbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()

    def _applied(self, kind: str, *children: Any) -> Any:
        tree = self.sbml.ASTNode(getattr(self.sbml, f"AST_{kind}"))
        for child in children:
            tree.addChild(child)
        return tree

    def math(self, x: Expr) -> Any:
        if not x.args:
            tree = self._applied("REAL" if x.op == "number" else "NAME_TIME" if x is TIME else "NAME")
            _ = tree.setValue(x.value) if x.op == "number" else tree.setName("t" if x is TIME else self.names[x.value])
            return tree
        if x.op == "inv":
            return self._applied("DIVIDE", self.math(ONE), self.math(x.args[0]))
        if x.op == "mul" and x.args[-1].op == "inv":
            top = node("mul", x.args[:-1]) if len(x.args) > 2 else x.args[0]
            return self._applied("DIVIDE", self.math(top), self.math(x.args[-1].args[0]))
        if x.op in ("if", "step"):
            choice = x if x.op == "if" else node("if", [x, ONE, ZERO])
            left, sign, right = comparison(choice)
            test = self._applied(_TYPES[sign], self.math(left), self.math(right))
            return self._applied("FUNCTION_PIECEWISE", self.math(choice.args[1]), test, self.math(choice.args[2]))
        return self._applied(_TYPES.get(x.op, f"FUNCTION_{x.op.upper()}"), *map(self.math, x.args))

    def add(self, parent: Any, kind: str, **attributes: Any) -> Any:
        element = getattr(parent, f"create{kind}")()
        for key, value in attributes.items():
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
        model.setName(ours.title)
        paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in remarks(ours, self.names))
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
