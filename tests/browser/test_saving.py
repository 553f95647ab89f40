"""What is saved is what is on screen: charts, tables, files, the Python snippet and the report."""

import html
import json
import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

import hivdash
from tests.browser.test_custom import link_to
from tests.browser.visitor import rows_of

BREAKS_DOWN = "delay?A=25&tau=2"
IN_DAYS = "time: days\nS -> I : b*S*I/1000\nI -> R : g*I\nb = 0.5; g = 0.1\nS(0) = 999; I(0) = 1\ninfected: I\n"


def zoom(user, chart, start, end):
    """Drag a box over a chart's first panel, between two points that are given as shares of its width and height."""
    area = user.chart(chart).locator(".nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    (left, top), (right, bottom) = (
        (box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end)
    )
    user.page.mouse.move(left, top)
    user.page.mouse.down()
    user.page.mouse.move(right, bottom, steps=5)
    user.page.mouse.up()
    expect(user.chart(chart).get_by_role("button", name="Reset zoom")).to_be_visible()


def ticks_in(svg, axis):
    """Return the numbers on an axis of a saved image."""
    groups = ElementTree.fromstring(svg).iterfind(f".//{{*}}g[@class='{axis}tick']")
    return [float("".join(group.itertext()).replace("\u202f", "")) for group in groups]


def printed_by_the_snippet(user, capsys):
    """Run the Python in Share, and return what it prints and the names that it defines."""
    exec(user.press("Share").page.get_by_label("Python", exact=True).input_value(), names := {})
    return capsys.readouterr().out, names


def test_a_zoomed_chart_is_saved_zoomed(visit):
    user = visit("media")
    zoom(user, "time-series", (0.2, 0.1), (0.4, 0.6))
    image = user.save_chart("time-series", "SVG")
    assert 29 < min(ticks_in(image, "x")) < max(ticks_in(image, "x")) < 61 and min(ticks_in(image, "y")) > 20_000
    times = [float(row[1]) for row in rows_of(user.save_chart("time-series", "CSV"))[1:]]
    assert (min(times), max(times)) == pytest.approx((30, 60), abs=2)
    user.press("Reset zoom")
    assert min(ticks_in(user.save_chart("time-series", "SVG"), "x")) == 0


def test_a_table_has_no_hidden_series_and_no_marks(visit):
    user = visit("media?beta@20=0.2&pin1=Before")
    for name in ("Media (M)", "Before", "Equilibrium level"):
        user.chart("time-series").get_by_role("switch", name=name).click()
    rows = rows_of(user.save_chart("time-series", "CSV"))[1:]
    assert {row[0] for row in rows} == {
        "Susceptible (X)",
        "Aware susceptible (X_M)",
        "HIV infected (Y_H)",
        "AIDS (Y_A)",
    }
    assert min(float(row[2]) for row in rows) >= 0
    user.open(link_to(IN_DAYS + "at 20: S = S/2"))
    assert user.chart("time-series").locator(".legend").get_by_text("At 20").count() == 1
    assert "At 20" not in {row[0] for row in rows_of(user.save_chart("time-series", "CSV"))}


def test_a_table_has_the_dates_of_its_axis(visit):
    user = visit(link_to(IN_DAYS, year="2020", t_end="60"))
    header, *rows = rows_of(user.save_chart("time-series", "CSV"))
    assert (header[1], header[-1]) == ("Time (days)", "Date")
    assert {(row[1], row[-1]) for row in rows} >= {("0", "2020-01-01 00:00"), ("60", "2020-03-01 00:00")}


def test_bars_are_saved_with_their_names_and_intervals(visit):
    user = visit("media?tab=whatif&part=sensitivity&samples=40")
    header, *rows = rows_of(user.save_chart("prcc", "CSV"))
    assert header == ["Series", "Name", "Value", "Axis", "Low", "High"]
    shown = {row[0]: list(map(float, row[1:])) for row in user.save_table("PRCC")[1:]}
    assert len(rows) == len(shown)
    for _, name, value, _, low, high in rows:
        assert [float(value), float(low), float(high)] == pytest.approx(shown[name])
    zoom(user, "prcc", (0.1, 0.02), (0.9, 0.33))
    assert [row[1] for row in rows_of(user.save_chart("prcc", "CSV"))[1:]] == [row[1] for row in rows[-3:]]


