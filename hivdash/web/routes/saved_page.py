"""The two routes from which the browser puts an interactive page together; see assets/scripts/saved-page.js.

The server keeps nothing between requests. One route gives the document. The other gives the views at some positions
of the sliders, and names those that it had no time for, which the browser then asks for again.
"""

import time
from contextlib import suppress
from dataclasses import replace
from urllib.parse import parse_qsl

from flask import Blueprint, Response, request

from hivdash.analysis.runs.trajectory import CHART_TOLERANCE
from hivdash.errors import Busy, InputError
from hivdash.web.capacity import FULL_TIME_BUDGET, heavy_work, live_work
from hivdash.web.isolation.dispatch import dispatch, isolate
from hivdash.web.isolation.limits import HEAVY_JOB
from hivdash.web.page.interactive import MOST_SLIDERS
from hivdash.web.routes import api, channels
from hivdash.web.routes.bounds import bounded
from hivdash.web.routes.bundle import Bundle
from hivdash.web.routes.messages import Regions, StopsRequest
from hivdash.web.routes.stops import solved_together
from hivdash.web.saved import content
from hivdash.web.saved.document import document
from hivdash.web.state import edits
from hivdash.web.state.link_names import link_name
from hivdash.web.state.view import View

saved_page = Blueprint("saved_page", __name__)
saved_page.register_error_handler(InputError, api.bad_input)
saved_page.register_error_handler(Busy, api.busy)

_DRAWING_SECONDS = 1.0  # after this a request begins no further view, so that other heavy requests get a turn


def _opened(message: StopsRequest) -> View:
    """Return the view to save. Its `sliders` setting names the sliders that the page is to have."""
    isolate(HEAVY_JOB)
    channels.prepare_for(message)
    with live_work():
        view, _ = channels.open_view(message)
    if len(view.options.sliders) > MOST_SLIDERS:
        raise InputError(f"a saved page can have at most {MOST_SLIDERS} sliders")
    return content.on_explore(view)


def _moves(view: View, position: str) -> dict[str, str]:
    """Return the edits that move the sliders to a position, which is written as a query: beta=0.5&mu=0.1."""
    moves = dict(parse_qsl(position))
    if moves.keys() != {link_name(view.model, name) for name in view.options.sliders}:
        raise InputError("a position must give a value for each of the page's sliders, and nothing else")
    return moves


def _with_runs(views: dict[str, View]) -> dict[str, View]:
    """Solve the views together, as for a drag. If that takes too long, each is left to be solved alone.

    The tolerance is that of a view at rest, since no exact view will follow to correct a last digit.
    """
    if views:
        with suppress(InputError), live_work():
            return solved_together(views, tolerance=CHART_TOLERANCE)
    return views


def _checked_regions(view: View) -> Regions:
    """Return the regions with the verdict that the dashboard reaches at rest, since a saved page cannot check later."""
    if view.model.dynamics.is_large:  # a drag gives such a model only R0, and not its equilibria
        view = replace(view, precomputed=view.precomputed._replace(analysis=None))
    try:
        with live_work():
            _ = view.run  # the run alone has the time limit of a move
        return content.regions_of(view)
    except InputError as error:
        return content.regions_after_failure(view, error)


def views_at(message: StopsRequest) -> bytes:
    """Return a bundle with the regions at each of the request's `stops`, or at as many of them as there is time for."""
    base = _opened(message)
    bundle = Bundle()
    with heavy_work():
        with live_work():
            unseen = content.cards_left_out(replace(base, time_budget=0))
        views = {}
        for position in message.get("stops", []):
            view, refused = edits.apply(base, _moves(base, position))
            if refused:
                reasons = "; ".join(f"{name}: {reason}" for name, reason in refused.items())
                bundle.add(position, content.regions_after_refusal(reasons), {})
            else:
                views[position] = replace(view, time_budget=FULL_TIME_BUDGET, unseen=unseen)
        views = _with_runs(views)
        last_start = time.thread_time() + _DRAWING_SECONDS
        for position in list(views):
            bundle.add(position, _checked_regions(views.pop(position)), {})
            if time.thread_time() > last_start:
                break
    return bundle.finish(unreached=list(views))


@saved_page.post("/views")
def views_route() -> Response:
    """Answer with the views at some positions of the sliders, in the format of a drag's stops."""
    message = bounded(request.get_json(force=True, silent=True))
    return Response(dispatch(views_at, message), mimetype="application/octet-stream")


def _document(message: StopsRequest) -> str:
    view = _opened(message)
    with heavy_work():
        return document(view)


@saved_page.post("/document")
def document_route() -> Response:
    """Answer with the page's HTML. It is sent as plain text, so that it never runs with the server's origin."""
    message = bounded(request.get_json(force=True, silent=True))
    return Response(dispatch(_document, message), mimetype="text/plain")
