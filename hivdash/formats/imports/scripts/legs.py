"""Joins runs that each start where the last one ended into one run with timed changes."""

from collections.abc import Sequence
from dataclasses import replace

from hivdash.formats.imports.operations import plus
from hivdash.formats.imports.scripts.quantities import (
    Quantity,
    Rank,
    constant_of,
    dependencies_of,
    quantities_in,
    rewritten,
    varies,
    written_out,
)
from hivdash.formats.imports.scripts.runs import Jump, Run
from hivdash.formats.imports.scripts.values import FROM_A_RUN, Unfollowed
from hivdash.models.formulas.expression import Expr, conditional, node, number, rebuilt, substitute
from hivdash.models.formulas.logic import both, compared

_MOST_NAMED_LEGS = 8  # with more, the later values are plain numbers, which get no sliders
_MOST_CHANGES = 60


def _follows(later: Run, earlier: Run) -> bool:
    """Return whether a run starts from the end of another, and from nothing else that is not followed."""
    if not later.is_sound or len(later.states) != len(earlier.states):
        return False
    sources = {each for each in dependencies_of([*later.starts, *later.rates]) if each.cause == FROM_A_RUN}
    first, last = later.span
    is_forward = first is not None and last is not None and first < last
    return is_forward and later.goes_on_from_another and sources <= set(earlier.ends)


class _Translator:
    """Rewrites one leg's formulas in terms of the states and the time of the first."""

    def __init__(self, replacements: dict[Quantity, Expr]) -> None:
        self._new = replacements

    def __call__(self, formula: Expr) -> Expr:
        for each in dependencies_of([formula]):
            if each not in self._new:
                self._new[each] = self._quantity(each)
        return rewritten(formula, self._new.__getitem__)

    def _quantity(self, old: Quantity) -> Expr:
        """Return a copy of a quantity with its formula rewritten, or the quantity itself if nothing in it changes."""
        if old.formula is None or all(self._new[each] is each for each in quantities_in(old.formula)):
            return old
        new = Quantity("value", old.line, rewritten(old.formula, self._new.__getitem__))
        new.claims = old.claims
        new.is_local = old.is_local
        new.is_conditional = old.is_conditional
        return new


def _is_plain_number(x: Expr) -> bool:
    """Return whether a value is a number that does not rest on any named one."""
    return constant_of(x) is not None and not any(each.is_named for each in dependencies_of([x]) if each is not x)


def _are_equal(x: Expr, y: Expr) -> bool:
    """Return whether two constants are the same, as when each call of a function sets its own."""
    if isinstance(x, Quantity) and isinstance(y, Quantity) and x is not y:
        if x.best.label != y.best.label or (x.formula is None) != (y.formula is None):
            return False
        return x.line == y.line if x.formula is None or y.formula is None else _are_equal(x.formula, y.formula)
    return x is y or (x.op == y.op and len(x.args) == len(y.args) > 0 and all(map(_are_equal, x.args, y.args)))


