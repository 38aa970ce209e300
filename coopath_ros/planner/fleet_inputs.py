"""The starts and goals that the topics have delivered so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from coopath_core import ErrorCode, Fault, InvalidInput
from coopath_core.floor import Pose, RobotTask
from coopath_ros.common.conversions import plain_frame, pose_from_message
from coopath_ros.common.qos import BEST_EFFORT, RELIABLE
from coopath_ros.common.subscriptions import Input, Inputs
from coopath_ros.planner.outcome import StatedFrame

_START_SOURCES = {
    "start": (PoseStamped, RELIABLE),
    "amcl_pose": (PoseWithCovarianceStamped, RELIABLE),
    "odom": (Odometry, BEST_EFFORT),
}


class _Placed(NamedTuple):
    pose: Pose
    frame_id: str


@dataclass
class _Robot:
    start: _Placed | None = None
    goal: _Placed | None = None


class FleetInputs:
    """The fleet is the robots that have topics, and those of the last whole-fleet message.

    `on_change` means that earlier plans no longer answer the input; `on_repeat` that a goal came again.
    """

    def __init__(self, inputs: Inputs, on_change: Callable[[], None], on_repeat: Callable[[], None]) -> None:
        self._inputs, self._on_change, self._on_repeat = inputs, on_change, on_repeat
        self._robots: dict[str, _Robot] = {}
        self._topics: dict[str, tuple[Input, Input]] = {}
        self._start_source = "start"
        self._in_message: set[str] = set()
        self._message_error: InvalidInput | None = None
        self.has_orders = False

    @property
    def names(self) -> list[str]:
        return list(self._robots)

    def follow(self, names: Sequence[str], start_source: str) -> None:
        """Listen to these robots' topics."""
        source_changed, self._start_source = start_source != self._start_source, start_source
        for name in [name for name in self._topics if source_changed or name not in names]:
            for topic in self._topics.pop(name):
                self._inputs.unsubscribe(topic)
            if name not in self._in_message:
                self._robots[name].start = None
        start_type, start_profile = _START_SOURCES[start_source]
        for name in names:
            self._robots.setdefault(name, _Robot())
            if name not in self._topics:
                on_start = partial(self._on_start, name)
                self._topics[name] = (
                    self._inputs.subscribe(
                        start_type, f"{name}/{start_source}", on_start, expected=[start_profile]
                    ),
                    self._inputs.subscribe(PoseStamped, f"{name}/goal", partial(self._on_goal, name)),
                )
        self._robots = {
            name: robot
            for name, robot in self._robots.items()
            if name in self._topics or name in self._in_message
        }

    def replace_tasks(self, tasks: Sequence[RobotTask], frame_id: str) -> None:
        repeated = [name for name, count in Counter(task.name for task in tasks).items() if count > 1]
        if repeated:
            faults = (
                Fault(ErrorCode.DUPLICATE_NAME, f"two robots are called {name!r}", name) for name in repeated
            )
            self.refuse_tasks(InvalidInput.from_faults(faults))
            return
        robots = {
            task.name: _Robot(
                _Placed(task.start, frame_id), _Placed(task.goal, frame_id) if task.goal else None
            )
            for task in tasks
        }
        self._in_message = set(robots)
        robots.update({name: self._robots[name] for name in self._topics if name not in robots})
        changed = robots != self._robots or self._message_error is not None or not self.has_orders
        self._robots, self._message_error = robots, None
        self._ordered(changed)

    def refuse_tasks(self, error: InvalidInput) -> None:
        """The error stands until the next message or goal."""
        self._message_error = error
        self._ordered(changed=True)

    def tasks(self) -> tuple[tuple[RobotTask, ...], tuple[StatedFrame, ...]]:
        """Raises InvalidInput unless every robot's place is known: no plan is safe otherwise."""
        if self._message_error:
            raise InvalidInput.from_faults(self._message_error.faults)
        tasks, frames, faults = [], [], []
        for name, robot in self._robots.items():
            if robot.start is None:
                message = f"robot {name!r} has sent no pose on {self._topics[name][0].name}"
                faults.append(Fault(ErrorCode.NO_START, message, name))
                continue
            tasks.append(RobotTask(name, robot.start.pose, robot.goal.pose if robot.goal else None))
            for end, placed in (("start", robot.start), ("goal", robot.goal)):
                if placed:
                    frames.append(StatedFrame(placed.frame_id, f"the {end} of robot {name!r}", name))
        if faults:
            raise InvalidInput.from_faults(faults)
        return tuple(tasks), tuple(frames)

    def _on_start(self, name: str, message: Any) -> None:
        robot = self._robots[name]
        streamed = self._start_source != "start"
        before, robot.start = robot.start, _placed(message.pose.pose if streamed else message.pose, message)
        # A driving robot streams poses; replanning for each would never let a plan finish.
        if (
            before is None
            or before.frame_id != robot.start.frame_id
            or (before != robot.start and not streamed)
        ):
            self._on_change()

    def _on_goal(self, name: str, message: PoseStamped) -> None:
        robot = self._robots[name]
        before, robot.goal = robot.goal, _placed(message.pose, message)
        self._message_error = None
        self._ordered(changed=before != robot.goal)

    def _ordered(self, changed: bool) -> None:
        self.has_orders = True
        if changed:
            self._on_change()
        else:
            self._on_repeat()


def _placed(pose: Any, stamped: Any) -> _Placed:
    return _Placed(pose_from_message(pose), plain_frame(stamped.header.frame_id))
