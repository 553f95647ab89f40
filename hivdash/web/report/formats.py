"""Make a report in one of its formats: all at once for a route or the library, or in steps for the page."""

import math
import time
from dataclasses import astuple, replace
from typing import Any

from hivdash.deadline import check_deadline, time_limit
from hivdash.errors import Busy, InputError, SettingError, TimeLimitError
from hivdash.web.capacity import FULL_TIME_BUDGET, HEAVY_SECONDS
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, sentence
from hivdash.web.report import as_html, as_latex, content
from hivdash.web.report.blocks import Block, Counters, DoesNotApply, Heading
from hivdash.web.report.phrasing import prose
from hivdash.web.report.sections import FromJob, Section, sections_of
from hivdash.web.state.view import View

REPORTS_BY_SUFFIX = {"html": "html", "tex": "latex"}
# The time for the computing in one request, which leaves the rest of its limits for the writing.
COMPUTING_SECONDS = HEAVY_SECONDS - 4  # of processor time
_CLOCK_FACTOR = 2.5  # On a busy server, the computing ends once it has taken this many times as long by the clock.

_WRITERS = {"html": as_html, "latex": as_latex}
_TOO_SLOW = "This was left out, because it could not be computed in the time allowed."
_DAMAGED = "the unfinished report is damaged; start it again"
_UNFINISHED = "This figure is incomplete, because the time allowed for it ran out."


class _Report:
    """A report in the making. Each call of `advance` does one step of its work, and returns the next piece of text."""

    def __init__(self, view: View, kind: str, root: str) -> None:
        self.format_name = REPORTS_BY_SUFFIX.get(str(kind), str(kind))
        if self.format_name not in _WRITERS:
            raise SettingError("format", "must be html or latex")
        self._writer = _WRITERS[self.format_name]
        self._view = view
        self._root = root
        self.sections = sections_of(view)
        self.position = 0  # of the section that is being made; the model comes with the first
        self.chapter = ""  # the latest heading
        self.counters = Counters()
        self.carry: Any = None  # of that section's job
        self.share_done = 0.0  # of that section
        self._draft: tuple[View, Node] | None = None  # what that job has shown so far

    @property
    def is_finished(self) -> bool:
        """Whether the last piece has been returned."""
        return self.position >= len(self.sections)

    def _written(self, blocks: list[Block]) -> str:
        pieces = []
        for block in filter(lambda block: block != "", blocks):
            self.counters.count(block)
            pieces.append(self._writer.written(block, self._view.model, self.counters) + "\n")
        return "".join(pieces)

    def _step_of_job(self, source: FromJob) -> list[Block]:
        view = source.adjusted(self._view) if source.adjusted else self._view
        step = source.job(jobs.Request(view, self.carry))
        self.carry, self.share_done = step.carry, step.progress
        if step.content:
            self._draft = (view, step.content)
        if step.carry is not None:
            return []
        assert self._draft, "a job's last step has its result"
        return source.blocks(*self._draft)

    def _blocks_of(self, section: Section, seconds: float, waiting: float) -> list[Block]:
        """Do a step of the work on a section. Once it is finished, return its blocks or why it has none."""
        source = section.source
        try:
            if min(seconds, waiting) <= 0:
                raise TimeLimitError("no time is left")
            with time_limit(seconds, waiting):
                return self._step_of_job(source) if isinstance(source, FromJob) else source(self._view)
        except DoesNotApply:
            return []
        except (InputError, Busy) as error:
            check_deadline()
            self.carry = None
            if not isinstance(error, TimeLimitError | Busy):
                return [prose("This cannot be shown.", sentence(str(error)))]
        if self._draft and isinstance(source, FromJob):
            return [*source.blocks(*self._draft), _UNFINISHED]
        return [_TOO_SLOW]

    def _headings(self, section: Section) -> list[Block]:
        headings: list[Block] = []
        if section.chapter != self.chapter:
            self.chapter = section.chapter
            headings.append(Heading(section.chapter))
        if section.title:
            headings.append(Heading(section.title, is_subsection=True))
        return headings

    def advance(self, seconds: float, waiting: float = math.inf) -> str:
        """Compute for at most `seconds` of processor time or `waiting` by the clock, and return any new text."""
        view = self._view
        if not self.counters.section:
            return self._writer.opening(content.title_of(view.model)) + self._written(content.the_model(view))
        section = self.sections[self.position]
        blocks = self._blocks_of(section, seconds, waiting)
        if self.carry is not None:
            return ""
        self.position += 1
        self.share_done = 0.0
        self._draft = None
        text = self._written([*self._headings(section), *blocks]) if blocks else ""
        if self.is_finished:
            text += self._written(content.ending(view, self._root)) + self._writer.CLOSING
        return text


def write_report(view: View, kind: str, root: str, seconds: float = math.inf) -> str:
    """Return the report on a view. `kind` is a format's name or file suffix, and `root` the app's address.

    A section for which `seconds` of processor time in all do not suffice is replaced by a sentence that says so.
    """
    report = _Report(view, kind, root)
    ends_at = time.thread_time() + seconds
    ends_by_the_clock = time.monotonic() + _CLOCK_FACTOR * seconds
    pieces = []
    while not report.is_finished:
        seconds_left = min(ends_at - time.thread_time(), COMPUTING_SECONDS)
        pieces.append(report.advance(seconds_left, ends_by_the_clock - time.monotonic()))
    return "".join(pieces)


def _resumed(request: jobs.Request) -> _Report:
    """Return the report as the previous step left it. The first carry only names the format."""
    carry = request.carry or {}
    view = replace(request.view, time_budget=FULL_TIME_BUDGET)  # as for the page's checked verdict, so the two agree
    if not isinstance(carry, dict):
        raise InputError(_DAMAGED)
    report = _Report(view, carry.get("format", "html"), request.root)
    try:
        report.position = range(len(report.sections))[carry.get("position", 0)]
        report.chapter = str(carry.get("chapter", ""))
        report.counters = Counters(*map(int, carry.get("counters", ())))
        report.carry = carry.get("inner")
        if "packed" in carry:
            report.carry = report.carry | {"packed": carry["packed"]}
    except (ValueError, TypeError, IndexError, OverflowError):
        raise InputError(_DAMAGED) from None
    return report


def _carry_of(report: _Report) -> dict[str, Any]:
    carry = {
        "format": report.format_name,
        "position": report.position,
        "chapter": report.chapter,
        "counters": astuple(report.counters),
        "inner": report.carry,
    }
    if isinstance(report.carry, dict) and "packed" in report.carry:  # It may be long only at the top of a carry.
        carry["inner"] = dict(report.carry)
        carry["packed"] = carry["inner"].pop("packed")
    return carry


def job(request: jobs.Request) -> jobs.JobStep:
    """Do one step of a report. Its result is the next piece of the file, which the browser puts together."""
    report = _resumed(request)
    text = report.advance(COMPUTING_SECONDS)
    if report.is_finished:
        return jobs.JobStep(result={"text": text})
    progress = (report.position + report.share_done) / len(report.sections)
    return jobs.JobStep(None, _carry_of(report), progress, {"text": text})
