"""The choices that a file can leave open: which sheet, which place, which series."""

import difflib
from collections.abc import Sequence

from hivdash.errors import ChoiceNeeded, quoted
from hivdash.tables.cells import folded


class Choices:
    """Records what could be chosen and what was, so that a page can offer the rest."""

    def __init__(self) -> None:
        self.options: dict[str, list[str]] = {}
        self.chosen: dict[str, str] = {}

    def forget(self, *settings: str) -> None:
        for setting in settings:
            self.options.pop(setting, None)
            self.chosen.pop(setting, None)

    def pick(self, setting: str, wanted: str | None, names: Sequence[str], default: str | None = None) -> str:
        self.options[setting] = list(names)
        if wanted:
            matches = [n for n in names if n == wanted] or [n for n in names if folded(n) == folded(wanted)]
            if len(matches) != 1:
                close = difflib.get_close_matches(wanted[:80], names[:5000], n=1)
                hint = f" (did you mean {quoted(close[0])}?)" if close else ""
                raise ChoiceNeeded(setting, f"{quoted(wanted)} is not in the file{hint}", self.options)
            default = matches[0]
        elif len(names) == 1:
            default = names[0]
        if default is None:
            raise ChoiceNeeded(setting, f"the file holds {len(names)} of them", self.options)
        self.chosen[setting] = default
        return default
