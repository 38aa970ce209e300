"""Whether what a robot will really sweep is clear of the walls and of all that the others may sweep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.space.floor_watch import FloorWatch
from coopath_core.execution.dispatch.space.pursuit import predict_track, predict_tracks_from_rest
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import EPSILON, point_gaps, sample_path, segment_gaps

_SPACING = 0.05
# Of the lookahead: the room that a track should have to spare, how far it may be from its path, and how far
# backwards it may go along a one-way lane that it crosses.
_SPARE_SHARE = 0.1
_CUT_SHARE = 0.5
_LANE_SHARE = 0.2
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
    """`robot` is None for a wall, a keepout zone or a one-way lane."""

    robot: Robot | None


class Clearance:
    """Plans keep the whole margin between two robots. Half of it is left to those off their paths."""

    def __init__(self, robots: Mapping[str, Robot], floor: FloorWatch) -> None:
        self.floor = floor
        self.margin = self.lookahead = 0.0
        self._robots = robots

    @property
    def widest_cut(self) -> float:
        """How far beside its path a robot may need room."""
        return (_CUT_SHARE + 2 * _SPARE_SHARE) * self.lookahead

    def spare(self, robot: Robot) -> float:
        """Room for what the prediction misses. A robot whose controller has given up here is given more."""
        return _SPARE_SHARE * self.lookahead * (2 if robot.stops.count else 1)

    def tracks(self, robot: Robot, path: Sequence[complex], now: float) -> list[list[complex]]:
        """Where the robot may drive if it is sent this path now, the likeliest first."""
        seen = robot.seen
        if seen.is_still or robot.stretch.is_near_end:
            orders = robot.orders() if robot.stretch.is_near_end else ()
            headings = seen.headings(orders[-1].yaw if orders else None, now)
            return predict_tracks_from_rest(seen.position, headings, path, self.lookahead)
        return [predict_track(seen.position, seen.heading, path, self.lookahead)]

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

    def on_tracks(
        self,
        robot: Robot,
        tracks: Sequence[list[complex]],
        old_end: complex,
        planned: Sequence[complex],
        neighbours: Sequence[Neighbour],
    ) -> Obstruction | None:
        """The robot drives as before until it has the old end in its sights, so the check begins there."""
        for track in filter(None, tracks):
            sweep = [robot.position, *track]
            first = next((k for k, at in enumerate(sweep) if abs(at - old_end) < self.lookahead), 0)
            if hit := self._obstruction(robot, sweep[first:], planned, neighbours, self.spare(robot)):
                return hit
        return None

    def on_line(
        self,
        robot: Robot,
        line: Sequence[complex],
        planned: Sequence[complex],
        neighbours: Sequence[Neighbour],
        spare: float,
    ) -> Obstruction | None:
        return self._obstruction(robot, sample_path(line, _SPACING), planned, neighbours, spare)

    def _obstruction(
        self,
        robot: Robot,
        sweep: Sequence[complex],
        planned: Sequence[complex],
        neighbours: Sequence[Neighbour],
        spare: float,
    ) -> Obstruction | None:
        """What is in the way of the places in `sweep`, of which the first is taken as given.

        They need `spare` room. Where the `planned` path or the first place has less, they need only be no
        worse than that.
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
        keeps_lanes = self.floor.backwards(points[:count]) <= _LANE_SHARE * self.lookahead
        return (
            None
            if keeps_lanes and fits(self.floor.room(points, robot.radius), -np.inf)
            else Obstruction(None)
        )
