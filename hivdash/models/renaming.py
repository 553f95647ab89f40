"""Carries names into a language with other rules for them, changing as few as possible."""

import itertools
import re
from collections.abc import Callable, Collection, Iterable

from hivdash.deadline import check_deadline


class Names:
    """A translation of names into legal and distinct ones, which is read as names[original].

    The new names are ASCII identifiers of at most `longest` characters, and none is `reserved`. The other language
    takes two names for one if the function `same` makes them equal. `changed` holds those that could not stay.
    """

    def __init__(
        self,
        names: Iterable[str],
        reserved: Collection[str] = (),
        longest: int = 60,
        same: Callable[[str], str] = str,
    ) -> None:
        self._taken = set(map(same, reserved))
        self._longest = longest
        self._same = same
        names = list(names)
        # Those that can stay go first, so that no changed name takes their place.
        order = sorted(names, key=lambda name: self._legal(name) != name or same(name) in self._taken)
        self._translated = {name: self.fresh(name) for name in order}
        self.changed = {name: self[name] for name in names if self[name] != name}

    def __getitem__(self, name: str) -> str:
        return self._translated[name]

    def _legal(self, name: str) -> str:
        name = re.sub(r"\W", "_", name.removesuffix("]"), flags=re.ASCII)
        if not name[:1].isalpha():
            name = "x" + name
        return name[: self._longest]

    def added(self, key: str) -> str:
        """Add one more name to the translation, and return its `key`. That has a space, unlike a model's own names."""
        self._translated[key] = self.fresh(key.replace(" ", ""))
        return key

    def fresh(self, wanted: str) -> str:
        """Reserve and return a legal name like `wanted` that is not yet in use."""
        check_deadline()
        stem = self._legal(wanted)
        endings = itertools.chain(("", "_"), (f"_{n}" for n in itertools.count(2)))
        candidates = (stem[: self._longest - len(ending)] + ending for ending in endings)
        name = next(candidate for candidate in candidates if self._same(candidate) not in self._taken)
        self._taken.add(self._same(name))
        return name
