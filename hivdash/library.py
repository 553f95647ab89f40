"""The public functions and classes, gathered from the layers below.

Only what a run needs is imported at once. The rest, such as fitting and the readers of scripts, is imported when one of
its names is first used. Each function is wrapped in a check that it was given a scenario and not, say, a model's name.
The results that can be drawn or typeset are also connected here to the web layer, which the core itself may not import.
"""

from collections.abc import Callable, Mapping
from functools import partial, wraps
from importlib import import_module
from inspect import isfunction, signature
from typing import TYPE_CHECKING, Any, TypeVar, cast

from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.display import Displayed, plot, typeset
from hivdash.errors import InputError
from hivdash.models.scenario import Scenario
from hivdash.web.address import USUAL_ROOT

if TYPE_CHECKING:
    from hivdash.analysis.diagrams.bifurcation import Diagram
    from hivdash.analysis.long_run.outcome import LongRun
    from hivdash.derivation.result import Derivation
    from hivdash.fitting.results import Fit

F = TypeVar("F", bound=Callable[..., Any])
_NAMES_BY_MODULE = {
    "analysis.chance.stochastic": ("Chance", "stochastic"),
    "analysis.checks.printed_figures": ("Check", "check_numbers"),
    "analysis.cycles.vector_field": ("PeriodicOrbit",),
    "analysis.diagrams.bifurcation": ("Branch", "Diagram", "Point", "bifurcation"),
    "analysis.diagrams.regime_map": ("RegimeMap", "regime_map"),
    "analysis.diagrams.stroboscopic": ("Stroboscopic", "stroboscopic"),
    "analysis.equilibria.stability": ("Analysis", "Equilibrium", "analyse"),
    "analysis.equilibria.transmission": ("NextGeneration", "next_generation"),
    "analysis.long_run.limit_cycle": ("Cycle", "limit_cycle"),
    "analysis.long_run.outcome": ("LongRun",),
    "analysis.outcomes": ("Outcome",),
    "analysis.runs.simulate": ("simulate",),
    "analysis.runs.trajectory": ("Trajectory",),
    "analysis.whatif.comparison": ("Comparison", "Summary", "compare", "sweep"),
    "analysis.whatif.elasticity": ("Elasticities", "elasticities"),
    "analysis.whatif.goal_seek": ("Goal", "goal_seek"),
    "analysis.whatif.uncertainty": ("Uncertainty", "uncertainty"),
    "control.problems": ("ControlProblem", "planner_problem"),
    "control.solve": ("ControlResult", "optimal_control"),
    "control.strategies": ("Strategy", "strategies"),
    "derivation.result": ("Derivation", "derive"),
    "errors": ("InputError", "ModelError", "SettingError", "WorkLimitError"),
    "fitting.projection": ("Projection",),
    "fitting.results": ("Estimate", "Fit"),
    "fitting.search": ("fit",),
    "formats.exports.catalogue": ("export_model",),
    "formats.files": ("read_model",),
    "formats.printer": ("model_text",),
    "formats.text": ("parse_model",),
    "library": ("compare_models", "long_run", "report", "show"),
    "models.model": ("Model",),
    "models.quantities": ("Parameter", "State"),
    "models.scenario": ("Scenario",),
    "papers.catalogue": ("MODELS", "scenario"),
    "papers.dimensional": ("from_dimensional",),
    "papers.media_control": ("paper_problem",),
    "tables.series": ("read_series",),
    "tables.values": ("Series",),
}
HOMES = {name: f"hivdash.{module}" for module, names in _NAMES_BY_MODULE.items() for name in names}
_REMEDIES = {
    "Model": "a model; take one from hivdash.MODELS or hivdash.parse_model(text)",
    "Scenario": "a scenario; make one with hivdash.scenario(model)",
    "ControlProblem": "a control problem; make one with hivdash.planner_problem(scenario)",
}


def _require_type(function_name: str, argument: Any, wanted: type) -> None:
    if not isinstance(argument, wanted):
        remedy = _REMEDIES[wanted.__name__]
        raise InputError(f"{function_name} was given a {type(argument).__name__} where it needs {remedy}")


def _checked(function: F) -> F:
    """Wrap a function so that it says how to make a model, scenario or problem when it is given something else."""
    parameters = enumerate(signature(function).parameters.values())
    guarded = [(position, x) for position, x in parameters if getattr(x.annotation, "__name__", "") in _REMEDIES]
    if not guarded:
        return function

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


def load_public(name: str) -> Any:
    """Import one of the public names, and return what it stands for."""
    if name not in HOMES:
        raise AttributeError(f"module 'hivdash' has no attribute {name!r}")
    public = getattr(import_module(HOMES[name]), name)
    return _checked(public) if isfunction(public) else public


def long_run(scenario: Scenario) -> "LongRun":
    """Follow this start until it is shown to reach an equilibrium or a cycle, or to break down.

    The horizon plays no part. Where that cannot be shown within the limit of work, the outcome is "undecided".
    """
    from hivdash.analysis.long_run import outcome
    from hivdash.wording.long_run import describe_outcome
    from hivdash.wording.units import Units

    return outcome.long_run(scenario, partial(describe_outcome, units=Units.native(scenario.model)))


def show(scenario: Scenario, height: int = 760, **settings: Any) -> None:
    """Open the dashboard in a notebook's cell, or else in the browser. `settings` are a link's, such as `tab`."""
    from hivdash.web import notebook

    notebook.show(scenario, height, settings)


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


@typeset.register(Displayed)  # no other result has formulas, and naming its class would import it
def _typeset_derivation(derivation: "Derivation") -> str:
    from hivdash.web.report.as_html import for_a_notebook

    return for_a_notebook(derivation)


@plot.register
def _plot_run(run: Trajectory, scale: str) -> Any:
    from hivdash.web import notebook

    return notebook.plot_run(run, scale)


@plot.register(Displayed)  # a diagram is the only other result with a chart
def _plot_diagram(diagram: "Diagram", state: str | None, axis: str) -> Any:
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
) -> "list[Fit]":
    """Fit every built-in model with its usual free parameters, and return the fits with the lowest AICc first.

    The arguments are those of `fit`.
    """
    from hivdash.fitting.search import fit, ranked
    from hivdash.papers.catalogue import MODELS, scenario
    from hivdash.tables.series import read_series
    from hivdash.tables.values import Series

    if not isinstance(series, Series | Mapping):
        series = read_series(series)
    fit_to_series = partial(
        fit, population=population, lifetime=lifetime, errors=errors, per_period=per_period, seed=seed
    )
    return ranked([fit_to_series(scenario(name), series, measure) for name in MODELS])
