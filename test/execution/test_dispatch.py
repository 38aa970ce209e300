"""The dispatcher while all goes well."""

import math
import random
from itertools import combinations, pairwise

import pytest
from fleet_scenes import HALL, RING, Scene, at, distance, floor

from coopath_core import ErrorCode, InvalidInput
from coopath_core.execution.dispatch import Dispatcher, DispatchSettings, RobotState
from coopath_core.floor import Pose
from coopath_core.pipeline import PlannerSettings

LADDER = """
............
.##.####.##.
............
"""
POCKET = """
#####.####
..........
"""


@pytest.mark.parametrize("seed", range(3))
def test_late_robots_pass_each_other_by_a_side_pocket(scene_of, seed):
    scene = scene_of(POCKET, {"a": at(0, 1), "b": at(9, 1)}, delay=0.6, seed=seed, horizon=5.0)
    scene.send(a=at(9, 1), b=at(0, 1))
    scene.run_until_arrived("a", "b")
    assert scene.is_at("a", at(9, 1))
    assert scene.fleet.min_distance >= max(0.55 - scene.tolerance, 0.5)
    for stretch in scene.stretches["a"] + scene.stretches["b"]:
        assert all(distance(one, other) > 1e-6 for one, other in combinations(stretch, 2))


def test_a_waiting_robot_says_for_whom(scene_of):
    scene = scene_of(POCKET, {"a": at(0, 1), "b": at(9, 1)}, stop_timeout=1000)
    scene.fleet.frozen.add("b")
    scene.send(a=at(9, 1), b=at(0, 1))
    scene.run_until_state("a", RobotState.WAITING)
    assert scene.dispatcher.status("a").message == "for b"


@pytest.mark.parametrize("column", [5.0, 5.2, 5.4, 5.6, 5.8])
def test_no_stretch_runs_past_a_goal_between_two_nodes(column):
    scene = Scene("." * 10, {"a": at(0, 0)}, horizon=100.0)
    on_the_lane = Pose(at(column, 0).x, scene.planner.prepare(floor("." * 10)).drivable_nodes()[0, 1])
    scene.send(a=on_the_lane)
    scene.run_until_arrived("a")
    assert max(pose.x for stretch in scene.stretches["a"] for pose in stretch) == pytest.approx(on_the_lane.x)


def test_a_stretch_ends_at_the_goal_though_the_plan_goes_on_to_let_another_pass():
    scene = Scene("######.#\n........", {"a": at(1, 1), "b": at(0, 1)}, horizon=100.0)
    scene.send(a=at(3, 1), b=at(7, 1))
    scene.run_until_arrived("a")
    assert distance(scene.fleet.pose("a"), at(3, 1)) < 0.2
    scene.run_until_arrived("b")
    scene.run(30)
    assert distance(scene.fleet.pose("a"), at(3, 1)) < 1e-6
    assert scene.dispatcher.status("a").goals_reached == 1


def test_a_new_goal_is_planned_from_the_end_of_the_stretch_while_the_robot_drives_on(scene_of):
    scene = scene_of(HALL, {"a": at(0, 0)})
    scene.send(a=at(11, 0))
    scene.run(4)
    scene.send(a=at(11, 4))
    scene.run_until(lambda: len(scene.requests) == 2)
    assert scene.requests[1].tasks[0].start[:2] == scene.stretches["a"][-1][-1][:2]
    for _ in range(8):
        before = scene.fleet.pose("a")
        scene.tick()
        assert distance(before, scene.fleet.pose("a")) > 0
    scene.run_until_arrived("a")
    assert scene.is_at("a", at(11, 4))
    assert scene.dispatcher.status("a").goals_reached == 1


def test_a_burst_of_goals_shares_a_plan_and_repeats_need_none():
    scene = Scene(HALL, {"a": at(0, 0), "b": at(0, 2), "c": at(0, 4)})
    for _ in range(20):
        scene.send(a=at(11, 4), b=at(11, 2), c=at(11, 0))
        scene.set_map(floor(HALL))
        scene.tick()
    assert len(scene.requests) == 1


