"""The messages that the page and the server exchange, as JSON. Their keys are also read in assets/scripts/.

The page has three channels, `live`, `checks` and `jobs`, and posts to `/_stops`. Every request carries the whole
link, because the server keeps nothing between requests. `bounds.py` checks a request before any work is done.
"""

from collections.abc import Sequence
from typing import Any, NotRequired, TypedDict

from hivdash.web.components.markup import Node
from hivdash.web.tabs.model.faults import Fault

Regions = dict[str, Node | None]  # the markup of the page's regions, by name; None empties a region


class LinkRequest(TypedDict):
    """The link that the page has accepted so far. On the `checks` channel this is the whole request."""

    model: str
    settings: Sequence[tuple[str, str]]
    edits: NotRequired[Sequence[tuple[str, str | None]]]  # since then, oldest first; None restores a default


class LiveRequest(LinkRequest):
    """A request for the page after some edits."""

    frame: str | None  # the key of the frame that is on screen


class UploadedFile(TypedDict):
    """A file that the user chose for a job."""

    name: str
    data: str  # in base64


class JobRequest(LinkRequest):
    """A request for the next step of a job."""

    job: str
    carry: NotRequired[Any]  # from the previous step; its shape is the job's own
    files: NotRequired[list[UploadedFile]]
    root: NotRequired[str]  # the app's address as the browser sees it


class StopsRequest(LinkRequest):
    """A request for the page at many positions of a slider, or of the sliders of a saved page."""

    slider: NotRequired[str]
    stops: NotRequired[list[str]]  # from the most wanted on
    unseen: NotRequired[list[str]]  # the keys of the cards that are out of sight


class PageReply(TypedDict):
    """The part of a reply on the `live` channel that is there even if the model cannot be opened."""

    model: str
    identity: str
    title: str
    settings: dict[str, str]  # the link, in its shortest form
    errors: dict[str, str]  # why each refused edit was refused
    ignored: list[str]  # what was wrong with the link itself
    frame: str | None
    regions: Regions


class ViewReply(PageReply):
    """The page after the edits that were accepted."""

    defaults: dict[str, str]  # the start values that follow the parameters
    text: str | None  # the model's text, for the browser's draft
    replaced: dict[str, float]  # the earlier value of each setting that the edits moved
    dropped: Sequence[Any]  # the values for which a new text has no place; see `tabs/model/dropped_values.py`
    pins: dict[str, dict[str, str]]  # the user's own pins, as opposed to a lesson's
    changes: dict[str, Any]  # the timed changes, as the sliders show them
    provisional: bool  # whether the page should ask the `checks` channel for a better verdict


class RefusalReply(TypedDict):
    """The reasons why the page stays as it is."""

    errors: dict[str, str]
    final: bool  # the same edits are not worth sending again


class FaultReply(TypedDict):
    """The fault in a text from the editor, with its place."""

    fault: Fault


LiveReply = ViewReply | PageReply | RefusalReply | FaultReply


class CheckReply(TypedDict):
    """The regions with the verdict that was reached by following the start to its end."""

    regions: Regions


class JobReply(TypedDict):
    """One step of a job; see `components.jobs.Step`."""

    content: Node | None
    carry: Any
    progress: float
    result: Any
    failure: NotRequired[str]  # shown with a button to try again


class BundleRemarks(TypedDict, total=False):
    """What the reply of `/_stops` says beside its views; see `bundle.py`."""

    slow: bool  # single moves are cheaper than stops for this view
    thinned: bool  # some stops were skipped, because others are waiting
    unreached: list[str]  # the stops for which there was no time or room
    busy: bool
    swamped: bool  # the server has no time for the moves within a drag
