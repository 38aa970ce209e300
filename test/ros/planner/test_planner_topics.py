import os
import sys
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from planner_rig import NODE, SWAP, Planner, assert_safe, crowd, faults, grid, stamped, two_rooms, warehouse
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from coopath_core.floor import Pose, RobotTask
from coopath_msgs.msg import Fault, FleetPlan
from coopath_ros.common.conversions import pose_from_message, pose_to_message
from coopath_ros.common.messages import poses_from_message
from coopath_ros.common.qos import BEST_EFFORT, LATCHED, RELIABLE

A, B = SWAP
QUIET = 0.6  # long enough for a plan that should not come


def has_paths(plan):
    return plan.has_paths


def test_the_life_of_a_fleet_on_its_topics(ros):
    planner = Planner(ros, two_rooms(), robots="[a, b]", settle_time=0.4)
    paths = {name: ros.collect(Path, f"{name}/path") for name in "ab"}

    # A goal alone is not enough: an unplaced robot could be anywhere.
    planner.send_poses([A])
    assert faults(planner.outcome(lambda plan: len(plan.faults) == 1)) == {("b", Fault.NO_START)}

    planner.send_poses(SWAP)
    plan = planner.outcome(lambda plan: plan.has_paths and plan.paths[1].x[-1] == B.goal.x)
    assert_safe(plan, SWAP, two_rooms())
    ros.wait_for(lambda: all(got and got[-1].header == plan.header for got in paths.values()))
    for received, poses in zip(paths.values(), poses_from_message(plan)):
        np.testing.assert_allclose(
            [pose_from_message(each.pose)[:2] for each in received[-1].poses], poses[:, :2]
        )
        seconds = [each.header.stamp.sec + each.header.stamp.nanosec * 1e-9 for each in received[-1].poses]
        np.testing.assert_allclose(np.diff(seconds), plan.step_duration, atol=1e-5)

    # An unchanged map gives no plan, and a burst of goals gives one.
    again = grid(two_rooms())
    again.header.stamp.sec = 99
    planner.send("map", again)
    ros.spin(QUIET)
    assert not planner.outcomes
    planner.set("settle_time", 1.0)
    for x in (5.0, 5.5, 6.0):
        planner.send("a/goal", stamped(Pose(x, 1.0)))
    assert planner.outcome().paths[0].x[-1] == 6.0
    planner.set("settle_time", 0.05)
    planner.outcome()

    # Whoever comes late gets the paths and the markers.
    late, markers = ros.collect(Path, "a/path", LATCHED), ros.collect(MarkerArray, f"{NODE}/markers")
    assert ros.wait_for(lambda: late)[0].poses[-1].pose.position.x == 6.0
    ros.wait_for(lambda: markers and [each.text for each in markers[-1].markers if each.text] == ["a", "b"])

    # A failure leaves nothing stale behind.
    planner.set("robot_radius", 0.45)
    assert ("a", Fault.PASSAGE_TOO_NARROW) in faults(planner.outcome())
    ros.wait_for(lambda: not any(got[-1].poses for got in paths.values()))
    ros.wait_for(lambda: [marker.action for marker in markers[-1].markers] == [Marker.DELETEALL])
    ros.wait_for(lambda: planner.health.level == DiagnosticStatus.ERROR)
    refused = planner.replan()
    assert not refused.success and "'a'" in refused.message

    planner.set("robot_radius", 0.25)
    planner.outcome(has_paths)
    assert planner.replan().success
    planner.send("b/goal", stamped(B.goal, "odom"))
    assert faults(planner.outcome(lambda plan: plan.faults)) == {("b", Fault.WRONG_FRAME)}

    # A robot taken off the list is forgotten.
    planner.set("robots", ["a"])
    assert [path.name for path in planner.outcome(has_paths).paths] == ["a"]


