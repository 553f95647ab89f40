"""Our R, Python and MATLAB exports open again with their events, their horizon and their unit of time."""

import pytest

import hivdash
from hivdash.formats.event_statements import event_text
from tests.cases import typed
from tests.formats.scripts.corpus import model_for, text_for
from tests.peers import assert_same

DECAY = "k = 0.1; gap = 2\nx' = -k*x; y' = k*x\nx(0) = 1; y(0) = 0.5\nhorizon: 12.5\n"
pytestmark = pytest.mark.parametrize("language", ["r", "python", "matlab"])


@pytest.mark.parametrize("unit", ["days", "years", "lifetimes", "time units"])
@pytest.mark.parametrize("event", ["", "at 3: x = 1"])
def test_the_horizon_and_the_unit_of_time_come_back(language, unit, event):
    case = typed(f'{DECAY}time: "{unit}"\nw = 1 "per week"\n{event}', t_end=33.25)
    model = model_for(hivdash.export_model(case, language))
    assert (model.dynamics.t_end, model.presentation.time_unit) == (33.25, unit)


def test_the_first_year_comes_back(language):
    case = typed(f"{DECAY}time: years\nfirst year: 1990")
    assert model_for(hivdash.export_model(case, language)).presentation.first_year == 1990


@pytest.mark.parametrize(
    "events",
    [
        ["at 0: x = x + 1"],
        ["at 3: k = 0.5"],
        ["every gap from 1 until 7: x = x + 1"],
        ["when x <= 0.5 and t >= 9: x = 1"],
        ["at 4: x = 2*y, y = x", "every 2 from 0 until 8: x = 2*x", "when y > 2: k = k/2"],
    ],
)
def test_events_come_back_as_they_were_written(language, events):
    case = typed(DECAY + "\n".join(events))
    model = model_for(hivdash.export_model(case, language))
    assert [event_text(each, str) for each in model.dynamics.events] == [
        event_text(each, str) for each in case.model.dynamics.events
    ]
    assert model.state_names == ("x", "y")


@pytest.mark.parametrize(
    "text",
    [
        "k = 0.1\nx' = -if(t < 3, k, 2*k)*x\nx(0) = 1\nhorizon: 9",
        "k = 0.1; lag = 2\nx' = -k*x(t - lag)\nx(0) = 1\nhorizon: 9\nat 4: x = 1",
        f"{DECAY}share = x/(x + y)\nz' = share\nv' = 0\nv(0) = 1\nwhen share < 0.4: x = x + v, v = v/2",
    ],
)
def test_an_export_runs_as_its_model(language, text):
    case = typed(text)
    back = hivdash.scenario(model_for(hivdash.export_model(case, language)))
    assert back.model.state_names == case.model.state_names
    assert_same(hivdash.simulate(back, 23).states, hivdash.simulate(case, 23).states, 1e-7)


def test_an_edit_of_the_model_is_read_but_one_of_the_driver_is_refused(language):
    script = hivdash.export_model(typed(DECAY + "at 3.25: x = 1"), language)
    assert "at 7: x = 1" in text_for(script.replace("3.25)", "7)").replace("3.25}", "7}"))
    with pytest.raises(hivdash.ModelError, match="events cannot be read"):
        text_for(script.replace("1e-9", "1e-8"))
