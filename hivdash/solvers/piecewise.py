"""The output of an ensemble whose members each take their own steps: a polynomial of degree 4 for each step.

The last axis of every array runs over the members. `SampledOutput` keeps only the samples at given times, and so needs
little memory. `DenseOutput` keeps everything, so that the times can be chosen afterwards.
"""

from typing import NamedTuple, Protocol

import numpy as np

from hivdash.caches import lazy

_NUMBERS_AT_ONCE = 2_000_000  # that a sampled output collects before it reads the samples from them
_MOST_DENSE_NUMBERS = 4_000_000


class Piece(NamedTuple):
    """One polynomial for each member. It holds from the time `since` until that of a later piece."""

    since: np.ndarray  # infinite for a member that has no part in this piece
    begin: np.ndarray
    width: np.ndarray
    state: np.ndarray  # [state, member]
    coefficients: np.ndarray  # of x to x⁴, as [power, state, member], where x is the share of the width
    settings: np.ndarray  # [value, member]: whatever is constant between halts
    is_halt: bool = False  # if so, it is the constant state at a halt, and no step

    @property
    def size(self) -> int:
        """About how many numbers it holds."""
        return 5 * self.state.size + self.settings.size + 3 * self.since.size


class PiecewiseOutput(Protocol):
    """What a solver does with its steps."""

    def add(self, piece: Piece) -> None:
        """Take a piece, which is later than all before it."""


class OutputTooLarge(Exception):
    """A dense output would take too much memory."""


def polynomial(state: np.ndarray, coefficients: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Evaluate a step's polynomial by Horner's rule. The first axis of the coefficients runs over the powers."""
    linear, square, cube, fourth = coefficients
    return state + shares * (linear + shares * (square + shares * (cube + shares * fourth)))


def _stacked(pieces: list[Piece]) -> Piece:
    """Return some pieces as one whose arrays have a further first axis, with times `since` that can be searched."""
    stack = Piece._make(map(np.array, zip(*pieces, strict=True)))
    # A piece in which a member has no part takes the time of that member's next, and so is never chosen.
    return stack._replace(since=np.minimum.accumulate(stack.since[::-1])[::-1])


@np.errstate(all="ignore")
def _read(stack: Piece, numbers: np.ndarray, members: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the states and the settings, each with a column for each sample, from the pieces with these numbers."""
    shares = (times - stack.begin[numbers, members]) / stack.width[numbers, members]
    coefficients = stack.coefficients[numbers, :, :, members].transpose(1, 2, 0)
    states = polynomial(stack.state[numbers, :, members].T, coefficients, shares)
    return states, stack.settings[numbers, :, members].T


class SampledOutput:
    """The samples at `times`, which have the shape [time, member]."""

    def __init__(self, times: np.ndarray) -> None:
        self._times = times
        self._pieces: list[Piece] = []
        self._samples: tuple[np.ndarray, np.ndarray] | None = None

    def add(self, piece: Piece) -> None:
        """Take a piece, which is later than all before it."""
        if len(self._pieces) * piece.size > _NUMBERS_AT_ONCE:
            self.samples()
        self._pieces.append(piece)

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the states as [state, time, member], and the settings likewise, and forget the pieces so far.

        Samples beyond the last piece mean nothing yet, and are overwritten when there are more.
        """
        stack = _stacked(self._pieces)
        self._pieces.clear()
        states, settings = self._samples = self._samples or (
            np.zeros((stack.state.shape[1], *self._times.shape)),
            np.zeros((stack.settings.shape[1], *self._times.shape)),
        )
        counts = [since.searchsorted(times, "right") for since, times in zip(stack.since.T, self._times.T, strict=True)]
        numbers = np.transpose(counts) - 1
        rows, members = np.nonzero(numbers >= 0)
        states[:, rows, members], settings[:, rows, members] = _read(
            stack, numbers[rows, members], members, self._times[rows, members]
        )
        return states, settings


class DenseOutput:
    """All the steps of all members. Read it only after the last has been added."""

    def __init__(self) -> None:
        self._pieces: list[Piece] = []

    def add(self, piece: Piece) -> None:
        """Take a piece, which is later than all before it, or raise `OutputTooLarge`."""
        if len(self._pieces) * piece.size > _MOST_DENSE_NUMBERS:
            raise OutputTooLarge
        self._pieces.append(piece)

    @lazy
    def _stack(self) -> Piece:
        return _stacked(self._pieces)

    @lazy
    def _has_part(self) -> np.ndarray:
        return np.isfinite([piece.since for piece in self._pieces])

    def halts_of(self, member: int) -> np.ndarray:
        """Return the times at which a member halted, with its first and its last."""
        return self._stack.begin[self._has_part[:, member] & self._stack.is_halt, member]

    def steps_of(self, member: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the beginning and the middle of each of a member's steps. A crossing may have cut one short."""
        has_part = self._has_part[:, member]
        begins = self._stack.begin[has_part, member]
        is_step = np.logical_not(self._stack.is_halt)[has_part][:-1]
        return begins[:-1][is_step], ((begins[:-1] + begins[1:]) / 2)[is_step]

    def samples_of(self, member: int, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a member's states as [state, time], and its settings likewise."""
        numbers = self._stack.since[:, member].searchsorted(times, "right") - 1
        return _read(self._stack, numbers, np.full(len(times), member), times)
