"""The server solves in threads. SciPy before 1.17 failed in about one such run in ten, so there are many here."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import hivdash

WAVES = {"delta": 0.5, "mu": 0.005, "t_end": 2000}


@pytest.mark.parametrize(
    ("model", "settings", "name"), [("media", WAVES, "beta"), ("programs", {}, "beta"), ("delay", {}, "tau")]
)
def test_runs_in_threads_do_not_disturb_each_other(model, settings, name):
    base = hivdash.scenario(model, settings)
    cases = [base.change({name: base[name] * (1 + i / 100)}) for i in range(40)]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(hivdash.simulate, cases)) == list(map(hivdash.simulate, cases))
