"""Joins one Nav2 robot to the dispatcher: its released paths become FollowPath goals, and tf its pose.

The node runs in the robot's namespace, best on the robot itself, where it can stop it if the network fails.
"""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.action import ActionClient

from coopath_core import InvalidInput
from coopath_core.problem.settings import check_settings, setting
from coopath_msgs.msg import DriveReport, PathLease
from coopath_ros.common.conversions import nanoseconds, plain_frame, pose_to_message, stamp_at
from coopath_ros.common.diagnostics import OK, WARN, Diagnostics, Health
from coopath_ros.common.frames import HAS_TF, Placed, TransformTree
from coopath_ros.common.names import topic_name_problem
from coopath_ros.common.parameters import Parameters
from coopath_ros.common.qos import BEST_EFFORT, LATCHED, NO_PUBLISHER_EVENTS, NO_SUBSCRIPTION_EVENTS, RELIABLE
from coopath_ros.common.running import ClosingNode, run_node, steady_timer
from coopath_ros.fleet.driver import Command, Driver, DriverSettings, DriveState, Report

try:
    from nav2_msgs.action import FollowPath
    from nav2_msgs.msg import SpeedLimit
except ImportError:
    HAS_NAV2 = False
else:
    HAS_NAV2 = True

_PERIOD = 0.1
_REPORT_PERIOD = 1.0
# Seconds without a new transform after which the robot's place counts as unknown.
_POSE_PATIENCE = 2.0
_ACTION = "follow_path"


@dataclass(frozen=True, kw_only=True)
class BridgeSettings:
    robot_base_frame: str = setting("base_link", "The robot's frame in tf")
    tf_topic: str = setting("tf", "Where its transforms are; static ones have _static added", read_only=True)
    controller_id: str = setting("", "Nav2's controller, if it has several")
    goal_checker_id: str = setting("", "Nav2's goal checker, if it has several")
    progress_checker_id: str = setting("", "Nav2's progress checker, if it has several")

    def __post_init__(self) -> None:
        check_settings(self)
        if problem := topic_name_problem(self.tf_topic):
            raise InvalidInput(f"tf_topic: {problem}")


