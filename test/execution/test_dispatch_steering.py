"""The dispatcher with robots that stop short, cut corners, swing out and report rarely."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from fleet_scenes import HALL, Scene, at, distance
from floor_scenes import carve

from coopath_core import Status
from coopath_core.execution import Dependencies
from coopath_core.execution.dispatch import RobotState
from coopath_core.execution.dispatch.space.pursuit import predict_track
from coopath_core.execution.simulation import Network, PursuitFleet, PursuitSettings
from coopath_core.floor import Pose
from coopath_core.geometry.segments import point_gaps
from coopath_core.pipeline import FleetPlan, PlannerSettings

# Aisles of 0.7 m, with two right angles.
ZIGZAG = """
....####
###.####
###.....
"""


def without_overrides(scene):
    """As a caller does that passes on only tasks, obstacles and warm start."""
    plan = scene.plan
    scene.plan = lambda request: request.overrides.clear() or plan(request)
    return scene


@pytest.mark.parametrize(
    ("path", "heading"),
    [([0, 2, 2 + 2j], 0.0), ([0, 2, 2 + 0.55j, 0.55j], 0.0), ([0, 3], 0.7), ([0, 3], -3.0)],
    ids=["right angle", "U-turn", "askew", "backwards"],
)
def test_the_predicted_track_is_where_a_differential_drive_really_goes(path, heading):
    fleet = PursuitFleet({"a": Pose(0, 0, heading)}, robot_radius=0.22, speed=0.5)
    fleet.follow("a", [Pose(complex(point).real, complex(point).imag) for point in path])
    driven = []
    while not fleet.has_finished("a"):
        fleet.advance(0.05)
        driven.append(complex(*fleet.pose("a")[:2]))
    track, corners = np.array([0, *predict_track(0j, heading, path, 0.6)]), np.array(path, complex)
    off_path, off_track = (
        point_gaps(np.array(driven)[:, None], line[:-1], line[1:]).min(axis=1).max()
        for line in (corners, track)
    )
    assert off_track < min(0.07, off_path / 2)


@pytest.mark.parametrize("smoothing", [True, False])
@pytest.mark.parametrize("tolerance", [0.02, 0.25])
def test_corners_too_tight_to_cut_are_driven_without_touching_or_straying(tolerance, smoothing):
    robots, planner = PursuitSettings(goal_tolerance=tolerance), PlannerSettings(smoothing=smoothing)
    scene = Scene(ZIGZAG, {"a": at(0, 0, 0.0)}, robots=robots, planner=planner)
    scene.send(a=at(7, 2))
    states = set()
    scene.run_until(lambda: states.add(scene.state("a")) or RobotState.ARRIVED in states, seconds=45)
    assert not states & {RobotState.STRAYED, RobotState.STOPPED}


def test_a_robot_beside_a_wall_turns_before_it_sets_off_and_does_not_swing_into_it():
    scene = Scene(carve(8, 2, (0.1, 0.5, 7.9, 1.1)), {"a": Pose(1, 0.8, -0.75)}, robots="pursuit")
    scene.send(a=Pose(6, 0.8))
    scene.run_until_arrived("a")
    assert len(next(filter(None, scene.stretches["a"]))) == 1


def test_the_floor_that_a_robot_will_swing_over_is_reserved_for_it():
    starts = {"askew": Pose(2, 0.5, 0.75), "b": Pose(2.35, 2.05, -math.pi / 2)}
    scene = Scene(HALL, starts, robots="pursuit", horizon=100.0)
    scene.script(askew=[2 + 0.5j, 5 + 0.5j], b=[2.35 + 2.05j, 2.35 + 1.05j])
    scene.run_until(lambda: scene.stretches["b"])
    assert scene.last_path("b")[-1].y > 1.15
    scene.run_until_arrived("askew", "b")


def test_a_plan_that_grazes_a_wall_is_driven_with_room_for_error():
    scene = Scene(HALL, {"a": Pose(0.5, 0.5, 0.0)}, robots="pursuit", horizon=100.0)
    scene.script(a=[0.5 + 0.5j, 2 + 0.25j, 6 + 0.25j, 7.5 + 0.5j])
    scene.run_until_arrived("a")
    assert min(pose.y for pose in scene.last_path("a")) == pytest.approx(0.31, abs=0.005)


def test_a_robot_arrives_whose_last_pose_before_a_quiet_rest_was_outside_the_tolerance():
    scene = Scene(HALL, {"a": Pose(0.5, 1, 0.0)}, robots="pursuit", silence_timeout=0)
    scene.script(a=[0.5 + 1j, 3 + 1j])
    scene.run_until(lambda: scene.fleet.pose("a").x > 2.55)
    scene.muted.add("a")
    scene.run_until(lambda: scene.state("a") is RobotState.ARRIVED, seconds=5)


def test_corner_cutting_is_not_straying_even_with_a_small_path_tolerance():
    scene = Scene(HALL, {"a": at(1, 1, 0.75)}, robots="pursuit", path_tolerance=0.07)
    scene.send(a=at(9, 1))
    scene.run_until_arrived("a")
    assert len(scene.requests) == 1


@pytest.mark.parametrize("angle", np.arange(0.2, 6.2, 1.2))
def test_arrival_is_measured_in_a_straight_line_as_the_controller_does(angle):
    scene = Scene(HALL, {"a": at(5, 2, 0.0)}, robots="pursuit")
    scene.send(a=Pose(at(5, 2).x + 1.3 * math.cos(angle), at(5, 2).y + 1.3 * math.sin(angle), 1.0))
    scene.run_until(lambda: scene.state("a") is RobotState.ARRIVED, seconds=12)
    assert len(scene.requests) == 1


def test_a_robot_arrives_though_its_source_of_poses_is_quiet_but_for_every_quarter_metre():
    scene = Scene(HALL, {"a": at(0, 0, 0.0)}, robots="pursuit", silence_timeout=0)
    set_pose, said = scene.dispatcher.set_pose, [Pose(math.inf, 0, 0)]

    def as_amcl(name, pose, now, age):
        if distance(pose, said[-1]) >= 0.25 or abs(pose.yaw - said[-1].yaw) >= 0.2:
            said.append(pose)
            set_pose(name, pose, now)

    scene.dispatcher.set_pose = as_amcl
    for column in (3.0, 5.1, 7.3, 9.55):
        scene.send(a=at(column, 0))
        scene.run_until(lambda: scene.state("a") is RobotState.ARRIVED, seconds=15)
        assert scene.is_at("a", at(column, 0))
    assert len(scene.requests) == 4


@pytest.mark.parametrize("robots", ["defaults", PursuitSettings(goal_tolerance=0.05), "pursuit"])
def test_robots_that_stop_short_pass_each_other_on_plans_without_extra_margin(robots):
    starts = {"a": Pose(2.5, 2.7, 0.0), "b": Pose(2.8, 1.5, 0.0), "c": Pose(3.4, 2.2, 3.0)}
    scene = without_overrides(Scene(HALL, starts, robots=robots))
    for goals in ((3.2, 2.2), (2.7, 1.6), (2.2, 2.4)), ((2.2, 1.6), (3.3, 2.6), (3.0, 1.7)):
        scene.send(**{name: Pose(*goal) for name, goal in zip(starts, goals)})
        scene.run_until(lambda: all(scene.state(name) is RobotState.ARRIVED for name in starts), seconds=60)


def test_a_cycle_of_waiting_is_noticed_and_broken_by_a_new_plan():
    scene = Scene(HALL, {"a": at(0, 0), "b": at(0, 4)})

    def each_waits_for_the_other(request, plan):
        if len(scene.requests) > 1:
            return plan
        columns = {"robot": [0, 1], "step": [2, 2], "after_robot": [1, 0], "after_step": [3, 3]}
        return replace(
            plan, dependencies=Dependencies(**{key: np.array(each) for key, each in columns.items()})
        )

    scene.tamper = each_waits_for_the_other
    scene.send(a=at(8, 0), b=at(8, 4))
    scene.run_until(lambda: scene.state("a") is scene.state("b") is RobotState.ARRIVED, seconds=25)
    assert len(scene.requests) == 2


def test_every_path_begins_at_the_robot_however_short_it_stopped():
    scene = Scene(ZIGZAG, {"a": at(0, 0, 2.0)}, robots="pursuit")
    follow, gaps = scene.fleet.follow, []

    def measure(name, path):
        if len(path) > 1:
            first, second, robot = (complex(*pose[:2]) for pose in (*path[:2], scene.fleet.pose(name)))
            gaps.append(((first - robot) / (second - first)).real * abs(second - first))
        follow(name, path)

    scene.fleet.follow = measure
    for goal in at(3, 2, -1.5), at(1, 0, 0.0):
        scene.send(a=goal)
        scene.run_until_arrived("a")
    assert max(gaps) < 0.05


def test_a_robot_that_drifts_into_a_stretch_cuts_it_before_it_counts_as_strayed():
    scene = Scene(HALL, {"a": at(0, 1), "idle": at(8, 4)}, horizon=100.0)
    scene.send(a=at(11, 1))
    scene.run(2)
    passing = next(one for one, other in pairwise(scene.last_path("a")) if other.x > at(8, 1).x)
    scene.put("idle", Pose(at(8, 1).x, passing.y + 0.65))
    scene.run(3)
    assert scene.last_path("a")[-1].x > at(10, 1).x
    scene.put("idle", Pose(at(8, 1).x, passing.y + 0.4))
    scene.tick()
    assert scene.state("idle") is RobotState.IDLE
    assert scene.last_path("a")[-1].x < at(8, 1).x - 0.3
    scene.run_until_arrived("a")


def test_a_stopped_robot_takes_a_new_goal_the_other_way_at_once():
    scene = Scene(HALL, {"a": at(5, 2, 0.0)}, robots="pursuit", retry_interval=500.0)
    scene.send(a=at(11, 2))
    scene.run(2)
    scene.fleet.frozen.add("a")
    scene.run_until_state("a", RobotState.STOPPED)
    scene.fleet.frozen.clear()
    scene.send(a=at(2, 2))
    scene.run_until(lambda: scene.state("a") is RobotState.ARRIVED, seconds=15)


def test_the_planner_is_asked_for_room_to_cut_corners_and_does_without_where_there_is_none():
    scene = Scene(
        carve(7, 1.4, (0.1, 0.1, 6.9, 1.3)), {"a": Pose(1, 0.4), "b": Pose(6, 1.0)}, robots="defaults"
    )
    scene.tamper = lambda request, plan: (
        FleetPlan(status=Status.GAVE_UP) if "margin" in request.overrides else plan
    )
    scene.send(a=Pose(6, 0.4), b=Pose(1, 1.0))
    scene.run_until_arrived("a", "b")
    assert [request.overrides.get("margin") for request in scene.requests[:2]] == [pytest.approx(0.35), None]


@pytest.mark.parametrize(("reports", "state"), [(True, RobotState.ARRIVED), (False, RobotState.STOPPED)])
def test_a_controller_s_word_that_it_has_finished_counts_beyond_the_arrival_tolerance(reports, state):
    robots, network = PursuitSettings(goal_tolerance=0.4), Network(reports=reports)
    scene = Scene(HALL, {"a": at(0, 0, 0.0)}, robots=robots, network=network)
    scene.send(a=at(4, 0))
    scene.run_until(lambda: scene.state("a") in (RobotState.ARRIVED, RobotState.STOPPED))
    assert scene.state("a") is state
