"""deSolve's lagvalue(), as our states at an earlier time."""

from collections.abc import Sequence

from hivdash.formats.imports.operations import plus
from hivdash.formats.imports.scripts.positions import selected
from hivdash.formats.imports.scripts.quantities import Quantity, varies, written_out
from hivdash.formats.imports.scripts.values import Array, Unfollowed, Value, scalar, single, vector
from hivdash.models.formulas.expression import neg, node


def lagged(states: Sequence[Quantity], time: Value, numbers: Value) -> Value:
    """Return the states, or those with some numbers, at a time of the form t − delay."""
    earlier = written_out(scalar(time), lambda quantity: not quantity.varies)
    terms = earlier.args if earlier.op == "add" else (earlier,)
    changing = [each for each in terms if varies(each)]
    if len(changing) != 1 or not isinstance(changing[0], Quantity) or changing[0].role != "time":
        raise Unfollowed("a delay in lagvalue() that is not constant")
    delay = plus(*(neg(each) for each in terms if not varies(each)))
    past = vector([node("past", [each, delay]) for each in states])
    return single(past if numbers is None else Array(selected(past, [numbers])))
