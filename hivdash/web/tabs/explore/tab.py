"""The Explore tab."""

from hivdash.web.components import pins, time_series, timed_changes
from hivdash.web.components.equilibria_table import EQUILIBRIA, STRAINS, equilibria_table, strains_table
from hivdash.web.components.markup import Node, unless_unseen
from hivdash.web.components.questions import population_question
from hivdash.web.state.view import View
from hivdash.web.tabs.explore import chance, fitted_series, measures
from hivdash.web.tabs.explore.phase_plot import phase_chart


def content(view: View) -> list[Node]:
    first, random = unless_unseen(view, "time-series", time_series.states_chart), chance.content(view)
    if view["mode"] == "embed":
        return [*first, *random[:1]]
    main = [*first, *random, *fitted_series.chart(view), *unless_unseen(view, "phase", phase_chart)]
    if view["mode"] == "projector":
        return main[: 3 if random else 2]
    return [
        *filter(None, [population_question(view)]),
        *main,
        *unless_unseen(view, timed_changes.EFFECT, timed_changes.effect),
        *unless_unseen(view, "pins", pins.pins),
        *unless_unseen(view, pins.DIFFERENCES, pins.differences),
        *unless_unseen(view, EQUILIBRIA, equilibria_table),
        *(unless_unseen(view, STRAINS, strains_table) if view.model.equations.strains else []),
        *measures.content(view),
    ]