class _Merger:
    """Makes one formula of those that the legs have in the same place. It differs in time only where they differ."""

    def __init__(self, time: Quantity, beginnings: Sequence[float], fixed: set[Quantity]) -> None:
        self._time = time
        self._beginnings = beginnings
        self._fixed = fixed
        self._merged: dict[tuple[Expr, ...], Expr] = {}
        self.parameters: dict[Quantity, tuple[Expr, ...]] = {}  # that events set, with their value in each leg

    def changes(self, versions: Sequence[Expr]) -> list[tuple[float, Expr]]:
        """Return the times at which a value changes, each with the new value."""
        changes = [i for i in range(1, len(versions)) if not _are_equal(versions[i - 1], versions[i])]
        return [(self._beginnings[i], versions[i]) for i in changes]

    def settings(self) -> list[tuple[float, list[tuple[Quantity, Expr]]]]:
        """Return the times at which parameters change, each with those parameters and their new values."""
        by_time: dict[float, list[tuple[Quantity, Expr]]] = {}
        for parameter, versions in self.parameters.items():
            for time, value in self.changes(versions):
                by_time.setdefault(time, []).append((parameter, value))
        return sorted(by_time.items())

    def _by_time(self, versions: Sequence[Expr]) -> Expr:
        """Return a formula that is each leg's version during that leg."""
        changes = self.changes(versions)
        if len(changes) > _MOST_NAMED_LEGS and all(constant_of(each) is not None for each in versions):
            points = [(self._beginnings[0], versions[0]), *changes]
            numbers = [x for time, value in points for x in (time, constant_of(value) or 0)]
            return node("steps", [self._time, *map(number, numbers)])
        if len(changes) > _MOST_CHANGES:
            raise Unfollowed(f"a run in pieces whose equations change more than {_MOST_CHANGES} times")
        values = [versions[0], *(value for _, value in changes)]
        formula = values.pop()
        for (time, _), value in zip(reversed(changes), reversed(values), strict=True):
            formula = conditional(self._time, "<", number(time), value, formula)
        return formula

    def _constants(self, versions: tuple[Expr, ...]) -> Expr:
        """Merge constants that differ: into a parameter that events set if possible, and else a formula of time."""
        first = versions[0]
        is_settable = all(map(_is_plain_number, versions)) and len(self.changes(versions)) <= _MOST_NAMED_LEGS
        if not isinstance(first, Quantity) or not first.claims:
            return self._by_time(versions)
        # A quantity of its own, since the first leg's value may also be used where it does not change.
        is_settable = is_settable and first not in self._fixed
        formula = number(first.constant or 0) if is_settable else self._by_time(versions)
        parameter = Quantity("value", first.line, formula)
        common = set.intersection(*({claim.label for claim in getattr(each, "claims", ())} for each in versions))
        label = next((x.label for x in first.claims if x.label in common and x.rank > Rank.PLACE), first.best.label)
        parameter.claim(Rank.ASSIGNED, label, first.best.line)
        if is_settable:
            parameter.serial = first.serial  # so that it stands where the first leg's value stood
            self.parameters[parameter] = versions
        elif formula.op != "steps":  # the legs' own values keep the plain name
            parameter.claims = [parameter.best._replace(label=f"{label}_now")]
        return parameter

    def _merge(self, versions: tuple[Expr, ...]) -> Expr:
        """Merge the legs' versions of a formula, going as deep as they are built alike."""
        first = versions[0]
        if all(_are_equal(first, each) for each in versions[1:]):
            return first
        formulas = [each.formula if isinstance(each, Quantity) else None for each in versions]
        has_one_name = len({each.best.label for each in versions if isinstance(each, Quantity)}) == 1
        is_computed = not any(map(_is_plain_number, versions)) and (has_one_name or all(map(varies, versions)))
        if isinstance(first, Quantity) and is_computed and all(formulas):
            merged = Quantity("value", first.line, self(*filter(None, formulas)))
            merged.claims = first.claims
            merged.is_local = first.is_local
            merged.is_conditional = first.is_conditional
            return merged
        has_one_shape = all((each.op, len(each.args)) == (first.op, len(first.args)) for each in versions)
        if first.args and has_one_shape and first.op not in ("steps", "table", "past"):
            return rebuilt(first, [self(*each) for each in zip(*(x.args for x in versions), strict=True)])
        return self._by_time(versions) if any(map(varies, versions)) else self._constants(versions)

    def __call__(self, *versions: Expr) -> Expr:
        if versions not in self._merged:
            self._merged[versions] = self._merge(versions)
        return self._merged[versions]


def _jumps_of(leg: Run, translated: _Translator, shift: float, during: Expr) -> list[Jump]:
    """Return a leg's own events, which happen only within it."""
    first, last = (each or 0 for each in leg.span)
    return [
        jump._replace(
            times=[each + shift for each in jump.times if first <= each < last],
            states=list(map(translated, jump.states)),
            condition=jump.condition and both(translated(jump.condition), during),
        )
        for jump in leg.jumps
    ]


def _with_repeats_joined(jumps: Sequence[Jump]) -> list[Jump]:
    """Return some events, with those that do the same at set times as one, as the pulses of a campaign do."""
    joined: dict[object, Jump] = {}
    for place, jump in enumerate(jumps):
        kind = place if jump.condition or jump.schedule else tuple(jump.states)
        joined[kind] = jump._replace(times=[*joined[kind].times, *jump.times]) if kind in joined else jump
    moments = [time for jump in joined.values() for time in jump.times]
    return list(joined.values() if len(set(moments)) == len(moments) else jumps)  # or else their order matters


def _totals(leg: Run, before: Run, head: Run, is_conserved: bool) -> dict[Quantity, Expr]:
    """Return what to use for a total such as N = S + I + R, which a leg takes from the end of the one before.

    It equals the total of the first start, provided that the rates leave it unchanged. Anything else that a leg's
    rates take from the end of a run is refused.
    """
    totals: dict[Quantity, Expr] = {}
    recent = dependencies_of(leg.rates, since=before.ends[0])  # only these can rest on the end of the leg before
    if set(before.ends).isdisjoint(recent):
        return totals
    for each in recent:
        formula = written_out(each) if not each.varies else each
        if formula.op == "add" and set(formula.args) == set(before.ends) and is_conserved:
            start = plus(*head.starts)
            namesakes = (x for x in dependencies_of(head.rates) if x.best.label == each.best.label)
            totals[each] = next((x for x in namesakes if x.constant == constant_of(start)), start)
    used = quantities_in(*(written_out(formula, totals.__contains__) for formula in leg.rates))
    if not set(before.ends).isdisjoint(used):
        raise Unfollowed("rates that use the result of an earlier run")
    return totals


