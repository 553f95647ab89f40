"""Writes SBML level 3, version 2. Flows become reactions, and equations rate rules."""

import html
import re
from collections.abc import Sequence
from itertools import permutations
from typing import Any, NamedTuple

from hivdash.encoding import printable
from hivdash.formats.exports.common import as_conditions, parameters_set_by_events, remarks, starts
from hivdash.formats.imports.sbml import SECONDS
from hivdash.formats.imports.sbml_document import priority_of
from hivdash.formats.notation import Condition, FormulaPrinter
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
    """Return a user's text for an XML attribute.

    libSBML passes on whatever looks like a character reference, such as &#0;, so a word joiner goes after its “&”.
    """
    return re.sub(r"&(?=#|\w+;)", "&\u2060", printable(text))


class _Math(FormulaPrinter[Any]):
    """Prints formulas as libSBML's trees."""

    def __init__(self, names: Names) -> None:
        self._sbml = library()
        self._names = names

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
        *leading, last = factors
        if last.op != "inv":
            return self._tree("TIMES", *map(self, factors))
        if not leading:
            leading = [ONE]
        numerator = self.product(leading) if len(leading) > 1 else self(leading[0])
        return self._tree("DIVIDE", numerator, self(last.args[0]))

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


class _TimedEvent(NamedTuple):
    """When an event that goes by the clock happens, and which names it touches."""

    times: set[str]  # rounded, so that nearly equal ones match
    targets: set[str]
    uses: set[str]  # the names that it reads or sets


def _timed_events(scenario: Scenario) -> list[_TimedEvent]:
    model = scenario.model
    values = dict(zip(model.parameter_names, scenario.values, strict=True))
    timed = []
    for event in model.dynamics.events:
        if event.time is None:
            continue
        formulas = [event.time, event.gap or ZERO, event.until or number(scenario.t_end)]
        schedule = evaluate([model.equations.inline_at_start(formula) for formula in formulas], values)
        times = times_of(schedule, 0, scenario.t_end, MAX_JUMPS)
        rounded_times = set() if times is None else {f"{time:.11g}" for time in times}
        targets = set(event.targets)
        timed.append(_TimedEvent(rounded_times, targets, model.dynamics.names_behind(*event.formulas) | targets))
    return timed


def _needs_priorities(scenario: Scenario) -> bool:
    """Return whether two events come at one time, and one sets what the other uses.

    Only then are priorities written, because few programs read them.
    """
    pairs = permutations(_timed_events(scenario), 2)
    return any(one.times & other.times and one.targets & other.uses for one, other in pairs)


