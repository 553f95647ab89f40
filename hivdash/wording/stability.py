"""Say in words what an equilibrium's eigenvalues mean for a small disturbance, and what a delay does to that."""

import math

from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.numbers import readable
from hivdash.solvers.stability_switches import MAX_SWITCHES
from hivdash.wording.units import Units

_LASTING = 20  # A mode that fades this many times faster than the slowest one is too brief to mention.
_MOST_LISTED_SWITCHES = 7


def _approach(equilibrium: Equilibrium, units: Units) -> str:
    """Say how fast a disturbance of an equilibrium fades or grows, and whether it oscillates."""
    period = equilibrium.period
    halving_time = equilibrium.halving_time
    if halving_time is None:
        return f"neither grows nor fades, in waves of {units.duration(period)}" if period else "barely changes"
    pace = f"{'halves' if equilibrium.verdict == 'stable' else 'doubles'} every {units.duration(halving_time)}"
    if period:
        # Once they have grown, waves can be far slower than the eigenvalues say.
        when = "at first " if equilibrium.verdict == "unstable" else ""
        return f"{pace}, {when}in waves of {units.duration(period)}"
    lasting = [z for z in equilibrium.eigenvalues if _LASTING * equilibrium.growth_rate < z.real < 0]
    has_ripples = any(z.imag > -z.real for z in lasting)
    return f"{pace}, {'after early ripples' if has_ripples else 'without waves'}"


def delay_note(analysis: Analysis, units: Units) -> str:
    """Return a sentence on the delays at which the endemic state changes its stability."""
    switches = analysis.delay_switches
    if not switches:
        return f"It is {'stable' if analysis.endemic in analysis.stable else 'unstable'} at every delay."
    model = analysis.scenario.model
    symbol = model.notation.symbols[model.time_dependence.pure_delay or ""]
    first, *later = switches
    in_shown_units = f" ({units.duration(first.tau)})" if units.time != 1 else ""
    period = units.duration(math.tau / first.omega)
    note = f"Critical delay {symbol} = {readable(first.tau, 4)}{in_shown_units}, with period {period}"
    if not later:
        return f"{note}."
    if len(switches) > _MOST_LISTED_SWITCHES:
        at_least = "at least " if len(switches) == MAX_SWITCHES else ""
        return f"{note}; stability switches {at_least}{len(switches)} times."
    listed = ", ".join(f"{switch.to} from {readable(switch.tau)}" for switch in later)
    return f"{note}; then {listed}."


def stability_note(equilibrium: Equilibrium, units: Units) -> str:
    """Return a sentence on an equilibrium's stability, and on what becomes of a small disturbance."""
    approach = _approach(equilibrium, units)
    return f"The {equilibrium.kind} state is {equilibrium.verdict}: a small disturbance {approach}."
