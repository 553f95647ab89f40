"""The Explore tab."""

from hivdash.web.markup import Node
from hivdash.web.view import View
from hivdash.web.views import compare, time_series, verdict
from hivdash.web.views.phase_plot import phase_chart


def content(view: View) -> list[Node]:
    if view["mode"] == "embed":
        return [time_series.states_chart(view)]
    main = [time_series.states_chart(view), phase_chart(view)]
    if view["mode"] == "projector":
        return main
    return [
        *main,
        compare.pins(view),
        *compare.differences(view),
        verdict.equilibria(view),
        time_series.prevalence_chart(view),
        time_series.incidence_chart(view),
    ]
