"""Whole requests, judged by dense sampling."""

import itertools
import math
import pickle
import re
import time

import numpy as np
import pytest
from floor_scenes import assert_sound, carve, cluttered, hall, huddle, plan_first, task, two_rooms
from scipy import ndimage

from coopath_core import SOLVERS, ErrorCode, Instance, InvalidInput, Rules, Status
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.formats import read_map_server
from coopath_core.pipeline import FleetPlan, FleetPlanner, PlannerSettings, finishing, searching, stages

CROSSING = [task("a", (1.03, 1.01, 0.3), (6.9, 3.02, -1.0)), task("b", (7.01, 1.0), (1.2, 2.9))]
RULES = list(itertools.product((4, 8), (False, True), (False, True), ("sum_of_costs", "sum_of_loss")))


@pytest.mark.parametrize(("seed", "rules"), list(enumerate(RULES)))
def test_every_rule_combination_on_rotated_cluttered_maps(seed, rules):
    settings = PlannerSettings(
        **dict(zip(("connectivity", "corner_cutting", "following", "objective"), rules))
    )
    occupancy_map, planner = cluttered(seed), FleetPlanner()
    tasks = planner.random_tasks(occupancy_map, 7, settings, seed=seed, separation=0.5)
    plan = plan_first(occupancy_map, tasks, settings, planner)
    assert_sound(occupancy_map, tasks, plan, settings)
    assert settings.following or not plan.dependencies.rotations


@pytest.mark.parametrize("seed", range(20))
def test_robots_packed_against_walls_and_each_other(seed):
    occupancy_map, planner, random = cluttered(seed), FleetPlanner(), np.random.default_rng(seed)
    space = planner.prepare(occupancy_map).space
    ends = zip(huddle(space, 12, random, clusters=2), huddle(space, 12, random, clusters=2))
    tasks = [task(f"r{number}", start, goal) for number, (start, goal) in enumerate(ends)]
    plan = plan_first(occupancy_map, tasks, planner=planner)
    assert_sound(occupancy_map, tasks, plan)
    assert not plan.notes


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver(solver):
    plan = FleetPlanner().plan(two_rooms(), CROSSING, PlannerSettings(solver=solver), work_limit=2_000_000)
    assert_sound(two_rooms(), CROSSING, plan)
    assert 0 < plan.lower_bound <= plan.cost


@pytest.mark.parametrize(
    ("name", "robots"),
    [
        ("aws_small_warehouse", 20),
        ("nav2_depot", 60),
        ("tuw_warehouse032", 25),
        ("nav2_warehouse_as_png", 100),
    ],
)
def test_real_maps(shared_data, name, robots):
    occupancy_map, planner = (
        read_map_server(next((shared_data / "ros_maps" / name).glob("*.yaml"))),
        FleetPlanner(),
    )
    tasks = planner.random_tasks(occupancy_map, robots, separation=0.5)
    assert_sound(occupancy_map, tasks, plan_first(occupancy_map, tasks, planner=planner))


def test_headings_follow_the_travel_and_a_wait_repeats_the_pose():
    poses = plan_first(two_rooms(), CROSSING).poses
    for path, last_yaw_is_given in zip(poses, (True, False)):
        travel = np.diff(path[:, :2], axis=0)
        moves = np.flatnonzero(travel.any(axis=1))
        followed = moves[:-1] if last_yaw_is_given else moves
        assert path[followed + 1, 2] == pytest.approx(np.arctan2(travel[followed, 1], travel[followed, 0]))
        waits = np.flatnonzero(~travel.any(axis=1))
        assert np.array_equal(path[waits], path[waits + 1])
    assert poses[0, 0, 2] == 0.3
    assert poses[0, -1, 2] == -1.0


def test_dependencies_order_the_robots_at_the_door():
    plan = pickle.loads(pickle.dumps(plan_first(two_rooms(), CROSSING)))
    waits = plan.dependencies
    assert (waits.after_step < waits.step).all()
    assert (np.abs(plan.poses[waits.robot, waits.step, 0] - 4) < 1.2).any()


def test_step_of_a_bare_walk_is_the_longest_edge_at_full_speed():
    plan = plan_first(hall(12, 9), CROSSING, PlannerSettings(max_speed=1.1, smoothing=False))
    assert plan.step_duration == pytest.approx(0.5)


