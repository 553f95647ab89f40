"""Turns what one turn of a loop does into states, rates and events.

A turn gives each state y a new value y + Δ(y, h), where h is the step's size. Its rate is ∂Δ/∂h at h = 0, which `limit`
computes, and any part of Δ that does not vanish with h is divided by the time that one turn takes.
"""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from hivdash.formats.imports.operations import plus, times
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.guards import without_guards
from hivdash.formats.imports.scripts.labels import label_of
from hivdash.formats.imports.scripts.quantities import (
    Quantity,
    Rank,
    constant_of,
    dependencies_of,
    quantities_in,
    varies,
)
from hivdash.formats.imports.scripts.runs import Jump, Run
from hivdash.formats.imports.scripts.steps.counting import all_parts, rounded
from hivdash.formats.imports.scripts.steps.limit import Clock, Limit, Terms, is_state, sum_of, terms_of
from hivdash.formats.imports.scripts.steps.memory import series_of
from hivdash.formats.imports.scripts.steps.turns import DELAY, TIME_NAME, Carried, TurnEffect
from hivdash.formats.imports.scripts.steps.updates import Update, conditional_settings, formula_behind, reached_from
from hivdash.formats.imports.scripts.values import NOTHING, Missing, Unfollowed, Unknown, scalar
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    inv,
    is_equality,
    neg,
    number,
    subexpressions,
    substitute,
)

_STEP_NAME = re.compile(
    r"(?i)(?:\w+[._])?(?:d[._]?t\d?|h|[δΔ]t|(?:del|delta)[._]?t(?:ime)?|\w*step(?:[._]?size)?|paso|pas)"
)
_DOUBTFUL_STEP_NAME = re.compile(r"(?i)h|(?=\w*+$)\w*(?:delta|tau|inc|interval|dx|eps|time|res)\w*|k|d")
_STEPS_IN_A_UNIT = re.compile(r"(?i)(?=\w*+$)\w*(?:steps|per_?(?:day|week|year|unit))\w*")
_DECORATION = re.compile(r"(?i)(?<=\w)[._]?(?:list|arr|array|vec|vals|values|hist|history|old|prev|curr|current|now)$")
_CALENDAR_YEARS = (1800, 2200)
_FEWEST_PLAIN_TURNS = 5  # of a loop without a step size; a shorter one more likely goes over groups
_MOST_PULSES = 12
_LAGGED = "The script uses {} from the step before. Here it follows the states at once."


class _StepSize(NamedTuple):
    """The size of a step, and the formulas that hold it. A loop with no dt has none of those."""

    formulas: Sequence[Expr]
    size: float | None
    least_stopped: int = 0  # how many states a size of 0 must stop, for this to be believed


def _written_step(changes: Sequence[Expr]) -> float | None:
    """Return the number by which every derivative is multiplied, as in S + 0.1*dS and I + 0.1*dI."""
    factors = set()
    for change in changes:
        terms = terms_of(change)
        if len(terms) != 1 or not state_of(label_of(next(iter(terms)))):
            return None
        factors |= {abs(each) for each in terms.values()}
    return factors.pop() if len(factors) == 1 and factors != {1} else None


def _starts_in_the_loop(state: Carried) -> bool:
    """Return whether a state has no value before the loop, and gets a number from its first turn."""
    first = state.after_first_turn
    return state.start is NOTHING and isinstance(first, Expr) and constant_of(first) is not None


def _check_not_rounded(changes: Sequence[Expr]) -> None:
    if any(part.op in ("floor", "ceil") and any(map(is_state, dependencies_of([part]))) for part in all_parts(changes)):
        raise Unfollowed("steps that are rounded to whole numbers (as by int, round or an array of integers)")


def _name(states: Sequence[Quantity], starts: Sequence[Expr]) -> None:
    """Tidy the names that the states were given. S_old is S, and y(1) is T if it is passed to f(t, T, I, V)."""
    passed = [
        [x for x in each.claims if x.rank == Rank.PASSING and not re.search(r"_\d+$", x.label)] for each in states
    ]
    for state, as_argument in zip(states, passed, strict=True):
        state.claims = [x._replace(label=_DECORATION.sub("", x.label)) for x in state.claims]
        if all(passed):
            state.claim(Rank.COMMENT, as_argument[0].label, as_argument[0].line)
    for state, start in zip(states, starts, strict=True):
        if isinstance(start, Quantity) and start.best.label == state.best.label:  # as in S = 990; N = S + I
            start.claim(Rank.LISTED, f"{state.best.label}_0", start.best.line)


