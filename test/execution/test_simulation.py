import math

import numpy as np
import pytest
from fleet_scenes import HALL, floor

from coopath_core.execution.dispatch import DispatchSettings
from coopath_core.execution.simulation import (
    Disturbances,
    KinematicFleet,
    Network,
    PursuitFleet,
    PursuitSettings,
    Shift,
    simulate,
)
from coopath_core.execution.simulation.meter import DistanceMeter
from coopath_core.execution.simulation.rule_meter import RuleMeter
from coopath_core.floor import OccupancyMap, Pose, RouteGraph, SiteRules
from coopath_core.geometry.segments import point_gaps
from coopath_core.pipeline import PlannerSettings
from coopath_core.verify.walls import Walls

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


@pytest.mark.parametrize("seed", range(2))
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


@pytest.mark.parametrize(
    ("path", "heading", "under_nav2"),
    [([0, 3, 3 + 3j], 0.0, 0.15), ([0, 3, 3 + 0.55j, 0.55j], 0.0, 0.28), ([0, 3], math.radians(40), 0.14)],
    ids=["right angle", "U-turn", "askew"],
)
def test_pure_pursuit_leaves_its_path_as_far_as_nav2_does_and_stops_as_short(path, heading, under_nav2):
    corners, off_path = np.array(path, complex), 0.0
    fleet = PursuitFleet({"a": Pose(0, 0, heading)}, robot_radius=0.22, speed=0.5)
    fleet.follow("a", [Pose(corner.real, corner.imag) for corner in corners])
    while not fleet.has_finished("a"):
        fleet.advance(0.05)
        place = complex(*fleet.pose("a")[:2])
        off_path = max(off_path, point_gaps(place, corners[:-1], corners[1:]).min())
    assert off_path == pytest.approx(under_nav2, abs=0.03)
    assert abs(place - corners[-1]) == pytest.approx(0.25, abs=0.03)


def test_each_pair_touches_at_its_own_distance():
    meter = DistanceMeter(np.array([[0, 0], [1.0, 0], [2.0, 0]]), radius=np.array([0.15, 0.15, 0.45]))
    meter.record(np.array([[0.6, 0], [1.0, 0], [2.0, 0]]))
    assert meter.collisions == 0
    meter.record(np.array([[0.6, 0], [1.0, 0], [1.55, 0]]))
    assert meter.collisions == 1


@pytest.mark.parametrize(
    ("start", "end", "speed", "broken"),
    [
        (1 + 0.3j, 7 + 0.3j, 0.5, None),
        (1 + 0.3j, 7 + 0.2j, 0.5, "wall"),
        (0.5 + 1.4j, 3 + 1.4j, 0.5, None),
        (0.5 + 1.6j, 3 + 1.6j, 0.5, "keepout"),
        (4 + 1.7j, 7 + 1.7j, 0.25, None),
        (4 + 1.7j, 7 + 1.7j, 0.3, "speed"),
        (1 + 3j, 7 + 3j, 0.5, None),
        (3 + 2j, 3 + 3.2j, 0.5, None),
        (7 + 3j, 1 + 3j, 0.5, "lane"),
    ],
)
def test_contacts_with_walls_and_broken_rules_are_each_counted_once(start, end, speed, broken):
    hall, meter = floor(HALL), RuleMeter(np.array([start]), np.array([0.25]), np.array([0.5]), 0.25, 0.0)
    site = SiteRules(
        keepout=OccupancyMap([[100, 100]], 0.5, Pose(1, 1.5)),
        speed_mask=OccupancyMap([[50, 50]], 0.5, Pose(5, 1.5)),
        lanes=RouteGraph([1 + 3j], [7 + 3j]),
    )
    meter.set_floor(Walls(hall, hall.blocked()), site, 1.0)
    for place in np.linspace(start, end, math.ceil(abs(end - start) / speed / 0.25) + 1)[1:]:
        meter.record(np.array([place]))
    assert {kind: times for kind, times in meter.counts.items() if times} == ({broken: 1} if broken else {})


def test_a_lone_robot_s_efficiency_is_its_straight_trips_over_the_time_taken():
    result = simulate(floor(HALL), Shift(robots=1, tasks=4, work_limit=2_000), record_seconds=1000)
    places = np.vstack([result.positions[0, :1], result.goals[0]])
    metres = np.linalg.norm(np.diff(places, axis=0), axis=1).sum()
    assert result.efficiency == pytest.approx(metres / 0.5 / result.seconds, rel=0.01)


@pytest.mark.parametrize(
    ("tolerance", "reports", "smoothing"), [(0.25, False, True), (0.02, True, True), (0.1, True, False)]
)
def test_real_robots_on_a_poor_link_finish_a_shift_without_a_contact(tolerance, reports, smoothing):
    result = simulate(
        floor(AISLES),
        Shift(robots=4, tasks=12, work_limit=3_000),
        disturbances=Disturbances(delay=0.1),
        planner_settings=PlannerSettings(smoothing=smoothing),
        pursuit=PursuitSettings(goal_tolerance=tolerance, pose_noise=0.02),
        network=Network(message_delay=0.3, message_loss=0.1, reports=reports),
    )
    assert (result.tasks_done, result.collisions, result.wall_contacts) == (12, 0, 0)


def test_real_robots_touch_walls_if_the_dispatcher_takes_them_for_exact_followers():
    result = simulate(
        floor(AISLES),
        Shift(robots=2, tasks=12, work_limit=3_000),
        planner_settings=PlannerSettings(smoothing=False),
        dispatch_settings=DispatchSettings(lookahead=0.0),
        pursuit=PursuitSettings(),
    )
    assert result.wall_contacts > 0
