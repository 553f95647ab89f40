"""What becomes of a start in the long run, in plain words."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.long_run.attractor import Fate
from hivdash.analysis.long_run.evidence import event_interval
from hivdash.analysis.long_run.outcome import Description, LongRun, Outcome, conclude
from hivdash.analysis.runs.trajectory import Trajectory, population_of
from hivdash.models.groups import stem_of
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.numbers import percent, readable
from hivdash.wording.headline import outbreak_despite_r0, outbreak_sentence, r0_text
from hivdash.wording.strains import subject_of
from hivdash.wording.units import Units, Words

# Under these outcomes, an R0 below 1 suggests that the infection never spreads.
FADING_OUTCOMES = ("dies out", "grows", "shrinks")
_NEGLIGIBLE = 1e-15  # of the largest state


class _Said(NamedTuple):
    clause: str  # follows "R₀ = 2: "
    remark: str = ""


def _of_final_values(analysis: Analysis, sentence: str) -> str:
    if not analysis.scenario.changes:
        return sentence
    return "At the final values, " + (sentence if sentence.startswith("R₀") else sentence[0].lower() + sentence[1:])


def quoted_state(model: Model) -> int:
    """The state whose level stands in for a prevalence that cannot be told: the hosts' first infectious one."""
    infectious = [i for i in model.cases if model.state_names[i] in model.roles.reading.infectious]
    return (infectious or model.cases[-1:])[0]


def level_text(scenario: Scenario, state: list[float], units: Units) -> str:
    """The prevalence, or where that cannot be told a state's own level."""
    model = scenario.model
    if model.roles.has_prevalence:
        population = population_of(scenario, np.array([state]))[0] or np.inf
        return f"{percent(sum(state[i] for i in model.cases) / population)} of {Words.of(model).population}"
    if not model.infected:  # what a run leaves of a state that has emptied is no level
        state = [level if level > _NEGLIGIBLE * max(state) else 0 for level in state]
    if model.dynamics.groups:
        totals = defaultdict[str, float](float)
        for i in model.cases or model.equations.non_accumulators:
            totals[stem_of(model.states[i].name)] += state[i]
        present = [stem for stem in totals if totals[stem]] or list(totals)
        return ", ".join(f"{stem} = {readable(totals[stem] * units.people)}" for stem in present[:3])
    first = [quoted_state(model)] if model.infected else []
    shown = [i for i in (*first, *model.cases, *model.equations.non_accumulators) if state[i]][
        : 1 if model.infected else 3
    ] or model.equations.non_accumulators[:3]
    return ", ".join(f"{model.states[i].symbol} = {readable(state[i] * units.people)}" for i in shown)


def _at_equilibrium(analysis: Analysis, end: Equilibrium, units: Units, verb: str = "persists, and settles") -> _Said:
    model = analysis.scenario.model
    disease, level = Words.of(model).disease, level_text(analysis.scenario, full_state(model, end), units)
    if end.kind in ("empty", "disease-free"):
        return _Said(f"{'the whole population' if end.kind == 'empty' else disease} dies out")
    how = " through fading waves" if end.oscillates else ""
    if end.kind == "steady":
        return _Said(f"the model settles{how} at {level}")
    if strains := subject_of(analysis, end):
        return _Said(f"{strains}, and {disease} settles{how} at {level}")
    return _Said(f"{disease} {verb}{how} at {level}")


def _resting(analysis: Analysis, end: Equilibrium, units: Units) -> _Said:
    clause = _at_equilibrium(analysis, end, units).clause
    others = [_at_equilibrium(analysis, each, units).clause for each in analysis.stable if each != end]
    if end not in analysis.stable:
        other = f"If no state were empty at the start, then in the end {others[0]}." if len(others) == 1 else ""
        return _Said(f"from this start {clause}", other)
    if others:
        count = {1: "two", 2: "three"}.get(len(others), str(len(others) + 1))
        clause = (
            f"there are {count} outcomes, and from this start {_at_equilibrium(analysis, end, units, 'settles').clause}"
        )
        return _Said(clause, f"From another start, {others[0]}.")
    if any(each.kind == "endemic" for each in analysis.equilibria) and end.kind == "disease-free":
        return _Said(f"from this start {clause}")
    if end.kind == "disease-free" and analysis.r0 is not None:
        return _Said(f"each case leads to fewer than one more, so {clause}")
    return _Said(clause)


