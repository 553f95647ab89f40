"""Slow parts of the page. They arrive in short steps, so that they show progress and hold nothing up.

The server keeps nothing between steps: each returns a `carry`, which the browser sends to the next.
"""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from hivdash.models.parameter_range import Range
from hivdash.web.components.markup import Node, el
from hivdash.web.state.view import View

STEP_SECONDS = 0.4

Piece = TypeVar("Piece")


class File(NamedTuple):
    name: str
    data: bytes  # empty unless the job reads it


@dataclass(frozen=True)
class Request:
    view: View
    carry: Any = None
    files: tuple[File, ...] = ()
    root: str = ""  # the app's address as the browser sees it, whatever proxies lie between


@dataclass(frozen=True)
class Step:
    content: Node | None = None
    carry: Any = None  # None when the job is finished
    progress: float = 1.0
    result: Any = None  # for a later job, whose first carry then has it as `given`


Job = Callable[[Request], Step]


def within_one_step(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Yield a job's remaining pieces of work until they run out or the step's time is up.

    The time includes both making a piece and what the caller does with it. The first piece is always yielded, so
    every step makes progress. Afterwards the caller returns a carry if any work remains.
    """
    ends_at = time.monotonic() + STEP_SECONDS
    for piece in pieces:
        yield piece
        if time.monotonic() > ends_at:
            return


def placeholder(name: str, label: str, depends_on: Any, **props: Any) -> Node:
    """Where a job's result goes. The browser runs the job again whenever `depends_on` changes.

    With `manual` it waits for a button, with `upload` it gets the user's file, and `marks` are shapes to
    draw on its chart that follow the sliders at once.
    """
    version = hashlib.blake2b(repr(depends_on).encode(), digest_size=8).hexdigest()
    return el("Job", name=name, key=name, label=label, version=version, **props)


def held(view: View, *varied: Range) -> Any:
    """What a diagram or map depends on: not the values that it varies, and the start only through conserved totals."""
    values = view.scenario.final.values
    for span in varied:
        values = span.put(values, 0)
    return (
        view.model.name,
        values,
        [view.link.final_name(span.parameter.name) for span in varied],
        view.units,
        [(span.position, span.low, span.high) for span in varied],
        None if view.has_exact_equilibria else view.scenario.start,
    )
