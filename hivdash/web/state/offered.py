"""The models that a server offers: the built-in ones, a lecturer's files, and any that a link carries.

The worker never builds a model from a stranger's text. A child process does, and sends the model back as a pickle,
which the worker unpacks and compiles when it is quiet, or else when a slider is first moved.
"""

import os
import pickle
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from weakref import WeakValueDictionary

from cachetools import LRUCache

from hivdash import models
from hivdash.analysis.checks.text_warnings import text_warnings
from hivdash.analysis.equilibria.stability import analyse_r0_only
from hivdash.caches import by_size, kept_with_first
from hivdash.deadline import time_limit
from hivdash.errors import InputError, SettingError, TimeLimitError, quoted
from hivdash.figures.styles import panels
from hivdash.formats.files import read_model
from hivdash.formats.languages import MODEL_SUFFIXES
from hivdash.formats.text import CUSTOM, parse_model
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.papers.catalogue import MODELS
from hivdash.web.capacity import compiling_work, heavy_work
from hivdash.web.isolation.dispatch import is_in_worker, is_isolated, isolate, tell_worker
from hivdash.web.isolation.limits import GROUPED_TEXT, MEGABYTE, MODEL_TEXT
from hivdash.web.state.packing import unpacked

TEXT = "model"  # the link setting that holds a custom model's text
LINE = "line"  # the edit that writes one line into that text

# The starters' files are numbered in the order of the menu, and a starter's name is what follows the number.
_STARTER_FILES = sorted(Path(models.__file__).with_name("starters").glob("*.txt"))
STARTERS = {path.stem.partition("-")[2]: path for path in _STARTER_FILES}

_RESERVED_NAMES = (CUSTOM, "api", "assets", "healthz", "lesson", *MODELS)  # these paths already lead somewhere
_INDEX_STATEMENT = re.compile(r"(?im)(?:^|;)[^\S\n]*index\s+\w")

_BRIEF_OPENING_SECONDS = 1.0  # a text with groups that needs more goes on among the files, and holds up no paste

_received: LRUCache[str, bytes] = LRUCache(8 * MEGABYTE, len)  # the pickled models from children, by their texts
_received_lock = threading.Lock()
_opened: WeakValueDictionary[str, Model] = WeakValueDictionary()  # models with groups by their texts, while cached


class UnknownModel(InputError):
    """This server has no model of that name."""


def _models_in(folder: str) -> dict[str, Model]:
    """Read the model files in a lecturer's folder, and name each after its file."""
    if not Path(folder).is_dir():
        raise InputError(f"the models folder {folder} does not exist")
    models_by_name: dict[str, Model] = {}
    for path in sorted(Path(folder).iterdir()):
        is_hidden = path.name.startswith((".", "~"))
        if is_hidden or path.suffix.lower() not in MODEL_SUFFIXES:
            continue
        name = re.sub(r"[^a-z0-9_]+", "-", path.stem.lower()).strip("-_")
        if not name or name in _RESERVED_NAMES or name in models_by_name:
            raise InputError(f"{path.name}: links cannot use the name {quoted(name or path.stem)}; rename the file")
        try:
            models_by_name[name] = replace(read_model(path), name=name)
        except OSError as error:
            raise InputError(f"{path.name}: {error.strerror}") from None
    if not models_by_name:
        raise InputError(f"the models folder {folder} holds no model; their files end in {', '.join(MODEL_SUFFIXES)}")
    return models_by_name


@lru_cache(maxsize=2)
def _built_in_and_from(folder: str) -> Mapping[str, Model]:
    return {**MODELS, **_models_in(folder)} if folder else dict(MODELS)


def offered_models() -> Mapping[str, Model]:
    """Return the models in the picker, by their names in links."""
    return _built_in_and_from(os.environ.get("HIVDASH_MODELS", ""))


def allows_custom() -> bool:
    """Return whether this server accepts links that carry a model's text."""
    return os.environ.get("HIVDASH_CUSTOM", "on").strip().lower() not in ("off", "0", "no", "false")


def require_custom() -> None:
    """Raise UnknownModel if this server has custom models turned off."""
    if not allows_custom():
        raise UnknownModel(f"this server has custom models turned off; it offers {', '.join(offered_models())}")


def _receive(text: str, pickled_model: bytes) -> None:
    with _received_lock, suppress(ValueError):  # it is larger than the whole cache
        _received[text] = pickled_model


@kept_with_first
def _pickled(model: Model) -> bytes:
    return pickle.dumps(model)


@by_size(lambda model: model.size)
def _model_of(text: str) -> Model:
    if is_in_worker():
        with _received_lock:
            pickled_model = _received.get(text)
        if pickled_model:
            return pickle.loads(pickled_model)
    isolate(MODEL_TEXT)
    return parse_model(text)


def custom_model(text: str) -> Model:
    """Return the model that a text declares. On a server, a new text moves the request to a child process."""
    require_custom()
    model = _model_of(text)
    tell_worker(("model", text), lambda: (_receive, (model.text, _pickled(model))))
    return model


@cache
def starter(name: str) -> Model:
    """Return one of the example models from which a user can begin their own."""
    if name not in STARTERS:
        raise UnknownModel(f"{quoted(name)} is not one of the starters, which are {', '.join(STARTERS)}")
    return parse_model(STARTERS[name].read_text("utf-8"))


def model_for(name: str, settings: Mapping[str, str]) -> Model:
    """Return the model that a link names, or that it carries in its settings if the name is “custom”."""
    if name != CUSTOM:
        if name not in offered_models():
            raise UnknownModel(f"{quoted(name)} is not one of {', '.join(offered_models())}")
        return offered_models()[name]
    require_custom()
    if not settings.get(TEXT, "").strip():
        raise SettingError(TEXT, "is missing; a custom link ends with model=…, so this one may have been cut off")
    try:
        return custom_model(unpacked(settings[TEXT]))
    except TimeLimitError:
        raise
    except InputError as error:
        raise SettingError(TEXT, str(error)) from error


@contextmanager
def _faults_ignored() -> Iterator[None]:
    try:
        yield
    except TimeLimitError:
        raise
    except InputError:
        pass


def _read_ahead(text: str) -> None:
    """Put a text's model into the cache. A fault is left for `model_for` to report."""
    with _faults_ignored():
        custom_model(text)


def _open(text: str) -> None:
    """Read a model, and fill the caches that its first view needs."""
    with _faults_ignored():
        model = custom_model(text)
        panels(model)
        if not is_in_worker():  # only the editor needs these, and they take the text apart again
            text_warnings(model)
        analyse_r0_only([Scenario.of(model)])
        _opened[text] = model


def prepare_model(text: str, for_the_page: bool = True) -> None:
    """Get a custom model ready, so that the quick work after this finds it in the cache.

    A text with groups can take longer to read and compile than a slider's move may, but only the first time.
    """
    if text in _opened or not allows_custom():
        return
    prepare = _open if for_the_page else _read_ahead
    if is_in_worker():
        if custom_model(text).dynamics.groups:
            with compiling_work():
                prepare(text)
        return
    if not _INDEX_STATEMENT.search(text):
        return
    if is_isolated(MODEL_TEXT) and not is_isolated(GROUPED_TEXT):
        with suppress(TimeLimitError), time_limit(_BRIEF_OPENING_SECONDS):
            return prepare(text)
    with heavy_work(GROUPED_TEXT):
        prepare(text)
