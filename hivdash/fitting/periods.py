"""The period that each count belongs to."""

from typing import NamedTuple

import numpy as np

PERIODS = {
    "own": "its own period, which begins at its time",
    "before": "the time since the count before it",
    "after": "the time until the next count",
}
_EVEN = 0.12  # gaps that differ by less than this share are alike, as months are
_CLEARLY_SMOOTHER = 0.8


class Periods(NamedTuple):
    begins: np.ndarray  # NaN where it is not known
    ends: np.ndarray
    kind: str
    is_guessed: bool = False


def usual_gap(t: np.ndarray) -> float:
    """The shortest, unless that is rare."""
    gaps = np.sort(np.diff(np.unique(t)))
    return float(gaps[len(gaps) // 10]) if len(gaps) else 1.0


def _of_kind(kind: str, t: np.ndarray, length: float, is_even: bool) -> Periods:
    times, places = np.unique(t, return_inverse=True)
    if kind == "own":
        return Periods(t, t + length, kind)
    outer = length if is_even else np.nan  # the first or the last gap, which no time shows
    if kind == "before":
        return Periods(np.append(times[0] - outer, times[:-1])[places], t, kind)
    return Periods(t, np.append(times[1:], times[-1] + outer)[places], kind)


def _roughness(periods: Periods, counts: np.ndarray) -> float:
    """Of the rate that the counts imply. The wrong periods make it leap about with the gaps."""
    rates = np.log((counts + 0.5 * np.min(counts[counts > 0], initial=np.inf)) / (periods.ends - periods.begins))
    return float(np.abs(np.diff(rates[1:-1], 2)).sum())


def periods_of(t: np.ndarray, counts: np.ndarray, length: float, chosen: str | None) -> Periods:
    """`length` is that of one day, week or month, or else the usual gap."""
    is_even = bool(np.all(np.abs(np.diff(np.unique(t)) / length - 1) < _EVEN))
    if chosen or is_even:
        return _of_kind(chosen or "own", t, length, is_even)
    options = {kind: _of_kind(kind, t, length, is_even) for kind in PERIODS}
    multiples = np.diff(np.unique(t)) / length
    lacks_rows = np.mean(np.abs(multiples - 1) < _EVEN) > 0.5
    usual, scores = "own" if lacks_rows else "before", {kind: _roughness(x, counts) for kind, x in options.items()}
    smoothest = min(scores, key=scores.__getitem__)
    return options[smoothest if scores[smoothest] < _CLEARLY_SMOOTHER * scores[usual] else usual]._replace(
        is_guessed=True
    )