class _Writer:
    """Builds the SBML document of one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._model = scenario.model
        self._dynamics = scenario.model.dynamics
        self._names = Names(self._dynamics.all_names)
        self._math = _Math(self._names)
        self._document = library().SBMLDocument(3, 2)
        self._root = self._document.createModel()
        # Several volumes would matter only to stochastic runs, which refuse them.
        volumes = {self._dynamics.volumes.get(state, ONE) for state in self._model.state_names}
        self._volume = volumes.pop() if len(volumes) == 1 else ONE

    def write(self) -> str:
        """Return the document as XML."""
        self._add_description()
        self._add_species()
        self._add_parameters()
        self._add_rules()
        for flow in self._dynamics.plain_flows:
            changes = tuple((state, change) for state, change in zip(flow.route, (-1, 1), strict=True) if state)
            self._add_reaction(Reaction(changes, flow.rate, flow.name))
        for reaction in self._dynamics.reactions:
            self._add_reaction(reaction)
        self._add_events()
        return library().writeSBMLToString(self._document)

    def _add(self, parent: Any, kind: str, **attributes: Any) -> Any:
        """Create and return an element, by libSBML's createKind and setAttribute methods. Empty texts are left out."""
        element = getattr(parent, f"create{kind}")()
        for key, value in attributes.items():
            if key == "Name":
                value = _attribute(value)
            if value != "":
                getattr(element, f"set{key}")(self._math(value) if isinstance(value, Expr) else value)
        return element

    def _add_description(self) -> None:
        root = self._root
        root.setId(self._names.fresh(self._model.name))
        root.setName(_attribute(self._model.title))
        # SBML has no place for a horizon but its notes.
        lines = [*remarks(self._model, self._names), f"The run ends at time {exact(self._scenario.t_end)}."]
        paragraphs = "".join(f"<p>{html.escape(_attribute(line))}</p>" for line in lines)
        root.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</body>')
        unit = self._model.presentation.time_unit
        if unit in SECONDS:
            definition = self._add(root, "UnitDefinition", Id=unit)
            second = library().UNIT_KIND_SECOND
            self._add(definition, "Unit", Kind=second, Exponent=1, Scale=0, Multiplier=SECONDS[unit])
            root.setTimeUnits(unit)

    def _add_species(self) -> None:
        """Add the states to one compartment, as concentrations if the model has a volume, and otherwise as amounts."""
        compartment = self._names.fresh("place")
        is_amount = self._volume is ONE
        self._add(self._root, "Compartment", Id=compartment, Size=1, SpatialDimensions=3, Constant=True)
        if not is_amount:
            self._add(self._root, "InitialAssignment", Symbol=compartment, Math=self._volume)
        for state, start in zip(self._model.states, self._scenario.start, strict=True):
            self._add(
                self._root,
                "Species",
                Id=self._names[state.name],
                Name=state.label,
                **{"InitialAmount" if is_amount else "InitialConcentration": start},
                HasOnlySubstanceUnits=is_amount,
                BoundaryCondition=False,
                Constant=False,
                Compartment=compartment,
            )

    def _add_parameters(self) -> None:
        set_by_events = parameters_set_by_events(self._model)
        for parameter, value in zip(self._model.parameters, self._scenario.values, strict=True):
            identifier = self._names[parameter.name]
            is_constant = parameter.name not in set_by_events
            self._add(self._root, "Parameter", Id=identifier, Name=parameter.label, Value=value, Constant=is_constant)

    def _add_rules(self) -> None:
        """Add the definitions, the starts that are formulas, and the equations."""
        root, names = self._root, self._names
        labels = {output.name: output.label for output in self._dynamics.outputs}
        for definition, formula in self._dynamics.definitions.items():
            self._add(root, "Parameter", Id=names[definition], Name=labels.get(definition, ""), Constant=False)
            self._add(root, "AssignmentRule", Variable=names[definition], Math=formula)
        for state, formula in starts(self._scenario).items():
            if formula.op != "number":
                self._add(root, "InitialAssignment", Symbol=names[state], Math=formula)
        for state, formula in self._dynamics.written_equations.items():
            self._add(root, "RateRule", Variable=names[state], Math=formula)

    def _add_reaction(self, reaction: Reaction) -> None:
        changes = dict(reaction.changes)
        source = next((state for state, change in changes.items() if change < 0), "outside")
        target = next((state for state, change in changes.items() if change > 0), "outside")
        identifier = self._names.fresh(f"{source}_to_{target}")
        element = self._add(self._root, "Reaction", Id=identifier, Name=reaction.name, Reversible=False)
        for state, change in changes.items():
            kind = "Product" if change > 0 else "Reactant"
            self._add(element, kind, Species=self._names[state], Stoichiometry=abs(change), Constant=True)
        used = self._dynamics.names_behind(reaction.rate)
        for state in self._model.state_names:
            if state in used and state not in changes:
                self._add(element, "Modifier", Species=self._names[state])
        self._add(element, "KineticLaw", Math=mul(self._volume, reaction.rate))

    def _add_events(self) -> None:
        root, names = self._root, self._names
        events, counters = as_conditions(self._model, names)
        for counter, first_time in counters.items():
            self._add(root, "Parameter", Id=names[counter], Constant=False)
            self._add(root, "InitialAssignment", Symbol=names[counter], Math=first_time)
        has_priorities = _needs_priorities(self._scenario)
        for place, (event, written) in enumerate(zip(events, self._dynamics.events, strict=True), 1):
            identifier = names.fresh(f"event_{place}")
            element = self._add(root, "Event", Id=identifier, Name=written.occasion, UseValuesFromTriggerTime=False)
            is_conditional = event.time is None  # only an event that goes by the clock can fire at time 0
            trigger = self._math.test(event.condition or ZERO)
            self._add(element, "Trigger", Math=trigger, InitialValue=is_conditional, Persistent=True)
            if has_priorities:
                self._add(element, "Priority", Math=number(priority_of(place, len(events), is_conditional)))
            for target, value in event.assignments:
                self._add(element, "EventAssignment", Variable=names[target], Math=value)


def write(scenario: Scenario) -> str:
    """Return a scenario as an SBML file."""
    return _Writer(scenario).write()
