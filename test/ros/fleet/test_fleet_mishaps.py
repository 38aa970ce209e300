"""What goes wrong around a dispatcher on an ordinary day. The test plays the robots."""

import math
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from fleet_rig import NORTH, SOUTH, Fleet, stamped, warehouse, xy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from scipy.ndimage import distance_transform_edt
from std_msgs.msg import Empty
from std_srvs.srv import SetBool

from coopath_core.floor import OccupancyMap
from coopath_msgs.msg import DriveReport, Fault, FleetPlan, FleetStatus, PathLease, RobotPath, RobotStatus
from coopath_msgs.srv import PlanPaths
from coopath_ros.common.conversions import map_from_message, map_to_message
from coopath_ros.common.qos import RELIABLE

DISPATCHER = "coopath_dispatcher"


class Robot:
    """Stands where it is, says so, and confirms each path as a bridge does."""

    def __init__(self, ros, name, place):
        self.ros, self.name, self.place, self.age = ros, name, place, 0
        self.paths = ros.collect(Path, f"{name}/released_path")
        self.leases = ros.collect(PathLease, f"{name}/path_lease", RELIABLE)
        self._poses = ros.node.create_publisher(PoseStamped, f"{name}/pose", 1)
        self._reports = ros.node.create_publisher(DriveReport, f"{name}/drive_report", 1)
        self.goals = ros.node.create_publisher(PoseStamped, f"{name}/goal", 10)
        self.cancels = ros.node.create_publisher(Empty, f"{name}/cancel", 10)
        self.aborted = None
        self.timer = ros.node.create_timer(0.1, self._speak)

    def _speak(self):
        pose = stamped(*self.place)
        pose.header.stamp = self.ros.node.get_clock().now().to_msg()
        pose.header.stamp.sec -= self.age
        self._poses.publish(pose)
        if self.paths:
            stamp = self.paths[-1].header.stamp
            state = DriveReport.FOLLOWING if self.paths[-1].poses else DriveReport.STOPPED
            state = DriveReport.ABORTED if stamp == self.aborted else state
            self._reports.publish(DriveReport(path_stamp=stamp, state=state, message="collision ahead"))

    def set_off(self, goal):
        self.ros.wait_for(
            lambda: self.goals.get_subscription_count() and self.cancels.get_subscription_count()
        )
        self.goals.publish(stamped(*goal))
        self.wait_for_path()

    def wait_for_path(self):
        self.ros.wait_for(lambda: self.paths and self.paths[-1].poses)

    def wait_for_stop(self):
        self.ros.wait_for(lambda: not self.paths[-1].poses)


@pytest.fixture(scope="module")
def fleet(module_ros):
    """Its tests run in order."""
    return Fleet(module_ros, {"r1": None, "r2": None}, stop_timeout=600, replan_interval=0)


@pytest.fixture(scope="module")
def r1(fleet):
    return Robot(fleet.ros, "r1", (1.0, SOUTH))


@pytest.fixture
def driving(fleet, r1):
    r1.set_off((9.0, SOUTH))
    fleet.wait_for_state("r1", RobotStatus.DRIVING)
    return r1


def test_a_robot_without_a_pose_is_named_and_may_hold_the_fleet(fleet, r1):
    ros = fleet.ros
    assert ros.set_parameter(DISPATCHER, "unlocated_robots", "hold").successful
    fleet.send("r1", 9.0, SOUTH)
    ros.wait_for(lambda: "r2" in fleet.statuses[-1].problem and fleet.status("r1").has_goal)
    ros.spin(0.5)
    assert not any(path.poses for path in r1.paths)
    assert ros.set_parameter(DISPATCHER, "unlocated_robots", "ignore").successful
    r1.wait_for_path()
    ros.wait_for(lambda: "no usable pose from r2" in fleet.diagnosis("dispatcher")[0])


