"""The part of its path that a robot may drive now, and how far along it is."""

from __future__ import annotations

import cmath
from itertools import pairwise

from coopath_core.floor import Pose
from coopath_core.geometry.segments import EPSILON, nearest_on_path


class Stretch:
    """Starts at the last corner that the robot has passed. A lone corner means that it is done.

    A stretch never doubles back or returns to itself. So the nearest place on it tells the robot's progress,
    and a controller cannot meet its last pose early.
    """

    def __init__(self, position: complex) -> None:
        self.corners = [position]
        self.ends_at_goal = False
        self.final_heading: float | None = None
        self._steps = [0]
        self._position = self._place = position

    @property
    def end(self) -> complex:
        return self.corners[-1]

    @property
    def is_done(self) -> bool:
        return len(self.corners) == 1

    @property
    def reached_step(self) -> int:
        """The last step of the plan in force that the robot has completed."""
        return self._steps[0]

    @property
    def released_step(self) -> int:
        return self._steps[-1]

    @property
    def space(self) -> list[complex]:
        """The line along which the robot may be found: from where it really is to the end."""
        return [self._position, self._place, *self.corners[1:]]

    @property
    def length_left(self) -> float:
        return sum(abs(end - start) for start, end in pairwise([self._place, *self.corners[1:]]))

    def track(self, position: complex) -> float:
        """Drop what lies behind the robot, and return its distance from the stretch."""
        passed, self._place = nearest_on_path(position, self.corners)
        self._position = position
        del self.corners[:passed], self._steps[:passed]
        return abs(position - self._place)

    def finish(self) -> None:
        del self.corners[:-1], self._steps[:-1]
        self._place = self.end

    def can_extend(self, point: complex, loop_gap: float) -> bool:
        if self.ends_at_goal:
            return False
        if self.is_done:
            return True
        move = point - self.end
        doubles_back = (move / (self.end - self.corners[-2])).real < -EPSILON
        _, nearest = nearest_on_path(point, self.corners)
        return not doubles_back and abs(point - nearest) >= min(abs(move), loop_gap) - EPSILON

    def extend(self, point: complex, step: int) -> None:
        self.corners.append(point)
        self._steps.append(step)

    def cut(self, moves_kept: int) -> None:
        """Withdraw the rest; with no move kept, the stretch ends where the robot is."""
        del self.corners[moves_kept + 1 :], self._steps[moves_kept + 1 :]
        if not moves_kept:
            self.corners[0] = self._place
        self.ends_at_goal, self.final_heading = False, None

    def start_new_plan(self) -> None:
        """The end of the stretch is step 0 of the new plan."""
        self._steps = [0] * len(self.corners)

    def poses(self) -> tuple[Pose, ...]:
        """Each faces the next; empty if the robot has neither to drive nor to turn."""
        headings = [cmath.phase(end - start) for start, end in pairwise(self.corners)]
        headings += headings[-1:] if self.final_heading is None else [self.final_heading]
        return tuple(Pose(corner.real, corner.imag, yaw) for corner, yaw in zip(self.corners, headings))
