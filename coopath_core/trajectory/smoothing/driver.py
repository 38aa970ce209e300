"""One robot's choice of a drive among the others: its best route, or a detour round those in its way."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coopath_core.floor.map.obstacles import NO_DISCS, Discs
from coopath_core.floor.map.room import SLACK
from coopath_core.floor.roadmap.routes import Route, Router
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.points import Point, Points
from coopath_core.trajectory.kinematics import Kinematics
from coopath_core.trajectory.smoothing.curves import rounded
from coopath_core.trajectory.smoothing.shortcuts import corner_steps, with_shortcuts
from coopath_core.trajectory.smoothing.timetable import Encounters, Timetable

# Work, as `Effort` counts it: a fixed part, and one for each step of the trip.
_ROUTING_WORK = 1100, 8
_BENDING_WORK = 900, 5
_ROUNDING_WORK = 500, 4
_TIMING_WORK = 300, 2
_WORK_AN_ENCOUNTER = 0.3
_SHORTCUT_WORK_A_STEP = 25

_SAME_PLACE = 1e-5  # metres; files round a little
_COURSES_KEPT = 4
# A metre more to drive is worse than a wait of the same time.
_ROUTE_WEIGHT = 2.0
_TURNING_BACK = 2.6  # radians
_WORST_COST = 12.0  # for each metre
_SIDESTEPS_TO_FAIL = 2  # in a row, to show that the robot's aisles have no room for one
# In the robot's diameters: the loss that is worth a sidestep, and that is worth a search for another route.
_WORTH_A_SIDESTEP, _WORTH_A_SEARCH = 1.2, 6.0
# In diameters that it could have driven: how long a robot waits before other ways are tried.
_PATIENCE = 12.0
_BERTH = 0.1  # metres beyond the gap, since routes keep out of discs only roughly


class Course(NamedTuple):
    """A route as the place at each step of an unhindered drive. `least_loss` is that drive's loss."""

    corners: Points
    places: Points
    may_wait: Mask
    cost: float
    least_loss: float
    follows_walk: bool = False  # so that it may need waits as long as the walk's


class Drive(NamedTuple):
    """Its loss is the route's cost, and the metres that top speed would cover until the arrival."""

    track: Points
    loss: float


class Trip(NamedTuple):
    """Routes run from `exit` to `entry`, the doorsteps of the start and the goal."""

    start: Point
    exit: Point
    entry: Point
    goal: Point
    heading: float
    speed: float


