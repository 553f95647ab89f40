import pytest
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


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_marks_change_in_number_without_a_full_draw_and_lie_where_plotly_draws_them(visit, factor):
    user = visit(link_to(TIME["lockdown"]))
    marks = user.script(
        "live.js",
        """async (live, edits) => {
          const plot = document.querySelector(".main .js-plotly-plot");
          const places = () => [...plot.querySelectorAll(".scatterlayer .point:not(.outgrown)")]
            .map((mark) => mark.getBoundingClientRect().left).sort((a, b) => a - b);
          const before = places(), react = Plotly.react;
          let draws = 0;
          Plotly.react = (element, ...rest) => ((draws += element === plot), react(element, ...rest));
          live.edit(edits);
          await live.settled();
          await new Promise(requestAnimationFrame);
          const moved = places(), early = draws;
          while (!draws) await new Promise((resolve) => setTimeout(resolve, 100));
          return { before, moved, early, drawn: places() };
        }""",
        {"p.upper": str(factor * float(user.box("p.upper").input_value()))},
    )
    assert marks["early"] == 0 and len(marks["drawn"]) != len(marks["before"])
    assert marks["moved"] == pytest.approx(marks["drawn"], abs=0.6)


def test_a_seasonal_model_has_both_numbers_and_its_period_doubling(visit):
    user = visit(link_to(TIME["seasons-two-years"], vary="amp", to=0.1, **{"from": 0.02}))
    expect(user.verdict).to_contain_text("2 years")
    user.press("Stability", "tab")
    main = user.page.locator("main")
    expect(main).to_contain_text("of the averaged rates")
    expect(main).to_contain_text("The period doubles at amp = 0.0456")
    assert set(user.curves("stroboscopic")) >= {"Stable cycle", "Period doubling"}