@pytest.mark.parametrize(("degrees", "connectivity"), [(3, 4), (-24, 4), (45, 4), (17, 8)])
def test_narrow_aisles_askew_to_the_pixels(degrees, connectivity):
    lanes = [(x, 0.5, x + 0.8, 13.5) for x in (1, 3.2, 6)] + [(1, y, 6.8, y + 0.8) for y in (0.5, 7, 12.7)]
    occupancy_map = OccupancyMap(ndimage.rotate(carve(8, 14, *lanes).values, degrees, order=0, cval=-1), 0.05)
    planner, settings = FleetPlanner(), PlannerSettings(connectivity=connectivity)
    assert len(planner.prepare(occupancy_map, settings).drivable_nodes()) > 50
    tasks = planner.random_tasks(occupancy_map, 6, settings, separation=0.5)
    assert_sound(occupancy_map, tasks, plan_first(occupancy_map, tasks, settings, planner), settings)


def test_far_from_the_frame_origin():
    occupancy_map = OccupancyMap(two_rooms().values, 0.05, Pose(691_000.123, 5_334_000.456, 0.7))
    tasks = FleetPlanner().random_tasks(occupancy_map, 6)
    assert_sound(occupancy_map, tasks, plan_first(occupancy_map, tasks))


def test_replanning_from_every_step_of_a_plan():
    planner, occupancy_map = FleetPlanner(), two_rooms()
    tasks = planner.random_tasks(occupancy_map, 6, seed=3, separation=0.5)
    earlier = plan_first(occupancy_map, tasks, planner=planner)
    for poses in earlier.poses.transpose(1, 0, 2).tolist():
        onward = [task(each.name, pose, each.goal) for each, pose in zip(tasks, poses)]
        assert_sound(
            occupancy_map, onward, plan_first(occupancy_map, onward, planner=planner, warm_start=earlier)
        )


@pytest.mark.parametrize("as_poses", [False, True])
def test_warm_start_keeps_what_an_earlier_search_gained(as_poses):
    planner, occupancy_map = FleetPlanner(), two_rooms()
    tasks = planner.random_tasks(occupancy_map, 16, seed=1)
    polished = planner.plan(occupancy_map, tasks, PlannerSettings(smoothing=not as_poses), work_limit=300_000)
    warm_start = dict(zip(polished.names, polished.poses)) if as_poses else polished
    cold = plan_first(occupancy_map, tasks, planner=planner)
    warm = plan_first(occupancy_map, tasks, planner=planner, warm_start=warm_start)
    assert warm.cost <= polished.cost < cold.cost


def test_same_seed_and_work_limit_give_the_same_poses():
    tasks = FleetPlanner().random_tasks(two_rooms(), 10, separation=0.5)
    first, second = (FleetPlanner().plan(two_rooms(), tasks, work_limit=200_000) for _ in range(2))
    assert first.has_paths
    assert np.array_equal(first.poses, second.poses)


def test_deadline_counts_from_the_arrival_of_the_request():
    plan = FleetPlanner().plan(two_rooms(), CROSSING, started_at=time.monotonic() - 5)
    assert (plan.status, plan.has_paths) == (Status.TIMEOUT, False)
    assert "deadline" in plan.reason
    assert plan.planning_time >= 5


def test_solver_gets_less_time_the_more_there_is_to_check(monkeypatch):
    allowed, solve = [], searching.solve

    def spy(instance, solver, deadline, *rest, **options):
        allowed.append(time.monotonic() + deadline)
        return solve(instance, solver, 0, *rest, **options)

    monkeypatch.setattr(searching, "solve", spy)
    planner, occupancy_map, now = FleetPlanner(), hall(60, 30), time.monotonic()
    for robots in (2, 800):
        planner.plan(
            occupancy_map,
            planner.random_tasks(occupancy_map, robots),
            PlannerSettings(deadline=600),
            started_at=now,
        )
    assert allowed[1] + 0.1 < allowed[0] < now + 601


def test_cancelling_before_any_plan():
    plan = FleetPlanner().plan(two_rooms(), CROSSING, cancel=lambda: True)
    assert (plan.status, plan.has_paths) == (Status.CANCELLED, False)


