"""Reads a model's file, in our text or another program's language."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeAlias

from hivdash.encoding import decode, is_binary
from hivdash.errors import InputError, ModelError, SettingError, TimeLimitError, WorkLimitError
from hivdash.formats.imports import sbml, xpp
from hivdash.formats.imports.draft import Draft, one_line
from hivdash.formats.imports.odin import reader as odin
from hivdash.formats.imports.scripts.reader import LANGUAGES, MOST_CODE, Scripts
from hivdash.formats.imports.scripts.sources import File, Places
from hivdash.formats.imports.translation import Translation, translation_of
from hivdash.formats.languages import language_of
from hivdash.formats.open_values import listed_numbers, open_values, with_values
from hivdash.formats.rewriting import with_infected
from hivdash.formats.text import CUSTOM, parse_model
from hivdash.models.groups import stem_of
from hivdash.models.model import Model, Note
from hivdash.models.reading.declared import GUESSED

Source: TypeAlias = str | PathLike[str] | IO[Any]
Upload: TypeAlias = tuple[str | bytes, str]  # a file's content and its name

MAX_BYTES, MOST_FILES = 2**21, 6  # SBML is mostly annotation, and a notebook mostly pictures
TOO_LARGE = "a model's file can have at most 2 MB"
UNASKED = "The file does not say which states are infected, so there is no R₀."
_READERS = {"SBML": sbml.read, "odin": odin.read, "XPPAUT": xpp.read}


def _decoded(content: str | bytes, file_name: str) -> File:
    if len(content) > MAX_BYTES:
        raise ModelError(None, TOO_LARGE)
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        is_live_script = file_name.lower().endswith(".mlx")
        advice = "save the live script as a .m file" if is_live_script else "unpack it, and open the model's file"
        raise ModelError(None, f"this is an archive; {advice}")
    text = content.lstrip("\ufeff") if isinstance(content, str) else decode(content)[0]
    if is_binary(text) or not text.strip():
        raise ModelError(None, f"the file is {'not text' if text.strip() else 'empty'}")
    return File(file_name, text)


def _titled(draft: Draft, file: File) -> Draft:
    draft.title = draft.title or one_line(Path(file.name).stem, 80)
    return draft


def _guess_infected(draft: Draft, translation: Translation) -> Translation:
    """A script's author wants R0 at once. The guess rests on the equations' form, so any values will do."""
    placeholders = {each.name: 0.5 for each in open_values(translation.text)}
    with suppress(ModelError):
        model = parse_model(with_values(translation.text, placeholders))
        if not model.infected and model.roles.reading.suggested:
            theirs = dict(zip(dict.fromkeys(map(stem_of, model.state_names)), draft.families, strict=True))
            draft.infected = list(dict.fromkeys(theirs[stem_of(each)] for each in model.roles.reading.suggested))
            draft.remarks.append(GUESSED)
            return translation_of(draft)
    return translation


def _from_scripts(language: str, files: Sequence[File], function: str) -> Translation:
    places = Places()
    try:
        draft = _titled(Scripts(language, files, places).draft(function), files[0])
        return _guess_infected(draft, translation_of(draft))._replace(placed=places.placed)
    except ModelError as error:
        raise places.placed(error) from None


def _from_one_file(language: str, file: File) -> Translation:
    if not language:
        return Translation(file.text)
    if language != "SBML" and len(file.text) > MOST_CODE:
        raise ModelError(None, f"an {language} file can have at most {MOST_CODE} characters")
    return translation_of(_titled(_READERS[language](file.text), file))


def _supplied_by(translation: Translation, file: File, language: str) -> Translation:
    numbers = Scripts(language, [file], Places()).numbers if language in LANGUAGES else listed_numbers(file.text)
    before, text = open_values(translation.text), with_values(translation.text, numbers)
    source, remaining = one_line(file.name, 60) or "the second file", open_values(text)
    if not (filled := [each.name for each in before if each not in remaining]):
        wanted = (
            f"; it should set {', '.join(each.name for each in before[:8])}" if before else ", since none is missing"
        )
        raise ModelError(None, f"{source} gives none of the missing values{wanted}")
    return translation._replace(text=text).with_remark(f"From {source}, by name: {', '.join(filled)}.")


def translate(
    content: str | bytes, file_name: str = "", others: Sequence[Upload] = (), function: str = ""
) -> Translation:
    """Our text for a file. It is not yet checked, and has “?” for any value that the file leaves open.

    Of the `others`, scripts in the same language are read along with it, and the rest supply values by name.
    """
    if len(others) >= MOST_FILES:
        raise ModelError(None, f"at most {MOST_FILES} files can be opened together")
    try:
        languages = {
            file: language_of(file.text, file.name) for file in (_decoded(*x) for x in [(content, file_name), *others])
        }
        # In any order, a file with open values goes before those that may supply them, and a list of values goes last.
        main = min(languages, key=lambda file: 0 if open_values(file.text) else 1 if languages[file] else 2)
        language = "" if open_values(main.text) and languages[main] in LANGUAGES else languages[main]
        together = [
            each for each in languages if each is main or (languages[each] == language and language in LANGUAGES)
        ]
        if function and language not in LANGUAGES:
            raise SettingError("function", "only a script in R, Python or MATLAB has rate functions to choose from")
        found = _from_scripts(language, together, function) if language in LANGUAGES else _from_one_file(language, main)
        for file in (each for each in languages if each not in together):
            found = _supplied_by(found, file, languages[file])
        return found
    except TimeLimitError:
        raise
    except WorkLimitError as error:
        raise ModelError(None, str(error)) from None


def _left_open(translation: Translation) -> ModelError | None:
    if not (found := open_values(translation.text)):
        return None
    line = translation.origins[found[0].line - 1]
    cause = f", since {translation.causes[line]} is not followed" if line in translation.causes else ""
    names = ", ".join(each.name for each in found[:12]) + " and others" * (len(found) > 12)
    return ModelError(line, f"the file leaves this value open{cause}; set {names} in it, or in a second file")


def model_of(translation: Translation, name: str = CUSTOM, infected: Iterable[str] = ()) -> Model:
    """A fault is reported by the file's line, not by that of our text for it."""
    text, origins = translation.text, translation.origins
    if infected := list(infected):
        text = with_infected(text, infected)
    try:
        model = parse_model(text, name)
    except ModelError as error:
        if not origins:
            raise
        line = origins[error.line - 1] if error.line and error.line <= len(origins) else None
        raise translation.placed(_left_open(translation) or ModelError(line, error.reason)) from None
    said = [UNASKED] * (bool(origins) and not model.infected) + [GUESSED] * (bool(origins) and GUESSED in text)
    return replace(model, notes=(*(Note(None, each) for each in said), *model.notes)) if said else model


