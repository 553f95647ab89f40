"""Changes a few statements in a model's text, and leaves its comments and layout as they are."""

import re
from collections.abc import Sequence

from hivdash.errors import InputError
from hivdash.formats.indexed.outline import outline_of
from hivdash.formats.listed_values import with_lists_updated
from hivdash.formats.outline import Entry
from hivdash.formats.printer import model_text
from hivdash.formats.tokens import Statement, lines_of
from hivdash.models.groups import SCALE, stem_of
from hivdash.models.model import PARAMETER_PREFIX
from hivdash.models.names import spelt
from hivdash.models.reading.declared import GUESSED
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact

_AFTER_VALUE = re.compile(r' ?(?:\[[^\[\]()]*,[^\[\]()]*\] ?)?(?:["“].*)?$')
_LABELS = re.compile(r' ?(?:["“].*)?$')


def with_line(text: str, line: str) -> str:
    """A heading takes the place of the one with its key, so that every line keeps its number. All else is added."""
    key, is_heading, _ = line.partition(":")
    if key == "infected":
        text = text.replace(GUESSED, "The list of the infected states was given after the import.")
    if is_heading:
        earlier = re.compile(rf"(?im)^((?:[^#\n\"]*;)?[ \t]*){re.escape(key)}[ \t]*:[^;#\n]*?(?=[ \t\r]*(?:[;#]|$))")
        if match := earlier.search(text):
            return f"{text[: match.end(1)]}{line}{text[match.end() :]}"
    return f"{text.rstrip()}\n{line}\n"


def with_infected(text: str, states: Sequence[str]) -> str:
    return with_line(text, f"infected: {', '.join(map(str, states))}") if states else text


def _replaced(lines: list[str], statement: Statement, sign: str, value: float) -> bool:
    """False if the statement is not on its line as it was read, as when it goes on in the next."""
    typed, suffix = statement.printed or (statement.text, "")
    left, _, right = typed.partition(sign)
    after = (_LABELS if statement.printed else _AFTER_VALUE).search(right)
    assert after, "it matches at the end, if nowhere else"
    before, old, rest = (r"\s*".join(map(re.escape, each.split())) for each in (left, right[: after.start()], after[0]))
    pattern = rf"(?<![^\s;,])({before}\s*{sign}\s*){old}(?=\s*{rest}\s*(?:[;,#]|and\b|$))"
    lines[statement.line - 1], count = re.subn(
        pattern, rf"\g<1>{exact(value)}{suffix}", lines[statement.line - 1], count=1
    )
    return bool(count)


def _is_of_one_entry(entry: Entry | None, name: str) -> bool:
    return bool(entry and spelt(entry.statement.code).replace(" ", "").startswith(name))


def _rewritten(text: str, scenario: Scenario) -> str | None:
    outline, lines, changed = outline_of(text), lines_of(text.rstrip()), scenario.changed
    if any(name.startswith("init.") for name in changed):
        # Such a start would follow the new one, which in the scenario it does not.
        built = (state for state, entry in outline.starts.items() if entry.statement.code.count("(0)") > 1)
        changed |= {f"init.{state}": scenario[f"init.{state}"] for state in built}
    horizon = next((each for each in outline.headings if re.match(r"horizon ?:", each.code.lower())), None)
    for name, value in changed.items():
        state = name.removeprefix("init.")
        entry = (
            outline.starts.get(state) if state != name else outline.parameters.get(name.removeprefix(PARAMETER_PREFIX))
        )
        statement, sign = (horizon, ":") if name == "t_end" else (entry and entry.statement, "=")
        if name.endswith(SCALE):
            lines = lines_of(with_line("\n".join(lines), f"scale {stem_of(name)}: {exact(value)}").rstrip())
        elif "[" in name and not _is_of_one_entry(entry, state.removeprefix(PARAMETER_PREFIX)):
            lines.append(f"{state}{'(0)' * (state != name)} = {exact(value)}")  # which overrules the list
        elif not statement:
            lines.append(f"horizon: {exact(value)}" if name == "t_end" else f"{state}(0) = {exact(value)}")
        elif not _replaced(lines, statement, sign, value):
            return None
    return "\n".join(lines) + "\n"


def text_of(scenario: Scenario) -> str:
    """The model's text with the scenario's values in place of its own. Timed changes have no place there."""
    model, scenario = scenario.model, scenario.without_changes
    own = model.text or model_text(model)
    if not scenario.changed:
        return own
    text = _rewritten(own, scenario) or _rewritten(model_text(model), scenario)
    if not text:  # the printer puts each statement on one line, but leaves a text with groups as it is
        raise InputError("the sliders' values cannot be written into the text; put each value on a line of its own")
    return with_lists_updated(text, model)
