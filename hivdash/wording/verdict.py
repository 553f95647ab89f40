"""The verdict above the charts: one sentence for a first-year student, and a second line for those who want more."""

from dataclasses import dataclass

import numpy as np

from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.equilibria.steady_states import FINAL_RATES, KEEP_CHANGING
from hivdash.analysis.runs.trajectory import Trajectory, highest
from hivdash.numbers import beside, percent, readable
from hivdash.wording.long_run import LongRun, level_text, quoted_state, r0_text, sentence_of
from hivdash.wording.stability import delay_note, stability_note
from hivdash.wording.strains import other_r0_note
from hivdash.wording.units import Units, Words

CHECKING = "checking"
_FAR, _SLOW = 1.25, 0.2  # a ratio of prevalences, and a halving time as a share of the horizon


@dataclass(frozen=True)
class Wording:
    tag: str
    sentence: str
    detail: str
    equilibrium: Equilibrium | None = None  # the one that the run goes to, or round
    needs_chance: bool = False  # the run passes through less than one infected person
    is_provisional: bool = False  # a more patient look will say more
    cautions: str = ""  # the part of the detail that must be said even where there is little room


def _caution(found: LongRun, run: Trajectory) -> str:
    """What the chart, with its horizon, does not show."""
    if found.outcome == "breaks down":
        return "That is beyond the chart." * (run.stopped_at is None)
    if found.outcome == "waves":
        return "Lengthen the horizon to see the waves." * bool(run.t[-1] < 2 * found.cycles[0].period)
    late = False
    if found.outcome in ("dies out", "outbreak"):
        late = run.infected[-1] > 0.05 * run.infected.max()
    elif found.outcome == "endemic" and (end := found.equilibrium):
        curve, level = run.prevalence, end.prevalence
        if curve is None or level is None:
            quoted = run.scenario.model.state_names[quoted_state(run.scenario.model)]
            curve, level = run[quoted], end.state.get(quoted, 0.0)
        late = np.abs(curve[run.t >= 0.9 * run.t[-1]] - level).max() > 0.05 * level
    where = (
        f": it shows {percent(run.prevalence[-1])}"
        if late and found.outcome == "endemic" and run.prevalence is not None
        else ""
    )
    return f"The chart ends before it gets there{where}." if late else ""


def _on_the_way(analysis: Analysis, end: Equilibrium | None, run: Trajectory, units: Units) -> str:
    """What the chart shows, where the only outcome is far off and rests on rates that go on as they end."""
    if not (model := analysis.scenario.model).equations.is_timed:
        return ""
    curve = run.prevalence
    is_plain = end and list(analysis.stable) == [end] and (analysis.r0 or 0) > 1 and not model.equations.strains
    if not (end and end.prevalence and is_plain) or curve is None or analysis.scenario.changes or run.stopped_at:
        return ""
    is_far = not 1 / _FAR < curve[-1] / end.prevalence < _FAR
    if not (is_far and curve[-1] > 0 and (end.halving_time or 0) > _SLOW * run.t[-1]):
        return ""
    words, (time, most) = Words.of(model), highest(run.t, curve)
    at_the_end = f"{percent(curve[-1])} {units.moment(run.t[-1])}"
    course = f"is at {percent(curve[-1])} of {words.population} {units.moment(run.t[-1])}"
    if time > 0 and most > _FAR * curve[-1]:
        course = f"peaks at {percent(most)} of {words.population} {units.moment(time)}, and is at {at_the_end}"
    return f"{r0_text(analysis)}: {words.disease} {course}."


