"""The one vocabulary in which analyses say what happens in the long run."""

from enum import StrEnum
from typing import Any


class Outcome(StrEnum):
    """What becomes of an epidemic in the long run.

    Each member is a string, and behaves as that string does: `Outcome.WAVES == "waves"`, and both print, hash, pickle
    and encode as JSON alike. `analyse` and `regime_map` judge from the equilibria alone, whereas `long_run` follows
    one start, so some outcomes come from only one of them.

    Attributes
    ----------
    DIES_OUT
        "dies out": the infection disappears.
    ENDEMIC
        "endemic": the infection settles at a constant level.
    WAVES
        "waves": the infection returns in waves. From the equilibria alone, this means that waves grow around an
        unstable one.
    STEADY
        "steady": a model without infected states settles at an equilibrium.
    MARGINAL
        "marginal": an equilibrium is on the edge of stability, and none is stable. A map does not use this.
    DEPENDS_ON_THE_START
        "depends on the start": several equilibria are stable, or one is stable beside growing waves. It comes from the
        equilibria alone.
    NO_STABLE_EQUILIBRIUM
        "no stable equilibrium": no isolated equilibrium is stable, and none has growing waves. It comes from the
        equilibria alone.
    NO_SPREAD
        "no spread": nobody is infected at the start, and nothing brings infection in. This and all that follow come
        only from `long_run`.
    OUTBREAK
        "outbreak": one outbreak runs its course and ends, as in a closed population.
    GROWS
        "grows": the numbers grow without bound.
    SHRINKS
        "shrinks": the population dwindles towards 0.
    CHANGING
        "changing": the rates never stop changing, or events keep recurring, so the run does not settle.
    BREAKS_DOWN
        "breaks down": a state turns negative, after which the model has no meaning.
    UNDECIDED
        "undecided": none of these could be shown within the limit of work.
    """

    DIES_OUT = "dies out"
    ENDEMIC = "endemic"
    WAVES = "waves"
    STEADY = "steady"
    MARGINAL = "marginal"
    DEPENDS_ON_THE_START = "depends on the start"
    NO_STABLE_EQUILIBRIUM = "no stable equilibrium"
    NO_SPREAD = "no spread"
    OUTBREAK = "outbreak"
    GROWS = "grows"
    SHRINKS = "shrinks"
    CHANGING = "changing"
    BREAKS_DOWN = "breaks down"
    UNDECIDED = "undecided"

    def __repr__(self) -> str:
        return repr(self.value)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        """Pickle as the plain string, which can be loaded without this package."""
        return str, (self.value,)
