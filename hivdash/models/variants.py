"""Copies of definitions in which some names mean something else, such as their value a delay ago.

Writing the definitions out instead could double a formula's length with each of them.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

from hivdash.immutable import FrozenMapping
from hivdash.models.dynamics import Dynamics
from hivdash.models.formulas.expression import Expr, name, names_in, substitute
from hivdash.models.renaming import Names


class Definitions:
    """A growing list of definitions, each after those that it uses."""

    def __init__(self, names: Names, formulas: Mapping[str, Expr] | None = None) -> None:
        self.formulas = dict(formulas or {})
        self._names = names
        self._copies: dict[Hashable, dict[Expr, Expr]] = {}  # for each key, the name of each definition's copy

    def varied(self, formula: Expr, key: Hashable, suffix: str, changes: Callable[[Expr], dict[Expr, Expr]]) -> Expr:
        """Return a formula with some changes made in it, and in the definitions that it uses.

        `changes` gives the replacements for one formula. A definition that they alter gets a copy, whose name ends in
        `suffix`. Calls with the same `key` must make the same changes, and they share those copies.
        """
        copies = self._copies.setdefault(key, {})
        needed = names_in(formula)
        for label, definition in reversed(self.formulas.items()):
            if label in needed and name(label) not in copies:
                needed |= names_in(definition)
        for label, definition in list(self.formulas.items()):
            if label not in needed or name(label) in copies:
                continue
            (changed,) = substitute([definition], copies | changes(definition))
            new_label = label if changed is definition else self._names.fresh(f"{label}_{suffix}")
            self.formulas[new_label] = changed
            copies[name(label)] = name(new_label)
        return substitute([formula], copies | changes(formula))[0]


def with_rates(dynamics: Dynamics, rewrite: Callable[[Expr], Expr]) -> Dynamics:
    """Return the dynamics with each of the flows, equations and events rewritten."""
    return replace(
        dynamics,
        written_equations=FrozenMapping({state: rewrite(x) for state, x in dynamics.written_equations.items()}),
        written_flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in dynamics.written_flows),
        flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in dynamics.flows),
        reactions=tuple(replace(reaction, rate=rewrite(reaction.rate)) for reaction in dynamics.reactions),
        events=tuple(event.rewritten(rewrite) for event in dynamics.events),
    )
