"""Check a run against the invariant region, whose bounds a solution that starts inside is meant to keep."""

from dataclasses import dataclass

from hivdash.analysis.equilibria.sources import source_at
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.papers.paper import Exhibit


@dataclass(frozen=True)
class Bound:
    """The upper limit of one quantity, with that quantity's first and largest values in a run."""

    quantity: str
    limit: float
    start: float
    largest: float

    @property
    def starts_inside(self) -> bool:
        """Whether the run starts within the limit, but for rounding."""
        return self.start <= self.limit * (1 + 1e-12)

    @property
    def stays_inside(self) -> bool:
        """Whether the run stays within the limit, but for the solver's error."""
        return self.largest <= self.limit * (1 + 1e-6)


def region_bounds(run: Trajectory) -> list[Bound]:
    """Return the bounds: N is at most its disease-free size, and programs at most what so many cases sustain."""
    model = run.scenario.model
    values = run.scenario.values
    disease_free = source_at(run.scenario, [values]).steady_states()[0].states[0]
    capacity = sum(disease_free)
    limits = {"N": capacity}
    for i, state in enumerate(model.states):
        if state.role == "media":
            jacobian_row = model.compiled.jacobian(disease_free, values)[i]
            limits[state.name] = capacity * jacobian_row[model.infection.focus] / -jacobian_row[i]
    return [Bound(name, limit, float(run[name][0]), float(run[name].max())) for name, limit in limits.items()]


def region_exhibit(run: Trajectory) -> Exhibit:
    """Return a table of the bounds, and say whether the run keeps them."""
    bounds = region_bounds(run)
    if run.status == "stopped":
        outcome = f"The run leaves the region. {run.message}"
    elif not all(bound.starts_inside for bound in bounds):
        outcome = "The run starts outside the region, so the bounds promise nothing about it."
    elif all(bound.stays_inside for bound in bounds):
        outcome = "The run starts inside the region and stays inside."
    else:
        outcome = "The run starts inside the region and leaves it."
    rows = tuple((bound.quantity, bound.limit, bound.start, bound.largest) for bound in bounds)
    meaning = "The region: no state is negative, and each quantity here is at most its bound."
    return Exhibit("Invariant region", outcome, ("Quantity", "Bound", "At the start", "Largest"), rows, note=meaning)
