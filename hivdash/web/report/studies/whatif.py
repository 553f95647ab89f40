"""The report's figures and tables from the What if tab."""

from hivdash.analysis.whatif.inputs import input_named
from hivdash.numbers import readable
from hivdash.web.components import timed_changes
from hivdash.web.components.markup import Node
from hivdash.web.report.blocks import TABLE_OF_VALUES, Block, Table
from hivdash.web.report.from_page import Chart, caption_of, chart_in, charts_in, figure, sentences_in, tables_in
from hivdash.web.report.phrasing import for_paper, from_chart, prose
from hivdash.web.state.view import View
from hivdash.web.tabs.model.declaration import in_mid_sentence
from hivdash.web.tabs.whatif import compare, tab, tornado
from hivdash.web.tabs.whatif.uncertainty_report import output_labels


def sweep(view: View) -> list[Block]:
    """Return the curves for several values of a parameter, and the table of those runs."""
    cards = tab.content(view.with_options({**view.options.given, "tab": "whatif", "part": "sweep"}))
    parameter = in_mid_sentence(input_named(view.model, view.options.sweep).title)
    subject = f"{view.link.state(view.options.sweep_state).title} over time, for several values of {parameter}."
    return [
        figure(chart_in(cards, "sweep"), subject, sentences_in(timed_changes.remark(view, "sweep"))),
        *tables_in(cards, f"R₀, the peak and the endemic prevalence, for the same values of {parameter}."),
    ]


def pinned_scenarios(view: View) -> list[Block]:
    """Return the comparison with the pinned scenarios, after a sentence on the values in which each differs."""
    cards = compare.content(view)
    chart = chart_in(cards, "compare")
    sentences = []
    for slot, pin in view.link.pins.items():
        values = [
            f"{parameter.symbol} = {readable(pin.value_of(parameter.name), 6)}"
            for parameter in view.model.parameters
            if pin.value_of(parameter.name) != view.scenario.value_of(parameter.name)
        ]
        for state, start, present in zip(view.model.states, pin.start, view.scenario.start, strict=True):
            if start != present:
                values.append(f"{state.symbol}(0) = {readable(start, 6)}")
        if pin.changes != view.scenario.changes:
            values += [
                f"{view.model.notation.symbols[name]} = {readable(value, 6)} from {view.units.date(time, 6)}"
                for time, name, value in pin.changes
            ] or ["no timed changes"]
        sentences.append(f"“{view.options.pin_name(slot)}” has {', '.join(values) or 'the present values'}.")
    return [
        prose(*sentences, f"All other values are those of {TABLE_OF_VALUES}."),
        figure(chart, f"{chart['title']} in each scenario."),
        *tables_in(cards, "The scenarios, and how they differ."),
    ]


def _table_of_bars(chart: Chart, caption: str) -> Table:
    """Return the numbers of a tornado chart, in the order of its bars from the top."""
    traces = chart["data"][::-1]
    rows = [["Parameter", *(from_chart(trace["name"]) for trace in traces)]]
    for position, name in reversed(list(enumerate(traces[0]["y"]))):
        values = [round(trace["x"][position], 4) for trace in traces]
        rows.append([from_chart(name), *(f"{value:+.4f}".replace("-", "−") if value else "0" for value in values)])
    return Table(caption, rows)


def sensitivity_indices(view: View) -> list[Block]:
    """Return the normalised forward sensitivity indices, which the page calls elasticities."""
    chart = chart_in(tornado.elasticity_chart(view), "tornado")
    definition = (
        "The normalised sensitivity index of a quantity Q to a parameter p is (p/Q)·∂Q/∂p, "
        "which is the percentage by which Q changes when p rises by 1%."
    )
    return [
        definition,
        figure(chart, "Normalised sensitivity indices.", caption_of(chart)),
        _table_of_bars(chart, "The values of the normalised sensitivity indices."),
    ]


def uncertainty(view: View, content: Node) -> list[Block]:
    """Return the partial rank correlations of a Latin hypercube sample, the band of its runs, and the spread of R₀."""
    charts = charts_in(content)
    output = f"the outcome “{output_labels(view)[view.options.prcc]}”"
    method = f"The parameters were varied together by Latin hypercube sampling. {sentences_in(content)}"
    blocks: list[Block] = [for_paper(method)]
    if "prcc" in charts:
        subject = f"Partial rank correlation coefficients (PRCC) between each parameter and {output}"
        blocks.append(figure(charts["prcc"], f"{subject}. The lines are 95% confidence intervals."))
        blocks += tables_in(content, f"The PRCC for {output}, with 95% confidence intervals.")
    if "band" in charts:
        subject = f"The median of {view.link.state(view.options.band).symbol} over the samples, and its 5–95% band."
        blocks.append(figure(charts["band"], subject, caption_of(charts["band"])))
    if "r0" in charts:
        blocks.append(figure(charts["r0"], "The distribution of R₀ over the samples.", caption_of(charts["r0"])))
    return blocks
