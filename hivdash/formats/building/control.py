"""The pass that reads a model's optimal control problem."""

from hivdash.errors import ModelError
from hivdash.formats.building.build import Build
from hivdash.formats.headings import FINAL_TERM, INTEGRAND
from hivdash.models.control import ControlDeclaration, Lever, Objective
from hivdash.models.formulas.expression import names_in, subexpressions

_SHORTEST_DEFAULT_HORIZON = 1e-3
_LONGEST_HORIZON = 1000.0


def _check_objective(build: Build, objective: Objective, levers: tuple[Lever, ...]) -> None:
    for key, written in ((INTEGRAND, objective.integrand), (FINAL_TERM, objective.final)):
        if any(part.op == "past" for part in subexpressions([build.inline(written)])):
            raise ModelError(build.headings.line(key), "an objective cannot have a delay in it")
    levers_at_end = names_in(build.inline(objective.final)) & {lever.parameter for lever in levers}
    if levers_at_end:
        reason = f"a term at the end cannot use the lever {min(levers_at_end)}; move it to “minimise:”"
        raise ModelError(build.headings.line(FINAL_TERM), reason)


def declare_control(build: Build) -> None:
    """Read the levers, what they are to minimise, and over what horizon."""
    headings = build.headings
    levers = tuple(lever for lever, _ in headings.levers())
    burden = headings.state_list("burden")
    objective = headings.objective()
    if objective:
        _check_objective(build, objective, levers)
    default_horizon = min(max(build.dynamics.t_end, _SHORTEST_DEFAULT_HORIZON), _LONGEST_HORIZON)
    horizon = headings.number("control horizon", default_horizon, _LONGEST_HORIZON)
    build.control = ControlDeclaration(levers=levers, burden=burden, objective=objective, horizon=horizon)
