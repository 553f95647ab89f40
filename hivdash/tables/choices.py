"""Keep track of the choices that a file can leave open: which sheet, group, place and series."""

import difflib
from collections.abc import Sequence

from hivdash.errors import ChoiceNeeded, quoted
from hivdash.tables.cells import folded


class Choices:
    """The `options` for each setting, and the one that was `chosen`, so that a page can offer the others."""

    def __init__(self) -> None:
        self.options: dict[str, list[str]] = {}
        self.chosen: dict[str, str] = {}

    def forget(self, *settings: str) -> None:
        """Drop the options and the choices of some settings."""
        for setting in settings:
            self.options.pop(setting, None)
            self.chosen.pop(setting, None)

    def pick(self, setting: str, wanted: str | None, names: Sequence[str], default: str | None = None) -> str:
        """Choose one of `names` and record it: the `wanted` one, or else the only one, or else the `default`.

        Raise `ChoiceNeeded` if the wanted name is not among them, or if nothing settles the choice.
        """
        self.options[setting] = list(names)
        if wanted:
            choice = self._matching_name(setting, wanted, names)
        elif len(names) == 1:
            choice = names[0]
        elif default is not None:
            choice = default
        else:
            raise ChoiceNeeded(setting, f"the file holds {len(names)} of them", self.options)
        self.chosen[setting] = choice
        return choice

    def _matching_name(self, setting: str, wanted: str, names: Sequence[str]) -> str:
        """Return the one name that equals `wanted`, exactly or else apart from case, accents and punctuation."""
        matches = [name for name in names if name == wanted]
        if not matches:
            matches = [name for name in names if folded(name) == folded(wanted)]
        if len(matches) == 1:
            return matches[0]
        close = difflib.get_close_matches(wanted[:80], names[:5000], n=1)  # the limits keep this quick
        hint = f" (did you mean {quoted(close[0])}?)" if close else ""
        raise ChoiceNeeded(setting, f"{quoted(wanted)} is not in the file{hint}", self.options)
