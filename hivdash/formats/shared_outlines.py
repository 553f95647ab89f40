"""Keeps the outlines of the latest models' texts, so that writing values into a text need not parse it each time."""

import threading
from contextlib import suppress

from cachetools import LRUCache

from hivdash.formats.outline import Outline
from hivdash.formats.reading import outline_of

_MOST_CHARACTERS = 300_000  # in all the texts together

_texts_and_outlines: LRUCache[str, tuple[str, Outline]] = LRUCache(_MOST_CHARACTERS, lambda pair: len(pair[0]))
_lock = threading.Lock()


def keep_outline(text: str, outline: Outline) -> None:
    """Remember the outline of a text, which may have been read in another process."""
    with _lock, suppress(ValueError):  # the text is larger than the whole cache
        _texts_and_outlines[text] = text, outline


def shared_outline(text: str) -> Outline:
    """Return the outline of a text. Other callers get the same object, so it must not be changed."""
    with _lock:
        if text in _texts_and_outlines:
            return _texts_and_outlines[text][1]
    outline = outline_of(text)
    keep_outline(text, outline)
    return outline
