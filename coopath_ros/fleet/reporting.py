"""Tells the fleet manager, the log and /diagnostics how each robot is doing."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rclpy.duration import Duration
from rclpy.node import Node

from coopath_core import Fault
from coopath_core.execution.dispatch import Dispatcher, RobotState, RobotStatus
from coopath_msgs import msg
from coopath_ros.common.conversions import pose_to_message, stamp_at
from coopath_ros.common.diagnostics import OK, WARN, Diagnostics, Health
from coopath_ros.common.qos import LATCHED

_NEEDS_ATTENTION = {RobotState.BLOCKED, RobotState.STOPPED, RobotState.SILENT, RobotState.STRAYED}
_WITHOUT_A_TRIP = {RobotState.NO_POSE, RobotState.IDLE, RobotState.ARRIVED}
# Seconds that robots get to send their first poses before the log names those that have not.
_START_UP = 3.0


class Reporter:
    def __init__(self, node: Node, dispatcher: Dispatcher) -> None:
        self._node, self._dispatcher = node, dispatcher
        self._publisher = node.create_publisher(msg.FleetStatus, "~/status", LATCHED)
        self.diagnostics = Diagnostics(node, self._health)
        self._started_at, self._warn_from = time.time_ns(), time.monotonic() + _START_UP
        self._robots: Sequence[RobotStatus] = ()
        self._problem = ""
        self._reported: object = None
        self._warnings: list[str] = []
        # By robot and "pose" or "goal": what was wrong with the latest one, and the robot's state then.
        self._refused: dict[tuple[str, str], tuple[Fault, RobotState]] = {}
        node.get_logger().info("started with no goals; any that an earlier dispatcher had must be sent again")

    def refuse(self, name: str, what: str, fault: Fault) -> None:
        self._refused[name, what] = fault, self._dispatcher.status(name).state

    def accept(self, name: str, what: str) -> None:
        self._refused.pop((name, what), None)

    def forget(self, name: str) -> None:
        self._refused = {key: refusal for key, refusal in self._refused.items() if key[0] != name}

    def report(self, names: Iterable[str], problem: str, frame_id: str) -> None:
        robots, paused = [self._status(name) for name in names], self._dispatcher.paused
        if (robots, problem, paused) == self._reported:
            return
        self._robots, self._problem, self._reported = robots, problem, (robots, problem, paused)
        message = msg.FleetStatus(
            problem=problem,
            robots=[_to_message(robot) for robot in robots],
            paused=paused,
            started_at=stamp_at(self._started_at),
        )
        message.header.frame_id, message.header.stamp = frame_id, self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        self._warn()

    def wait_until_heard(self, end: float) -> None:
        """At most until that `time.monotonic()`."""
        self._publisher.wait_for_all_acked(Duration(seconds=max(end - time.monotonic(), 0.001)))

    def _status(self, name: str) -> RobotStatus:
        """A refused message blocks only a robot that was doing nothing. It hides no other state."""
        status = self._dispatcher.status(name)
        refusal = self._refused.get((name, "pose")) or self._refused.get((name, "goal"))
        if refusal is None:
            return status
        fault, state_then = refusal
        if {status.state, state_then} <= _WITHOUT_A_TRIP:
            return replace(status, state=RobotState.BLOCKED, message=fault.message, code=fault.code)
        message = "; ".join(filter(None, (status.message, fault.message)))
        return replace(status, message=message, code=status.code or fault.code)

    def _warn(self) -> None:
        warnings = [self._problem] if self._problem else []
        warnings += [
            _warning(robot) for robot in self._robots if robot.state in _NEEDS_ATTENTION or robot.code
        ]
        is_ignoring = (
            self._dispatcher.settings.unlocated_robots == "ignore" and time.monotonic() > self._warn_from
        )
        if is_ignoring and (unlocated := ", ".join(self._dispatcher.unlocated)):
            warnings.append(
                f"no usable pose from {unlocated}: others may be routed through; see unlocated_robots"
            )
        for warning in warnings:
            if warning not in self._warnings:
                self._node.get_logger().warning(warning)
        self._warnings = warnings

    def _health(self) -> Health:
        self._warn()
        robots, unlocated = self._robots, self._dispatcher.unlocated
        states = Counter(robot.state for robot in robots)
        values = {state.name.lower(): states[state] for state in RobotState}
        values["goals_reached"] = sum(robot.goals_reached for robot in robots)
        summary = f"{len(robots) - len(unlocated)} of {len(robots)} robots have sent a pose"
        message = "; ".join(self._warnings) or ("the fleet is paused" if self._dispatcher.paused else summary)
        return Health(WARN if self._warnings or unlocated else OK, message, values)


def _warning(status: RobotStatus) -> str:
    """A fault's message names its robot already."""
    is_named = (
        status.state is RobotState.BLOCKED and status.code is not None and status.name in status.message
    )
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
