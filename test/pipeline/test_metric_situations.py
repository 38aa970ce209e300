"""What users really send: awkward but ordinary requests, and bad ones."""

import math

import numpy as np
import pytest
from floor_scenes import aisle, assert_sound, carve, hall, plan_first, task, two_rooms
from scipy import ndimage

from coopath_core import ErrorCode, InvalidInput, Status
from coopath_core.floor import OccupancyMap
from coopath_core.floor.limits import MAX_ROBOTS
from coopath_core.pipeline import FleetPlanner, PlannerSettings

THROUGH_THE_DOOR = [task("a", (1, 1), (7, 3))]


def sound_plan(occupancy_map, tasks, **settings):
    plan = plan_first(occupancy_map, tasks, PlannerSettings(**settings))
    assert_sound(occupancy_map, tasks, plan, PlannerSettings(**settings))
    return plan


def faults_of(outcome):
    return {(fault.robot, fault.code) for fault in outcome.faults}


def moves(path):
    return np.diff(path[:, :2], axis=0).any(axis=1).sum()


def test_empty_fleet():
    plan = plan_first(hall(), [])
    assert (plan.status, plan.has_paths, plan.names, plan.cost) == (Status.OPTIMAL, True, (), 0)


def test_start_equal_to_goal_stays_put():
    assert sound_plan(hall(), [task("a", (1.234, 2.1, 0.5), (1.234, 2.1, 0.5))]).poses.tolist() == [
        [[1.234, 2.1, 0.5]]
    ]


def test_turning_on_the_spot():
    assert sound_plan(hall(), [task("a", (1, 2, 0), (1, 2, 3))]).poses.tolist() == [[[1, 2, 0], [1, 2, 3]]]


def test_goal_a_hand_away_is_driven_to_directly():
    assert sound_plan(hall(), [task("a", (1.2, 2.1), (1.3, 2.15))]).poses.shape == (1, 2, 3)


def test_same_goals_again_after_arrival():
    planner = FleetPlanner()
    tasks = [*planner.random_tasks(hall(), 12, separation=0.5), task("wall", (3, 2), (3, 0.15))]
    tasks = [
        each for each in tasks[:-1] if math.dist(each.start[:2], (3, 2)) > 0.5 and each.goal.y > 0.9
    ] + tasks[-1:]
    arrived = sound_plan(hall(), tasks).poses[:, -1].tolist()
    again = sound_plan(hall(), [task(each.name, pose, each.goal) for each, pose in zip(tasks, arrived)])
    assert again.poses.tolist() == [[pose] for pose in arrived]


def test_parked_robot_far_from_the_traffic_does_not_stir():
    plan = sound_plan(two_rooms(), [task("a", (3, 2), (5, 2)), task("parked", (0.71, 3.33), (0.71, 3.33))])
    assert moves(plan.poses[1]) == 0


def test_two_poses_nearest_to_one_node():
    floor = FleetPlanner().prepare(hall())
    x, y = floor.drivable_nodes()[25]
    pair = [(x - 0.19, y - 0.19), (x + 0.19, y + 0.19)]
    assert len(set(floor.lattice.nearest_nodes(np.array(pair) @ (1, 1j), 1).ravel())) == 1
    for tasks in (
        [task("a", pair[0], (5, 3)), task("b", pair[1], (1, 1))],
        [task("a", (5, 3), pair[0]), task("b", (1, 1), pair[1])],
        [task("a", pair[0], pair[1]), task("b", pair[1], pair[0])],
    ):
        assert not sound_plan(hall(), tasks).notes


def test_nearest_node_behind_a_thin_wall_is_not_taken():
    thin = carve(6, 4, (0.1, 0.1, 2.95, 3.9), (3, 0.1, 5.9, 3.9), (2.9, 3, 3.1, 3.9))
    plan = sound_plan(thin, [task("a", (2.88, 1), (3.07, 1))], robot_radius=0.06, margin=0.6)
    assert plan.poses[0, :, 1].max() > 3


def test_goal_in_a_nook_that_the_lattice_misses():
    nook = carve(
        8,
        6,
        (0.1, 0.1, 7.9, 3),
        (2, 3, 2.55, 4),
        (2.2, 3.45, 2.75, 5),
        (2, 3.45, 2.75, 4),
        (2.2, 4.45, 3.1, 5),
    )
    tasks = [task("in", (6, 1), (2.83, 4.72)), task("out", (2.83, 4.72), (7, 2))]
    assert not sound_plan(nook, tasks).notes


