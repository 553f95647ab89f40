"""The runs that charts draw, for many scenarios of one model in one solve.

Each has a clock of its own, which reaches a whole number at each of its jumps and at its horizon. So scenarios
can differ in those too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.ensemble import batch_of
from hivdash.analysis.runs.simulate import GRID, STEPS_PER_SAMPLE, TOO_MANY_STEPS, known_size, spare_samples, subdivided
from hivdash.analysis.runs.trajectory import RoughTrajectory, Trajectory
from hivdash.analysis.stepping.attempt import FOLLOWER_FLOOR, LARGEST_STATE
from hivdash.analysis.stepping.undelayed import size_at_start
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.solvers.batch import integrate_batch
from hivdash.solvers.stacked import Stacked, integrate_stacked
from hivdash.solvers.stretches import BESIDE, Stretch, from_stop_to_stop

_TOLERANCE, _FLOOR = 1e-5, 1e-4  # the latter is the absolute one, in tolerances and as a share of the population
_FEWEST, _MOST_JUMPS, _MOST_SAMPLES = 5, 24, 1500
_STEPS_A_VERSION = 12  # with a delay; with more, single runs are quicker
_RESTART_SAMPLES = 3  # after a start the solver's steps are tiny, which says nothing of the curves


class _Versions(NamedTuple):
    """Each column is one scenario."""

    model: Model
    values: np.ndarray
    start: np.ndarray
    edges: np.ndarray  # 0, the jumps, and the horizon
    size: float
    has_tails: bool
    tolerance: float

    def times(self, pieces: list[np.ndarray]) -> np.ndarray:
        """As [time, version], for shares of each piece. A jump has a sample on each side."""
        parts = []
        for i, shares in enumerate(pieces):
            begin, end = self.edges[i] * (1 + BESIDE), self.edges[i + 1] * (1 - BESIDE * (i + 1 < len(pieces)))
            parts.append(np.outer(1 - shares, begin) + np.outer(shares, end))
        return np.vstack(parts)

    def grid(self) -> list[np.ndarray]:
        """Shares of each piece, as dense as a single run's samples."""
        places = np.interp(self.edges / self.edges[-1], GRID, np.arange(len(GRID)))
        first, *later = np.maximum(np.ceil(np.diff(places, axis=0).max(1)), 4).astype(int) + 1
        pieces = [GRID[:first] / GRID[first - 1], *(np.linspace(0, 1, count) for count in later)]
        # Totals and peaks need the spare samples of a long run, which a chart can do without.
        spare = spare_samples(self.edges[-1].max(), self.model) if self.tolerance < _TOLERANCE else 1
        return [subdivided(each, np.full(len(each) - 1, spare)) for each in pieces] if spare > 1 else pieces


class _Solved(NamedTuple):
    t: np.ndarray  # [time, version]
    states: np.ndarray  # [time, version, state]
    past: np.ndarray  # the same, with the states at each delay
    is_sound: np.ndarray