def test_a_pose_with_an_old_stamp_is_refused(fleet, r1):
    fleet.ros.wait_for(lambda: fleet.status("r1").state != RobotStatus.NO_POSE)
    r2 = Robot(fleet.ros, "r2", (9.0, NORTH))
    r2.age = 60
    fleet.ros.wait_for(lambda: "max_pose_age" in fleet.status("r2").message)
    assert "no usable pose from r2" in fleet.diagnosis("dispatcher")[0]
    r2.age = 0
    fleet.wait_for_state("r2", RobotStatus.IDLE)


def test_the_lease_names_the_path_in_force(fleet, driving):
    driving.leases.clear()
    fleet.ros.wait_for(
        lambda: len(driving.leases) > 1 and driving.leases[-1].header == driving.paths[-1].header
    )


def test_pause_stops_the_fleet_and_keeps_its_goals(fleet, driving):
    assert fleet.ros.call(SetBool, f"{DISPATCHER}/pause", SetBool.Request(data=True)).success
    driving.wait_for_stop()
    fleet.ros.spin(0.5)
    assert fleet.statuses[-1].paused and fleet.status("r1").has_goal and not driving.paths[-1].poses
    fleet.ros.call(SetBool, f"{DISPATCHER}/pause", SetBool.Request(data=False))
    driving.wait_for_path()
    fleet.ros.wait_for(lambda: not fleet.statuses[-1].paused)


def test_cancel_stops_a_robot_and_the_later_of_two_orders_wins(fleet, driving):
    driving.cancels.publish(Empty())
    driving.wait_for_stop()
    fleet.wait_for_state("r1", RobotStatus.IDLE)
    dispatcher = fleet.dispatcher.process

    def at_once(*orders):
        """The dispatcher finds them both waiting."""
        dispatcher.send_signal(signal.SIGSTOP)
        for publisher, message in orders:
            publisher.publish(message)
        dispatcher.send_signal(signal.SIGCONT)

    goal, cancel = (driving.goals, stamped(8.0, SOUTH)), (driving.cancels, Empty())
    at_once(cancel, goal)
    driving.wait_for_path()
    at_once(goal, cancel)
    driving.wait_for_stop()
    fleet.ros.spin(0.5)
    assert fleet.status("r1").state == RobotStatus.IDLE


def test_a_bad_goal_hides_neither_driving_nor_silent_and_no_path_stays_latched(fleet, driving):
    driving.goals.publish(stamped(math.nan, 1.0))
    fleet.ros.wait_for(lambda: fleet.status("r1").code == Fault.NOT_FINITE)
    assert fleet.status("r1").state == RobotStatus.DRIVING
    driving.timer.cancel()
    assert fleet.ros.set_parameter(DISPATCHER, "silence_timeout", 1.0).successful
    assert "not finite" in fleet.wait_for_state("r1", RobotStatus.SILENT).message
    driving.wait_for_stop()
    assert fleet.ros.set_parameter(DISPATCHER, "silence_timeout", 30.0).successful
    driving.timer.reset()


def test_an_abort_has_the_stretch_withdrawn_and_another_released(fleet, driving):
    count, driving.aborted = len(driving.paths), driving.paths[-1].header.stamp
    fleet.ros.wait_for(lambda: len(driving.paths) > count + 1 and driving.paths[-1].poses)
    assert not driving.paths[count].poses
    driving.place = xy(driving.paths[-1].poses[5])  # it gets on, so the stop is forgotten


def test_a_robot_is_not_blocked_by_its_own_mark_in_a_live_costmap(fleet, driving):
    count = len(fleet.statuses) - 1
    y, x = (np.indices((40, 100)) + 0.5) * 0.1
    solid = (map_from_message(warehouse()).values == 100) | (
        np.hypot(x - driving.place[0], y - driving.place[1]) < 0.24
    )
    metres = distance_transform_edt(~solid) * 0.1
    costs = np.select([solid, metres <= 0.25], [100, 99], 98 * np.exp(-3 * (metres - 0.25)))
    fleet.map.publish(map_to_message(OccupancyMap(costs.astype(np.int8), 0.1)))
    fleet.ros.spin(0.3)
    # The way back is planned from the end of its stretch, to where the map still shows it.
    driving.goals.publish(stamped(*driving.place))
    fleet.ros.spin(1.0)
    assert {robot.code for status in fleet.statuses[count:] for robot in status.robots} == {0}
    assert fleet.status("r1").goal.position.x == driving.place[0]
    fleet.map.publish(warehouse())