class Driver:
    """`spend` is told of all work before it is done, and raises when there is no time for it."""

    def __init__(
        self, robot: int, trip: Trip, router: Router, kinematics: Kinematics, spend: Callable[[float], None]
    ) -> None:
        self.robot, self.trip, self.router = robot, trip, router
        self._kinematics, self._spend = kinematics, spend
        self.stride = trip.speed * kinematics.step_duration
        self._steps = abs(trip.goal - trip.start) / self.stride
        self.alone: Course | None = None  # the best, once it has been looked for
        self.courses: list[Course] = []
        self._resumed, self._failed_sidesteps = False, 0
        self.rounds_corners = not (kinematics.max_turn_speed or kinematics.max_acceleration)

    def course(self, corners: Points, avoid: Discs = NO_DISCS) -> Course:
        """Along a route, with its corners rounded if that is better."""
        course = self._course(corners, corners)
        if self.rounds_corners and len(corners) > 2:
            self._charge(_ROUNDING_WORK)
            curve = self._course(corners, places := rounded(corners, self.router, self.stride, avoid))
            if curve.least_loss < course.least_loss and self.router.is_clear(places):
                return curve
        return course

    @property
    def steps_to_set_off(self) -> int:
        """The most that turning and speeding up can delay the start."""
        return self._kinematics.steps_to_set_off(self.trip.speed)

    def find_best_course(self, track: Points | None = None) -> None:
        """For the robot alone. Tightening its `track` is quicker, but passes each obstacle as that does."""
        trip = self.trip
        corners: Points | None = np.array([trip.start])
        if trip.start != trip.goal:
            self._charge(_ROUTING_WORK)
            corners = None if track is None else self._tightened(track)
            if corners is None and (route := self._route()) and route.cost < math.inf:
                corners = route.corners
        if corners is not None:
            self.alone = self.course(corners)

    def follow_walk(self, timetable: Timetable, *, crowded: bool) -> None:
        """Add a course that keeps to the robot's present track: tightened, or in a crowd with shortcuts."""
        trip, track = self.trip, timetable.track(self.robot)
        if trip.start == trip.goal:
            return
        self._spend(_ROUTING_WORK[0] + _SHORTCUT_WORK_A_STEP * len(track))
        if crowded:
            if (corners := with_shortcuts(self.robot, timetable, self.router, self.stride)) is None:
                return
            corners = corners[int(trip.exit != trip.start) : len(corners) - (trip.entry != trip.goal)]
            if (
                len(corners) > 1
                and np.abs(corners[[0, -1]] - (trip.exit, trip.entry)).max() < SLACK
                and self.router.is_clear(corners)
            ):
                self._remember(self._course(corners, corners)._replace(follows_walk=True))
            return
        for turning_back in (False, True):
            if (corners := self._tightened(track, turning_back=turning_back)) is not None:
                self._remember(self.course(corners)._replace(follows_walk=True))

    def resume(self, track: Points) -> bool:
        """Take up what is left of an earlier track. If it can be driven just as it is, it is `alone`."""
        trip = self.trip
        if abs(track[-1] - trip.goal) > _SAME_PLACE or trip.start == trip.goal:
            return False
        self._charge(_TIMING_WORK)
        nearest = int(np.abs(track - trip.start).argmin())
        corners = track[nearest + corner_steps(track[nearest:])[1:-1]]
        whole = nearest == 0 and abs(track[0] - trip.start) <= _SAME_PLACE
        ahead = (corners != trip.exit) & (corners != trip.entry)
        way = np.concatenate([[trip.exit], corners[ahead], [trip.entry]])
        if (cost := self.router.cost(way)) == math.inf or not self.router.is_clear(way):
            return False
        self.courses = [self._course(way, way)]
        places = np.where(track == track[0], trip.start, np.where(track == track[-1], trip.goal, track))
        places = places[: np.flatnonzero(places != trip.goal)[-1] + 2]
        if not (whole and self._kinematics.allows(places, trip.speed, trip.heading)):
            return False
        at_rest = np.zeros(len(places), bool)
        at_rest[[0, -1]] = True
        self.alone = Course(way, places, at_rest, cost, cost + (len(places) - 1) * self.stride)
        self._resumed = True
        return True

    def release(self) -> None:
        """Give up the earlier track's claim to stay as it is."""
        self.alone, self._resumed = None, False

    def best_drive(
        self, timetable: Timetable, to_beat: float = math.inf, *, detours: int, content: bool = False
    ) -> Drive | None:
        """The drive of least loss that was found, if that is below `to_beat`.

        A driver that is `content` takes a detour only if its wait would be long.
        """
        best: Drive | None = None
        diameter = 2 * timetable.radii.item(self.robot)

        def attempt(course: Course, most_lost: float = _PATIENCE * diameter) -> Encounters:
            nonlocal best, to_beat
            self._charge(_TIMING_WORK)
            patience = int(min(most_lost, max(to_beat - course.least_loss, 0), 1e6) / self.stride) + 2
            encounters = timetable.encounters(self.robot, course.places, patience)
            self._spend(_WORK_AN_ENCOUNTER * len(encounters.place))
            track = timetable.earliest(course.places, course.may_wait, encounters, patience)
            if track is not None and (loss := course.cost + (len(track) - 1) * self.stride) < to_beat:
                best, to_beat = Drive(track, loss), loss
            return encounters

        encounters = None if self.alone is None else attempt(self.alone)
        if self._resumed and best is not None:
            return best
        for known in self.courses:
            if known.least_loss < to_beat:
                attempt(known, math.inf if known.follows_walk else _PATIENCE * diameter)
        if self.alone is None or encounters is None:
            return best

        course, avoid = self.alone, NO_DISCS
        for _ in range(detours):
            spare = to_beat - self.alone.least_loss
            if spare < (_WORTH_A_SEARCH if content else _WORTH_A_SIDESTEP) * diameter:
                break
            before, avoid = avoid, self._in_the_way(timetable, course, encounters, avoid)
            if len(avoid.centres) == len(before.centres):
                break
            route = None
            if self._failed_sidesteps < _SIDESTEPS_TO_FAIL:
                self._charge(_BENDING_WORK)
                route = self.router.sidestep(course.corners, avoid, _BERTH)
                self._failed_sidesteps = 0 if route else self._failed_sidesteps + 1
            if route is None and spare > _WORTH_A_SEARCH * diameter:
                self._charge(_ROUTING_WORK)
                route = self._route(avoid, (1.1 * self.alone.cost + spare) / _ROUTE_WEIGHT)
            if (
                route is None
                or route.cost == math.inf
                or (course := self.course(route.corners, avoid)).least_loss >= to_beat
            ):
                break
            self._remember(course)
            encounters = attempt(course)
        for each in (self.alone, course) if course is not self.alone else (course,):
            if best is None and to_beat - each.least_loss > _PATIENCE * diameter:
                attempt(each, math.inf)
        return best

    def loss_of(self, track: Points) -> float:
        corners = track[corner_steps(track)]
        # A leg out of an overlap has no finite cost.
        most = _WORST_COST * float(np.abs(np.diff(corners)).sum()) + 1
        cost = min(self.router.cost(corners), most) if len(corners) > 1 else 0.0
        return cost * _ROUTE_WEIGHT + (len(track) - 1) * self.stride

    def hinderers(self, timetable: Timetable) -> list[int]:
        """The robots that its best course would meet, first ones first."""
        if self.alone is None:
            return []
        self._charge(_TIMING_WORK)
        encounters = timetable.encounters(self.robot, self.alone.places, 1)
        met = encounters.if_unhindered(len(self.alone.places) - 1, 1)
        return list(
            dict.fromkeys(encounters.robot[met][np.argsort(encounters.place[met], kind="stable")].tolist())
        )

    def _route(self, avoid: Discs = NO_DISCS, most: float = math.inf) -> Route | None:
        self._spend(self.router.search_work)
        return self.router.route(self.trip.exit, self.trip.entry, avoid, most)

    def _tightened(self, track: Points, *, turning_back: bool = False) -> Points | None:
        """With `turning_back`, the places stay where the track turns back from making way; None if none."""
        way = np.concatenate([[self.trip.exit], track[corner_steps(track)[1:-1]], [self.trip.entry]])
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
        self.courses = [course, *self.courses][:_COURSES_KEPT]

    def _course(self, corners: Points, driven: Points) -> Course:
        trip, cost = self.trip, self.router.cost(driven) * _ROUTE_WEIGHT if len(driven) > 1 else 0.0
        way = np.concatenate([[trip.start], driven.round(9), [trip.goal]])
        way = way[np.append(True, np.abs(way[1:] - way[:-1]) > SLACK)]
        way[-1] = trip.goal if len(way) > 1 else trip.start
        places, may_wait = self._kinematics.along(way, trip.speed, trip.heading)
        return Course(corners, places, may_wait, cost, cost + (len(places) - 1) * self.stride)

    def _in_the_way(
        self, timetable: Timetable, course: Course, encounters: Encounters, avoid: Discs
    ) -> Discs:
        """With `avoid`, the robots that no wait gets the course past, or else the first one that it meets."""
        trip = self.trip
        robots, centres = timetable.unyielding(self.robot, course.places)
        met = encounters.if_unhindered(-1)
        if met.any() and not np.isin(encounters.robot[met], robots).any():
            first = encounters.robot[met][encounters.place[met].argmin()]
            chosen = (encounters.robot == first) & encounters.if_unhindered(-1, 1)
            robots, centres = (
                np.append(robots, encounters.robot[chosen]),
                np.append(centres, encounters.middle[chosen]),
            )
        gaps = timetable.radii[self.robot] + timetable.radii[robots] + timetable.margin
        to_ends = np.minimum(np.abs(centres - trip.exit), np.abs(centres - trip.entry))
        usable = to_ends > 0.8 * gaps
        centres, index = np.unique(np.append(avoid.centres, centres[usable]), return_index=True)
        return Discs(
            centres, np.append(avoid.distances, np.minimum(gaps + _BERTH, to_ends - 1e-3)[usable])[index]
        )

    def _charge(self, work: tuple[int, int]) -> None:
        self._spend(work[0] + work[1] * self._steps)
