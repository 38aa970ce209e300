"""A node's entry on /diagnostics."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from coopath_ros.common.running import steady_timer

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_PERIOD = 1.0
# Seconds for which simulated time may stand still unremarked.
_CLOCK_PATIENCE = 1.5


class Health(NamedTuple):
    level: bytes
    message: str
    values: Mapping[str, object]


class Diagnostics:
    """Publishes `health()` every second of the wall clock, and says so if the node's own clock stands."""

    def __init__(self, node: Node, health: Callable[[], Health], *, task: str = "") -> None:
        self._node, self._health = node, health
        self._name = node.get_fully_qualified_name() + (f": {task}" if task else "")
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._reading, self._read_first_at = node.get_clock().now(), time.monotonic()
        steady_timer(node, _PERIOD, self.publish)

    def clock_problem(self) -> str:
        reading = self._node.get_clock().now()
        if reading != self._reading:
            self._reading, self._read_first_at = reading, time.monotonic()
        if time.monotonic() - self._read_first_at < _CLOCK_PATIENCE:
            return ""
        if reading.nanoseconds:
            return "the time on /clock stands still"
        return "use_sim_time is true, but no time has come on /clock"

    def publish(self) -> None:
        level, message, values = self._health()
        if (problem := self.clock_problem()) and problem not in message:
            level, message = max(level, WARN), f"{problem}; {message}"
        status = DiagnosticStatus(
            level=level,
            name=self._name,
            message=message,
            hardware_id="none",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)