def _cycling(analysis: Analysis, fate: Fate, units: Units) -> _Said:
    model, cycle = analysis.scenario.model, fate.cycles[0]
    disease, focus = Words.of(model).disease, model.dynamics.total(model.infection.focus_name)
    low, high = (readable(each[focus.name] * units.people) for each in (cycle.low, cycle.high))
    every, remark = units.every(cycle.period), f"{focus.symbol} swings between {low} and {high}."
    if analysis.stable:
        level = level_text(analysis.scenario, full_state(model, analysis.stable[-1]), units)
        could = "die out" if analysis.stable[-1].kind == "disease-free" else f"hold steady at {level}"
        return _Said(f"{disease or 'the model'} could {could}, but from this start waves come {every}", remark)
    subject = f"{disease} persists and" if disease else "the model"
    return _Said(f"{subject} never settles: it comes in waves, {every}", remark)


def _trend(run: Trajectory, ending: str) -> str:
    """What becomes of the infection in a population that grows or shrinks without end."""
    model, half = run.scenario.model, int(np.searchsorted(run.t, run.t[-1] / 2))
    if not run.scenario.is_seeded or run.explodes or (prevalence := run.prevalence) is None:
        return ""
    words, (before, now) = Words.of(model), prevalence[[half, -1]]
    if now > 0.9 * before > 0:
        return f", and {words.disease} stays at {percent(now)} of it"
    if run.infected[-1] < run.infected[half] or ending == "shrinks":
        return f", and {words.disease} dies out"
    return f", faster than the cases do, so the share {words.cases} falls towards 0"


def _without_equilibrium(run: Trajectory, ending: str, units: Units) -> _Said:
    model = run.scenario.model
    words = Words.of(model)
    if ending in ("grows", "shrinks"):
        subject = "the population" if model.infected else "the total"
        course = "grows without end" if ending == "grows" else "shrinks away"
        return _Said(f"{subject} {course}{_trend(run, ending)}")
    if ending == "rests":
        level = level_text(run.scenario, run.states[-1].tolist(), units)
        clause = f"from this start {words.disease or 'the model'} settles at {level}"
        return _Said(clause)
    infections, people = run.total(run.new_infections) + run.infected[0], run.scenario.population_at_start
    # Whether a class holds the living or the dead does not matter to the first size, if that class starts empty.
    undecided = model.dynamics.positions(model.roles.reading.undecided)
    knows_first_size = model.roles.has_prevalence or (bool(undecided) and not run.states[0, undecided].any())
    if not knows_first_size or infections > people * (1 + 1e-6):
        return _Said(f"the outbreak ends, after {readable(infections * units.people)} infections")
    share = readable(100 * infections / people, 2 if infections < 0.99 * people else 4)
    return _Said(f"the outbreak ends, having infected {share}% of {words.population}")


def _undecided(analysis: Analysis, fate: Fate, outcome: Outcome, units: Units) -> _Said:
    model = analysis.scenario.model
    disease = Words.of(model).disease
    if outcome == "changing":
        return _Said("the rates keep changing, so there is no equilibrium to settle at")
    if outcome == "marginal":
        edge = next(each for each in analysis.equilibria[::-1] if each.verdict == "marginal")
        if edge.kind == "disease-free" and analysis.r0:
            return _Said(f"each case just replaces itself, so {disease} is on the very edge of dying out")
        between = "settling and waves" if edge.oscillates else "two outcomes"
        level = level_text(analysis.scenario, full_state(model, edge), units)
        return _Said(f"the state at {level} is on the edge between {between}")
    span = fate.run.t[-1] if fate.run else fate.followed
    followed = f"It was followed for {units.duration(span)}." if span else ""
    if fate.ending == "irregular":
        return _Said("the waves go on irregularly, and were not seen to repeat or settle", followed)
    return _Said("where this start ends up could not be decided within the limit of work", followed)


