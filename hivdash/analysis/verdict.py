"""Puts an analysis into plain words, and makes sure that they agree with the run on the chart."""

from dataclasses import dataclass

import numpy as np

from hivdash.analysis.forcing import has_settled
from hivdash.analysis.landscape import prevalence_at
from hivdash.analysis.long_run import Fate, attractors, follow
from hivdash.analysis.simulate import Trajectory
from hivdash.analysis.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.units import Units, Words
from hivdash.errors import TimeLimitError
from hivdash.models.declaration import Model
from hivdash.numbers import beside, percent, readable
from hivdash.solvers.switches import MAX_SWITCHES

_UNFINISHED = "The chart ends before it gets there."


@dataclass(frozen=True)
class Wording:
    tag: str
    sentence: str
    detail: str
    equilibrium: Equilibrium | None = None  # the one that the run goes to, or round


def _swings(run: Trajectory, level: float) -> list[float]:
    """The height above its equilibrium level of each wave of the first infected state, as a ratio."""
    curve = run.states[:, run.scenario.model.focus]
    middle = curve[1:-1]
    return (middle[(middle > curve[:-2]) & (middle >= curve[2:]) & (middle > level)] / level - 1).tolist()


def _level_of_focus(model: Model, equilibrium: Equilibrium) -> float:
    return equilibrium.state[model.state_names[model.focus]] or np.inf


def _keeps_swinging(run: Trajectory, endemic: Equilibrium) -> bool:
    """Whether large waves persist although small ones would have faded: a stable state can sit in a cycle."""
    heights = _swings(run, _level_of_focus(run.scenario.model, endemic))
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
        return f"It is {'stable' if analysis.endemic in analysis.stable else 'unstable'} at every delay."
    symbol = analysis.scenario.model.symbols[analysis.scenario.model.equations.pure_delay or ""]
    first = switches[0]
    years = f" ({units.duration(first.tau)})" if units.time != 1 else ""
    period = units.duration(2 * np.pi / first.omega)
    note = f"Critical delay {symbol} = {readable(first.tau, 4)}{years}, with period {period}"
    if len(switches) == 1:
        return note + "."
    if len(switches) > 7:
        return f"{note}; stability switches {'at least ' * (len(switches) == MAX_SWITCHES)}{len(switches)} times."
    return f"{note}; then " + ", ".join(f"{s.to} from {readable(s.tau)}" for s in switches[1:]) + "."


def _lingers(run: Trajectory | None) -> str:
    return _UNFINISHED if run is not None and run.infected[-1] > 0.05 * run.infected.max() else ""


def _level(model: Model, state: list[float], units: Units) -> str:
    """The prevalence, or where the states are not one population a state's own level."""
    if model.infected and model.is_one_population:
        return f"{percent(prevalence_at(model, state))} of {Words.of(model).population}"
    shown = [i for i in (*model.cases, *model.live) if state[i]][: 1 if model.infected else 3] or model.live[:3]
    return ", ".join(f"{model.states[i].symbol} = {readable(state[i] * units.people)}" for i in shown)


def _at_equilibrium(analysis: Analysis, run: Trajectory | None, end: Equilibrium, units: Units) -> tuple[str, str, str]:
    """The tag, the clause, and a caution about the chart, for a run that goes to a stable equilibrium."""
    model = analysis.scenario.model
    disease, level = Words.of(model).disease, _level(model, full_state(model, end), units)
    if end.kind == "empty":
        return "dies out", "the whole population dies out", ""
    if end.kind == "disease-free":
        return "dies out", f"{disease} dies out", _lingers(run)
    how = " through fading waves" if end.oscillates else ""
    if end.kind == "steady":
        return "steady", f"the model settles{how} at {level}", ""
    late = run is not None and not _has_arrived(run, end)
    strains = [i for i in model.equations.spreading if not end.state[model.state_names[i]]]
    lost = f", without {', '.join(model.states[i].symbol for i in strains[:4])}" * (0 < len(strains) <= 4)
    return "endemic", f"{disease} persists, and settles{how} at {level}{lost}", _UNFINISHED * late


