"""The sentences under the chart of stochastic runs: how often the infection dies out, when, and why.

Throughout, `extinct` is the share of the runs that hold no infection, at each of the ensemble's times.
"""

import numpy as np

from hivdash.analysis.chance.branching import major_outbreak
from hivdash.analysis.chance.extinction import deterministic_cases, first_outbreak_peak
from hivdash.analysis.chance.stochastic import Ensemble, share_interval
from hivdash.numbers import percent, readable
from hivdash.web.state.view import View

_FEW_CASES = 50  # Branching theory describes the first cases, so it is quoted only for a start with at most this many.
_LEAST_SAMPLES_TO_PEAK = 3  # With fewer, the samples cannot tell an early end from one that follows the outbreak.


def comes_back(extinct: np.ndarray) -> bool:
    """Return whether infection arrives in runs that had none, as it can from outside."""
    return bool((np.diff(extinct) < 0).any())


def _how_often(view: View, runs: int, extinct: np.ndarray) -> str:
    """Return sentences on how many of the runs have died out by the end, and how sure that figure is."""
    share = float(extinct[-1])
    count = round(share * runs)
    low, high = (readable(100 * float(end), 2) for end in share_interval(np.array(share), runs))
    subject = "The infection" if view.model.infected else "The population"
    some_runs = f"{count} of {runs} runs, or {percent(share)} (95% interval: {low} to {high}%)"
    every_run = "the one run" if runs == 1 else f"all {runs} runs"
    if comes_back(extinct):
        return f"{subject} can arrive in a run that has none. At the end it is absent from {some_runs}."
    if count == 0:
        bound = f"With 95% confidence, its chance of dying out by then is under {high}%."
        return f"{subject} lasts to the end in {every_run}. {bound}"
    if count == runs:
        return f"{subject} dies out in {every_run}. With 95% confidence, the chance of that is over {low}%."
    return f"{subject} dies out in {some_runs}."


def _early_or_late(ensemble: Ensemble, extinct: np.ndarray) -> str:
    """Return a sentence on how many runs die out before the outbreak and how many after it, if that can be told."""
    peak_time = first_outbreak_peak(ensemble.jump_model)
    if peak_time is None:
        return ""
    at_peak = int(ensemble.t.searchsorted(peak_time))
    if at_peak < _LEAST_SAMPLES_TO_PEAK:
        return ""
    early = round(extinct[at_peak] * ensemble.runs)
    late = round(extinct[-1] * ensemble.runs) - early
    if not early:
        return "It does so only after the outbreak has peaked."
    if not late:
        return "It does so early, before the curve without chance has peaked."
    return f"In {early} it does so early, before the curve without chance has peaked, and in {late} after the outbreak."


def _persists_without_chance(view: View, ensemble: Ensemble) -> bool:
    """Return whether the equations still have cases at the end, or have an endemic state to return to."""
    if deterministic_cases(ensemble.jump_model)[-1] >= 1:
        return True
    if view.model.dynamics.is_large:  # its equilibria take too long to find
        return False
    return view.has_analysis and bool(view.analysis.endemic)


def _branching_theory(ensemble: Ensemble, cases: float) -> str:
    """Return a sentence on the probability that the first cases start a major outbreak, if the theory applies."""
    probability = major_outbreak(ensemble.jump_model)
    if probability is None or not 0 < cases <= _FEW_CASES:
        return ""
    first_cases = "one case starts" if cases == 1 else f"{cases:.0f} cases start"
    chance = "over 99.9%" if probability > 0.999 else percent(probability)
    return f"By branching theory, the chance that {first_cases} a major outbreak is {chance}."


def caption(view: View, ensemble: Ensemble, extinct: np.ndarray) -> str:
    """Return the caption of the chart, which explains where the runs seem to contradict the verdict or the theory."""
    sentences = [_how_often(view, ensemble.runs, extinct)]
    theory = _branching_theory(ensemble, ensemble.jump_model.start[view.model.cases].sum())
    if view.model.infected and extinct[-1] > 0 and not comes_back(extinct):
        timing = _early_or_late(ensemble, extinct)
        if timing:
            sentences.append(timing)
        elif theory:
            sentences.append("That includes any that end after an outbreak.")
        if _persists_without_chance(view, ensemble):
            sentences.append("The equations can go on from a fraction of a case, but a run cannot.")
    if theory:
        sentences.append(theory)
    return " ".join(sentences)
