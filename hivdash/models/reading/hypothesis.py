"""What one attempt at a reading assumes, where the most plausible reading has failed a check."""

from dataclasses import dataclass, replace
from typing import Any

from hivdash.models.formulas.expression import Expr


@dataclass(frozen=True)
class Hypothesis:
    """The corrections that failed checks have asked for. With none, the most plausible reading results."""

    # States that nobody enters or leaves, though their terms look like flows: totals, tallies and pathogens.
    unpaired: frozenset[str] = frozenset()
    # Infected states that hold hosts, though they look like a pathogen.
    hosts: frozenset[str] = frozenset()
    # The K of each difference K − S − I that is the room left for growth, and not a class of hosts.
    capacities: frozenset[Expr] = frozenset()

    def adding(self, **members: Any) -> "Hypothesis":
        """Return a copy with more members in the sets that are named."""
        return replace(self, **{field: getattr(self, field).union(more) for field, more in members.items()})