def _by_stability(analysis: Analysis, run: Trajectory | None, units: Units) -> tuple[str, str, str]:
    """Where the equilibria leave one outcome."""
    model, outcome = analysis.scenario.model, analysis.outcome
    disease = Words.of(model).disease
    if outcome == "marginal":
        edge = next(each for each in analysis.equilibria[::-1] if each.verdict == "marginal")
        if edge.kind == "disease-free" and analysis.r0:
            return "marginal", f"each case just replaces itself, so {disease} is on the very edge of dying out", ""
        between = "settling and waves" if edge.oscillates else "two outcomes"
        subject = f"{disease} persists" if edge.kind == "endemic" else "the model stays"
        return (
            "marginal",
            f"{subject} near {_level(model, full_state(model, edge), units)}, on the edge between {between}",
            "",
        )
    if outcome == "waves":
        centre = analysis.endemic or analysis.equilibria[-1]
        unseen = run is not None and len(_swings(run, _level_of_focus(model, centre))) < 2
        clause = f"{disease} persists and never settles" if disease else "the model never settles"
        return "waves", f"{clause}: it comes in waves", "Lengthen the horizon to see the waves." * unseen
    (end,) = analysis.stable
    if end.kind == "endemic" and run is not None and _keeps_swinging(run, end):
        level = _level(model, full_state(model, end), units)
        return "waves", f"{disease} would hold steady at {level}, but from this start large waves go on", ""
    tag, clause, caution = _at_equilibrium(analysis, run, end, units)
    return tag, "each case leads to fewer than one more, so " * (end.kind == "disease-free") + clause, caution


def _trend(run: Trajectory, verb: str) -> str:
    """What becomes of the infection in a population that grows or shrinks without end."""
    model, half = run.scenario.model, int(np.searchsorted(run.t, run.t[-1] / 2))
    words, (before, now) = Words.of(model), run.prevalence[[half, -1]]
    if not model.infected or not run.scenario.is_seeded:
        return ""
    if now > 0.9 * before > 0:
        return f", and {words.disease} stays at {percent(now)} of it"
    if run.infected[-1] < run.infected[half] or verb == "shrinks":
        return f", and {words.disease} dies out"
    return f", faster than the cases do, so the share {words.cases} falls towards 0"


def _by_fate(analysis: Analysis, fate: Fate, run: Trajectory | None, units: Units) -> tuple[str, str, str]:
    """Where the start decides, or there is no equilibrium to go by."""
    model, long = analysis.scenario.model, fate.run
    words = Words.of(model)
    if fate.equilibrium:
        tag, clause, caution = _at_equilibrium(analysis, run, fate.equilibrium, units)
        others = [
            _at_equilibrium(analysis, None, each, units)[1] for each in analysis.stable if each != fate.equilibrium
        ]
        if not others or fate.equilibrium not in analysis.stable:
            other = f"If no state were empty at the start, then in the end {others[0]}." if len(others) == 1 else ""
            return tag, f"from this start {clause}", f"{other} {caution}"
        count = {1: "two", 2: "three"}.get(len(others), str(len(others) + 1))
        return (
            tag,
            f"there are {count} outcomes, and from this start {clause}".replace(" persists, and", ""),
            f"From another start, {others[0]}. {caution}",
        )
    if long is None or fate.ending == "undecided":
        return "undecided", "where this start ends up could not be settled within the limit of work", ""
    if fate.ending == "breaks down":
        when = units.duration(long.t[-1], 4)
        return "breaks down", f"the model breaks down after {when}, beyond the chart: a state would turn negative", ""
    if fate.ending in ("grows", "shrinks"):
        if not model.infected:
            return fate.ending, "the states grow without end" if fate.ending == "grows" else "everything dies out", ""
        course = "grows without end" if fate.ending == "grows" else "shrinks away"
        return fate.ending, f"the population {course}{_trend(long, fate.ending)}", ""
    if fate.ending == "rests":
        level = _level(model, long.states[-1].tolist(), units)
        return (
            "endemic" if model.infected else "steady",
            f"from this start {words.disease or 'the model'} settles at {level}",
            "",
        )
    infections, people = long.total(long.new_infections) + long.infected[0], long.states[0, model.people].sum()
    if not model.is_one_population or infections > people * (1 + 1e-6):
        return "outbreak", f"the outbreak ends, after {readable(infections * units.people)} infections", _lingers(run)
    share = f"{readable(100 * infections / people, 2 if infections < 0.99 * people else 4)}%"
    return "outbreak", f"the outbreak ends, having infected {share} of {words.population}", _lingers(run)