def _provisional(analysis: Analysis, subject: Equilibrium | None, units: Units) -> str:
    """Only what the equilibria show, which holds whatever this start does."""
    model = analysis.scenario.model
    disease = Words.of(model).disease or "the model"
    if len(analysis.stable) > 1:
        known = "more than one outcome is possible; "
    elif subject is None or subject.verdict == "marginal":
        known = ""
    elif subject.verdict == "unstable":
        known = "no equilibrium is stable; "
    elif subject.kind in ("disease-free", "empty"):
        known = "a few cases would die out; "
    else:
        known = f"{disease} can settle at {level_text(analysis.scenario, full_state(model, subject), units)}; "
    return sentence_of(analysis, f"{known}following this start")[:-1] + "…"


def _below_one_person(found: LongRun | None, run: Trajectory, units: Units, people: float) -> str:
    """Unless the infection goes anyway, and does not come back first."""
    cases, model = run.infected * people, run.scenario.model
    if not len(few := np.flatnonzero((cases > 0) & (cases < 1 - 1e-9))):
        return ""
    if found and found.outcome in ("dies out", "outbreak", "no spread") and (cases[few[0] :] < 1).all():
        return ""
    when = f"fall below one person {units.moment(run.t[few[0]], 2)}" if few[0] else "start below one person"
    among = f", at a capacity of {readable(people)}" * (people != 1)
    return f"Cases {when}{among}. With whole people, {Words.of(model).disease} could be gone."


def _period_note(analysis: Analysis, units: Units) -> str:
    if not analysis.period:
        return ""
    note = f"The model repeats {units.every(analysis.period)}"
    if analysis.r0 is None or analysis.r0_averaged is None:
        return f"{note}."
    averaged = beside(analysis.r0_averaged, 1)
    if (analysis.r0 > 1) != (analysis.r0_averaged > 1):
        return f"{note}. Its averaged rates would mislead: their R₀ is {averaged}, on the other side of 1."
    return f"{note}; the R₀ of its averaged rates is {averaged}."


def describe(
    analysis: Analysis, found: LongRun | None, run: Trajectory | None, units: Units, people: float | None = None
) -> Wording:
    """Until the long run is `found`, the sentence claims only what is known. A state's unit is so many `people`."""
    model = analysis.scenario.model
    likeliest = next(iter(analysis.stable[::-1]), analysis.endemic) or next(iter(analysis.equilibria[::-1]), None)
    subject = found.equilibrium if found and found.outcome not in ("undecided", "marginal") else likeliest
    # Of waves and breakdowns, their own sizes and causes say more than small disturbances do.
    local = (
        stability_note(subject, units) if subject and not (found and found.outcome in ("waves", "breaks down")) else ""
    )
    too_few = _below_one_person(found, run, units, people) if run and people and model.infected else ""
    so_far = _on_the_way(analysis, subject, run, units) if run and (not found or found.outcome == "endemic") else ""
    level = level_text(analysis.scenario, full_state(model, subject), units) if so_far and subject else ""
    said_already = [KEEP_CHANGING] * bool(found) + [FINAL_RATES] * bool(so_far)
    details = [
        too_few,
        f"Much later, at the final rates, it {'settles' if found else 'can settle'} at {level}." if so_far else "",
        other_r0_note(analysis),
        _period_note(analysis, units),
        "" if so_far else local,
        found.remark if found else "",
        _caution(found, run) if found and run and not so_far else "",
        delay_note(analysis, units) if model.equations.pure_delay and analysis.endemic else "",
        analysis.r0_note if model.infected and analysis.r0_note not in said_already else "",
    ]
    tag, sentence = (found.outcome, found.sentence) if found else (CHECKING, _provisional(analysis, subject, units))
    routine = ("", local, FINAL_RATES)
    cautions = " ".join(each for each in details if each not in routine)
    return Wording(
        tag, so_far or sentence, " ".join(filter(None, details)), subject, bool(too_few), not found, cautions
    )


def without_analysis(cause: Exception) -> Wording:
    """The run stands, though nothing is known of what follows it."""
    sentence = "The run is shown, but there is no verdict, because the equilibria could not be analysed."
    return Wording("undecided", sentence, f"The cause: {cause}.")