def _is_closed(run: Run) -> bool:
    """Return whether the rates add up to 0, at an arbitrary point."""
    point: dict[Expr, Expr] = {each: number(1 + 0.37 * place) for place, each in enumerate([run.time, *run.states])}
    point |= {each: number(1.3) for each in dependencies_of(run.rates) if each.role == "open"}
    rates = [constant_of(each) for each in substitute(list(map(written_out, run.rates)), point)]
    known = [each for each in rates if each is not None]
    return len(known) == len(rates) and abs(sum(known)) <= 1e-12 * sum(map(abs, known))


def _handover(before: Run, leg: Run, head: Run, time: float) -> Jump:
    """Return the event that turns the end of one leg into the start of the next."""
    from_end = _Translator(dict(zip(before.ends, head.states, strict=True)))
    after = [written_out(from_end(start), lambda quantity: not quantity.varies) for start in leg.starts]
    return Jump([time], after, leg.line)


def _changes_a_state(jump: Jump, states: Sequence[Quantity]) -> bool:
    return any(after is not state for after, state in zip(jump.states, states, strict=True))


def _joined(legs: Sequence[Run]) -> Run:
    """Return one run for some legs, with the states and the clock of the first."""
    head = legs[0]
    end = head.span[0] or 0
    beginnings = []
    jumps: list[Jump] = []
    rates_by_leg = []
    outputs_by_leg = []
    is_conserved = True  # whether the states still add up to what they did at first
    for leg, before in zip(legs, [None, *legs], strict=False):
        first, last = (time or 0 for time in leg.span)
        beginning = end
        end = float(f"{beginning + last - first:.12g}")
        shift = float(f"{beginning - first:.12g}")  # from the leg's own clock to the joined run's
        beginnings.append(beginning)
        replacements: dict[Quantity, Expr] = dict(zip(leg.states, head.states, strict=True))
        replacements[leg.time] = plus(head.time, number(-shift))
        if before:
            jumps.append(_handover(before, leg, head, beginning))
            if is_conserved:
                is_conserved = _is_closed(before) and not any(_changes_a_state(jump, head.states) for jump in jumps)
            replacements |= _totals(leg, before, head, is_conserved)
        translated = _Translator(replacements)
        during = both(compared(head.time, ">=", number(beginning)), compared(head.time, "<", number(end)))
        jumps += _jumps_of(leg, translated, shift, during)
        rates_by_leg.append(list(map(translated, leg.rates)))
        outputs_by_leg.append({label: translated(x) for label, x in leg.outputs.items() if isinstance(x, Expr)})

    counted = {quantity for leg in legs for quantity in leg.counted}
    merger = _Merger(head.time, beginnings, counted)
    run = replace(head, span=(head.span[0], end), jumps=_with_repeats_joined(jumps), counted=counted, legs=list(legs))
    run.rates = [merger(*versions) for versions in zip(*rates_by_leg, strict=True)]
    shared = [label for label in outputs_by_leg[0] if all(label in outputs for outputs in outputs_by_leg)]
    run.outputs = {label: merger(*(outputs[label] for outputs in outputs_by_leg)) for label in shared}
    run.has_dropped_guard = any(leg.has_dropped_guard for leg in legs)
    run.jumps += [Jump([time], head.states, head.line, settings=settings) for time, settings in merger.settings()]
    return run


def with_legs_joined(runs: Sequence[Run], is_cut_short: bool) -> list[Run]:
    """Return the runs, with each that goes on from another joined to it. Of several that do, the first is taken.

    `is_cut_short` tells that the script makes more runs than these.
    """
    chains: list[list[Run]] = []
    for run in runs:
        if chain := next((each for each in reversed(chains) if _follows(run, each[-1])), None):
            chain.append(run)
        else:
            chains.append([run])
    joined = []
    for chain in chains:
        is_unfinished = chain[-1].is_in_unfinished_loop or (is_cut_short and chain[-1] is runs[-1])
        try:
            if len(chain) > 1 and is_unfinished:
                raise Unfollowed("a run in pieces that are too many to follow, or whose number is not known")
            joined.append(_joined(chain) if len(chain) > 1 else chain[0])
        except Unfollowed as error:
            joined.append(replace(chain[0], fault=error.at(chain[-1].line)))
    return joined