def _uploaded(path: Source) -> Upload:
    if isinstance(path, str) and "\n" in path:
        raise InputError("read_model takes a file's path; for the text itself, use parse_model")
    if hasattr(path, "read"):
        return path.read(MAX_BYTES + 1), Path(str(getattr(path, "name", ""))).name
    if not isinstance(path, str | PathLike):
        raise InputError(f"read_model takes a path or an open file, not a {type(path).__name__}")
    with Path(path).open("rb") as opened:
        return opened.read(MAX_BYTES + 1), Path(path).name


def read_model(path: Source, *others: Source, infected: str | Iterable[str] = (), function: str = "") -> Model:
    """The model in a file of our text, SBML, odin, XPPAUT, R, Python or MATLAB, named after that file.

    Only our text says which states are `infected`. For a script they are guessed, and otherwise there is no R0.
    The `others` hold the rest of a script, or the values that the file lacks. `function` chooses among a script's rate
    functions. No script is ever run.
    """
    (content, file_name), *more = map(_uploaded, (path, *others))
    try:
        translation = translate(content, file_name, more, function)
        return model_of(
            translation, Path(file_name).stem or CUSTOM, [infected] if isinstance(infected, str) else infected
        )
    except ModelError as error:
        place = error.file if more else ", ".join(filter(None, [file_name, error.file]))
        raise ModelError(error.line, error.reason, place or file_name) from None
