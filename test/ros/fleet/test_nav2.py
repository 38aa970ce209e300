"""The bridge and its launch file, with Nav2's own controller server and loopback simulator."""

import math
import re
import signal
from pathlib import Path as FilePath

import numpy as np
import pytest
import yaml
from fleet_rig import NORTH, SOUTH, Fleet, stamped, warehouse, xy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, Twist
from nav_msgs.msg import Path
from ros_harness import ctrl_c
from std_msgs.msg import Empty

from coopath_msgs.msg import DriveReport, FleetStatus, PathLease, RobotStatus
from coopath_ros.common.qos import LATCHED
from coopath_ros.fleet.nav2_bridge import HAS_NAV2

BRIDGE = "coopath_ros.fleet.nav2_bridge"
NAV2 = {
    "controller_server": {
        "FollowPath": {"plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"},
        "enable_stamped_cmd_vel": False,
    },
    "local_costmap/local_costmap": {
        "plugins": ["static_layer", "inflation_layer"],
        "static_layer": {"plugin": "nav2_costmap_2d::StaticLayer", "map_topic": "/map"},
        "inflation_layer": {"plugin": "nav2_costmap_2d::InflationLayer"},
        "robot_radius": 0.22,
        "global_frame": "odom",
        "rolling_window": True,
        "resolution": 0.05,
    },
    "loopback_simulator": {
        "base_frame_id": "base_link",
        "scan_frame_id": "base_link",
        "publish_clock": False,
        "update_duration": 0.05,
        "enable_stamped_cmd_vel": False,
    },
    "lifecycle_manager": {"autostart": True, "node_names": ["controller_server"], "bond_timeout": 0.0},
}


def executable(package, name):
    from ament_index_python import PackageNotFoundError, get_package_prefix

    try:
        prefix = FilePath(get_package_prefix(package))
    except PackageNotFoundError:
        pytest.skip(f"needs {package}, which PyPI lacks")
    return str(
        next(path for path in (prefix / "lib" / package / name, prefix / "bin" / name) if path.exists())
    )


class Nav2Robot:
    def __init__(self, ros, folder, name, place):
        self.ros = ros
        programs = [
            executable("nav2_loopback_sim", "loopback_simulator"),
            executable("nav2_controller", "controller_server"),
            executable("nav2_lifecycle_manager", "lifecycle_manager"),
        ]
        file = folder / "nav2.yaml"
        file.write_text(
            yaml.safe_dump({f"/**/{node}": {"ros__parameters": own} for node, own in NAV2.items()})
        )
        remapped = [f"__ns:=/{name}", f"/tf:=/{name}/tf", f"/tf_static:=/{name}/tf_static"]
        arguments = [
            "--ros-args",
            "--params-file",
            str(file),
            *(word for each in remapped for word in ("-r", each)),
        ]
        self.processes = [ros.run([program, *arguments], is_ours=False) for program in programs]
        self.poses = ros.collect(PoseStamped, f"{name}/pose", 100)
        self.reports = ros.collect(DriveReport, f"{name}/drive_report", 100)
        self._carry = ros.node.create_publisher(PoseWithCovarianceStamped, f"{name}/initialpose", 1)
        ros.wait_for(self._carry.get_subscription_count)
        start = PoseWithCovarianceStamped()
        start.pose.pose.position.x, start.pose.pose.position.y = place
        ros.wait_for(
            lambda: self._carry.publish(start) or "Managed nodes are active" in self.processes[-1].log
        )

    @property
    def place(self):
        return xy(self.ros.wait_for(lambda: self.poses)[-1])

    def wait_until_driving(self):
        before = self.place
        self.ros.wait_for(lambda: math.dist(self.place, before) > 0.15)

    def wait_until_still(self):
        self.poses.clear()
        self.ros.wait_for(lambda: len(self.poses) > 5 and xy(self.poses[-6]) == self.place)
        return self.place


@pytest.mark.skipif(HAS_NAV2, reason="Nav2 is installed")
def test_without_nav2_the_bridge_says_what_it_needs(ros):
    bridge = ros.start(BRIDGE)
    assert bridge.process.wait(60) == 2 and "nav2_msgs" in bridge.log


