"""Reachability and strong components."""

import numpy as np
import pytest

from hivdash.solvers.graphs import reachable, strong_components


@pytest.mark.parametrize("size", [1, 5, 23, 24, 65])
def test_each_link_of_a_chain_reaches_all_later_ones(size):
    assert (reachable(np.eye(size, k=-1, dtype=bool)) == np.tri(size, dtype=bool)).all()


def test_components_come_in_the_order_of_their_first_members():
    pattern = np.zeros((4, 4), bool)
    pattern[[0, 2, 1, 3], [2, 0, 0, 1]] = True
    assert strong_components(pattern) == [[0, 2], [1], [3]]
    assert strong_components(np.zeros((0, 0), bool)) == []
