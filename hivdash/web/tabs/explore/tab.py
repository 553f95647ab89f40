"""The Explore tab: which cards it shows, and in what order."""

from itertools import groupby

from hivdash.figures.styles import is_crowded
from hivdash.models.presentation import USUAL_CHARTS
from hivdash.web.components import pins, time_series, timed_changes
from hivdash.web.components.equilibria_table import EQUILIBRIA, STRAINS, equilibria_table, strains_table
from hivdash.web.components.markup import Node, button, el, unless_unseen
from hivdash.web.components.questions import population_question
from hivdash.web.state.view import View
from hivdash.web.tabs.explore import chance, fitted_series, measures
from hivdash.web.tabs.explore.phase_plot import phase_chart

_OF_THE_PHASE_PLOT = ("x", "y", "fan", "starts")
_HEIGHTS = ("main", "main roomy", "main roomy lofty")


def _chart(view: View, name: str) -> list[Node]:
    if name == "states":
        return unless_unseen(view, "time-series", time_series.states_chart)
    return unless_unseen(view, "phase", phase_chart) if name == "phase" else measures.chart(view, name)


def _sized(cards: list[Node], size: str) -> list[Node]:
    """A chart whose title is a list to choose from keeps that mark."""
    return [
        (tag, props | {"size": size + " chosen" * ("chosen" in props["size"])} if tag == "Chart" else props, *rest)
        for tag, props, *rest in cards
    ]


def _without_gaps(cards: list[Node]) -> list[Node]:
    """Charts stand in pairs, and one that is left over takes the whole row."""
    found = []
    for is_chart, together in groupby(cards, lambda card: card[0] in ("Chart", "Kept")):
        *leading, last = together
        is_alone = is_chart and len(leading) % 2 == 0
        found += [*leading, *(_sized([last], "small wide") if is_alone else [last])]
    return found


def _first_names(view: View, offered: list[str]) -> list[str]:
    """The one or two charts at the top. Chance or data take the second place."""
    names = [each for each in dict.fromkeys((*view.model.presentation.first_charts, *USUAL_CHARTS)) if each in offered][
        :2
    ]
    if view.options.chance:
        return ["states"]
    if view.options.mode == "projector" and any(each in view.link.settings for each in _OF_THE_PHASE_PLOT):
        return [next(each for each in names if each != "phase"), "phase"]
    needs_the_row = names[0] == "states" and is_crowded(view.model)
    return names[:1] if view.options.data or needs_the_row else names


def _top_cards(view: View, first: list[str]) -> list[Node]:
    """They fill whole rows, and those in one row are of one height."""
    charts, data = [card for name in first for card in _chart(view, name)], fitted_series.chart(view)
    if view.options.chance:
        return [*charts, *chance.content(view), *_sized(data, "main wide")]
    if len(charts + data) == 1:
        return _sized(charts, f"{time_series.main_size(view)} wide")
    if first == list(USUAL_CHARTS):
        return charts
    size = time_series.main_size(view) if "states" in first else "main"
    return _sized(charts + data, max([size, *(props["size"] for _, props, *_ in data)], key=_HEIGHTS.index))


def _further_cards(view: View, names: list[str]) -> list[Node]:
    states, phase = (_chart(view, name) if name in names else [] for name in USUAL_CHARTS)
    if states and phase and not is_crowded(view.model):
        row, phase = states + phase, []
    else:
        row = _sized(states, f"{time_series.main_size(view)} wide")
    tables = unless_unseen(view, EQUILIBRIA, equilibria_table)
    tables += unless_unseen(view, STRAINS, strains_table) if view.model.infection.strains else []
    small = [card for name in names if name not in USUAL_CHARTS for card in _chart(view, name)]
    small = _sized(small + phase, "small") if phase else small
    return [*row, *tables, *_without_gaps(small), *measures.output_chooser(view)]


def _more_button(view: View) -> Node:
    is_open = bool(view.options.more)
    toggle = button("More charts, and the equilibria", {"more": None if is_open else "1"}, aria_pressed=is_open)
    return el("div.row.wide", toggle, key="more")


def content(view: View) -> list[Node]:
    if view.options.mode == "embed":
        return [*_chart(view, "states"), *chance.content(view)[:1]]
    offered = [*USUAL_CHARTS, *measures.names(view)]
    first = _first_names(view, offered)
    if view.options.mode == "projector":
        return _top_cards(view, first)[: 3 if view.options.chance else 2]
    cards = [
        *filter(None, [population_question(view)]),
        *_top_cards(view, first),
        *unless_unseen(view, timed_changes.EFFECT, timed_changes.effect),
        *unless_unseen(view, "pins", pins.pins),
        *unless_unseen(view, pins.DIFFERENCES, pins.differences),
    ]
    if view.options.data:  # the page is then about the fit, and the rest is a click away
        cards.append(_more_button(view))
        if not view.options.more:
            return cards
    return cards + _further_cards(view, [each for each in offered if each not in first])
