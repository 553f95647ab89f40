"""The roots of z² + p1·z + p0 + (n1·z + n0)·exp(−z·τ), of which there are infinitely many.

The number of roots right of any vertical line has a closed form: the number without delay, plus those
that crossed the line as the delay grew from 0 to τ. Bisecting on that count isolates the rightmost roots
one at a time, so none can be missed, however long the delay.
"""

import cmath
import math
from typing import NamedTuple

from hivdash.solvers.newton import newton


class Characteristic(NamedTuple):
    p1: float
    p0: float
    n1: float
    n0: float

    def shifted(self, real: float, delay: float) -> "Characteristic":
        """The same equation in z − real."""
        p1, p0, n1, n0 = self
        gain = math.exp(-real * delay)
        return Characteristic(p1 + 2 * real, p0 + real * (p1 + real), n1 * gain, (n0 + n1 * real) * gain)

    def crossings(self) -> list[tuple[float, float, int]]:
        """Where roots meet the imaginary axis: ω, the first ω·τ, and +1 rightwards or −1 leftwards."""
        p1, p0, n1, n0 = self
        b, c = p1 * p1 - 2 * p0 - n1 * n1, (p0 + n0) * (p0 - n0)
        if b * b <= 4 * c:
            return []
        far = -(b + math.copysign(math.sqrt(b * b - 4 * c), b)) / 2
        found = []
        for square, direction in ((max(far, c / far), 1), (min(far, c / far), -1)):
            if square > 0:
                omega = math.sqrt(square)
                phase = cmath.phase(-complex(n0, n1 * omega) * complex(p0 - square, -p1 * omega))
                found.append((omega, phase % math.tau, direction))
        return found

    def unstable_count(self, delay: float) -> int:
        """How many roots have a positive real part."""
        b, c = self.p1 + self.n1, self.p0 + self.n0
        count = 1 if c < 0 else 2 if b < 0 else 0
        for omega, phase, direction in self.crossings():
            count += 2 * direction * math.ceil((omega * delay - phase) / math.tau)
        return count

    def polish(self, z: complex, delay: float) -> complex | None:
        """The root that Newton's method reaches from z."""
        p1, p0, n1, n0 = self

        def improved(z: complex) -> tuple[complex, bool]:
            lag, q = cmath.exp(-z * delay), n1 * z + n0
            step = (z * (z + p1) + p0 + q * lag) / (2 * z + p1 + (n1 - delay * q) * lag)
            return z - step, abs(step) <= 1e-12 * abs(z - step)

        try:
            return newton(improved, z, 10)
        except (ArithmeticError, ValueError):
            return None

    def rightmost(self, delay: float, count: int) -> list[complex]:
        """At least `count` roots, rightmost first, with both halves of each complex pair."""
        if self.n1 == self.n0 == 0:
            spread = cmath.sqrt(self.p1**2 - 4 * self.p0)
            return [(-self.p1 + spread) / 2, (-self.p1 - spread) / 2]

        def right_of(real: float) -> int:
            return self.shifted(real, delay).unstable_count(delay)

        # Odd factors keep the cuts off round numbers, where roots like to sit.
        unit = min(1 / delay, abs(self.p1) + 1)
        high, low = 0.7390851 * unit, -0.5671433 * unit
        while right_of(high):
            high *= 2
        while (total := right_of(low)) < count and low * delay > -100:
            low *= 1.7
        roots: list[complex] = []
        strips = [(low, total, high, 0)]
        while strips and len(roots) < count:
            low, beyond_low, high, beyond_high = strips.pop()
            if (inside := beyond_low - beyond_high) <= 0:
                continue
            middle = (low + high) / 2
            if high - low <= 1e-14 * max(abs(middle), unit):
                roots += self._on_line(middle, delay, inside)
            elif inside <= 2 and (found := self._alone_in(low, high, delay, inside)):
                roots += found
            else:
                beyond = right_of(middle)
                strips += [(low, beyond_low, middle, beyond), (middle, beyond, high, beyond_high)]
        return roots

    def _guesses(self, real: float, delay: float) -> list[complex]:
        return [complex(real, omega) for omega, _, _ in self.shifted(real, delay).crossings()]

    def _alone_in(self, low: float, high: float, delay: float, inside: int) -> list[complex]:
        """The one real root or one pair known to lie in a strip, if Newton's method finds it."""
        middle = (low + high) / 2
        for guess in [complex(middle)] if inside == 1 else self._guesses(middle, delay):
            z = self.polish(guess, delay)
            if z is not None and low <= z.real <= high:
                if inside == 1:
                    return [z]
                if abs(z.imag) > 1e-6 * abs(z):
                    return [z, z.conjugate()]
        return []

    def _on_line(self, real: float, delay: float, inside: int) -> list[complex]:
        """Roots that share a real part to rounding, such as a double root."""

        def mismatch(z: complex) -> float:
            terms = (z * z, self.p1 * z, self.p0, *(n * cmath.exp(-z * delay) for n in (self.n1 * z, self.n0)))
            return abs(sum(terms)) / sum(map(abs, terms))

        roots: list[complex] = [complex(real)] * (inside % 2)
        for z in sorted([complex(real), *self._guesses(real, delay)], key=mismatch)[: inside // 2]:
            roots += [z, z.conjugate()]
        return roots
