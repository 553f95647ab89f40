"""The right figures for the texts in tests/data/reading, from code that shares nothing with hivdash.

Each model is written out in full, with every class that its text leaves out, and run until it rests.
R0 is the formula that the textbooks give.
"""

from math import exp, sqrt
from typing import NamedTuple

from scipy.integrate import solve_ivp


class Right(NamedTuple):
    r0: float
    prevalence: float | None  # None where the text cannot tell it, or the infection does not last
    incidence: float | None = None  # at the start, as are the deaths
    disease_deaths: float | None = None


def at_rest(rates, start, end):
    return solve_ivp(lambda _, x: rates(*x), (0, end), start, "Radau", rtol=1e-10, atol=1e-14).y[:, -1]


def share(rates, start, end, cases, hosts=None):
    x = at_rest(rates, start, end)
    return sum(x[i] for i in cases) / sum(x[i] for i in hosts or range(len(x)))


def sir(births, mu, force, gamma, start, end=5000, alpha=0.0, vaccination=0.0, waning=0.0):
    def rates(s, i, r):
        new = force(s, i, r)
        return [
            births - new - (mu + vaccination) * s + waning * r,
            new - (gamma + alpha + mu) * i,
            gamma * i + vaccination * s - (mu + waning) * r,
        ]

    return share(rates, start, end, [1])


def sia(births, mu, force, onset, alpha, start, infected_births=0.0):
    def rates(s, i, a):
        new = force(s, i, a)
        return [births - new - mu * s, new + (infected_births - onset - mu) * i, onset * i - (alpha + mu) * a]

    return share(rates, start, 5000, [1, 2])


def seir_without_s():
    def rates(s, e, i, r):
        new = 0.8 * s * i / 50000
        return [500 - new - 0.01 * s, new - 0.26 * e, 0.25 * e - 0.21 * i, 0.2 * i - 0.01 * r]

    return Right(0.8 * 0.25 / (0.26 * 0.21), share(rates, [49980, 0, 20, 0], 9000, [1, 2]), 15.9936, 0)


def dengue_reduced():
    mu, gamma = 1 / 2500, 1 / 7

    def rates(s, i, r, u, v):
        bitten, biting = 0.2 * s * v / 1e4, 0.2 * u * i / 1e4
        return [
            mu * (1e4 - s) - bitten,
            bitten - (mu + gamma) * i,
            gamma * i - mu * r,
            2000 - biting - 0.1 * u,
            biting - 0.1 * v,
        ]

    r0 = sqrt(0.2 * 0.2 * 2 / (0.1 * (mu + gamma)))
    return Right(r0, share(rates, [1800, 20, 8180, 19900, 100], 5e4, [1], [0, 1, 2]), 0, 0)


def vectors_first():
    def rates(u, w, x, y):
        biting, bitten = 0.12 * u * y / (x + y), 0.09 * x * w / (x + y)
        return [4000 - biting - 0.08 * u, biting - 0.08 * w, 0.5 - bitten + 0.02 * y - 5e-5 * x, bitten - 0.02015 * y]

    return Right(sqrt(0.12 * 0.09 * 5 / (0.08 * 0.02015)), share(rates, [5e4, 0, 9900, 100], 1e6, [3], [2, 3]), 0, 0.01)


def two_sexes():
    def rates(sm, im, sf, jf):
        men, women = 0.2 * sm * jf / (sf + jf), 0.3 * sf * im / (sm + im)
        return [500 - men - 0.025 * sm, men - 0.125 * im, 500 - women - 0.02 * sf, women - 0.12 * jf]

    return Right(sqrt(0.06 / (0.125 * 0.12)), share(rates, [2e4, 100, 25e3, 0], 5000, [1, 3]), 7.5e5 / 20100, 10)


def prey_and_predator():
    def rates(s, i, y):
        return [s * (1 - (s + i) / 100) - 0.05 * s * i, (0.05 * s - 0.5 - 0.1 * y) * i, (0.04 * i - 0.2) * y]

    return Right(10, share(rates, [60, 6, 25], 2000, [1], [0, 1]), 18, 3)


def immune_response():
    def rates(x, y, v, z):
        return [
            10 - 0.1 * x - 0.01 * x * v,
            0.01 * x * v - 0.5 * y - 0.05 * y * z,
            10 * y - 3 * v,
            (0.05 * y - 0.2) * z,
        ]

    return Right(0.01 * 100 * 10 / (0.5 * 3), share(rates, [100, 1, 1, 1], 2000, [1], [0, 1]), 1, 0.4)


def cholera_two_routes():
    def rates(s, i, r, w):
        new = (8e-7 * w + 1e-6 * i) * s
        return [200 - new - 0.002 * s, new - 0.252 * i, 0.25 * i - 0.002 * r, i - 0.3 * w]

    return Right((0.08 / 0.3 + 0.1) / 0.252, share(rates, [7e4, 250, 29750, 800], 3e4, [1], [0, 1, 2]), 0.9999, 0)


def births_to_exposed():
    def rates(s, e, i, r):
        new = 0.6 * i * s + 0.006 * i
        return [0.02 - new - 0.02 * s, new - 2.02 * e, 2 * e - 0.22 * i, 0.2 * i - 0.02 * r]

    return Right(0.606 * 2 / (2.02 * 0.22), share(rates, [0.9, 0, 0.1, 0], 5000, [1, 2]), 0.0546, 0)


