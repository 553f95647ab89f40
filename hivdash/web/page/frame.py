"""The parts of the page that stay put while a slider moves: the header, the tabs and the footer."""

from typing import Any

from hivdash.formats.text import CUSTOM
from hivdash.models.model import Model
from hivdash.web.components.markup import Node, button, el, go
from hivdash.web.lessons.files import LESSONS
from hivdash.web.page.sliders import sliders
from hivdash.web.state.link_names import address, is_carried
from hivdash.web.state.offered import allows_custom, offered
from hivdash.web.state.tab_names import TABS
from hivdash.web.state.view import View


def picker(current: Model | None, kept: dict[str, str], is_new: bool = False) -> Node:
    links = [
        go(
            [el("small", "From link: "), m.title] if is_carried(m) else m.title,
            address(m, kept),
            title=m.summary or m.title,
            aria_current="page" if m == current else None,
            stays=m == current or None,
        )
        for m in dict.fromkeys([*offered().values(), *filter(None, [current])])
    ]
    own = go("Your model", CUSTOM, className="own", aria_current="page" if is_new else None)
    return el("nav.models", links, allows_custom() and own, aria_label="Model")


def _header(view: View) -> Node:
    kept: dict[str, str] = {
        name: view.link.settings[name] for name in ("mode", "tab", "part") if name in view.link.settings
    }
    lessons = [go(lesson.title, lesson.address(1, view.link.presentation)) for lesson in LESSONS.values()]
    projecting = view.options.mode == "projector"
    tools = [
        el("Menu", lessons, label="Lessons"),
        button("Projector", {"mode": None if projecting else "projector"}, aria_pressed=projecting, id="projector"),
        el("Share"),
        el("ThemeSwitch"),
    ]
    return el("div.bar", el("h1", "hivdash"), picker(view.model, kept), el("div.tools", tools))


def _tabs(view: View) -> Node:
    tabs = [
        button(label, {"tab": tab, "part": None}, role="tab", aria_selected=tab == view.options.tab)
        for tab, label in TABS.items()
    ]
    return el("div.tabs", el("Tabs", tabs), el("p.tagline", view.model.summary))


def _footer(view: View) -> Node:
    model = view.model
    origin = "This model comes from its link, not from this server. " * is_carried(model)
    origin += f"After {model.presentation.citation} " if model.presentation.citation else ""
    return el(
        "p.note",
        f"{origin}For teaching and exploring, not forecasting. {model.presentation.caveat} ",
        el("OpenInFull") if view.options.mode == "embed" else None,
    )


def frame_key(view: View) -> str:
    """The frame needs sending again only when this changes."""
    return repr(
        (
            view.link.identity,
            *(view.options.value(name) for name in ("mode", "tab", "part", "sliders", "lesson", "step")),
        )
    )


def frame(view: View) -> dict[str, Any]:
    embedded = view.options.mode == "embed"
    return {
        "header": el("h1.hidden", f"hivdash: {view.model.title}") if embedded else _header(view),
        "tabs": None if embedded else _tabs(view),
        "sliders": sliders(view),
        "footer": _footer(view),
    }
