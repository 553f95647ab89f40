"""Drags that are drawn from stops fetched beforehand."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import hivdash
from benchmarks.harness import typed_sica
from hivdash.web.routes.bundle import Bundle
from hivdash.web.state.link_names import address

CALLBACKS = "**/_dash-update-component*"
# After the next paint: the value in the box, the verdict, and the last point of the first curve.
SHOWN = """async (figure, name) => {
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  const [box, verdict] = [`box-${name}`, "verdict"].map((id) => document.getElementById(id));
  return [box.value, verdict.textContent, figure.unpacked(document.querySelector(".js-plotly-plot").data[0].y).at(-1)];
}"""


def with_stops(user, name):
    """Focus a slider, and wait until the stops around its thumb are at hand."""
    slider = user.page.locator(f'[id="slider-{name}"]')
    with user.page.expect_request_finished(lambda request: request.url.endswith("/_stops")):
        slider.focus()
    user.rest()
    return slider


def hold_callbacks(user):
    """Gives a function that lets the held requests, and later ones, through."""
    held = []
    user.page.route(CALLBACKS, lambda route: held.append(route))

    def let_through():
        for route in held:
            route.continue_()
        user.page.unroute(CALLBACKS)

    return let_through


@pytest.mark.parametrize(
    ("model", "name"), [("media", "beta"), ("delay", "mu2"), ("treatment", "beta"), ("", "p.beta")]
)
def test_each_stop_is_true_without_the_server_and_the_last_one_is_accepted(visit, model, name):
    model = hivdash.MODELS.get(model) or typed_sica()
    user = visit(address(model, {}))
    slider, let_through, seen = with_stops(user, name), hold_callbacks(user), []
    for _ in range(3):
        slider.press("ArrowLeft")
        value, verdict, end = user.script("charts/figure.js", SHOWN, name)
        case = hivdash.scenario(model, {name: float(value)})
        run, r0 = hivdash.simulate(case), float(re.search(r"R₀ = ([\d.]+)", verdict)[1])
        assert r0 == pytest.approx(hivdash.analyse(case).r0, rel=5e-3)
        assert end == pytest.approx(
            100 * run.prevalence[-1] if model.presentation.first_charts else run.states[-1, 0], rel=1e-3
        )
        seen.append(value)
    assert len(set(seen)) == 3 and name not in user.settings
    expect(user.page.locator("[data-chart]").last).to_have_attribute("aria-busy", "true")
    let_through()
    assert user.rest().settings[name] == user.box(name).input_value() == seen[-1]
    assert user.curves("prevalence")["Prevalence"][-1] == pytest.approx(100 * run.prevalence[-1], rel=1e-4)


def test_stops_are_forgotten_when_another_setting_changes(visit):
    user = visit("media")
    with_stops(user, "beta")
    user.type("delta", "0.5")
    hold_callbacks(user)
    user.page.route("**/_stops", lambda route: None)
    user.page.locator("#slider-beta").press("ArrowLeft")
    assert "R₀ = 2.56" in user.script("charts/figure.js", SHOWN, "beta")[1]  # still that of beta = 1.33


def test_an_axis_that_is_outgrown_gets_true_ticks_at_once(visit):
    user = visit("media")
    user.page.locator("details:has(#slider-t_end) > summary").last.click()
    slider = with_stops(user, "t_end")
    hold_callbacks(user)
    # Without the longer timers the drag never rests, so Plotly does not draw its own ticks again.
    user.page.evaluate("""() => {
      const later = setTimeout;
      window.setTimeout = (act, delay, ...more) => (delay >= 100 ? 0 : later(act, delay, ...more));
      Plotly.react = () => new Promise(() => {});
    }""")
    for _ in range(9):
        slider.press("ArrowRight")
    horizon = float(user.script("charts/figure.js", SHOWN, "t_end")[0])
    area, ticks = user.chart("time-series").locator(".nsewdrag").first.bounding_box(), "text.stand-in.x"
    labels = user.chart("time-series").locator(ticks).all()
    assert horizon > 160 and len(labels) >= 3
    for label in labels:
        box = label.bounding_box()
        at = area["x"] + area["width"] * float(label.text_content()) / horizon
        assert box["x"] + box["width"] / 2 == pytest.approx(at, abs=1.5)
    expect(user.chart("time-series").locator(".xtick text").first).to_be_hidden()


def test_a_drag_works_where_the_stops_cannot_be_fetched(visit):
    user = visit("media")
    user.page.route("**/_stops", lambda route: route.fulfill(status=502, body="Bad gateway"))
    user.drag("beta", np.linspace(0.7, 0.3, 20))
    user.rest().forgive("502")
    assert user.settings == {"beta": user.box("beta").input_value()}
    assert user.page.locator(".stand-in, .outgrown, .toast").count() == 0


def test_charts_that_wait_for_a_swamped_server_are_dimmed(visit):
    user = visit("media")
    user.page.route("**/_stops", lambda route: route.fulfill(body=Bundle().finish(busy=True, swamped=True)))
    user.page.evaluate("""() => new MutationObserver(() => (window.dimmed = true))
      .observe(document.documentElement, { attributeFilter: ["data-behind"] })""")
    user.drag("beta", np.linspace(0.7, 0.3, 40))
    assert user.rest().settings == {"beta": user.box("beta").input_value()}
    assert user.page.evaluate("window.dimmed")
    expect(user.page.locator("html[data-behind]")).to_have_count(0)


def test_a_quick_drag_ends_on_the_stop_under_the_pointer(visit):
    quick, slow = visit("media"), visit("media")
    quick.drag("beta", [*np.linspace(0.1, 0.9, 25), *np.linspace(0.9, 0.413, 17)])
    slow.drag("beta", [0.413])
    assert quick.rest().settings == slow.rest().settings != {}


def test_a_job_starts_from_the_value_on_screen(visit):
    user, asked = visit("media?tab=stability&vary=beta"), []
    slider = with_stops(user, "alpha")
    user.page.on("request", lambda request: '"job":"diagram"' in (request.post_data or "") and asked.append(request))
    slider.press("ArrowLeft")
    user.rest()
    sent = [dict(each.post_data_json["inputs"][0]["value"]["settings"]).get("alpha") for each in asked]
    assert set(sent) == {user.box("alpha").input_value()}
