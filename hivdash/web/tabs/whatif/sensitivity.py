"""Sensitivity on the What if tab: the controls, and the jobs for the elasticities and the Latin-hypercube samples."""

import base64

import numpy as np

from hivdash.analysis.whatif.uncertainty import BAND_TIMES, OUTPUTS, Experiment
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, box, el, select, state_choices
from hivdash.web.state.view import View
from hivdash.web.tabs.whatif import ranges, tornado, uncertainty_report

# One sample's result in the job's carry. The outputs keep all their digits for ranking; the curve, which is most of
# the carry, needs fewer.
_RECORD = np.dtype([("outputs", "<f8", len(OUTPUTS)), ("curve", "<f4", BAND_TIMES)])


def job(request: jobs.Request) -> jobs.JobStep:
    """Run the next batches of samples, and return the report after the last.

    The carry holds a record for each sample that ran, and the reason for each that failed.
    """
    view = request.view
    options = view.options
    experiment = Experiment(
        view.scenario, options.spread / 100, options.samples, options.seed, options.band, view.link.ranges
    )
    carry = request.carry or {"packed": "", "failures": []}
    records = base64.b64decode(carry["packed"])
    failures = {int(sample): str(reason) for sample, reason in carry["failures"]}
    done = len(records) // _RECORD.itemsize + len(failures)
    for batch in jobs.within_one_step(experiment.results(done)):
        for sample, result in enumerate(batch, done):
            if isinstance(result, str):
                failures[sample] = result
            else:
                records += np.array((result[: len(OUTPUTS)], result[len(OUTPUTS) :]), _RECORD).tobytes()
        done += len(batch)
    if done < options.samples:
        carry = {"packed": base64.b64encode(records).decode(), "failures": list(failures.items())}
        return jobs.JobStep(None, carry, done / options.samples)
    results = np.frombuffer(records, _RECORD)
    uncertainty = experiment.gather(np.hstack([results["outputs"], results["curve"]]), failures)
    return jobs.JobStep(uncertainty_report.report(view, uncertainty))


def elasticities_job(request: jobs.Request) -> jobs.JobStep:
    """Draw the elasticities of a large model, which take too long to follow a slider."""
    return jobs.JobStep(tornado.elasticity_chart(request.view))


def content(view: View) -> list[Node]:
    """Return the elasticities, and then the controls and the placeholder of the uncertainty analysis."""
    if view.model.dynamics.is_large:
        elasticities = jobs.placeholder("elasticities", "Taking the elasticities", view.scenario, wide=True, tall=True)
    else:
        elasticities = tornado.elasticity_chart(view)
    controls = el(
        "div.row.wide",
        box(view, "spread", "Spread, ±%"),
        box(view, "samples", "Samples"),
        box(view, "seed", "Seed"),
        select(view, "prcc", "PRCC of", uncertainty_report.output_labels(view)),
        select(view, "band", "Band of", state_choices(view)),
        key="controls",
    )
    options = [view.options.value(name) for name in ("spread", "samples", "seed", "prcc", "band")]
    depends_on = (view.scenario, view.units, view.link.ranges, options)
    samples = jobs.placeholder("uncertainty", "Running the samples", depends_on, wide=True, tall=True)
    return [elasticities, controls, ranges.form(view), samples]
