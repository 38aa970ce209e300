"""The check must catch what happens between poses, and agree with the planner's own geometry."""

import math

import numpy as np
import pytest
from floor_scenes import cluttered, hall, task, two_rooms

from coopath_core.pipeline import FleetPlanner, PlannerSettings, find_flaw
from coopath_core.verify.clearance import find_collision


def collision(*paths, on=None, **options):
    on = on or hall()
    options = {"robot_radius": 0.25, "margin": 0.05, **options}
    return find_collision(on, on.blocked(), np.array(paths, float), "abc", **options)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        pytest.param([(1, 2), (3, 2)], [(3, 2), (1, 2)], id="swap"),
        pytest.param([(1, 2), (3, 2)], [(2, 1), (2, 3)], id="cross"),
        pytest.param([(1, 2), (3, 2)], [(2, 2.54), (2, 2.54)], id="inside the margin"),
        pytest.param([(1, 2), (1.6, 2)], [(1.6, 2), (1.6, 2.6)], id="follow round a corner"),
        pytest.param([(1, 2), (1.05, 2)], [(1.4, 2), (1.4, 2)], id="overlap deepens"),
        pytest.param([(1, 2), (0.5, 2), (1, 2)], [(1.4, 2)] * 3, id="return to an overlap"),
    ],
)
def test_robots_that_come_too_near(one, other):
    assert "robot 'a' comes within" in collision(one, other)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        pytest.param([(1, 2), (3, 2)], [(2, 2.55), (2, 2.55)], id="exactly the gap"),
        pytest.param([(1, 2), (2, 2)], [(1.6, 2), (2.6, 2)], id="convoy"),
        pytest.param([(1, 2), (0.5, 2)], [(1.4, 2), (1.4, 2)], id="overlapping start moves away"),
        pytest.param([(0.5, 2), (1, 2)], [(1.51, 2), (1.51, 2)], id="goal inside the margin"),
    ],
)
def test_robots_that_keep_their_distance(one, other):
    assert collision(one, other) is None


def test_standing_robots_count():
    assert "a standing robot" in collision([(1, 2), (3, 2)], obstacles=[(2, 2.5)])
    assert collision([(1, 2), (3, 2)], obstacles=[(2, 2.6), (2, 2.7)]) is None


@pytest.mark.parametrize(
    ("path", "safe"),
    [
        pytest.param([(3, 2), (5, 2)], True, id="through the door"),
        pytest.param([(3, 1.899), (5, 1.899)], False, id="grazes the door post"),
        pytest.param([(3, 1), (5, 1)], False, id="through the wall"),
        pytest.param([(3.8, 1), (3, 1)], True, id="away from the wall"),
        pytest.param([(3.8, 1), (3.85, 1)], False, id="deeper into the wall"),
        pytest.param([(3.8, 1), (3, 1), (3.8, 1)], False, id="back into the wall"),
        pytest.param([(4, 1)], False, id="stands in the wall"),
        pytest.param([(1, 1), (1, -1e9)], False, id="off the map"),
        pytest.param([(1, 1), (math.nan, 1)], False, id="not a number"),
    ],
)
def test_walls(path, safe):
    assert (collision(path, on=two_rooms()) is None) == safe


@pytest.mark.parametrize("seed", range(4))
def test_check_and_planner_agree_on_random_segments(seed):
    occupancy_map, random = cluttered(seed), np.random.default_rng(seed)
    space = FleetPlanner().prepare(occupancy_map).space
    starts = random.choice(space.fitting_pixels_near(0j, 1e4), 80)
    ends = starts + random.normal(0, 4 * space.radius, (80, 2)) @ (1, 1j)
    starts, ends = starts[space.contains(ends)], ends[space.contains(ends)]
    checked = [
        collision(space.to_metres(np.array(pair)), on=occupancy_map) is None for pair in zip(starts, ends)
    ]
    assert checked == space.is_clear(starts, ends).tolist()
    assert 0 < sum(checked) < len(checked)


@pytest.mark.parametrize(
    ("poses", "flaw"),
    [
        ([(1, 1, 0), (1.5, 1, 1)], None),
        ([(1.01, 1, 0), (1.5, 1, 1)], "begins 0.010 m from its start"),
        ([(1, 1, 0), (1.1, 1, 1)], "ends 0.400 m from its goal"),
        ([(1, 1, 0), (1.5, 1, 0)], "ends with yaw"),
        ([(1, 1, 0), (1.6, 1, 1)], "faster than max_speed"),
    ],
)
def test_ends_and_speed(poses, flaw):
    found = find_flaw(
        hall(), [task("a", (1, 1), (1.5, 1, 1))], PlannerSettings(), np.array([poses], float), 1.0
    )
    assert found is None if flaw is None else flaw in found
