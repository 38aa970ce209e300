"""Planner, dispatcher and simulator, each in its own process, over DDS."""

import math
import sys
from dataclasses import fields
from itertools import combinations
from pathlib import Path as FilePath

import numpy as np
import pytest
import yaml
from fleet_rig import NORTH, SOUTH, Fleet, stamped, warehouse, xy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from ros_harness import PATIENCE, ctrl_c
from visualization_msgs.msg import MarkerArray

from coopath_core.execution.dispatch import DispatchSettings, RobotState
from coopath_core.execution.simulation import Disturbances
from coopath_core.floor import OccupancyMap
from coopath_core.pipeline import FleetPlanner
from coopath_msgs.msg import Fault, FleetStatus, PathLease, RobotStatus
from coopath_ros.common.conversions import map_from_message, map_to_message
from coopath_ros.common.qos import BEST_EFFORT
from coopath_ros.fleet.settings import DispatcherNodeSettings, SimulatorSettings

ROOT = FilePath(__file__).resolve().parents[3]


def test_a_goal_changes_a_robot_freezes_in_an_aisle_and_the_others_arrive_untouched(ros):
    starts = {
        "frozen": (3.0, NORTH),
        "behind": (1.8, NORTH),
        "diverted": (9.0, SOUTH),
        "crossing": (1.0, SOUTH),
    }
    fleet = Fleet(ros, starts, simulator={"delay": 0.1, "frozen": "[frozen]"}, stop_timeout=3.5)
    poses = {name: ros.collect(PoseStamped, f"{name}/pose", 100) for name in starts}
    markers = ros.collect(MarkerArray, "coopath_simulator/markers")
    fleet.send("frozen", 9.5, 2.5)
    fleet.send("diverted", 0.5, 1.5)
    fleet.wait_for_state("frozen", RobotStatus.DRIVING)
    goals = {"behind": (8.0, NORTH), "crossing": (9.2, 0.5), "diverted": (6.0, 0.4)}
    fleet.send("behind", *goals["behind"])
    fleet.send("crossing", *goals["crossing"])
    fleet.wait_for_state("diverted", RobotStatus.DRIVING)
    fleet.send("diverted", *goals["diverted"])

    for name, goal in goals.items():
        ros.wait_for(lambda name=name, goal=goal: poses[name] and math.dist(xy(poses[name][-1]), goal) < 1e-6)
        assert fleet.wait_for_state(name, RobotStatus.ARRIVED).goals_reached == 1
    assert fleet.status("frozen").state == RobotStatus.STOPPED
    assert xy(poses["frozen"][-1]) == starts["frozen"]
    assert min(xy(pose)[1] for pose in poses["behind"]) < 2.0, "it went round the rack"
    assert "frozen: makes no progress" in fleet.diagnosis("dispatcher")[0]
    _, measured = fleet.diagnosis("simulator")
    assert measured["collisions"] == "0"
    assert 0.5 < float(measured["min_distance"]) <= 1.2
    assert {marker.text for marker in markers[-1].markers} >= set(starts)
    for path in (path for paths in fleet.released.values() for path in paths):
        assert all(math.dist(xy(one), xy(other)) > 1e-6 for one, other in combinations(path.poses, 2))

    ros.set_parameter("coopath_simulator", "frozen", [""])
    fleet.wait_for_state("frozen", RobotStatus.ARRIVED)
    assert [process.stop() for process in ros.processes] == [0, 0, 0]


def test_the_example_fleet_manager_has_every_place_visited(ros):
    Fleet(ros, {"r1": (1.0, SOUTH), "r2": (3.0, SOUTH)}, simulator={})
    example = ROOT / "examples" / "fleet_client.py"
    client = ros.run([sys.executable, str(example), "2,1.5", "5,2.6", "4,1", "4,1"])
    ros.wait_for(lambda: client.process.poll() is not None)
    assert client.process.returncode == 0, client.log
    assert (client.log.count("reached (2.0, 1.5)"), client.log.count("reached (4.0, 1.0)")) == (1, 2)
    assert "cannot reach (5.0, 2.6)" in client.log
    assert example.read_text() in (ROOT / "docs" / "fleet.md").read_text()


