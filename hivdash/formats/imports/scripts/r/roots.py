"""deSolve's events that a root function sets off, as our events with conditions.

deSolve applies the event whenever a root function crosses 0, in either direction, but not when the event itself puts
the function on the other side. Ours happen whenever a condition turns true. The two agree in the cases below.
"""

from collections.abc import Sequence

from hivdash.formats.imports.scripts.quantities import Quantity, constant_of, dependencies_of, written_out
from hivdash.formats.imports.scripts.runs import Jump
from hivdash.formats.imports.scripts.values import Unfollowed, Unknown
from hivdash.models.formulas.expression import ONE, ZERO, Expr, jacobian, neg, number, subexpressions, substitute
from hivdash.models.formulas.logic import compared

_MOVES_ITS_ROOT = "an event whose root function may cross 0 in both directions, and is changed by the event"


def _beyond(root: Expr, sign: str) -> Expr:
    """Return the condition that a root function is above or below 0. I - limit becomes I > limit."""
    if root.op == "add" and len(root.args) == 2 and root.args[1].op == "neg":
        return compared(root.args[0], sign, neg(root.args[1]))
    return compared(root, sign, ZERO)


def _value_after(root: Expr, states: Sequence[Quantity], after: Sequence[Expr]) -> float | None:
    """Return a root function's value just after the event, if the function is linear in one state alone."""
    varying = [each for each in dependencies_of([root]) if each.role in ("state", "time")]
    if len(varying) != 1 or varying[0].role == "time":
        return None
    slope = constant_of(jacobian([root], varying)[0][0])
    offset = constant_of(substitute([root], {varying[0]: ZERO})[0])
    if not slope or offset is None:
        return None
    (changed,) = substitute([root], dict(zip(states, map(written_out, after), strict=True)))
    return constant_of(substitute([changed], {varying[0]: number(-offset / slope)})[0])


def jumps_at_roots(roots: Sequence[Expr], states: Sequence[Quantity], after: Sequence[Expr], line: int) -> list[Jump]:
    """Return the events that give the states their values `after` whenever one of the `roots` crosses 0."""
    tests = (x for x in subexpressions(map(written_out, after)) if x.op == "step")
    if len(roots) > 1 and any(constant_of(each) is None for each in tests):
        raise Unfollowed(Unknown(line, "an event that tests which of several roots has set it off"))
    changed = {state for state, value in zip(states, after, strict=True) if value is not state}
    jumps = []
    for named in roots:
        root = written_out(named)
        shown = written_out(named, lambda each: not each.varies)
        if any(x.op == "step" for x in subexpressions([root])):
            raise Unfollowed(Unknown(line, "a root function that switches between values"))
        if changed.isdisjoint(dependencies_of([root])):
            signs = [">", "<"]
            if not any(each.role == "state" for each in dependencies_of([root])):  # a time, which is passed only once
                slope = constant_of(
                    jacobian([root], [x for x in dependencies_of([root]) if x.role == "time"] or [ONE])[0][0]
                )
                signs = [">=" if slope > 0 else "<="] if slope else signs
        else:
            # An event that puts its function back on the side where it started is only ever reached from that side.
            starts: dict[Expr, Expr] = {each: number(each.start) for each in states if each.start is not None}
            at_start = constant_of(substitute([root], starts)[0])
            at_end = _value_after(root, states, after)
            if not at_start or not at_end or at_start * at_end < 0 or len(roots) > 1:
                raise Unfollowed(Unknown(line, _MOVES_ITS_ROOT))
            signs = [">" if at_start < 0 else "<"]
        jumps += [Jump([], after, line, condition=_beyond(shown, sign)) for sign in signs]
    return jumps