def test_the_rest_of_the_old_plan_is_the_warm_start():
    scene = Scene(HALL, {"a": at(0, 0), "b": at(0, 4)})
    scene.send(a=at(11, 0))
    scene.run(3)
    scene.send(b=at(11, 4))
    scene.run_until(lambda: len(scene.requests) == 2)
    request = scene.requests[1]
    assert list(request.warm_start) == ["a"]
    task = next(task for task in request.tasks if task.name == "a")
    assert request.warm_start["a"][[0, -1]].ravel() == pytest.approx([*task.start[:2], *task.goal[:2]])


def test_the_same_goal_after_arrival_is_reached_again_with_its_heading(scene_of):
    scene = scene_of(HALL, {"a": at(0, 0)})
    for count, yaw in enumerate((1.0, -2.0), start=1):
        scene.send(a=at(3.3, 1.2, yaw))
        scene.run_until_arrived("a")
        assert scene.fleet.pose("a") == pytest.approx(at(3.3, 1.2, yaw), abs=scene.tolerance)
        assert scene.dispatcher.status("a").goals_reached == count


@pytest.mark.parametrize("seconds", [0.25, 2], ids=["while planning", "while driving"])
def test_a_cancelled_goal_stops_the_robot_early(scene_of, seconds):
    scene = scene_of(HALL, {"a": at(0, 0)})
    scene.send(a=at(11, 0))
    scene.run(seconds)
    scene.send(a=None)
    scene.run(40)
    assert scene.state("a") is RobotState.IDLE
    assert scene.fleet.pose("a").x < at(6, 0).x


@pytest.mark.parametrize("drawing", [HALL, LADDER])
def test_robots_sent_to_one_station_take_turns_in_order_and_each_has_its_time_there(scene_of, drawing):
    scene = scene_of(drawing, {"far": at(0, 0), "near": at(8, 2), "last": at(11, 0)}, delay=0.2, dwell=5.0)
    station = at(6, 2)
    scene.send(far=station, near=station, last=station)
    scene.run(1)
    assert scene.state("near") is RobotState.QUEUED
    assert "far" in scene.dispatcher.status("near").message
    for name, later in (("far", ["near", "last"]), ("near", ["last"]), ("last", [])):
        scene.run_until_arrived(name)
        assert all(scene.dispatcher.status(other).goals_reached == 0 for other in later)
        scene.run(4.5)
        assert scene.is_at(name, station)


def test_a_queued_robot_drives_up_to_wait_near_the_station(scene_of):
    scene = scene_of(HALL, {"a": at(0, 0), "b": at(0, 4), "c": at(2, 2)})
    scene.send(a=at(11, 2), b=at(11, 2))
    scene.run_until_arrived("a")
    assert distance(scene.fleet.pose("b"), at(11, 2)) < 4


def test_a_goal_that_touches_two_others_is_not_overtaken_by_the_later_one(scene_of):
    starts = {"left": at(0, 0), "right": at(11, 4), "between": at(5, 4)}
    scene = scene_of(HALL, starts)
    scene.send(left=at(4.6, 1), between=at(5.2, 1))
    scene.run(2)
    scene.send(right=at(5.8, 1))
    scene.run(2)
    assert scene.dispatcher.status("right").message.startswith("between has")
    scene.run_until_arrived("between")
    assert scene.dispatcher.status("right").goals_reached == 0
    scene.run_until_arrived("right")


def test_a_robot_beside_its_goal_calls_there_without_waiting_for_far_off_traffic(scene_of):
    wide_aisle = "." * 20 + "\n" + "." * 20
    scene = scene_of(wide_aisle, {"near": at(17, 0), "far": at(0, 1)})
    scene.send(near=at(15, 0.5), far=at(19, 1))
    scene.run_until_arrived("near")
    assert scene.fleet.pose("far").x < at(8, 0).x
    scene.run_until_arrived("far")


def test_noise_in_the_poses_within_half_the_margin_stops_nobody():
    starts = {f"r{row}": at(11 * (row % 2), row) for row in range(5)}
    scene = Scene(HALL, starts, delay=0.3, planner=PlannerSettings(margin=0.1), arrival_tolerance=0.1)
    noise, set_pose = random.Random(0), scene.dispatcher.set_pose
    scene.dispatcher.set_pose = lambda name, pose, now, age: set_pose(
        name, Pose(pose.x + noise.uniform(-0.03, 0.03), pose.y + noise.uniform(-0.03, 0.03)), now
    )
    scene.send(**{f"r{row}": at(11 - 11 * (row % 2), 4 - row) for row in range(5)})
    scene.run_until_arrived(*starts)
    assert len(scene.requests) == 1