def test_the_simulator_hands_out_its_own_random_goals_to_a_mixed_fleet_that_keeps_the_site_s_rules(ros):
    keepout = np.zeros((1, 2), np.int8)
    keepout[0, 1] = 100
    ros.publish("keepout_filter_mask", map_to_message(OccupancyMap(keepout, 5.0)))
    ros.publish("speed_filter_mask", map_to_message(OccupancyMap([[25]], 10.0)))
    own = {"small.radius": 0.15, "small.max_speed": 1.6}
    starts = {"small": (1.0, SOUTH), "usual": (3.0, SOUTH)}
    # The dispatcher is told nothing: it has the planner's word.
    fleet = Fleet(ros, starts, planner={"max_speed": 2.0, **own}, simulator={"tasks": 3, **own})
    poses = {name: ros.collect(PoseStamped, f"{name}/pose", 100) for name in starts}
    leases = ros.collect(PathLease, "small/path_lease", 1)
    ros.wait_for(lambda: sum(robot.goals_reached for robot in fleet.statuses[-1].robots) == 3)
    assert [robot.state for robot in fleet.statuses[-1].robots] == [RobotStatus.ARRIVED] * 2
    assert (leases[-1].speed_limit, leases[-1].speed_percent) == pytest.approx((1.2, 75))
    for name, limit in (("small", 1.2), ("usual", 1.5)):
        places = np.array([xy(pose) for pose in poses[name]])
        assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() == pytest.approx(0.1 * limit)
        assert places[:, 0].max() <= 5.0


def test_the_dispatcher_outlives_bad_messages_a_new_map_and_its_planner(ros):
    fleet = Fleet(ros, {"r1": None}, pose_source="amcl_pose", horizon=20, stop_timeout=2 * PATIENCE)
    assert fleet.status("r1").state == RobotStatus.NO_POSE
    nodes = FleetPlanner().prepare(map_from_message(warehouse())).drivable_nodes().tolist()
    start = tuple(min(nodes, key=lambda node: math.dist(node, (1.0, SOUTH))))
    pose = PoseWithCovarianceStamped()
    pose.pose.pose = stamped(*start).pose
    ros.publish("r1/amcl_pose", pose)
    for goal, code in (((math.nan, 1.0), Fault.NOT_FINITE), ((1.0, 1.0, "odom"), Fault.WRONG_FRAME)):
        fleet.send("r1", *goal)
        ros.wait_for(lambda code=code: fleet.status("r1").code == code)
        assert fleet.status("r1").state == RobotStatus.BLOCKED

    released = fleet.released["r1"]
    fleet.send("r1", 9.0, SOUTH, "/map")
    ros.wait_for(lambda: released[-1].poses)
    assert xy(released[-1].poses[0]) == start

    fleet.planner.stop()
    ros.wait_for(lambda: "waiting for the planner" in fleet.statuses[-1].problem)
    count = len(released)
    fleet.map.publish(warehouse(np.s_[:20, 40:44]))
    ros.wait_for(lambda: len(released) > count)
    assert all(xy(pose)[0] < 4.0 for pose in released[-1].poses)
    ros.start("coopath_ros", worker_processes=1, robot_radius=0.1)
    ros.wait_for(lambda: not fleet.statuses[-1].problem)
    ros.wait_for(lambda: any(key.startswith("outcomes") for key in fleet.diagnosis("planner")[1]))

    assert not ros.set_parameter("coopath_dispatcher", "robots", ["007"]).successful
    assert ros.set_parameter("coopath_dispatcher", "robots", ["r2"]).successful
    assert ros.set_parameter("coopath_dispatcher", "pose_source", "odom").successful
    odometry = Odometry()
    odometry.pose.pose = stamped(5.0, SOUTH).pose
    publisher = ros.publish("r2/odom", odometry, BEST_EFFORT)
    ros.wait_for(
        lambda: (
            publisher.publish(odometry)
            or [(robot.name, robot.state) for robot in fleet.statuses[-1].robots]
            == [("r2", RobotStatus.IDLE)]
        )
    )


@pytest.mark.parametrize(
    ("node", "kinds"),
    [
        ("dispatcher", (DispatchSettings, DispatcherNodeSettings)),
        ("simulator", (SimulatorSettings, Disturbances)),
    ],
)
def test_the_manual_and_the_parameter_file_keep_step_with_the_nodes(node, kinds):
    defaults = {setting.name: setting.default for kind in kinds for setting in fields(kind)}
    manual = (ROOT / "docs" / "fleet.md").read_text()
    assert [name for name in defaults if f"`{name}`" not in manual] == []
    listed = yaml.safe_load((ROOT / "config" / "fleet.yaml").read_text())[f"/**/coopath_{node}"]
    differing = {name for name, value in listed["ros__parameters"].items() if defaults.get(name) != value}
    assert differing <= {"robots", "delay"}


def test_the_status_message_has_the_dispatcher_s_states():
    assert [getattr(RobotStatus, state.name) for state in RobotState] == list(RobotState)


def test_the_launch_file_runs_a_fleet_in_its_namespace(ros, launch):
    launched = launch("fleet.launch.py", "namespace:=site", "robots:=a,b", "tasks:=2", "delay:=0", "seed:=1")
    statuses = ros.collect(FleetStatus, "site/coopath_dispatcher/status")
    driving = [("a", RobotStatus.DRIVING), ("b", RobotStatus.DRIVING)]
    ros.wait_for(lambda: statuses and [(robot.name, robot.state) for robot in statuses[-1].robots] == driving)
    ctrl_c(launched)
