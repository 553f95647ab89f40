"""Show how well a fit follows the trend at the end of each series."""

from hivdash.fitting.results import Fit
from hivdash.tables.values import Series
from hivdash.web.components.markup import Node, note, number_cell, table


def trend_sentence(fit: Fit) -> str:
    """Return a sentence on how many of the recent trends are followed, or "" if no series has one."""
    verdicts = [series.trend.is_followed for series in fit.series.values() if series.trend]
    if not verdicts:
        return ""
    if len(verdicts) == 1:
        return "The latest trend is followed." if verdicts[0] else "The latest trend is missed."
    return f"The latest trend is followed in {sum(verdicts)} of {len(verdicts)} series."


def trend_table(fit: Fit, data: dict[str, Series]) -> Node | None:
    """Return a table of each series' recent change, in the data and in the fit. `data` holds the series by measure."""
    rows = []
    for measure, series in fit.series.items():
        trend = series.trend
        if not trend:
            continue
        verdict = "Yes" if trend.is_followed else "No"
        if trend.is_opposed:
            verdict = "No, it goes the other way"
        changes = [number_cell(round(100 * change, 1), 3) for change in (trend.observed, trend.fitted)]
        rows.append([series.label, data[measure].when(trend.since), *changes, verdict])
    if not rows:
        return None
    explanation = note(
        "Each change is from the first half of the last fitted values to their second half.",
        "It is followed if the fit is within about 5 points of it, a third of it, or the data's scatter.",
        "A projection starts from this trend, so a fit that misses it projects badly, however close it is elsewhere.",
    )
    return table("The latest trend", ["Series", "Values since", "Data, %", "Fit, %", "Followed"], rows, explanation)
