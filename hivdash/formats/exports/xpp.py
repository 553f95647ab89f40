"""Writes an .ode file for XPPAUT."""

import itertools
import textwrap
from collections.abc import Sequence

from hivdash.formats.exports.common import floor, rates, remarks, with_past_states
from hivdash.formats.notation import Condition, Text
from hivdash.models.declaration import Model
from hivdash.models.formulas.expression import Expr, name, node, parts
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact, rounded

_BUILT_IN = (
    "t pi sin cos tan asin acos atan atan2 sinh cosh tanh exp ln log log10 sqrt abs heav sign flr ceil mod max min "
    "ran normal poisson besselj bessely besseli erf erfc lgamma delay del_shft shift ishift if then else not sum of "
    "int set start end hom_bcs nxxqq mouse_x mouse_y mouse_vx mouse_vy done"
)
_RESERVED = (*_BUILT_IN.split(), *(f"arg{i}" for i in range(1, 21)))
_LONGEST_NAME, _LARGEST_FORMULA, _MOST_TERMS = 9, 50, 20  # XPPAUT cuts longer ones off
_ROWS, _STEPS_WITH_DELAYS = 1000, 2_000_000


class _Xpp(Text):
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
        return super().call("heav" if function == "step" else function, args)


class _Formulas:
    def __init__(self, model: Model) -> None:
        self.model, self.lines = model, list[str]()
        self.names = Names(self.model.all_names, _RESERVED, _LONGEST_NAME, str.lower)
        self._spelling = {each: self.names[each] for each in self.model.all_names} | {"t": "t"}
        self._count, self._notation = itertools.count(1), _Xpp(self._spelling.__getitem__)

    def _text(self, x: Expr) -> str:
        return self._notation(x).replace(" ", "")

    def _named(self, x: Expr) -> Expr:
        if not x.args or x.op in ("neg", "inv"):
            return node(x.op, map(self._named, x.args), x.value)
        key = f"part {next(self._count)}"
        self._spelling[key] = self.names.fresh(key.replace(" ", ""))
        self.lines.append(f"{self._spelling[key]}={self._text(x)}")
        return name(key)

    def write(self, left: str, formula: Expr) -> None:
        """The parts of a long formula go on lines of their own, before it."""
        short: dict[Expr, tuple[Expr, int]] = {}
        for x in parts([formula]):
            args, size = [short[arg][0] for arg in x.args], 1 + sum(short[arg][1] for arg in x.args)
            if size > _LARGEST_FORMULA:
                args = list(map(self._named, args))
                while len(args) > _MOST_TERMS:
                    args[:_MOST_TERMS] = [self._named(node(x.op, args[:_MOST_TERMS]))]
                size = 2 * len(args)
            short[x] = node(x.op, args, x.value), size
        self.lines.append(f"{left}={self._text(short[formula][0])}")


def _numerics(scenario: Scenario) -> list[str]:
    end = scenario.t_end
    if scenario.model.equations.delays:  # which need fixed steps, and are of first order in them
        steps = f"dt={exact(rounded(end / _STEPS_WITH_DELAYS, 12))}, nout={_STEPS_WITH_DELAYS // _ROWS}"
        method = f"meth=rungekutta, {steps}, delay={exact(rounded(1.1 * scenario.delay + end / _ROWS))}"
    else:
        method = f"meth=83dp, dt={exact(rounded(end / _ROWS, 12))}, tol=1e-11, atol={floor(scenario)}"
    return [f"@ total={exact(end)}, {method}", f"@ bound=1e30, maxstor={10 * _ROWS}, xhi={exact(end)}"]


def write(scenario: Scenario) -> str:
    model = with_past_states(scenario.model)
    formulas = _Formulas(model)
    names = formulas.names
    for label, formula in model.definitions.items():
        formulas.write(names[label], formula)
    for state, rate in rates(model).items():
        formulas.write(f"{names[state]}'", rate)
    lines = [
        *(f"# {line}" for remark in remarks(model, names) for line in textwrap.wrap(remark, 200)),
        *(f"par {names[each]}={exact(x)}" for each, x in zip(model.parameter_names, scenario.values, strict=True)),
        *formulas.lines,
        *(f"aux {names.fresh(output.name)}={names[output.name]}" for output in model.outputs),
        *(f"{names[state]}(0)={exact(x)}" for state, x in zip(model.state_names, scenario.start, strict=True)),
        *_numerics(scenario),
        "done",
    ]
    return "\n".join(lines) + "\n"
