"""Models with events, tables and seasons, each as a text and as the SciPy script that its author would write.

All are one SIRS model of 10 000 people, in days. They differ in what acts on its rate of transmission, b.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import odeint, solve_ivp

TRUE_B = 0.3
_START = (9990.0, 10.0, 0.0)
_DAYS = np.arange(730.0)
_DAILY_RATES = np.round(1 + 0.2 * np.sin(_DAYS / 9), 3)
_WEEKS = np.arange(0.0, 365, 7)
_WEEKLY_RATES = np.round(1 + 0.3 * np.cos(math.tau * _WEEKS / 364), 3)

Script = Callable[[float, np.ndarray, float], np.ndarray]  # takes b, the times and a tolerance; gives [time, state]


class TimedModel(NamedTuple):
    text: str
    script: Script


def _text(factor: str, horizon: int, more: str = "") -> str:
    return (
        f"infected: I\ntime: days\nhorizon: {horizon}\nb = {TRUE_B} [0.1, 1]\ng = 0.1; w = 0.01\nkey: b\n"
        f"S -> I: b*{factor}*S*I/10000\nI -> R: g*I\nR -> S: w*R\nS(0) = 9990; I(0) = 10\n{more}"
    )


def _points(keys: Any, values: Any) -> str:
    return ", ".join(f"{key}: {value}" for key, value in zip(keys, values, strict=True))


def _rates(y: np.ndarray, transmission: float) -> list[float]:
    susceptible, infected, immune = y
    new = transmission * susceptible * infected / 10000
    return [0.01 * immune - new, new - 0.1 * infected, 0.1 * infected - 0.01 * immune]


def _forced(factor: Callable[[float, np.ndarray], Any]) -> Script:
    """Return the script that calls `odeint` once, with b multiplied by a function of the time and the states."""

    def script(b: float, times: np.ndarray, tolerance: float) -> np.ndarray:
        def rates(y: np.ndarray, t: float) -> list[float]:
            return _rates(y, b * factor(t, y))

        return odeint(rates, _START, times, rtol=tolerance, atol=tolerance, mxstep=100_000)

    return script


def _lockdown(b: float, times: np.ndarray, tolerance: float) -> np.ndarray:
    """Call `solve_ivp` from one event to the next."""
    begin, state, is_locked = 0.0, _START, False
    rows: list[np.ndarray] = []
    while len(rows) < len(times):
        transmission, level = (0.2 * b, 100) if is_locked else (b, 500)

        def event(_t: float, y: np.ndarray, _transmission: float, level: float = level) -> float:
            return y[1] - level

        event.terminal = True  # type: ignore[attr-defined]
        event.direction = -1 if is_locked else 1  # type: ignore[attr-defined]
        solution = solve_ivp(
            lambda _t, y, transmission: _rates(y, transmission),
            (begin, times[-1]),
            state,
            "LSODA",
            t_eval=times[len(rows) :],
            events=event,
            args=(transmission,),
            rtol=tolerance,
            atol=tolerance,
        )
        rows.extend(np.transpose(solution.y))
        if solution.status == 1:
            begin, state, is_locked = solution.t_events[0][0], solution.y_events[0][0], not is_locked
    return np.array(rows)


def _pulses(b: float, times: np.ndarray, tolerance: float) -> np.ndarray:
    """Call `odeint` from one campaign to the next."""
    state = np.array(_START)
    rows = [state[None]]
    for begin, end in pairwise([0.0, *np.arange(3.5, times[-1], 7), times[-1]]):
        if begin:
            state = state + 0.02 * state[0] * np.array([-1, 0, 1])
        wanted = times[(times > begin) & (times <= end)]
        states = odeint(lambda y, _t: _rates(y, b), state, [begin, *wanted, end], rtol=tolerance, atol=tolerance)
        rows.append(states[1:-1])
        state = states[-1]
    return np.vstack(rows)


_DAILY = _points(_DAYS, _DAILY_RATES)
_WEEKLY = _points(_WEEKS, _WEEKLY_RATES)
_NAMES = [f"c{week}" for week in range(len(_WEEKS))]
_LOADS = np.arange(0.0, 3000, 100)
_CAUTION = np.round(1 / (1 + _LOADS / 2000), 3)

MODELS = {
    "lockdown": TimedModel(
        _text("(1 - cut)", 300, "cut = 0\nwhen I > 500: cut = 0.8\nwhen I < 100: cut = 0"), _lockdown
    ),
    "pulses": TimedModel(_text("1", 364, "every 7 from 3.5: S = 0.98*S, R = R + 0.02*S"), _pulses),
    "daily table": TimedModel(
        _text(f"table(t, {_DAILY})", 730), _forced(lambda t, _: np.interp(t, _DAYS, _DAILY_RATES))
    ),
    "daily steps": TimedModel(_text(f"steps(t, {_DAILY})", 730), _forced(lambda t, _: _DAILY_RATES[min(int(t), 729)])),
    "weekends": TimedModel(_text("if(mod(t, 7) < 5, 1, 0.6)", 364), _forced(lambda t, _: 1 if t % 7 < 5 else 0.6)),
    "seasons": TimedModel(
        _text("(1 + 0.3*cos(2*pi*t/364))", 3640), _forced(lambda t, _: 1 + 0.3 * math.cos(math.tau * t / 364))
    ),
    "yearly table": TimedModel(
        _text(f"table(mod(t, 364), {_WEEKLY})", 1092), _forced(lambda t, _: np.interp(t % 364, _WEEKS, _WEEKLY_RATES))
    ),
    "table of parameters": TimedModel(
        _text(f"table(t, {_points(_WEEKS, _NAMES)})", 364, "\n".join(map("{} = {}".format, _NAMES, _WEEKLY_RATES))),
        _forced(lambda t, _: np.interp(t, _WEEKS, _WEEKLY_RATES)),
    ),
    "table with moving keys": TimedModel(
        _text(f"table(t, {_points([f'lag + {day}' for day in _DAYS[:365]], _DAILY_RATES[:365])})", 364, "lag = 3"),
        _forced(lambda t, _: np.interp(t - 3, _DAYS, _DAILY_RATES)),
    ),
    "table on a state": TimedModel(
        _text(f"table(I, {_points(_LOADS, _CAUTION)})", 364), _forced(lambda _, y: np.interp(y[1], _LOADS, _CAUTION))
    ),
}
