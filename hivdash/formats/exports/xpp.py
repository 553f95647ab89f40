"""Writes an .ode file for XPPAUT."""

import itertools
import textwrap
from collections.abc import Sequence
from functools import partial

from hivdash.formats.exports.common import absolute_tolerance, as_conditions, rates, remarks, with_past_states
from hivdash.formats.notation import OPPOSITES, Condition, Text
from hivdash.models.formulas.expression import (
    ONE,
    TABLES,
    ZERO,
    Expr,
    conditional,
    evaluate,
    name,
    names_in,
    node,
    subexpressions,
    substitute,
)
from hivdash.models.formulas.shorthand import written_out
from hivdash.models.in_time.events import Event
from hivdash.models.model import Model
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact, rounded

_BUILT_IN = (
    "t pi sin cos tan asin acos atan atan2 sinh cosh tanh exp ln log log10 sqrt abs heav sign flr ceil mod max min "
    "ran normal poisson besselj bessely besseli erf erfc lgamma delay del_shft shift ishift if then else not sum of "
    "int set start end hom_bcs nxxqq mouse_x mouse_y mouse_vx mouse_vy done"
)
_RESERVED = (*_BUILT_IN.split(), *(f"arg{i}" for i in range(1, 21)))
# XPPAUT cuts off a name, a formula or a sum that is longer than this.
_LONGEST_NAME = 9
_LARGEST_FORMULA = 50  # parts
_MOST_TERMS = 20
_MOST_ASSIGNMENTS = 20
_ROWS = 1000  # of output
_FIXED_STEPS = 2_000_000


class _Xpp(Text):
    """Prints formulas in XPPAUT's language."""

    def past(self, value: Expr, delay: Expr) -> str:
        return f"delay({self(value)},{self(delay)})"

    def power(self, base: Expr, exponent: Expr) -> str:
        if exponent.op == "pow":  # XPPAUT takes powers from the left
            return f"({self(base)})^({self(exponent)})"
        return super().power(base, exponent)

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        left, sign, right = condition
        return f"if(({self(left)}){sign}({self(right)}))then({self(then)})else({self(otherwise)})"

    def call(self, function: str, args: Sequence[Expr]) -> str:
        if function == "ceil":
            return f"({self(written_out(function, args))})"
        return super().call({"step": "heav", "floor": "flr"}.get(function, function), args)


class _InEvent(_Xpp):
    """Prints the formulas of an event. XPPAUT takes every = there for an assignment, so comparisons are strict.

    A condition is printed as a level that rises through 0 as the condition turns true.
    """

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        left, sign, right = condition
        if sign == "==":
            gap = node("abs", [node("add", [left, node("neg", [right])])])
            return super().choice(Condition(gap, ">", ZERO), otherwise, then)
        if sign in (">=", "<="):
            return super().choice(condition._replace(sign=OPPOSITES[sign]), otherwise, then)
        return super().choice(condition, then, otherwise)

    def condition(self, condition: Condition) -> str:
        left, sign, right = condition
        if sign in ("==", "!="):
            is_equal = condition._replace(sign="==")
            minus_one = node("neg", [ONE])
            return self.choice(is_equal, ONE, minus_one) if sign == "==" else self.choice(is_equal, minus_one, ONE)
        larger, smaller = (left, right) if sign.startswith(">") else (right, left)
        return self(node("add", [larger, node("neg", [smaller])]))

    def both(self, comparison: str, test: str) -> str:
        return f"min({comparison},{test})"

    def either(self, first: str, second: str) -> str:
        return f"max({first},{second})"


def _written_out(definition: dict[Expr, Expr], formula: Expr) -> Expr:
    return substitute([formula], definition)[0]


def _without_tables(formula: Expr) -> Expr:
    """Write each table out as a tree of choices, which unlike a list of points can be cut into shorter lines."""
    rewritten: dict[Expr, Expr] = {}
    for part in subexpressions([formula]):
        args = [rewritten[arg] for arg in part.args]
        rewritten[part] = written_out(part.op, args) if part.op in TABLES else node(part.op, args, part.value)
    return rewritten[formula]


