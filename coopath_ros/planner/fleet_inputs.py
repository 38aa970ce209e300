"""The starts and goals that the topics have delivered so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from geometry_msgs.msg import PoseStamped

from coopath_core import ErrorCode, Fault, InvalidInput
from coopath_core.floor import RobotTask
from coopath_ros.common.frames import Placed, ToMap
from coopath_ros.common.subscriptions import Input, Inputs
from coopath_ros.planner.outcome import StatedFrame


@dataclass
class _Robot:
    start: Placed | None = None
    goal: Placed | None = None
    radius: float = 0.0
    max_speed: float = 0.0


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
        for name in names:
            self._robots.setdefault(name, _Robot())
            if name not in self._topics:
                self._topics[name] = (
                    self._inputs.subscribe_to_pose(name, start_source, partial(self._on_start, name)),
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
                Placed(task.start, frame_id),
                task.goal and Placed(task.goal, frame_id),
                task.radius,
                task.max_speed,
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

    def tasks(self, to_map: ToMap) -> tuple[tuple[RobotTask, ...], tuple[StatedFrame, ...]]:
        """Raises InvalidInput unless every robot's place is known: no plan is safe otherwise.

        Passes on the NotHeardYet of `to_map`.
        """
        if self._message_error:
            raise InvalidInput.from_faults(self._message_error.faults)
        tasks, frames, faults = [], [], []
        for name, robot in self._robots.items():
            if robot.start is None:
                message = f"robot {name!r} has sent no pose on {self._topics[name][0].name}"
                faults.append(Fault(ErrorCode.NO_START, message, name))
                continue
            # A goal stays where it first was on the map, although its frame may move with the robot.
            start, robot.goal = to_map(robot.start, name), robot.goal and to_map(robot.goal, name)
            goal = robot.goal.pose if robot.goal else None
            tasks.append(RobotTask(name, start.pose, goal, robot.radius, robot.max_speed))
            for end, placed in (("start", start), ("goal", robot.goal)):
                if placed:
                    frames.append(StatedFrame(placed.frame_id, f"the {end} of robot {name!r}", name))
        if faults:
            raise InvalidInput.from_faults(faults)
        return tuple(tasks), tuple(frames)

    def _on_start(self, name: str, message: PoseStamped) -> None:
        robot = self._robots[name]
        streamed = self._start_source != "start"
        before, robot.start = robot.start, Placed.from_message(message)
        # A driving robot streams poses; replanning for each would never let a plan finish.
        if (
            before is None
            or before.frame_id != robot.start.frame_id
            or (_is_elsewhere(before, robot.start) and not streamed)
        ):
            self._on_change()

    def _on_goal(self, name: str, message: PoseStamped) -> None:
        robot = self._robots[name]
        before, robot.goal = robot.goal, Placed.from_message(message)
        self._message_error = None
        self._ordered(changed=_is_elsewhere(before, robot.goal))

    def _ordered(self, changed: bool) -> None:
        self.has_orders = True
        if changed:
            self._on_change()
        else:
            self._on_repeat()


def _is_elsewhere(before: Placed | None, now: Placed) -> bool:
    return before is None or (before.pose, before.frame_id) != (now.pose, now.frame_id)
