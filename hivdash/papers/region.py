"""The invariant region: solutions that start inside these bounds are meant to stay inside."""

from dataclasses import dataclass

from hivdash.analysis.simulate import Trajectory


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
    capacity = sum(model.compiled.disease_free(values))
    limits = {"N": capacity}
    for i, state in enumerate(model.states):
        if state.role == "media":
            slopes = model.compiled.jacobian(model.compiled.disease_free(values), values)[i]
            limits[state.name] = capacity * slopes[model.transmitting] / -slopes[i]
    return [Bound(name, limit, float(run[name][0]), float(run[name].max())) for name, limit in limits.items()]
