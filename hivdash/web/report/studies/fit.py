"""The report's section on the fit that the link carries."""

from hivdash.web.report.blocks import Block
from hivdash.web.report.from_page import caption_of, chart_in, figure
from hivdash.web.state.view import View
from hivdash.web.tabs.explore import fitted_series


def fit(view: View) -> list[Block]:
    """Return the data with the model's curves."""
    chart = chart_in(fitted_series.chart(view), "data")
    return [figure(chart, "The data, and the model at the present values.", caption_of(chart))]
