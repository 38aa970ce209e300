"""What the dispatcher reports about each robot, and what a robot may report to it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from coopath_core.floor import Pose
from coopath_core.problem.errors import ErrorCode


class RobotState(IntEnum):
    """The numbers travel in ROS messages, so they never change."""

    NO_POSE = 0
    IDLE = 1
    PLANNING = 2
    DRIVING = 3
    WAITING = 4
    QUEUED = 5
    ARRIVED = 6
    BLOCKED = 7
    STOPPED = 8
    SILENT = 9
    STRAYED = 10


class Feedback(Enum):
    """What a robot says of a stretch: it follows it (or stops, if it is empty), is at its end, or gave up."""

    HEARD = auto()
    FINISHED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class RobotStatus:
    """`goal` is the latest one given, reached or not. `code` is set if the planner named a cause."""

    name: str
    state: RobotState
    goal: Pose | None
    goals_reached: int
    message: str = ""
    code: ErrorCode | None = None