def test_the_snippet_and_the_files_give_the_pages_verdict(visit, capsys):
    user = visit(BREAKS_DOWN)
    expect(user.page.locator(".verdict .tag")).to_contain_text("breaks down")
    printed, names = printed_by_the_snippet(user, capsys)
    assert names["analysis"].outcome == "waves"  # which is all that the equilibria show
    assert "breaks down" in printed and "waves" not in printed
    verdict = json.loads(user.download(user.page.get_by_role("link", name="Verdict (JSON)")))
    assert verdict["sentence"] == user.verdict.inner_text()
    rows = rows_of(user.download(user.page.get_by_role("link", name="Trajectory until it stops (CSV)")))
    assert float(rows[-1][0]) == pytest.approx(verdict["stopped_at"], rel=2e-3)


def test_the_snippet_keeps_to_the_pages_units(visit, capsys):
    user = visit("awareness?units=people&year=1990&pin1=Before&pin1.A=14")
    path = user.curves("phase")["Path"]
    _, _, pin, _ = user.save_table("Differences")
    printed, names = printed_by_the_snippet(user, capsys)
    assert names["phase"].data[0].y[-1] == pytest.approx(path[-1], rel=1e-4)
    assert list(names["series"].data[0].x[[0, -1]]) == [1990, 2490]
    figures = re.search(r"Before peaks at (\S+) at time (\S+)\nInfections averted now: (\S+)", printed).groups()
    assert list(map(float, figures)) == pytest.approx([float(pin[i]) for i in (2, 3, -1)], rel=1e-3)


def test_a_file_has_a_value_typed_just_before_the_click(visit):
    user = visit("media?tab=model&part=derivation&mu@10=0.001")
    user.box("beta").fill("0.777")
    report = user.download(user.page.get_by_role("link", name="Report (HTML)")).decode()
    listed = hivdash.scenario(hivdash.parse_model(html.unescape(re.search("(?s)<pre>(.*)</pre>", report)[1])))
    shown = hivdash.scenario("media", {"beta": 0.777, "mu@10": 0.001})
    assert hivdash.simulate(listed).states[-1] == pytest.approx(hivdash.simulate(shown).states[-1], rel=1e-6)
    user.box("beta").fill("0.555")
    user.page.get_by_role("button", name="Share", exact=True).click()
    assert "beta=0.555" in user.page.get_by_label("Link", exact=True).input_value()


def test_a_report_has_the_pages_verdict_in_the_pages_units(visit):
    user = visit(BREAKS_DOWN + "&units=people&tab=model&part=derivation")
    report = user.download(user.page.get_by_role("link", name="Report (HTML)")).decode()
    assert user.verdict.inner_text() in html.unescape(re.sub("<[^>]*>", "", report))
    assert ">Time (years)<" in report and ">people<" in report


def test_share_stops_play_and_gives_the_value_at_which_it_stopped(visit):
    user = visit("media?mode=projector")
    before = user.box("beta").input_value()
    user.page.get_by_role("button", name="Play").click()
    expect(user.box("beta")).not_to_have_value(before)
    link = user.press("Share").page.get_by_label("Link", exact=True).input_value()
    assert link == user.root + "media?beta=" + user.rest().box("beta").input_value()


def test_share_never_shows_the_link_of_an_earlier_view(visit):
    user, held = visit("media?beta=0.9").press("Share").press("Close").type("beta", "0.5"), []
    user.page.route("**/_dash-update-component*", lambda route: held.append(route))
    with user.page.expect_request("**/_dash-update-component*"):
        user.page.get_by_role("button", name="Share", exact=True).click()
    assert not user.page.get_by_role("button", name="Copy link").is_visible()
    user.page.unroute("**/_dash-update-component*")
    expect(user.page.get_by_label("Link", exact=True)).to_have_value(user.root + "media?beta=0.5")


def test_a_chart_is_saved_with_a_value_typed_just_before_the_click(visit):
    user = visit("media")
    user.box("beta").fill("0.01")
    at_once = user.save_chart("time-series", "CSV")
    assert at_once == user.open("media?beta=0.01").save_chart("time-series", "CSV")


def test_a_table_names_each_curve_and_keeps_to_the_charts_years(visit):
    user = visit("media?chance=1&runs=20")
    names = {row[0] for row in rows_of(user.save_chart("chance", "CSV"))}
    assert {"5th percentile", "95th percentile", "Run 1", "Run 2"} <= names
    user.open("awareness?tab=control&units=people&year=1990")
    assert min(float(row[1]) for row in rows_of(user.save_chart("controls", "CSV"))[1:]) == 1990
