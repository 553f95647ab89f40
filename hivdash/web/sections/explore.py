"""The Explore tab."""

from hivdash.web.markup import Node
from hivdash.web.sections import by_hand, chance, changes, compare, measures, time_series, verdict
from hivdash.web.sections.phase_plot import phase_chart
from hivdash.web.view import View


def content(view: View) -> list[Node]:
    first, random = time_series.states_chart(view), chance.content(view)
    if view["mode"] == "embed":
        return [first, *random[:1]]
    main = [first, *random, *by_hand.chart(view), phase_chart(view)]
    if view["mode"] == "projector":
        return main[: 3 if random else 2]
    return [
        *main,
        *changes.effect(view),
        compare.pins(view),
        *compare.differences(view),
        verdict.equilibria(view),
        *measures.content(view),
    ]
