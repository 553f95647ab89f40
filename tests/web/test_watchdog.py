import threading
import urllib.request

import pytest

from benchmarks.harness import gunicorn
from hivdash.web import watchdog


@pytest.mark.slow
def test_gunicorn_replaces_a_worker_that_is_stuck():
    with gunicorn("tests.web.stuck_app:server", workers=1) as (url, _):
        before = urllib.request.urlopen(url + "worker/id").read()
        with pytest.raises(ConnectionError):
            urllib.request.urlopen(url + "worker/stuck", timeout=60)
        assert urllib.request.urlopen(url + "worker/id", timeout=60).read() != before


def test_without_gunicorn_the_log_says_where_the_request_is_stuck(monkeypatch):
    logged, messages = threading.Event(), []
    monkeypatch.delenv("SERVER_SOFTWARE", raising=False)
    monkeypatch.setattr(watchdog, "GRACE_SECONDS", 0)
    monkeypatch.setattr(watchdog.logger, "critical", lambda *parts: messages.extend(parts) or logged.set())
    with watchdog.watched(0):
        assert logged.wait(60)
    assert "restart hivdash" in messages[1] and "test_without_gunicorn" in messages[2]
