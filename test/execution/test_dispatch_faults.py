"""The dispatcher when goals are impossible, and when the map, the planner or a robot lets it down."""

from dataclasses import replace

import numpy as np
import pytest
from fleet_scenes import HALL, RING, Scene, at, distance, floor

from coopath_core import ErrorCode, InvalidInput, Status
from coopath_core.execution import Dependencies, Rotation
from coopath_core.execution.dispatch import RobotState
from coopath_core.floor import Pose
from coopath_core.pipeline import FleetPlan, PlannerSettings

CLOSED_RING = """
.......#....
.##########.
............
"""
CUPBOARD = """
.........###
.........#.#
.........###
............
"""


def time_out(request, answer):
    return FleetPlan(status=Status.TIMEOUT, reason="no plan in time")


@pytest.mark.parametrize(
    ("goal", "code"),
    [
        (at(10, 1), ErrorCode.GOAL_UNREACHABLE),
        (at(10.5, 0), ErrorCode.GOAL_IN_OBSTACLE),
        (at(-9, 0), ErrorCode.GOAL_OFF_MAP),
    ],
)
def test_an_impossible_goal_is_reported_and_holds_up_nobody(goal, code):
    alone, scene = (Scene(CUPBOARD, {"a": at(0, 0), "b": at(0, 3)}) for _ in range(2))
    scene.send(a=goal)
    for each in alone, scene:
        each.send(b=at(11, 3))
        each.run_until_arrived("b")
    assert scene.now <= alone.now + 1
    status = scene.dispatcher.status("a")
    assert (status.state, status.code) == (RobotState.BLOCKED, code)
    scene.send(a=at(3, 1))
    scene.run_until_arrived("a")


def test_an_impossible_goal_that_the_planner_cannot_name_is_singled_out(scene_of):
    drawing = HALL + "############\n....########"
    starts = {f"r{row}": at(0, row) for row in range(5)} | {"rear": at(0, 6), "front": at(1, 6)}
    scene = scene_of(drawing, starts)
    scene.send(r0=at(9, 0), r1=at(9, 1), rear=at(3, 6), r2=at(9, 2), r3=at(9, 3), r4=at(9, 4))
    scene.run_until_arrived(*(f"r{row}" for row in range(5)))
    assert scene.now < 60
    scene.run_until_state("rear", RobotState.BLOCKED)
    assert scene.state("front") is RobotState.IDLE


def test_a_blocked_goal_is_tried_ever_less_often_and_at_once_when_the_map_opens():
    scene = Scene(CUPBOARD, {"a": at(0, 0)})
    scene.send(a=at(10, 1))
    scene.run(200)
    assert 4 <= len(scene.requests) <= 14
    scene.set_map(floor(CUPBOARD.replace("#.#", "..#")))
    scene.run(2)
    assert scene.state("a") is RobotState.DRIVING
    scene.run_until_arrived("a")


@pytest.mark.parametrize("horizon", [1.0, 100.0])
def test_a_new_obstacle_is_driven_round_even_if_its_place_was_released(scene_of, horizon):
    scene = scene_of(RING, {"a": at(3, 0)}, horizon=horizon)
    scene.send(a=at(11, 0))
    scene.run(2)
    scene.set_map(floor(CLOSED_RING))
    while scene.state("a") is not RobotState.ARRIVED:
        scene.run(0.25)
        assert distance(scene.fleet.pose("a"), at(7, 0)) >= 0.6 - 1e-6
        assert scene.now < 100


@pytest.mark.parametrize("failure", [time_out, lambda *_: InvalidInput("no map yet", ErrorCode.NO_MAP)])
def test_after_a_failed_replan_the_old_plan_runs_on_as_far_as_it_is_safe(scene_of, failure):
    scene = scene_of(RING + "." * 12, {"cut_off": at(1, 0), "unharmed": at(1, 2)})
    scene.send(cut_off=at(10, 0), unharmed=at(10, 2))
    scene.run(2)
    scene.tamper = failure
    scene.set_map(floor(CLOSED_RING + "." * 12))
    scene.run_until_arrived("unharmed")
    scene.run(10)
    assert scene.dispatcher.problem in ("no plan in time", "no map yet")
    assert at(4, 0).x < scene.fleet.pose("cut_off").x <= at(7, 0).x - 0.6

    scene.tamper = lambda request, answer: answer
    scene.run_until_arrived("cut_off")
    assert scene.dispatcher.problem == ""


