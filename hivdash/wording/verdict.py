"""The verdict above the charts: one sentence for a first-year student, and a second line for those who want more."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.equilibria.steady_states import FINAL_RATES, KEEP_CHANGING
from hivdash.analysis.long_run.outcome import LongRun
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.numbers import beside, percent, readable
from hivdash.wording.headline import far_from_endemic_state, outbreak_despite_r0, outbreak_sentence
from hivdash.wording.long_run import FADING_OUTCOMES, level_text, quoted_state, sentence_of
from hivdash.wording.stability import delay_note, stability_note
from hivdash.wording.strains import other_r0_note
from hivdash.wording.units import Units, Words

CHECKING = "checking"
_GUESS = "Which states are infected is a guess from the equations."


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


class _Lead(NamedTuple):
    """A headline about the chart, which takes the place of the one about the long run."""

    sentence: str
    later: str  # what follows beyond the chart
    tag: str | None = None  # if the long run's would mislead


def _lead_with_chart(
    analysis: Analysis, long_run: LongRun | None, end: Equilibrium | None, run: Trajectory, units: Units
) -> _Lead | None:
    """Return a headline about the chart if the long run's would contradict it.

    A timed change within the chart is left out, since its effect is the headline then.
    """
    scenario, model = analysis.scenario, analysis.scenario.model
    if any(change.time < scenario.t_end for change in scenario.changes):
        return None
    outcome = long_run.outcome if long_run else None
    if outcome in (None, "endemic") and end and (sentence := far_from_endemic_state(analysis, end, run, units)):
        level = level_text(scenario, full_state(model, end), units)
        verb = "settles" if outcome else "can settle"
        return _Lead(sentence, f"Much later, at the final rates, it {verb} at {level}.")
    if outcome in (None, *FADING_OUTCOMES) and (outbreak := outbreak_despite_r0(analysis, run, units)):
        later = f"On the way, each case leads to as many as {readable(outbreak.largest_r, 2)} more."
        if outcome == "dies out":
            later += f" In the end {Words.of(model).disease} is gone."
        tag = "outbreak" if outcome and not outbreak.is_over else None
        return _Lead(outbreak_sentence(analysis, outbreak), later, tag)
    return None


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
    lead = _lead_with_chart(analysis, found, subject, run, units) if run else None
    is_note_redundant = (found and analysis.r0_note == KEEP_CHANGING) or (lead and analysis.r0_note == FINAL_RATES)
    details = [
        too_few,
        lead.later if lead else "",
        _GUESS if model.roles.reading.is_guess else "",
        other_r0_note(analysis),
        _period_note(analysis, units),
        "" if lead else local,
        found.remark if found else "",
        _caution(found, run) if found and run and not lead else "",
        delay_note(analysis, units) if model.time_dependence.pure_delay and analysis.endemic else "",
        analysis.r0_note if model.infected and not is_note_redundant else "",
    ]
    tag, sentence = (found.outcome, found.sentence) if found else (CHECKING, _provisional(analysis, subject, units))
    if lead:
        tag, sentence = lead.tag or tag, lead.sentence
    routine = ("", local, FINAL_RATES)
    cautions = " ".join(each for each in details if each not in routine)
    return Wording(tag, sentence, " ".join(filter(None, details)), subject, bool(too_few), not found, cautions)


def without_analysis(cause: Exception) -> Wording:
    """The run stands, though nothing is known of what follows it."""
    sentence = "The run is shown, but there is no verdict, because the equilibria could not be analysed."
    return Wording("undecided", sentence, f"The cause: {cause}.")
