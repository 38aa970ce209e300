import numpy as np
import pytest

from coopath_core.floor import OccupancyMap
from coopath_ros.demo.shift import Trip, measures


def test_a_shift_s_measures_count_each_contact_once_and_the_way_round_walls():
    values = np.zeros((60, 100), np.int8)
    values[:40, 50] = 100
    still = [1 + 1j] * 6
    restless = [3 + 1j, 1.3 + 1j, 1.2 + 1j, 4.9 + 1j, 1.35 + 1j, 3 + 1j]
    trips = [Trip(1 + 5j, 9 + 5j, 20.0), Trip(4.5 + 1j, 5.6 + 1j, 30.0)]
    found = measures(OccupancyMap(values, 0.1), np.transpose([still, restless]), trips, 100.0, 0.2, 0.5)
    assert (found["robot_contacts"], found["wall_contacts"], found["longest_trip"]) == (2, 1, 30.0)
    assert (found["least_gap_between_robots"], found["least_gap_to_walls"]) == pytest.approx((-0.2, -0.1))
    assert found["efficiency"] == pytest.approx((8 + 6.75) / 0.5 / 200, rel=0.01)
