"""Reads a request to /api/v1. Unlike the page, the API refuses any bad setting, and does not leave it out."""

import re
from typing import Any

from flask import abort, request

from hivdash.analysis.runs.simulate import MAX_POINTS
from hivdash.errors import InputError, SettingError
from hivdash.formats import files
from hivdash.formats.text import CUSTOM
from hivdash.models.model import Model
from hivdash.numbers import parse_number
from hivdash.tables.layout import GivenLayout
from hivdash.web.capacity import heavy_work, live_work
from hivdash.web.state import link
from hivdash.web.state.offered import TEXT, UnknownModel, is_slow_to_open, model_for, require_custom
from hivdash.web.state.option_kinds import Option, whole
from hivdash.web.state.view import View

USUAL_POINTS_OPTION = whole(2, MAX_POINTS, 501)
_SERIES_SETTINGS = ("place", "sheet", "series", "group", "decimal", "repeats", "dates", "limit", *GivenLayout._fields)
_LONGEST_FILE_NAME = 200


def body(most_bytes: int, too_large: str) -> bytes:
    """Return the request's body. If it has more than `most_bytes`, raise an `InputError` that says `too_large`."""
    if request.mimetype == "multipart/form-data":
        raise InputError("send the file itself as the request's body, not as a form")
    if (request.content_length or 0) > most_bytes:
        raise InputError(too_large)
    return request.get_data()


def _query() -> dict[str, str]:
    settings, problems = link.collect(request.args.items(multi=True))
    link.refuse(problems)
    return settings


def _posted_file(model_name: str, settings: dict[str, str]) -> bytes | None:
    """Return the model's file that a POST carries, or None for a GET."""
    if request.method != "POST":
        return None
    if model_name != CUSTOM or TEXT in settings:
        raise InputError(f"a body is a model's file, so it goes to /{CUSTOM}/ and without {TEXT}= in the query")
    require_custom()
    return body(files.MAX_BYTES, files.TOO_LARGE)


def _model(model_name: str, settings: dict[str, str], posted: bytes | None) -> Model:
    if posted is None:
        return model_for(model_name, settings)
    translation = files.translate(posted)
    if translation.origins:  # it came from another language, so a fault is reported by that file's line
        return files.model_of(translation)
    return model_for(model_name, {TEXT: translation.text})


def view_and_points(model_name: str, points_option: Option = USUAL_POINTS_OPTION) -> tuple[View, int]:
    """Return the view that the request asks for, and the number of points in time."""
    settings = _query()
    try:
        points = points_option.read(settings.pop("points")) if "points" in settings else points_option.default
    except InputError as error:
        raise SettingError("points", str(error)) from None
    try:
        # The body is read before the work begins, since a slow sender is not a stuck worker.
        posted = _posted_file(model_name, settings)
        text = settings.get(TEXT, "") if posted is None else posted.decode(errors="replace")
        with heavy_work() if is_slow_to_open(model_name, text) else live_work():
            view, problems = link.read(_model(model_name, settings, posted), settings)
    except UnknownModel as error:
        abort(404, f"model: {error}")
    link.refuse(problems)
    return view, points


def requested_view(model_name: str) -> View:
    """Return the view that the request asks for. `points` is accepted too, so that one query serves every route."""
    return view_and_points(model_name)[0]


def uploads() -> list[files.Upload]:
    """Return the content and name of one file that is the body, or of several that are sent as a form."""
    if request.mimetype != "multipart/form-data":
        name = request.args.get("name", "")
        return [(body(files.MAX_BYTES, files.TOO_LARGE), name[-_LONGEST_FILE_NAME:])]
    sent = [file for _, file in request.files.items(multi=True)]
    if not sent:
        raise InputError("the form holds no file")
    return [(file.read(files.MAX_BYTES + 1), (file.filename or "")[-_LONGEST_FILE_NAME:]) for file in sent]


def series_arguments() -> dict[str, Any]:
    """Return the arguments for `read_series` that the query gives."""
    settings = _query()
    unknown = [name for name in settings if name not in _SERIES_SETTINGS]
    link.refuse(dict.fromkeys(unknown, f"is not one of {', '.join(_SERIES_SETTINGS)}"))
    arguments: dict[str, Any] = {}
    for name, text in settings.items():
        if name in GivenLayout._fields and re.fullmatch("[0-9]{1,9}", text):
            arguments[name] = int(text)
        elif name == "limit" and text:
            arguments[name] = parse_number(text)
        else:
            arguments[name] = text or None
    return arguments
