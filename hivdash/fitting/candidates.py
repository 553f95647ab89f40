"""Run many candidate sets of values at once, and read off what each predicts for some series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.ensemble import Runs, run_ensemble
from hivdash.fitting.measures import Scales, cases_at_start, measured
from hivdash.fitting.sampling import Sampling
from hivdash.models.model import Model


class Candidates(NamedTuple):
    """The sets of values that are to be run together. They lie along the last axis of each array.

    Attributes:
        values: The parameters of the model with its timed changes unrolled, as [parameter, set].
        start: The states at time 0, as [state, set].
        scales: The years and the people in the model's units.
        lead: How long before the data the model starts, in the unit of the sampling's times.
        reported: For each series, the share of the cases that it reports.
    """

    values: np.ndarray
    start: np.ndarray
    scales: Scales
    lead: np.ndarray
    reported: list[np.ndarray]


class Target(NamedTuple):
    """What is to be read off the runs: each series' measure, its times, and the years in one unit of those times."""

    measures: Sequence[str]
    sampling: Sampling
    years: float


def sampled_curves(
    model: Model, candidates: Candidates, target: Target, tolerance: float, insist: bool = True
) -> tuple[list[np.ndarray], Runs]:
    """Return the values for each series, as [set, time], and the runs that they come from.

    `model` has its timed changes unrolled. Without `insist`, sets that are too stiff to be solved with the rest may be
    given up; see `run_ensemble`.
    """
    sampling = target.sampling
    scales = candidates.scales
    times, sample_rows = sampling.times(candidates.lead)
    model_times = times * target.years / scales.years
    runs = run_ensemble(model, candidates.values, candidates.start, model_times, tolerance, insist)
    curves = []
    with np.errstate(all="ignore"):
        for measure, request, reported in zip(target.measures, sampling.requests, candidates.reported, strict=True):
            samples = np.take_along_axis(measured(measure, model, runs, scales), sample_rows, 0)
            curve = sampling.values(request, samples, candidates.lead)
            if request.is_total:
                curve *= target.years  # A yearly rate was summed over the sampling's own unit of time.
            if request.is_running:
                curve += cases_at_start(model, runs, scales)
            curves.append((reported * curve).T)
    return curves, runs
