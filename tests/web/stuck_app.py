"""The app with one more route, whose work never looks at its deadline."""

import os
import threading

from hivdash.web import capacity, watchdog
from hivdash.web.app import create_app

watchdog.GRACE_SECONDS = 0.5
server = create_app().server
server.add_url_rule("/worker/id", "worker", lambda: str(os.getpid()))


@server.route("/worker/stuck")
def stuck():
    with capacity.stops_work():
        threading.Event().wait()
