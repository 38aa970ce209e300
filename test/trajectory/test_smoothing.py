"""Paths that drive well: short, smooth, off the walls, at top speed, and within limits on turning."""

import numpy as np
import pytest
from floor_scenes import (
    aisle,
    bends,
    carve,
    cluttered,
    drawn,
    hall,
    near_line,
    sound_plan,
    task,
    two_rooms,
    wall_distances,
    within,
)

from coopath_core import SOLVERS
from coopath_core.bench.floor.measures import FloorJudge
from coopath_core.floor import OccupancyMap
from coopath_core.geometry.segments import segment_gaps
from coopath_core.pipeline import FleetPlanner, PlannerSettings, find_flaw
from coopath_core.trajectory.smoothing.timetable import Timetable

CORNER = carve(12, 12, (0.5, 0.5, 11, 2.5), (9, 0.5, 11, 11.5))
ROUND_THE_CORNER = [task("a", (1.5, 1.5), (10, 10.5))]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("goal", [(11, 7), (2.3, 1.2), (9, 1)])
def test_lone_robot_drives_straight_at_top_speed(solver, goal):
    plan = sound_plan(hall(12, 9), [task("a", (2.07, 1), goal)], solver=solver)
    straight = np.hypot(goal[0] - 2.07, goal[1] - 1)
    assert (plan.distance[0], plan.least_distance[0]) == pytest.approx((straight, straight))
    assert plan.arrival[0] < straight / 0.5 + plan.step_duration


def test_slanted_aisle_is_no_staircase():
    ends = [3 + 2j, 11 + 10j]
    floor = drawn(14, 12, lambda at: within(at, 0.1, 0.1, 4, 11.9) | near_line(at, ends, 1))
    assert bends(sound_plan(floor, [task("a", (3, 2), (11, 10))]).poses[0]).max() < 1


@pytest.mark.parametrize("clearance", [0.15, 0.4])
def test_corner_is_taken_in_a_curve_that_keeps_the_wall_clearance(clearance):
    plan = sound_plan(CORNER, ROUND_THE_CORNER, wall_clearance=clearance)
    assert wall_distances(CORNER, plan.poses[0, :, :2]).min() > 0.25 + clearance - 0.02
    assert bends(plan.poses[0]).max() <= 15
    assert plan.distance[0] < 1.07 * plan.least_distance[0]


def test_without_wall_clearance_the_corner_is_cut():
    plan = sound_plan(CORNER, ROUND_THE_CORNER, wall_clearance=0)
    assert wall_distances(CORNER, plan.poses[0, :, :2]).min() < 0.35


def test_wall_clearance_never_closes_a_passage():
    assert sound_plan(two_rooms(0.6), [task("a", (1, 2), (7, 2))], wall_clearance=2).distance[0] < 6.1


@pytest.mark.parametrize("smoothing", [True, False])
def test_nobody_waits_for_an_unrelated_robots_leg(smoothing):
    floor = drawn(16, 10, lambda at: within(at, 0, 0, 8, 10) | near_line(at, [7 + 1j, 15 + 5.6j], 0.4))
    a, b = task("a", (1, 9), (5, 9)), task("b", (14.6, 5.37), (5, 1))
    alone, together = (sound_plan(floor, tasks, smoothing=smoothing).arrival[0] for tasks in ([a], [a, b]))
    assert together == pytest.approx(alone, abs=0.6)


def test_robot_that_must_let_another_pass_waits_and_does_not_wander():
    plan = sound_plan(aisle(), [task("a", (1, 1), (9, 1)), task("b", (9, 3), (1, 3))])
    assert (plan.distance < 1.1 * plan.least_distance).all()
    assert plan.arrival.max() > plan.arrival.min() + 5


def test_robots_that_meet_head_on_sidestep_without_stopping():
    plan = sound_plan(hall(12, 5), [task("a", (1, 2.5), (11, 2.5)), task("b", (11, 2.5), (1, 2.5))])
    assert plan.arrival.max() < 1.08 * 20


@pytest.mark.parametrize("seed", range(4))
def test_fleet_drives_nearly_the_least_distances_which_it_states_truly(seed):
    occupancy_map, planner = cluttered(seed), FleetPlanner()
    plan = sound_plan(occupancy_map, planner.random_tasks(occupancy_map, 5, seed=seed), planner=planner)
    measured = FloorJudge(occupancy_map, PlannerSettings()).measure(plan)
    assert measured.length < 1.2 and measured.drive_time < 1.4
    assert (plan.least_distance <= 1.02 * measured.least_distance).all()
    assert np.median(plan.least_distance / measured.least_distance) > 0.97


@pytest.mark.parametrize("work_limit", [8000, 20_000, 45_000, 90_000])
def test_smoothing_can_be_stopped_at_any_moment(work_limit):
    tasks = FleetPlanner().random_tasks(two_rooms(), 8, seed=2)
    plan = sound_plan(two_rooms(), tasks, work_limit)
    assert (
        find_flaw(
            two_rooms(),
            tasks,
            PlannerSettings(),
            plan.poses,
            plan.step_duration,
            dependencies=plan.dependencies,
        )
        is None
    )
    assert not plan.dependencies.rotations


