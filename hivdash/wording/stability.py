"""What the roots say of small disturbances, in words."""

import math

from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.numbers import readable
from hivdash.solvers.switches import MAX_SWITCHES
from hivdash.wording.units import Units


def _approach(equilibrium: Equilibrium, units: Units) -> str:
    """Whether a disturbance of an equilibrium oscillates, and how fast it fades or grows."""
    period, halving = equilibrium.period, equilibrium.halving_time
    if halving is None:
        return f"neither grows nor fades, in waves of {units.duration(period)}" if period else "barely changes"
    pace = f"{'halves' if equilibrium.verdict == 'stable' else 'doubles'} every {units.duration(halving)}"
    if period:  # once they have grown, waves can be far slower than the roots say
        return f"{pace}, {'at first ' * (equilibrium.verdict == 'unstable')}in waves of {units.duration(period)}"
    lasting = [z for z in equilibrium.eigenvalues if 20 * equilibrium.growth_rate < z.real < 0]
    ripples = any(z.imag > -z.real for z in lasting)
    return f"{pace}, {'after early ripples' if ripples else 'without waves'}"


def delay_note(analysis: Analysis, units: Units) -> str:
    switches = analysis.delay_switches
    if not switches:
        return f"It is {'stable' if analysis.endemic in analysis.stable else 'unstable'} at every delay."
    symbol = analysis.scenario.model.notation.symbols[analysis.scenario.model.time_dependence.pure_delay or ""]
    first = switches[0]
    years = f" ({units.duration(first.tau)})" if units.time != 1 else ""
    period = units.duration(math.tau / first.omega)
    note = f"Critical delay {symbol} = {readable(first.tau, 4)}{years}, with period {period}"
    if len(switches) == 1:
        return note + "."
    if len(switches) > 7:
        return f"{note}; stability switches {'at least ' * (len(switches) == MAX_SWITCHES)}{len(switches)} times."
    return f"{note}; then " + ", ".join(f"{s.to} from {readable(s.tau)}" for s in switches[1:]) + "."


def stability_note(equilibrium: Equilibrium, units: Units) -> str:
    return (
        f"The {equilibrium.kind} state is {equilibrium.verdict}: a small disturbance {_approach(equilibrium, units)}."
    )