def test_an_idle_robot_makes_way_and_returns(scene_of):
    scene = scene_of(POCKET, {"a": at(0, 1), "idle": at(4, 1)})
    scene.send(a=at(9, 1))
    scene.run_until_arrived("a")
    scene.run(20)
    assert scene.state("idle") is RobotState.IDLE
    assert scene.is_at("idle", at(4, 1))


def test_replanning_for_others_leaves_an_idle_robot_still(scene_of):
    scene = scene_of(HALL, {"a": at(0, 0), "idle": at(9.3, 3.6)})
    for row in (2, 0, 2):
        scene.send(a=at(0, row))
        scene.run_until_arrived("a")
    assert scene.stretches["idle"] == []


@pytest.mark.parametrize(("patience", "arrives"), [(3, True), (10_000, False)])
def test_a_planner_that_keeps_changing_its_mind_cannot_starve_a_robot(patience, arrives):
    """Each plan sends the robot round the ring the other way, while a second robot's goals keep coming."""
    drawing = RING + "############\n............"
    scene = Scene(
        drawing,
        {"a": at(0, 1), "busy": at(0, 4)},
        patience=patience,
        planner=PlannerSettings(smoothing=False),
        replan_interval=3.0,
        horizon=0.1,
    )
    honest = scene.planner.plan

    def fickle(occupancy_map, tasks, settings, **options):
        barrier = at(9, 2 * (len(scene.requests) % 2))
        return honest(occupancy_map, tasks, settings, work_limit=5_000, obstacles=[barrier[:2]])

    scene.planner.plan = fickle
    scene.send(a=at(11, 1))
    for second in range(240):
        scene.send(busy=at(second % 12, 4))
        scene.run(1)
    assert (scene.state("a") is RobotState.ARRIVED) == arrives


def test_a_robot_that_stops_short_of_each_stretch_still_arrives():
    scene = Scene(HALL, {"a": at(0, 0)}, robots="defaults")
    follow = scene.fleet.follow

    def stop_short(name, path):
        *before, last = path
        short = Pose(last.x - 0.04 * math.cos(last.yaw), last.y - 0.04 * math.sin(last.yaw))
        follow(name, [*before, short])

    scene.fleet.follow = stop_short
    scene.send(a=at(5, 3))
    scene.run_until_arrived("a")
    assert distance(scene.fleet.pose("a"), at(5, 3)) == pytest.approx(0.04)


def test_the_poses_of_a_stretch_face_along_it():
    scene = Scene(RING, {"a": at(0, 0)})
    scene.send(a=at(3, 2))
    scene.run_until_arrived("a")
    pairs = [pair for stretch in scene.stretches["a"] for pair in pairwise(stretch)]
    assert [one.yaw for one, _ in pairs] == [math.atan2(b.y - a.y, b.x - a.x) for a, b in pairs] != []


def test_bad_input_names_the_robot_and_loses_nothing():
    dispatcher = Dispatcher(["a"])
    dispatcher.set_goal("a", Pose(1, 2))
    for call, code in [
        (lambda: dispatcher.set_goal("a", Pose(math.nan, 0)), ErrorCode.NOT_FINITE),
        (lambda: dispatcher.set_pose("a", Pose(0, 0, math.inf), 0), ErrorCode.NOT_FINITE),
        (lambda: dispatcher.set_goal("b", Pose(0, 0)), ErrorCode.INVALID_NAME),
        (lambda: dispatcher.add_robot("a"), ErrorCode.DUPLICATE_NAME),
    ]:
        with pytest.raises(InvalidInput) as caught:
            call()
        assert (caught.value.faults[0].code, bool(caught.value.faults[0].robot)) == (code, True)
    status = dispatcher.status("a")
    assert (status.state, status.goal) == (RobotState.NO_POSE, Pose(1, 2))
    with pytest.raises(InvalidInput, match="horizon"):
        DispatchSettings(horizon=0)
