"""The public functions, each with a check that it was given a scenario and not, say, a model's name."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

from hivdash.analysis.chance import stochastic as chance
from hivdash.analysis.checks import printed_figures as printed
from hivdash.analysis.diagrams import bifurcation as diagrams
from hivdash.analysis.diagrams import regime_map as regimes
from hivdash.analysis.equilibria import stability
from hivdash.analysis.long_run import limit_cycle as cycles
from hivdash.analysis.runs import simulate as runs
from hivdash.analysis.whatif import comparison as comparisons
from hivdash.analysis.whatif import elasticity
from hivdash.analysis.whatif import goal_seek as goal
from hivdash.analysis.whatif import uncertainty as sensitivity
from hivdash.control import problems, solve
from hivdash.control.problems import ControlProblem
from hivdash.display import notebook
from hivdash.errors import InputError
from hivdash.fitting import search
from hivdash.formats import printer
from hivdash.formats.exports import catalogue as export
from hivdash.models.declaration import Model
from hivdash.models.scenario import Scenario
from hivdash.papers import media_control
from hivdash.papers.catalogue import MODELS, scenario
from hivdash.tables.series import read_series
from hivdash.tables.values import Series
from hivdash.wording import long_run as long_runs

F = TypeVar("F", bound=Callable[..., Any])
_REMEDIES = {
    Model: "a model; take one from hivdash.MODELS or hivdash.parse_model(text)",
    Scenario: "a scenario; make one with hivdash.scenario(model)",
    ControlProblem: "a control problem; make one with hivdash.planner_problem(scenario)",
}


def _checked(function: F) -> F:
    """The same function, but one that says how to make a scenario or problem when given something else."""
    parameters = signature(function).parameters.values()
    wanted = [(i, each.name, each.annotation) for i, each in enumerate(parameters) if each.annotation in _REMEDIES]

    @wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        for i, name, kind in wanted:
            for given in args[i : i + 1] or ([named[name]] if name in named else []):
                if not isinstance(given, kind):
                    what = f"{function.__name__} was given a {type(given).__name__}"
                    raise InputError(f"{what} where it needs {_REMEDIES[kind]}")
        if named.get("progress") is not None and not callable(named["progress"]):
            raise InputError("progress must be a function, which is called with the share that is done")
        return function(*args, **named)

    call.__module__ = "hivdash"  # where pickle looks for it, as it does when a Pool is given the function
    return cast(F, call)


analyse = _checked(stability.analyse)
bifurcation = _checked(diagrams.bifurcation)
check_numbers = _checked(printed.check_numbers)
compare = _checked(comparisons.compare)
elasticities = _checked(elasticity.elasticities)
export_model = _checked(export.export_model)
fit = _checked(search.fit)
goal_seek = _checked(goal.goal_seek)
limit_cycle = _checked(cycles.limit_cycle)
long_run = _checked(long_runs.long_run)
model_text = _checked(printer.model_text)
optimal_control = _checked(solve.optimal_control)
paper_problem = _checked(media_control.paper_problem)
planner_problem = _checked(problems.planner_problem)
regime_map = _checked(regimes.regime_map)
simulate = _checked(runs.simulate)
stochastic = _checked(chance.stochastic)
sweep = _checked(comparisons.sweep)
uncertainty = _checked(sensitivity.uncertainty)


@_checked
def show(scenario: Scenario, height: int = 760, **settings: Any) -> None:
    """Open the dashboard in a notebook's cell, or else in the browser. `settings` are a link's, such as `tab`."""
    notebook().show(scenario, height, settings)


def compare_models(
    series: Any,
    measure: str | None = None,
    *,
    population: float | None = None,
    lifetime: float | None = None,
    seed: int = 1,
) -> list[search.Fit]:
    """Fit every built-in model with its usual free parameters; the lowest AICc comes first."""
    series = series if isinstance(series, Series | Mapping) else read_series(series)
    return search.ranked(
        [fit(scenario(name), series, measure, population=population, lifetime=lifetime, seed=seed) for name in MODELS]
    )