def test_plan_that_fails_its_check_is_withheld(monkeypatch):
    with_headings = finishing.with_headings

    def through_the_wall(*arguments):
        poses = with_headings(*arguments)
        poses[0, :, 1] = 1
        return poses

    monkeypatch.setattr(finishing, "with_headings", through_the_wall)
    plan = plan_first(two_rooms(), [task("a", (1, 1), (7, 1))])
    assert not plan.has_paths
    assert [fault.code for fault in plan.faults] == [ErrorCode.PLAN_FAILED_CHECK]
    assert "of an obstacle" in plan.reason


def test_walk_is_returned_with_a_note_if_smoothing_fails_its_check(monkeypatch):
    def through_the_wall(self, walks, *rest):
        return np.linspace(walks[:, 0], walks[:, -1], 99).T

    monkeypatch.setattr(stages.Drives, "smoothed", through_the_wall)
    plan = plan_first(two_rooms(), [task("a", (1, 1), (7, 1))])
    assert plan.has_paths and plan.poses[0, :, 1].max() > 1.85
    assert "bare lattice walks" in plan.notes[0] and "of an obstacle" in plan.notes[0]


def test_search_for_a_first_plan_gets_nearly_all_the_time_and_a_timeout_suggests_more(monkeypatch):
    given, solve = {}, searching.solve

    def hopeless(instance, solver, deadline, *rest, **options):
        given.update(options, deadline=deadline)
        return solve(instance, solver, 0, *rest, **options)

    monkeypatch.setattr(searching, "solve", hopeless)
    tasks = FleetPlanner().random_tasks(hall(30, 20), 100)
    plan = FleetPlanner().plan(hall(30, 20), tasks, PlannerSettings(deadline=600))
    assert given["improve_for"] < given["deadline"] and given["deadline"] > 500
    assert plan.status == Status.TIMEOUT
    assert float(re.search(r"try a deadline of about (\d+) s", plan.reason)[1]) > 600


def test_lattice_plan_that_breaks_the_rules_is_withheld(monkeypatch):
    """One robot follows another closely along a row: safe on the clock, so only the validator objects."""
    solve = searching.solve

    def with_following(instance, *arguments, **options):
        lax = Instance(instance.grid, instance.starts, instance.goals, Rules(following=True))
        return solve(lax, *arguments, **options)

    monkeypatch.setattr(searching, "solve", with_following)
    corridor = carve(6, 1, (0.1, 0.2, 5.9, 0.8))
    nodes = FleetPlanner().prepare(corridor).drivable_nodes().tolist()
    plan = plan_first(corridor, [task("a", nodes[0], nodes[5]), task("b", nodes[1], nodes[6])])
    assert [fault.code for fault in plan.faults] == [ErrorCode.PLAN_FAILED_CHECK]
    assert "follow one another" in plan.reason


def test_distance_and_arrival_are_those_of_the_poses():
    poses = np.array([[(0, 0, 0), (3, 4, 0), (3, 4, 0), (3, 5, 0), (3, 5, 1)], [(9, 9, 0)] * 5], float)
    plan = FleetPlan(status=Status.SOLVED, cost=3, poses=poses, step_duration=2.0)
    assert (plan.distance.tolist(), plan.arrival.tolist()) == ([6, 0], [6, 0])
    assert np.isnan(plan.least_distance).tolist() == [True, True]


def test_random_tasks_are_apart_repeatable_and_bounded_by_the_floor():
    tasks = FleetPlanner().random_tasks(hall(), 20, seed=4, separation=0.6)
    assert tasks == FleetPlanner().random_tasks(hall(), 20, seed=4, separation=0.6)
    for one, other in itertools.combinations(tasks, 2):
        assert min(math.dist(one.start[:2], other.start[:2]), math.dist(one.goal[:2], other.goal[:2])) >= 0.6
    with pytest.raises(InvalidInput, match="has room for about"):
        FleetPlanner().random_tasks(hall(), 200)


@pytest.mark.parametrize(
    "wrong",
    [
        {"deadline": 0},
        {"deadline": math.nan},
        {"robot_radius": "0.3"},
        {"margin": -0.1},
        {"connectivity": 6},
        {"following": 1},
        {"max_group_size": True},
        {"solver": "cbs"},
    ],
)
def test_settings_name_the_wrong_field(wrong):
    with pytest.raises(InvalidInput, match=f"^{next(iter(wrong))} must be"):
        PlannerSettings(**wrong)
