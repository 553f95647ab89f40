"""Puts an analysis into plain words, and makes sure that they agree with the run on the chart."""

from dataclasses import dataclass

import numpy as np

from hivdash.analysis.delay_roots import MAX_SWITCHES
from hivdash.analysis.simulate import Trajectory
from hivdash.analysis.stability import Analysis, Equilibrium
from hivdash.numbers import beside, percent, readable
from hivdash.units import Units


@dataclass(frozen=True)
class Wording:
    tag: str
    sentence: str
    detail: str


def _swings(run: Trajectory, level: float) -> list[float]:
    """The height above its equilibrium level of each wave of the transmitting state, as a ratio."""
    curve = run.states[:, run.scenario.model.transmitting]
    middle = curve[1:-1]
    return (middle[(middle > curve[:-2]) & (middle >= curve[2:]) & (middle > level)] / level - 1).tolist()


def _keeps_swinging(run: Trajectory, endemic: Equilibrium) -> bool:
    """Whether large waves persist although small ones would have faded: a stable state can sit in a cycle."""
    heights = _swings(run, endemic.vector[run.scenario.model.transmitting])
    if len(heights) < 4 or heights[-1] < 0.05:
        return False
    return heights[-1] > 0.98 * heights[len(heights) // 2] and endemic.growth_rate * run.t[-1] / 2 < -0.05


def _has_arrived(run: Trajectory, equilibrium: Equilibrium) -> bool:
    last = run.prevalence[run.t >= 0.9 * run.t[-1]]
    return bool(np.abs(last - equilibrium.prevalence).max() <= 0.05 * equilibrium.prevalence)


def approach(equilibrium: Equilibrium, units: Units) -> str:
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
        return "It is stable at every delay."
    first = switches[0]
    years = f" ({units.duration(first.tau)})" if units.time != 1 else ""
    note = f"Critical delay τ = {readable(first.tau, 4)}{years}, with period {units.duration(2 * np.pi / first.omega)}"
    if len(switches) == 1:
        return note + "."
    if len(switches) > 7:
        return f"{note}; stability switches {'at least ' * (len(switches) == MAX_SWITCHES)}{len(switches)} times."
    return f"{note}; then " + ", ".join(f"{s.to} from {readable(s.tau)}" for s in switches[1:]) + "."


def _long_run(analysis: Analysis, run: Trajectory | None) -> tuple[str, str, str]:
    """The tag, the sentence after its R0 clause, and a caution about the chart."""
    endemic, unfinished = analysis.endemic, "The chart ends before it gets there."
    if endemic is None:
        if analysis.outcome == "marginal":
            return "marginal", "each case just replaces itself, so HIV is on the very edge of dying out", ""
        lingers = run is not None and run.infected[-1] > 0.05 * run.infected.max()
        return ("dies out", "each case leads to fewer than one more, so HIV dies out", unfinished if lingers else "")
    level = percent(endemic.prevalence)
    if endemic.verdict == "marginal":
        return "marginal", f"HIV persists near {level} of people, on the edge between settling and waves", ""
    if endemic.verdict == "unstable":
        unseen = run is not None and len(_swings(run, endemic.vector[run.scenario.model.transmitting])) < 2
        caution = "Lengthen the horizon to see the waves." if unseen else ""
        return "waves", "HIV persists and never settles: it comes in waves", caution
    if run is not None and _keeps_swinging(run, endemic):
        return ("waves", f"HIV would hold steady at {level} of people, but from this start large waves go on", "")
    how = " through fading waves" if endemic.oscillates else ""
    late = run is not None and not _has_arrived(run, endemic)
    return "endemic", f"HIV persists, and settles{how} at {level} of people", unfinished if late else ""


def describe(analysis: Analysis, run: Trajectory | None, units: Units) -> Wording:
    """One sentence for a first-year student, and a second line for those who want more."""
    scenario = analysis.scenario
    r0 = f"R₀ = {beside(analysis.r0, 1)}"
    subject = analysis.endemic or analysis.disease_free
    detail = f"The {subject.kind} state is {subject.verdict}: a small disturbance {approach(subject, units)}."
    on_delay = " " + delay_note(analysis, units) if scenario.model.delay and analysis.endemic else ""
    detail += on_delay
    if not scenario.is_seeded:
        nobody = "can pass HIV on" if any(scenario.start[i] for i in scenario.model.infected) else "is infected"
        one_case = {
            "unstable": "one case would start an epidemic",
            "stable": "a few cases would die out too",
            "marginal": "one case would just replace itself",
        }[analysis.disease_free.verdict]
        return Wording("no spread", f"Nobody {nobody} at the start, so nothing spreads; with {r0}, {one_case}.", detail)
    if run is not None and run.stopped_at is not None:
        when = units.duration(run.stopped_at, 4)
        sentence = f"{r0}, but the model breaks down after {when}: it would need a negative number of people."
        return Wording("breaks down", sentence, run.message + on_delay)
    tag, clause, caution = _long_run(analysis, run)
    return Wording(tag, f"{r0}: {clause}.", f"{detail} {caution}".strip())
