"""One node takes every kind of request, so each test also shows that the node lived through the last."""

import math
from array import array
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Point
from nav_msgs.msg import Path
from planner_rig import SWAP, Planner, assert_safe, faults, grid, two_rooms
from scipy.ndimage import distance_transform_edt

from coopath_core.floor import Pose, RobotTask
from coopath_msgs.msg import Fault, FleetPlan, RobotPath
from coopath_ros.common.messages import poses_from_message

A, B = SWAP


@pytest.fixture(scope="module")
def mapless(module_ros):
    planner = Planner(module_ros)
    before_map = planner.plan(SWAP)
    short = grid(two_rooms())
    short.data = short.data[:-7]
    planner.send("map", short)
    module_ros.wait_for(lambda: "refused" in planner.health.message)
    return planner, before_map, planner.plan(SWAP)


@pytest.fixture
def planner(mapless):
    mapless[0].set_map(grid(two_rooms()))
    return mapless[0]


def test_without_a_usable_map_the_answer_says_why(mapless):
    _, before_map, after_bad_map = mapless
    assert (before_map.status, faults(before_map)) == (FleetPlan.INVALID_INPUT, {("", Fault.NO_MAP)})
    assert faults(after_bad_map) == {("", Fault.INVALID_MAP)}
    assert "12800" in after_bad_map.message and "12793" in after_bad_map.message


def test_two_robots_pass_through_one_door(planner):
    plan = planner.plan(SWAP)
    assert_safe(plan, SWAP, two_rooms())
    assert plan.status == FleetPlan.OPTIMAL and plan.cost == plan.lower_bound > 0
    assert plan.header.frame_id == "map" and plan.header.stamp.sec > 0 and plan.planning_time > 0
    poses = poses_from_message(plan)
    np.testing.assert_allclose(poses[:, -1, 2], [1.0, -2.0])
    assert np.linalg.norm(np.diff(poses[..., :2], axis=1), axis=2).max() <= 0.5 * plan.step_duration + 1e-9
    assert planner.plan(SWAP).plan_id > plan.plan_id


def test_the_dependencies_order_the_robots_at_the_door(planner):
    plan = planner.plan(SWAP)
    x = poses_from_message(plan)[..., 0]
    at_door = [int(np.argmax(x[0] > 4)), int(np.argmax(x[1] < 4))]
    first, second = np.argsort(at_door)
    waits = plan.dependencies
    assert any(
        (robot, after_robot) == (second, first) and step <= at_door[second] and after_step >= at_door[first]
        for robot, step, after_robot, after_step in zip(
            waits.robot, waits.step, waits.after_robot, waits.after_step
        )
    )
    assert not waits.rotation_robot


def test_the_service_publishes_nothing(planner):
    paths = planner.ros.collect(Path, "a/path")
    assert planner.plan(SWAP).has_paths
    planner.ros.spin(0.3)
    assert not paths and not planner.outcomes
    assert planner.replan().message == "no goal has been received yet"


@pytest.mark.parametrize(
    ("tasks", "fields", "robot", "code"),
    [
        (SWAP, {"frame_id": "odom"}, "", Fault.WRONG_FRAME),
        (SWAP, {"solver": "fastest"}, "", Fault.INVALID_VALUE),
        (SWAP, {"deadline": -1.0}, "", Fault.INVALID_VALUE),
        (SWAP, {"deadline": math.nan}, "", Fault.INVALID_VALUE),
        (SWAP, {"deadline": math.inf}, "", Fault.INVALID_VALUE),
        (SWAP, {"obstacles": [Point(x=math.nan)]}, "", Fault.NOT_FINITE),
        (SWAP, {"warm_start": [RobotPath(name="b", x=[1.0])]}, "b", Fault.INVALID_VALUE),
        ([A, replace(B, start=Pose(math.nan, 1.0))], {}, "b", Fault.NOT_FINITE),
        ([A, replace(B, goal=Pose(1.0, math.inf))], {}, "b", Fault.NOT_FINITE),
        ([A, replace(B, goal=Pose(1.0, 1.0, math.nan))], {}, "b", Fault.NOT_FINITE),
        ([A, replace(B, start=Pose(-3.0, 1.0))], {}, "b", Fault.START_OFF_MAP),
        ([A, replace(B, goal=Pose(1.0, 40.0))], {}, "b", Fault.GOAL_OFF_MAP),
        ([A, replace(B, start=Pose(4.0, 0.8))], {}, "b", Fault.START_IN_OBSTACLE),
        ([A, replace(B, goal=Pose(4.0, 0.8))], {}, "b", Fault.GOAL_IN_OBSTACLE),
        ([A, replace(B, name="a")], {}, "a", Fault.DUPLICATE_NAME),
        ([A, replace(B, name="")], {}, "", Fault.INVALID_NAME),
        ([A, replace(B, start=A.start)], {}, "b", Fault.STARTS_OVERLAP),
        ([A, replace(B, goal=A.goal)], {}, "b", Fault.GOALS_OVERLAP),
        ([A, replace(B, goal=Pose(7.3, 3.4))], {}, "b", Fault.GOAL_UNREACHABLE),
        ([A] * 10_001, {}, "", Fault.TOO_LARGE),
    ],
)
def test_bad_input_gets_a_reason_a_code_and_the_robot(planner, tasks, fields, robot, code):
    plan = planner.plan(tasks, **fields)
    assert plan.status == (
        FleetPlan.UNSOLVABLE if code == Fault.GOAL_UNREACHABLE else FleetPlan.INVALID_INPUT
    )
    assert (robot, code) in faults(plan), plan.message
    assert not plan.has_paths and not plan.paths
    assert plan.message and (not robot or repr(robot) in plan.message)


