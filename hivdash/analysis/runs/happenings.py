"""Say in words what happened in a run: which events fired, and why it stopped early."""

from hivdash.analysis.stepping.samples import Samples
from hivdash.models.formulas.expression import evaluate, subexpressions
from hivdash.models.scenario import Scenario
from hivdash.solvers.segments import BESIDE

EXPLODES = "grows without bound."
_HUGE_GROWTH = 1e6  # a state that stops a run at this many times the largest start has not turned negative


def events_of(scenario: Scenario, samples: Samples) -> tuple[tuple[float, str], ...]:
    """Return the time and the occasion of each event, including those that were solved as rates in time."""
    model = scenario.model
    if not model.dynamics.events:
        return ()
    events = [(time, model.equations.events[position].occasion) for time, position in samples.events]
    as_rates = model.time_dependence.events_as_rates
    named_values = dict(zip(model.parameter_names, scenario.values, strict=True))
    times = evaluate([formula for formula, _ in as_rates], named_values)
    for time, (_, occasion) in zip(times, as_rates, strict=True):
        if 0 <= time <= samples.t[-1]:
            events.append((time, occasion))
    return tuple(sorted(dict.fromkeys(events), key=lambda event: event[0]))


def _why_negative(scenario: Scenario, samples: Samples, name: str) -> str:
    model = scenario.model
    for time, position in samples.events:
        event = model.equations.events[position]
        is_at_the_stop = time >= samples.t[-1] * (1 - 3 * BESIDE)
        if is_at_the_stop and name in event.targets:
            return f"the event “{event.occasion}” takes more than there is"
    outflows = [model.equations.inline(flow.rate) for flow in model.dynamics.flows if flow.source == name]
    if scenario.delay and any(part.op == "past" for part in subexpressions(outflows)):
        return "the model removes people at the rate of one delay ago, even when they are no longer there"
    return "the model goes on taking from it when it is empty"


def why_stopped(scenario: Scenario, samples: Samples) -> str:
    """Return the sentence that says why a run stopped early, or "" if it reached its horizon."""
    if samples.stopped_by is None:
        return ""
    name = scenario.model.state_names[samples.stopped_by]
    curve = samples.states[:, samples.stopped_by]
    opening = f"The run stops at t = {samples.t[-1]:.4g}, where {name}"
    if curve[-1] > _HUGE_GROWTH * max(scenario.start) and curve[-1] == curve.max():
        return f"{opening} {EXPLODES}"
    return f"{opening} turns negative: {_why_negative(scenario, samples, name)}."
