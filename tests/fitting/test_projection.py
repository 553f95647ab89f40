import numpy as np
import pytest

import hivdash
from tests.cases import typed
from tests.fitting.test_counts import DAYS, SIR, counts, dated

YEARLY = """infected: I
time: years
beta = 0.5 [0.05, 2]; gamma = 0.2 [0.02, 1]
S -> I: beta*S*I/(S + I + R)
I -> R: gamma*I
S(0) = 990; I(0) = 10
"""
TRUTH = 100 * hivdash.simulate(typed(YEARLY, {"t_end": 30}), 31).prevalence  # from 2000 to 2030


def fitted_until(last_year, seed=0, given_until=None):
    count = (given_until or last_year) - 1999
    values = TRUTH[:count] + np.random.default_rng(seed).normal(0, 0.3, count)
    series = hivdash.Series(tuple(2000.0 + np.arange(count)), tuple(values))
    return hivdash.fit(typed(YEARLY), series, "percent", ["beta", "gamma"], years=(None, last_year))


def test_a_projection_goes_on_from_the_last_value_with_a_band_that_holds_the_truth():
    fit = fitted_until(2015)
    projection = fit.project(2030)
    t, value, low, high = projection.series["percent"]
    assert (t[0], t[-1], projection.scenario.t_end) == (2015, 2030, 30) and set(range(2015, 2031)) <= set(t)
    assert value == pytest.approx(100 * hivdash.simulate(projection.scenario, t - 2000).prevalence, rel=1e-4)
    assert (low[0], high[0]) == pytest.approx([end[-1] for end in fit.series["percent"].band], rel=0.01)
    assert low[-1] < TRUTH[-1] < high[-1] and high[-1] / low[-1] > high[0] / low[0]
    assert "today's rates go on" in projection.assumption


def test_values_that_are_held_out_do_not_narrow_or_move_the_projection():
    alone, with_more = fitted_until(2012).project(2020), fitted_until(2012, given_until=2020)
    for expected, actual in zip(alone.series["percent"], with_more.project(2020).series["percent"], strict=True):
        assert actual == pytest.approx(expected, rel=1e-3)
    low, high = with_more.series["percent"].band
    assert low[-1] <= 1.001 * alone.series["percent"].low[-1] and high[-1] >= 0.999 * alone.series["percent"].high[-1]


def test_daily_counts_are_projected_to_a_date_with_their_reported_share():
    daily = counts(DAYS)
    rows = "".join(f"{day},{0.4 * count}\n" for day, count in zip(dated(DAYS), daily[:40], strict=False))
    series = hivdash.read_series(f"date,cases\n{rows}".encode())
    fit = hivdash.fit(typed(SIR), series, "infections", ["beta"], population=1e5, reporting=0.4)
    course = fit.project(dated(DAYS)[60]).series["infections"]
    assert course.value[[0, -1]] == pytest.approx(0.4 * daily[[39, 60]], rel=1e-3)


@pytest.mark.parametrize("until", [2010, 2015, float("nan"), float("inf"), 1e12, "soon", None])
def test_an_end_that_is_not_beyond_the_data_is_refused(until):
    with pytest.raises(hivdash.SettingError, match="until"):
        fitted_until(2015).project(until)
