"""What a scenario's settings are called in links, where they share one query with the view's."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from hivdash.caches import kept_with_first
from hivdash.formats.text import CUSTOM
from hivdash.models.in_time.changes import AT
from hivdash.models.model import PARAMETER_PREFIX, Model
from hivdash.numbers import exact
from hivdash.web.state.offered import TEXT, offered
from hivdash.web.state.options import PINS, options_of
from hivdash.web.state.packing import packed

TRACKING = re.compile(
    r"(utm|mc|pk|mtm|hsa|gad|vero|oly)_\w*|_hs\w+|_g[al]|\w{1,8}cl(k|ick)?id|igsh(id)?|[gw]braid"
    r"|gclsrc|mkt_tok|srsltid|mibextid|li_fat_id|si|ref|ref_src",
    re.IGNORECASE,
)


@kept_with_first
def link_names(model: Model) -> dict[str, str]:
    """By setting. A parameter is p.<name> in a custom model, and wherever its plain name is taken."""
    taken = {*options_of(model), TEXT, "points", "click"}
    names = dict(zip(model.settings, model.settings, strict=True))
    for name in model.parameter_names:
        if is_carried(model) or name in taken or name.startswith(PINS) or TRACKING.fullmatch(name):
            names[model.setting_of(name)] = PARAMETER_PREFIX + name
    return names


@kept_with_first
def settings_named(model: Model) -> dict[str, str]:
    """The setting that each name in a link stands for. p.<name> works in every model."""
    prefixed = {PARAMETER_PREFIX + name: model.setting_of(name) for name in model.parameter_names}
    return {link: setting for setting, link in link_names(model).items()} | prefixed


def link_name(model: Model, parameter: str) -> str:
    return link_names(model)[model.setting_of(parameter)]


def in_link(model: Model, setting: str) -> str:
    stem, at, time = setting.partition(AT)
    return link_names(model)[stem] + at + time


def as_link(model: Model, settings: Mapping[str, float], prefix: str = "") -> dict[str, str]:
    """A scenario's settings as a link writes them."""
    return {prefix + in_link(model, name): exact(value) for name, value in settings.items()}


def is_carried(model: Model) -> bool:
    """Whether a link must hold the model's text, because this server does not have it."""
    return offered().get(model.name) != model


def carried(model: Model) -> dict[str, str]:
    return {TEXT: packed(model.text)} if is_carried(model) else {}


def address(model: Model, settings: Mapping[str, Any], route: str = "{}", with_text: bool = True) -> str:
    """A link relative to the app's root. The text comes last, where its checksum shows if the link is cut off."""
    texts = {name: x if isinstance(x, str) else exact(x) for name, x in settings.items() if name != TEXT}
    query = urlencode(texts | (carried(model) if with_text else {}), safe=":,;@")
    return route.format(CUSTOM if is_carried(model) else model.name) + ("?" + query if query else "")
