"""One robot's choice of a drive among the others: which of its courses, and where to wait on it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coopath_core.floor.map.obstacles import NO_DISCS, Discs
from coopath_core.geometry.points import Points
from coopath_core.trajectory.smoothing.courses import BERTH, Course, Courses
from coopath_core.trajectory.smoothing.timetable import Encounters, Timetable

_TIMING_WORK = 300, 2
_WORK_AN_ENCOUNTER = 0.3
# In the robot's diameters: the loss that is worth a sidestep, and that is worth a search for another route.
_WORTH_A_SIDESTEP, _WORTH_A_SEARCH = 1.2, 6.0
# In diameters that it could have driven: how long a robot waits before other ways are tried.
_PATIENCE = 12.0


class Drive(NamedTuple):
    track: Points
    loss: float


class Driver:
    def __init__(self, robot: int, courses: Courses, timetable: Timetable) -> None:
        self.robot, self.courses, self._timetable = robot, courses, timetable
        self._diameter = 2 * timetable.radii.item(robot)

    def best_drive(self, to_beat: float = math.inf, *, detours: int, content: bool = False) -> Drive | None:
        """The drive of least loss that was found, if that is below `to_beat`.

        A driver that is `content` takes a detour only if its wait would be long.
        """
        courses, timetable, best = self.courses, self._timetable, self.courses.best
        found: Drive | None = None
        long_wait = _PATIENCE * self._diameter

        def attempt(course: Course, most_lost: float = long_wait) -> Encounters:
            nonlocal found, to_beat
            courses.charge(_TIMING_WORK)
            patience = int(min(most_lost, max(to_beat - course.least_loss, 0), 1e6) / courses.stride) + 2
            encounters = timetable.encounters(self.robot, course.places, patience)
            courses.spend(_WORK_AN_ENCOUNTER * len(encounters.place))
            track = timetable.earliest(course.places, course.may_wait, encounters, patience)
            if track is not None and (loss := courses.loss(course.cost, track)) < to_beat:
                found, to_beat = Drive(track, loss), loss
            return encounters

        encounters = None if best is None else attempt(best)
        if courses.is_kept and found is not None:
            return found
        for other in courses.others:
            if other.least_loss < to_beat and other is not best:
                attempt(other, math.inf if other.follows_track else long_wait)
        if best is None or encounters is None:
            return found

        course, avoid = best, NO_DISCS
        for _ in range(detours):
            spare = (to_beat - best.least_loss) / self._diameter
            if spare < (_WORTH_A_SEARCH if content else _WORTH_A_SIDESTEP):
                break
            before, avoid = avoid, self._in_the_way(course, encounters, avoid)
            if len(avoid.centres) == len(before.centres):
                break
            if (detour := courses.detour(course, avoid, to_beat, search=spare > _WORTH_A_SEARCH)) is None:
                break
            course, encounters = detour, attempt(detour)
        for each in (best,) if course is best else (best, course):
            if found is None and to_beat - each.least_loss > long_wait:
                attempt(each, math.inf)
        return found

    def hinderers(self) -> list[int]:
        """The robots that its best course would meet, first ones first."""
        if (best := self.courses.best) is None:
            return []
        self.courses.charge(_TIMING_WORK)
        encounters = self._timetable.encounters(self.robot, best.places, 1)
        met = encounters.if_unhindered(len(best.places) - 1, 1)
        order = np.argsort(encounters.place[met], kind="stable")
        return list(dict.fromkeys(encounters.robot[met][order].tolist()))

    def _in_the_way(self, course: Course, encounters: Encounters, avoid: Discs) -> Discs:
        """With `avoid`, the robots that no wait gets the course past, or else the first one that it meets."""
        trip, timetable = self.courses.trip, self._timetable
        robots, centres = timetable.unyielding(self.robot, course.places)
        met = encounters.if_unhindered(-1)
        if met.any() and not np.isin(encounters.robot[met], robots).any():
            first = encounters.robot[met][encounters.place[met].argmin()]
            chosen = (encounters.robot == first) & encounters.if_unhindered(-1, 1)
            robots = np.append(robots, encounters.robot[chosen])
            centres = np.append(centres, encounters.middle[chosen])
        gaps = timetable.radii[self.robot] + timetable.radii[robots] + timetable.margin
        # No route can keep out of a disc that holds one of its ends.
        to_ends = np.minimum(np.abs(centres - trip.exit), np.abs(centres - trip.entry))
        usable = to_ends > 0.8 * gaps
        distances = np.append(avoid.distances, np.minimum(gaps + BERTH, to_ends - 1e-3)[usable])
        centres, index = np.unique(np.append(avoid.centres, centres[usable]), return_index=True)
        return Discs(centres, distances[index])
