"""The sliders and the presets. A vector or a matrix takes one row, with its entries a click away."""

from itertools import product
from typing import Any

from hivdash.models.groups import SCALE, Family, stem_of
from hivdash.models.quantities import State
from hivdash.numbers import brief
from hivdash.web.components.markup import Node, box, button, el, note, parameter_choices, rich, ticks
from hivdash.web.lessons.files import task_on_screen
from hivdash.web.state.link_names import link_names
from hivdash.web.state.policies import POLICY, is_policy
from hivdash.web.state.view import View

_MOST_CELLS = 400
_FEW = 3  # sliders that fit below a task on a projector at their full size
_IN_THE_TEXT = "These values are set in the model's text."
_LONGEST_BARE = 8  # letters of a name that shares one line with its slider


def _slider(view: View, key: str, remark: str = "", **more: Any) -> Node:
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
        help=None if start else f"{setting.help} {remark}".strip(),
        initial=brief(setting.default),
        timed=not start and key != "t_end",
        bare=not (setting.label or setting.unit or setting.help) and len(symbol) <= _LONGEST_BARE,
        scale={
            "low": setting.slider[0],
            "high": setting.slider[1],
            "log": setting.logarithmic,
            "zero": setting.logarithmic and setting.minimum == 0,
        },
        **more,
    )


def _table(view: View, family: Family, prefix: str = "") -> dict[str, Any] | None:
    """A row for each group of a vector. A matrix has its last index across. None if only the text can set them."""
    model, keys = view.model, [prefix + each for each in family.entries]
    if len(keys) > _MOST_CELLS or not all(key in model.settings for key in keys):
        return None
    *leading, across = [axis.labels for axis in family.axes] + [("",)] * (len(family.axes) == 1)
    cells = [[link_names(model)[key], brief(model.settings[key].default)] for key in keys]
    return {
        "title": family.label or family.name,
        "across": across,
        "down": [", ".join(labels) for labels in product(*leading)],
        "cells": [cells[first : first + len(across)] for first in range(0, len(cells), len(across))],
    }


def _parameter(view: View, name: str) -> Node:
    model, key = view.model, view.model.setting_of(name)
    if not name.endswith(SCALE):
        return _slider(view, key)
    family = model.dynamics.groups.families[stem_of(name)]
    if not (table := _table(view, family)):
        return _slider(view, key, remark=_IN_THE_TEXT)
    are_all_zero = not any(model.settings[each].default for each in family.entries)  # a slider cannot scale those
    return _slider(view, key, table=table, open=are_all_zero)


def _start(view: View, state: State) -> Node:
    if not (family := view.model.dynamics.groups.families.get(state.name)):
        return _slider(view, f"init.{state.name}")
    summary = rich(f"{state.label} {state.symbol}(0)")
    if table := _table(view, family, "init."):
        return el("Entries", summary, table=table, key=f"init.{state.name}")
    return el("details.entries", el("summary", summary), note(_IN_THE_TEXT))


def _presets(view: View) -> Node:
    presets = [
        button(
            each.label, {POLICY: str(place)} if is_policy(each) else view.link.resetting(each.settings), unzooms=True
        )
        for place, each in enumerate(view.model.presets)
    ]
    reset = button("Reset", view.link.resetting({}) | {"starts": None, "fan": None}, className="reset", unzooms=True)
    return el("div.presets", presets, reset, role="group", aria_label="Presets")


def _task_settings(view: View) -> list[str]:
    """Return the settings whose sliders the lesson's task needs. There are none if no task is on screen."""
    task = task_on_screen(view)
    return task.sliders if task else []


def _all_sliders(view: View) -> list[Node]:
    """Return every slider under its group's heading. If a task needs only some parameters, those come first."""
    model = view.model
    groups: dict[str, list[Node]] = {}
    needed = _task_settings(view)
    leading = [name for name in model.parameter_names if model.setting_of(name) in needed]
    if len(leading) >= len(model.dynamics.main_parameters):
        leading = []
    if leading:
        groups["For this task"] = [_parameter(view, name) for name in leading]
    # An entry's own slider takes the place of the grid that holds it.
    placed = {*leading, *(stem_of(name) + SCALE for name in leading)}
    for parameter in model.dynamics.main_parameters:
        if parameter.name in placed:
            continue
        usual_group = "Weights in the objective" if parameter.name in model.objective_weights else "Parameters"
        groups.setdefault(parameter.group or usual_group, []).append(_parameter(view, parameter.name))
    others = [_start(view, each) for each in model.dynamics.compartments]
    others.append(_slider(view, "t_end"))
    others.append(box(view, "year", "First year", placeholder="none"))
    marks_ours = bool(view.paper.claims) or any(parameter.ours for parameter in model.parameters)
    return [
        *(el("fieldset", el("legend", group), rows) for group, rows in groups.items()),
        el("details", el("summary", f"Start values{'†' * bool(view.paper.claims)} and horizon"), others),
        el("p.note", "† Our choice: the paper gives no value.") if marks_ours else el("span"),
        el("p.note", "A lifetime is the mean time to death without HIV; capacity is the population without it.")
        if view.paper.has_dimensional_form
        else el("span"),
    ]


def _chosen_settings(view: View) -> list[str]:
    """Return the settings whose sliders a projector or an embed shows. A task's take the place of the usual ones."""
    needed = _task_settings(view)
    if needed and "sliders" not in view.options.given:
        return needed
    return list(dict.fromkeys([*needed, *map(view.model.setting_of, view.options.sliders)]))


def sliders(view: View) -> Node:
    """Return the panel of sliders and presets, which is a drawer on a phone."""
    chosen = _chosen_settings(view)
    content = _all_sliders(view) if view.options.mode == "page" else [_slider(view, key) for key in chosen]
    if view.options.mode == "projector" and view.model.parameters:
        ticked = [name for name in view.model.parameter_names if view.model.setting_of(name) in chosen]
        chooser = ticks("sliders", "Sliders to show", parameter_choices(view), ticked)
        content += [el("Region", name="play"), el("details", el("summary", "Choose sliders"), chooser)]
    listed = el("div.slider-list.many" if task_on_screen(view) and len(chosen) > _FEW else "div.slider-list", content)
    sheet = el("div.sheet", listed, _presets(view), key=view.link.identity)
    return el("details.drawer", el("summary", "Sliders"), sheet, open=True)
