from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

import hivdash
from hivdash.papers.example import example_csv
from tests.browser.test_custom import link_to
from tests.browser.visitor import rows_of
from tests.cases import DATA
from tests.tables.test_reader import LONG, workbook


def test_stability(visit):
    user = visit("delay").press("Stability", "tab")
    expect(user.chart("diagram")).to_contain_text("Hopf at τ = 4.003267")
    assert "Cycle, stable" in user.curves("diagram")
    user.click_plot("diagram", 0.75, 0.5)
    assert float(user.settings["tau"]) == pytest.approx(6, abs=0.05)
    expect(user.verdict).to_contain_text("never settles")
    assert "Endemic, unstable" in user.curves("roots")
    user.click_plot("map", 0.5, 0.1)
    expect(user.verdict).to_contain_text("dies out")
    assert {row[2] for row in rows_of(user.save_chart("map", "CSV"))[1:]} == {
        "dies out",
        "endemic",
        "waves",
        "breaks down",
    }
    user.press("Prevalence").choose("vary", "A").type("to", "5")
    expect(user.chart("map")).to_contain_text("Endemic prevalence")
    expect(user.chart("diagram")).to_contain_text("R₀ = 1 at A = 3.998208")
    expect(user.type("from", "9").page.locator("#error-from")).to_contain_text("less than")


def test_model_tab(visit):
    user = visit("programs").press("Model", "tab")
    assert user.page.locator(".equation").count() == 6 and user.page.locator(".flows polyline").count() == 9
    user.press("The paper, checked").page.get_by_role("link", name="Those inequalities").click()
    expect(user.verdict).to_contain_text("waves")
    expect(user.open("media?tab=model&part=conditions").page.get_by_text("(23) to (26)")).to_contain_text(
        "inconclusive"
    )
    expect(user.open("awareness?tab=model&part=conditions&A=2").chart("lyapunov")).to_contain_text("never rises")


def test_people_and_years(visit):
    user = visit("awareness?tab=model").type("dim.omega", "2000")
    assert user.box("A").input_value() == "24.49"
    user.press("Explore", "tab")
    expect(user.chart("time-series")).to_contain_text("Time (years)")
    assert user.curves("time-series")["Susceptible (s)"][0] == 50_000


def test_sweep_goal_and_sensitivity(visit):
    user = visit("programs").press("What if", "tab").press("M for several α")
    assert list(user.curves("sweep")) == ["α = 0.5", "α = 0.75", "α = 1"]
    assert len(user.type("sweep.values", "0,1; 2").curves("sweep")) == 2
    expect(user.press("Goal seek").choose("goal", "k").page.locator(".answer")).to_contain_text("cannot move R₀")
    expect(user.choose("goal", "beta").press("Set β to 0.001563").verdict).to_contain_text("R₀ = 1:")
    user.press("Reset").press("Sensitivity").choose("prcc", "r0")
    expect(user.page.get_by_text("All 500 samples ran")).to_be_visible()
    found = {row[0]: float(row[1]) for row in user.save_table("PRCC")[1:]}
    assert found["Transmission (β)"] > 0.9 and found["Natural deaths (d)"] < -0.9
    expect(
        user.open("delay?A=16&tab=whatif&part=sensitivity&samples=40").page.get_by_text("of 40 samples failed")
    ).to_be_visible()


def test_pins_travel_in_the_link_and_names_stay_text(visit):
    name = "=1+1 <b>x</b> <a href='//x'>y</a> &amp;"
    user = visit("media").press("Pin this scenario").type("pin1", name).type("mu", "0.005")
    other = visit(user.page.url.removeprefix(user.root))
    assert name in other.chart("time-series").locator(".legend").inner_text()
    assert other.page.locator("main a, main td b, main th b").count() == 0
    header, now, pinned, _ = other.save_table("Differences")
    assert pinned[0] == "'" + name and float(pinned[-1]) == pytest.approx(float(pinned[5]) - float(now[5]))
    assert header[5] == "Infections" and float(pinned[-1]) > 0
    assert "'" + name + ": X" in {row[0] for row in rows_of(other.save_chart("time-series", "CSV"))}
    image = ElementTree.fromstring(other.save_chart("time-series", "SVG"))
    assert name in [label.text for label in image.iterfind(".//{*}text")]
    for _ in range(3):
        other.press("Pin this scenario")
    expect(other.page.get_by_role("button", name="Pin this scenario")).to_be_disabled()
    assert "pin2.mu" not in other.press("Remove Pin 2").settings


def test_control(visit):
    user = visit("media").press("Control", "tab")
    assert float(user.save_table("J and its parts")[1][1]) == pytest.approx(716326, rel=1e-5)
    expect(user.type("a1", "0.95").page.locator("#error-a1")).to_contain_text("crossed")
    expect(user.type("A3", "0").page.locator("#error-A3")).to_contain_text("greater than 0")
    rows = user.press("The planner's problem").save_table("J and its parts")
    expect(user.page.get_by_text("crossed")).to_have_count(0)
    assert float(rows[1][1]) == pytest.approx(351337.69, rel=1e-4)
    user.open("delay?A=9&tab=control").press("Open Awareness with these values", "link")
    assert user.settings == {"A": "9", "tab": "control"} and not user.chart("adjoints").is_visible()
    user.page.get_by_text("Adjoints, and the check").click()
    expect(user.chart("adjoints").locator(".js-line").first).to_be_visible()


