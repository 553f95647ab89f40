"""Tell whether a model still has the equations that were fitted, whatever has become of its labels and values."""

import hashlib

from hivdash.caches import kept_with_first
from hivdash.models.formulas.expression import ZERO, Expr, subexpressions
from hivdash.models.model import Model


def digest_of(content: object) -> str:
    """Return a short text that differs for different plain data."""
    return hashlib.blake2b(repr(content).encode(), digest_size=6).hexdigest()


@kept_with_first
def fingerprint(model: Model) -> str:
    """Return a digest of all that links a model's values to its curves: its rates, events, roles and unit of time.

    Links keep this, so the digest of a model must stay the same from one release to the next.
    """
    equations = model.equations
    rates = dict(zip(model.state_names, equations.in_rates_and_events, strict=False))
    events = [(event.targets, [*event.schedule, *event.formulas]) for event in equations.events]
    digests: dict[Expr, str] = {}
    for part in subexpressions([ZERO, *rates.values(), *(formula for _, formulas in events for formula in formulas)]):
        arguments = [digests[argument] for argument in part.args]
        if part.op in ("add", "mul"):  # The order of terms and factors changes nothing.
            arguments.sort()
        digests[part] = digest_of((part.op, part.value, arguments))
    return digest_of(
        (
            sorted((state, digests[rate]) for state, rate in rates.items()),
            [(targets, [digests[formula] for formula in formulas]) for targets, formulas in events],
            sorted(model.state_names[i] for i in model.infected),
            model.presentation.time_unit,
        )
    )
