"""A scenario as a file for another program. A script needs the times at which the rates jump."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hivdash.errors import SettingError
from hivdash.formats.exports import latex, sbml, xpp
from hivdash.formats.exports.scripts import matlab, python, r
from hivdash.formats.rewriting import text_of
from hivdash.models.in_time.forcing import landing_times
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario


class Format(NamedTuple):
    label: str
    suffix: str
    write: Callable[[Scenario], str]


def _with_jumps(write: Callable[[Scenario, Sequence[float]], str]) -> Callable[[Scenario], str]:
    return lambda scenario: write(scenario, landing_times(scenario))


FORMATS = {
    "text": Format("Text", "txt", text_of),
    "sbml": Format("SBML", "xml", sbml.write),
    "xppaut": Format("XPPAUT", "ode", xpp.write),
    "latex": Format("LaTeX", "tex", latex.write),
    "python": Format("SciPy script", "py", _with_jumps(python.write)),
    "r": Format("R script", "R", _with_jumps(r.write)),
    "matlab": Format("MATLAB function", "m", _with_jumps(matlab.write)),
}


def export_model(scenario: Scenario, format: str = "text") -> str:
    """The model with the scenario's values, as "text", "sbml", "xppaut", "latex", "python", "r" or "matlab".

    Timed changes become definitions in time.
    """
    if not isinstance(format, str) or format.lower() not in FORMATS:
        raise SettingError("format", f"{format!r:.60} is not one of {', '.join(FORMATS)}")
    return FORMATS[format.lower()].write(unrolled(scenario))