def test_a_range_is_chosen_and_r0_gets_a_distribution(visit):
    user = visit("media?tab=whatif&part=sensitivity&samples=100&spread=0")
    user.page.get_by_text("A range for each parameter").click()
    user.page.locator('[id="select-range.beta"]').select_option(label="Uniform")
    assert user.rest().settings["range.beta"] == "uniform(0.665, 1.995)"
    # R0 is beta/0.12.
    expect(user.type("range.beta", "0.1 to 0.2").chart("r0")).to_contain_text("exceeds 1 is 80%")
    expect(user.type("range.beta", "normal(1)").page.locator('[id="error-range.beta"]')).to_contain_text("mean, sd")


def test_r0_as_an_axis_and_as_a_colour(visit):
    user = visit("media?tab=stability&vary=beta&map.x=beta&vary.axis=r0&map.colour=r0")
    threshold = next(row for row in rows_of(user.save_chart("diagram", "CSV")) if row[0] == "Transcritical")
    assert float(threshold[1]) == pytest.approx(1)
    cells = rows_of(user.save_chart("map", "CSV"))[1:]
    assert [float(row[-1]) for row in cells] == pytest.approx([float(row[0]) / 0.12 for row in cells], abs=1e-5)
    expect(user.choose("vary", "mu").chart("diagram")).to_contain_text("cannot be the axis")


def test_strategies_follow_the_ticks(visit):
    user = visit(link_to((DATA / "control" / "three-levers.txt").read_text(), tab="control")).press("Strategies")
    rows = {row[0]: row for row in user.save_table("Strategies by cost")}
    assert len(rows) == 9 and rows["u₂"][-1] == "dominated"
    assert float(rows["u₁"][-2]) == pytest.approx(5.2, rel=2e-3)
    user.page.get_by_role("checkbox", name="u₃").uncheck()
    rows = user.rest().type("control.discount", "30").save_table("Strategies by cost")
    assert len(rows) == 5 and float(rows[1][1]) < 0.9 * 46631


def test_fit_from_the_example_to_the_sliders(visit):
    user = visit("media?tab=fit").press("Try a synthetic example")
    expect(user.page.get_by_text("Read 35 values")).to_be_visible()
    expect(user.press("Fit").page.get_by_text("confirm what the series measures")).to_be_visible()
    user.press("Confirm: prevalence, in percent").press("Fit").press("Use these values")
    assert float(user.settings["beta"]) == pytest.approx(0.6, rel=0.05)
    user.page.reload()
    ranking = user.rest().press("Fit", "tab").press("Compare models").save_table("Models ranked by AICc")
    assert len(ranking) == 7 and float(ranking[1][4]) == 0
    last = float(example_csv().rsplit(",", 1)[1])
    assert user.press("Explore", "tab").page.locator("[data-chart]").count() == 2
    assert user.press("More charts, and the equilibria").curves("prevalence")["Prevalence"][-1] == pytest.approx(
        last, rel=0.1
    )


def test_uploading_and_pasting(visit):
    user = visit("media?tab=fit&beta=0.9")

    def upload(name, data):
        user.page.locator("input[type=file]").first.set_input_files(
            {"name": name, "mimeType": "text/plain", "buffer": data}
        )
        user.page.wait_for_timeout(500)
        return user.rest().page.locator("main")

    expect(upload("<i>.csv", LONG.encode("utf-16"))).to_contain_text("Choose a country")
    assert user.choose("fit.place", "Avalon").curves("preview")["Data"] == [1.5, 3.5, 4]
    upload("book.xlsx", workbook(a=[["Year", "HIV"], [1990, 1], [1991, "<0.1"]], b=[["Year", "HIV"], [1990, 7]]))
    expect(user.page.locator("main")).to_contain_text("Censored 1 (1991): a fit uses the bound")
    assert user.choose("fit.sheet", "b").curves("preview")["Data"] == [7]
    expect(upload("big.csv", b"1" * 11 * 2**20)).to_contain_text("over the limit of 10 MB")
    user.page.get_by_label("Paste from a spreadsheet").fill("2001\t1 100\n2000\t900")
    expect(user.page.get_by_text("Read 2 values from 2000 to 2001, between 900 and 1100")).to_be_visible()
    assert user.settings["beta"] == "0.9"


def test_pointing_at_columns_and_fitting_two_series(visit):
    run = hivdash.simulate(hivdash.scenario("media", beta=0.5, t_end=12), 13)
    lines = [f"{2000 + i}\t{100 * run.prevalence[i]:.4f}\t{run.infected[i]:.1f}" for i in range(13)]
    user = visit("media?tab=fit&fit.free=beta")
    user.page.get_by_label("Paste from a spreadsheet").fill("\n".join(["Year\tOne\tTwo", *lines]))
    user.page.get_by_text("Point at the header and the columns").click()
    user.press("Column 1 is the time").press("Column 2 is the value").choose("fit.measure", "percent")
    user.press("Add a series").choose("fit2.series", "Two").choose("fit2.measure", "people").press("Fit")
    expect(user.page.get_by_text("What the fit implies")).to_be_visible()
    assert float(user.press("Use these values").settings["beta"]) == pytest.approx(0.5, rel=0.01)
    assert user.settings["year"] == "2000" and "tab" not in user.settings
    expect(visit(user.page.url.removeprefix(user.root)).page.locator("main")).to_contain_text("population was fitted")
