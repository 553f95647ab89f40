import re

import numpy as np
import pytest
from playwright.sync_api import expect

import hivdash
from tests.cases import MODELS


@pytest.mark.parametrize("model", MODELS)
def test_charts_follow_a_drag_and_the_last_value_wins(visit, model):
    user, name, seen = visit(model), hivdash.MODELS[model].presentation.key_parameters[0], set()
    network = user.page.context.new_cdp_session(user.page)
    network.send("Network.enable")
    network.send(
        "Network.emulateNetworkConditions",
        {"offline": False, "latency": 50, "downloadThroughput": -1, "uploadThroughput": -1},
    )
    first_chart = user.page.locator("[data-chart]").first
    paths = "(chart) => [...chart.querySelectorAll('.js-line')].map((path) => path.getAttribute('d')).join()"
    user.drag(name, np.linspace(0.6, 0.2, 60), lambda: seen.add(first_chart.evaluate(paths)))
    user.rest()
    assert len(seen) > 3
    assert user.settings == {name: user.box(name).input_value()}
    run = hivdash.simulate(hivdash.scenario(model, {name: float(user.settings[name])}))
    assert user.curves("prevalence")["Prevalence"][-1] == pytest.approx(100 * run.prevalence[-1], rel=1e-4)


@pytest.mark.parametrize("link", ["awareness?pin1=x", "media?scale=log"])
def test_moved_curves_lie_where_plotly_draws_them(visit, link):
    user = visit(link)
    differences = user.script(
        "live.js",
        """async (live, edits) => {
          const measure = () => [...document.querySelectorAll(".main .scatterlayer .trace")].flatMap((trace) => {
            const boxes = [...trace.querySelectorAll("path")]
              .map((p) => p.getBoundingClientRect()).filter((b) => b.width + b.height);
            const plot = trace.closest(".js-plotly-plot").getBoundingClientRect();
            if (!boxes.length || boxes.some((b) => b.top < plot.top || b.right > plot.right)) return [0, 0, 0, 0];
            return [["left", "min"], ["top", "min"], ["right", "max"], ["bottom", "max"]]
              .map(([side, pick]) => Math[pick](...boxes.map((b) => b[side])));
          });
          const before = measure(), react = Plotly.react;
          let draws = 0;
          Plotly.react = (...all) => (draws++, react(...all));
          live.edit(edits);
          await live.settled();
          await new Promise(requestAnimationFrame);
          const moved = measure(), early = draws;
          await new Promise((resolve) => setTimeout(resolve, 900));
          const gap = (other) => Math.max(...measure().map((x, i) => Math.abs(x - other[i])));
          return { early, later: draws, toMoved: gap(moved), toBefore: gap(before) };
        }""",
        {"lambda": "0.0023"} if "/media" in user.page.url else {"mu2": "0.75"},
    )
    assert differences["early"] == 0 < differences["later"]
    assert differences["toMoved"] < 0.6 < differences["toBefore"]


def test_typing(visit):
    user = visit("media").type("beta", " 0,6 ")
    expect(user.verdict).to_contain_text("R₀ = 5:")
    good = user.curves("time-series")
    for text, cause in (("1,000", "ambiguous"), ("", "empty"), ("-1", "negative"), ("<b>x", "“<b>x” is not a number")):
        user.type("beta", text)
        expect(user.page.locator("#error-beta")).to_contain_text(cause)
        assert (user.box("beta").input_value(), user.settings, user.curves("time-series")) == (
            text,
            {"beta": "0.6"},
            good,
        )
    user.type("delta", "0.28")  # the others still work meanwhile
    expect(user.verdict).to_contain_text("R₀ = 2:")
    user.type("beta", "30")  # beyond the slider
    expect(user.page.locator("#error-beta")).to_be_empty()
    expect(user.verdict).to_contain_text("R₀ = 100:")


def test_links_reload_and_back(visit):
    user = visit("")
    assert user.page.url.endswith("/awareness")
    user.press("Media", "link").type("beta", "0.9").press("Log").choose("x", "N")
    link, verdict = user.page.url, user.verdict.inner_text()
    assert user.settings == {"beta": "0.9", "scale": "log", "x": "N"}
    user.press("Waves").press("Delay", "link")
    for _ in range(2):
        user.page.go_back()
    assert user.rest().page.url == link
    user.page.reload()
    for each in (user.rest(), visit(link.removeprefix(user.root))):
        assert (each.verdict.inner_text(), each.box("beta").input_value()) == (verdict, "0.9")
        assert each.chart("phase").locator(".xtitle").text_content().startswith("Population")
    assert user.press("Reset").settings == {"scale": "log", "x": "N"}


def test_a_bad_link_says_what_it_ignored(visit):
    user = visit("media?beta=0.9&delta=abc&<i>=1&utm_source=mail")
    notice = user.page.locator(".notices").inner_text()
    assert "“delta”" in notice and "“<i>”" in notice and "utm" not in notice
    assert user.settings == {"beta": "0.9"}


def test_sliders_reach_zero_and_announce_real_values(visit):
    user = visit("media")
    slider = user.page.get_by_role("slider", name="Reach of media λ")
    expect(slider).to_have_attribute("aria-valuetext", "0.002 per program-year")
    slider.press("Home")
    assert user.rest().settings == {"lambda": "0"}
    slider.press("ArrowRight")
    assert user.rest().settings == {"lambda": "0.0001"}


def test_log_scale_with_zeros_and_nobody_infected(visit):
    user = visit("media?scale=log&init.Y_H=0")
    expect(user.verdict).to_contain_text("Nobody is infected")
    assert user.chart("time-series").locator(".js-line").count() >= 1
    expect(user.chart("time-series")).to_contain_text("0 throughout")


def test_the_phase_plot(visit):
    user = visit("awareness")
    assert {"s nullcline", "i₁ nullcline", "Endemic, stable"} <= user.curves("phase").keys()
    user.click_plot("phase", 0.5, 0.5)
    assert (float(user.settings["init.s"]), float(user.settings["init.i1"])) == pytest.approx((0.291, 0.194), abs=0.005)
    assert "Other starts" in user.curves("phase")
    user.choose("x", "s_h")
    expect(user.chart("phase")).to_contain_text(re.compile("projection"))
    assert "s nullcline" not in user.curves("phase")


@pytest.mark.parametrize("size", [(1366, 768), (390, 844)])
def test_the_checked_verdict_follows_a_drag_and_nothing_jumps(visit, size):
    user = visit("delay?tau=1.46&A=47.6&mu1=0.0744&mu2=13&d1=0.0499&d2=1.72", size=size)
    expect(user.verdict).to_contain_text("from this start waves come every 6.19")
    assert {"Cycle", "Unstable cycle"} <= user.curves("phase").keys()
    user.page.evaluate(
        """() => {
          window.seen = [];
          const [verdict, chart] = [".verdict", "[data-chart]"].map((name) => document.querySelector(name));
          const note = () => seen.push([verdict.dataset.outcome, chart.getBoundingClientRect().top + scrollY]);
          new MutationObserver(note).observe(verdict, { subtree: true, characterData: true, childList: true });
        }"""
    )
    user.drag("tau", [0.2, 0.19, 0.15])
    expect(user.rest().page.locator(".verdict")).to_have_attribute("data-outcome", "endemic")
    expect(user.type("tau", "1.46").page.locator(".verdict")).to_have_attribute("data-outcome", "waves")
    outcomes, tops = zip(*user.page.evaluate("seen"), strict=True)
    assert "checking" in outcomes and len(set(tops)) == 1