def test_start_too_near_a_wall_or_a_neighbour_moves_away():
    sound_plan(hall(), [task("a", (0.15, 2), (5, 2)), task("b", (3, 2), (1, 1)), task("c", (3.4, 2), (1, 3))])


def test_robot_parked_against_a_wall_stays_there():
    plan = sound_plan(hall(), [task("a", (0.15, 2), (0.15, 2)), task("b", (3, 2), (5, 1))], snap_distance=0)
    assert (moves(plan.poses[0]), plan.notes) == (0, ())


def test_goal_too_near_a_wall_moves_no_further_than_needed_and_says_so():
    plan = sound_plan(hall(), [task("a", (3, 2), (0.2, 2.02, 1))])
    assert plan.poses[0, -1] == pytest.approx([0.35, 2.02, 1], abs=0.006)
    assert "'a'" in plan.notes[0] and "moved by 0.15" in plan.notes[0]
    with pytest.raises(InvalidInput, match="snap_distance") as raised:
        sound_plan(hall(), [task("a", (3, 2), (0.2, 2.02))], snap_distance=0.1)
    assert faults_of(raised.value) == {("a", ErrorCode.GOAL_IN_OBSTACLE)}


def test_goal_on_the_only_route_of_another():
    plan = sound_plan(aisle(), [task("stops", (2, 2), (5, 2)), task("passes", (0.7, 2), (9, 2))])
    assert plan.poses[1, -1, 0] == 9


def test_idle_robot_in_the_aisle_blocks_it_or_steps_aside_and_returns():
    tasks = [task("passes", (1, 2), (9, 2)), task("idle", (5.03, 2.02, 1))]
    held = plan_first(aisle(), tasks)
    assert (held.status, faults_of(held)) == (
        Status.UNSOLVABLE,
        {("passes", ErrorCode.ROBOTS_BLOCK_EACH_OTHER)},
    )
    aside = sound_plan(aisle(), tasks, idle_robots="step_aside")
    assert moves(aside.poses[1]) > 4


def test_held_robots_and_obstacles_are_driven_round():
    tasks = [task("a", (1, 2), (5, 2)), task("idle", (2.03, 2.02))]
    stopped = [(4, y / 10) for y in range(10, 40)]
    plan = plan_first(hall(), tasks, obstacles=stopped)
    assert_sound(hall(), tasks, plan)
    assert moves(plan.poses[1]) == 0
    assert np.linalg.norm(plan.poses[0, :, None, :2] - stopped, axis=2).min() >= 0.55 - 1e-6


def test_short_trip_does_not_cut_past_an_obstacle():
    plan = plan_first(hall(), [task("a", (2.75, 2), (3.25, 2))], obstacles=[(3, 2.5)])
    assert plan.has_paths and moves(plan.poses[0]) > 1


def test_robots_cannot_reverse_their_order_in_a_dead_end():
    corridor = carve(5, 1, (0.1, 0.2, 4.9, 0.8))
    plan = plan_first(corridor, [task("a", (1, 0.5), (4, 0.5)), task("b", (3, 0.5), (2, 0.5))])
    assert plan.status == Status.UNSOLVABLE
    assert {fault.robot for fault in plan.faults} == {"a", "b"}


def test_radius_raised_until_the_door_no_longer_fits():
    planner, outcomes = FleetPlanner(), []
    for radius in (0.25, 0.3, 0.375, 0.41, 0.3):
        outcomes.append(
            plan_first(two_rooms(0.8), THROUGH_THE_DOOR, PlannerSettings(robot_radius=radius), planner)
        )
    assert [plan.has_paths for plan in outcomes] == [True, True, True, False, True]
    assert (outcomes[3].status, faults_of(outcomes[3])) == (
        Status.UNSOLVABLE,
        {("a", ErrorCode.PASSAGE_TOO_NARROW)},
    )
    assert "0.41 m" in outcomes[3].reason


def test_goal_walled_off_is_answered_for_that_robot_alone():
    plan = plan_first(two_rooms(0), [*THROUGH_THE_DOOR, task("b", (2, 2), (3, 3))])
    assert (plan.status, faults_of(plan)) == (Status.UNSOLVABLE, {("a", ErrorCode.GOAL_UNREACHABLE)})


