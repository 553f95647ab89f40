"""The models that a server offers: the built-in ones, a lecturer's files, and any that a link carries."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from weakref import WeakValueDictionary

from hivdash import models
from hivdash.analysis.checks.text_warnings import slips
from hivdash.analysis.equilibria.stability import first_looks
from hivdash.caches import by_size
from hivdash.errors import InputError, SettingError, TimeLimitError, quoted
from hivdash.figures.styles import panels
from hivdash.formats.files import read_model
from hivdash.formats.languages import MODEL_SUFFIXES
from hivdash.formats.text import CUSTOM, parse_model
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.papers.catalogue import MODELS
from hivdash.web.state.packing import unpacked

LINE = "line"  # an edit that writes one line into the text
TEXT = "model"  # the link setting that holds a custom model's text
_HAS_INDEX = re.compile(r"(?im)(?:^|;)\s*index\s+\w")
_opened: WeakValueDictionary[str, Model] = WeakValueDictionary()
# Their files are numbered, in the order of the menu.
STARTERS = {x.stem.partition("-")[2]: x for x in sorted(Path(models.__file__).with_name("starters").glob("*.txt"))}
_TAKEN = (CUSTOM, "api", "assets", "healthz", "lesson", *MODELS)


class UnknownModel(InputError):
    """This server has no model of that name."""


@lru_cache(maxsize=2)
def _with_folder(folder: str) -> Mapping[str, Model]:
    if folder and not Path(folder).is_dir():
        raise InputError(f"the models folder {folder} does not exist")
    found = dict(MODELS)
    files = [path for path in sorted(Path(folder).iterdir()) if path.suffix.lower() in MODEL_SUFFIXES] if folder else []
    for path in (each for each in files if not each.name.startswith((".", "~"))):
        name = re.sub(r"[^a-z0-9_]+", "-", path.stem.lower()).strip("-_")
        if not name or name in _TAKEN or name in found:
            raise InputError(f"{path.name}: links cannot use the name {quoted(name or path.stem)}; rename the file")
        try:
            found[name] = replace(read_model(path), name=name)
        except OSError as error:
            raise InputError(f"{path.name}: {error.strerror}") from None
    if folder and len(found) == len(MODELS):
        raise InputError(f"the models folder {folder} holds no model; their files end in {', '.join(MODEL_SUFFIXES)}")
    return found


def offered() -> Mapping[str, Model]:
    """Those in the picker, by their names in links."""
    return _with_folder(os.environ.get("HIVDASH_MODELS", ""))


def allows_custom() -> bool:
    return os.environ.get("HIVDASH_CUSTOM", "on").strip().lower() not in ("off", "0", "no", "false")


_parsed = by_size(lambda model: model.size)(parse_model)


def require_custom() -> None:
    if not allows_custom():
        raise UnknownModel(f"this server has custom models turned off; it offers {', '.join(offered())}")


def custom_model(text: str) -> Model:
    require_custom()
    return _parsed(text)


@cache
def starter(name: str) -> Model:
    if name not in STARTERS:
        raise UnknownModel(f"{quoted(name)} is not one of the starters, which are {', '.join(STARTERS)}")
    return parse_model(STARTERS[name].read_text("utf-8"))


def model_for(name: str, settings: Mapping[str, str]) -> Model:
    """The model that a link names, or carries."""
    if name != CUSTOM:
        if name not in offered():
            raise UnknownModel(f"{quoted(name)} is not one of {', '.join(offered())}")
        return offered()[name]
    require_custom()
    if not settings.get(TEXT, "").strip():
        raise SettingError(TEXT, "is missing; a custom link ends with model=…, so this one may have been cut off")
    try:
        return _parsed(unpacked(settings[TEXT]))
    except TimeLimitError:
        raise
    except InputError as error:
        raise SettingError(TEXT, str(error)) from error


def is_slow_to_open(name: str, text: str) -> bool:
    """A text with groups can take longer to read and compile than a slider may, but only the first time."""
    if name != CUSTOM or not allows_custom() or text in _opened:
        return False
    with suppress(InputError):
        written = unpacked(text).lower()
        return "index" in written and bool(_HAS_INDEX.search(written))  # the pattern alone is far slower
    return False


def open_slowly(text: str) -> None:
    """A fault is left for the usual reading to report."""
    with suppress(InputError):
        _opened[text] = model = custom_model(unpacked(text))
        panels(model)
        slips(model)
        first_looks([Scenario.of(model)])
