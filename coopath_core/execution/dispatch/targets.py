"""Decides where each robot is sent in the next plan, so that no two are sent to one place."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from coopath_core.execution.dispatch.parking import Parking
from coopath_core.execution.dispatch.robot import Robot
from coopath_core.execution.segments import EPSILON

# In robot gaps: how far a parked robot keeps from other targets, and a queued one from its station.
_PARKING_ROOM = 1.5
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

    def __init__(self, capacity: int) -> None:
        self._points = np.empty(capacity, complex)
        self._names: list[str] = []

    def add(self, name: str, point: complex) -> None:
        self._points[len(self._names)] = point
        self._names.append(name)

    def holder(self, point: complex, room: float) -> str | None:
        """Of several, the last to have come."""
        near = np.flatnonzero(np.abs(self._points[: len(self._names)] - point) < room - EPSILON)
        return self._names[near[-1]] if len(near) else None


def choose_targets(
    robots: Sequence[Robot],
    obstacles: Sequence[tuple[str, complex]],
    parking: Parking,
    gap: float,
    most_new: int,
) -> tuple[dict[Robot, Target], bool]:
    """Returns the targets, and whether any new one was put off because of `most_new`.

    `robots` are in the order in which they got their goals, which is the order of their turns at a station.
    """
    taken = _Taken(len(obstacles) + len(robots))
    for name, point in obstacles:
        taken.add(name, point)
    targets: dict[Robot, Target] = {}
    new_wanted = 0

    def admit(robot: Robot, target: Target) -> None:
        nonlocal new_wanted
        new_wanted += target.is_new
        if not target.is_new or new_wanted <= most_new:
            targets[robot] = target
            taken.add(robot.name, target.point)

    def place_near(centre: complex, beyond: float = 0.0) -> complex | None:
        room = _PARKING_ROOM * gap
        return parking.nearest(
            centre, lambda at: abs(at - centre) >= beyond and taken.holder(at, room) is None
        )

    queued = []
    for robot in _in_turn(robots):
        assert robot.trip
        trip = robot.trip
        point = robot.stretch.end if robot.stretch.ends_at_goal else trip.point
        trip.queued_behind = None if robot.stretch.ends_at_goal else taken.holder(point, gap)
        if trip.queued_behind is None:
            admit(robot, Target(point, Purpose.GOAL, trip.moves_left is None or robot.destination is None))
        else:
            queued.append((robot, trip))

    for robot, trip in queued:
        if not trip.has_waiting_place and abs(robot.stretch.end - trip.point) > 2 * _WAITING_DISTANCE * gap:
            place = place_near(trip.point, _WAITING_DISTANCE * gap)
            if place is not None:
                admit(robot, Target(place, Purpose.WAIT_NEAR_GOAL, is_new=True))

    displaced, stopped = [], {name for name, _ in obstacles}
    for robot in robots:
        if robot not in targets:
            point = robot.stretch.end if robot.destination is None else robot.destination
            if taken.holder(point, gap) in stopped:
                point = robot.stretch.end
            holder = taken.holder(point, gap)
            if holder is None or holder in stopped:
                admit(robot, Target(point, Purpose.REST))
            else:
                displaced.append((robot, point, holder))
    for robot, point, holder in displaced:
        place = place_near(point)
        if place is None:
            # There are as many stretch ends as robots; those of robots that leave are free.
            ends = (other.stretch.end for other in (robot, *robots))
            place = next((end for end in ends if taken.holder(end, gap) is None), robot.stretch.end)
        admit(robot, Target(place, Purpose.REST, makes_room_for=holder))
    return targets, new_wanted > most_new


def _in_turn(robots: Iterable[Robot]) -> list[Robot]:
    """Those with a goal to try: first who is on the way already, last whose goal has failed before."""
    turns = [
        ((not robot.stretch.ends_at_goal, robot.trip.moves_left is None, robot.trip.refusal.count > 0), robot)
        for robot in robots
        if robot.trip and not robot.trip.refusal.is_in_force
    ]
    return [robot for _, robot in sorted(turns, key=lambda turn: turn[0])]
