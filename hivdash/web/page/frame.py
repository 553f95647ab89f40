"""The parts of the page that stay put while a slider moves: the header and the sliders."""

from typing import Any

from hivdash.models.declaration import Model
from hivdash.numbers import brief
from hivdash.web.components.markup import Node, box, button, el, go, parameter_choices, rich, ticks
from hivdash.web.lessons.files import LESSONS
from hivdash.web.state.link_names import address, is_carried, link_names
from hivdash.web.state.offered import offered
from hivdash.web.state.policies import POLICY, is_policy
from hivdash.web.state.tab_names import TABS
from hivdash.web.state.view import View


def _slider(view: View, key: str) -> Node:
    setting, name = view.model.settings[key], link_names(view.model)[key]
    start = key.startswith("init.")
    symbol = setting.symbol + "(0)" * start
    return el(
        "Slider",
        setting.label,
        " ",
        el(
            "span.symbol" if setting.label else "span", rich(symbol), "†" * (setting.ours and not start), translate="no"
        ),
        name=name,
        key=name,
        label=f"{setting.label} {symbol}".strip(),
        unit=setting.unit,
        help=None if start else setting.help,
        initial=brief(setting.default),
        timed=not start and key != "t_end",
        scale={
            "low": setting.slider[0],
            "high": setting.slider[1],
            "log": setting.logarithmic,
            "zero": setting.logarithmic and setting.minimum == 0,
        },
    )


def _presets(view: View) -> Node:
    presets = [
        button(each.label, {POLICY: str(place)} if is_policy(each) else view.resetting(each.settings), unzooms=True)
        for place, each in enumerate(view.model.presets)
    ]
    reset = button("Reset", view.resetting({}) | {"starts": None, "fan": None}, className="reset", unzooms=True)
    return el("div.presets", presets, reset, role="group", aria_label="Presets")


def _all_sliders(view: View) -> list[Node]:
    model, keys = view.model, list(view.model.settings)
    groups: dict[str, list[Node]] = {}
    for key, parameter in zip(keys, model.parameters, strict=False):
        usual_group = "Weights in the objective" if parameter.name in model.equations.weights else "Parameters"
        groups.setdefault(parameter.group or usual_group, []).append(_slider(view, key))
    others = [_slider(view, key) for key in keys[len(model.parameters) :]]
    others.append(box(view, "year", "First year", placeholder="none"))
    marks_ours = bool(view.paper.claims) or any(parameter.ours for parameter in model.parameters)
    return [
        *(el("fieldset", el("legend", group), sliders) for group, sliders in groups.items()),
        el("details", el("summary", f"Start values{'†' * bool(view.paper.claims)} and horizon"), others),
        el("p.note", "† Our choice: the paper gives no value.") if marks_ours else el("span"),
        el("p.note", "A lifetime is the mean time to death without HIV; capacity is the population without it.")
        if view.paper.has_dimensional_form
        else el("span"),
    ]


def _sliders(view: View) -> Node:
    if view["mode"] == "page":
        content = _all_sliders(view)
    else:
        content = [_slider(view, view.model.setting_of(name)) for name in view["sliders"]]
    if view["mode"] == "projector" and view.model.parameters:
        chooser = ticks("sliders", "Sliders to show", parameter_choices(view), view["sliders"])
        content += [el("Region", name="play"), el("details", el("summary", "Choose sliders"), chooser)]
    sheet = el("div.sheet", el("div.slider-list", content), _presets(view), key=view.identity)
    return el("details.drawer", el("summary", "Sliders"), sheet, open=True)


def picker(current: Model | None, kept: dict[str, str]) -> Node:
    links = [
        go(
            [el("small", "From link: "), m.title] if is_carried(m) else m.title,
            address(m, kept),
            title=m.summary or m.title,
            aria_current="page" if m == current else None,
        )
        for m in dict.fromkeys([*offered().values(), *filter(None, [current])])
    ]
    return el("nav.models", links, aria_label="Model")


def _header(view: View) -> Node:
    kept: dict[str, str] = {name: view.settings[name] for name in ("mode", "tab", "part") if name in view.settings}
    lessons = [go(lesson.title, lesson.address(1, view.presentation)) for lesson in LESSONS.values()]
    projecting = view["mode"] == "projector"
    tools = [
        el("Menu", lessons, label="Lessons"),
        button("Projector", {"mode": None if projecting else "projector"}, aria_pressed=projecting, id="projector"),
        el("Share"),
        el("ThemeSwitch"),
    ]
    return el("div.bar", el("h1", "hivdash"), picker(view.model, kept), el("div.tools", tools))


def _tabs(view: View) -> Node:
    tabs = [
        button(label, {"tab": tab, "part": None}, role="tab", aria_selected=tab == view["tab"])
        for tab, label in TABS.items()
    ]
    return el("div.tabs", el("Tabs", tabs), el("p.tagline", view.model.summary))


def _footer(view: View) -> Node:
    model = view.model
    origin = "This model comes from its link, not from this server. " * is_carried(model)
    origin += f"After {model.citation} " if model.citation else ""
    return el(
        "p.note",
        f"{origin}For teaching and exploring, not forecasting. {model.caveat} ",
        el("OpenInFull") if view["mode"] == "embed" else None,
    )


def frame_key(view: View) -> str:
    """The frame needs sending again only when this changes."""
    return repr((view.identity, *(view[name] for name in ("mode", "tab", "part", "sliders"))))


def frame(view: View) -> dict[str, Any]:
    embedded = view["mode"] == "embed"
    return {
        "header": el("h1.hidden", f"hivdash: {view.model.title}") if embedded else _header(view),
        "tabs": None if embedded else _tabs(view),
        "sliders": _sliders(view),
        "footer": _footer(view),
    }
