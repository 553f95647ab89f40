"""Each state's colour, dash and panel. They depend on the model alone, so that nothing jumps during a drag."""

from collections import Counter
from itertools import cycle, pairwise
from typing import NamedTuple

from hivdash.analysis.runs.simulate import simulate
from hivdash.caches import kept_with_first
from hivdash.errors import InputError, TimeLimitError
from hivdash.models.groups import stem_of
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario

MOST_PANELS = 5
# Only the first three and the first two are far enough apart for every reader.
_WARM = ("--infected", "--aids", "--media", "--tone-rose", "--tone-gold", "--tone-warm", "--series-4")
_COOL = ("--susceptible", "--aware", "--tone-indigo", "--tone-cool", "--tone-sky", "--series-4")
# The two sides differ in colour for every reader; within a side, and for what is not people, the dash differs too.
_WARM_DASHES = ("solid", "dashdot", "longdashdot", "dashdot")
_COOL_DASHES = ("solid", "dash", "longdashdot")
_NOT_PEOPLE = "longdash"
_MOST_CURVES, _CROWD = 3, 7
_DWARFED = 25  # a curve this many times lower than its neighbour would lie on the axis


class Panel(NamedTuple):
    kind: str  # "healthy", "infected" or "apart"
    states: list[int]  # positions among the model's compartments
    is_whole: bool  # it holds all the states of its kind


def is_crowded(model: Model) -> bool:
    """Whether its states are too many for half a row, and for a dotted level each."""
    return len(model.dynamics.compartments) >= _CROWD


@kept_with_first
def styles(model: Model) -> dict[str, tuple[str, str]]:
    """A role keeps its colour for up to two states. Where there are more, they take the spare colours."""
    counts, found = Counter(state.role for state in model.dynamics.compartments), {"N": ("--ink", "solid")}
    in_order = [model.dynamics.compartments[i] for panel in panels(model) for i in panel.states]
    for palette, distinct, patterns, is_infected in ((_WARM, 3, _WARM_DASHES, True), (_COOL, 2, _COOL_DASHES, False)):
        members = [state for state in in_order if state.is_infected == is_infected]
        named = {s.name: f"--{s.role}" for s in members if s.role not in ("other", "count") and counts[s.role] <= 2}
        if is_crowded(model):  # a colour for each, since so many dashes cannot be told apart
            first_of_role = {colour: name for name, colour in reversed(named.items())}
            named, distinct = {name: colour for colour, name in first_of_role.items()}, len(members)
        # One state too many repeats the first colour in another dash, which is clearer than a colour nearly like it.
        repeated = palette[:1] if sum(state.person for state in members) == distinct + 1 else ()
        spare = cycle([*repeated, *(colour for colour in palette if colour not in named.values())])
        dashes = cycle(patterns)
        for state in members:
            found[state.name] = named.get(state.name) or next(spare), next(dashes) if state.person else _NOT_PEOPLE
    return found | {name: found[stem_of(name)] for name in (*model.state_names, *model.dynamics.totals)}


@kept_with_first
def panels(model: Model) -> list[Panel]:
    """The uninfected, the infected, and each state that is not people; split further by size in the default run."""
    try:
        run = simulate(Scenario.of(model), tolerance=1e-4)
        peaks = [float(run[each.name].max()) for each in model.dynamics.compartments]
    except TimeLimitError:
        raise
    except InputError:
        peaks = [1.0] * len(model.dynamics.compartments)
    kinds = [
        "apart" if not s.person else "infected" if s.is_infected else "healthy" for s in model.dynamics.compartments
    ]
    groups = [[i for i, each in enumerate(kinds) if each == kind] for kind in ("healthy", "infected", "apart")]
    groups = [group for group in groups if group]

    def worst_gap(group: list[int]) -> tuple[float, float]:
        """How badly a group needs splitting, and the peak below which its states go."""
        sizes = sorted((peaks[i] for i in group if peaks[i]), reverse=True)
        if len(sizes) < 2 or (sizes[0] < _DWARFED * sizes[-1] and len(group) <= _MOST_CURVES):
            return 0.0, 0.0
        return sizes[0] / sizes[-1], max(pairwise(sizes), key=lambda pair: pair[0] / pair[1])[0]

    while len(groups) < MOST_PANELS and worst_gap(group := max(groups, key=worst_gap))[0] > 1:
        place, cut = groups.index(group), worst_gap(group)[1]
        groups[place : place + 1] = [[i for i in group if (0 < peaks[i] < cut) == small] for small in (False, True)]
    return [Panel(kinds[group[0]], group, len(group) == kinds.count(kinds[group[0]])) for group in groups]
