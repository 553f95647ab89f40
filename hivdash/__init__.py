"""Compartmental epidemic models: five published ones of awareness and HIV, one with treatment, and any that you write.

>>> import hivdash
>>> waves = hivdash.scenario("media", delta=0.5, mu=0.005, lambda_=0.004)
>>> hivdash.analyse(waves).outcome
'waves'
"""

from hivdash.analysis.chance.stochastic import Chance
from hivdash.analysis.checks.printed_figures import Check
from hivdash.analysis.cycles.vector_field import PeriodicOrbit
from hivdash.analysis.diagrams.bifurcation import Branch, Diagram, Point
from hivdash.analysis.diagrams.regime_map import RegimeMap
from hivdash.analysis.diagrams.stroboscopic import Stroboscopic
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.analysis.equilibria.transmission import NextGeneration
from hivdash.analysis.long_run.limit_cycle import Cycle
from hivdash.analysis.long_run.outcome import LongRun
from hivdash.analysis.outcomes import Outcome
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.analysis.whatif.comparison import Comparison, Summary
from hivdash.analysis.whatif.elasticity import Elasticities
from hivdash.analysis.whatif.goal_seek import Goal
from hivdash.analysis.whatif.uncertainty import Uncertainty
from hivdash.control.problems import ControlProblem
from hivdash.control.solve import ControlResult
from hivdash.control.strategies import Strategy
from hivdash.derivation.result import Derivation
from hivdash.errors import InputError, ModelError, SettingError, WorkLimitError
from hivdash.fitting.projection import Projection
from hivdash.fitting.results import Estimate, Fit
from hivdash.formats.files import read_model
from hivdash.formats.text import parse_model
from hivdash.library import (
    analyse,
    bifurcation,
    check_numbers,
    compare,
    compare_models,
    derive,
    elasticities,
    export_model,
    fit,
    goal_seek,
    limit_cycle,
    long_run,
    model_text,
    next_generation,
    optimal_control,
    paper_problem,
    planner_problem,
    regime_map,
    report,
    show,
    simulate,
    stochastic,
    strategies,
    stroboscopic,
    sweep,
    uncertainty,
)
from hivdash.models.model import Model
from hivdash.models.quantities import Parameter, State
from hivdash.models.scenario import Scenario
from hivdash.papers.catalogue import MODELS, scenario
from hivdash.papers.dimensional import from_dimensional
from hivdash.tables.series import read_series
from hivdash.tables.values import Series
from hivdash.version import __version__ as __version__

__all__ = [
    "MODELS",
    "Analysis",
    "Branch",
    "Chance",
    "Check",
    "Comparison",
    "ControlProblem",
    "ControlResult",
    "Cycle",
    "Derivation",
    "Diagram",
    "Elasticities",
    "Equilibrium",
    "Estimate",
    "Fit",
    "Goal",
    "InputError",
    "LongRun",
    "Model",
    "ModelError",
    "NextGeneration",
    "Outcome",
    "Parameter",
    "PeriodicOrbit",
    "Point",
    "Projection",
    "RegimeMap",
    "Scenario",
    "Series",
    "SettingError",
    "State",
    "Strategy",
    "Stroboscopic",
    "Summary",
    "Trajectory",
    "Uncertainty",
    "WorkLimitError",
    "analyse",
    "bifurcation",
    "check_numbers",
    "compare",
    "compare_models",
    "derive",
    "elasticities",
    "export_model",
    "fit",
    "from_dimensional",
    "goal_seek",
    "limit_cycle",
    "long_run",
    "model_text",
    "next_generation",
    "optimal_control",
    "paper_problem",
    "parse_model",
    "planner_problem",
    "read_model",
    "read_series",
    "regime_map",
    "report",
    "scenario",
    "show",
    "simulate",
    "stochastic",
    "strategies",
    "stroboscopic",
    "sweep",
    "uncertainty",
]
