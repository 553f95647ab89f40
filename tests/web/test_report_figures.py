"""A chart of the page's becomes a picture for paper, and both formats draw that picture."""

import re

import numpy as np
import pytest

import hivdash
from hivdash.figures.axes import axis, log_axis, stacked
from hivdash.figures.traces import SERIES, as_array, line, markers
from hivdash.web.report.figures.as_pgfplots import tikz
from hivdash.web.report.figures.as_svg import svg
from hivdash.web.report.figures.from_plotly import picture_of
from hivdash.web.report.figures.scales import numeric_scale
from hivdash.web.report.figures.thinning import thinned
from hivdash.web.report.from_page import chart_in, nodes_in
from hivdash.web.report.phrasing import from_chart, prose
from hivdash.web.state import link
from hivdash.web.tabs.whatif import tab as whatif
from hivdash.web.tabs.whatif import tornado

UNIT_SQUARE = {"xaxis": axis("x", range=[0, 1]), "yaxis": axis("y", range=[0, 1])}


def picture(*traces, **layout):
    return picture_of({"data": list(traces), "layout": UNIT_SQUARE | layout})


def without_colour(style):
    stroke = style.stroke and (style.stroke.width, style.stroke.dashes)
    return stroke, style.mark and (style.mark.shape, style.mark.is_filled), style.is_hatched


def test_the_printed_curves_are_the_pages():
    view = link.view_of(hivdash.scenario("media"), {"tab": "whatif", "sweep": "mu"})
    chart = chart_in(whatif.content(view), "sweep")
    (panel,) = picture_of(chart).panels
    assert len(panel.series) == len(chart["data"]) == 4
    for series, trace in zip(panel.series, chart["data"], strict=True):
        printed = np.interp(as_array(trace["x"]), *series.points.T)
        assert printed == pytest.approx(as_array(trace["y"]), abs=0.01 * panel.y_scale.high)
        assert len(series.points) < len(as_array(trace["x"]))


def test_no_two_series_differ_only_in_colour():
    curves = [line([0, 1], [0, 1], f"curve {number}", *style) for number, style in enumerate(SERIES)]
    points = [markers([0.5], [0.5], colour, colour, "circle") for colour in ("--infected", "--aware", "--ink")]
    (panel,) = picture(*curves, *points).panels
    looks = [without_colour(style) for _, style in panel.legend.entries]
    assert len(set(looks)) == len(looks) == 11
    drawn_marks = {series.style.mark for series in panel.series}
    assert all(style.mark in drawn_marks for _, style in panel.legend.entries)


def test_a_group_has_the_same_mark_in_every_panel():
    def curve(group, **more):
        return line([0, 1], [0, 1], group, "--ink", legendgroup=group, **more)

    traces = [curve("young"), curve("old"), curve("old", yaxis="y2", showlegend=False)]
    upper, lower = picture(*traces, **stacked([UNIT_SQUARE["yaxis"]] * 2)).panels
    assert dict(upper.legend.entries)["old"].mark == lower.series[-1].style.mark is not None


def test_a_dash_keeps_its_meaning():
    (panel,) = picture(*(line([0, 1], [0, 1], name, "--ink", "dash") for name in ("unstable A", "unstable B"))).panels
    first, second = (style for _, style in panel.legend.entries)
    assert first.stroke.dashes == second.stroke.dashes != ()


def test_bars_stand_at_their_names_and_two_series_differ_by_hatching():
    chart = chart_in(tornado.elasticity_chart(link.view_of(hivdash.scenario("media"))), "tornado")
    (panel,) = picture_of(chart).panels
    assert [style.is_hatched for _, style in panel.legend.entries] == [True, False]
    names = dict(panel.y_scale.ticks)
    lengths = {names[round(bar[:, 1].mean())]: bar[:, 0].sum() / 2 for bar in panel.series[1].pieces}
    assert lengths["Transmission (β)"] == pytest.approx(1)
    assert lengths["Progression to AIDS (δ)"] == pytest.approx(-0.1 / 0.12)