def test_crowd_is_shortened_too():
    tasks = FleetPlanner().random_tasks(hall(8, 6), 20, seed=1)
    bare, smooth = (sound_plan(hall(8, 6), tasks, 200_000, smoothing=each) for each in (False, True))
    assert smooth.distance.sum() < 0.92 * bare.distance.sum()


@pytest.mark.parametrize("smoothing", [True, False])
@pytest.mark.parametrize(("turn", "acceleration"), [(1, 0.5), (0.4, 0), (0, 0.2)])
def test_limits_on_turning_and_acceleration_are_kept(turn, acceleration, smoothing):
    limits = {"max_turn_speed": turn, "max_acceleration": acceleration, "smoothing": smoothing}
    tasks = [
        *FleetPlanner().random_tasks(two_rooms(), 5, seed=1),
        task("turns", (0.5, 3.5, 0), (0.5, 3.5, 3)),
    ]
    plan = sound_plan(two_rooms(), tasks, following=True, **limits)
    velocities = np.pad(np.diff(plan.poses[..., :2] @ (1, 1j)), ((0, 0), (1, 1))) / plan.step_duration
    if acceleration:
        assert np.abs(np.diff(velocities)).max() <= acceleration * plan.step_duration + 1e-6
    if turn:
        headings = np.exp(1j * plan.poses[..., 2])
        assert np.abs(np.angle(headings[:, 1:] / headings[:, :-1])).max() <= turn * plan.step_duration + 1e-6
        sideways = velocities[:, 1:-1] - np.abs(velocities[:, 1:-1]) * headings[:, :-1]
        assert np.abs(sideways).max() < 1e-4
    assert any("following is off" in note for note in plan.notes)


@pytest.mark.parametrize("as_poses", [False, True])
def test_pallet_changes_only_the_paths_that_pass_it(as_poses):
    planner, floor = FleetPlanner(), hall(14, 10)
    tasks = [task("hit", (1, 1), (13, 2)), task("far", (1, 8), (13, 9)), task("across", (12, 8), (2, 6))]
    before = sound_plan(floor, tasks, planner=planner, max_turn_speed=1)
    values = floor.values.copy()
    values[20:40, 130:150] = 100
    options = {"warm_start": dict(zip(before.names, before.poses)) if as_poses else before}
    after = sound_plan(
        OccupancyMap(values, 0.05), tasks, planner=planner, options=options, max_turn_speed=1, seed=5
    )
    steps = min(before.poses.shape[1], after.poses.shape[1])
    assert np.array_equal(after.poses[1:, :steps], before.poses[1:, :steps])
    assert after.distance[0] > before.distance[0]


@pytest.mark.parametrize(("poses", "kept"), [(17, True), (40, False)])
def test_warm_start_keeps_a_valid_path_although_a_better_exists_unless_it_dawdles(poses, kept):
    bent = np.vstack([np.linspace([1, 1], [3, 3], poses), np.linspace([3, 3], [5, 1], poses)[1:]])
    plan = sound_plan(hall(), [task("a", (1, 1), (5, 1))], options={"warm_start": {"a": bent}})
    assert plan.distance[0] == pytest.approx(32**0.5 if kept else 4)


def test_warm_start_is_not_kept_through_a_robot_that_now_stands_beside_its_start():
    earlier = np.vstack([np.linspace([1, 2], [1.03, 1], 7), np.linspace([1.03, 1], [5, 1], 23)[1:]])
    options = {"warm_start": {"a": earlier}, "obstacles": [(1.48, 2)]}
    plan = sound_plan(hall(), [task("a", (1, 2), (5, 1))], options=options)
    assert np.linalg.norm(plan.poses[0, :, :2] - (1.48, 2), axis=1).min() >= 0.48 - 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_timetable_finds_the_earliest_safe_timing_along_a_line(seed):
    """Against a plain search over places and steps."""
    rng = np.random.default_rng(seed)
    line = np.arange(15) * 0.3 + 0j
    others = (
        rng.uniform(1.5, 4, (3, 1))
        + 1.5j
        + np.cumsum(0.3 * np.exp(1j * rng.normal(-1.6, 0.9, (3, 25))), axis=1)
    )
    tracks = np.vstack([np.zeros((1, 25)), others])
    timetable = Timetable(tracks, np.append(line[-1], others[:, -1]), np.full(4, 0.25), 0.05, 0.3)
    track = timetable.earliest(line, np.ones(15, bool), timetable.encounters(0, line, 99), 99)

    def free(start, end, step):
        return (
            segment_gaps(line[start], line[end], others[:, min(step, 24)], others[:, min(step + 1, 24)]).min()
            >= 0.55
        )

    reached, expected = {0}, None
    for step in range(45):
        if 14 in reached and all(free(14, 14, later) for later in range(step, step + 25)):
            expected = step
            break
        reached = {
            end for start in reached for end in (start, start + 1) if end < 15 and free(start, end, step)
        }
    assert (None if track is None else len(track) - 1) == expected
    if track is not None:
        places = np.round(track.real / 0.3).astype(int)
        assert all(free(*places[step : step + 2], step) for step in range(expected))
