"""Lists the formats in which a scenario can be exported."""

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
    """A kind of exported file. Its `capability` says which models it can hold."""

    label: str
    suffix: str
    write: Callable[[Scenario], str]
    capability: Capability


def _with_breakpoints(write: Callable[[Scenario, Sequence[float]], str]) -> Callable[[Scenario], str]:
    """Give the writer of a script the times at which the rates jump, where its solver must start afresh."""
    return lambda scenario: write(scenario, breakpoints_of(scenario))


FORMATS = {
    "text": Format("Text", "txt", text_of, Capability.TEXT_EXPORT),
    "sbml": Format("SBML", "xml", sbml.write, Capability.SBML_EXPORT),
    "xppaut": Format("XPPAUT", "ode", xpp.write, Capability.XPPAUT_EXPORT),
    "latex": Format("LaTeX", "tex", latex.write, Capability.LATEX_EXPORT),
    "python": Format("SciPy script", "py", _with_breakpoints(python.write), Capability.PYTHON_EXPORT),
    "r": Format("R script", "R", _with_breakpoints(r.write), Capability.R_EXPORT),
    "matlab": Format("MATLAB function", "m", _with_breakpoints(matlab.write), Capability.MATLAB_EXPORT),
}


def export_model(scenario: Scenario, format: str = "text") -> str:
    """Return the model with the scenario's values, as the text of a file.

    The `format` is "text", "sbml", "xppaut", "latex", "python", "r" or "matlab".
    Timed changes become definitions in time.
    """
    if not isinstance(format, str) or format.lower() not in FORMATS:
        raise SettingError("format", f"{format!r:.60} is not one of {', '.join(FORMATS)}")
    chosen = FORMATS[format.lower()]
    chosen.capability.check(scenario)
    return chosen.write(unrolled(scenario))