def test_both_formats_put_a_point_in_the_same_place_on_a_logarithmic_panel():
    layout = stacked([axis("upper", range=[0, 1]), axis("lower", type="log", range=[0, 4])])
    drawn = picture(markers([0.25], [1000], "point", "--ink", "circle", showlegend=False, yaxis="y2"), **layout)
    ((_, circle),) = nodes_in(svg(drawn, "figure", ""), "circle")
    assert float(circle["cx"]) == pytest.approx(0.25 * drawn.x_scale.length, abs=0.01)
    assert -float(circle["cy"]) == pytest.approx(0.75 * drawn.panels[1].y_scale.length, abs=0.01)
    lower_axis = "\n".join(tikz(drawn)).split(r"\begin{axis}")[2]
    assert "ymode=log, ymin=1, ymax=10000" in lower_axis and "(0.25,1000)" in lower_axis


def test_gaps_and_values_that_a_log_axis_cannot_show_break_a_curve():
    curve = line([0, 0.1, 0.2, 0.3, 0.4, None, 0.6, 0.7], [1, 2, 0, 3, 4, None, 5, 6], "curve", "--ink")
    (panel,) = picture(curve, yaxis=log_axis("y", 1, 6)).panels
    assert list(map(len, panel.series[0].pieces)) == [2, 2, 2]


def test_a_few_weeks_of_a_calendar_year_are_not_lost_in_texs_few_digits():
    drawn = picture(line([2020.01, 2020.02], [0, 1], "curve", "--ink"), xaxis=axis("Year", range=[2020, 2020.05]))
    document = "\n".join(tikz(drawn))
    assert "xmin=0, xmax=0.05" in document and "(0.01,0) (0.02,1)" in document and "{2020.01}" in document


def test_a_heatmap_is_drawn_in_classes_that_darken():
    cells = {"type": "heatmap", "name": "z", "x": [0, 0.5, 1], "y": [0, 0.5, 1], "z": [[5, 25], [45, None]], "zmin": 0}
    (panel,) = picture(cells | {"colorscale": [[0, "--card"], [1, "--heat"]]}).panels
    assert [text for text, _ in panel.legend.entries] == ["z: below 10", "20 to 30", "40 or more"]
    assert [series.points.mean(0).tolist() for series in panel.series] == [[0.25, 0.25], [0.75, 0.25], [0.25, 0.75]]
    lightness = [sum(bytes.fromhex(series.style.fill)) for series in panel.series]
    assert lightness == sorted(lightness, reverse=True)


@pytest.mark.parametrize(
    ("ends", "labels"),
    [
        ((-0.03, 1.2), ["0", "0.5", "1.0"]),
        ((1990, 2030), ["1990", "2000", "2010", "2020", "2030"]),
        ((0, 3e-7), ["0", "1×10⁻⁷", "2×10⁻⁷", "3×10⁻⁷"]),
        ((-2e9, 2e9), ["−2×10⁹", "−1×10⁹", "0", "1×10⁹", "2×10⁹"]),
    ],
)
def test_ticks_are_round_numbers(ends, labels):
    assert [label for _, label in numeric_scale({"range": ends}, np.empty(0), 4).ticks] == labels


def test_thinning_keeps_every_wave():
    x = np.linspace(0, 400, 20_001)
    (kept,) = thinned([np.column_stack([x, 50 * np.sin(np.pi * x)])], most_points=600)
    assert len(kept) <= 602 and (np.abs(kept[:, 1]) > 45).sum() >= 400


def test_the_pages_words_are_made_fit_for_paper():
    assert from_chart("Y<sub>H</sub> &lt;b&gt;<br>(2e−5)") == "Y_H <b>\n(2×10⁻⁵)"
    assert prose("Click to set β. It peaks after 3.2 time units.") == "It peaks at time 3.2."
    assert prose("It comes in waves, every 18.3 time units.") == "It comes in waves of period 18.3."
    assert not re.search("×", prose("The variant B2e5 has k1e3."))
