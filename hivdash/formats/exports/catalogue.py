"""A scenario as a file for another program. The script needs the times at which the rates jump."""

from collections.abc import Callable
from typing import NamedTuple

from hivdash.errors import SettingError
from hivdash.formats.exports import latex, sbml, script, xpp
from hivdash.formats.rewriting import text_of
from hivdash.models.in_time.forcing import landing_times
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario


class Format(NamedTuple):
    label: str
    suffix: str
    write: Callable[[Scenario], str]


FORMATS = {
    "text": Format("Text", "txt", text_of),
    "sbml": Format("SBML", "xml", sbml.write),
    "xppaut": Format("XPPAUT", "ode", xpp.write),
    "latex": Format("LaTeX", "tex", latex.write),
    "python": Format("SciPy script", "py", lambda scenario: script.write(scenario, landing_times(scenario))),
}


def export_model(scenario: Scenario, format: str = "text") -> str:
    """The model with the scenario's values, as "text", "sbml", "xppaut", "latex" or "python".

    Timed changes become definitions in time.
    """
    if not isinstance(format, str) or format.lower() not in FORMATS:
        raise SettingError("format", f"{format!r:.60} is not one of {', '.join(FORMATS)}")
    return FORMATS[format.lower()].write(unrolled(scenario))
