"""Decides where each robot is sent in the next plan, so that no two are sent to one place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from coopath_core.execution.dispatch.planning.parking import Parking
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.robots.trip import Trip
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import EPSILON

# In robot gaps: the extra room that a parked robot leaves other targets, and how far a queued one
# keeps from its station.
_PARKING_ROOM = 0.6
_WAITING_DISTANCE = 3.0


class Purpose(Enum):
    GOAL = auto()
    WAIT_NEAR_GOAL = auto()
    REST = auto()


@dataclass(frozen=True)
class Target:
    """`is_new` marks what the plan in force has not shown to be possible."""

    point: complex
    purpose: Purpose
    is_new: bool = False
    makes_room_for: str | None = None


class _Taken:
    """Places that are spoken for, and by whom."""

    def __init__(self, capacity: int, margin: float) -> None:
        self._points, self._radii = np.empty(capacity, complex), np.empty(capacity)
        self._names: list[str] = []
        self._margin = margin

    def add(self, robot: Robot, point: complex) -> None:
        self._points[len(self._names)], self._radii[len(self._names)] = point, robot.radius
        self._names.append(robot.name)

    def are_vacant(self, robot: Robot, places: Points, extra: float) -> Mask:
        return np.asarray(~self._are_near(robot, places[:, None], extra).any(axis=1))

    def holder(self, robot: Robot, point: complex) -> str | None:
        """Who keeps `robot` from that place. Of several, the last to have come."""
        near = np.flatnonzero(self._are_near(robot, point, -EPSILON))
        return self._names[near[-1]] if len(near) else None

    def _are_near(self, robot: Robot, places: Any, extra: float) -> Mask:
        count = len(self._names)
        gaps = self._radii[:count] + (robot.radius + self._margin + extra)
        return np.asarray(np.abs(places - self._points[:count]) < gaps)


class Targets:
    """`chosen` has a target for each robot, of which at most `most_new` are new.

    `robots` are in the order in which they got their goals, which is the order of their turns at a station.
    `obstacles` are points held by robots that cannot move.
    """

    def __init__(
        self,
        robots: Sequence[Robot],
        obstacles: Sequence[tuple[Robot, complex]],
        parking: Parking,
        margin: float,
        most_new: int | None,
    ) -> None:
        self.chosen: dict[Robot, Target] = {}
        self.some_are_put_off = False
        self._robots, self._parking, self._margin, self._new_left = robots, parking, margin, most_new
        self._stopped = {robot.name for robot, _ in obstacles}
        self._taken = _Taken(len(obstacles) + len(robots), margin)
        for robot, point in obstacles:
            self._taken.add(robot, point)
        for robot, trip in self._send_to_goals():
            self._send_to_wait(robot, trip)
        self._send_to_rest()

    def _send_to_goals(self) -> list[tuple[Robot, Trip]]:
        """Returns those that have to queue."""
        queued = []
        # A goal may touch two others that are apart; they must not take turns at keeping it waiting.
        promised = _Taken(len(self._robots), self._margin)
        for robot, trip in self._in_turn():
            point, trip.queued_behind = robot.stretch.end, None
            if not robot.stretch.ends_at_goal:
                point = trip.point
                trip.queued_behind = self._taken.holder(robot, point) or promised.holder(robot, point)
            if trip.queued_behind is None:
                is_new = trip.moves_left is None or robot.destination is None
                self._admit(robot, Target(point, Purpose.GOAL, is_new))
            else:
                queued.append((robot, trip))
                if trip.queued_behind not in self._stopped:
                    promised.add(robot, point)
        return queued

    def _in_turn(self) -> list[tuple[Robot, Trip]]:
        """Who is on the way already comes first. If only some may go, goals that have failed come last."""

        def rank(turn: tuple[Robot, Trip]) -> tuple[bool, bool, bool]:
            robot, trip = turn
            is_doubtful = self._new_left is not None and trip.refusal.count > 0
            return not robot.stretch.ends_at_goal, trip.moves_left is None, is_doubtful

        turns = [(robot, robot.trip) for robot in self._robots if robot.trip]
        return sorted((turn for turn in turns if not turn[1].refusal.is_in_force), key=rank)

    def _send_to_wait(self, robot: Robot, trip: Trip) -> None:
        distance = _WAITING_DISTANCE * (2 * robot.radius + self._margin)
        if not trip.has_waiting_place and abs(robot.stretch.end - trip.point) > 2 * distance:
            place = self._place_near(robot, trip.point, beyond=distance)
            if place is not None:
                self._admit(robot, Target(place, Purpose.WAIT_NEAR_GOAL, is_new=True))

    def _send_to_rest(self) -> None:
        """All others stay where the plan in force leaves them, unless that place is wanted."""
        displaced = []
        for robot in self._robots:
            if robot in self.chosen:
                continue
            point = robot.destination
            if point is None or self._taken.holder(robot, point) in self._stopped:
                point = robot.stretch.end
            holder = self._taken.holder(robot, point)
            if holder is None or holder in self._stopped:
                self._admit(robot, Target(point, Purpose.REST))
            else:
                displaced.append((robot, point, holder))
        for robot, point, holder in displaced:
            place = self._place_near(robot, point)
            if place is None:
                # In a crowd there are still the places of the robots that leave.
                ends = (other.stretch.end for other in (robot, *self._robots))
                vacant = (end for end in ends if self._taken.holder(robot, end) is None)
                place = next(vacant, robot.stretch.end)
            self._admit(robot, Target(place, Purpose.REST, makes_room_for=holder))

    def _admit(self, robot: Robot, target: Target) -> None:
        if target.is_new and self._new_left is not None:
            if not self._new_left:
                self.some_are_put_off = True
                return
            self._new_left -= 1
        self.chosen[robot] = target
        self._taken.add(robot, target.point)

    def _place_near(self, robot: Robot, centre: complex, beyond: float = 0.0) -> complex | None:
        gap = 2 * robot.radius + self._margin

        def are_vacant(places: Points) -> Mask:
            return (np.abs(places - centre) >= beyond) & self._taken.are_vacant(
                robot, places, _PARKING_ROOM * gap
            )

        return self._parking.nearest(centre, robot.radius, gap, are_vacant)