def test_a_plan_made_on_an_older_map_is_not_followed_into_the_new_obstacle(scene_of):
    scene = scene_of(RING, {"a": at(5, 0)}, horizon=100.0)
    scene.send(a=at(10, 0))
    scene.run_until(lambda: scene.requests)
    scene.set_map(floor(CLOSED_RING))
    scene.run_until_arrived("a")
    assert all(distance(pose, at(7, 0)) > 0.59 for stretch in scene.stretches["a"] for pose in stretch)


def test_a_search_that_found_nothing_is_repeated_with_more_effort():
    scene = Scene(HALL, {"a": at(0, 0)})
    scene.tamper = lambda request, answer: answer if request.effort == 4 else time_out(request, answer)
    scene.send(a=at(5, 0))
    scene.run_until_arrived("a")
    assert scene.requests[0].effort == 1


def test_a_rotation_is_refused_with_its_reason():
    scene = Scene(HALL, {"a": at(0, 0), "b": at(0, 4)})
    rotating = Dependencies(rotations=(Rotation(3, (0, 1)),))
    scene.tamper = lambda request, answer: replace(answer, dependencies=rotating)
    scene.send(a=at(5, 0))
    scene.run_until_state("a", RobotState.BLOCKED)
    assert "lockstep in step 3" in scene.dispatcher.status("a").message
    assert scene.stretches["a"] == []


def test_even_a_plan_without_its_dependencies_cannot_cause_a_collision(scene_of):
    scene = scene_of("." * 12, {"behind": at(0, 0), "ahead": at(2, 0)}, stop_timeout=1000)
    scene.tamper = lambda request, answer: replace(answer, dependencies=Dependencies())
    scene.fleet.frozen.add("ahead")
    scene.send(behind=at(9, 0), ahead=at(11, 0))
    scene.run(20)
    scene.run_until(lambda: scene.dispatcher.status("behind").message == "for ahead", seconds=10)
    scene.fleet.frozen.clear()
    scene.run_until_arrived("behind", "ahead")


def test_a_stopped_robot_is_reported_and_planned_around_and_may_go_on(scene_of):
    scene = scene_of(RING, {"frozen": at(4, 0), "a": at(2, 0)})
    scene.send(frozen=at(11, 1), a=at(10, 0))
    scene.run(2)
    scene.fleet.frozen.add("frozen")
    scene.run_until_state("frozen", RobotState.STOPPED)
    assert scene.stretches["frozen"][-1] == ()
    scene.run_until(lambda: scene.requests[-1].obstacles)
    assert scene.requests[-1].obstacles == (scene.fleet.pose("frozen")[:2],)
    scene.run_until_arrived("a")
    scene.fleet.frozen.clear()
    scene.run_until_arrived("frozen")


def test_a_silent_robot_that_drives_on_unseen_is_not_hit(scene_of):
    scene = scene_of(HALL, {"mute": at(0, 2), "a": at(3, 0)}, horizon=3.0)
    scene.send(mute=at(11, 2))
    scene.run(1)
    scene.muted.add("mute")
    scene.deaf.add("mute")
    end = scene.stretches["mute"][-1][-1]
    scene.dispatcher.settings = replace(scene.dispatcher.settings, horizon=0.01)
    scene.run_until_state("mute", RobotState.SILENT)
    scene.send(a=Pose(end.x, at(0, 4).y))
    scene.run_until_arrived("a")
    assert scene.is_at("mute", end)
    scene.muted.clear()
    scene.deaf.clear()
    scene.run_until_arrived("mute")


