"""The check must catch what happens between poses, and agree with the planner's own geometry."""

import math

import numpy as np
import pytest
from floor_scenes import cluttered, hall, task, two_rooms

from coopath_core.floor import OccupancyMap
from coopath_core.pipeline import FleetPlanner, PlannerSettings, find_flaw
from coopath_core.verify import clearance, obstacles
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
        pytest.param([(3.8999995, 1), (5, 1)], False, id="from its very face through the wall"),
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
    starts = random.choice(space.fitting_near(0j, 1e3), 80)
    ends = starts + random.normal(0, 4 * space.radius, (80, 2)) @ (1, 1j)
    starts, ends = starts[space.contains(ends)], ends[space.contains(ends)]
    checked = [
        collision([(end.real, end.imag) for end in pair], on=occupancy_map) is None
        for pair in zip(starts, ends)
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


@pytest.mark.parametrize("poses_at_once", [16, 24, 100_000])
def test_no_step_is_skipped_between_batches(monkeypatch, poses_at_once):
    monkeypatch.setattr(clearance, "_POSES_AT_ONCE", poses_at_once)
    monkeypatch.setattr(obstacles, "_POSES_AT_ONCE", poses_at_once)
    for step in range(1, 27):
        dash = [(1, 1)] * step + [(5, 1)] * (27 - step)
        assert f"of robot 'b' on the way to pose {step};" in collision(dash, [(3, 1.5)] * 27)
        assert f"standing robot on the way to pose {step};" in collision(dash, obstacles=[(3, 1.5)])
        found = collision([(1, 3)] * 27, dash, on=two_rooms())
        assert f"'b' comes within 0.000 m of an obstacle on the way to pose {step};" in found


@pytest.mark.parametrize("seed", range(3))
def test_the_first_contact_in_a_fleet_is_that_of_every_pair_in_every_step(seed):
    rng, floor, outcomes = np.random.default_rng(seed), hall(20, 20), set()
    for _ in range(25):
        starts = 3 + 2.0 * np.argwhere(np.ones((8, 8)))[rng.choice(64, 6, replace=False)]
        places = starts[:, None] + np.cumsum(
            rng.uniform(-0.7, 0.7, (6, 15, 2)) * [[[0]] + [[1]] * 14], axis=1
        )
        places = np.concatenate([np.clip(places, 1, 19), starts[:, None]], axis=1)
        radii = rng.choice([0.15, 0.25, 0.45], 6)
        one, other = np.triu_indices(6, 1)
        offsets = (places[one] - places[other]) @ (1, 1j)
        apart = np.abs(np.linspace(offsets[:, :-1], offsets[:, 1:], 400)).min(axis=0)
        steps = np.flatnonzero((apart < (radii[one] + radii[other] + 0.05)[:, None]).any(axis=0))
        found = find_collision(floor, floor.blocked(), places, "abcdef", robot_radius=radii, margin=0.05)
        assert f"to pose {steps[0] + 1};" in found if len(steps) else found is None
        outcomes.add(found is None)
    assert outcomes == {True, False}


def test_the_rim_of_the_map_is_a_wall():
    floor = OccupancyMap(np.zeros((40, 60), np.int8), 0.05)
    assert collision([(0.25, 0.25), (2.75, 1.75)], on=floor) is None
    for end in ((0.24, 1), (1, 0.24), (2.76, 1), (1, 1.76)):
        assert "within 0.240 m of an obstacle" in collision([(1, 1), end], on=floor)


def test_robots_that_end_overlapping_may_not_close_in_that_far():
    assert "they must stay 0.500 m apart" in collision([(0.5, 2), (1, 2)], [(1.45, 2), (1.45, 2)])