def test_a_whole_fleet_in_one_message(ros):
    planner = Planner(ros)
    named = [
        replace(A, name="007"),
        replace(B, name="no"),
        replace(A, name="Förder 1", start=Pose(2, 3), goal=None),
    ]
    path = ros.collect(Path, "no/path")
    planner.send_tasks(named)
    assert faults(planner.outcome()) == {("", Fault.NO_MAP)}

    planner.send("map", grid(two_rooms()))
    plan = planner.outcome(has_paths)
    assert_safe(plan, named, two_rooms())
    assert [note.split(" cannot be a ROS topic name")[0] for note in plan.notes] == ["'007'", "'Förder 1'"]
    ros.wait_for(lambda: path and path[-1].poses)

    planner.send_tasks([A, A])
    assert faults(planner.outcome()) == {("a", Fault.DUPLICATE_NAME)}
    planner.send_tasks(named, "odom")
    assert ("no", Fault.WRONG_FRAME) in faults(planner.outcome())
    planner.send_tasks(named, "/map")
    ros.wait_for(lambda: planner.outcomes and path[-1].header == planner.outcomes[-1].header)
    assert planner.outcome().has_paths

    planner.send_tasks([A])
    assert_safe(planner.outcome(), [A], two_rooms())
    ros.wait_for(lambda: not path[-1].poses)
    planner.set("max_path_topics", 0)
    assert "max_path_topics" in planner.outcome().notes[0]


def test_a_deadline_changed_at_run_time_and_input_that_overtakes_a_solve(ros):
    planner = Planner(ros, warehouse(), deadline=600)
    planner.send_tasks(crowd())
    planner.wait_until_running()
    planner.send_tasks(crowd()[:2])
    assert len(planner.outcome().paths) == 2

    planner.send_tasks(crowd())
    planner.wait_until_running()
    planner.set("deadline", 2)
    plan = planner.outcome()
    assert plan.status in (FleetPlan.SOLVED, FleetPlan.TIMEOUT) and plan.planning_time < 20


def test_input_that_never_rests_still_gets_plans(ros):
    planner = Planner(ros, warehouse(), deadline=600, settle_time=0.01)
    pause = 0.1
    while not planner.outcomes:
        assert pause < 10
        moved = replace(crowd()[0], goal=crowd()[0].goal._replace(yaw=pause))
        planner.send_tasks([moved, *crowd()[1:]])
        ros.spin(pause := pause * 1.3)
    assert planner.outcome().status == FleetPlan.SOLVED


def test_a_map_that_never_rests_gets_a_plan_and_another_when_that_is_obstructed(ros):
    planner = Planner(ros, two_rooms(door=1.2), settle_time=0.001)
    values, flickers = two_rooms(door=1.2), count()

    def flicker():
        values[-3, 3] = next(flickers) % 50
        publisher.publish(grid(values))

    publisher = ros.node.create_publisher(OccupancyGrid, "map", LATCHED)
    ros.node.create_timer(0.01, flicker)
    ros.wait_for(lambda: next(flickers) > 20)
    tasks = [RobotTask("a", Pose(1.0, 2.0), Pose(7.0, 2.0)), RobotTask("b", Pose(7.0, 1.0), Pose(1.0, 1.0))]
    planner.send_tasks(tasks)
    assert planner.outcome().has_paths
    values[36:44, 40:48] = 100
    assert_safe(planner.outcome(), tasks, values)


@pytest.mark.parametrize(
    ("source", "message_type", "qos"),
    [("amcl_pose", PoseWithCovarianceStamped, LATCHED), ("odom", Odometry, BEST_EFFORT)],
)
def test_streamed_poses_and_the_same_goal_again_after_arrival(ros, source, message_type, qos):
    planner = Planner(ros, two_rooms(), robots="a", start_source=source)
    publisher = ros.node.create_publisher(message_type, f"a/{source}", qos)

    def stay_at(pose):
        message = message_type()
        message.header.frame_id, message.pose.pose = "map", pose_to_message(pose)
        ros.wait_for(publisher.get_subscription_count)
        for _ in range(10):
            publisher.publish(message)
            ros.spin(0.03)

    stay_at(A.start)
    planner.send("a/goal", stamped(A.goal))
    assert_safe(planner.outcome(has_paths), [A], two_rooms())
    stay_at(A.goal)
    assert not planner.outcomes

    planner.send("a/goal", stamped(A.goal))
    arrived = planner.outcome()
    assert_safe(arrived, [replace(A, start=A.goal)], two_rooms())
    assert arrived.cost == 0


