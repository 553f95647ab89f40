"""Carries names into a language with other rules for them, changing as few as possible."""

import itertools
import re
from collections.abc import Callable, Collection, Iterable

from hivdash.deadline import check_deadline


class Names:
    def __init__(
        self,
        names: Iterable[str],
        reserved: Collection[str] = (),
        longest: int = 60,
        same: Callable[[str], str] = str,
    ) -> None:
        """Two names are one to the other language if `same` makes them equal."""
        self._taken, self._longest, self._same = set(map(same, reserved)), longest, same
        names = list(names)
        # Those that can stay go first, so that no changed name takes their place.
        order = sorted(names, key=lambda name: self._legal(name) != name or same(name) in self._taken)
        self._new = {name: self.fresh(name) for name in order}
        self.changed = {name: self._new[name] for name in names if self._new[name] != name}

    def __getitem__(self, name: str) -> str:
        return self._new[name]

    def _legal(self, name: str) -> str:
        name = re.sub(r"\W", "_", name.removesuffix("]"), flags=re.ASCII)
        return (name if name[:1].isalpha() else "x" + name)[: self._longest]

    def added(self, key: str) -> str:
        """Takes in one more name. The `key` has a space, so that it is none of a model's own."""
        self._new[key] = self.fresh(key.replace(" ", ""))
        return key

    def fresh(self, wanted: str) -> str:
        """A name like `wanted` that is not yet in use."""
        check_deadline()
        stem, endings = self._legal(wanted), itertools.chain(("", "_"), (f"_{n}" for n in itertools.count(2)))
        tried = (stem[: self._longest - len(ending)] + ending for ending in endings)
        name = next(each for each in tried if self._same(each) not in self._taken)
        self._taken.add(self._same(name))
        return name
