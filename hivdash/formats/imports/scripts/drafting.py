"""A solver's run as a draft of a model: which of its quantities keep a name, and which are written out."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from hivdash.formats.imports.draft import OWN, Draft, Item, own
from hivdash.formats.imports.operations import plus
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.labels import Comments, Labels, state_names
from hivdash.formats.imports.scripts.quantities import Quantity, Rank, behind, quantities_in, rewritten
from hivdash.formats.imports.scripts.runs import Jump, Run
from hivdash.formats.imports.scripts.supplied import value_for
from hivdash.formats.imports.scripts.vectors import group_axes
from hivdash.models.formulas.expression import TIME, Expr, names_in, number, subexpressions, substitute
from hivdash.models.in_time.events import Event

_CALENDAR_YEARS = (1800, 2200)
_LONGEST_HORIZON = 1e7
_MOST_NAMESAKES = 20  # that each is compared with


class Drafter:
    def __init__(
        self, run: Run, language: str, comments: Comments, numbers: Mapping[str, float], words: Collection[str]
    ) -> None:
        self.run, self.draft, self._comments, self._numbers = run, Draft(language), comments, numbers
        self._labels = Labels()
        self.states = list(map(self._labels.fresh, state_names(run, comments)))
        self._has_groups = bool(group_axes(self.states, words))
        self.found_by_name: list[str] = []
        self._outputs = {label: x for label, x in run.outputs.items() if isinstance(x, Expr)}
        after_jumps = [x for jump in run.jumps for x in jump.formulas]
        self._settable = {parameter for jump in run.jumps for parameter, _ in jump.settings}
        self._in_equations = set(behind([*run.rates, *self._outputs.values()]))
        self._in_rates = self._in_equations | set(behind(after_jumps))
        self.used = behind([*self._in_rates, *run.starts])
        self._new: dict[Quantity, Expr] = dict(zip(run.states, map(own, self.states), strict=True))
        self._write()

    def _formula(self, formula: Expr) -> Expr:
        return rewritten(formula, self._new.__getitem__)

    def _clock(self) -> Expr:
        """The script's time, in terms of ours, which starts at 0."""
        (first, last), draft = self.run.span, self.draft
        if first is not None and last is not None and 1e-6 <= last - first <= _LONGEST_HORIZON:
            draft.horizon = float(f"{last - first:.12g}")
        is_year = first is not None and _CALENDAR_YEARS[0] <= first <= _CALENDAR_YEARS[1]
        if is_year:
            draft.first_year, draft.time_unit = first, "years"
        if self.run.time not in self._in_rates or first == 0 or (first is None and not self.run.problem.solver):
            return TIME
        if first is None:
            draft.values[origin := self._labels.fresh("first_time")] = Item(None, self.run.line, "The run's first time")
        label = self._labels.fresh("year" if is_year else "script_time")
        draft.values[label] = Item(plus(TIME, own(origin) if first is None else number(first)), self.run.line)
        return own(label)

    def _is_written_out(self, each: Quantity, namesakes: Sequence[Quantity], derivatives: set[str]) -> bool:
        rank, label, _ = each.best
        if each.formula is None:
            return False
        if rank == Rank.NONE or each in self.run.counted:
            return True
        if each not in self._in_rates:
            return rank <= Rank.PLACE or bool(quantities_in(each.formula))
        if rank <= Rank.PLACE and each.constant is not None and each.constant <= 0:
            # A sign belongs in the equation, but a matrix over groups keeps its zeros.
            return each.constant < 0 or not self._has_groups
        if not each.is_local:
            return False
        others = [x for x in namesakes if x.formula is not each.formula]
        is_passing = any(x.serial > each.serial or x.line == each.line for x in others)  # as a loop's running total is
        if each.varies:
            return is_passing or label in derivatives or each not in self._in_equations
        is_filler = each.constant == 0 or (each.constant == 1 and each.is_conditional)
        is_a_side = each.is_conditional and bool(quantities_in(each.formula))  # as beta*0.5 is, of a choice
        return label in derivatives or (is_passing and (is_filler or is_a_side))

    def _derivative_labels(self) -> set[str]:
        claims = [each.best for each in self.run.rates if isinstance(each, Quantity) and each.is_local]
        return {label for rank, label, _ in claims if rank <= Rank.PLACE or state_of(label) or label in self.states}

    def _item(self, each: Quantity, label: str) -> Item:
        formula = each.formula and self._formula(each.formula)
        if formula is None and not each.cause and (found := value_for(label, self._numbers)) is not None:
            formula = number(found)
            self.found_by_name.append(label)
        return Item(formula, each.line, self._comments.label(each), cause=each.cause)

    def _kept(self, quantities: Iterable[Quantity]) -> dict[Quantity, str]:
        """With their names. A function that is called twice sets the same parameter twice."""
        first_of: dict[object, str] = {}
        found = {}
        for each in sorted(quantities, key=lambda each: (each not in self._settable, each.is_conditional, each.serial)):
            is_unique = each.formula is None or each in self._settable
            same = each if is_unique else (each.best.label, each.varies or each.line, each.formula)
            if same not in first_of:
                first_of[same] = self._labels.fresh(each.best.label or "value")
            found[each] = first_of[same]
        return found

    def _events(self, jump: Jump) -> list[tuple[Event, int]]:
        changes = zip(self.states, self.run.states, jump.states, strict=True)
        assignments = tuple((label, self._formula(after)) for label, before, after in changes if after is not before)
        assignments += tuple(
            (self._new[parameter].value.removeprefix(OWN), self._formula(value)) for parameter, value in jump.settings
        )
        if assignments and jump.condition:
            return [(Event(assignments, condition=self._formula(jump.condition)), jump.line)]
        if assignments and jump.schedule:
            first, every, until = [*map(self._formula, jump.schedule), None, None][:3]
            return [(Event(assignments, first, every, until), jump.line)]
        origin = self.run.span[0] or 0
        times = [float(f"{each - origin:.12g}") for each in jump.times if each >= origin] if assignments else []
        if len(times) > 2 and np.allclose(np.diff(times), gap := times[1] - times[0], rtol=1e-10, atol=0):
            return [(Event(assignments, number(times[0]), number(float(f"{gap:.12g}")), number(times[-1])), jump.line)]
        return [(Event(assignments, number(each)), jump.line) for each in times]

    def _give_years_their_sliders(self) -> None:
        """The usual slider would run from the year 200 to 20 000."""
        (first, last), draft = self.run.span, self.draft
        sums = [x for x in subexpressions(item.formula for item in draft.items if item.formula) if x.op == "add"]
        beside_the_year = names_in(
            *(x for x in sums if self._new[self.run.time] in subexpressions([x]) and len(x.args) == 2)
        )
        for label, item in draft.values.items():
            is_a_year = item.formula and item.formula.op == "number" and own(label).value in beside_the_year
            if is_a_year and item.formula and first and last and first <= item.formula.value <= last:
                item.slider = (first, last)

    def _make_parameter(self, label: str) -> None:
        """Turn a state that only events change into a parameter."""
        draft = self.draft
        del draft.rates[label]
        draft.values[label] = draft.starts.pop(label)
        draft.rewrite(lambda formula: substitute([formula], {own(f"{label}(0)"): own(label)})[0])

    def _write(self) -> None:
        run, draft = self.run, self.draft
        # A number that only starts a state, such as I0, becomes that start.
        pairs = [(x, state) for x, state in zip(run.starts, self.states, strict=True) if run.starts.count(x) == 1]
        starts = {x: state for x, state in pairs if isinstance(x, Quantity) and x not in self._in_rates}
        values = [each for each in self.used if each.role in ("value", "open")]
        namesakes, derivatives = defaultdict(list), self._derivative_labels()
        for each in values:
            namesakes[each.best.label].append(each)
        named = (
            x for x in values if not self._is_written_out(x, namesakes[x.best.label][-_MOST_NAMESAKES:], derivatives)
        )
        names = self._kept(each for each in named if each not in starts)
        self._new[run.time] = self._clock()
        own_starts = {}
        for each in values:
            if each in starts:
                own_starts[starts[each]] = self._item(each, f"{starts[each]}(0)")
                self._new[each] = own(f"{starts[each]}(0)")
            elif each in names:
                draft.values[names[each]], self._new[each] = self._item(each, names[each]), own(names[each])
            elif each.formula:
                self._new[each] = self._formula(each.formula)
        for label, state, start, rate in zip(self.states, run.states, run.starts, run.rates, strict=True):
            draft.rates[label] = Item(self._formula(rate), rate.line if isinstance(rate, Quantity) else run.line)
            item = draft.starts[label] = own_starts.get(label) or Item(self._formula(start), run.line)
            item.label = (self._comments.label(state) if state.claims else "") or item.label
        for label, formula in self._outputs.items():
            if names.get(formula) != label:  # type: ignore[call-overload]
                draft.values[label := self._labels.fresh(label)] = Item(self._formula(formula), run.line)
            draft.outputs.append(label)
        draft.events = [event for jump in run.jumps for event in self._events(jump)]
        for label, state in zip(self.states, run.states, strict=True):
            if state in run.held:
                self._make_parameter(label)
        if draft.first_year:
            self._give_years_their_sliders()
