"""How many hosts there are. That is the sum of their states, unless the text leaves a class out."""

import math
from collections.abc import Sequence

from hivdash.caches import lazy
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, inv, mul, name, names_in, neg, number
from hivdash.models.reading.exits import Exits
from hivdash.models.reading.result import Exit, Size

_SPARE = 1.1  # papers start with S = N and add the first cases to that
_SAME = 0.02
_LEAST_PRESENT = 1e-3  # of a constant; a start below that is not of a population of this size
_INITIALS_OF_SIZES = "NKHMP"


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

    def _sizes_from_births(self) -> list[Expr]:
        """Return the sizes N for which the births could be μN, or a share of that, as in (1 − p)μN."""
        if self._balance is None:
            return []
        rate, births = next(iter(self.exits.natural_rates.values())), self.exits.births[0]
        if not names_in(rate) <= births.parameters:  # a plain recruitment rate, which shows no size of its own
            return [self._balance] if math.isclose(self.declared.value_of(self._balance), 1) else []
        factors = [x for x, exponent in births.constant if exponent == 1 and names_in(x).isdisjoint(names_in(rate))]
        named = sorted((x for x in factors if x.op == "name"), key=lambda x: x.value)
        surely_sizes = [x for x in named if self.declared.value_of(x) >= 1 or x.value[0] in _INITIALS_OF_SIZES]
        # A factor below 1 may be the size of a small population, or the share of the newborn who are susceptible.
        return surely_sizes or [number(births.number), ONE, *named]

    @lazy
    def _from_births(self) -> Expr | None:
        """The size that steady births keep up, if only one such size can hold the hosts."""
        least = self.declared.value_of(self._balance or ZERO) * (1 - _SAME)
        sizes = [x for x in self._sizes_from_births() if self._could_hold_the_start(x)]
        sizes = [x for x in sizes if self.declared.value_of(x) >= least]
        values = list(map(self.declared.value_of, sizes))
        return sizes[0] if sizes and max(values) <= min(values) * (1 + _SAME) else None

    @lazy
    def denominator(self) -> Expr | None:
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
        has_constant = self.denominator or self._from_births or self._wholes()
        return bool(has_constant or self._is_closed) and not self.exits.is_added_up

    def _wholes(self) -> list[Expr] | None:
        """For each group of hosts, its total or the whole of its remainder, if any group has one."""
        found, groups = [], [group for group in self.species.groups if group.intersection(self.hosts)]
        dead = self.species.dead
        for group in groups:
            totals = [name(total) for total in self.exits.totals if total in group]
            remainders = [each for each in self.structure.remainders if each.others - dead <= group]
            wholes = [add(each.whole, neg(_sum_of(sorted(each.others & dead)))) for each in remainders]
            found.append([*totals, *wholes, None][0])
        if not any(found):
            return None
        return [x or _sum_of(self.declared.in_order(group)) for x, group in zip(found, groups, strict=True)]

    def _with_a_class_left_out(self, exits: list[Exit]) -> Size | None:
        fates = {each.fate for each in exits if each.state in self.species.infected}
        if self.denominator is not None:
            return Size(self.denominator, "denominator")
        if self._is_closed:
            # A start that adds up to less than 1 may be the whole of a small population, or shares of a larger one.
            return Size(_sum_of(self.hosts), "start") if self.at_start >= 1 - _SAME else None
        if "unknown" in fates:
            return None
        if self._from_births is not None:
            return Size(self._from_births, "births")
        starts_in_balance = self._balance and abs(self.at_start / self.declared.value_of(self._balance) - 1) <= _SAME
        return Size(self._balance, "births") if self._balance and starts_in_balance else None

    @property
    def undecided(self) -> tuple[str, ...]:
        """The classes that are part of the population only if they hold the living, which the text does not show."""
        people = self.declared.people
        if isinstance(people, tuple):
            return ()
        return tuple(state for state in self.hosts if state in self.species.mortality.undecided)

    def size(self, exits: list[Exit]) -> Size | None:
        if self._said is not None:
            return Size(self._said, "formula")
        if self.species.rivals or self.undecided:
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
        named = [name(each) for each in self.declared.values if each[0] in _INITIALS_OF_SIZES]
        fitting = [
            x for x in named if self.at_start <= _SPARE * self.declared.value_of(x) and self.declared.value_of(x) > 1
        ]
        return (*fitting[:2], *[ONE] * (self.at_start <= _SPARE))