def test_the_stop_of_a_robot_that_is_taken_out_stays_to_be_heard(fleet, driving):
    assert fleet.ros.set_parameter(DISPATCHER, "robots", ["r2"]).successful
    driving.wait_for_stop()
    late = fleet.ros.collect(Path, "r1/released_path")
    assert not fleet.ros.wait_for(lambda: late)[-1].poses
    assert fleet.ros.set_parameter(DISPATCHER, "robots", ["r1", "r2"]).successful
    fleet.ros.wait_for(lambda: len(fleet.statuses[-1].robots) == 2)


def test_a_dispatcher_that_is_shut_down_stops_its_robots_and_names_their_goals(fleet, driving):
    assert fleet.dispatcher.stop() == 0
    driving.wait_for_stop()
    fleet.ros.wait_for(lambda: "shut down" in fleet.statuses[-1].problem)
    assert "goal" in fleet.status("r1").message
    started_at = fleet.statuses[-1].started_at
    fleet.ros.start("coopath_ros.fleet.dispatcher", robots="r1")
    fleet.ros.wait_for(lambda: fleet.statuses[-1].started_at != started_at)


def test_default_qos_is_heard_and_no_answer_freezes_the_fleet(ros):
    """The test's own node is the planner."""
    ros.node.declare_parameter("robot_radius", 0.25)
    ragged = [RobotPath(name="r1", x=[1.0, 2.0], y=[1.0], yaw=[])]
    answers = [
        FleetPlan(status=FleetPlan.SOLVED, has_paths=True, paths=ragged),
        FleetPlan(status=99),
        FleetPlan(status=FleetPlan.INVALID_INPUT, message="news", faults=[Fault(code=200, robot="r1")]),
    ]
    requests = []

    def answer(request, response):
        response.plan = answers[min(len(requests), len(answers) - 1)]
        requests.append(request)
        return response

    ros.node.create_service(PlanPaths, "~/plan", answer)
    settings = {"replan_interval": 0, "retry_interval": 0.1, "pose_source": "amcl_pose"}
    ros.start("coopath_ros.fleet.dispatcher", robots="r1", planner="tester", **settings)
    statuses = ros.collect(FleetStatus, f"{DISPATCHER}/status")
    pose = PoseWithCovarianceStamped()
    pose.pose.pose = stamped(1.0, SOUTH).pose
    for topic, message in (("map", warehouse()), ("r1/amcl_pose", pose), ("r1/goal", stamped(9.0, SOUTH))):
        publisher = ros.node.create_publisher(type(message), topic, 10)
        ros.node.create_timer(0.3, lambda publisher=publisher, message=message: publisher.publish(message))
    ros.wait_for(lambda: statuses and "news" in statuses[-1].robots[0].message)
    assert any("could not be used" in status.problem for status in statuses)
    assert {request.solver for request in requests} == {"anytime"}
    assert xy(PoseStamped(pose=requests[0].tasks[0].start)) == (1.0, SOUTH)


def test_simulated_time_without_a_clock_is_reported(ros):
    ros.start("coopath_ros.fleet.dispatcher", use_sim_time="true")
    statuses = ros.collect(FleetStatus, f"{DISPATCHER}/status")
    reports = ros.collect(DiagnosticArray, "/diagnostics", 10)
    ros.wait_for(lambda: statuses and "/clock" in statuses[-1].problem)
    ros.wait_for(lambda: reports and "/clock" in reports[-1].status[0].message)
    assert reports[-1].status[0].level == DiagnosticStatus.WARN
