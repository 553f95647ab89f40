"""The times at which a run is wanted, and the samples that a solver returns."""

from typing import NamedTuple

import numpy as np

LARGEST_STATE = 1e100  # a state that passes this grows without bound, and the run stops


class Times(NamedTuple):
    """The times at which to sample a run. The first is that of the start."""

    wanted: np.ndarray
    is_for_a_chart: bool = False  # if so, each breakpoint also gets a sample on both sides


class Samples(NamedTuple):
    """The states of one run, as its solver returns them."""

    t: np.ndarray
    states: np.ndarray  # [time, state]
    steps: np.ndarray  # how many steps the solver took between each two times
    stopped_by: int | None  # the position of the state that fell below 0 or grew too large, if one did
    # The remaining fields are filled only for a run with events or with switches on states.
    settings: np.ndarray | None = None  # [value, time]: the parameters that events set, and then the switches' modes
    events: tuple[tuple[float, int], ...] = ()  # the time of each, and its position among the model's events