class _Equations:
    """Writes the lines for a model's definitions, rates and events, within XPPAUT's limits on length."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.lines: list[str] = []
        self.spares: list[str] = []  # extra states, which hold a value while an event sets others
        self.flags: list[str] = []  # extra parameters, which record that an event at time 0 has happened
        self.names = Names(self.model.dynamics.all_names, _RESERVED, _LONGEST_NAME, str.lower)
        self._count = itertools.count(1)
        self._functions: set[str] = set()
        self._unused_argument = self.names.fresh("unused")
        self._notation = _Xpp(self._spelt)
        self._event_notation = _InEvent(self._spelt)

    def _spelt(self, label: str) -> str:
        if label in self._functions:
            return f"{self.names[label]}(0)"
        return label if label == "t" else self.names[label]

    def _text(self, x: Expr) -> str:
        return self._notation(x).replace(" ", "")

    def _named(self, part: Expr, in_event: bool) -> Expr:
        """Write a part of a formula on its own line. For an event it is a function, which XPPAUT works out afresh."""
        if not part.args or part.op in ("neg", "inv"):
            return node(part.op, [self._named(arg, in_event) for arg in part.args], part.value)
        key = self.names.added(f"part {next(self._count)}")
        if in_event:
            self.lines.append(f"{self.names[key]}({self._unused_argument})={self._text(part)}")
            self._functions.add(key)
        else:
            self.lines.append(f"{self.names[key]}={self._text(part)}")
        return name(key)

    def _shortened(self, formula: Expr, in_event: bool = False) -> Expr:
        """Return a formula that XPPAUT can read, after writing the parts of a long one on lines of their own."""
        formula = _without_tables(formula)
        shortened: dict[Expr, Expr] = {}
        sizes: dict[Expr, int] = {}
        for part in subexpressions([formula]):
            args = [shortened[arg] for arg in part.args]
            size = 1 + sum(sizes[arg] for arg in part.args)
            if size > _LARGEST_FORMULA:
                args = [self._named(arg, in_event) for arg in args]
                while len(args) > _MOST_TERMS:
                    args[:_MOST_TERMS] = [self._named(node(part.op, args[:_MOST_TERMS]), in_event)]
                size = 2 * len(args)
            shortened[part] = node(part.op, args, part.value)
            sizes[part] = size
        return shortened[formula]

    def _within_event(self, formula: Expr) -> Expr:
        """Return a formula for an event's line. Only tables are cut up, because XPPAUT allows few functions."""
        tables = [part for part in subexpressions([formula]) if part.op in TABLES]
        return substitute([formula], {table: self._shortened(table, in_event=True) for table in tables})[0]

    def write(self, left: str, formula: Expr) -> None:
        """Write the line of a definition or a rate."""
        text = self._text(self._shortened(formula))
        self.lines.append(f"{left}={text}")

    def _action(self, assignments: Sequence[tuple[str, Expr]]) -> str:
        """Return the braces of an event, which assign as if all at once.

        XPPAUT sets states one by one. So those that others read go last, and in a cycle one waits in a spare state.
        """
        waiting = dict(assignments)
        actions = []
        from_spares = []
        while waiting:
            read = {used for target, value in waiting.items() for used in names_in(value) - {target}}
            unread = [target for target in waiting if target not in read or target not in self.model.state_names]
            target = next(iter(unread or waiting))
            left = self.names[target]
            if not unread:
                spare = self.names.fresh(f"new{len(self.spares) + 1}")
                self.spares.append(spare)
                from_spares.append(f"{left}={spare}")
                left = spare
            actions.append(f"{left}={self._event_notation(self._within_event(waiting.pop(target)))}")
        return "{" + ";".join([*actions, *from_spares]).replace(" ", "") + "}"

    def _only_once(self, event: Event) -> list[tuple[str, Expr]]:
        """Return the assignments of an event at time 0, guarded by a flag, since XPPAUT fires it a second time."""
        flag = self.names.added(f"begun {len(self.flags) + 1}")
        self.flags.append(flag)
        guarded = [
            (target, conditional(name(flag), ">", ZERO, name(target), value)) for target, value in event.assignments
        ]
        return [*guarded, (flag, ONE)]

    def write_event(self, event: Event, is_at_start: bool) -> None:
        """Write the lines of an event, with its definitions written out, since XPPAUT does not refresh them for it."""
        for label, formula in reversed(list(self.model.dynamics.definitions.items())):
            event = event.rewritten(partial(_written_out, {name(label): formula}))
        action = self._action(event.assignments)
        is_repeated = not set(event.targets) <= set(self.model.dynamics.all_names)  # it then sets a counter
        if is_at_start:
            self.lines.append(f"global 0 t {self._action(self._only_once(event))}")
        if is_repeated or not is_at_start:
            level = self._event_notation.test(self._within_event(event.condition or ZERO)).replace(" ", "")
            self.lines.append(f"global 1 {level} {action}")
        if len(event.assignments) > _MOST_ASSIGNMENTS:
            self.lines.append(f"# XPPAUT lets an event set at most {_MOST_ASSIGNMENTS} names; split the one above.")


def _numerics(scenario: Scenario) -> list[str]:
    """Return the lines that set up XPPAUT's solver."""
    end = scenario.t_end
    equations = scenario.model.equations
    if equations.delays or scenario.model.dynamics.events or scenario.model.switching:  # all need short, fixed steps
        method = f"meth=rungekutta, dt={exact(rounded(end / _FIXED_STEPS, 12))}, nout={_FIXED_STEPS // _ROWS}"
        if equations.delays:
            method += f", delay={exact(rounded(1.1 * scenario.delay + end / _ROWS))}"
    else:
        method = f"meth=83dp, dt={exact(rounded(end / _ROWS, 12))}, tol=1e-11, atol={absolute_tolerance(scenario)}"
    return [f"@ total={exact(end)}, {method}", f"@ bound=1e30, maxstor={10 * _ROWS}, xhi={exact(end)}"]


def write(scenario: Scenario) -> str:
    """Return a scenario as an .ode file."""
    model = with_past_states(scenario.model)
    equations = _Equations(model)
    names = equations.names
    for label, formula in model.dynamics.definitions.items():
        equations.write(names[label], formula)
    for state, rate in rates(model).items():
        equations.write(f"{names[state]}'", rate)
    events, counters = as_conditions(model, names)
    values = dict(zip(model.parameter_names, scenario.values, strict=True))

    def value_of(formula: Expr) -> float:
        return evaluate([model.equations.inline_at_start(formula)], values)[0]

    for event in events:
        equations.write_event(event, is_at_start=event.time is not None and value_of(event.time) == 0)
    values |= {label: value_of(first) for label, first in counters.items()} | dict.fromkeys(equations.flags, 0.0)
    lines = [
        *(f"# {line}" for remark in remarks(model, names) for line in textwrap.wrap(remark, 200)),
        *(f"par {names[parameter]}={exact(value)}" for parameter, value in values.items()),
        *equations.lines,
        *(f"{spare}'=0" for spare in equations.spares),
        *(f"aux {names.fresh(output.name)}={names[output.name]}" for output in model.dynamics.outputs),
        *(f"{names[state]}(0)={exact(x)}" for state, x in zip(model.state_names, scenario.start, strict=True)),
        *_numerics(scenario),
        "done",
    ]
    return "\n".join(lines) + "\n"
