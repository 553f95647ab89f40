"""Give each state a colour, a dash and a panel. They depend on the model alone, so nothing jumps during a drag."""

from collections import Counter
from itertools import cycle, pairwise
from typing import NamedTuple

from hivdash.analysis.runs.simulate import simulate
from hivdash.caches import kept_with_first
from hivdash.errors import InputError, TimeLimitError
from hivdash.models.groups import stem_of
from hivdash.models.model import Model
from hivdash.models.quantities import State
from hivdash.models.scenario import Scenario

MOST_PANELS = 5
_NOT_PEOPLE_DASH = "longdash"
_MOST_CURVES = 3  # in one panel, if it can be split
_CROWD = 7  # compartments
_DWARFED = 25  # A curve this many times lower than its neighbour would lie on the axis.


class _Palette(NamedTuple):
    """The styles of the infected or of the uninfected. The two differ in colour for every reader."""

    colours: tuple[str, ...]
    distinct_count: int  # Only so many of the first colours are far enough apart for every reader.
    dashes: tuple[str, ...]


_WARM = _Palette(
    ("--infected", "--aids", "--media", "--tone-rose", "--tone-gold", "--tone-warm", "--series-4"),
    distinct_count=3,
    dashes=("solid", "dashdot", "longdashdot", "dashdot"),
)
_COOL = _Palette(
    ("--susceptible", "--aware", "--tone-indigo", "--tone-cool", "--tone-sky", "--series-4"),
    distinct_count=2,
    dashes=("solid", "dash", "longdashdot"),
)


class Panel(NamedTuple):
    """A panel is a set of states that share an axis.

    Attributes:
        kind: "healthy", "infected", or "apart" for a total and for states that are not people.
        states: Their positions among the model's compartments.
        is_whole: Whether it holds all the states of its kind.
    """

    kind: str
    states: list[int]
    is_whole: bool


def is_crowded(model: Model) -> bool:
    """Tell whether a model's states are too many for half a row, and for a dotted level each."""
    return len(model.dynamics.compartments) >= _CROWD


def _styles_from(palette: _Palette, model: Model, states: list[State]) -> dict[str, tuple[str, str]]:
    """Style some states. A role keeps its own colour for up to two states, and the rest take spare colours."""
    role_counts = Counter(state.role for state in model.dynamics.compartments)
    role_colours: dict[str, str] = {}
    for state in states:
        colour = f"--{state.role}"
        # In a crowd no two share a colour, since so many dashes cannot be told apart.
        is_taken = is_crowded(model) and colour in role_colours.values()
        if state.role not in ("other", "count") and role_counts[state.role] <= 2 and not is_taken:
            role_colours[state.name] = colour

    spare_colours = [colour for colour in palette.colours if colour not in role_colours.values()]
    # One state too many repeats the first colour in another dash, which is clearer than a colour nearly like it.
    if not is_crowded(model) and sum(state.person for state in states) == palette.distinct_count + 1:
        spare_colours.insert(0, palette.colours[0])
    colours = cycle(spare_colours)
    dashes = cycle(palette.dashes)
    return {
        state.name: (role_colours.get(state.name) or next(colours), next(dashes) if state.person else _NOT_PEOPLE_DASH)
        for state in states
    }


@kept_with_first
def styles(model: Model) -> dict[str, tuple[str, str]]:
    """Return the colour and the dash of each state, each total and N. The groups of a compartment share its style."""
    in_order = [model.dynamics.compartments[i] for panel in panels(model) for i in panel.states]
    by_name = {"N": ("--ink", "solid")}
    by_name |= _styles_from(_WARM, model, [state for state in in_order if state.is_infected])
    by_name |= _styles_from(_COOL, model, [state for state in in_order if not state.is_infected])
    return by_name | {name: by_name[stem_of(name)] for name in (*model.state_names, *model.dynamics.totals)}


def _default_peaks(model: Model) -> list[float]:
    """Return the peak of each compartment in the default run, or equal peaks if there is no such run."""
    try:
        run = simulate(Scenario.of(model), tolerance=1e-4)
        return [float(run[state.name].max()) for state in model.dynamics.compartments]
    except TimeLimitError:
        raise
    except InputError:
        return [1.0] * len(model.dynamics.compartments)


def _kind_of(model: Model, state: State) -> str:
    if not state.person or model.roles.reading.kinds.get(state.name) == "total":
        return "apart"
    return "infected" if state.is_infected else "healthy"


def _best_split(peaks: list[float]) -> tuple[float, float]:
    """Return how badly a panel with these peaks needs splitting, and the peak below which states should leave it."""
    sizes = sorted(filter(None, peaks), reverse=True)
    if len(sizes) < 2 or (sizes[0] < _DWARFED * sizes[-1] and len(peaks) <= _MOST_CURVES):
        return 0.0, 0.0
    above_widest_gap, _ = max(pairwise(sizes), key=lambda pair: pair[0] / pair[1])
    return sizes[0] / sizes[-1], above_widest_gap


@kept_with_first
def panels(model: Model) -> list[Panel]:
    """Return panels for the uninfected, the infected and what is not people, split by size in the default run."""
    peaks = _default_peaks(model)
    kinds = [_kind_of(model, state) for state in model.dynamics.compartments]
    order = [kind for kind in ("healthy", "infected", "apart") if kind in kinds]
    groups = [[i for i in range(len(kinds)) if kinds[i] == kind] for kind in order]
    while len(groups) < MOST_PANELS:
        splits = [_best_split([peaks[i] for i in group]) for group in groups]
        need, cut = max(splits)
        if need <= 1:
            break
        index = splits.index((need, cut))
        small = [i for i in groups[index] if 0 < peaks[i] < cut]
        large = [i for i in groups[index] if i not in small]
        groups[index : index + 1] = [large, small]
    return [Panel(kinds[group[0]], group, len(group) == kinds.count(kinds[group[0]])) for group in groups]
