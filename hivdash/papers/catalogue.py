"""Load the built-in models by name. They are the texts in models/texts, with the papers' own first."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from hivdash import models
from hivdash.errors import InputError, SettingError
from hivdash.formats.text import parse_model
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.papers.closed_forms import CLOSED_FORMS

_TEXTS = {path.stem: path for path in sorted(Path(models.__file__).with_name("texts").glob("*.txt"))}
_NAMES = tuple(CLOSED_FORMS | _TEXTS)
_parsed: dict[str, Model] = {}


class _BuiltInModels(Mapping[str, Model]):
    """The built-in models by name. Each is read from its text when it is first used."""

    __slots__ = ()

    def __getitem__(self, name: str) -> Model:
        if name not in _parsed:
            model = parse_model(_TEXTS[name].read_text(encoding="utf-8"), name)
            _parsed.setdefault(name, replace(model, closed_form=CLOSED_FORMS.get(name)))
        return _parsed[name]

    def __contains__(self, name: object) -> bool:
        return name in _TEXTS

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return repr(dict(self))


MODELS: Mapping[str, Model] = _BuiltInModels()


def scenario(model: str | Model, settings: Mapping[str, float] | None = None, /, **named: float) -> Scenario:
    """Return a scenario with a model at its defaults, except for the settings given.

    >>> scenario("media", {"init.Y_H": 50}, beta=0.9, t_end=80)
    scenario('media', {'beta': 0.9, 'init.Y_H': 50.0, 't_end': 80.0})
    """
    if isinstance(model, str):
        if model not in MODELS:
            advice = "; for a model of your own, use parse_model or read_model"
            raise SettingError("model", f"{model!r:.60} is not one of {', '.join(MODELS)}{advice}")
        model = MODELS[model]
    if not isinstance(model, Model):
        wanted = "a built-in model's name, or a model from parse_model or read_model"
        raise InputError(f"scenario takes {wanted}, not a {type(model).__name__}")
    return Scenario.of(model).change(settings, **named)
