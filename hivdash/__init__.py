"""Compartmental epidemic models: five published ones of awareness and HIV, one with treatment, and any that you write.

>>> import hivdash
>>> waves = hivdash.scenario("media", delta=0.5, mu=0.005, lambda_=0.004)
>>> hivdash.analyse(waves).outcome
'waves'
"""

from hivdash.errors import InputError, ModelError, SettingError, WorkLimitError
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
from hivdash.models.scenario import Scenario
from hivdash.papers.catalogue import MODELS, scenario
from hivdash.papers.dimensional import from_dimensional
from hivdash.tables.series import read_series
from hivdash.tables.values import Series
from hivdash.version import __version__ as __version__

__all__ = [
    "MODELS",
    "InputError",
    "ModelError",
    "Scenario",
    "Series",
    "SettingError",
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
