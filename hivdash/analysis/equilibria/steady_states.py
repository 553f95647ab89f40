"""The equilibria and R0 at some values, before anything is said of stability."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from hivdash.analysis.equilibria.linearised import Basis, unstable_count
from hivdash.analysis.equilibria.reproduction import r0_at
from hivdash.analysis.equilibria.search import STARTS, Found, Search
from hivdash.deadline import check_deadline
from hivdash.models.declaration import Model
from hivdash.models.in_time.forcing import has_settled
from hivdash.models.scenario import Scenario, Values

Kind = Literal["disease-free", "endemic", "empty", "steady"]
Outcome = Literal["dies out", "endemic", "waves", "depends on the start", "no stable equilibrium", "steady"]
# R0 is 1 if the difference is lost in the rounding of the rates that cancel in it.
ROUNDING = 1e-12
AT_START = "There is no single disease-free state, so R₀ is taken at the start, with the infected states emptied."
KEEP_CHANGING = "The rates keep changing in time, so there are no equilibria and no R₀."
FINAL_RATES = "The rates change in time; R₀ and the equilibria are those of the final rates."
_NOT_DECLARED = "The text has no “infected:” line, so there is no R₀."
_IMPORTED = "Infection arrives from outside, so there is no disease-free state and no R₀."
_UNBOUNDED = "R₀ has no finite value: the infected states never empty, or a rate has no slope at 0."


class Landscape(NamedTuple):
    states: list[list[float]]  # each with all the states; those that only count are 0
    r0: float | None
    disease_free: list[float] | None  # the one at which R0 is taken
    r0_note: str = ""
    has_continuum: bool = False
    basis: Basis = None


def kind_of(model: Model, state: Sequence[float]) -> Kind:
    if not model.infected:
        return "steady"
    if any(map(state.__getitem__, model.infected)):
        return "endemic"
    # With the susceptible left out, as in I′ = βI(1 − I) − γI, nobody infected is no empty population.
    return "disease-free" if any(state) or set(model.live) <= set(model.infected) else "empty"


def prevalence_at(model: Model, state: Sequence[float]) -> float:
    return sum(map(state.__getitem__, model.cases)) / (sum(map(state.__getitem__, model.people)) or math.inf)


def _from_closed_form(model: Model, values: Values) -> Landscape:
    assert model.closed_form
    r0_of, free_of, endemic_of = model.closed_form
    named = dict(zip(model.parameter_names, values, strict=True))
    r0, free = r0_of(named), free_of(named)
    return Landscape([free, endemic_of(named, r0)] if r0 > 1 + ROUNDING else [free], r0, free)


def _likeliest(search: Search, values: Values, states: list[list[float]]) -> list[float]:
    """Of several disease-free states, the one that the start would reach: stable without infection, and near."""

    def rank(state: list[float]) -> tuple[bool, float]:
        unstable = unstable_count(search.model, values, state, search.directions(~search.infected))
        return unstable > 0, math.dist(state, search.scenario.start_at(values))

    return min(states, key=rank) if len(states) > 1 else states[0]


def _from_search(search: Search, row: int, found: Found) -> tuple[Landscape, list[float] | None]:
    """The landscape without its R0, and the state at which to take that."""
    scenario, model, values = search.scenario, search.model, search.rows[row]
    if not has_settled(model, values):
        return Landscape([], None, None, KEEP_CHANGING), None
    states = sorted(
        (search.full(x).tolist() for x in found.states), key=lambda x: (sum(x[i] for i in model.cases), sum(x), x)
    )
    states = [x for x in states if kind_of(model, x) != "empty" or not unstable_count(model, values, x, search.basis)]
    bare = Landscape(states, None, None, FINAL_RATES * model.equations.is_timed, found.has_continuum, search.basis)
    if not model.infected:
        return bare._replace(r0_note=_NOT_DECLARED), None
    if free := [x for x in states if kind_of(model, x) == "disease-free"]:
        chosen = _likeliest(search, values, free)
        return bare._replace(disease_free=chosen), chosen
    emptied = [0.0 if i in model.infected else x for i, x in enumerate(scenario.start_at(values))]
    rates = model.compiled.rhs(emptied, values)
    if any(rates[i] > 0 for i in model.infected):
        return bare._replace(r0_note=_IMPORTED), None
    return bare._replace(r0_note=f"{AT_START} {bare.r0_note}".strip()), emptied


def searched(search: Search, found: Sequence[Found]) -> list[Landscape]:
    pairs = [_from_search(search, row, each) for row, each in enumerate(found)]
    taken = [(row, state) for row, (_, state) in enumerate(pairs) if state is not None]
    results = [landscape for landscape, _ in pairs]
    radii = r0_at(search.model, [search.rows[row] for row, _ in taken], [state for _, state in taken])
    for (row, _), r0 in zip(taken, radii, strict=True):
        results[row] = results[row]._replace(r0=r0, r0_note=_UNBOUNDED if r0 is None else results[row].r0_note)
    return results


def landscapes(
    scenario: Scenario, rows: Sequence[Values], starts: int = STARTS, r0_only: bool = False
) -> list[Landscape]:
    """One for each set of values. With `r0_only`, endemic states may be left out."""
    check_deadline()
    if scenario.model.closed_form or not rows:
        return [_from_closed_form(scenario.model, values) for values in rows]
    search = Search(scenario, rows)
    return searched(search, search.run(starts, r0_only))


def r0_values(scenario: Scenario, rows: Sequence[Values]) -> list[float]:
    """NaN where there is none."""
    model = scenario.model
    if model.closed_form:
        return [model.closed_form.r0(dict(zip(model.parameter_names, values, strict=True))) for values in rows]
    return [math.nan if each.r0 is None else each.r0 for each in landscapes(scenario, rows, 12, r0_only=True)]


def endemic_prevalences(scenario: Scenario, rows: Sequence[Values]) -> list[float]:
    """0 where there is no endemic state, and NaN where there is no equilibrium at all."""
    model = scenario.model
    if model.closed_form:
        r0_of, _, endemic_of = model.closed_form
        named = (dict(zip(model.parameter_names, values, strict=True)) for values in rows)
        return [prevalence_at(model, endemic_of(p, r0)) if (r0 := r0_of(p)) > 1 + ROUNDING else 0.0 for p in named]
    lands = landscapes(scenario, rows, STARTS // 2)
    states = (endemic_state(model, row, land) for row, land in zip(rows, lands, strict=True))
    return [
        prevalence_at(model, x) if x else 0.0 if land.states else math.nan
        for x, land in zip(states, lands, strict=True)
    ]


def endemic_state(model: Model, values: Values, landscape: Landscape) -> list[float] | None:
    """The stable endemic state, or else the largest."""
    endemic = [x for x in landscape.states if any(x[i] for i in model.infected)]
    if len(endemic) < 2:
        return endemic[0] if endemic else None
    return next((x for x in endemic[::-1] if not unstable_count(model, values, x, landscape.basis)), endemic[-1])


def outcome_of(found: Sequence[tuple[Kind, int]]) -> Outcome:
    """What the equilibria say of the long run, from the kind of each and its number of roots on the right."""
    stable = [kind for kind, count in found if not count]
    # An even number means waves that grow, which may last beside a stable disease-free state.
    waves = any(count and count % 2 == 0 and kind in ("endemic", "steady") for kind, count in found)
    if len(stable) > 1 or (stable and waves and stable[0] != "endemic"):
        return "depends on the start"
    if stable:
        return stable[0] if stable[0] == "endemic" or stable[0] == "steady" else "dies out"
    return "waves" if waves else "no stable equilibrium"
