from playwright.sync_api import expect

from tests.browser.test_custom import link_to
from tests.cases import TIME


def test_events_are_marked_and_follow_a_drag(visit):
    user = visit(link_to(TIME["lockdown"]))
    before = user.curves("time-series")
    assert len(before["When I &gt; upper"]) == len(before["When I &lt; lower"]) == 5
    expect(user.chart("time-series")).to_contain_text("When I > upper")
    user.drag("p.upper", [0.5, 0.55, 0.65])
    after = user.rest().curves("time-series")
    assert max(after["I"]) > max(before["I"]) and len(after["When I &gt; upper"]) < 5
    user.press("Control", "tab")
    expect(user.page.locator("main")).to_contain_text("Control cannot use events")


def test_a_seasonal_model_has_both_numbers_and_its_period_doubling(visit):
    user = visit(link_to(TIME["seasons-two-years"], vary="amp", to=0.1, **{"from": 0.02}))
    expect(user.verdict).to_contain_text("2 years")
    user.press("Stability", "tab")
    main = user.page.locator("main")
    expect(main).to_contain_text("of the averaged rates")
    expect(main).to_contain_text("The period doubles at amp = 0.0457")
    assert set(user.curves("stroboscopic")) >= {"Stable cycle", "Period doubling"}
