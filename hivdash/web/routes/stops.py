"""The page at many stops of one slider, so that a drag need not wait for the network; see assets/scripts/stops.js.

A stop is one position of the slider. Its regions are made by the same code as the reply to a single move. Only the
runs and equilibria are computed for all the stops together.
"""

import time
from contextlib import suppress
from dataclasses import replace

from flask import Response, request

from hivdash.analysis.equilibria.stability import analyse_r0_only, analyse_together
from hivdash.analysis.runs.ensemble import simulate_together
from hivdash.deadline import check_deadline, time_limit
from hivdash.errors import Busy, InputError
from hivdash.models.model import Model
from hivdash.web.capacity import is_swamped, live_work, stops_work
from hivdash.web.isolation.dispatch import dispatch
from hivdash.web.page.frame import frame_key
from hivdash.web.routes import channels
from hivdash.web.routes.bounds import bounded
from hivdash.web.routes.bundle import Bundle
from hivdash.web.routes.messages import StopsRequest
from hivdash.web.routes.regions import following_starts, regions_of
from hivdash.web.state import edits
from hivdash.web.state.view import Precomputed, View
from hivdash.web.tabs.model import editor

_SOLVING_SECONDS = 0.6
_DRAWING_SECONDS = 0.2  # after this no further stop is begun
_MOST_BYTES = 2_000_000
# Stops that each take more than these would cost far more than the few single moves that they replace.
_SLOW_SECONDS = 0.012
_LARGE_BYTES = 40_000
_FEWEST_USEFUL_STOPS = 8  # fewer are no better than single moves


def _views_at(base: View, message: StopsRequest, stops: list[str]) -> dict[str, View]:
    """Return the view at each stop. A value that is refused, or that changes the frame, is left to a single move."""
    unseen = frozenset([*message.get("unseen", ()), "pins"])  # the pins' card is the same at every stop
    base_frame = frame_key(base)
    views = {}
    for stop in stops:
        view, refused = edits.apply(base, {message["slider"]: stop})
        if refused:
            continue
        if view.options.given == base.options.given or frame_key(view) == base_frame:
            views[stop] = replace(view, time_budget=0, unseen=unseen)
    return views


def solved_together(views: dict[str, View], **accuracy: float) -> dict[str, View]:
    """Return views of one model with their runs and equilibria, which are found for all of them at once.

    `accuracy` may hold a `tolerance` for the runs.
    """
    first_view = next(iter(views.values()))
    is_logarithmic = first_view.options.scale == "log"  # tiny values then show, and must be accurate too
    scenarios = [view.scenario for view in views.values()]
    unchanged = list(dict.fromkeys(scenario.without_changes for scenario in scenarios if scenario.changes))
    baselines = dict(zip(unchanged, simulate_together(unchanged, is_logarithmic, **accuracy), strict=True))
    analyses = analyse_r0_only(scenarios) if first_view.model.dynamics.is_large else analyse_together(scenarios)
    runs = simulate_together(scenarios, is_logarithmic, **accuracy)
    return {
        stop: replace(view, precomputed=Precomputed(run, analysis, baselines.get(view.scenario.without_changes)))
        for (stop, view), run, analysis in zip(views.items(), runs, analyses, strict=True)
    }


def _fill(bundle: Bundle, base: View, message: StopsRequest, stops: list[str]) -> list[str]:
    """Add the stops to a bundle, and return those for which there was no time or room."""
    with time_limit(_SOLVING_SECONDS):
        views = _views_at(base, message, stops)
        if views:
            views = solved_together(views)
    last_start = time.thread_time() + _DRAWING_SECONDS
    with time_limit(2 * _DRAWING_SECONDS):
        for index, (stop, view) in enumerate(views.items()):
            if time.thread_time() > last_start or bundle.size > _MOST_BYTES:
                return list(views)[index:]
            check_deadline()
            with suppress(InputError):  # a single move will say why
                if view.has_run and view.has_analysis:
                    bundle.add(stop, regions_of(view), following_starts(view))
    return []


def _is_too_costly(bundle: Bundle, seconds: float, model: Model) -> bool:
    """Return whether a bundle took so much time or room that single moves would be better."""
    count = max(len(bundle), 2 * _FEWEST_USEFUL_STOPS)  # a few stops bear the whole cost of solving together
    has_slow_single_moves = model.dynamics.is_large or model.switching or model.equations.is_timed
    if has_slow_single_moves:
        count *= 2
    return seconds > count * _SLOW_SECONDS or bundle.size > count * _LARGE_BYTES


def _bundled(base: View, message: StopsRequest, others_waiting: int) -> bytes:
    started_at = time.thread_time()
    wanted_stops = message.get("stops", [])
    # A crowd gets fewer stops each, not late ones.
    stride = max(1, min(1 + others_waiting, len(wanted_stops) // _FEWEST_USEFUL_STOPS))
    bundle = Bundle()
    try:
        unreached = _fill(bundle, base, message, wanted_stops[::stride])
    except InputError:
        return bundle.finish(slow=True)
    is_slow = _is_too_costly(bundle, time.thread_time() - started_at, base.model)
    return bundle.finish(slow=is_slow, thinned=stride > 1, unreached=unreached)


def answer(message: StopsRequest) -> bytes:
    """Return a bundle with the page at the requested stops of a slider, or raise Busy."""
    channels.prepare_for(message)
    with live_work():
        base, _ = channels.open_view(message)
    # The editor's text follows the sliders, and only values that the server has accepted may go into it.
    slider = message.get("slider")
    if editor.is_open(base) or not slider or slider.startswith(channels.FORMULA_PREFIX):
        return Bundle().finish(slow=True)
    with stops_work() as others_waiting:
        return _bundled(base, message, others_waiting)


def route() -> Response:
    """Answer a post to /_stops. It is no Dash callback, as the answer is binary and two can be on their way at once."""
    try:
        body = dispatch(answer, bounded(request.get_json(silent=True)))
    except Busy:
        body = Bundle().finish(busy=True, swamped=is_swamped())
    except InputError as error:
        return Response(str(error), 400, mimetype="text/plain")
    return Response(body, mimetype="application/octet-stream")
