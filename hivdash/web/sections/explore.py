"""The Explore tab."""

from hivdash.web.markup import Node, unless_unseen
from hivdash.web.sections import by_hand, chance, changes, compare, measures, time_series, verdict
from hivdash.web.sections.phase_plot import phase_chart
from hivdash.web.view import View


def content(view: View) -> list[Node]:
    first, random = unless_unseen(view, "time-series", time_series.states_chart), chance.content(view)
    if view["mode"] == "embed":
        return [*first, *random[:1]]
    main = [*first, *random, *by_hand.chart(view), *unless_unseen(view, "phase", phase_chart)]
    if view["mode"] == "projector":
        return main[: 3 if random else 2]
    return [
        *main,
        *unless_unseen(view, changes.EFFECT, changes.effect),
        *unless_unseen(view, "pins", compare.pins),
        *unless_unseen(view, compare.DIFFERENCES, compare.differences),
        *unless_unseen(view, verdict.EQUILIBRIA, verdict.equilibria),
        *measures.content(view),
    ]
