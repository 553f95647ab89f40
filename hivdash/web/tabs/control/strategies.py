"""Every set of the levers side by side: their curves, the cost-effectiveness plane, and the ratios."""

from typing import Any, NamedTuple

import numpy as np

from hivdash.analysis.whatif.effect import difference
from hivdash.control.cost_effectiveness import Appraisal, Outcome, appraised
from hivdash.control.solve import ControlResult
from hivdash.control.strategies import Sketch, best_plan, lever_sets
from hivdash.errors import InputError
from hivdash.figures.axes import size_axis
from hivdash.figures.labels import chart_text, with_unit
from hivdash.figures.traces import SERIES, line, markers
from hivdash.numbers import readable, rounded
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, el, figure, note, rich, switch, table
from hivdash.web.state.view import View

_CURVE_POINTS = 121
_MOST_LABELS = 8  # beyond which only the frontier's strategies are named, and drawn in colour


class _Row(NamedTuple):
    """A strategy as it travels in the job's carry. Counts are in the units shown."""

    levers: list[str]
    J: float
    controls: list[list[float]]
    converged: bool
    cost: float
    infections: float
    deaths: float | None
    curve: list[float]

    @classmethod
    def of(cls, view: View, levers: tuple[str, ...], plan: ControlResult) -> "_Row":
        model, people = view.model, view.units.people
        cases = sum(plan.states[model.state_names[i]] for i in model.cases) * people
        curve = np.interp(np.linspace(0, plan.t[-1], _CURVE_POINTS), plan.t, cases)
        deaths = None if plan.deaths_averted is None else plan.deaths_averted * people
        figures = plan.converged, plan.cost, plan.infections_averted * people, deaths
        controls = [list(node) for node in Sketch.of(levers, plan).controls]
        return cls(list(levers), plan.J, controls, *figures, [rounded(x, 6) for x in curve])


