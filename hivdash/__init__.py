"""Five published models of awareness, media and complacency in an HIV epidemic.

>>> import hivdash
>>> waves = hivdash.scenario("media", delta=0.5, mu=0.005, lambda_=0.004)
>>> hivdash.analyse(waves).outcome
'waves'
"""

from hivdash.analysis.bifurcation import bifurcation
from hivdash.analysis.compare import compare, sweep
from hivdash.analysis.control import optimal_control
from hivdash.analysis.control_problems import paper_problem, planner_problem
from hivdash.analysis.cycles import limit_cycle
from hivdash.analysis.fit import compare_models, fit
from hivdash.analysis.goal import goal_seek
from hivdash.analysis.regimes import regime_map
from hivdash.analysis.sensitivity import elasticities, uncertainty
from hivdash.analysis.simulate import simulate
from hivdash.analysis.stability import analyse
from hivdash.data.series import Series, read_series
from hivdash.errors import InputError, SettingError, WorkLimitError
from hivdash.models import MODELS
from hivdash.scenarios import Scenario, scenario
from hivdash.units import from_dimensional

__all__ = [
    "MODELS",
    "InputError",
    "Scenario",
    "Series",
    "SettingError",
    "WorkLimitError",
    "analyse",
    "bifurcation",
    "compare",
    "compare_models",
    "elasticities",
    "fit",
    "from_dimensional",
    "goal_seek",
    "limit_cycle",
    "optimal_control",
    "paper_problem",
    "planner_problem",
    "read_series",
    "regime_map",
    "scenario",
    "simulate",
    "sweep",
    "uncertainty",
]
