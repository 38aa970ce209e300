"""The dispatcher node: poses and goals in, on each `<robot>/released_path` the stretch to drive now."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.node import Node

from coopath_core import ErrorCode, Fault, InvalidInput
from coopath_core.execution.dispatch import Dispatcher, DispatchSettings, RobotState, RobotStatus
from coopath_core.floor import Pose
from coopath_core.geometry.segments import sample_path
from coopath_ros.common.conversions import (
    map_frame,
    map_from_message,
    pack_path,
    plain_frame,
    pose_from_message,
)
from coopath_ros.common.parameters import Parameters
from coopath_ros.common.qos import BEST_EFFORT, LATCHED
from coopath_ros.common.running import run_node
from coopath_ros.common.subscriptions import Input, Inputs
from coopath_ros.fleet.plan_client import PlanClient
from coopath_ros.fleet.reporting import Reporter
from coopath_ros.fleet.settings import DispatcherNodeSettings, Roster

_PERIOD = 0.05
# Seconds. A longer gap between two ticks is this node's own stall, which must not count against the robots.
_LONGEST_TICK = 0.5
_POSE_SOURCES = {
    "pose": (PoseStamped, BEST_EFFORT),
    "amcl_pose": (PoseWithCovarianceStamped, LATCHED),
    "odom": (Odometry, BEST_EFFORT),
}


@dataclass
class _Topics:
    pose_source: str
    pose: Input
    goal: Input
    released_path: Any


class DispatcherNode(Node):
    def __init__(self) -> None:
        super().__init__("coopath_dispatcher")
        self._dispatcher = Dispatcher()
        self._topics: dict[str, _Topics] = {}
        self._frame_id = ""
        self._map_problem = "waiting for the map"
        # By robot and "pose" or "goal". Messages wait for the next tick, or for the map to tell the frame.
        self._unread: dict[tuple[str, str], Any] = {}
        self._refused: dict[tuple[str, str], Fault] = {}
        self._now = 0.0
        self._last_tick = self.get_clock().now()

        self._inputs = Inputs(self)
        self._settings = Parameters(
            self, Roster, DispatcherNodeSettings, DispatchSettings, on_change=self._configure
        )
        planner = self._settings[DispatcherNodeSettings].planner
        self._client = PlanClient(self, planner, self._dispatcher, lambda: self._now)
        self._reporter = Reporter(self)
        self._inputs.subscribe(OccupancyGrid, "map", self._take_map, expected=(LATCHED,))
        self._configure()
        self.create_timer(_PERIOD, self._tick)

    def _configure(self) -> None:
        names, source = self._settings[Roster].robots, self._settings[DispatcherNodeSettings].pose_source
        settings = self._settings[DispatchSettings]
        # AMCL says nothing while its robot stands.
        self._dispatcher.settings = (
            replace(settings, silence_timeout=0) if source == "amcl_pose" else settings
        )
        for name in set(self._topics) - set(names):
            self._remove(name)
        for name in names:
            topics = self._topics.get(name)
            if topics is None:
                self._add(name, source)
            elif topics.pose_source != source:
                self._inputs.unsubscribe(topics.pose)
                topics.pose_source, topics.pose = source, self._subscribe_to_pose(name, source)

    def _add(self, name: str, source: str) -> None:
        self._dispatcher.add_robot(name)
        self._topics[name] = _Topics(
            source,
            self._subscribe_to_pose(name, source),
            self._inputs.subscribe(PoseStamped, f"{name}/goal", partial(self._hear, name, "goal")),
            self.create_publisher(Path, f"{name}/released_path", LATCHED),
        )
        self._release(name, ())  # an earlier dispatcher may have left it a stretch

    def _remove(self, name: str) -> None:
        self._release(name, ())
        topics = self._topics.pop(name)
        self._inputs.unsubscribe(topics.pose)
        self._inputs.unsubscribe(topics.goal)
        self.destroy_publisher(topics.released_path)
        self._dispatcher.remove_robot(name)
        for key in (name, "pose"), (name, "goal"):
            self._unread.pop(key, None)
            self._refused.pop(key, None)

    def _subscribe_to_pose(self, name: str, source: str) -> Input:
        message_type, profile = _POSE_SOURCES[source]
        hear = partial(self._hear, name, "pose")
        return self._inputs.subscribe(message_type, f"{name}/{source}", hear, expected=(profile,))

    def _hear(self, name: str, what: str, message: Any) -> None:
        self._unread[name, what] = message

    def _take_map(self, message: OccupancyGrid) -> None:
        try:
            self._dispatcher.set_map(map_from_message(message))
        except InvalidInput as error:
            self._map_problem = str(error)
        else:
            self._frame_id, self._map_problem = map_frame(message), ""

    def _tick(self) -> None:
        tick = self.get_clock().now()
        self._now += min(max((tick - self._last_tick).nanoseconds / 1e9, 0.0), _LONGEST_TICK)
        self._last_tick = tick
        if self._frame_id:
            self._read_messages()
            for name, stretch in self._dispatcher.update(self._now).items():
                self._release(name, stretch)
            self._client.ask_if_due(self._frame_id, self._settings[DispatcherNodeSettings].replan_deadline)
        problem = self._map_problem or self._client.problem or self._dispatcher.problem
        self._reporter.report([self._status(name) for name in self._topics], problem, self._frame_id)

    def _read_messages(self) -> None:
        unread, self._unread = self._unread, {}
        for (name, what), message in unread.items():
            try:
                pose = self._pose_on_map(name, what, message)
                if what == "pose":
                    self._dispatcher.set_pose(name, pose, self._now)
                else:
                    self._dispatcher.set_goal(name, pose)
            except InvalidInput as error:
                self._refused[name, what] = error.faults[0]
            else:
                self._refused.pop((name, what), None)

    def _pose_on_map(self, name: str, what: str, message: Any) -> Pose:
        frame_id = plain_frame(message.header.frame_id)
        if frame_id not in ("", self._frame_id):
            raise InvalidInput(
                f"the {what} of {name} is in the frame {frame_id!r}, but the map is in {self._frame_id!r}",
                ErrorCode.WRONG_FRAME,
                name,
            )
        return pose_from_message(getattr(message.pose, "pose", message.pose))

    def _status(self, name: str) -> RobotStatus:
        status = self._dispatcher.status(name)
        fault = self._refused.get((name, "pose")) or self._refused.get((name, "goal"))
        if fault is None:
            return status
        return replace(status, state=RobotState.BLOCKED, message=fault.message, code=fault.code)

    def _release(self, name: str, stretch: Sequence[Pose]) -> None:
        spacing = self._settings[DispatcherNodeSettings].path_spacing
        poses = [
            (point.real, point.imag, start.yaw)
            for start, end in pairwise(stretch)
            for point in sample_path([complex(start.x, start.y), complex(end.x, end.y)], spacing)[:-1]
        ]
        rows, stamp = np.array([*poses, *stretch[-1:]], float), self.get_clock().now().to_msg()
        self._topics[name].released_path.publish(pack_path(rows, self._frame_id, stamp, 0.0))


def main(args: list[str] | None = None) -> int:
    return run_node(DispatcherNode, args)


if __name__ == "__main__":
    sys.exit(main())
