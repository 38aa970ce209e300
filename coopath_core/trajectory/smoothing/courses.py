"""The ways that one robot could take: its best alone, ones that keep to an earlier track, and detours."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coopath_core.floor.map.obstacles import NO_DISCS, Discs
from coopath_core.floor.map.room import SLACK
from coopath_core.floor.roadmap.routes import Router
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.points import Point, Points
from coopath_core.trajectory.kinematics import Kinematics
from coopath_core.trajectory.smoothing.curves import rounded
from coopath_core.trajectory.smoothing.shortcuts import corner_steps, with_shortcuts
from coopath_core.trajectory.smoothing.timetable import Timetable

# Metres beyond the gap that a detour aims for, since routes keep out of discs only roughly.
BERTH = 0.1

# Work, as `Effort` counts it: a fixed part, and one for each step of the trip.
_ROUTING_WORK = 1100, 8
_BENDING_WORK = 900, 5
_ROUNDING_WORK = 500, 4
_RESUMING_WORK = 300, 2
_SHORTCUT_WORK = 1100, 25

_SAME_PLACE = 1e-5  # metres; files round a little
_OTHERS_KEPT = 4
# A metre more to drive is worse than a wait of the same time.
_ROUTE_WEIGHT = 2.0
_TURNING_BACK = 2.6  # radians
_WORST_COST = 12.0  # for each metre
_SIDESTEPS_TO_FAIL = 2  # in a row, to show that the robot's aisles have no room for one


class Trip(NamedTuple):
    """Routes run from `exit` to `entry`, the doorsteps of the start and the goal."""

    start: Point
    exit: Point
    entry: Point
    goal: Point
    heading: float
    speed: float


class Course(NamedTuple):
    """A route as the place at each step of an unhindered drive.

    A drive's *loss* is the route's `cost`, and the metres that top speed would cover until the arrival.
    """

    corners: Points
    places: Points
    may_wait: Mask
    cost: float
    least_loss: float
    follows_track: bool = False  # so that it may need waits as long as the track's


class Courses:
    """`spend` is told of all work before it is done, and raises when there is no time for it.

    `best` is the best course alone, once it has been looked for. An earlier one that `is_resumed` stands in.
    """

    def __init__(
        self, trip: Trip, router: Router, kinematics: Kinematics, spend: Callable[[float], None]
    ) -> None:
        self.trip, self.router, self.kinematics, self.spend = trip, router, kinematics, spend
        self.stride = trip.speed * kinematics.step_duration
        self.best: Course | None = None
        self.others: list[Course] = []
        self.is_resumed = self.is_kept = False
        self.rounds_corners = not (kinematics.max_turn_speed or kinematics.max_acceleration)
        self._failed_sidesteps = 0

    def find_best(self, track: Points | None = None) -> None:
        """Tightening the robot's `track` is quicker than a search, but passes each obstacle as that does."""
        corners: Points | None = np.array([self.trip.start])
        if self.trip.start != self.trip.goal:
            self.charge(_ROUTING_WORK)
            corners = None if track is None else self._tightened(track)
            corners = self._searched() if corners is None else corners
        if corners is not None:
            self.best, self.is_resumed, self.is_kept = self._rounded(corners), False, False

    def resume(self, track: Points) -> None:
        """Take up what is left of an earlier track. If all of it is still valid, it `is_kept` as it is."""
        trip = self.trip
        if abs(track[-1] - trip.goal) > _SAME_PLACE or trip.start == trip.goal:
            return
        self.charge(_RESUMING_WORK)
        way = self._way_along(track[int(np.abs(track - trip.start).argmin()) :])
        if self.router.cost(way) == math.inf or not self.router.is_clear(way):
            return
        self.best, self.is_resumed = self._course(way, way), True
        self.others = [self.best]
        places = np.where(track == track[0], trip.start, np.where(track == track[-1], trip.goal, track))
        places = places[: np.flatnonzero(places != trip.goal)[-1] + 2]
        misses = abs(track[0] - trip.start), *np.abs(places[:, None] - (trip.exit, trip.entry)).min(axis=0)
        if max(misses) <= _SAME_PLACE and self.kinematics.suits(places, trip.speed, trip.heading):
            at_rest = np.zeros(len(places), bool)
            at_rest[[0, -1]] = True
            cost = self.best.cost
            self.best, self.is_kept = Course(way, places, at_rest, cost, self.loss(cost, places)), True

    def add_tightened(self, track: Points) -> None:
        for turning_back in (False, True) if self.trip.start != self.trip.goal else ():
            self.charge(_BENDING_WORK)
            if (corners := self._tightened(track, turning_back=turning_back)) is not None:
                self._remember(self._rounded(corners)._replace(follows_track=True))

    def add_shortcuts(self, robot: int, timetable: Timetable) -> None:
        """The robot's present track, with the shortcuts that the others leave free."""
        self.spend(_SHORTCUT_WORK[0] + _SHORTCUT_WORK[1] * timetable.arrivals.item(robot))
        self.others = [course for course in self.others if not course.follows_track]
        corners = with_shortcuts(robot, timetable, self.router, self.stride)
        if corners is not None and self.router.is_clear(way := self._way_along(corners)):
            self._remember(self._course(way, way)._replace(follows_track=True))

    def detour(self, course: Course, avoid: Discs, to_beat: float, *, search: bool) -> Course | None:
        """The course bent round the discs or, with `search`, any other that keeps out of them."""
        corners = None
        if self._failed_sidesteps < _SIDESTEPS_TO_FAIL:
            self.charge(_BENDING_WORK)
            corners = self.router.sidestep(course.corners, avoid, BERTH)
            self._failed_sidesteps = self._failed_sidesteps + 1 if corners is None else 0
        if corners is None and search and (best := self.best) is not None:
            self.charge(_ROUTING_WORK)
            corners = self._searched(avoid, (1.1 * best.cost + to_beat - best.least_loss) / _ROUTE_WEIGHT)
        if corners is None or (detour := self._rounded(corners, avoid)).least_loss >= to_beat:
            return None
        self._remember(detour)
        return detour

    def loss(self, cost: float, track: Points) -> float:
        return cost + (len(track) - 1) * self.stride

    def loss_of_walk(self, track: Points) -> float:
        corners = track[corner_steps(track)]
        # A leg out of an overlap has no finite cost.
        most = _ROUTE_WEIGHT * (_WORST_COST * float(np.abs(np.diff(corners)).sum()) + 1)
        return self.loss(min(self._cost(corners), most), track)

    def charge(self, work: tuple[int, int]) -> None:
        self.spend(work[0] + work[1] * abs(self.trip.goal - self.trip.start) / self.stride)

    def _searched(self, avoid: Discs = NO_DISCS, most: float = math.inf) -> Points | None:
        self.spend(self.router.search_work)
        route = self.router.route(self.trip.exit, self.trip.entry, avoid, most)
        return route.corners if route is not None and route.cost < math.inf else None

    def _way_along(self, track: Points) -> Points:
        """A track's corners, between the doorsteps in place of its ends."""
        doorsteps, corners = np.array([self.trip.exit, self.trip.entry]), track[corner_steps(track)[1:-1]]
        inner = np.abs(corners[:, None] - doorsteps).min(axis=1) > SLACK
        return np.concatenate([doorsteps[:1], corners[inner], doorsteps[1:]])

    def _tightened(self, track: Points, *, turning_back: bool = False) -> Points | None:
        """With `turning_back`, the places stay where the track turns back from making way; None if none."""
        way = self._way_along(track)
        sides = np.diff(way)
        turns = np.flatnonzero(np.abs(np.angle(sides[1:] * sides[:-1].conj())) > _TURNING_BACK) + 1
        # The first and the last are on the legs.
        kept = [turn for turn in turns.tolist() if turning_back and 1 < turn < len(way) - 2]
        if turning_back and not kept:
            return None
        parts = [
            self.router.tighten(way[first : last + 1]) for first, last in pairwise([0, *kept, len(way) - 1])
        ]
        corners = np.concatenate([way[:1], *(part.corners[1:] for part in parts)])
        return corners if all(part.cost < math.inf for part in parts) else None

    def _remember(self, course: Course) -> None:
        self.others = [course, *self.others][:_OTHERS_KEPT]

    def _rounded(self, corners: Points, avoid: Discs = NO_DISCS) -> Course:
        """Along a route, with its corners rounded if that is better."""
        course = self._course(corners, corners)
        if self.rounds_corners and len(corners) > 2:
            self.charge(_ROUNDING_WORK)
            curve = self._course(corners, places := rounded(corners, self.router, self.stride, avoid))
            if curve.least_loss < course.least_loss and self.router.is_clear(places):
                return curve
        return course

    def _course(self, corners: Points, driven: Points) -> Course:
        trip, cost = self.trip, self._cost(driven)
        way = np.concatenate([[trip.start], driven.round(9), [trip.goal]])
        way = way[np.append(True, np.abs(way[1:] - way[:-1]) > SLACK)]
        way[-1] = trip.goal if len(way) > 1 else trip.start
        places, may_wait = self.kinematics.along(way, trip.speed, trip.heading)
        return Course(corners, places, may_wait, cost, self.loss(cost, places))

    def _cost(self, corners: Points) -> float:
        return _ROUTE_WEIGHT * self.router.cost(corners) if len(corners) > 1 else 0.0