PUBLISHER_KINDS = {
    "latched": LATCHED,
    "volatile": RELIABLE,
    "best_effort": BEST_EFFORT,
    "latched_best_effort": QoSProfile(
        depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
    ),
}


def test_every_kind_of_publisher_is_heard_whether_it_starts_before_or_after(ros):
    def publish(topic, message, kind):
        publisher = ros.publish(topic, message, PUBLISHER_KINDS[kind])
        # Only a reliable, latched publisher is sure to keep its message for a subscriber it has yet to meet.
        timer = ros.node.create_timer(0.2, lambda: kind == "latched" or publisher.publish(message))
        return publisher, timer

    def publish_fleet(prefix, goal_x):
        kinds = dict(zip((0.6, 1.4, 2.2, 3.0), PUBLISHER_KINDS))
        tasks = [RobotTask(f"{prefix}_{kind}", Pose(1.0, y), Pose(goal_x, y)) for y, kind in kinds.items()]
        for task, kind in zip(tasks, PUBLISHER_KINDS):
            publish(f"{task.name}/start", stamped(task.start), kind)
            publish(f"{task.name}/goal", stamped(task.goal), kind)
        return tasks

    def assert_planned(tasks, goal_x):
        plan = planner.outcome(lambda plan: {path.x[-1] for path in plan.paths} == {goal_x})
        assert_safe(plan, tasks, two_rooms())

    early = publish_fleet("early", 3.0)
    map_publisher, timer = publish("map", grid(two_rooms()), "latched")
    planner = Planner(ros, robots=[task.name for task in early], settle_time=0.02)
    assert_planned(early, 3.0)

    planner.set("robots", [f"late_{kind}" for kind in PUBLISHER_KINDS])
    assert_planned(publish_fleet("late", 2.5), 2.5)

    for kind in PUBLISHER_KINDS:
        ros.node.destroy_timer(timer)
        ros.node.destroy_publisher(map_publisher)
        map_publisher, timer = publish("map", grid(two_rooms(), kind), kind)
        planner.outcome(lambda plan, kind=kind: plan.header.frame_id == kind)


def test_paths_carry_simulated_time_while_deadlines_ignore_its_pause(ros):
    planner = Planner(ros, two_rooms(), use_sim_time="true")
    clock = Clock()
    clock.clock.sec = 42
    publisher = ros.publish("/clock", clock)
    planner.send_tasks(SWAP)
    assert planner.outcome().has_paths
    ros.wait_for(lambda: publisher.publish(clock) or planner.plan([]).header.stamp == clock.clock)


def test_without_coopath_msgs_the_standard_topics_work(ros, monkeypatch):
    monkeypatch.setenv(
        "PYTHONPATH",
        os.pathsep.join(
            entry for entry in sys.path if not os.path.exists(f"{entry}/coopath_msgs/__init__.py")
        ),
    )
    node = ros.start("coopath_ros", robots="a", worker_processes=1, deadline=30, robot_radious=0.3)
    path = ros.collect(Path, "a/path")
    for topic, message in (
        ("map", grid(two_rooms())),
        ("a/start", stamped(A.start)),
        ("a/goal", stamped(A.goal)),
    ):
        ros.publish(topic, message)
    ros.wait_for(lambda: path and path[-1].poses)
    assert ros.call(Trigger, f"{NODE}/replan").success
    assert node.log.count("coopath_msgs is not built") == 1
    assert "did you mean 'robot_radius'" in node.log
