"""The start values that the What if tab offers to vary."""

from hivdash.analysis.whatif.inputs import input_named, start_names
from hivdash.models.quantities import Parameter
from hivdash.web.state.view import View

_MOST_STARTS = 30


def offered_starts(view: View) -> list[Parameter]:
    """Return the start values to offer. Of very many, those are the first infected ones and any that the link names."""
    model = view.model
    names = list(start_names(model))
    if len(names) > _MOST_STARTS:
        infected = [names[position] for position in model.infected]
        offered = {*(infected or names)[:_MOST_STARTS], view.options.sweep, *view.link.ranges}
        names = [name for name in names if name in offered]
    return [input_named(model, name) for name in names]
