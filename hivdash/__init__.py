"""Compartmental epidemic models: five published ones of awareness and HIV, one with treatment, and any that you write.

>>> import hivdash
>>> waves = hivdash.scenario("media", delta=0.5, mu=0.005, lambda_=0.004)
>>> hivdash.analyse(waves).outcome
'waves'
"""

from typing import TYPE_CHECKING

from hivdash.library import load_public
from hivdash.version import __version__ as __version__

# A public name is imported when it is first used, from the module that `library.HOMES` gives for it.
if TYPE_CHECKING:
    from hivdash.analysis.chance.stochastic import Chance, stochastic
    from hivdash.analysis.checks.printed_figures import Check, check_numbers
    from hivdash.analysis.cycles.vector_field import PeriodicOrbit
    from hivdash.analysis.diagrams.bifurcation import Branch, Diagram, Point, bifurcation
    from hivdash.analysis.diagrams.regime_map import RegimeMap, regime_map
    from hivdash.analysis.diagrams.stroboscopic import Stroboscopic, stroboscopic
    from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, analyse
    from hivdash.analysis.equilibria.transmission import NextGeneration, next_generation
    from hivdash.analysis.long_run.limit_cycle import Cycle, limit_cycle
    from hivdash.analysis.long_run.outcome import LongRun
    from hivdash.analysis.outcomes import Outcome
    from hivdash.analysis.runs.simulate import simulate
    from hivdash.analysis.runs.trajectory import Trajectory
    from hivdash.analysis.whatif.comparison import Comparison, Summary, compare, sweep
    from hivdash.analysis.whatif.elasticity import Elasticities, elasticities
    from hivdash.analysis.whatif.goal_seek import Goal, goal_seek
    from hivdash.analysis.whatif.uncertainty import Uncertainty, uncertainty
    from hivdash.control.problems import ControlProblem, planner_problem
    from hivdash.control.solve import ControlResult, optimal_control
    from hivdash.control.strategies import Strategy, strategies
    from hivdash.derivation.result import Derivation, derive
    from hivdash.errors import InputError, ModelError, SettingError, WorkLimitError
    from hivdash.fitting.projection import Projection
    from hivdash.fitting.results import Estimate, Fit
    from hivdash.fitting.search import fit
    from hivdash.formats.exports.catalogue import export_model
    from hivdash.formats.files import read_model
    from hivdash.formats.printer import model_text
    from hivdash.formats.text import parse_model
    from hivdash.library import compare_models, long_run, report, show
    from hivdash.models.model import Model
    from hivdash.models.quantities import Parameter, State
    from hivdash.models.scenario import Scenario
    from hivdash.papers.catalogue import MODELS, scenario
    from hivdash.papers.dimensional import from_dimensional
    from hivdash.papers.media_control import paper_problem
    from hivdash.tables.series import read_series
    from hivdash.tables.values import Series
else:

    def __getattr__(name: str) -> object:
        return globals().setdefault(name, load_public(name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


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
