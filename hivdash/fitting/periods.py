"""Work out the period that each count belongs to, where the data give only one time for it."""

from typing import NamedTuple

import numpy as np

PERIODS = {
    "own": "its own period, which begins at its time",
    "before": "the time since the count before it",
    "after": "the time until the next count",
}
_EVEN = 0.12  # gaps that differ by less than this share are alike, as months are
_CLEARLY_SMOOTHER = 0.8  # another reading must bring the roughness below this share of the usual reading's


class Periods(NamedTuple):
    """The periods of some counts. Their `kind` is a key of PERIODS."""

    begins: np.ndarray  # NaN where it is not known
    ends: np.ndarray
    kind: str
    is_guessed: bool = False


def usual_gap(t: np.ndarray) -> float:
    """Return the shortest gap between some times, unless gaps so short are rare."""
    gaps = np.sort(np.diff(np.unique(t)))
    return float(gaps[len(gaps) // 10]) if len(gaps) else 1.0


def _of_kind(kind: str, t: np.ndarray, length: float, is_even: bool) -> Periods:
    """Return the periods under one reading of the times."""
    times, indices = np.unique(t, return_inverse=True)
    if kind == "own":
        return Periods(t, t + length, kind)
    outer_gap = length if is_even else np.nan  # the first or the last gap, which no time shows
    if kind == "before":
        return Periods(np.append(times[0] - outer_gap, times[:-1])[indices], t, kind)
    return Periods(t, np.append(times[1:], times[-1] + outer_gap)[indices], kind)


def _roughness(periods: Periods, counts: np.ndarray) -> float:
    """Return how much the rate that the counts imply bends. The wrong periods make it leap about with the gaps."""
    rates = np.log((counts + 0.5 * np.min(counts[counts > 0], initial=np.inf)) / (periods.ends - periods.begins))
    return float(np.abs(np.diff(rates[1:-1], 2)).sum())


def periods_of(t: np.ndarray, counts: np.ndarray, length: float, chosen: str | None) -> Periods:
    """Return the periods of the `chosen` kind. Without a choice, uneven times get the kind that suits the counts.

    `length` is that of one day, week or month, or else the usual gap.
    """
    is_usual_gap = np.abs(np.diff(np.unique(t)) / length - 1) < _EVEN
    is_even = bool(is_usual_gap.all())
    if chosen or is_even:
        return _of_kind(chosen or "own", t, length, is_even)
    readings = {kind: _of_kind(kind, t, length, is_even) for kind in PERIODS}
    roughness = {kind: _roughness(periods, counts) for kind, periods in readings.items()}
    # If most gaps are the usual one, the longer ones are likely to be missing rows.
    kind = "own" if is_usual_gap.mean() > 0.5 else "before"
    smoothest = min(roughness, key=roughness.__getitem__)
    if roughness[smoothest] < _CLEARLY_SMOOTHER * roughness[kind]:
        kind = smoothest
    return readings[kind]._replace(is_guessed=True)
