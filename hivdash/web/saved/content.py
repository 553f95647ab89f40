"""What a saved page shows: the frame that stays put, and the verdict and charts at each position of its sliders."""

import re
from typing import Any

from hivdash.errors import InputError
from hivdash.numbers import brief
from hivdash.version import __version__
from hivdash.web.components.markup import Node, alert, el, note, rich
from hivdash.web.page import verdict
from hivdash.web.page.interactive import plain_sliders
from hivdash.web.report.as_html import table_of
from hivdash.web.report.content import table_of_values
from hivdash.web.state.view import View
from hivdash.web.tabs.explore import fitted_series
from hivdash.web.tabs.explore import tab as explore
from hivdash.wording.verdict import Wording

_CHART_COUNT = 2
_OPTIONS_LEFT_OUT = ("tab", "part", "mode", "lesson", "step", "guess", "chance")
_INVITATION_TO_CLICK = re.compile(r"\s*Click to [^.]*\.")


def on_explore(view: View) -> View:
    """Return the view as the Explore tab shows it, outside any lesson and without stochastic runs."""
    options = {name: value for name, value in view.options.given.items() if name not in _OPTIONS_LEFT_OUT}
    return view.with_options(options)


def cards_left_out(view: View) -> frozenset[str]:
    """Return the keys of the Explore tab's cards other than its first charts, so that they need not be computed."""
    try:
        cards = [card for card in explore.content(view) if card]
    except InputError:
        return frozenset()
    kept = [props["key"] for _, props, *_ in _first_charts(cards)]
    return frozenset(props["key"] for _, props, *_ in cards if "key" in props and props["key"] not in kept)


def _first_charts(cards: list[Node]) -> list[Node]:
    """Return the charts that a saved page keeps of the Explore tab's cards."""
    return [card for card in cards if card and card[0] == "Chart"][:_CHART_COUNT]


def _without_controls(node: Any) -> Any:
    """Return markup without its buttons and other components, which would need a server."""
    if not isinstance(node, tuple):
        return node
    tag, props, *children = node
    if tag[0].isupper():
        return None
    return (tag, props, *map(_without_controls, children))


def _chart_alone(chart: Node, size: str) -> Node:
    """Return a chart without the tools in its heading, and without the click that would start a new run."""
    props = {name: value for name, value in chart[1].items() if name != "click"} | {"size": size}
    if "click" in chart[1] and "caption" in props:
        parts = props["caption"]
        props["caption"] = [_INVITATION_TO_CLICK.sub("", part) if isinstance(part, str) else part for part in parts]
    return ("Chart", props)


def _regions(wording: Wording, caution: Node | None, cards: list[Node]) -> dict[str, Any]:
    """Arrange a verdict, a fit's caution and some cards under the names that the dashboard gives those regions."""
    return {
        "verdict": _without_controls(verdict.banner(wording)),
        "caution": _without_controls(caution),
        "content": el("div.grid", cards),
    }


def regions_of(view: View) -> dict[str, Any]:
    """Return the parts of a saved page that follow its sliders."""
    charts = _first_charts(explore.content(view))
    size = charts[0][1]["size"].replace(" chosen", "")  # that class hides the title in favour of a list
    caution = verdict.cautions(view, fitted_series.caution(view))
    return _regions(view.verdict, caution, [_chart_alone(chart, size) for chart in charts])


def regions_after_failure(view: View, error: InputError) -> dict[str, Any]:
    """Return the regions for values at which the model cannot be solved: the cause, and any verdict that is known."""
    return _regions(verdict.after_a_failure(view), None, [el("div.wide", alert(str(error)))])


def regions_after_refusal(reason: str) -> dict[str, Any]:
    """Return the regions for values that the model does not allow."""
    wording = Wording("undecided", "There is no verdict, because the model does not allow these values.", "")
    return _regions(wording, None, [el("div.wide", alert(reason))])


def _timed_changes(view: View) -> Node | None:
    """Return a line that lists the timed changes, which the page's sliders do not move, or None if there are none."""
    phrases = [
        f"{view.model.notation.symbols[parameter]} becomes {brief(value)} {view.units.moment(time, 6)}"
        for time, parameter, value in view.scenario.changes
    ]
    if not phrases:
        return None
    return el("p.note.timed", rich(f"Whatever the sliders say, {'; '.join(phrases)}."))


def frame_of(view: View) -> dict[str, Any]:
    """Return the parts of a saved page that stay put: its heading, the sliders named in the view, and its footer."""
    model = view.model
    names = view.options.sliders
    remarks = ["For teaching and exploring, not forecasting.", model.presentation.caveat]
    if model.presentation.citation:
        remarks.insert(0, f"After {model.presentation.citation}")
    if any(model.parameter(name).ours for name in names):
        remarks.append("† Our choice: the paper gives no value.")
    remarks.append(f"Each position of the sliders was computed beforehand by hivdash {__version__}.")
    values = el("details", el("summary", "All values, as they were saved"), table_of(table_of_values(view)))
    return {
        "heading": el("header", el("h1", model.title), el("p.muted", rich(model.summary)), _timed_changes(view)),
        "sliders": plain_sliders(view, names),
        "footer": el("footer.stack", note(*filter(None, remarks)), values),
    }