class _Comparison:
    def __init__(self, view: View, rows: list[_Row], horizon: float) -> None:
        self.view, self.rows, self.horizon = view, rows, horizon
        is_of_deaths = view.options.control_effect == "deaths"
        self.one, self.many = ("death", "deaths") if is_of_deaths else ("infection", "infections")
        self.effects = [(row.deaths or 0.0) if is_of_deaths else row.infections for row in rows]
        outcomes = [Outcome(row.cost, x) if row.converged else None for row, x in zip(rows, self.effects, strict=True)]
        self.appraisals: list[Appraisal] = appraised(outcomes)
        self.names = [" + ".join(view.model.notation.symbols[name] for name in row.levers) or "None" for row in rows]
        self.solved = sorted((i for i, row in enumerate(rows) if row.converged), key=lambda i: rows[i].cost)
        self.frontier = [i for i in self.solved if not self.appraisals[i].dominance]
        self.named = self.solved if len(rows) <= _MOST_LABELS else self.frontier

    def _resting_values(self) -> dict[str, float]:
        """Return the value at which each lever stays when it is not in use, by its symbol."""
        return {
            self.view.model.notation.symbols[name]: self.view.scenario.value_of(name) for name in self.rows[-1].levers
        }

    def _about_doing_nothing(self) -> Node | None:
        """Return a warning if some levers are not at 0 when they are not in use."""
        kept = [f"{symbol} = {readable(value)}" for symbol, value in self._resting_values().items() if value]
        if not kept:
            return None
        warning = f"Doing nothing (“None”) does not set the levers to 0: it keeps {', '.join(kept)}, as on the sliders."
        return el("p", rich(f"{warning} Costs and effects are counted from there."))

    def _ladder(self) -> str:
        """Return a sentence on what each step along the frontier costs."""
        cheapest, *dearer = self.frontier
        start = f"using {self.names[cheapest]}" if cheapest else "doing nothing"
        if not dearer:
            return f"No strategy averts more {self.many} than {start}."
        steps = [f"{readable(self.appraisals[i].incremental_ratio or 0)} with {self.names[i]}" for i in dearer]
        return f"Compared with {start}, each further {self.one} averted costs {', then '.join(steps)}."

    def _lowest(self) -> str:
        """Return a sentence on the strategy with the lowest J."""
        best = min(self.solved, key=lambda i: self.rows[i].J)
        if not best or not difference(self.rows[best].J, self.rows[0].J):
            return "No strategy has a lower J than leaving the levers at rest."
        effect = self.effects[best]
        outcome = f"{'averts' if effect > 0 else 'adds'} {readable(abs(effect))}" if effect else "averts no"
        return f"Using {self.names[best]} gives the lowest J, and {outcome} {self.many}."

    def answer(self) -> Node:
        names = self.names
        failed = [name for name, row in zip(names, self.rows, strict=True) if not row.converged]
        return el(
            "div.stack.wide",
            el("p.answer", rich(self._lowest())),
            el("p", rich(self._ladder())),
            self._about_doing_nothing(),
            el("p.caution", rich(f"Left out, because the solver did not converge: {'; '.join(failed)}."))
            if failed
            else None,
            role="status",
        )

    def curves(self) -> Node:
        view, cases = self.view, self.view.words.cases
        t = view.units.clock(np.linspace(0, self.horizon, _CURVE_POINTS))
        styles = {0: ("--ink", "dot")} | dict(zip((i for i in sorted(self.named) if i), SERIES, strict=False))
        data = [
            line(
                t,
                self.rows[i].curve,
                chart_text(self.names[i]),
                *styles.get(i, ("--faint", "solid")),
                showlegend=i in styles,
            )
            for i in sorted(self.solved, key=lambda i: (i in styles, i))
        ]
        title = with_unit(cases[0].upper() + cases[1:], view.units.people_name, "{} ({})")
        most = max(max(self.rows[i].curve) for i in self.solved)
        layout = {"xaxis": charts.time_axis(view, self.horizon), "yaxis": size_axis(title, most)}
        ends = "; ".join(f"{self.names[i]} {readable(self.rows[i].curve[-1])}" for i in self.named)
        return charts.chart("strategies", "Each strategy at its best", f"At the end: {ends}.", data, layout)

    def plane(self) -> Node:
        data, costs = [], [self.rows[i].cost - self.rows[0].cost for i in range(len(self.rows))]
        for dominance, label, colour, symbol in (
            ("", "On the frontier", "--susceptible", "circle"),
            ("extendedly dominated", "Extendedly dominated", "--aware", "diamond-open"),
            ("dominated", "Dominated", "--infected", "x"),
        ):
            if places := [i for i in self.solved if self.appraisals[i].dominance == dominance]:
                x, y = ([each[i] for i in places] for each in (self.effects, costs))
                names = [chart_text(self.names[i]) for i in places]
                data.append(markers(x, y, label, colour, symbol, 9, hovertext=names, hoverinfo="text+x+y"))
        x, y = ([each[i] for i in self.frontier] for each in (self.effects, costs))
        data.insert(0, line(x, y, "Frontier", "--susceptible", width=1.5, showlegend=False, hoverinfo="skip"))
        across, up = ([each[i] for i in self.solved] for each in (self.effects, costs))
        layout = {
            "xaxis": size_axis(f"{self.many.capitalize()} averted", 1.25 * max(across), min(across)),
            "yaxis": size_axis("Added cost", 1.1 * max(up), min(up)),
            "annotations": [self._label(i, costs[i], max(across)) for i in self.named],
            "hovermode": "closest",
        }
        summary = f"On the frontier: {'; '.join(self.names[i] for i in self.frontier)}."
        return charts.chart("plane", "Cost and effect", summary, data, layout)

    def _label(self, place: int, cost: float, widest: float) -> dict[str, Any]:
        """Above its point and to the left, except on the frontier, below which there is nothing."""
        is_below, across = place in self.frontier and cost > 0, self.effects[place]
        anchor, sideways = ("left", 5) if is_below or across < 0.2 * widest else ("right", -5)
        is_crowded = any(
            0 < other - across < 0.15 * widest and 0 < self.rows[i].cost - self.rows[0].cost - cost < 0.15 * cost
            for i, other in enumerate(self.effects)
        )
        height = -12 if is_below or (is_crowded and anchor == "left") else 10
        position = {"x": across, "y": cost, "xanchor": anchor, "xshift": sideways, "yshift": height}
        return {"text": chart_text(self.names[place]), "showarrow": False, **position}

    def ratios(self) -> Node:
        has_deaths, rows = self.rows[0].deaths is not None, []
        for i in self.solved:
            row, (dominance, average, incremental) = self.rows[i], self.appraisals[i]
            totals = [row.J, row.cost, row.infections, *[row.deaths] * has_deaths]
            rows.append(
                [rich(self.names[i]), *map(figure, totals), figure(average, 3), figure(incremental, 3), dominance]
            )
        header = ["Levers", "J", "Cost", "Infections averted", *["Deaths averted"] * has_deaths]
        resting = ", ".join(f"{symbol} = {readable(value)}" for symbol, value in self._resting_values().items())
        meaning = note(
            f"A lever that is not in use rests at its slider's value: {resting}. Cost is the levers' terms of J.",
            f"The average ratio is the added cost for each {self.one} averted, compared with doing nothing.",
            "The incremental ratio compares it with the next cheaper strategy on the frontier.",
            "A strategy is dominated if another averts as much for no more, and extendedly so if a mix of two does.",
            "Deaths are those from the disease." * has_deaths,
            f"All totals are discounted by {readable(self.view.options.control_discount)}% a year."
            * bool(self.view.link.discount),
        )
        return table("Strategies by cost", [*header, "Average ratio", "Incremental ratio", "Remark"], rows, meaning)


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    if not view.model.infected:
        raise InputError("strategies are compared by the infections that they avert; add an “infected:” line")
    if view.options.control_effect == "deaths" and not view.model.roles.reading.knows_deaths:
        raise InputError("the text does not show who dies of the disease; add a “deaths:” line")
    problem, rows = view.link.control_problem(view.options.problem), [_Row(*each) for each in request.carry or ()]
    sets = lever_sets(problem)
    for chosen in jobs.within_one_step(sets[len(rows) :]):
        earlier = [Sketch(row.levers, row.J, row.controls) for row in rows]
        rows.append(_Row.of(view, chosen, best_plan(problem, chosen, earlier)))
    if len(rows) < len(sets):
        return jobs.Step(None, list(map(list, rows)), len(rows) / len(sets))
    if not rows[0].converged:
        raise InputError("the model cannot be solved with the levers at rest, so there is nothing to compare with")
    found = _Comparison(view, rows, problem.scenario.t_end)
    return jobs.Step(el("div.grid", found.answer(), found.curves(), found.plane(), found.ratios()))


def place(view: View, inputs: Any) -> list[Node]:
    effects = {"infections": "Infections averted", "deaths": "Deaths averted"}
    chooser = el("div.wide", switch("control.effect", "Effect", effects, view.options.control_effect), key="effect")
    result = jobs.placeholder(
        "strategies", "Solving each strategy", (inputs, view.options.control_effect), wide=True, tall=True
    )
    return (
        [chooser, result]
        if view.model.roles.reading.knows_deaths or view.options.control_effect == "deaths"
        else [result]
    )
