"""The dispatcher through a site's ordinary mishaps: lost links, carried robots, stale news and restarts."""

from dataclasses import replace

import numpy as np
import pytest
from fleet_scenes import HALL, RING, Scene, at, distance, floor

from coopath_core import Status
from coopath_core.execution.dispatch import Feedback, RobotState
from coopath_core.execution.simulation import Network
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.pipeline import FleetPlan, FleetPlanner, PlannerSettings

AISLE = "." * 12
REPORTS = pytest.mark.parametrize("reports", [False, True], ids=["poses only", "reports"])


def lose_link(scene, name):
    scene.muted.add(name)
    scene.deaf.add(name)


def regain_links(scene):
    scene.muted.clear()
    scene.deaf.clear()


@REPORTS
@pytest.mark.parametrize("cut_by", ["cancel", "silence", "obstacle"])
def test_space_stays_reserved_for_a_robot_that_never_heard_its_stretch_withdrawn(cut_by, reports):
    """The robot is slow, so it comes to the far end of its old stretch long after it was last seen."""
    scene = Scene(HALL, {"lost": at(0, 2), "a": at(8, 0)}, horizon=100.0, network=Network(reports=reports))
    scene.send(lost=at(8, 2))
    scene.run(2)
    lose_link(scene, "lost")
    if cut_by == "cancel":
        scene.dispatcher.cancel("lost")
    elif cut_by == "obstacle":
        scene.dispatcher.set_map(
            floor(HALL.replace(AISLE + "\n" + AISLE + "\n" + AISLE, f"{AISLE}\n{AISLE}\n....#.......", 1))
        )
        scene.tick()
        scene.dispatcher.set_map(floor(HALL))
    scene.send(a=at(7, 2))
    scene.run(20)
    assert scene.is_at("lost", at(8, 2))
    assert (scene.state("lost"), scene.state("a")) == (RobotState.SILENT, RobotState.QUEUED)
    regain_links(scene)
    scene.run_until_arrived("a")


def test_a_robot_that_reports_keeps_its_old_space_while_only_its_poses_get_through():
    scene = Scene(HALL, {"deaf": at(0, 2), "a": at(8, 0)}, horizon=100.0, network=Network(reports=True))
    scene.send(deaf=at(8, 2))
    scene.run(2)
    scene.deaf.add("deaf")
    scene.fleet.frozen.add("deaf")
    scene.dispatcher.cancel("deaf")
    scene.send(a=at(7, 2))
    scene.run(15)
    scene.fleet.frozen.clear()
    scene.run(15)
    assert scene.is_at("deaf", at(8, 2))
    regain_links(scene)
    scene.run_until_arrived("a")


def test_a_robot_that_reports_a_stop_but_sends_no_pose_may_be_anywhere_on_its_old_stretch():
    scene = Scene(HALL, {"blind": at(0, 2), "a": at(3, 0)}, horizon=100.0, network=Network(reports=True))
    scene.send(blind=at(8, 2))
    scene.run(1)
    set_pose = scene.dispatcher.set_pose
    scene.dispatcher.set_pose = lambda name, *pose, age: name == "blind" or set_pose(name, *pose, age=age)
    scene.run_until_state("blind", RobotState.SILENT)
    scene.run(2)
    scene.send(a=Pose(*scene.fleet.pose("blind")[:2]))
    scene.run(10)
    assert scene.state("a") is RobotState.QUEUED


def test_a_new_obstacle_inside_a_corner_that_the_robot_will_cut_cuts_its_stretch():
    empty = floor(HALL)
    scene = Scene(empty, {"a": Pose(0.5, 0.7, 0.0)}, robots="pursuit", horizon=100.0)
    scene.script(a=[0.5 + 0.7j, 4 + 0.7j, 4 + 3j])
    scene.run(1)
    values = empty.values.copy()
    values[10, 36] = 100
    scene.set_map(OccupancyMap(values, empty.resolution))
    scene.tick()
    assert scene.last_path("a")[-1].x < 4


def test_a_plan_is_not_followed_by_a_robot_whose_stretch_was_cut_while_it_was_made():
    scene = Scene(RING, {"a": at(0, 0)}, horizon=4.0)
    scene.send(a=at(11, 0))
    scene.run(2)
    scene.send(a=at(11, 1))
    scene.run_until(lambda: len(scene.requests) == 2)
    asked_from = scene.requests[1].tasks[0].start
    scene.set_map(floor(RING.replace(AISLE, ".....#......", 1)))
    scene.tick()
    cut_to = scene.last_path("a")[-1]
    assert cut_to.x < asked_from.x - 1
    scene.set_map(floor(RING))
    scene.run_until(lambda: len(scene.requests) == 3)
    assert scene.requests[2].tasks[0].start[:2] == cut_to[:2]
    scene.run_until_arrived("a")


