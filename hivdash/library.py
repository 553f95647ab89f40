"""The public functions, gathered from the layers below.

Each is wrapped in a check that it was given a scenario and not, say, a model's name. The results that can be drawn
or typeset are also connected here to the web layer, which the core itself may not import.
"""

from collections.abc import Callable, Mapping
from functools import partial, wraps
from inspect import signature
from typing import Any, TypeVar, cast

from hivdash.analysis.chance.stochastic import stochastic
from hivdash.analysis.checks.printed_figures import check_numbers
from hivdash.analysis.diagrams.bifurcation import Diagram, bifurcation
from hivdash.analysis.diagrams.regime_map import regime_map
from hivdash.analysis.diagrams.stroboscopic import stroboscopic
from hivdash.analysis.equilibria.stability import analyse
from hivdash.analysis.equilibria.transmission import next_generation
from hivdash.analysis.long_run import outcome
from hivdash.analysis.long_run.limit_cycle import limit_cycle
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.analysis.whatif.comparison import compare, sweep
from hivdash.analysis.whatif.elasticity import elasticities
from hivdash.analysis.whatif.goal_seek import goal_seek
from hivdash.analysis.whatif.uncertainty import uncertainty
from hivdash.control.problems import ControlProblem, planner_problem
from hivdash.control.solve import optimal_control
from hivdash.control.strategies import strategies
from hivdash.derivation.result import Derivation, derive
from hivdash.display import plot, typeset
from hivdash.errors import InputError
from hivdash.fitting.search import Fit, fit, ranked
from hivdash.formats.exports.catalogue import export_model
from hivdash.formats.printer import model_text
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.papers.catalogue import MODELS, scenario
from hivdash.papers.media_control import paper_problem
from hivdash.tables.series import read_series
from hivdash.tables.values import Series
from hivdash.web.address import USUAL_ROOT
from hivdash.wording.long_run import describe_outcome
from hivdash.wording.units import Units

F = TypeVar("F", bound=Callable[..., Any])
_REMEDIES = {
    Model: "a model; take one from hivdash.MODELS or hivdash.parse_model(text)",
    Scenario: "a scenario; make one with hivdash.scenario(model)",
    ControlProblem: "a control problem; make one with hivdash.planner_problem(scenario)",
}


def _require_type(function_name: str, argument: Any, wanted: type) -> None:
    if not isinstance(argument, wanted):
        raise InputError(f"{function_name} was given a {type(argument).__name__} where it needs {_REMEDIES[wanted]}")


def _checked(function: F) -> F:
    """Wrap a function so that it says how to make a model, scenario or problem when it is given something else."""
    parameters = enumerate(signature(function).parameters.values())
    guarded = [(position, parameter) for position, parameter in parameters if parameter.annotation in _REMEDIES]

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        for position, parameter in guarded:
            if position < len(args):
                _require_type(function.__name__, args[position], parameter.annotation)
            elif parameter.name in kwargs:
                _require_type(function.__name__, kwargs[parameter.name], parameter.annotation)
        progress = kwargs.get("progress")
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function, which is called with the share that is done")
        return function(*args, **kwargs)

    call.__module__ = "hivdash"  # where pickle looks for it, as it does when a Pool is given the function
    return cast(F, call)


analyse = _checked(analyse)
bifurcation = _checked(bifurcation)
check_numbers = _checked(check_numbers)
compare = _checked(compare)
derive = _checked(derive)
elasticities = _checked(elasticities)
export_model = _checked(export_model)
fit = _checked(fit)
goal_seek = _checked(goal_seek)
limit_cycle = _checked(limit_cycle)
model_text = _checked(model_text)
next_generation = _checked(next_generation)
optimal_control = _checked(optimal_control)
paper_problem = _checked(paper_problem)
planner_problem = _checked(planner_problem)
regime_map = _checked(regime_map)
simulate = _checked(simulate)
stochastic = _checked(stochastic)
strategies = _checked(strategies)
stroboscopic = _checked(stroboscopic)
sweep = _checked(sweep)
uncertainty = _checked(uncertainty)


@_checked
def long_run(scenario: Scenario) -> outcome.LongRun:
    """Follow this start until it is shown to reach an equilibrium or a cycle, or to break down.

    The horizon plays no part. Where that cannot be shown within the limit of work, the outcome is "undecided".
    """
    return outcome.long_run(scenario, partial(describe_outcome, units=Units.native(scenario.model)))


@_checked
def show(scenario: Scenario, height: int = 760, **settings: Any) -> None:
    """Open the dashboard in a notebook's cell, or else in the browser. `settings` are a link's, such as `tab`."""
    from hivdash.web import notebook  # here and below, so that `import hivdash` loads neither Dash nor Plotly

    notebook.show(scenario, height, settings)


@_checked
def report(
    scenario: Scenario, format: str = "html", root: str = USUAL_ROOT, settings: Mapping[str, Any] | None = None
) -> str:
    """Return the model, its derivation, its verdict and its figures as an "html" page or a "latex" document.

    `root` is the address of the dashboard to which the report links. `settings` are a link's: "report.parts" lists what
    goes in, and those of the tabs set the figures up, as in `{"report.parts": "run,sweep", "sweep": "beta"}`.
    """
    from hivdash.web.report.formats import write_report
    from hivdash.web.state.link import view_of

    return write_report(view_of(scenario, settings or {}), format, root)


@typeset.register
def _typeset_derivation(derivation: Derivation) -> str:
    from hivdash.web.report.as_html import for_a_notebook

    return for_a_notebook(derivation)


@plot.register
def _plot_run(run: Trajectory, scale: str) -> Any:
    from hivdash.web import notebook

    return notebook.plot_run(run, scale)


@plot.register
def _plot_diagram(diagram: Diagram, state: str | None, axis: str) -> Any:
    from hivdash.web import notebook

    return notebook.plot_diagram(diagram, state, axis)


def compare_models(
    series: Any,
    measure: str | None = None,
    *,
    population: float | None = None,
    lifetime: float | None = None,
    errors: str | Mapping[str, str] | None = None,
    per_period: bool | None = None,
    seed: int = 1,
) -> list[Fit]:
    """Fit every built-in model with its usual free parameters, and return the fits with the lowest AICc first.

    The arguments are those of `fit`.
    """
    if not isinstance(series, Series | Mapping):
        series = read_series(series)
    fit_to_series = partial(
        fit, population=population, lifetime=lifetime, errors=errors, per_period=per_period, seed=seed
    )
    return ranked([fit_to_series(scenario(name), series, measure) for name in MODELS])