class Equations:
    """The differential equations behind a step. There are none if `states` is empty."""

    def __init__(self, step: TurnEffect, run: Run) -> None:
        self._step = step
        self._run = run
        self._counter = step.counter
        self._same_as: dict[Expr, Expr] = {step.blank: ZERO}
        self._known = [each for each in step.carried if isinstance(each.new, Expr)]
        self._derived: list[Carried] = []
        self.states: list[Carried] = []
        self.aliases: dict[Carried, Carried] = {}
        self._sort()

    def _distinct_updates(self, read: Collection[Quantity]) -> dict[Expr, Carried]:
        """Return the numbers that a turn both reads and changes, by their new values. Copies become aliases."""
        by_new_value: dict[Expr, Carried] = {}
        for carried in self._step.carried:
            new = carried.new
            if carried.old not in read:
                continue
            if not isinstance(new, Expr):
                raise Unfollowed(Unknown(new.line, new.cause) if isinstance(new, Missing) else new)
            if new is carried.old:  # only the first turn sets it
                if any(carried.old in dependencies_of([other.new]) for other in self._known if other is not carried):
                    self._same_as[carried.old] = scalar(carried.after_first_turn)
            elif is_state(new):
                raise Unfollowed(DELAY)
            elif new in by_new_value:
                self.aliases[carried] = by_new_value[new]
                self._same_as[carried.old] = by_new_value[new].old
            else:
                by_new_value[new] = carried
        return by_new_value

    def _order_states(self) -> None:
        """Put the states in the order of the lines that compute them, unless some share one array."""
        serials = {
            state: [quantity.serial for quantity in quantities_in(state.new) if quantity.formula and quantity.varies]
            for state in self.states
        }
        if all(serials.values()) and len({series_of(state.path) for state in self.states}) == len(self.states):
            self.states.sort(key=lambda state: max(serials[state]))

    def _sort(self) -> None:
        """Tell the states, which build on their own old values, from what is only computed from them."""
        read = set(dependencies_of(carried.new for carried in self._known))
        by_new_value = self._distinct_updates(read)
        varying = [new for new in by_new_value if varies(new)]
        for new, carried in by_new_value.items():
            old_values = [carried.old, *(alias.old for alias, first in self.aliases.items() if first is carried)]
            if reached_from(new, varying).isdisjoint(old_values):
                self._derived.append(carried)
            else:
                self.states.append(carried)
        self._order_states()
        for carried in self._known:  # a copy that is only kept, as in a list of results
            if carried.old not in read and carried.new in by_new_value:
                self.aliases[carried] = by_new_value[carried.new]

    def _step_candidates(self, changes: Sequence[Expr]) -> Iterator[_StepSize]:
        """Yield the constants that may be the step's size, by their names or by what else the script does with them."""
        sizes: dict[Quantity, float | None] = {}
        for quantity in dependencies_of(changes):
            line = self._counter.line(quantity)
            if line and not line.slope and line.first > 0:
                sizes[quantity] = float(f"{line.first:.12g}")
            elif quantity.role == "open":
                sizes[quantity] = None
        spacings = [line.slope for _, line in self._step.clocks]
        for quantity, size in sizes.items():
            labels = [claim.label for claim in quantity.claims if claim.rank > Rank.PLACE]
            namesakes: list[Expr] = [x for x in sizes if sizes[x] == size and x.best.label == quantity.best.label]
            is_spacing = size not in (None, 1) and any(math.isclose(size or 0, spacing) for spacing in spacings)
            has_doubtful_name = len(changes) > 2 and any(map(_DOUBTFUL_STEP_NAME.fullmatch, labels))
            if size and any(map(_STEPS_IN_A_UNIT.fullmatch, labels)):
                yield _StepSize(list(map(inv, namesakes)), 1 / size, least_stopped=len(changes))
            if any(map(_STEP_NAME.fullmatch, labels)):  # but h may also be a rate, as that of going into hospital
                yield _StepSize(namesakes, size, least_stopped=len(changes) // 2 + 1 if "h" in labels else 1)
            elif is_spacing or quantity in self._counter.sizes or has_doubtful_name:
                yield _StepSize(namesakes, size, least_stopped=len(changes))

    def _count_stopped(self, candidate: _StepSize, changes: Sequence[Expr]) -> int | None:
        """Return how many changes vanish if a candidate for the step's size is 0, or None if those are too few."""
        limit = Limit(Clock(self._counter, self._run.time, candidate.size), candidate.formulas, self._same_as)
        stopped = len(changes)
        for change in changes:
            if sum_of(terms_of(limit.value(change))) is not ZERO:
                stopped -= 1
            if stopped < candidate.least_stopped:
                return None
        return stopped

    def _find_step_size(self, changes: Sequence[Expr], updates: Iterable[Update]) -> _StepSize:
        """Return the step's size: the candidate that stops the most states if it is 0, or else the clock's tick."""
        ranked = []
        for candidate in self._step_candidates(changes):
            with suppress(Unfollowed):
                stopped = self._count_stopped(candidate, changes)
                if stopped is not None:
                    ranked.append((stopped, -candidate.least_stopped, candidate))
        if ranked:
            return max(ranked, key=lambda each: each[:2])[2]
        ticks = [line.slope for name, line in self._step.clocks if TIME_NAME.fullmatch(name) and line.slope > 0]
        written = _written_step([each.change for each in updates])
        return _StepSize([], written or min(ticks, default=1.0))

    def _with_new_values_opened(self, change: Expr, updated: Collection[Expr]) -> Terms:
        """Collect the terms of a change. In one such as S_old - S_new, the new value is not the same as the old."""
        terms: Terms = {}
        for term, coefficient in terms_of(change).items():
            inner = formula_behind(term)
            if term in updated or (inner is not term and not set(updated).isdisjoint(terms_of(inner))):
                opened = self._with_new_values_opened(inner, set(updated) - {term, inner})
                terms_of(sum_of(opened), coefficient, terms)
            else:
                terms_of(term, coefficient, terms)
        return terms

    def _find_stages(self, changes: Sequence[Expr]) -> None:
        """Take the stages of Runge and Kutta, such as S + k1/2, for the state, even if they lack the step's size."""
        sums = [(x, terms_of(x)) for x in all_parts(changes) if x.op == "add" and any(map(is_state, x.args))]
        for state, change in zip(self.states, changes, strict=True):
            slopes = {x for x in quantities_in(change) if x.varies and x.formula}
            weights = {rounded(abs(each)) for x in subexpressions([change]) for each in terms_of(x).values()}
            is_weighted = rounded(1 / 6) in weights or (len(slopes) <= 2 and 0.5 in weights)
            for x, terms in sums:
                others = [each for each in terms if each is not state.old]
                if terms.get(state.old) == 1 and others and is_weighted and slopes.issuperset(others):
                    self._same_as[x] = state.old

    def _rate(self, change: Expr, limit: Limit, clock: Clock) -> Terms:
        """Return the terms of the rate for one state's change."""
        terms = terms_of(limit.slope(change))
        if (without_step := sum_of(terms_of(limit.value(change)))) is not ZERO:
            terms_of(without_step, 1 / clock.known_step, terms)
        return terms

    def _start(self, state: Carried, is_late: bool) -> Expr:
        """Return a state's first value, which is that after the first turn if the run starts late."""
        value = state.after_first_turn if is_late else state.start
        if value is NOTHING:
            return Quantity("open", self._run.line)
        if isinstance(value, Unknown):
            return Quantity("open", value.line, cause=value.what)
        start = scalar(value)
        if start is self._step.blank or (isinstance(start, Quantity) and start.formula is self._step.blank):
            return ZERO
        return number(known) if is_late and (known := constant_of(start)) is not None else start

    def _is_needed(self, state: Carried) -> bool:
        """Return whether any other state, or anything derived, uses a state."""
        return any(
            state.old in dependencies_of([each.new]) for each in (*self.states, *self._derived) if each is not state
        )

    def _split_updates(self) -> dict[Carried, Update]:
        """Return each state's update. A record that is no sum and that nothing needs, as of the peak, is dropped."""
        starts = [constant_of(each.start) for each in self.states if isinstance(each.start, Expr)]
        population = sum(each or 0 for each in starts) * (1 - 1e-9)
        for each in list(self.states):
            opened = formula_behind(each.new)
            is_record = opened.op in ("min", "max", "if") and each.old in opened.args
            if is_record and not self._is_needed(each) and all(formula_behind(x).op != "add" for x in opened.args[-2:]):
                self.states.remove(each)
        new_values = {each.new for each in (*self.states, *self._derived)}
        return {each: Update(each, new_values - {each.new}, population) for each in self.states}

    def _define_derived(self, updated: Collection[Expr]) -> None:
        """Give each number that is only computed from the states, such as their total, its formula."""
        for each in self._derived:
            line = self._counter.line(each.new)
            if line and line.slope:
                self._same_as[each.old] = self._counter.formula(line._replace(first=line.at(-1)))
                continue
            named = self._same_as[each.old] = Quantity("value", self._run.line, formula_behind(each.new))
            named.claims = each.old.claims
            named.is_local = True
            if any(state.old in reached_from(each.new, updated) for state in self.states):
                self._run.problem.cautions.append(_LAGGED.format(each.old.best.label))

    def _add_remainder(self, limit: Limit) -> None:
        """Make a state of a class that the script computes as the rest of the population, as in R = N - S - I."""
        new_values = [state.new for state in self.states]
        for carried in self._known:
            is_kept = carried.path != carried.following or carried.old.best.label.startswith("R")
            if carried in self.states or carried in self._derived or carried in self.aliases or not is_kept:
                continue
            terms = terms_of(formula_behind(carried.new))
            subtracted = [term for term in terms if varies(term)]
            constants = {term: coefficient for term, coefficient in terms.items() if term not in subtracted}
            are_states = all(terms[term] == -1 and term in new_values for term in subtracted)
            if len(subtracted) > 1 and constants and are_states:
                self._add_state(carried, limit.value(sum_of(constants)), list(map(new_values.index, subtracted)))
                return

    def _add_state(self, remainder: Carried, total: Expr, places: Sequence[int]) -> None:
        """Add a state that equals a constant total less the states at some places."""

        def rest_of(values: Sequence[Expr]) -> Expr:
            return plus(total, *(neg(values[place]) for place in places))

        run = self._run
        run.states.append(remainder.old)
        run.starts.append(rest_of(run.starts))
        run.rates.append(sum_of(terms_of(plus(*(formula_behind(run.rates[place]) for place in places)), -1)))
        run.jumps = [jump._replace(states=[*jump.states, rest_of(jump.states)]) for jump in run.jumps]
        self.states.append(remainder)

    def _pulses(self, changes: Sequence[Expr]) -> list[Expr]:
        """Return the tests for single turns, such as day == 30."""
        pulses = []
        for x in all_parts(changes):
            if is_equality(x) and self._counter.is_in(x) and not any(map(is_state, dependencies_of([x]))):
                pulses.append(x)
        if len(pulses) > _MOST_PULSES:
            raise Unfollowed(f"more than {_MOST_PULSES} tests for single steps")
        return pulses

    def _latched(self, state: Carried) -> list[tuple[Expr, Expr]]:
        """Return the conditions and values of a number that keeps its value until a test sets another."""
        settings = list(conditional_settings(state.new, state.old))
        has_pulse = any(is_equality(x) and self._counter.is_in(x) for x in all_parts([state.new]))
        return [] if has_pulse or any(varies(value) for _, value in settings) else settings

    def _clock(self, size: float | None, is_late: bool) -> Clock:
        """Return how the turns relate to time, and set the run's span. A clock that shows years sets the origin."""
        years = (line.first for name, line in self._step.clocks if TIME_NAME.fullmatch(name) and line.slope <= 1)
        origin = next((each for each in years if _CALENDAR_YEARS[0] <= each <= _CALENDAR_YEARS[1]), 0.0)
        clock = Clock(self._counter, self._run.time, size, origin)
        if size is not None:
            turns = self._counter.turns
            if is_late and not origin:
                clock.origin = -size
            self._run.span = (clock.time_at(is_late), None if turns is None else clock.time_at(turns))
        return clock

    def at_end(self, derived: Carried, run: Run) -> Expr | None:
        """Return the last value of a number that is computed from the new states alone, such as their total."""
        if derived not in self._derived:
            return None
        ends = {state.new: end for state, end in zip(self.states, run.ends, strict=True)}
        (formula,) = substitute([formula_behind(derived.new)], ends)
        return None if varies(formula) else formula

    def _is_an_ode(self, changes: Sequence[Expr], step: _StepSize) -> bool:
        """Return whether the changes are those of a system in time, and not those of a sum or a loop over groups."""
        if step.formulas:
            return True
        pairs = zip(self.states, changes, strict=True)
        is_coupled = any(
            is_state(x) and x is not state.old for state, change in pairs for x in dependencies_of([change])
        )
        return is_coupled and (self._counter.turns or _FEWEST_PLAIN_TURNS) >= _FEWEST_PLAIN_TURNS

    def _pulse(self, test: Expr, changes: Sequence[Expr], limit: Limit, clock: Clock) -> Jump:
        """Return the event that makes the difference between a turn at which a test holds and any other turn."""
        after = []
        for state, change in zip(self._run.states, changes, strict=True):
            usual, during = (self._rate(change, each, clock) for each in (limit, limit.assuming({test: ONE})))
            extra = sum_of(terms_of(sum_of(usual), -1, during))
            after.append(sum_of(terms_of(plus(state, times(number(clock.known_step), extra)))))
        return Jump(list(map(clock.time_at, self._counter.turns_at_which(test))), after, self._run.line)

    def _switches(self, switch: Quantity, settings: Sequence[tuple[Expr, Expr]], limit: Limit) -> Iterator[Jump]:
        """Yield an event for each condition under which a number is given a value that it then keeps."""
        for condition, value in settings:
            after = [limit.value(value) if state is switch else state for state in self._run.states]
            yield Jump([], after, self._run.line, condition=limit.value(condition))

    def _held(self) -> set[Quantity]:
        """Return the states that are parameters: only events change them, and not by an amount of other states."""
        run = self._run
        parameters = set()
        for place, (state, rate) in enumerate(zip(run.states, run.rates, strict=True)):
            sources = {x for jump in run.jumps for x in dependencies_of([jump.states[place]]) if is_state(x)}
            if rate is ZERO and run.jumps and sources <= {state}:
                parameters.add(state)
        return parameters

    def _changes(self, updates: Mapping[Carried, Update], latched: Collection[Carried]) -> list[Expr]:
        """Return each state's change in one turn, and note which formulas equal an old value in the limit."""
        updated = {value: state.old for state, update in updates.items() for value in update.on_the_way}
        changes = [
            ZERO if state in latched else sum_of(self._with_new_values_opened(update.change, updated))
            for state, update in updates.items()
        ]
        self._same_as |= updated | {state.new: state.old for state in latched}
        self._define_derived(updated)
        self._find_stages(changes)
        return changes

    def _write_starts(self, is_late: bool, latched: Collection[Carried]) -> None:
        run = self._run
        run.starts = [self._start(state, is_late or state in latched) for state in self.states]
        for state, start in zip(run.states, run.starts, strict=True):
            state.start = constant_of(start)
        _name(run.states, run.starts)

    def write(self) -> bool:
        """Fill in the run. Return False if the loop does not solve differential equations."""
        run = self._run
        updates = self._split_updates()
        latched = {state: settings for state in self.states if (settings := self._latched(state))}
        changes = self._changes(updates, latched)
        run.states = [state.old for state in self.states]

        pulses = self._pulses(changes)
        self._same_as |= dict.fromkeys(pulses, ZERO)
        between_pulses = substitute(changes, dict.fromkeys(pulses, ZERO))
        moving = [change for change in between_pulses if change is not ZERO]
        if not any(map(is_state, dependencies_of(moving))):
            return False
        step = self._find_step_size(moving, updates.values())
        if not self._is_an_ode(changes, step):
            return False
        _check_not_rounded(changes)

        run.step_size = step.size
        run.has_step_size = bool(step.formulas)
        # If the first turn is unlike the others, the run starts from its result.
        is_late = self._counter.is_first_turn_special or any(map(_starts_in_the_loop, self.states))
        clock = self._clock(step.size, is_late)
        limit = Limit(clock, step.formulas, self._same_as)
        self._write_starts(is_late, latched)
        run.rates = [without_guards(sum_of(self._rate(change, limit, clock)), run.states) for change in changes]
        run.jumps = [self._pulse(test, changes, limit, clock) for test in pulses]
        for state, settings in latched.items():
            run.jumps += self._switches(state.old, settings, limit)
        run.held = self._held()
        run.has_dropped_guard |= limit.has_dropped_guard or any(each.has_dropped_guard for each in updates.values())
        self._add_remainder(limit)
        return True
