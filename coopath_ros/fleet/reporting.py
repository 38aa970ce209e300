"""Tells the fleet manager, the log and /diagnostics how each robot is doing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from coopath_core.execution.dispatch import RobotState, RobotStatus
from coopath_msgs import msg
from coopath_ros.common.conversions import pose_to_message
from coopath_ros.common.qos import LATCHED
from coopath_ros.common.running import steady_timer

DIAGNOSTICS_PERIOD = 1.0
_NEEDS_ATTENTION = {RobotState.BLOCKED, RobotState.STOPPED, RobotState.SILENT, RobotState.STRAYED}


class Diagnostics:
    """A node's one entry on /diagnostics."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def publish(self, level: bytes, message: str, values: Mapping[str, object]) -> None:
        status = DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name(),
            message=message,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)


class Reporter:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(msg.FleetStatus, "~/status", LATCHED)
        self._diagnostics = Diagnostics(node)
        self._robots: Sequence[RobotStatus] | None = None
        self._problem = ""
        self._warnings: list[str] = []
        steady_timer(node, DIAGNOSTICS_PERIOD, self._diagnose)

    def report(self, robots: Sequence[RobotStatus], problem: str, frame_id: str) -> None:
        if (robots, problem) == (self._robots, self._problem):
            return
        self._robots, self._problem = robots, problem
        message = msg.FleetStatus(problem=problem, robots=[_to_message(robot) for robot in robots])
        message.header.frame_id, message.header.stamp = frame_id, self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

        warnings = [problem] if problem else []
        warnings += [_warning(robot) for robot in robots if robot.state in _NEEDS_ATTENTION]
        for warning in warnings:
            if warning not in self._warnings:
                self._node.get_logger().warning(warning)
        self._warnings = warnings

    def _diagnose(self) -> None:
        robots = self._robots or ()
        states = Counter(robot.state for robot in robots)
        values = {state.name.lower(): states[state] for state in RobotState}
        values["goals_reached"] = sum(robot.goals_reached for robot in robots)
        level = DiagnosticStatus.WARN if self._warnings or states[RobotState.NO_POSE] else DiagnosticStatus.OK
        summary = f"{len(robots) - states[RobotState.NO_POSE]} of {len(robots)} robots have sent a pose"
        self._diagnostics.publish(level, "; ".join(self._warnings) or summary, values)


def _warning(status: RobotStatus) -> str:
    """A fault's message names its robot already."""
    is_named = status.code is not None and status.name in status.message
    return status.message if is_named else f"{status.name}: {status.message}"


def _to_message(status: RobotStatus) -> msg.RobotStatus:
    message = msg.RobotStatus(
        name=status.name,
        state=int(status.state),
        message=status.message,
        code=int(status.code or 0),
        has_goal=status.goal is not None,
        goals_reached=status.goals_reached,
    )
    if status.goal is not None:
        message.goal = pose_to_message(status.goal)
    return message