def test_the_bridge_follows_stops_and_reports_with_the_test_as_dispatcher(ros, tmp_path):
    ros.publish("map", warehouse())
    robot = Nav2Robot(ros, tmp_path, "r1", (1.0, SOUTH))
    bridge = ros.start(BRIDGE, "--ros-args", "-r", "__ns:=/r1", "--", dispatcher_timeout=2)
    paths = ros.node.create_publisher(Path, "r1/released_path", LATCHED)
    leases, lease = ros.node.create_publisher(PathLease, "r1/path_lease", 1), PathLease()
    renewals = ros.node.create_timer(0.2, lambda: leases.publish(lease))

    def release(*ends):
        lease.header.frame_id, lease.header.stamp = "map", ros.node.get_clock().now().to_msg()
        poses = [stamped(*place) for place in np.linspace(*ends, 80).tolist()] if ends else []
        for pose in poses:
            pose.pose.orientation.w = 1.0
        paths.publish(Path(header=lease.header, poses=poses))

    def wait_for(state):
        wanted = (lease.header.stamp, state)
        return ros.wait_for(
            lambda: [each for each in robot.reports if (each.path_stamp, each.state) == wanted]
        )[0]

    release(robot.place, (1.7, SOUTH))
    wait_for(DriveReport.FINISHED)
    assert math.dist(robot.wait_until_still(), (1.7, SOUTH)) < 0.3

    release((1.0, NORTH), (9.0, NORTH))
    assert "from its path" in wait_for(DriveReport.ABORTED).message

    lease.speed_percent = 40.0
    ros.spin(0.5)
    release(robot.place, (9.0, SOUTH))
    robot.wait_until_driving()
    commands = ros.collect(Twist, "r1/cmd_vel", 1)
    assert ros.wait_for(lambda: commands)[0].linear.x == pytest.approx(0.2)
    lease.speed_percent = 0.0
    release()
    wait_for(DriveReport.STOPPED)
    assert robot.wait_until_still()[0] < 4.0

    release(robot.place, (9.0, SOUTH))
    robot.wait_until_driving()
    renewals.cancel()
    assert "dispatcher" in wait_for(DriveReport.ABORTED).message
    x, _ = robot.wait_until_still()
    assert x < 6.0
    renewals.reset()

    release(robot.place, (x + 0.5, 3.0))  # into the rack
    assert re.search(r"104 \(PATIENCE_EXCEEDED|106 \(NO_VALID_CONTROL", wait_for(DriveReport.ABORTED).message)

    release(robot.place, (9.5, SOUTH))
    robot.wait_until_driving()
    assert bridge.stop() == 0
    ros.wait_for(lambda: robot.processes[1].log.count("Stopping the robot") == 3)


def test_cancel_and_a_dispatcher_that_is_killed_stop_a_nav2_robot(ros, tmp_path):
    executable("nav2_controller", "controller_server")
    fleet = Fleet(ros, {"r1": None}, horizon=20)
    robot = Nav2Robot(ros, tmp_path, "r1", (1.0, SOUTH))
    ros.start(BRIDGE, "--ros-args", "-r", "__ns:=/r1", "--")
    fleet.send("r1", 9.0, SOUTH)
    robot.wait_until_driving()
    ros.publish("r1/cancel", Empty())
    fleet.wait_for_state("r1", RobotStatus.IDLE)
    assert robot.wait_until_still()[0] < 4.0
    fleet.send("r1", 9.0, SOUTH)
    robot.wait_until_driving()
    fleet.dispatcher.process.send_signal(signal.SIGKILL)
    assert robot.wait_until_still()[0] < 6.0


def test_the_launch_file_has_two_nav2_robots_change_places(ros, launch, tmp_path):
    ros.publish("site_map", warehouse())
    ros.publish("map", warehouse())
    places = {"r1": (2.0, 1.0), "no": (5.0, 1.0)}
    robots = [Nav2Robot(ros, tmp_path, name, place) for name, place in places.items()]
    launched = launch("nav2_fleet.launch.py", "robots:=r1,no", "map_topic:=site_map")
    statuses = ros.collect(FleetStatus, "coopath_dispatcher/status")
    goals = [(5.5, 1.0), (1.5, 1.0)]
    for name, goal in zip(places, goals):
        ros.publish(f"{name}/goal", stamped(*goal))

    def have_arrived():
        assert math.dist(*(robot.place for robot in robots)) > 0.44
        return statuses and [robot.state for robot in statuses[-1].robots] == [RobotStatus.ARRIVED] * 2

    ros.wait_for(have_arrived, 120)
    assert all(math.dist(robot.place, goal) < 0.3 for robot, goal in zip(robots, goals))
    assert ros.node.count_subscribers("/site_map") >= 2
    ctrl_c(launched)


@pytest.mark.skipif(not HAS_NAV2, reason="needs nav2_msgs, which PyPI lacks")
def test_the_launch_file_in_a_namespace_finds_robots_on_a_shared_tf_and_holds_for_one_that_is_not(
    ros, launch
):
    from tf2_msgs.msg import TFMessage

    transform = TransformStamped(child_frame_id="r1/base_link")
    transform.header.frame_id, transform.transform.translation.x, transform.transform.translation.y = (
        "map",
        2.0,
        1.0,
    )
    ros.publish("/tf_static", TFMessage(transforms=[transform]))
    ros.publish("site/map", warehouse())
    launched = launch("nav2_fleet.launch.py", "robots:=r1,r2", "namespace:=site", "robot_radius:=0.3")
    poses = ros.collect(PoseStamped, "site/r1/pose", 1)
    statuses = ros.collect(FleetStatus, "site/coopath_dispatcher/status")
    assert xy(ros.wait_for(lambda: poses)[0]) == (2.0, 1.0)
    ros.wait_for(lambda: statuses and "held" in statuses[-1].problem and "r1" not in statuses[-1].problem)
    ros.wait_for(lambda: "no new transform from 'map' to 'base_link' on /site/r2/tf" in launched.log)
    ctrl_c(launched)