def test_goals_under_and_behind_a_stopped_robot_wait_for_it_while_others_go_on():
    drawing = "............\n.###########\n............"
    starts = {"frozen": at(6, 0), "under": at(2, 2), "behind": at(1, 0), "free": at(4, 2)}
    scene = Scene(drawing, starts, retry_interval=40.0)
    scene.fleet.frozen.add("frozen")
    scene.send(frozen=at(11, 0), behind=at(10, 0))
    scene.run_until_state("frozen", RobotState.STOPPED)
    scene.send(under=at(6, 0), free=at(11, 2))
    scene.run_until_arrived("free")
    assert (scene.state("under"), scene.state("behind")) == (RobotState.QUEUED, RobotState.BLOCKED)
    scene.fleet.frozen.clear()
    scene.run_until_arrived("frozen", "under", "behind")


def test_a_robot_taken_off_the_floor_frees_its_space(scene_of):
    scene = scene_of("." * 12, {"a": at(0, 0), "broken": at(5, 0)})
    scene.send(a=at(11, 0))
    scene.run(1)
    scene.muted.add("broken")
    scene.run(30)
    assert scene.state("a") is RobotState.BLOCKED
    scene.dispatcher.remove_robot("broken")
    scene.run(2)
    assert scene.state("a") is RobotState.DRIVING


def test_a_robot_pushed_into_another_s_stretch_has_it_cut(scene_of):
    scene = scene_of(HALL, {"a": at(0, 1), "pushed": at(8, 3)}, horizon=100.0)
    scene.send(a=at(11, 1))
    scene.run(2)
    scene.fleet.follow("pushed", [at(8, 3), at(8, 1)])
    scene.run_until_state("pushed", RobotState.STRAYED)
    assert scene.stretches["a"][-1][-1].x > at(10, 1).x
    scene.run_until(lambda: all(pose.x < at(8, 1).x for pose in scene.stretches["a"][-1]))
    scene.run_until_arrived("a")
    scene.run(10)
    assert scene.state("pushed") is RobotState.IDLE


def test_a_robot_that_leaves_its_stretch_is_told_to_stop_and_planned_from_there(scene_of):
    scene = scene_of(HALL, {"a": at(0, 0)})
    scene.send(a=at(11, 0))
    scene.run(3)
    scene.fleet.follow("a", [scene.fleet.pose("a"), at(1, 4)])
    scene.deaf.add("a")
    scene.run_until_state("a", RobotState.STRAYED)
    scene.deaf.clear()
    assert scene.stretches["a"][-1] == ()
    scene.run_until_arrived("a")
    assert scene.is_at("a", at(11, 0))


def test_a_robot_at_rest_beside_its_place_does_not_jam_the_next_lane():
    scene = Scene(HALL, {"a": at(0, 0), "askew": at(5, 4)})
    scene.send(a=at(11, 0))
    scene.run_until_arrived("a")
    lane = float(np.median([pose.y for stretch in scene.stretches["a"] for pose in stretch]))
    place = Pose(at(5, 0).x, lane + 0.6)
    scene.send(askew=place)
    scene.run_until_arrived("askew")
    scene.fleet.follow("askew", [place, Pose(place.x, place.y - 0.2)])
    scene.run(1)
    scene.send(a=at(0, 0))
    scene.run_until_arrived("a")


def test_a_robot_inside_an_obstacle_is_reported_and_the_others_drive():
    scene = Scene(CUPBOARD, {"lost": at(10, 0), "a": at(0, 0)})
    scene.wall_contacts_allowed = 1
    scene.send(lost=at(2, 2), a=at(11, 3))
    scene.run_until_arrived("a")
    status = scene.dispatcher.status("lost")
    assert (status.state, status.code) == (RobotState.BLOCKED, ErrorCode.START_IN_OBSTACLE)


def test_a_larger_radius_keeps_a_robot_from_a_door_that_no_longer_fits(scene_of):
    drawing = "\n".join([".....#....."] * 2 + ["..........."] + [".....#....."] * 2)
    scene = scene_of(drawing, {"a": at(1, 2)}, horizon=100.0)
    scene.send(a=at(9, 2))
    scene.run(1)
    scene.dispatcher.planner_settings = PlannerSettings(robot_radius=0.45)
    scene.run(30)
    assert scene.dispatcher.status("a").code is ErrorCode.PASSAGE_TOO_NARROW
    assert scene.fleet.pose("a").x < at(4.5, 2).x
