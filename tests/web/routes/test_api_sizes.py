"""A request whose arrays or answer would not fit in a worker's memory is refused before any run is made."""

import re
import tracemalloc

import pytest

import hivdash
from hivdash.deadline import memory_limit


def groups(count):
    return f"""
index i, j: 1..{count}
infected: I
q = 0.4; g = 0.2
force = sum(j, I[j])/sum(j, S[j] + I[j])
S[i] -> I[i]: q*S[i]*force
I[i] -> S[i]: g*I[i]
S[i](0) = 1000
I[1](0) = 5
"""


@pytest.mark.parametrize(
    ("count", "route", "error"),
    [
        (250, "trajectory.csv?points=100001", "points: can be at most 4000 for a model with 500 states"),
        (30, "stochastic.json?runs=10000&points=2", r"runs: can be at most \d+ for this model"),
        (125, "stochastic.json?runs=10000&points=2", r"runs: can be at most \d+ for this model"),
        (125, "stochastic.json?runs=2&points=2001", "points: can be at most 240 for a model with 250 states"),
    ],
)
def test_too_large_a_request_is_told_the_most_it_may_ask(client, count, route, error):
    response = client.post(f"/api/v1/custom/{route}", data=groups(count))
    assert response.status_code == 400
    assert re.match(error, response.json["error"])


def test_a_table_that_is_streamed_in_pieces_has_every_row(client):
    response = client.post("/api/v1/custom/trajectory.csv?points=1201&t_end=1200", data=groups(10))
    times = [float(line.partition(",")[0]) for line in response.text.splitlines()[1:]]
    assert times == list(range(1201))


def test_the_most_runs_that_are_offered_fit_in_the_memory_allowed():
    scenario = hivdash.scenario(hivdash.parse_model(groups(10)), t_end=1)
    hivdash.stochastic(scenario, 2, points=2)  # this compiles the model
    with memory_limit(10e6):
        with pytest.raises(hivdash.SettingError, match="at most") as caught:
            hivdash.stochastic(scenario, 10_000, points=2)
        most_runs = int(re.search(r"\d+", str(caught.value))[0])
        tracemalloc.start()
        try:
            hivdash.stochastic(scenario, most_runs, points=2)
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert 3e6 < peak < 10e6
