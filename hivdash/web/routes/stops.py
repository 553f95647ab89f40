"""The page at many stops of one slider, so that a drag need not wait for the network; see assets/scripts/stops.js.

Each is made by the same code as the reply to a single move. Only the runs and equilibria are worked out together.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from flask import Response, request

from hivdash.analysis.equilibria.stability import analyse_together, first_looks
from hivdash.analysis.runs.chart_batch import simulate_together
from hivdash.deadline import check_deadline, time_limit
from hivdash.errors import Busy, InputError
from hivdash.web.capacity import is_swamped, live_work, stops_work
from hivdash.web.page.frame import frame_key
from hivdash.web.routes import channels
from hivdash.web.routes.bounds import bounded
from hivdash.web.routes.bundle import Bundle
from hivdash.web.routes.messages import StopsRequest
from hivdash.web.state import edits
from hivdash.web.state.view import Precomputed, View
from hivdash.web.tabs.model import editor

_SOLVING, _DRAWING = 0.6, 0.2  # seconds
# Stops that each take more than these would cost far more than the few single moves that they replace.
_SLOW_SECONDS, _LARGE_BYTES = 0.012, 40_000
_MOST_BYTES = 2_000_000
_ROUND_TRIP_STOPS = 8  # fewer are no better than single moves


def _views(base: View, asked: StopsRequest, texts: list[str]) -> Iterator[tuple[str, View]]:
    """A value that is refused, or that changes more than the tab, is left to a single move."""
    unseen, key = frozenset([*asked.get("unseen", ()), "pins"]), frame_key(base)  # the pins look the same
    for text in texts:
        view, refused = edits.apply(base, {asked["slider"]: text})
        if not refused and (view.options.given == base.options.given or frame_key(view) == key):
            yield text, replace(view, time_budget=0, unseen=unseen)


def solved_together(views: dict[str, View], **accuracy: float) -> dict[str, View]:
    """Return views of one model with their runs and equilibria, which are found for all of them at once.

    `accuracy` may hold a `tolerance` for the runs.
    """
    scenarios, tails = [view.scenario for view in views.values()], next(iter(views.values())).options.scale == "log"
    baselines = list(dict.fromkeys(each.without_changes for each in scenarios if each.changes))
    plain = dict(zip(baselines, simulate_together(baselines, tails, **accuracy), strict=True))
    analyses = (first_looks if scenarios[0].model.dynamics.is_large else analyse_together)(scenarios)
    results = zip(scenarios, simulate_together(scenarios, tails, **accuracy), analyses, strict=True)
    return {
        text: replace(view, precomputed=Precomputed(run, analysis, plain.get(scenario.without_changes)))
        for (text, view), (scenario, run, analysis) in zip(views.items(), results, strict=True)
    }


def _fill(bundle: Bundle, base: View, asked: StopsRequest, texts: list[str]) -> list[str]:
    """Gives the stops for which there was no time or room."""
    with time_limit(_SOLVING):
        if views := dict(_views(base, asked, texts)):
            views = solved_together(views)
    enough = time.thread_time() + _DRAWING
    with time_limit(2 * _DRAWING):
        for place, (text, view) in enumerate(views.items()):
            if time.thread_time() > enough or bundle.size > _MOST_BYTES:
                return list(views)[place:]
            check_deadline()
            with suppress(InputError):  # a single move will say why
                if view.has_run and view.has_analysis:
                    bundle.add(text, channels.regions_of(view), channels.following_starts(view))
    return []


def _bundled(base: View, asked: StopsRequest, waiting: int) -> bytes:
    bundle, stops, begun = Bundle(), asked.get("stops", []), time.thread_time()
    # A crowd gets fewer stops each, not late ones.
    texts = stops[:: max(1, min(1 + waiting, len(stops) // _ROUND_TRIP_STOPS))]
    try:
        unreached = _fill(bundle, base, asked, texts)
    except InputError:
        return bundle.finish(slow=True)
    count = max(len(bundle), 2 * _ROUND_TRIP_STOPS)  # a few stops bear the whole cost of solving together
    allowed = _SLOW_SECONDS * (2 if base.model.dynamics.is_large else 1)  # its single moves take longer too
    is_slow = time.thread_time() - begun > count * allowed or bundle.size > count * _LARGE_BYTES
    return bundle.finish(slow=is_slow, thinned=len(texts) < len(stops), unreached=unreached)


def answer(asked: StopsRequest) -> bytes:
    """`asked` holds the accepted view, a `slider`, its `stops` from the most wanted on, and the `unseen` cards."""
    with live_work():
        base = channels.opened(asked)[0]
    if editor.is_open(base) or not asked.get("slider"):  # the text follows the sliders, and only accepted values go in
        return Bundle().finish(slow=True)
    with stops_work() as waiting:
        return _bundled(base, asked, waiting)


def route() -> Response:
    """Not a Dash callback, because the answer is binary and two can be on their way at once."""
    try:
        return Response(answer(bounded(request.get_json(silent=True))), mimetype="application/octet-stream")
    except Busy:
        return Response(Bundle().finish(busy=True, swamped=is_swamped()), mimetype="application/octet-stream")
    except InputError as error:
        return Response(str(error), 400, mimetype="text/plain")
