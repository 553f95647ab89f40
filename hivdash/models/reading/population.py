"""How many hosts there are. That is the sum of their states, unless the text leaves a class out."""

import math
from collections.abc import Sequence

from hivdash.caches import lazy
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, inv, mul, name, names_in
from hivdash.models.reading.exits import Exits
from hivdash.models.reading.result import Exit, Size

_SPARE = 1.1  # papers start with S = N and add the first cases to that
_SAME = 0.02
_LEAST_PRESENT = 1e-3  # of a constant; a start below that is not of a population of this size


def _sum_of(states: Sequence[str]) -> Expr:
    return add(*map(name, states))


class Population:
    def __init__(self, exits: Exits) -> None:
        self.exits, self.species, self.structure, self.declared = exits, exits.species, exits.structure, exits.declared
        self.hosts, self.at_start = exits.hosts, exits.declared.start_of(exits.hosts)

    def _is_constant(self, formula: Expr) -> bool:
        return names_in(self.declared.inline(formula)).isdisjoint([*self.structure.states, "t"])

    def _could_hold_the_start(self, formula: Expr) -> bool:
        size = self.declared.value_of(formula)
        return _LEAST_PRESENT * size <= self.at_start <= _SPARE * size

    @lazy
    def _balance(self) -> Expr | None:
        """The size at which steady births make up for natural deaths."""
        births, rates = self.exits.births, set(self.exits.natural_rates.values())
        is_steady = births and all(piece.is_supply and self._is_constant(piece.rate) for piece in births)
        if not is_steady or len(rates) != 1 or not self._is_constant(rate := rates.pop()) or rate is ZERO:
            return None
        return mul(add(*(piece.rate for piece in births)), inv(rate))

    @lazy
    def _from_births(self) -> Expr | None:
        """N, where the births are written as μN, or as μ in shares."""
        if self._balance is None:
            return None
        rate = next(iter(self.exits.natural_rates.values()))
        first = self.exits.births[0]
        if not names_in(rate) <= first.parameters:
            return (
                self._balance
                if math.isclose(self.declared.value_of(self._balance), 1) and self._could_hold_the_start(ONE)
                else None
            )
        # Other factors, such as 1 − p, share the births out.
        factors = [
            x for x, exponent in first.constant if exponent == 1 and x.op == "name" and x.value not in names_in(rate)
        ]
        candidates = [x for x in factors if self.declared.value_of(x) >= 1] or [ONE, self._balance]
        most = self.declared.value_of(self._balance) * (1 - _SAME)
        return next(
            (x for x in candidates if self._could_hold_the_start(x) and self.declared.value_of(x) >= most), None
        )

    @lazy
    def _from_denominator(self) -> Expr | None:
        """N, where the force of infection is divided by a constant of about the population's size."""
        entering = [each.piece for each in self.species.infections if each.target in self.hosts]
        divisors = dict.fromkeys(x for piece in entering for x in piece.divisors if self._is_constant(x))
        found = [x for x in divisors if self._could_hold_the_start(x)]
        if len(found) != 1 or (self.exits.births and self._from_births is None and self._balance is None):
            return found[0] if len(found) == 1 and not any(p.is_supply for p in self.exits.births) else None
        if self._from_births is None and self._balance is not None:
            gap = self.declared.value_of(self._balance) / self.declared.value_of(found[0]) - 1
            return found[0] if abs(gap) <= _SAME else None
        return found[0]

    @lazy
    def _said(self) -> Expr | None:
        people = self.declared.people
        return None if isinstance(people, tuple) else people

    @property
    def _is_closed(self) -> bool:
        return not self.exits.births and all(rate is ZERO for rate in self.exits.natural_rates.values())

    @property
    def is_fixed(self) -> bool:
        """Whether the text treats the population as constant."""
        if self._said is not None:
            return self._is_constant(self._said)
        has_constant = self._from_denominator or self._from_births or self._wholes()
        return bool(has_constant or self._is_closed) and not self.exits.is_added_up

    def _wholes(self) -> list[Expr] | None:
        """For each group of hosts, its total or the whole of its remainder, if any group has one."""
        found, groups = [], [group for group in self.species.groups if group.intersection(self.hosts)]
        for group in groups:
            totals = [name(total) for total in self.exits.totals if total in group]
            wholes = [each.whole for each in self.structure.remainders if each.others <= group]
            found.append([*totals, *wholes, None][0])
        if not any(found):
            return None
        return [x or _sum_of(self.declared.in_order(group)) for x, group in zip(found, groups, strict=True)]

    def _with_a_class_left_out(self, exits: list[Exit]) -> Size | None:
        fates = {each.fate for each in exits if each.state in self.species.infected}
        if self._from_denominator is not None:
            return Size(self._from_denominator, "denominator")
        if fates & {"disease death", "other death"}:
            return None
        if self._is_closed:
            is_in_shares = self.at_start < 1 - 1e-9
            return Size(ONE, "denominator") if is_in_shares else Size(_sum_of(self.hosts), "start")
        if "unknown" in fates:
            return None
        if self._from_births is not None:
            return Size(self._from_births, "births")
        starts_in_balance = self._balance and abs(self.at_start / self.declared.value_of(self._balance) - 1) <= _SAME
        return Size(self._balance, "births") if self._balance and starts_in_balance else None

    def size(self, exits: list[Exit]) -> Size | None:
        if self._said is not None:
            return Size(self._said, "formula")
        if self.species.rivals:
            return None
        if wholes := self._wholes():
            return Size(add(*wholes), "total" if self.exits.totals else "remainder")
        if not self.exits.healthy:
            return None
        has_leak = any(each.fate in ("lives on", "unknown") for each in exits)
        if self.exits.is_added_up or not has_leak:
            return Size(_sum_of(self.hosts), "states")
        return self._with_a_class_left_out(exits)

    def likely_sizes(self) -> tuple[Expr, ...]:
        """Parameters that could be the population, to offer where it cannot be told."""
        named = [name(each) for each in self.declared.values if each[0] in "NKHMP"]
        fitting = [
            x for x in named if self.at_start <= _SPARE * self.declared.value_of(x) and self.declared.value_of(x) > 1
        ]
        return (*fitting[:2], *[ONE] * (self.at_start <= _SPARE))
