import sys
from urllib.parse import urlencode
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from benchmarks.harness import free_port, serving
from hivdash.web.state.packing import unpacked
from tests.cases import TEXTS


def link_to(text, **settings):
    return "custom?" + urlencode({"model": TEXTS.get(text, text)} | settings)


@pytest.mark.parametrize(
    ("name", "verdict", "diagram", "controlled"),
    [
        ("sica", "R₀ = 4.1: the infection persists", "R₀ = 1 at β = 0.1834895", True),
        ("cell-delay", "R₀ = 6.67", "Hopf at τ = 0.8210697", False),
        ("closed", "having infected 94%", None, True),
    ],
)
def test_every_tab_of_a_typed_model(visit, name, verdict, diagram, controlled):
    user = visit(link_to(name, samples=40))
    main = user.page.locator("main")

    def shows(press, words, role="button"):
        user.press(press, role)
        expect(main).to_contain_text(words)
        expect(user.verdict).to_contain_text(verdict)
        assert main.locator(".alert").count() == 0 and "HIV" not in main.inner_text()

    assert "I" in user.curves("time-series")
    shows("Stability", diagram or "this model has none", "tab")
    assert user.chart("map").count() == bool(diagram)
    shows("What if", "for several", "tab")
    shows("Compare", "Total infected")
    shows("Goal seek", "Every way there")
    shows("Sensitivity", "All 40 samples ran")
    shows("Control", "Optimal controls" if controlled else "undelayed models only", "tab")
    shows("Fit", "Parameters to free", "tab")
    shows("Model", "How the model is read", "tab")
    assert main.locator(".equation").count() > 2 and main.locator(".flows polyline").count() > 1
    assert "The paper, checked" not in main.inner_text() and "Theorems" not in main.inner_text()
    assert unpacked(user.settings["model"]) == TEXTS[name]


def test_sliders_starts_and_pins_of_a_typed_model(visit):
    user = visit(link_to("growing")).press("Pin this scenario").type("p.size", "2e6")
    user.page.get_by_text("Start values and horizon").click()
    assert user.box("init.S").input_value() == "299900" and "init.S" not in user.settings
    user.drag("p.beta", [0.5, 0.3, 0.05])
    expect(user.rest().verdict).to_contain_text("dies out")
    other = visit(user.page.url.removeprefix(user.root))
    assert other.verdict.inner_text() == user.verdict.inner_text()
    assert other.curves("time-series")["S"][0] == 299_900 and other.curves("time-series")["Pin 1"][0] == 850_000


def test_two_typed_models_never_share_a_result(visit):
    user = visit(link_to("sica", tab="stability"))
    user.script(
        "live.js", "(live, to) => live.go(to)", link_to(TEXTS["sica"].replace("force*S", "2*force*S"), tab="stability")
    )
    expect(user.rest().chart("diagram")).to_contain_text("R₀ = 1 at β = 0.09174477")


def test_a_bad_text_is_explained_and_leads_on(visit):
    user = visit("media")
    user.page.goto(user.root + link_to("k = 1 # <img src=x>\nS' = -kk2*S"))
    expect(user.page.locator("main .alert").first).to_contain_text("Line 2: “kk2” is an unknown name")
    expect(user.page.locator(".lines")).to_contain_text("<img src=x>")
    assert "kk2" in user.settings["model"]
    expect(user.press("Media", "link").verdict).to_contain_text("HIV persists")


def test_the_command_offers_a_folder(visit, tmp_path):
    (tmp_path / "sica.txt").write_text(TEXTS["sica"] + "title: Cape Verde")
    port = free_port()
    url, command = (
        f"http://127.0.0.1:{port}/",
        [sys.executable, "app.py", "--port", str(port), "--models", str(tmp_path)],
    )
    with serving([*command, "--no-custom"], url):
        user = visit("", root=url).press("Cape Verde", "link").type("beta", "0.1")
        assert user.page.url == url + "sica?beta=0.1"
        expect(user.verdict).to_contain_text("dies out")
        user.page.goto(url + link_to("sica"))
        expect(user.page.locator("main")).to_contain_text("turned off")
        user.page.close()


def test_a_label_is_not_a_link_in_a_saved_image(visit):
    label = "<a href='https://example.org'>here</a>"
    user = visit(link_to(f'k = 1; x(0) = 1\nx -> : k*x\ntwice = 2*x "{label}"\noutputs: twice'))
    for name in user.page.locator("[data-chart]").evaluate_all("all => all.map((each) => each.dataset.chart)"):
        image = ElementTree.fromstring(user.save_chart(name, "SVG"))
        assert image.find(".//{*}a") is None
        if label in "".join(image.itertext()):
            return
    pytest.fail("no saved image shows the label")


def test_a_plot_that_takes_clicks_shows_a_crosshair(visit):
    expect(visit("media").page.locator(".clickable .nsewdrag").first).to_have_css("cursor", "crosshair")