def test_an_empty_fleet_and_a_start_on_its_goal_are_ordinary(planner):
    empty = planner.plan([])
    assert (empty.status, empty.has_paths, empty.cost) == (FleetPlan.OPTIMAL, True, 0)
    home = [replace(A, goal=A.start)]
    assert_safe(planner.plan(home), home, two_rooms())


def test_a_robot_parked_against_a_wall_may_leave(planner):
    plan = planner.plan([replace(A, start=Pose(0.3, 2.0))])
    assert plan.has_paths, plan.message
    assert (plan.paths[0].x[0], plan.paths[0].x[-1]) == pytest.approx((0.3, A.goal.x))


def test_a_robot_without_a_goal_holds_its_place(planner):
    tasks = [A, RobotTask("idle", Pose(2.5, 2.0))]
    plan = planner.plan(tasks)
    assert_safe(plan, tasks, two_rooms())
    assert set(plan.paths[1].x) == {2.5}


def test_obstacles_are_planned_around_for_that_request_only(planner):
    plan = planner.plan([A], obstacles=[Point(x=2.5, y=2.0)])
    assert np.linalg.norm(poses_from_message(plan)[0, :, :2] - (2.5, 2.0), axis=1).min() >= 0.55 - 1e-6
    assert not planner.plan([A], obstacles=[Point(x=4.0, y=2.0)]).has_paths
    assert planner.plan([A]).has_paths


def test_an_earlier_answer_serves_as_a_warm_start(planner):
    earlier = planner.plan(SWAP)
    plan = planner.plan(SWAP, warm_start=earlier.paths)
    assert_safe(plan, SWAP, two_rooms())
    assert plan.cost == earlier.cost


@pytest.mark.parametrize(("of_map", "of_request"), [("/map", "map"), ("map", "/map"), ("", "map")])
def test_a_frame_may_have_a_leading_slash(planner, of_map, of_request):
    planner.set_map(grid(two_rooms(), of_map))
    plan = planner.plan(SWAP, frame_id=of_request)
    assert (plan.has_paths, plan.header.frame_id) == (True, "map")


def test_all_zero_quaternions_mean_no_turn_and_any_heading(planner):
    message = grid(two_rooms())
    message.info.origin.orientation.w = 0.0
    planner.set_map(message)
    tasks = [RobotTask("a", Pose(1.0, 2.0), Pose(7.0, 1.0))]
    plan = planner.plan(tasks)
    assert_safe(plan, tasks, two_rooms())
    assert np.isfinite(plan.paths[0].yaw).all()


def test_a_grid_of_zeros_and_ones_has_walls(planner):
    planner.set_map(grid(two_rooms() // 100))
    tasks = [RobotTask("a", Pose(1.0, 0.6), Pose(7.0, 0.6))]
    assert_safe(planner.plan(tasks), tasks, two_rooms())


def test_an_inflated_costmap_is_not_inflated_again(planner):
    metres = distance_transform_edt(two_rooms() == 0) * 0.05
    costs = np.select([metres == 0, metres <= 0.25], [100, 99], 98 * np.exp(-3 * (metres - 0.25)))
    planner.set_map(grid(costs.astype(np.int8)))
    assert_safe(planner.plan(SWAP), SWAP, two_rooms())


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("data", array("b", bytes(12801)), "12801"),
        ("data", array("b", [-7] * 12800), "-7"),
        ("width", 0, "0 x 80"),
        ("width", 2**31, "limit"),
        ("resolution", 0.0, "resolution"),
        ("resolution", math.nan, "resolution"),
    ],
)
def test_a_malformed_map_is_reported_and_the_last_good_one_kept(planner, field, value, words):
    message = grid(two_rooms())
    setattr(message if field == "data" else message.info, field, value)
    planner.send("map", message)
    plan = planner.plan(SWAP)
    assert plan.has_paths and words in plan.notes[-1] and words in planner.process.log


def test_a_raised_radius_closes_the_door(planner):
    planner.set("robot_radius", 0.45)
    narrow = planner.plan([A])
    planner.set("robot_radius", 0.25)
    assert (narrow.status, faults(narrow)) == (FleetPlan.UNSOLVABLE, {("a", Fault.PASSAGE_TOO_NARROW)})
    assert planner.plan([A]).has_paths


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("deadline", 0.0),
        ("deadline", -1),
        ("deadline", math.nan),
        ("deadline", "soon"),
        ("deadline", None),
        ("solver", "fastest"),
        ("connectivity", 6),
        ("following", 1),
        ("start_source", "gps"),
        ("robots", ["Förder 1"]),
        ("robots", [7]),
        ("robots", None),
        ("worker_processes", 3),
    ],
)
def test_a_bad_parameter_is_refused_by_name(planner, name, value):
    result = planner.ros.set_parameter("coopath_planner", name, value)
    assert not result.successful and name in result.reason
    assert planner.plan(SWAP).has_paths
