"""Find the rightmost roots of z² + p1·z + p0 + (n1·z + n0)·exp(−z·τ), which has infinitely many.

This is the characteristic equation of two states with one delayed term. The number of roots right of any vertical
line has a closed form: the number without delay, plus those that crossed the line as the delay grew from 0 to τ.
Bisecting on that count isolates the rightmost roots one at a time, so none can be missed, however long the delay.

The crossings are from Cooke and Grossman, "Discrete delay, distributed delay and stability switches", 1982.
"""

import cmath
import math
from typing import NamedTuple

from hivdash.solvers.newton import newton
from hivdash.solvers.stability_switches import Crossing

_MAX_NEWTON_ITERATIONS = 10
_MIN_EXPONENT = -100  # the search goes no further left than this value of Re z·τ, so that exp(−z·τ) stays moderate
# The search begins between these multiples of a typical rate. They keep the cuts off round numbers, where roots
# like to sit.
_FIRST_LOW = -0.5671433
_FIRST_HIGH = 0.7390851


class _Strip(NamedTuple):
    """The part of the plane between two real parts, with the number of roots right of each."""

    low: float
    right_of_low: int
    high: float
    right_of_high: int


class Characteristic(NamedTuple):
    """The coefficients of the characteristic function z² + p1·z + p0 + (n1·z + n0)·exp(−z·τ)."""

    p1: float
    p0: float
    n1: float
    n0: float

    def shifted(self, real: float, delay: float) -> "Characteristic":
        """Return the same function in terms of z − real, so that the line Re z = real becomes the imaginary axis."""
        p1, p0, n1, n0 = self
        gain = math.exp(-real * delay)
        return Characteristic(p1 + 2 * real, p0 + real * (p1 + real), n1 * gain, (n0 + n1 * real) * gain)

    def crossings(self) -> list[Crossing]:
        """Return the places at which roots cross the imaginary axis as the delay grows. There are at most two."""
        p1, p0, n1, n0 = self
        # At z = iω, the terms with and without delay must have the same size, which gives ω⁴ + b·ω² + c = 0.
        b = p1 * p1 - 2 * p0 - n1 * n1
        c = (p0 + n0) * (p0 - n0)
        if b * b <= 4 * c:
            return []
        far_root = -(b + math.copysign(math.sqrt(b * b - 4 * c), b)) / 2  # this form avoids cancellation
        near_root = c / far_root
        crossings = []
        for omega_squared, direction in ((max(far_root, near_root), 1), (min(far_root, near_root), -1)):
            if omega_squared > 0:
                omega = math.sqrt(omega_squared)
                phase = cmath.phase(-complex(n0, n1 * omega) * complex(p0 - omega_squared, -p1 * omega))
                crossings.append((omega, phase % math.tau, direction))
        return crossings

    def unstable_count(self, delay: float) -> int:
        """Return the number of roots with a positive real part."""
        # Without delay the function is a quadratic, and the signs of its coefficients give the count.
        if self.p0 + self.n0 < 0:
            count = 1
        elif self.p1 + self.n1 < 0:
            count = 2
        else:
            count = 0
        for omega, phase, direction in self.crossings():
            count += 2 * direction * math.ceil((omega * delay - phase) / math.tau)
        return count

    def polish(self, z: complex, delay: float) -> complex | None:
        """Return the root that Newton's method reaches from z, or None if it reaches none."""
        p1, p0, n1, n0 = self

        def newton_step(z: complex) -> tuple[complex, bool]:
            exponential = cmath.exp(-z * delay)
            delayed_factor = n1 * z + n0
            value = z * (z + p1) + p0 + delayed_factor * exponential
            derivative = 2 * z + p1 + (n1 - delay * delayed_factor) * exponential
            step = value / derivative
            return z - step, abs(step) <= 1e-12 * abs(z - step)

        try:
            return newton(newton_step, z, _MAX_NEWTON_ITERATIONS)
        except (ArithmeticError, ValueError):
            return None

    def rightmost(self, delay: float, count: int) -> list[complex]:
        """Return at least `count` roots if so many are in reach, rightmost first, with both halves of each pair."""
        if self.n1 == self.n0 == 0:
            discriminant_root = cmath.sqrt(self.p1**2 - 4 * self.p0)
            return [(-self.p1 + discriminant_root) / 2, (-self.p1 - discriminant_root) / 2]

        typical_rate = min(1 / delay, abs(self.p1) + 1)
        roots: list[complex] = []
        strips = [self._strip_holding(count, delay, typical_rate)]  # a stack, with the rightmost strip on top
        while strips and len(roots) < count:
            low, right_of_low, high, right_of_high = strips.pop()
            inside = right_of_low - right_of_high
            if inside <= 0:
                continue
            middle = (low + high) / 2
            if high - low <= 1e-14 * max(abs(middle), typical_rate):
                roots += self._roots_on_line(middle, delay, inside)
            elif inside <= 2 and (isolated := self._isolated_roots(low, high, delay, inside)):
                roots += isolated
            else:
                right_of_middle = self._count_right_of(middle, delay)
                strips.append(_Strip(low, right_of_low, middle, right_of_middle))
                strips.append(_Strip(middle, right_of_middle, high, right_of_high))
        return roots

    def _count_right_of(self, real: float, delay: float) -> int:
        return self.shifted(real, delay).unstable_count(delay)

    def _strip_holding(self, count: int, delay: float, typical_rate: float) -> _Strip:
        """Return a strip that has no root on its right, and holds `count` roots if so many are in reach."""
        high = _FIRST_HIGH * typical_rate
        while self._count_right_of(high, delay):
            high *= 2
        low = _FIRST_LOW * typical_rate
        while (inside := self._count_right_of(low, delay)) < count and low * delay > _MIN_EXPONENT:
            low *= 1.7
        return _Strip(low, inside, high, 0)

    def _complex_guesses(self, real: float, delay: float) -> list[complex]:
        """Return the points on the line Re z = real at which there is a complex root for some delay."""
        return [complex(real, omega) for omega, _, _ in self.shifted(real, delay).crossings()]

    def _isolated_roots(self, low: float, high: float, delay: float, inside: int) -> list[complex]:
        """Return the one real root or the one complex pair in a strip, or nothing if Newton's method misses it."""
        middle = (low + high) / 2
        guesses = [complex(middle)] if inside == 1 else self._complex_guesses(middle, delay)
        for guess in guesses:
            root = self.polish(guess, delay)
            if root is not None and low <= root.real <= high:
                if inside == 1:
                    return [root]
                if abs(root.imag) > 1e-6 * abs(root):
                    return [root, root.conjugate()]
        return []

    def _roots_on_line(self, real: float, delay: float, inside: int) -> list[complex]:
        """Return `inside` roots whose real parts are the same to rounding, such as a double root."""

        def relative_residual(z: complex) -> float:
            exponential = cmath.exp(-z * delay)
            terms = (z * z, self.p1 * z, self.p0, self.n1 * z * exponential, self.n0 * exponential)
            return abs(sum(terms)) / sum(map(abs, terms))

        pair_count, real_count = divmod(inside, 2)
        roots = [complex(real)] * real_count
        candidates = sorted([complex(real), *self._complex_guesses(real, delay)], key=relative_residual)
        for root in candidates[:pair_count]:
            roots += [root, root.conjugate()]
        return roots
