"""The passes that decide what a model's states and flows mean: who is infected, and who makes up the population."""

import math

from hivdash.errors import ModelError
from hivdash.formats.building.build import LONGEST_LABEL, Build, quoted_texts
from hivdash.formats.notation import route_text
from hivdash.models.equations import accumulators
from hivdash.models.formulas.expression import Expr, evaluate, name, subexpressions
from hivdash.models.model import Note
from hivdash.models.quantities import Role
from hivdash.models.reading.declared import Declared
from hivdash.models.reading.reader import read
from hivdash.models.reading.structure import summed_states
from hivdash.models.roles import Roles

# "aids" comes first, so that a state which is listed as infected too keeps the narrower role.
_ROLES_WITH_HEADINGS: tuple[Role, ...] = ("aids", "infected", "media", "aware", "susceptible")
_LONGEST_TEXT = 200  # a unit or a help text; the passes that keep those texts set tighter limits


def read_declared_roles(build: Build) -> None:
    """Give each state the role under which a heading such as “infected:” lists it."""
    build.state_roles = {}
    for role in _ROLES_WITH_HEADINGS:
        for state in build.headings.state_list(role):
            first_role = build.state_roles.setdefault(state, role)
            if first_role != role and (first_role, role) != ("aids", "infected"):
                raise ModelError(build.headings.line(role), f"{state} is listed as {first_role} too; choose one")


def _declared_population(build: Build) -> tuple[str, ...] | Expr | None:
    """Return the states that a “people:” heading lists or adds up, or else its formula. Return None without one."""
    people = build.headings.people()
    if not isinstance(people, Expr):
        return people
    formula = build.inline(people)
    line = build.headings.line("people")
    (size,) = evaluate([formula], build.initial_point)
    if any(part.op == "past" for part in subexpressions([formula])):
        raise ModelError(line, "the population cannot have a delay in it")
    if not 0 < size < math.inf:
        raise ModelError(line, f"this is {size:g} at the start; it must be above 0")
    return tuple(summed_states(formula, build.state_names)) or people


def _declared(build: Build) -> Declared:
    """Gather all that the text says and that the reading of its structure can use."""
    outline, headings = build.outline, build.headings
    labels = {
        quantity: quoted_texts(entry, LONGEST_LABEL, _LONGEST_TEXT, _LONGEST_TEXT)[0]
        for quantity, entry in (outline.parameters | outline.starts).items()
    }
    return Declared(
        states=build.state_names,
        definitions=build.definitions,
        inline=build.inline,
        written_flows=build.written_flows,
        equations=build.equations,
        pairs=build.pairs,
        families=[family.entries for family in outline.groups.families.values() if family.entries[0] in build.start],
        counters=build.accumulators,
        values=build.values,
        start=build.start,
        roles=build.state_roles,
        labels=labels,
        unit=headings.text("unit"),
        prose=build.text,
        people=_declared_population(build),
        deaths=headings.deaths(),
        new_infections=headings.routes("new infections"),
    )


def infer_structure(build: Build) -> None:
    """Find the flows, the hosts and any further infected states from the form of the equations.

    docs/reading.md explains the method.
    """
    events = [event.rewritten(build.inline) for event in build.outline.events]
    build.accumulators = accumulators(build.state_names, build.rates, events)
    build.pairs = build.headings.routes("pair") or ()
    build.flows, build.doubtful_pairs, build.infected, build.reading = read(_declared(build))
    for state in build.reading.added:
        build.state_roles[state] = "infected"


def check_declared_flows(build: Build) -> None:
    """Note the flows that were a guess, and check that those under “pair:” and “new infections:” exist."""
    for chosen, rival in build.doubtful_pairs.items():
        doubt = f"A term was taken as the flow {route_text(chosen)}, but could be {route_text(rival)}"
        line = build.outline.states[chosen[1] or ""]
        build.notes.append(Note(line, f"{doubt}; “pair: {route_text(chosen)}”, or the other, settles it."))

    existing_routes = {flow.route for flow in build.flows}
    for key in ("pair", "new infections"):
        line_of_heading = build.headings.line(key)
        for route in build.headings.routes(key) or ():
            if route not in existing_routes:
                reason = f"there is no flow {route_text(route)}; the terms at its two ends must be equal"
                raise ModelError(line_of_heading, reason)
            if key == "new infections" and route[1] not in build.infected:
                raise ModelError(line_of_heading, f"{route_text(route)} must end in an infected state")


def assign_roles(build: Build) -> None:
    """Collect the model's epidemiological roles. If N is a sum of states, those states are the population."""
    total = build.total_over_groups("N") if "N" in build.outline.groups.families else name("N")
    states_in_total = tuple(summed_states(build.inline(total), build.state_names))
    build.roles = Roles.of(
        build.states,
        population=states_in_total or build.reading.states_of("total") or build.reading.states_of("host"),
        reading=build.reading,
        declared_infections=build.headings.routes("new infections"),
        declared_deaths=build.headings.deaths(),
    )
