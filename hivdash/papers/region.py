"""The invariant region: solutions that start inside these bounds are meant to stay inside."""

from dataclasses import dataclass

from hivdash.analysis.equilibria.sources import source_at
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.papers.paper import Exhibit


@dataclass(frozen=True)
class Bound:
    quantity: str
    limit: float
    start: float
    largest: float

    @property
    def starts_inside(self) -> bool:
        return self.start <= self.limit * (1 + 1e-12)

    @property
    def stays_inside(self) -> bool:
        return self.largest <= self.limit * (1 + 1e-6)


def region_bounds(run: Trajectory) -> list[Bound]:
    """N is at most its disease-free size, and programs at most what that many cases would sustain."""
    model, values = run.scenario.model, run.scenario.values
    free = source_at(run.scenario, [values]).steady_states()[0].states[0]
    capacity = sum(free)
    limits = {"N": capacity}
    for i, state in enumerate(model.states):
        if state.role == "media":
            slopes = model.compiled.jacobian(free, values)[i]
            limits[state.name] = capacity * slopes[model.infection.focus] / -slopes[i]
    return [Bound(name, limit, float(run[name][0]), float(run[name].max())) for name, limit in limits.items()]


def region_exhibit(run: Trajectory) -> Exhibit:
    bounds = region_bounds(run)
    if run.status == "stopped":
        outcome = f"The run leaves the region. {run.message}"
    elif not all(bound.starts_inside for bound in bounds):
        outcome = "The run starts outside the region, so the bounds promise nothing about it."
    elif all(bound.stays_inside for bound in bounds):
        outcome = "The run starts inside the region and stays inside."
    else:
        outcome = "The run starts inside the region and leaves it."
    rows = tuple((b.quantity, b.limit, b.start, b.largest) for b in bounds)
    meaning = "The region: no state is negative, and each quantity here is at most its bound."
    return Exhibit("Invariant region", outcome, ("Quantity", "Bound", "At the start", "Largest"), rows, note=meaning)