def test_a_stretch_released_in_the_same_update_is_kept_clear_of():
    """Both are released at once, towards each other and from far apart, by a plan that orders nothing."""
    scene = Scene(HALL, {"a": Pose(0.35, 1.75), "b": Pose(8.05, 1.75)}, horizon=100.0, stop_timeout=1000)
    scene.script(a=[0.35 + 1.75j, 6 + 1.75j], b=[8.05 + 1.75j, 2.5 + 1.75j])
    scene.run_until(lambda: scene.stretches["a"])
    ends = [scene.last_path(name)[-1].x for name in "ab"]
    assert ends[1] - ends[0] >= 0.525


@pytest.mark.parametrize("when", ["driving", "arrived"])
def test_a_robot_that_is_switched_off_and_carried_finds_a_stop_and_not_its_old_path(scene_of, when):
    scene = scene_of(RING, {"a": at(0, 0)})
    scene.send(a=at(5, 0))
    scene.run(2) if when == "driving" else scene.run_until_arrived("a")
    lose_link(scene, "a")
    scene.fleet.follow("a", ())
    scene.run(4)
    scene.put("a", at(4, 2))
    scene.fleet.follow("a", scene.stretches["a"][-1])
    regain_links(scene)
    scene.run(1)
    assert distance(scene.fleet.pose("a"), at(4, 2)) < 1e-6
    scene.run_until_arrived("a")


def test_no_path_is_left_with_a_robot_at_rest_whose_silence_would_go_unnoticed():
    scene = Scene(HALL, {"a": at(0, 0)}, robots="pursuit", silence_timeout=0)
    scene.send(a=at(2, 0))
    scene.run_until_arrived("a")
    scene.run(11)
    assert scene.stretches["a"][-1] == ()


@pytest.mark.parametrize(("policy", "moves"), [("ignore", True), ("hold", False)])
def test_a_robot_without_a_pose_is_named_and_may_hold_the_fleet(policy, moves):
    scene = Scene(HALL, {"a": at(0, 0), "unseen": at(5, 4)}, unlocated_robots=policy)
    scene.muted.add("unseen")
    scene.send(a=at(11, 0))
    scene.run(3)
    assert scene.dispatcher.unlocated == ("unseen",)
    assert bool(scene.stretches["a"]) == moves == ("unseen" not in scene.dispatcher.problem)
    scene.muted.clear()
    scene.run_until_arrived("a")
    assert (scene.dispatcher.unlocated, scene.dispatcher.problem) == ((), "")


def test_a_pause_stops_all_and_keeps_their_goals(scene_of):
    scene = scene_of(HALL, {"a": at(0, 0), "b": at(0, 4)})
    scene.send(a=at(7, 0), b=at(7, 4))
    scene.run(3)
    scene.dispatcher.paused, before = True, scene.fleet.positions()
    scene.run(12)
    assert np.abs(scene.fleet.positions() - before).max() < 0.1
    assert scene.dispatcher.status("a").message == "the fleet is paused"
    scene.dispatcher.paused = False
    scene.run_until_arrived("a", "b")


@pytest.mark.parametrize("seconds", [0.25, 3], ids=["while planning", "while driving"])
def test_a_cancelled_robot_stops_at_once_and_is_idle(scene_of, seconds):
    scene = scene_of(HALL, {"a": at(0, 0)})
    scene.send(a=at(11, 0))
    scene.run(seconds)
    scene.dispatcher.cancel("a")
    before = scene.fleet.pose("a")
    scene.run(5)
    assert distance(scene.fleet.pose("a"), before) < 0.1
    assert scene.state("a") is RobotState.IDLE


def test_a_shutdown_stops_every_robot_and_names_the_goals_that_it_drops():
    scene = Scene(HALL, {"a": at(0, 0), "idle": at(0, 4)})
    scene.send(a=Pose(7.5, 0.5))
    scene.run(2)
    assert scene.dispatcher.shutdown() == {"a": (), "idle": ()}
    assert "(7.5, 0.5)" in scene.dispatcher.status("a").message


