"""A job whose child process dies can be tried again."""

from hivdash.web.isolation.limits import HEAVY_JOB
from hivdash.web.routes import channels


def test_a_crash_is_a_failure_that_offers_another_try_and_a_limit_is_not(monkeypatch):
    def step_after(error):
        def dispatch(*_):
            raise error

        monkeypatch.setattr(channels, "dispatch", dispatch)
        return channels.job_step({"job": "map", "model": "media", "settings": []})

    assert "stopped unexpectedly" in step_after(HEAVY_JOB.crashed())["failure"]
    at_limit = step_after(HEAVY_JOB.out_of_time())
    assert "failure" not in at_limit and "takes longer" in str(at_limit["content"])
