"""The parts of the page that stay put while a slider moves: the header and the sliders."""

from itertools import groupby
from typing import Any

from hivdash.models import MODELS
from hivdash.models.declaration import Parameter
from hivdash.numbers import exact
from hivdash.web.lessons import LESSONS
from hivdash.web.markup import Node, button, el, go, parameter_choices, rich, ticks
from hivdash.web.options import TABS
from hivdash.web.view import View, address


def _slider(setting: Parameter) -> Node:
    start = setting.name.startswith("init.")
    symbol = setting.symbol + "(0)" * start
    return el(
        "Slider",
        setting.label,
        " ",
        el("span.symbol", rich(symbol), "†" * (setting.ours and not start)),
        name=setting.name,
        key=setting.name,
        label=f"{setting.label} {symbol}",
        unit=setting.unit,
        help=None if start else setting.help,
        initial=exact(setting.default),
        scale={
            "low": setting.slider[0],
            "high": setting.slider[1],
            "log": setting.logarithmic,
            "zero": setting.logarithmic and setting.minimum == 0,
        },
    )


def _presets(view: View) -> Node:
    presets = [button(preset.label, view.resetting(preset.settings)) for preset in view.model.presets]
    reset = button("Reset", view.resetting({}) | {"starts": None, "fan": None}, className="reset")
    return el("div.presets", presets, reset, role="group", aria_label="Presets")


def _all_sliders(view: View) -> list[Node]:
    model = view.model
    groups = [
        el("fieldset", el("legend", group), list(map(_slider, members)))
        for group, members in groupby(model.parameters, lambda parameter: parameter.group)
    ]
    others = [_slider(setting) for name, setting in model.settings.items() if name not in model.parameter_names]
    return [
        *groups,
        el("details", el("summary", "Start values† and horizon"), others),
        el("p.note", "† Our choice: the paper gives no value."),
        el("p.note", "A lifetime is the mean time to death without HIV; capacity is the population without it.")
        if model.dimensionless
        else el("span"),
    ]


def _sliders(view: View) -> Node:
    if view["mode"] == "page":
        content = _all_sliders(view)
    else:
        content = [_slider(view.model.parameter(name)) for name in view["sliders"]]
    if view["mode"] == "projector":
        chooser = ticks("sliders", "Sliders to show", parameter_choices(view), view["sliders"])
        content += [el("Region", name="play"), el("details", el("summary", "Choose sliders"), chooser)]
    sheet = el("div.sheet", el("div.slider-list", content), _presets(view), key=view.model.name)
    return el("details.drawer", el("summary", "Sliders"), sheet, open=True)


def _header(view: View) -> Node:
    kept: dict[str, str] = {name: view.settings[name] for name in ("mode", "tab", "part") if name in view.settings}
    models = [
        go(m.title, address(m.name, kept), title=m.summary, aria_current="page" if m is view.model else None)
        for m in MODELS.values()
    ]
    lessons = [go(lesson.title, lesson.address(1, view.presentation)) for lesson in LESSONS.values()]
    projecting = view["mode"] == "projector"
    tools = [
        el("Menu", lessons, label="Lessons"),
        button("Projector", {"mode": None if projecting else "projector"}, aria_pressed=projecting, id="projector"),
        el("Share"),
        el("ThemeSwitch"),
    ]
    return el("div.bar", el("h1", "hivdash"), el("nav.models", models, aria_label="Model"), el("div.tools", tools))


def _tabs(view: View) -> Node:
    tabs = [
        button(label, {"tab": tab, "part": None}, role="tab", aria_selected=tab == view["tab"])
        for tab, label in TABS.items()
    ]
    return el("div.tabs", el("Tabs", tabs), el("p.tagline", view.model.summary))


def _footer(view: View) -> Node:
    return el(
        "p.note",
        f"After {view.model.citation} For teaching and exploring, not forecasting: the model leaves out treatment. ",
        el("OpenInFull") if view["mode"] == "embed" else None,
    )


def frame_key(view: View) -> str:
    """The frame needs sending again only when this changes."""
    return repr((view.model.name, *(view[name] for name in ("mode", "tab", "part", "sliders"))))


def frame(view: View) -> dict[str, Any]:
    embedded = view["mode"] == "embed"
    return {
        "header": el("h1.hidden", f"hivdash: {view.model.title}") if embedded else _header(view),
        "tabs": None if embedded else _tabs(view),
        "sliders": _sliders(view),
        "footer": _footer(view),
    }