@REPORTS
def test_lost_stretches_are_sent_again(reports):
    scene = Scene(HALL, {"a": at(0, 0)}, horizon=100.0, network=Network(reports=reports))
    scene.deaf.add("a")
    scene.send(a=at(3, 0))
    scene.run(2)
    scene.deaf.clear()
    scene.run_until(lambda: scene.state("a") is RobotState.ARRIVED, seconds=9)
    assert len(scene.requests) == 1


def test_a_controller_that_gives_up_is_sent_a_stop_and_then_a_new_way():
    scene = Scene(HALL, {"a": at(0, 0, 0.0)}, robots="pursuit", network=Network(reports=True))
    scene.send(a=at(7, 0))
    scene.run(3)
    serial = scene.dispatcher.serial("a")
    scene.dispatcher.report("a", serial - 1, Feedback.FAILED, scene.now, "about an earlier path")
    assert scene.state("a") is RobotState.DRIVING
    scene.dispatcher.report("a", serial, Feedback.FAILED, scene.now, "collision ahead")
    scene.tick()
    assert scene.stretches["a"][-1] == ()
    assert (scene.state("a"), "collision ahead" in scene.dispatcher.status("a").message) == (
        RobotState.STOPPED,
        True,
    )
    scene.run_until(lambda: scene.state("a") is RobotState.ARRIVED, seconds=14)


def test_a_pose_older_than_the_last_is_ignored_and_late_ones_count_as_silence():
    scene = Scene(HALL, {"a": at(0, 0)})
    scene.run(1)
    scene.dispatcher.set_pose("a", at(9, 4), scene.now, age=0.9)
    assert scene.state("a") is RobotState.IDLE
    scene.muted.add("a")
    for _ in range(20):
        scene.dispatcher.set_pose("a", at(0, 0), scene.now, age=3.5)
        scene.tick()
    assert scene.state("a") is RobotState.SILENT


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda poses: poses + np.array([0.0, 0.7, 0.0]), "out of date"),
        (lambda poses: poses[:, :0], "malformed"),
        (lambda poses: poses * np.nan, "malformed"),
    ],
)
def test_a_reply_that_does_not_fit_the_request_is_dropped_and_the_request_made_again(spoil, complaint):
    scene = Scene(HALL, {"a": at(0, 0)})
    scene.tamper = lambda request, plan: (
        plan if scene.requests[1:] else replace(plan, poses=spoil(plan.poses))
    )
    scene.send(a=at(3, 0))
    scene.run(1)
    assert complaint in scene.dispatcher.problem
    assert scene.stretches["a"] == []
    scene.run_until_arrived("a")


def test_timeouts_of_an_optimal_solver_do_not_mark_a_goal_blocked():
    scene = Scene(HALL, {"a": at(0, 0)}, planner=PlannerSettings(solver="optimal"))
    scene.plan = lambda request: FleetPlan(status=Status.TIMEOUT, reason="no plan in time")
    scene.send(a=at(3, 0))
    states = set()
    scene.run_until(lambda: states.add(scene.state("a")) or scene.now > 100)
    assert RobotState.BLOCKED not in states
    assert scene.dispatcher.status("a").message == "no plan in time"


@pytest.mark.parametrize(("overlap", "is_cut"), [(0.01, True), (-0.01, False)])
def test_a_new_obstacle_cuts_a_stretch_that_it_only_just_touches(overlap, is_cut):
    empty, y = floor(HALL), 1.0 - 0.25 + overlap
    scene = Scene(empty, {"a": Pose(0.5, y)}, horizon=100.0)
    scene.script(a=[complex(0.5, y), complex(7.5, y)])
    scene.run(1)
    values = empty.values.copy()
    values[10, 50] = 100
    scene.set_map(OccupancyMap(values, empty.resolution))
    scene.tick()
    assert (scene.last_path("a")[-1].x < 5) == is_cut


def test_parking_a_robot_prepares_no_lattice_in_the_control_loop(monkeypatch):
    scene = Scene(HALL, {"a": at(0, 0), "idle": at(6, 2)})
    scene.tick()
    monkeypatch.setattr(FleetPlanner, "prepare", lambda *_, **__: pytest.fail("a lattice was prepared"))
    scene.send(a=at(6, 2))
    request = scene.dispatcher.request_plan(scene.now)
    assert 0.55 < distance(next(task.goal for task in request.tasks if task.name == "idle"), at(6, 2)) < 1.5
