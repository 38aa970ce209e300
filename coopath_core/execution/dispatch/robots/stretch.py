"""The part of its path that a robot may drive now, how far along it is, and what it may sweep on the way."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from itertools import pairwise

from coopath_core.floor import Pose
from coopath_core.geometry.segments import EPSILON, nearest_on_path


class Stretch:
    """Starts at the last corner that the robot has passed.

    A stretch never doubles back or returns to itself. So the nearest place on it tells the robot's progress,
    and a controller cannot meet its last pose early. It `is_done` once the robot has come to rest at or short
    of its end. The rest stays reserved, since the robot may only have stalled.
    """

    def __init__(self, position: complex, step: int = 0) -> None:
        self.corners = [position]
        # Where the robot's controller is expected to drive.
        self.track: list[complex] = []
        self.length_left = 0.0
        self.is_done = True
        self.is_near_end = True
        self.ends_at_goal = False
        # Whether it ends beside the plan, so that the way on to the next waypoint has not been checked.
        self.is_detour = False
        self.final_heading: float | None = None
        self._steps = [step]
        self._position = self._place = position

    @property
    def end(self) -> complex:
        return self.corners[-1]

    @property
    def reached_step(self) -> int:
        """The last step of the plan in force that the robot has completed, as far as it ever will."""
        return self._steps[-1 if self.is_near_end else 0]

    @property
    def released_step(self) -> int:
        return self._steps[-1]

    @property
    def path(self) -> list[complex]:
        """From the place beside the robot to the end."""
        return [self._place, *self.corners[1:]]

    @property
    def sweep(self) -> list[complex]:
        """A line round where the robot may be found: back along the path to it, and on along its track."""
        return [*self.corners[:0:-1], self._place, self._position, *self.track]

    @property
    def reach(self) -> float:
        """No part of the sweep is further than this from the robot."""
        along_path = abs(self._position - self._place) + self.length_left
        return along_path + self.length_left / 4 if self.track else along_path

    def follow(self, position: complex) -> float:
        """Drop what lies behind the robot, and return its distance from the path or the track."""
        passed, self._place = nearest_on_path(position, self.corners)
        self._position = position
        del self.corners[:passed], self._steps[:passed]
        self._measure()
        off_path, track = abs(position - self._place), self.track
        while len(track) > 2 and abs(track[2] - position) <= abs(track[0] - position):
            del track[0]
        return min(off_path, abs(position - nearest_on_path(position, track[:3])[1])) if track else off_path

    def finish(self) -> None:
        self.is_done = self.is_near_end = True

    def smooth_prefix(self, points: Sequence[complex], loop_gap: float) -> int:
        """How many of these points can follow without doubling back or returning to the stretch."""
        corners = self.corners.copy()
        for count, point in enumerate(points):
            if len(corners) > 1:
                move = point - corners[-1]
                doubles_back = (move / (corners[-1] - corners[-2])).real < -EPSILON
                _, nearest = nearest_on_path(point, corners)
                if doubles_back or abs(point - nearest) < min(abs(move), loop_gap) - EPSILON:
                    return count
            if abs(point - corners[-1]) > EPSILON:
                corners.append(point)
        return len(points)

    def extend(self, point: complex, step: int) -> None:
        if abs(point - self.end) > EPSILON:
            self.corners.append(point)
            self._steps.append(step)
            self.is_done = self.is_near_end = False
            self._measure()
        self._steps[-1] = step

    def cut(self, moves_kept: int) -> None:
        del self.corners[moves_kept + 1 :], self._steps[moves_kept + 1 :]
        self.ends_at_goal, self.final_heading = False, None
        if self.track:
            self.track = [*self.track[: nearest_on_path(self.end, self.track)[0]], self.end]
        self._measure()

    def start_new_plan(self) -> None:
        """The end of the stretch is step 0 of the new plan."""
        self._steps = [0] * len(self.corners)
        self.is_detour = False

    def poses(self) -> tuple[Pose, ...]:
        """Each faces the next; empty if the robot has neither to drive nor to turn."""
        headings = [cmath.phase(end - start) for start, end in pairwise(self.corners)]
        headings += headings[-1:] if self.final_heading is None else [self.final_heading]
        return tuple(Pose(corner.real, corner.imag, yaw) for corner, yaw in zip(self.corners, headings))

    def _measure(self) -> None:
        self.length_left = sum([abs(end - start) for start, end in pairwise(self.path)])
