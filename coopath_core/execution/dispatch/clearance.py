"""Whether what a robot will really sweep is clear of the walls and of all that the others may sweep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.space.floor_watch import FloorWatch
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import EPSILON, point_gaps, sample_path, segment_gaps

_SPACING = 0.05
# Metres by which a predicted track may have less room than the plan beside it, or than the robot has now.
_PLAN_SLACK = 0.01
_START_SLACK = 0.002
# Metres. A tight place excuses the track this far around it.
_NEARBY = 0.35


class Neighbour(NamedTuple):
    """Another robot's space as segments, and the distance to keep from them."""

    robot: Robot
    starts: Points
    ends: Points
    clearance: float

    def room(self, points: Points) -> Floats:
        return np.asarray(point_gaps(points[..., None], self.starts, self.ends).min(axis=-1) - self.clearance)


class Obstruction(NamedTuple):
    """`robot` is None for a wall or a keepout zone."""

    robot: Robot | None


class Clearance:
    """Plans keep the whole margin between two robots. Half of it is left to those off their paths."""

    def __init__(self, robots: Mapping[str, Robot], floor: FloorWatch) -> None:
        self.floor = floor
        self.margin = 0.0
        self._robots = robots

    def neighbours(self, robot: Robot, centre: complex, reach: float) -> list[Neighbour]:
        """Those whose space may matter to `robot` anywhere within `reach` of `centre`."""
        found = []
        for other in self._robots.values():
            clearance = robot.radius + other.radius + self.margin / 2
            is_near = abs(other.seen.position - centre) < reach + clearance + other.reach
            if is_near and other is not robot and other.seen.has_pose:
                space = other.space
                if min([abs(p - centre) - abs(q - p) for line in space for p, q in pairwise(line)]) < (
                    reach + clearance
                ):
                    starts = np.array([point for line in space for point in line[:-1]])
                    ends = np.array([point for line in space for point in line[1:]])
                    found.append(Neighbour(other, starts, ends, clearance))
        return found

    def first_hit(self, path: Sequence[complex], neighbours: Sequence[Neighbour]) -> tuple[int, Robot | None]:
        """How many moves of the path are clear, and who is in the way of the next.

        A robot that is too near another already may move away.
        """
        count, blocker = len(path) - 1, None
        points = np.array(path)[:, None]
        for other in neighbours:
            gaps = point_gaps(points, other.starts, other.ends).min(axis=1)
            if gaps.min() > other.clearance + np.abs(np.diff(points, axis=0)).max() / 2:
                continue
            needed = np.minimum(other.clearance, np.maximum.accumulate(gaps[:-1])) - EPSILON
            moves = segment_gaps(points[:-1], points[1:], other.starts, other.ends).min(axis=1)
            hits = np.flatnonzero(moves[:count] < needed[:count])
            if len(hits):
                count, blocker = int(hits[0]), other.robot
        return count, blocker

    def obstruction(
        self,
        robot: Robot,
        sweep: Sequence[complex],
        planned: Sequence[complex],
        neighbours: Sequence[Neighbour],
        spare: float,
    ) -> Obstruction | None:
        """What is in the way of the places in `sweep`, of which the first is taken as given.

        They need `spare` room, for what the prediction misses. Where the `planned` path or the first place
        has less, they need only be no worse than that.
        """
        count = len(sweep)
        points = np.array([*sweep, *sample_path(planned, _SPACING)])

        def fits(room: Floats, least_planned: float) -> bool:
            if room[:count].min() >= spare:
                return True
            excuses = np.maximum(room[count - 1 :] - _PLAN_SLACK, least_planned)
            excuses[0] = room[0] - _START_SLACK
            is_nearby = np.abs(points[:count, None] - np.append(points[0], points[count:])) < _NEARBY
            return bool(
                (room[:count] >= np.where(is_nearby, excuses, spare).min(axis=1, initial=spare)).all()
            )

        for other in neighbours:
            if not fits(other.room(points), -EPSILON):
                return Obstruction(other.robot)
        return None if fits(self.floor.room(points, robot.radius), -np.inf) else Obstruction(None)