def _is_plain(analysis: Analysis) -> bool:
    """Whether the equilibria leave one outcome for this start."""
    if analysis.scenario.model.closed_form or analysis.outcome in ("marginal", "waves"):
        return True
    reachable = [each for each, _ in attractors(analysis)]
    return analysis.outcome != "depends on the start" and len(reachable) == 1 and reachable == analysis.stable


def describe(analysis: Analysis, run: Trajectory | None, units: Units) -> Wording:
    """One sentence for a first-year student, and a second line for those who want more."""
    scenario, model = analysis.scenario, analysis.scenario.model
    words, r0 = Words.of(model), "" if analysis.r0 is None else f"R₀ = {beside(analysis.r0, 1)}"
    on_delay = delay_note(analysis, units) if model.equations.pure_delay and analysis.endemic else ""

    def wording(tag: str, sentence: str, subject: Equilibrium | None, caution: str = "") -> Wording:
        local = (
            subject
            and f"The {subject.kind} state is {subject.verdict}: a small disturbance {approach(subject, units)}."
        )
        details = (local or "", on_delay, analysis.r0_note if model.infected else "", caution.strip())
        return Wording(tag, sentence[0].upper() + sentence[1:], " ".join(filter(None, details)), subject)

    subject = next(iter(analysis.stable[::-1]), None) or analysis.endemic or next(iter(analysis.equilibria[::-1]), None)
    if run is not None and run.stopped_at is not None and not run.explodes:
        need = "number of people" if words.population == "people" else "amount"
        sentence = f"the model breaks down after {units.duration(run.stopped_at, 4)}: it would need a negative {need}."
        return Wording(
            "breaks down",
            f"{r0}, but {sentence}" if r0 else sentence.capitalize(),
            f"{run.message} {on_delay}".strip(),
            subject,
        )
    if model.infected and not scenario.is_seeded:
        nobody = f"can pass {words.disease} on" if any(scenario.start[i] for i in model.infected) else "is infected"
        free, one_case = analysis.disease_free, ""
        if analysis.r0 is not None:
            side = 0 if free and free.verdict == "marginal" else np.sign(analysis.r0 - 1)
            course = {1: "one case would start an epidemic", -1: "a few cases would die out too"}
            one_case = f"; with {r0}, {course.get(side, 'one case would just replace itself')}"
        return wording("no spread", f"Nobody {nobody} at the start, so nothing spreads{one_case}.", free)
    if not has_settled(model, scenario.values):
        now = f"; the chart ends at {_level(model, run.states[-1].tolist(), units)}" if run is not None else ""
        return Wording("changing", f"The rates keep changing, so there is no equilibrium to settle at{now}.", "")
    if _is_plain(analysis) and not (run is not None and run.explodes):
        tag, clause, caution = _by_stability(analysis, run, units)
    else:
        try:
            fate = follow(analysis)
        except TimeLimitError:
            fate = Fate("undecided")
        subject = fate.equilibrium
        tag, clause, caution = _by_fate(analysis, fate, run, units)
    if r0 and (analysis.r0 or 0) < 1 and tag in ("endemic", "waves"):
        return wording(tag, f"Although {r0} is below 1, {clause}.", subject, caution)
    return wording(tag, f"{r0}: {clause}." if r0 else f"{clause}.", subject, caution)
