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
        self.formulas, self._names = dict(formulas or {}), names
        self._copies: dict[Hashable, dict[Expr, Expr]] = {}

    def varied(self, formula: Expr, key: Hashable, suffix: str, changes: Callable[[Expr], dict[Expr, Expr]]) -> Expr:
        """The formula with the `changes` made in it, and in the definitions behind it. `key` stands for those changes.

        `changes` gives the replacements for one formula. A definition that they alter gets a copy, named by `suffix`.
        """
        copies, needed = self._copies.setdefault(key, {}), names_in(formula)
        for label, each in reversed(self.formulas.items()):
            if label in needed and name(label) not in copies:
                needed |= names_in(each)
        for label, each in list(self.formulas.items()):
            if label not in needed or name(label) in copies:
                continue
            (changed,) = substitute([each], copies | changes(each))
            copy = label if changed is each else self._names.fresh(f"{label}_{suffix}")
            self.formulas[copy], copies[name(label)] = changed, name(copy)
        return substitute([formula], copies | changes(formula))[0]


def with_rates(dynamics: Dynamics, rewrite: Callable[[Expr], Expr]) -> Dynamics:
    """Return the dynamics with each of the flows, equations and events rewritten."""
    return replace(
        dynamics,
        written_equations=FrozenMapping({state: rewrite(x) for state, x in dynamics.written_equations.items()}),
        written_flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in dynamics.written_flows),
        flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in dynamics.flows),
        reactions=tuple(replace(each, rate=rewrite(each.rate)) for each in dynamics.reactions),
        events=tuple(event.rewritten(rewrite) for event in dynamics.events),
    )
