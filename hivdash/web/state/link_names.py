"""What a scenario's settings are called in links, where they share one query with the options."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from hivdash.caches import kept_with_first
from hivdash.formats.text import CUSTOM
from hivdash.models.in_time.changes import AT
from hivdash.models.model import PARAMETER_PREFIX, Model
from hivdash.numbers import exact
from hivdash.web.state.offered import TEXT, offered_models
from hivdash.web.state.options import PINS, options_of
from hivdash.web.state.packing import packed

# The tags that mail programs and social networks add to a link. They are ignored without a message.
TRACKING = re.compile(
    r"(utm|mc|pk|mtm|hsa|gad|vero|oly)_\w*|_hs\w+|_g[al]|\w{1,8}cl(k|ick)?id|igsh(id)?|[gw]braid"
    r"|gclsrc|mkt_tok|srsltid|mibextid|li_fat_id|si|ref|ref_src",
    re.IGNORECASE,
)


@kept_with_first
def link_names(model: Model) -> dict[str, str]:
    """Return the name in links of each of a scenario's settings.

    A parameter is called p.<name> in a custom model, and wherever its plain name means something else in a link.
    """
    reserved = {*options_of(model), TEXT, "points", "click"}
    names = {setting: setting for setting in model.settings}
    for parameter in model.parameter_names:
        is_ambiguous = parameter in reserved or parameter.startswith(PINS) or TRACKING.fullmatch(parameter)
        if is_ambiguous or is_carried(model):
            names[model.setting_of(parameter)] = PARAMETER_PREFIX + parameter
    return names


@kept_with_first
def settings_named(model: Model) -> dict[str, str]:
    """Return the scenario's setting that each name in a link stands for. p.<name> works in every model."""
    by_usual_name = {name: setting for setting, name in link_names(model).items()}
    by_prefixed_name = {PARAMETER_PREFIX + name: model.setting_of(name) for name in model.parameter_names}
    return by_usual_name | by_prefixed_name


def link_name(model: Model, parameter: str) -> str:
    """Return the name of a parameter in links."""
    return link_names(model)[model.setting_of(parameter)]


def in_link(model: Model, setting: str) -> str:
    """Return the name in links of a scenario's setting, which may be a timed change such as beta@10."""
    stem, at, time = setting.partition(AT)
    return link_names(model)[stem] + at + time


def as_link(model: Model, settings: Mapping[str, float], prefix: str = "") -> dict[str, str]:
    """Return a scenario's settings as a link writes them. Those of a pin have a `prefix` such as “pin1.”."""
    return {prefix + in_link(model, name): exact(value) for name, value in settings.items()}


def is_carried(model: Model) -> bool:
    """Return whether a link must hold the model's text, because this server does not have the model."""
    return offered_models().get(model.name) != model


def text_setting(model: Model) -> dict[str, str]:
    """Return the setting that holds the model's text, or no setting if the server has the model."""
    return {TEXT: packed(model.text)} if is_carried(model) else {}


def address(model: Model, settings: Mapping[str, Any], route: str = "{}", with_text: bool = True) -> str:
    """Return a link relative to the app's root. The model's name takes the place of {} in `route`.

    The model's text comes last, where its checksum shows whether the link has been cut off.
    """
    texts = {name: value if isinstance(value, str) else exact(value) for name, value in settings.items()}
    texts.pop(TEXT, None)
    if with_text:
        texts |= text_setting(model)
    path = route.format(CUSTOM if is_carried(model) else model.name)
    query = urlencode(texts, safe=":,;@")
    return f"{path}?{query}" if query else path


def file_stem(model: Model) -> str:
    """Return the name of a download, without its suffix. A user's title is reduced to what is safe in a header."""
    if model.name != CUSTOM:
        return model.name
    return re.sub(r"[^a-z0-9]+", "-", model.title.lower()).strip("-") or "model"