class _Undelayed:
    """In the same variables as a single run, so that deep troughs keep their timing."""

    def __init__(self, versions: _Versions, reached: Sequence[bool]) -> None:
        self.versions, model = versions, versions.model
        self.coordinates = coordinates = model.compiled.logarithmic
        variables, seeded = zip(*map(coordinates.enter, versions.start.T.tolist()), strict=True)
        self.start, self.seeded, self.empty = np.array(variables), seeded[0], ~np.array(reached)
        self.values = np.vstack([versions.values, np.array(seeded).T])
        grouped = [i for group in coordinates.groups for i in group]
        sizes = [versions.size if state.person else min(versions.size, 1.0) for state in model.states]
        tolerance = versions.tolerance
        self.floors = _FLOOR * tolerance * np.array([0.0 if i in grouped else size for i, size in enumerate(sizes)])
        self.rtol, self.atol = np.full((2, *self.start.shape), tolerance)
        self.atol[:, : len(sizes)] = np.where(self.floors, self.floors, _FLOOR * tolerance)
        self.atol[:, coordinates.logarithms], self.rtol[:, coordinates.logarithms] = tolerance, 1e-13
        followed = model.compiled.fading.carriers if versions.has_tails else ()
        self.infected = [i for i in followed if i not in coordinates.logarithms and reached[i]]
        self.at_risk = [i for i in model.equations.may_turn_negative if i not in coordinates.logarithms]
        self.has_dipped = np.zeros(len(self.start), bool)

    def _piece(self, stretch: Stretch, start: np.ndarray, shares: np.ndarray) -> Stacked | None:
        bound, length, times_at = self.coordinates.bind_rows(self.values), stretch.length, stretch.clock()
        is_timed = self.versions.model.equations.is_timed

        def rates(variables: np.ndarray, clock: float) -> np.ndarray:
            if self.at_risk:
                self.has_dipped |= (variables[self.at_risk] < 0).any(0)
            found = bound(variables, times_at(clock) if is_timed else 0.0)
            found *= length
            return found

        # Relative accuracy cannot start from 0, so a state that is empty gets it after the first sample.
        atol, present = self.atol.copy(), [i for i in self.infected if start[:, i].all()]
        atol[:, present] = FOLLOWER_FLOOR
        if len(present) == len(self.infected) or len(shares) < 3:
            return integrate_stacked(rates, start, shares, self.rtol, atol)
        if not (first := integrate_stacked(rates, start, shares[:2], self.rtol, atol)):
            return None
        atol[:, [i for i in self.infected if (first.states[-1, :, i] > 0).all()]] = FOLLOWER_FLOOR
        rest = integrate_stacked(rates, first.states[-1], shares[1:], self.rtol, atol)
        return rest and Stacked(np.concatenate([first.states[:1], rest.states]), np.append(first.steps, rest.steps))

    def solve(self) -> _Solved | None:
        pieces, parts = self.versions.grid(), []

        def cross(stretch: Stretch, state: np.ndarray) -> np.ndarray | None:
            i = stretch.number
            found = self._piece(stretch, state, pieces[i])
            # The steps are those of the quickest version, so more of them are usual than in a single run.
            if found and found.steps[_RESTART_SAMPLES:].max(initial=0) > 2 * TOO_MANY_STEPS:
                pieces[i] = subdivided(pieces[i], found.steps // (2 * STEPS_PER_SAMPLE))
                found = self._piece(stretch, state, pieces[i]) if sum(map(len, pieces)) <= _MOST_SAMPLES else None
            if not found:
                return None
            parts.append(found.states)
            return found.states[-1]

        if from_stop_to_stop(self.versions.edges, self.start, cross) is None:
            return None
        states = self.coordinates.leave(np.concatenate(parts), self.seeded)
        model, heights = self.versions.model, states.max(0)
        for groups in () if self.versions.has_tails else map(model.dynamics.members, model.dynamics.totals):
            heights[:, groups] = heights[:, groups].max(1, keepdims=True)  # a state's groups share an axis
        # A state that stays near its absolute tolerance is known too poorly for an axis of its own.
        is_sound = ~self.has_dipped & ((heights > 1e4 * self.floors) | self.empty).all(1)
        is_sound &= states[..., model.roles.hosts].sum(2).min(0) > 1e-4 * self.versions.size
        noise = 10 * self.floors
        noise[self.infected], noise[self.empty] = 10 * FOLLOWER_FLOOR, np.inf
        states[states < noise] = 0.0
        return _Solved(self.versions.times(pieces), states, states[..., :0], is_sound)


def _delayed(versions: _Versions) -> _Solved | None:
    batch = batch_of(versions.model, versions.values, versions.start, versions.edges, 1e-12)
    at_risk = versions.model.equations.may_turn_negative
    # Each version's kinks would otherwise shorten the steps of all.
    kinks = np.minimum(np.vstack([order * batch.delays for order in (1, 2, 3)]), versions.edges[-1])
    batch = batch._replace(edges=np.sort(np.vstack([versions.edges, kinks]), axis=0), at_risk=at_risk)
    found = integrate_batch(batch, versions.tolerance, max(200, _STEPS_A_VERSION * versions.start.shape[1]))
    if found.left_out.all():
        return None
    parts = 1 + found.count // (2 * len(GRID))  # many steps mean quick waves
    t = versions.times([subdivided(shares, np.full(len(shares) - 1, parts)) for shares in versions.grid()])
    with np.errstate(all="ignore"):
        states, *past = (found(t - delay).swapaxes(1, 2) for delay in (0, *batch.delays))
    # Whether a run that comes near 0 breaks down is for the exact solver to say.
    is_clear = (states[..., at_risk].min(0) > 1e-3 * states[..., at_risk].max(0)).all(1)
    is_sound = ~found.left_out & is_clear & (states >= 0).all((0, 2))
    return _Solved(t, states, np.concatenate(past, 2), is_sound)


def _runs(
    scenarios: list[Scenario], plain: list[Scenario], edges: list[list[float]], tails: bool, tolerance: float
) -> list[Trajectory | None]:
    model, first = plain[0].model, plain[0]
    values, start = (np.array([getattr(each, name) for each in plain], float).T for name in ("values", "start"))
    size = min(known_size(each) or size_at_start(each) for each in plain)
    versions = _Versions(model, values, start, np.array(edges).T, size, tails, tolerance)
    if not (solved := _delayed(versions) if first.delay else _Undelayed(versions, first.reached).solve()):
        return [None] * len(plain)
    t, states, past = (np.ascontiguousarray(each.swapaxes(0, 1)) for each in solved[:3])
    states[:, 0] = start.T
    is_sound = solved.is_sound & (states.max((1, 2)) < LARGEST_STATE)
    lagged = past if first.delay else np.tile(states, len(model.equations.delays))
    rows = (each.reshape(t.size, -1).T if each.size else np.empty((0, t.size)) for each in (states, lagged))
    incidence = model.compiled.incidence_vectorised(*rows, values.repeat(t.shape[1], 1), t.ravel()).reshape(t.shape)
    incidence[~np.isfinite(incidence)] = 0.0
    return [
        RoughTrajectory(scenario, t[i], states[i], incidence[i], past=past[i].T if first.delay else None)
        if sound
        else None
        for i, (scenario, sound) in enumerate(zip(scenarios, is_sound.tolist(), strict=True))
    ]


def simulate_together(
    scenarios: Sequence[Scenario], tails: bool = False, tolerance: float = _TOLERANCE
) -> list[Trajectory | None]:
    """To about ten tolerances of a peak. None stands for a run that must be made alone, such as one that stops.

    With `tails`, infected states keep their relative accuracy however small they get, as a log scale needs.
    """
    if scenarios and (scenarios[0].model.dynamics.events or scenarios[0].model.switching):
        return [None] * len(scenarios)
    plain, kinds = list(map(unrolled, scenarios)), dict[tuple[object, ...], list[int]]()
    edges = [[0.0, *breakpoints_of(each), each.t_end] for each in plain]
    for i, each in enumerate(plain):
        kind = id(each.model), len(edges[i]), each.delay > 0, each.reached, tuple(map(bool, each.start))
        kinds.setdefault(kind, []).append(i)
    found: dict[int, Trajectory | None] = {}
    for group in kinds.values():
        if len(group) >= _FEWEST and len(edges[group[0]]) <= _MOST_JUMPS + 2:
            runs = _runs(
                [scenarios[i] for i in group], [plain[i] for i in group], [edges[i] for i in group], tails, tolerance
            )
            found.update(zip(group, runs, strict=True))
    return [found.get(i) for i in range(len(scenarios))]
