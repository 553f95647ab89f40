"""The methods that locate discontinuities: bisection, enclosure of jumps, and marching squares."""

import numpy as np
import pytest

from hivdash.solvers.bisection import bisect
from hivdash.solvers.contours import Partition, by_bisection, enclosed, joined
from hivdash.solvers.enclosure import TooManyJumps, jumps_within
from tests.solvers.orders import measured_order


def test_each_halving_gains_one_bit():
    edges = np.array([0.1, 1 / 3, 0.9])
    low, high = bisect(lambda x: x < edges, np.zeros(3), np.ones(3), 20)
    assert ((low < edges) & (edges <= high)).all()
    assert (high - low == 2.0**-20).all()


def test_without_brackets_nothing_is_evaluated():
    low, high = bisect(pytest.fail, np.empty(0), np.empty(0), 20)
    assert len(low) == len(high) == 0


def jumps_of(value, bounds):
    return jumps_within(bounds, value, np.zeros(1), np.ones(1), 1e-4)


def test_both_ends_of_a_very_short_pulse_are_found():
    begin, end = 0.3, 0.3 + 1e-12

    def bounds(lows, highs):
        return (lows >= begin) & (highs < end), (highs >= begin) & (lows < end)

    assert jumps_of(lambda t: (t >= begin) & (t < end), bounds) == pytest.approx([begin, end], abs=1e-15, rel=0)


def test_bounds_that_stay_loose_invent_no_jump():
    jumps = jumps_of(lambda t: t >= 0.7, lambda lows, highs: (0 * lows, 0 * highs + 1))
    assert jumps == pytest.approx([0.7], abs=1e-14, rel=0)


def test_too_many_jumps_are_refused():
    with pytest.raises(TooManyJumps):
        jumps_of(lambda t: np.floor(1e7 * t), lambda lows, highs: (np.floor(1e7 * lows), np.floor(1e7 * highs)))


def partition(label_at, nodes):
    """Divide the square from −1 to 1 by `label_at(x, y)`."""
    grid = np.linspace(-1, 1, nodes)
    return Partition(grid, grid, label_at(*np.meshgrid(grid, grid)), by_bisection(lambda xy: label_at(*xy.T), 30))


def area(loops):
    """Return the area within some outlines by the shoelace formula, in which holes count as negative."""
    corners = [np.transpose(loop) for loop in loops]
    return sum(x @ np.roll(y, -1) - y @ np.roll(x, -1) for x, y in corners) / 2


def in_disc(x, y):
    return np.hypot(x - 0.03, y - 0.01) < 0.7


def test_the_area_of_a_disc_converges_at_second_order():
    counts = np.array([16, 32, 64])
    errors = [abs(area(partition(in_disc, count + 1).loops(True)) - np.pi * 0.49) for count in counts]
    assert measured_order(1 / counts, errors) == pytest.approx(2, abs=0.2)


def test_the_edge_of_a_disc_joins_into_one_closed_curve():
    (curve,) = joined(partition(in_disc, 12).edge_of(True))
    assert curve[0] == curve[-1]
    assert np.hypot(*(np.array(curve) - [0.03, 0.01]).T) == pytest.approx(0.7, abs=1e-8)


def test_a_region_with_a_hole_encloses_its_own_nodes():
    regions, grid = partition(in_disc, 12), np.linspace(-1, 1, 12)
    loops = regions.loops(False)
    assert len(loops) == 2
    assert (enclosed(loops, grid, grid) == ~regions.labels).all()


def test_three_regions_that_meet_leave_no_gap():
    regions = partition(lambda x, y: np.where(y > 0.13, 2, x > 0.27), 8)
    assert sum(area(regions.loops(label)) for label in range(3)) == pytest.approx(4, rel=1e-12)


def test_a_single_region_has_no_edge_and_fills_the_grid():
    regions = partition(lambda x, y: x < 5, 4)
    assert regions.edge_of(True) == regions.loops(False) == ()
    assert area(regions.loops(True)) == pytest.approx(4)
