"""A request's tasks as arrays, and the faults that name their robots."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from coopath_core.floor.limits import MAX_NAME_LENGTH
from coopath_core.floor.map.obstacles import Discs
from coopath_core.floor.map.room import SLACK
from coopath_core.floor.tasks import RobotTask, name_faults, radii_and_speeds
from coopath_core.geometry.arrays import Floats, Ints, Mask
from coopath_core.geometry.points import Points, as_points
from coopath_core.problem.errors import ErrorCode, Fault


class Trips:
    """Each robot's size, speed, start and goal. A robot without a goal has its start as `requested` goal.

    `goals` are where robots will really end, and `held` robots do not move at all. `obstacles` are the
    robots that are not part of the request, with their radii as `distances`.
    """

    def __init__(
        self,
        tasks: Sequence[RobotTask],
        obstacles: Discs,
        *,
        radius: float,
        max_speed: float,
        hold_idle: bool,
    ) -> None:
        self.names = [task.name for task in tasks]
        self.radii, self.speeds = radii_and_speeds(tasks, radius, max_speed)
        self.obstacles = obstacles
        self.faults = name_faults(self.names)
        self.notes: list[str] = []
        self.sound: Mask = np.ones(len(tasks), bool)  # no fault has been found
        self.idle = np.array([task.goal is None for task in tasks], bool)
        self.start_poses = self._rows([task.start for task in tasks], "start", np.ones_like(self.idle))
        self.goal_poses = self._rows(
            [task.start if task.goal is None else task.goal for task in tasks], "goal", ~self.idle
        )
        self.starts, self.requested = _points(self.start_poses), _points(self.goal_poses)
        self.goals = self.requested.copy()
        self.held: Mask = self.idle & hold_idle
        # Robots that start with their centres in an obstacle or a keepout, and so must not stay.
        self.trespassing: Mask = np.zeros(len(tasks), bool)

    @property
    def parked(self) -> Mask:
        """The robots that are where they should be, or were asked to be, however tight that is."""
        away = np.minimum(np.abs(self.requested - self.starts), np.abs(self.goals - self.starts))
        return np.asarray((away <= SLACK) & ~self.trespassing)

    @property
    def standing(self) -> Discs:
        """The places and radii of all that will not move."""
        places, radii = self.obstacles
        return Discs(np.append(self.starts[self.held], places), np.append(self.radii[self.held], radii))

    def only(self, robots: Ints, places: Points) -> Trips:
        """The trips of these robots, while all the others are held on their `places`."""
        part, others = copy.copy(self), np.ones(len(places), bool)
        others[robots] = False
        part.starts, part.held = places, self.held | others
        part.goals, part.requested = (
            np.where(others, places, self.goals),
            np.where(others, places, self.requested),
        )
        return part

    def hold(self, robot: int) -> None:
        self.held[robot], self.goals[robot] = True, self.starts[robot]

    def fault(self, robot: int, code: ErrorCode, problem: str) -> Fault:
        """`problem` may mention {start}, {goal} and {disc}."""
        for end, poses in (("start", self.start_poses), ("goal", self.goal_poses)):
            problem = problem.replace(
                f"{{{end}}}",
                f"{end} ({round(poses.item(robot, 0), 3):.10g}, {round(poses.item(robot, 1), 3):.10g})",
                1,
            )
        return self._fault(robot, code, problem.replace("{disc}", f"a radius of {self.radii[robot]:g} m", 1))

    def refuse(self, robot: int, code: ErrorCode, problem: str) -> None:
        self.faults.append(self.fault(robot, code, problem))
        self.sound[robot] = False

    def _fault(self, robot: int, code: ErrorCode, problem: str) -> Fault:
        name = str(self.names[robot])[:MAX_NAME_LENGTH]
        return Fault(code, f"robot {name!r}: {problem}", name)

    def _rows(self, poses: Sequence[Sequence[object]], end: str, stated: Mask) -> Floats:
        rows = [_as_row(pose) for pose in poses]
        for robot, row in enumerate(rows):
            if row is None and stated[robot]:
                problem = (
                    f"the {end} must be finite numbers x, y and optionally yaw, not {poses[robot]!r:.80}"
                )
                self.faults.append(self._fault(robot, ErrorCode.NOT_FINITE, problem))
                self.sound[robot] = False
        return np.array([row or (math.nan,) * 3 for row in rows], float).reshape(-1, 3)


def _points(poses: Floats) -> Points:
    # Anything this far out is off every map, and must not overflow on the way to being told so.
    return as_points(np.clip(poses, -1e15, 1e15))


def _as_row(pose: Sequence[object]) -> tuple[float, float, float] | None:
    """x, y and yaw, with NaN for a yaw left open; None unless all are finite numbers."""
    try:
        given = pose[:2] if len(pose) == 3 and pose[2] is None else pose
        numbers = [float(value) for value in given if isinstance(value, float | Real)]
    except (TypeError, OverflowError, KeyError):
        return None
    if len(numbers) != len(given) or len(numbers) not in (2, 3) or not all(map(math.isfinite, numbers)):
        return None
    return numbers[0], numbers[1], numbers[2] if len(numbers) == 3 else math.nan
