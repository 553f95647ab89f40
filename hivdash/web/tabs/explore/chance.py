"""Chance on the Explore tab: a few random runs, the band of many, and how often the infection dies out."""

import base64
from collections.abc import Iterator

import numpy as np

from hivdash.analysis.chance.events import is_in_shares, usual_size
from hivdash.analysis.chance.extinction import extinct_share
from hivdash.analysis.chance.stochastic import EXAMPLES, USUAL_POINTS, Ensemble, share_interval
from hivdash.errors import InputError
from hivdash.figures.axes import axis, stacked
from hivdash.figures.labels import with_unit
from hivdash.figures.styles import styles
from hivdash.figures.traces import line, on_panel
from hivdash.numbers import brief
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, box, button, card, el, note, row, select, sentence, state_choices
from hivdash.web.components.time_series import Panels
from hivdash.web.state.view import View
from hivdash.web.tabs.explore import chance_caption

_SIZES = {"Village": 500, "Town": 50_000, "City": 5_000_000}
_ROWS = 4 + EXAMPLES  # the band's ends, the median, the share without infection, and the runs that are drawn


def ensemble_of(view: View) -> Ensemble:
    return Ensemble(view.scenario, view.options.runs, view.options.seed, USUAL_POINTS, view.link.chance_size)


def _columns(view: View) -> list[int]:
    model, name = view.model, view.options.chance_state
    if name and model.dynamics.members(name):
        return model.dynamics.members(name)
    return model.cases if model.cases and name != "N" else model.dynamics.positions(model.roles.population)


def _chart(view: View, ensemble: Ensemble, rows: np.ndarray) -> Node:
    model, name, events, t, columns = view.model, view.options.chance_state, ensemble.events, ensemble.t, _columns(view)
    is_people = bool(events.is_whole[columns].all())
    title = view.link.state(name).symbol if name else view.words.with_it or "N"
    if name == "N" and not model.infection.is_population_summed:
        title = " + ".join(model.notation.symbols[each] for each in model.roles.population)
    unit = (
        (view.words.individuals if is_in_shares(model) else model.presentation.unit)
        if is_people or name is None
        else view.link.state(name).unit
    )
    stack = Panels(view, [with_unit(title, unit, "{}\n({})")])
    colour = styles(model)[name][0] if name else "--infected"
    low, median, high, *examples, share = rows / np.append([1 if is_people else events.scale] * (_ROWS - 1), 1)[:, None]
    lower_edge = "5th percentile"
    if stack.log and high.any():  # a band cannot reach down to 0 there
        lower_edge += ", raised where a log axis cannot show it"
        low, high = (np.where(high > 0, np.maximum(end, 0.5 * high[high > 0].min()), 0) for end in (low, high))
    stack.add(0, t, low, "5th percentile", "--band", "solid", 0, legendgroup="band", showlegend=False, meta=lower_edge)
    band = {"legendgroup": "band", "fill": "tonexty", "fillcolor": "--band", "meta": "95th percentile"}
    stack.add(0, t, high, "5 to 95% of runs", "--faint", "solid", 1, **band)
    for i, example in enumerate(examples[: ensemble.runs]):
        look = {"opacity": 0.6, "legendgroup": "runs", "showlegend": not i, "hoverinfo": "skip", "meta": f"Run {i + 1}"}
        stack.add(0, t, example, f"Run {i + 1}" if i else "Single runs", "--tone-sky", "solid", 1, **look)
    stack.add(0, t, median, "Median", colour)
    smooth = events.deterministic
    size = smooth.states[:, columns].sum(1) * (events.scale if is_people else 1)
    stack.add(0, smooth.t, np.where(stack.log & (size < 1e-3), np.nan, size), "Without chance", "--ink", "dash", 1.6)
    data, layout = stack.figure()
    times, (least, most) = view.units.clock(t), (100 * end for end in share_interval(share, ensemble.runs))
    gone = "Absent" if chance_caption.comes_back(share) else "Died out"
    quiet = {"showlegend": False, "legendgroup": "extinct", **on_panel(1)}
    data += [
        line(times, least, f"{gone}, at least", "--band", width=0, **quiet),
        line(times, most, f"{gone}, at most", "--band", width=0, fill="tonexty", fillcolor="--band", **quiet),
        line(times, 100 * share, gone, "--aware", legendgroup="extinct", **on_panel(1)),
    ]
    layout |= stacked([layout["yaxis"], axis(f"{gone}\n(% of runs)", range=[-4, 104], dtick=50)], [2, 1])
    caption = chance_caption.caption(view, ensemble, share)
    return charts.chart("chance", "With chance", caption, data, layout, size="main", caption=caption)


def _legs_from(view: View, ensemble: Ensemble, first: int, states: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """For each leg, what the chart draws at each time, and the states at its end."""
    for index in range(first, len(ensemble.legs)):
        found, states = ensemble.leg(index, states)
        drawn = found[:, _columns(view)].sum(1)
        examples = drawn[:, np.arange(EXAMPLES) % ensemble.runs].T
        extinct = extinct_share(ensemble.events, found)
        yield np.array([*np.quantile(drawn, (0.05, 0.5, 0.95), 1), *examples, extinct]).T, states


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    try:
        ensemble = ensemble_of(view)
        done, states, rows = 0, ensemble.start, np.empty((0, _ROWS))
        if request.carry:
            done, carried = int(request.carry["done"]), np.frombuffer(base64.b64decode(request.carry["packed"]))
            states, rows = carried[: states.size].reshape(states.shape), carried[states.size :].reshape(-1, _ROWS)
        for more, after in jobs.within_one_step(_legs_from(view, ensemble, done, states)):
            done += 1
            rows = np.vstack([rows, more])
            states = after
        if done < len(ensemble.legs):
            packed = base64.b64encode(states.tobytes() + rows.tobytes()).decode()
            return jobs.Step(None, {"done": done, "packed": packed}, done / len(ensemble.legs))
    except InputError as error:
        return jobs.Step(card("With chance", el("p.answer", sentence(str(error)))))
    return jobs.Step(_chart(view, ensemble, rows.T))


def _controls(view: View) -> Node:
    in_shares, size = is_in_shares(view.model), view.link.chance_size or usual_size(view.scenario)
    sizes = [button(label, {"chance.size": str(each)}, aria_pressed=each == size) for label, each in _SIZES.items()]
    whom = view.words.individuals
    everyone = {"": view.words.with_it} if view.model.infected else {"": "Everyone"}
    usual = brief(view.link.capacity if in_shares else usual_size(view.scenario))
    return card(
        "Chance",
        row(
            box(
                view,
                "chance.size",
                f"Capacity, {whom}" if in_shares else f"{whom.capitalize()} at the start",
                initial=usual,
            ),
            el("div.switch", sizes, role="group", aria_label="Population") if whom == "people" else None,
            box(view, "runs", "Runs"),
            box(view, "seed", "Seed"),
            button("Roll again", {"seed": str((view.options.seed + 1) % 2**32)}),
            select(view, "chance.state", "Draw", everyone | state_choices(view)),
        ),
        note(
            f"Each flow moves whole {whom} at random. Another size gives the same epidemic in more or fewer {whom},",
            "with the start rounded and at least one case.",
            "Branching theory assumes that the other states stay as they start.",
        ),
    )


def content(view: View) -> list[Node]:
    if not view.options.chance:
        return []
    inputs = [
        view.scenario,
        view.units,
        view.link.chance_size,
        *(view.options.value(x) for x in ("runs", "seed", "scale", "chance.state")),
    ]
    return [jobs.placeholder("chance", "Rolling the dice", inputs, tall=True), _controls(view)]