def superinfection():
    def rates(s, a, b):
        return [
            20 - (6e-4 * a + 2e-4 * b + 0.02) * s,
            (6e-4 * s - 8e-4 * b - 0.07) * a,
            (2e-4 * s + 8e-4 * a - 0.15) * b,
        ]

    return Right(0.6 / 0.07, share(rates, [980, 10, 10], 9000, [1, 2]), 7.84, 1.8)


def rabies():
    def rates(x, i, y):
        crowding = 0.5 + 0.25 * (x + i + y)
        return [(1 - crowding - 80 * y) * x, 80 * x * y - (13 + crowding) * i, 13 * i - (73 + crowding) * y]

    return Right(160 * 13 / (14 * 74), share(rates, [1, 0.018, 0.003], 900, [1, 2]), 1.52, 0.73)


def logistic_total():
    def rates(s, i, r):
        n = s + i + r
        births, new = 0.02 * n * (1 - n / 1e4) + 0.01 * n, 0.5 * s * i / n
        return [births - new - 0.01 * s, new - 0.13 * i, 0.1 * i - 0.01 * r]

    return Right(0.5 / 0.13, share(rates, [8990, 10, 0], 9000, [1]), 0.5 * 8990 / 900, 0.2)


def ross_in_numbers():
    def rates(u, x, w, z):
        bitten, biting = 1.5e-4 * z * u - 0.02 * x, 1.5e-4 * x * w - 0.12 * z
        return [-bitten, bitten, -biting, biting]

    return Right(sqrt(0.15**2 * 5 / 0.0024), share(rates, [990, 10, 5000, 0], 5000, [1], [0, 1]), 0, 0)


def killer_cells():
    def rates(t, i, v, z):
        return [10 - 0.1 * t - 0.01 * t * v, 0.01 * t * v - (0.5 + 0.05 * z) * i, 10 * i - 3 * v, 0.2 * i - 0.1 * z]

    return Right(10 / 1.5, share(rates, [100, 0, 1, 0], 2000, [1], [0, 1]), 1, 0)


def incubation_delay():
    r0 = exp(-0.04) * 0.8 / 0.22
    return Right(r0, 0.02 * (r0 - 1) / 0.8, exp(-0.04) * 7.92, 0)


RIGHT = {
    "sir-shares": lambda: Right(1 / 0.22, sir(0.02, 0.02, lambda s, i, r: s * i, 0.2, [0.99, 0.01, 0]), 0.0099, 0),
    "sirs-remainder": lambda: Right(
        3, sir(0, 0, lambda s, i, r: 0.9 * s * i, 0.3, [0.98, 0.02, 0], waning=0.05), 0.01764, 0
    ),
    "seir-without-s": seir_without_s,
    "sis-logistic": lambda: Right(1.6, 1 - 1 / 1.6, 3.99, 0),
    "sis-expanded": lambda: Right(2.5, None, 4.95, 0),
    "total-beside-s": lambda: Right(
        1.2 / 0.42,
        sir(400, 0.02, lambda s, i, r: 1.2 * s * i / (s + i + r), 0.3, [19900, 100, 0], alpha=0.1),
        119.4,
        10,
    ),
    "recruitment-ambiguous": lambda: Right(1 / 0.32, None, 6),
    "hiv-mass-action": lambda: Right(
        0.4 / 0.12, sia(1000, 0.02, lambda s, i, a: 8e-6 * s * i, 0.1, 0.4, [49000, 900, 100]), 352.8, 40
    ),
    "dengue-reduced": dengue_reduced,
    "vectors-first": vectors_first,
    "gonorrhoea-shares": lambda: Right(sqrt(0.03 * 0.04 * 80 * 20), None),
    "two-sexes": two_sexes,
    "prey-and-predator": prey_and_predator,
    "immune-response": immune_response,
    "cholera-two-routes": cholera_two_routes,
    "births-in-brackets": lambda: Right(
        0.3 / 0.17,
        sia(1000, 0.02, lambda s, i, a: 0.25 * s * i / (s + i + a), 0.15, 0.6, [49000, 1000, 0], 0.05),
        295,
        0,
    ),
    "births-to-exposed": births_to_exposed,
    "births-by-class": lambda: Right(
        0.512 / 0.18, sir(0.03, 0.03, lambda s, i, r: (0.5 * s + 0.012) * i, 0.15, [0.95, 0.05, 0]), 0.02435, 0
    ),
    "superinfection": superinfection,
    "campaigns": lambda: Right(0.5 / 0.12, None, 49),
    "deaths-as-a-state": lambda: Right(0.4 / 0.11, None, 39.996, 1),
    "kermack-mckendrick": lambda: Right(0.00218 * 763 / 0.44, None, 0.00218 * 762),
    "incubation-delay": incubation_delay,
    "treatment-as-control": lambda: Right(
        0.6 / 0.17, sir(20, 0.02, lambda s, i, r: 9e-4 * s * i, 0.15, [950, 50, 0], vaccination=0.01), 42.75, 0
    ),
    "rabies": rabies,
    "logistic-total": logistic_total,
    "ross-in-numbers": ross_in_numbers,
    "killer-cells": killer_cells,
}
