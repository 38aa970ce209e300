"""The dispatcher's topics for one robot."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Empty

from coopath_core.floor import Pose
from coopath_core.geometry.segments import sample_path
from coopath_msgs.msg import DriveReport, PathLease
from coopath_ros.common.conversions import nanoseconds, pack_path, stamp_at
from coopath_ros.common.frames import Placed
from coopath_ros.common.qos import LATCHED, NO_PUBLISHER_EVENTS, RELIABLE
from coopath_ros.common.subscriptions import Input, Inputs

# Seconds. Orders that are heard this soon after each other may have overtaken each other.
_SAME_MOMENT = 0.5


class Releases:
    """Publishes a robot's stretches. A path's stamp names it in leases and reports, so each is new."""

    def __init__(self, node: Node, name: str) -> None:
        self._clock = node.get_clock()
        self._paths = node.create_publisher(
            Path, f"{name}/released_path", LATCHED, event_callbacks=NO_PUBLISHER_EVENTS
        )
        self._leases = node.create_publisher(
            PathLease, f"{name}/path_lease", RELIABLE, event_callbacks=NO_PUBLISHER_EVENTS
        )
        self._lease = PathLease()
        self._serial: int | None = None
        self._node = node

    def release(self, stretch: Sequence[Pose], serial: int | None, frame_id: str, spacing: float) -> None:
        """A stretch that is repeated has the same serial, and keeps its stamp."""
        header = self._lease.header
        if serial is None or serial != self._serial:
            header.stamp = stamp_at(max(self._clock.now().nanoseconds, nanoseconds(header.stamp) + 1))
        self._serial, header.frame_id = serial, frame_id
        poses = [
            (point.real, point.imag, start.yaw)
            for start, end in pairwise(stretch)
            for point in sample_path([complex(start.x, start.y), complex(end.x, end.y)], spacing)[:-1]
        ]
        self._paths.publish(pack_path(np.array([*poses, *stretch[-1:]], float), frame_id, header.stamp, 0.0))

    def is_latest(self, report: DriveReport) -> bool:
        return bool(report.path_stamp == self._lease.header.stamp)

    def limit_speed(self, limit: float, top_speed: float) -> None:
        limit = float(limit) if limit < top_speed else 0.0
        if limit != self._lease.speed_limit:
            self._lease.speed_limit, self._lease.speed_percent = limit, 100 * limit / top_speed
            self.renew(self._lease.header.frame_id)

    def renew(self, frame_id: str) -> None:
        self._lease.header.frame_id = frame_id
        if self._leases.get_subscription_count():
            self._leases.publish(self._lease)

    def wait_until_heard(self, end: float) -> None:
        """At most until that `time.monotonic()`."""
        self._paths.wait_for_all_acked(Duration(seconds=max(end - time.monotonic(), 0.001)))

    def destroy(self) -> None:
        self._node.destroy_publisher(self._paths)
        self._node.destroy_publisher(self._leases)


class RobotInputs:
    """Hears a robot and its orders. The latest pose and goal wait in `unread` for the dispatcher's tick."""

    def __init__(
        self,
        inputs: Inputs,
        name: str,
        pose_source: str,
        *,
        on_cancel: Callable[[], None],
        on_report: Callable[[DriveReport], None],
    ) -> None:
        self._inputs, self._name, self._on_cancel = inputs, name, on_cancel
        self.unread: dict[str, Placed] = {}
        self._order_sent_at, self._order_heard_at = 0, -math.inf
        self._pose_source = pose_source
        self._pose = inputs.subscribe_to_pose(name, pose_source, self._hear_pose)
        self._cancel = inputs.subscribe(Empty, f"{name}/cancel", self._hear_cancel)
        self._goal = inputs.subscribe(PoseStamped, f"{name}/goal", self._hear_goal)
        # Each subscription slows the node, and many robots never report.
        self._report = inputs.subscribe(DriveReport, f"{name}/drive_report", on_report, expected=())

    def take_poses_from(self, source: str) -> None:
        if source != self._pose_source:
            self._inputs.unsubscribe(self._pose)
            self._pose_source = source
            self._pose = self._inputs.subscribe_to_pose(self._name, source, self._hear_pose)

    def close(self) -> None:
        for topic in (self._pose, self._cancel, self._goal, self._report):
            self._inputs.unsubscribe(topic)

    def _hear_pose(self, message: PoseStamped) -> None:
        self.unread["pose"] = Placed.from_message(message)

    def _hear_goal(self, message: PoseStamped) -> None:
        if self._is_latest_order(self._goal):
            self.unread["goal"] = Placed.from_message(message)

    def _hear_cancel(self, _: Any) -> None:
        if self._is_latest_order(self._cancel):
            self.unread.pop("goal", None)
            self._on_cancel()

    def _is_latest_order(self, topic: Input) -> bool:
        """DDS keeps no order between topics. Senders' clocks may differ, so they settle only close calls."""
        now = time.monotonic()
        if now < self._order_heard_at + _SAME_MOMENT and topic.sent_at < self._order_sent_at:
            return False
        self._order_sent_at, self._order_heard_at = topic.sent_at, now
        return True