class Nav2Bridge(ClosingNode):
    def __init__(self) -> None:
        super().__init__("coopath_nav2_bridge")
        if not (HAS_NAV2 and HAS_TF):
            raise InvalidInput("nav2_bridge needs the ROS packages nav2_msgs and tf2_ros; install Nav2")
        self._driver = Driver(self._follow, self._cancel)
        self._settings = Parameters(self, BridgeSettings, DriverSettings)
        self._path = Path()
        self._map_frame = "map"
        self._speed_percent = 0.0
        self._pose_stamp, self._located_at = 0, -_POSE_PATIENCE
        self._reported: Report | None = None
        self._reported_at = 0.0

        self._tree = TransformTree(self, self._settings[BridgeSettings].tf_topic)
        self._shared_tree: TransformTree | None = None
        self._action = ActionClient(self, FollowPath, _ACTION)
        # The action client can cancel only those goals that it knows of.
        self._cancel_all = self.create_client(CancelGoal, f"{_ACTION}/_action/cancel_goal")
        publisher = partial(self.create_publisher, qos_profile=RELIABLE, event_callbacks=NO_PUBLISHER_EVENTS)
        self._poses, self._reports = publisher(PoseStamped, "pose"), publisher(DriveReport, "drive_report")
        self._speed_limits = publisher(SpeedLimit, "speed_limit")
        subscribe = partial(self.create_subscription, event_callbacks=NO_SUBSCRIPTION_EVENTS)
        subscribe(Path, "released_path", self._take_path, LATCHED)
        subscribe(PathLease, "path_lease", self._take_lease, BEST_EFFORT)
        Diagnostics(self, self._health)
        steady_timer(self, _PERIOD, self._tick)

    def close(self) -> None:
        self._driver.abort("its bridge has been shut down")
        self._update()
        end = time.monotonic() + self._driver.settings.controller_timeout
        while self._driver.may_be_driving and self._has_controller() and time.monotonic() < end:
            self.executor.spin_once(timeout_sec=_PERIOD)

    def _take_path(self, path: Path) -> None:
        self._path = path
        points = [complex(each.pose.position.x, each.pose.position.y) for each in path.poses]
        self._driver.release(nanoseconds(path.header.stamp), points, time.monotonic())
        self._update()

    def _take_lease(self, lease: PathLease) -> None:
        self._map_frame = plain_frame(lease.header.frame_id) or self._map_frame
        self._driver.renew(nanoseconds(lease.header.stamp), time.monotonic())
        if lease.speed_percent != self._speed_percent:
            self._speed_percent = lease.speed_percent
            self._limit_speed()

    def _limit_speed(self) -> None:
        """In percent, because Nav2 would speed a slower robot up to a limit in m/s."""
        self._speed_limits.publish(SpeedLimit(percentage=True, speed_limit=self._speed_percent))

    def _tick(self) -> None:
        found = self._locate()
        # tf repeats its last transform for ever, which would hide a robot that has gone silent.
        if found and (found.stamp != self._pose_stamp or not found.stamp):
            self._pose_stamp, self._located_at = found.stamp, time.monotonic()
            self._driver.locate(complex(found.pose.x, found.pose.y), self._located_at)
            message = PoseStamped(pose=pose_to_message(found.pose))
            message.header.frame_id, message.header.stamp = self._map_frame, stamp_at(found.stamp)
            self._poses.publish(message)
        self._update()

    def _locate(self) -> Placed | None:
        """Robots without a tf topic of their own share /tf, and have their names before their frames."""
        base = plain_frame(self._settings[BridgeSettings].robot_base_frame)
        self._tree.listen()
        if self._tree.frames or self._tree.is_new:
            return self._tree.find(base, self._map_frame)
        self._shared_tree = self._shared_tree or TransformTree(self, "/tf")
        self._shared_tree.listen()
        robot = self.get_namespace().rpartition("/")[2]
        return self._shared_tree.find(
            base if base.startswith(f"{robot}/") else f"{robot}/{base}", self._map_frame
        )

    def _update(self) -> None:
        now = time.monotonic()
        self._driver.settings = self._settings[DriverSettings]
        self._driver.update(now, has_controller=self._has_controller())
        report = self._driver.report
        if report and (report != self._reported or now > self._reported_at + _REPORT_PERIOD):
            if report != self._reported and report.state is DriveState.ABORTED:
                self.get_logger().warning(f"the robot is stopped: {report.message}")
            self._reported, self._reported_at = report, now
            stamp = stamp_at(report.path_stamp)
            self._reports.publish(
                DriveReport(path_stamp=stamp, state=int(report.state), message=report.message)
            )

    def _has_controller(self) -> bool:
        return bool(self._action.server_is_ready() and self._cancel_all.service_is_ready())

    def _follow(self, command: Command, first: int) -> None:
        settings = self._settings[BridgeSettings]
        goal = FollowPath.Goal(controller_id=settings.controller_id, goal_checker_id=settings.goal_checker_id)
        if hasattr(goal, "progress_checker_id"):  # not on Humble
            goal.progress_checker_id = settings.progress_checker_id
        goal.path = Path(header=self._path.header, poses=self._path.poses[first:])
        if self._speed_percent:  # a controller that has been restarted has forgotten it
            self._limit_speed()
        sent = self._action.send_goal_async(goal, lambda _: self._driver.running(command, time.monotonic()))
        sent.add_done_callback(partial(self._take_answer, command))

    def _take_answer(self, command: Command, sent: Any) -> None:
        handle = sent.result()
        if handle.accepted:
            self._driver.running(command, time.monotonic())
            handle.get_result_async().add_done_callback(partial(self._take_result, command))
        else:
            self._driver.ended(command, "its controller refuses goals, as an inactive one does")
        self._update()

    def _take_result(self, command: Command, asked: Any) -> None:
        answer = asked.result()
        if answer.status == GoalStatus.STATUS_SUCCEEDED:
            self._driver.ended(command)
        elif answer.status == GoalStatus.STATUS_CANCELED:
            self._driver.ended(command, "another node has cancelled its controller's goal")
        else:
            code = getattr(answer.result, "error_code", 0)  # Humble has none
            name = next((name for name, value in _error_codes().items() if value == code), "NONE")
            # The progress checker adds up a series of short paths, and a new goal resets it.
            is_lost = name in ("NONE", "FAILED_TO_MAKE_PROGRESS")
            self._driver.ended(command, f"its controller aborted with {code} ({name})", is_lost=is_lost)
        self._update()

    def _cancel(self, command: Command) -> None:
        def confirm(_: Any) -> None:
            self._driver.ended(command)
            self._update()

        self._cancel_all.call_async(CancelGoal.Request()).add_done_callback(confirm)

    def _health(self) -> Health:
        now, report = time.monotonic(), self._driver.report
        problems = []
        if not self._has_controller():
            problems.append(f"waiting for Nav2's action {self.resolve_topic_name(_ACTION)}")
        if now > self._located_at + _POSE_PATIENCE:
            base = self._settings[BridgeSettings].robot_base_frame
            problems.append(f"no new transform from {self._map_frame!r} to {base!r} on {self._tree.topic}")
        if self._driver.is_abandoned(now):
            problems.append(f"waiting for the dispatcher on {self.resolve_topic_name('path_lease')}")
        if problems and not self._tree.is_new:
            self.get_logger().warning("; ".join(problems), throttle_duration_sec=30.0)
        state = report.state.name.lower() if report else "no path"
        return Health(WARN if problems else OK, "; ".join(problems) or state, {"state": state})


def _error_codes() -> dict[str, int]:
    return {name: getattr(FollowPath.Result, name) for name in vars(FollowPath.Result) if name.isupper()}


def main(args: list[str] | None = None) -> int:
    return run_node(Nav2Bridge, args)


if __name__ == "__main__":
    sys.exit(main())