def _unseeded(analysis: Analysis) -> str:
    scenario, model = analysis.scenario, analysis.scenario.model
    nobody = (
        f"can pass {Words.of(model).disease} on" if any(scenario.start[i] for i in model.infected) else "is infected"
    )
    opening, free = f"{Words.of(model).nobody} {nobody} at the start, so nothing spreads", analysis.disease_free
    if analysis.r0 is None:
        return f"{opening}."
    course = "one case would start an epidemic" if analysis.r0 > 1 else "a few cases would die out too"
    course = (
        "one case would just replace itself" if analysis.r0 == 1 or (free and free.verdict == "marginal") else course
    )
    return f"{opening}; with {r0_text(analysis)}, {course}."


def sentence_of(analysis: Analysis, clause: str, persists: bool = False) -> str:
    if not (r0 := r0_text(analysis)):
        return _of_final_values(analysis, f"{clause[0].upper()}{clause[1:]}.")
    is_odd = persists and (analysis.r0 or 0) < 1
    return _of_final_values(analysis, f"Although {r0} is below 1, {clause}." if is_odd else f"{r0}: {clause}.")


def _breakdown_sentence(analysis: Analysis, run: Trajectory, units: Units) -> str:
    end = run.t[-1]
    when = f"after more than {units.duration(end, 4)}" if run.stopped_at is None else units.moment(end, 4)
    need = "number of people" if Words.of(analysis.scenario.model).population == "people" else "amount"
    clause = f"the model breaks down {when}: it would need a negative {need}"
    return sentence_of(analysis, clause) if analysis.r0 is None else f"{r0_text(analysis)}, but {clause}."


def _ending(analysis: Analysis, fate: Fate, outcome: Outcome, units: Units) -> _Said:
    if fate.cycles:
        return _cycling(analysis, fate, units)
    if fate.ending == "dies out":
        disease = Words.of(analysis.scenario.model).disease
        return _Said(f"over a whole period each case leads to fewer than one more, so {disease} dies out")
    if fate.run and fate.ending == "recurs":
        return _Said(f"the events never end, but recur {units.every(event_interval(fate.run) or 0)}")
    if fate.equilibrium:
        return _resting(analysis, fate.equilibrium, units)
    if fate.run and fate.ending not in ("undecided", "irregular"):
        return _without_equilibrium(fate.run, fate.ending, units)
    return _undecided(analysis, fate, outcome, units)


def describe_outcome(analysis: Analysis, fate: Fate, outcome: Outcome, units: Units) -> Description:
    """Return the sentence that says where a start ends up, with any remark that follows it."""
    run = fate.run
    if outcome == "breaks down" and run:
        return Description(_breakdown_sentence(analysis, run, units), run.message)
    if outcome == "no spread":
        return Description(_unseeded(analysis))
    clause, remark = _ending(analysis, fate, outcome, units)
    may_mislead = outcome in FADING_OUTCOMES and not analysis.scenario.changes
    if may_mislead and run and (outbreak := outbreak_despite_r0(analysis, run, units)):
        return Description(outbreak_sentence(analysis, outbreak), remark)
    return Description(sentence_of(analysis, clause, outcome in ("endemic", "waves")), remark)


def told(analysis: Analysis, fate: Fate, units: Units) -> LongRun:
    """Return the result for a start that has been followed to this end, with its sentence in these units."""
    return conclude(analysis, fate, partial(describe_outcome, units=units))