def test_grid_of_zeros_and_ones_and_inflated_costmap_plan_like_the_plain_map():
    plain = two_rooms()
    away = ndimage.distance_transform_edt(plain.values == 0) * 0.05
    costs = np.select([away == 0, away <= 0.25], [100, 99], (98 * np.exp(-2 * (away - 0.25))).astype(int))
    expected = sound_plan(plain, THROUGH_THE_DOOR).poses
    for values in (plain.values // 100, costs):
        assert np.array_equal(plan_first(OccupancyMap(values, 0.05), THROUGH_THE_DOOR).poses, expected)
    assert not plan_first(
        OccupancyMap(costs, 0.05), THROUGH_THE_DOOR, PlannerSettings(map_type="occupancy")
    ).has_paths


def test_unknown_cells_block_unless_declared_free():
    values = two_rooms().values.copy()
    values[:, 78:82] = np.where(values[:, 78:82] == 0, -1, 100)
    unexplored = OccupancyMap(values, 0.05)
    assert plan_first(unexplored, THROUGH_THE_DOOR).status == Status.UNSOLVABLE
    assert plan_first(unexplored, THROUGH_THE_DOOR, PlannerSettings(unknown_is_free=True)).has_paths
    with pytest.raises(InvalidInput, match="unknown_is_free"):
        plan_first(unexplored, [task("a", (4, 2), (1, 1))])


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        (task("x", (math.nan, 1), (2, 2)), ErrorCode.NOT_FINITE),
        (task("x", (2, 2), (2, 3, math.inf)), ErrorCode.NOT_FINITE),
        (task("x", (2, 2, math.nan)), ErrorCode.NOT_FINITE),
        (task("x", ("2", 2), (2, 3)), ErrorCode.NOT_FINITE),
        (task("x", (-1, 2), (2, 3)), ErrorCode.START_OFF_MAP),
        (task("x", (2, 2), (1e308, -1e308)), ErrorCode.GOAL_OFF_MAP),
        (task("x", (2, 2), (8, 2)), ErrorCode.GOAL_OFF_MAP),
        (task("x", (4, 0.5), (2, 3)), ErrorCode.START_IN_OBSTACLE),
        (task("x", (2, 2), (4, 0.5)), ErrorCode.GOAL_IN_OBSTACLE),
        (task("x", (1.1, 1), (2, 3)), ErrorCode.STARTS_OVERLAP),
        (task("x", (2, 2), (7, 2.55)), ErrorCode.GOALS_OVERLAP),
        (task("a", (2, 2), (2, 3)), ErrorCode.DUPLICATE_NAME),
        (task("", (2, 2), (2, 3)), ErrorCode.INVALID_NAME),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_task_is_refused_with_its_name_and_code(bad, code):
    with pytest.raises(InvalidInput) as raised:
        plan_first(two_rooms(), [*THROUGH_THE_DOOR, bad])
    assert (bad.name, code) in faults_of(raised.value)
    assert {fault.code for fault in raised.value.faults} == {code}
    assert repr(bad.name) in str(raised.value)


def test_every_faulty_robot_is_reported_at_once():
    tasks = [
        *THROUGH_THE_DOOR,
        task("off", (9, 1), (2, 2)),
        task("idle", (3, 3)),
        task("onto", (2, 1), (3, 3.2)),
    ]
    with pytest.raises(InvalidInput) as raised:
        plan_first(two_rooms(0), tasks)
    expected = {
        ("a", ErrorCode.GOAL_UNREACHABLE),
        ("off", ErrorCode.START_OFF_MAP),
        ("onto", ErrorCode.GOALS_OVERLAP),
    }
    assert faults_of(raised.value) == expected


def test_map_with_no_room_for_the_robot():
    with pytest.raises(InvalidInput, match="no way out"):
        plan_first(hall(), [task("a", (1, 1), (2, 2))], PlannerSettings(robot_radius=3))


def test_five_thousand_robots_are_planned_and_too_many_refused():
    places = [(1.03 + 1.1 * (number % 71), 1.07 + 1.1 * (number // 71)) for number in range(5000)]
    tasks = [task(str(number), (x, y), (x + 0.6, y)) for number, (x, y) in enumerate(places)]
    assert len(plan_first(OccupancyMap(np.zeros((810, 810)), 0.1), tasks).poses) == 5000
    with pytest.raises(InvalidInput) as raised:
        plan_first(hall(), tasks[:1] * (MAX_ROBOTS + 1))
    assert faults_of(raised.value) == {(None, ErrorCode.TOO_LARGE)}
