"""A scenario as a file for another program. A script needs the times at which the rates jump."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hivdash.errors import SettingError
from hivdash.formats.exports import latex, sbml, xpp
from hivdash.formats.exports.scripts import matlab, python, r
from hivdash.formats.rewriting import text_of
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability


class Format(NamedTuple):
    label: str
    suffix: str
    write: Callable[[Scenario], str]
    capability: Capability


def _with_jumps(write: Callable[[Scenario, Sequence[float]], str]) -> Callable[[Scenario], str]:
    return lambda scenario: write(scenario, breakpoints_of(scenario))


FORMATS = {
    "text": Format("Text", "txt", text_of, Capability.TEXT_EXPORT),
    "sbml": Format("SBML", "xml", sbml.write, Capability.SBML_EXPORT),
    "xppaut": Format("XPPAUT", "ode", xpp.write, Capability.XPPAUT_EXPORT),
    "latex": Format("LaTeX", "tex", latex.write, Capability.LATEX_EXPORT),
    "python": Format("SciPy script", "py", _with_jumps(python.write), Capability.PYTHON_EXPORT),
    "r": Format("R script", "R", _with_jumps(r.write), Capability.R_EXPORT),
    "matlab": Format("MATLAB function", "m", _with_jumps(matlab.write), Capability.MATLAB_EXPORT),
}


def export_model(scenario: Scenario, format: str = "text") -> str:
    """The model with the scenario's values, as "text", "sbml", "xppaut", "latex", "python", "r" or "matlab".

    Timed changes become definitions in time.
    """
    if not isinstance(format, str) or format.lower() not in FORMATS:
        raise SettingError("format", f"{format!r:.60} is not one of {', '.join(FORMATS)}")
    chosen = FORMATS[format.lower()]
    chosen.capability.check(scenario)
    return chosen.write(unrolled(scenario))
