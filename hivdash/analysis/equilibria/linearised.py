"""The roots of a model's equations, linearised about an equilibrium."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.errors import InputError
from hivdash.models.model import Model
from hivdash.models.scenario import Values
from hivdash.solvers.pair_roots import Characteristic
from hivdash.solvers.roots import DelayedLinear, counts_on_the_right, eigenvalues
from hivdash.solvers.switches import Switch, switches

Basis = np.ndarray | None  # of the directions among the live states that disturbances take, if not all
Matrix = Sequence[Sequence[float]] | np.ndarray
_Block = list[complex] | tuple[Characteristic, float] | DelayedLinear

_WORTH_TOGETHER, _MOST_NUMBERS = 8, 500_000


def _finite(matrix: np.ndarray) -> np.ndarray:
    if np.isnan(matrix).any():
        raise InputError("the rates have no slope at an equilibrium, so its stability is not defined")
    return np.clip(matrix, -1e100, 1e100)  # as for √I at I = 0


def _pair(now: Matrix, then: Matrix, i: int, j: int) -> Characteristic | None:
    """The equation of two states on which one delayed term acts, which has a quick and exact method."""
    a, b, c, d = now[i][i], now[i][j], now[j][i], now[j][j]
    e, f, g, h = then[i][i], then[i][j], then[j][i], then[j][j]
    if not abs(e * h - f * g) <= 1e-15 * abs(e * h):
        return None
    return Characteristic(-a - d, a * d - b * c, -e - h, a * h + d * e - b * g - c * f)


def _block(matrices: np.ndarray, delays: Sequence[float]) -> _Block:
    acting = [k for k, delay in enumerate(delays, 1) if delay > 0 and matrices[k].any()]
    present = matrices[0] + sum(matrices[k] for k, delay in enumerate(delays, 1) if delay == 0)
    return DelayedLinear(present, matrices[acting], [delays[k - 1] for k in acting]) if acting else eigenvalues(present)


def _blocks(
    model: Model, values: Values, state: Sequence[float], basis: Basis, delays: Sequence[float]
) -> Iterator[_Block]:
    """Each set of states that has roots of its own: those roots, or the equation that gives them."""
    lists = model.compiled.split_jacobian(state, [*state] * len(delays), values)
    if basis is not None:
        yield _block(
            basis.T
            @ _finite(np.array(lists)[:, model.equations.non_accumulators][..., model.equations.non_accumulators])
            @ basis,
            delays,
        )
        return
    for block in model.equations.blocks:
        i, j = block[0], block[-1]
        if len(block) == 1 and not any(past[i][i] for past in lists[1:]):
            yield [complex(lists[0][i][i])]
        elif len(block) == 2 and len(delays) == 1 and (pair := _pair(lists[0], lists[1], i, j)):
            yield pair, delays[0]
        else:
            yield _block(_finite(np.array(lists)[:, block][..., block]), delays)


def _undelayed(model: Model, values: Values, state: Sequence[float], basis: Basis) -> list[complex]:
    matrix = model.compiled.jacobian(state, values)
    is_plain = (
        isinstance(matrix, list)
        and len(model.equations.non_accumulators) == len(matrix)
        and abs(sum(map(sum, matrix))) < 1e100
    )
    if not is_plain:
        matrix = _finite(np.array(matrix)[model.equations.non_accumulators][:, model.equations.non_accumulators])
    return eigenvalues(matrix if basis is None else basis.T @ matrix @ basis)


def roots_at(model: Model, values: Values, state: Sequence[float], basis: Basis, count: int) -> list[complex]:
    """Rightmost first. With a delay: about `count` of them, with no gaps."""
    if basis is not None and not basis.size:
        return [complex(-1e100)]  # the totals fix every state
    if model.equations.delays and any(delays := model.compiled.delays(values)):
        roots, edge = [], -math.inf
        for block in _blocks(model, values, state, basis, delays):
            if isinstance(block, list):
                roots += block
                continue
            found = block.rightmost(count) if isinstance(block, DelayedLinear) else block[0].rightmost(block[1], count)
            roots += found
            edge = max(edge, min(z.real for z in found)) if len(found) >= count else edge
        roots = [z for z in roots if z.real >= edge]
    else:
        roots = _undelayed(model, values, state, basis)
    return sorted(roots, key=lambda z: (-z.real, -z.imag))


def unstable_count(model: Model, values: Values, state: Sequence[float], basis: Basis) -> int:
    """How many roots lie on the right; beyond two, only whether that is odd or even can be relied on."""
    if basis is not None and not basis.size:
        return 0
    if not (model.equations.delays and any(delays := model.compiled.delays(values))):
        return sum(z.real > 0 for z in _undelayed(model, values, state, basis))
    count = 0
    for block in _blocks(model, values, state, basis, delays):
        if isinstance(block, tuple):
            count += block[0].unstable_count(block[1])
        else:
            count += sum(z.real > 0 for z in (block if isinstance(block, list) else block.rightmost(3)))
    return count


def unstable_counts(model: Model, points: Sequence[tuple[Values, Sequence[float]]], basis: Basis) -> list[int]:
    """`unstable_count` for many pairs of values and a state. Without a delay they are taken together."""
    if model.equations.delays or len(points) < _WORTH_TOGETHER or (basis is not None and not basis.size):
        return [unstable_count(model, values, state, basis) for values, state in points]
    counts, at_once = list[int](), _MOST_NUMBERS // len(model.states) ** 2 + 1
    for first in range(0, len(points), at_once):
        check_deadline()
        rows, states = (np.array(each, float).T for each in zip(*points[first : first + at_once], strict=True))
        matrices = _finite(
            model.compiled.jacobian_vectorised(states, rows)[:, model.equations.non_accumulators][
                ..., model.equations.non_accumulators
            ]
        )
        matrices = matrices if basis is None else basis.T @ matrices @ basis
        counts += counts_on_the_right(matrices)
    return counts


def delay_switches(model: Model, values: Values, state: Sequence[float], basis: Basis) -> tuple[Switch, ...]:
    """For a model whose one delay leaves its equilibria alone."""
    crossings = []
    for block in _blocks(model, values, state, basis, [1.0]):
        if not isinstance(block, list):
            crossings += (block[0] if isinstance(block, tuple) else block).crossings()
    return switches(crossings, sum(z.real > 0 for z in _undelayed(model, values, state, basis)))


def invasion_rates(
    model: Model, values: Values, state: Sequence[float], groups: Sequence[Sequence[int]]
) -> list[float]:
    """For each group of absent states: above 0 if a few of them would grow, whatever the delays, and free of units."""
    matrix = _finite(np.array(model.compiled.jacobian(state, values)))
    losses = model.compiled.loss_rates(state, values)
    scaled = matrix / np.array([loss if 0 < loss < math.inf else 1.0 for loss in losses])[:, None]
    return [max(z.real for z in eigenvalues(scaled[np.ix_(group, group)])) for group in groups]
