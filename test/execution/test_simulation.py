import math

import numpy as np
import pytest
from fleet_scenes import floor

from coopath_core.execution.simulation import Disturbances, KinematicFleet, Shift, simulate
from coopath_core.execution.simulation.meter import DistanceMeter
from coopath_core.floor import Pose
from coopath_core.pipeline import PlannerSettings

AISLES = """
............
............
.####..####.
............
.####..####.
............
"""


def shift(seed=0, *, dependencies=True, tasks=30, following=False, **disturbances):
    return simulate(
        floor(AISLES),
        Shift(robots=7, tasks=tasks, work_limit=3_000, dependencies=dependencies),
        disturbances=Disturbances(**disturbances),
        planner_settings=PlannerSettings(seed=seed, following=following),
        record_seconds=1000,
    )


def test_the_meter_sees_robots_pass_through_each_other_between_two_samples():
    meter = DistanceMeter(np.array([[0, 0], [4, 0.1], [0, 9.0]]), radius=0.25)
    meter.record(np.array([[4, 0], [0, 0.1], [0, 9.0]]))
    assert (meter.collisions, meter.min_distance) == (1, pytest.approx(0.1))


def test_the_meter_counts_each_contact_once_and_touching_not_at_all():
    meter = DistanceMeter(np.array([[0, 0], [1.0, 0]]), radius=0.25)
    counts = []
    for gap in (0.5, 0.4, 0.3, 0.4, 0.8, 0.9, 0.4):
        meter.record(np.array([[0, 0], [gap, 0]]))
        counts.append(meter.collisions)
    assert counts == [0, 1, 1, 1, 1, 1, 2]


@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_a_robot_loses_the_share_of_its_steps_that_the_delay_says(delay):
    fleet = KinematicFleet(
        {"a": Pose(0, 0)}, robot_radius=0.2, speed=1.0, disturbances=Disturbances(delay=delay)
    )
    fleet.follow("a", [Pose(0, 0), Pose(1e6, 0)])
    for _ in range(8000):
        fleet.advance(0.25)
    assert fleet.pose("a").x == pytest.approx(2000 * (1 - delay), rel=0.04)
    assert fleet.min_distance == math.inf


@pytest.mark.parametrize("seed", range(3))
def test_a_crowded_shift_with_stalls_and_breakdowns_ends_without_a_collision(seed):
    result = shift(seed, delay=0.3, stops=0.004)
    assert (result.tasks_done, result.collisions, result.stuck) == (30, 0, ())
    assert result.min_distance >= 0.525 - 1e-6
    assert result.throughput == pytest.approx(3600 * 30 / result.seconds)


def test_timed_paths_alone_are_safe_for_punctual_robots_and_not_for_late_ones():
    punctual = shift(dependencies=False)
    assert (punctual.tasks_done, punctual.collisions) == (30, 0)
    late = shift(dependencies=False, delay=0.3)
    assert late.collisions > 0
    assert late.min_distance < 0.5


def test_plans_in_which_robots_follow_each_other_run_safely_too():
    result = shift(following=True, delay=0.3, tasks=15)
    assert (result.tasks_done, result.collisions) == (15, 0)


def test_a_run_repeats_from_its_seed():
    first, again, other = (shift(seed, delay=0.3, tasks=8).positions for seed in (5, 5, 6))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:, :5], other[:, :5])


def test_a_run_that_cannot_end_is_given_up_and_says_who_is_stuck():
    result = simulate(floor("......"), Shift(robots=3, tasks=20, work_limit=1_000))
    assert result.tasks_done < 20
    assert result.collisions == 0
    assert any("blocked" in line for line in result.stuck)
