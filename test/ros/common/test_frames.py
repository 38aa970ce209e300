"""Poses in other frames, through the real tf2."""

import math

import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry, Path
from planner_rig import Planner, faults, stamped, two_rooms

from coopath_core.floor import Pose, RobotTask
from coopath_msgs.msg import Fault, FleetStatus, RobotStatus
from coopath_ros.common.conversions import pose_from_message, pose_to_message

TFMessage = pytest.importorskip("tf2_msgs.msg", reason="needs tf2, which PyPI lacks").TFMessage
pytest.importorskip("tf2_ros", reason="needs tf2, which PyPI lacks")


def transforms(**frames):
    """Each keyword is a frame, and its pose on the map."""
    message = TFMessage()
    for name, pose in frames.items():
        transform = TransformStamped(child_frame_id=name)
        transform.header.frame_id = "map"
        transform.transform.translation.x, transform.transform.translation.y = pose[:2]
        transform.transform.rotation = pose_to_message(pose).orientation
        message.transforms.append(transform)
    return message


def test_both_nodes_take_poses_and_goals_from_each_robot_s_own_odom_and_from_shared_frames(ros):
    # The shared tree has an `odom` too, which is neither robot's.
    ros.publish("/tf_static", transforms(dock=Pose(6.0, 1.0, math.pi / 2), odom=Pose(2.0, 3.0, 0.0)))
    ros.publish("b/tf_static", transforms(odom=Pose(2.5, 1.0, math.pi)))
    changing = ros.node.create_publisher(TFMessage, "a/tf", 10)
    odometry = {name: ros.node.create_publisher(Odometry, f"{name}/odom", 1) for name in "ab"}

    def stream():
        message = transforms(odom=Pose(0.5, 2.0, 0.0))
        message.transforms[0].header.stamp = ros.node.get_clock().now().to_msg()
        changing.publish(message)
        pose = Odometry()
        pose.header.frame_id, pose.pose.pose = "odom", pose_to_message(Pose(0.5, 0.0, 0.0))
        for publisher in odometry.values():
            publisher.publish(pose)

    ros.node.create_timer(0.1, stream)
    ros.start("coopath_ros.fleet.dispatcher", robots="[a,b]", pose_source="odom", silence_timeout=60)
    planner = Planner(ros, two_rooms(), robots="[a,b]", start_source="odom")
    statuses, released = (
        ros.collect(FleetStatus, "coopath_dispatcher/status"),
        ros.collect(Path, "a/released_path"),
    )

    plan = planner.plan([RobotTask("c", Pose(0.0, 0.0, 0.0), Pose(1.0, 1.0, 0.0))], frame_id="dock")
    [path] = plan.paths
    assert (path.x[0], path.y[0], path.x[-1], path.y[-1], path.yaw[-1]) == pytest.approx(
        (6, 1, 5, 2, math.pi / 2)
    )
    assert faults(planner.plan([], frame_id="nowhere")) == {("", Fault.WRONG_FRAME)}

    ros.publish("a/goal", stamped(Pose(0.5, 0.0), "dock"))
    a, b = planner.outcome(lambda plan: plan.has_paths).paths
    assert (a.x[0], a.y[0], a.x[-1], a.y[-1], b.x[0], b.y[0]) == pytest.approx((1, 2, 6, 1.5, 2, 1))
    path = ros.wait_for(lambda: next((path for path in released if path.poses), None))
    assert pose_from_message(path.poses[0].pose)[:2] == pytest.approx((1, 2))
    goal = ros.wait_for(lambda: statuses[-1].robots[0].has_goal and statuses[-1].robots[0].goal)
    assert pose_from_message(goal) == pytest.approx((6, 1.5, None))
    assert RobotStatus.BLOCKED not in {robot.state for status in statuses for robot in status.robots}
