"""Our SBML and XPPAUT exports open again with their clock and their events."""

import io

import pytest

import hivdash
from hivdash.formats.event_statements import event_text
from tests.cases import typed
from tests.peers import assert_same

DECAY = "k = 0.1; gap = 2\nx' = -k*x; y' = k*x\nx(0) = 1; y(0) = 0.5\nhorizon: 12.5\n"
pytestmark = pytest.mark.parametrize("format", ["sbml", "xppaut"])


def reopened(case, format):
    """Return the model that a scenario's export opens as."""
    return hivdash.read_model(io.StringIO(hivdash.export_model(case, format)))


@pytest.mark.parametrize("unit", ["days", "years", "lifetimes", "time units", "half-lives & more; #1"])
def test_the_horizon_and_the_unit_of_time_come_back(format, unit):
    model = reopened(typed(f'{DECAY}time: "{unit}"\ntitle: Decay', t_end=33.25), format)
    assert (model.dynamics.t_end, model.presentation.time_unit, model.title) == (33.25, unit, "Decay")


def test_the_first_year_comes_back(format):
    assert reopened(typed(f"{DECAY}time: years\nfirst year: 1990"), format).presentation.first_year == 1990


@pytest.mark.parametrize(
    "events",
    [
        ["at 0: x = x + 1"],
        ["at 3: k = 0.5"],
        ["every gap from 0: x = x + 1"],
        ["every gap from 1 until 7: x = x + 1"],
        ["every 1 from 0 until 8: x = x + 1"],
        ["when x <= 0.5 and t >= 9: x = 1"],
        ["at 0: x = x + 1", "every 2 from 0 until 8: x = 2*x", "at 4: x = 2"],
    ],
)
def test_events_come_back_as_they_were_written(format, events):
    case = typed(DECAY + "\n".join(events))
    model = reopened(case, format)
    assert [event_text(each, str) for each in model.dynamics.events] == [
        event_text(each, str) for each in case.model.dynamics.events
    ]
    assert (model.parameter_names, model.state_names) == (("k", "gap"), ("x", "y"))


@pytest.mark.parametrize("occasion", ["at 0", "at 3", "every 2 from 0", "when x < 0.7"])
def test_an_event_that_swaps_two_states_needs_no_third(format, occasion):
    case = typed(f"{DECAY}{occasion}: x = 2*y, y = x")
    back = hivdash.scenario(reopened(case, format))
    assert (back.model.state_names, len(back.model.dynamics.events)) == (("x", "y"), 1)
    assert_same(hivdash.simulate(back, 21).states, hivdash.simulate(case, 21).states, 1e-7)
