"""From the solver's paths to the tracks that robots drive: the lattice walk, smoothed while there is time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from coopath_core.floor.legs.matching import Legs
from coopath_core.floor.legs.movers import Movers
from coopath_core.floor.legs.trips import Trips
from coopath_core.floor.prepared import FleetFloors
from coopath_core.floor.roadmap.costs import Style
from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.geometry.points import Points
from coopath_core.pipeline.fleet_plan import FleetPlan
from coopath_core.pipeline.request import Request
from coopath_core.pipeline.settings import PlannerSettings
from coopath_core.trajectory.effort import Effort, Exhausted
from coopath_core.trajectory.kinematics import Kinematics
from coopath_core.trajectory.least_distance import least_distance
from coopath_core.trajectory.schedule import schedule
from coopath_core.trajectory.smoothing.courses import Courses, Trip
from coopath_core.trajectory.smoothing.passes import Smoothing
from coopath_core.trajectory.staying import undisturbed

# In gaps. Shorter steps waste less at each corner and each wait, but every later stage pays for them.
_SHORT_STEP = 0.4
_MOST_SUBSTEPS = 4
# Smoothing's time grows with this power of the substeps, and a second allows so many of the lattice's steps.
_SUBSTEP_POWER, _STEPS_A_SECOND = 2.5, 12_000
# What a corner costs a robot whose limits are not given: about a second of driving.
_CORNER_SECONDS = 0.8
# Least distances make no path better, so they come before detours only if they take no more than this.
_MEASURING_SHARE = 0.5
_LEAST_DISTANCE_WORK = 1500  # beside two searches of the roadmap


def driving_style(settings: PlannerSettings, speed: float) -> Style:
    stop = speed / settings.max_acceleration if settings.max_acceleration else 0.0
    corner = round(min(speed, 0.5) * _CORNER_SECONDS + speed * stop, 1)
    return Style(speed, corner, comfortable=settings.wall_clearance > 0)


class Drives:
    """The tracks of one request's movers. `floors` are the whole fleet's, without the standing robots."""

    def __init__(self, request: Request, trips: Trips, floors: FleetFloors, movers: Movers) -> None:
        self._request, self._trips, self._floors, self._movers = request, trips, floors, movers
        settings, floor = request.settings, movers.floors.largest
        self.lattice_step = floor.lattice.step_length / float(
            trips.speeds.max(initial=0) or settings.max_speed
        )
        self.substeps = self._substeps(floor.lattice.step_length) if settings.smoothing else 1
        self.kinematics = Kinematics(
            round(self.lattice_step / self.substeps, 12),
            settings.max_acceleration,
            settings.max_turn_speed,
            floor.traffic,
        )
        self.least_distances: Floats = np.where(trips.starts == trips.goals, 0.0, math.nan)

    def walks(self, trips: Trips, robots: Ints, legs: Legs, paths: Ints) -> Points:
        """`paths[mover, step]` are nodes. Raises LockstepOnLink."""
        starts, goals, parked = trips.starts[robots], trips.goals[robots], trips.parked[robots]
        tracks = schedule(
            legs, paths, starts, trips.start_poses[robots, 2], trips.speeds[robots], self.kinematics
        )
        # A goal within rounding of its node has no leg.
        inexact = np.flatnonzero((tracks[:, -1] != goals) & (tracks[:, -1] != starts))
        tracks[inexact] = np.where(
            tracks[inexact] == tracks[inexact, -1:], goals[inexact, None], tracks[inexact]
        )
        stays = undisturbed(tracks, parked, trips.radii[robots], self._floors.margin)
        tracks[stays] = starts[stays, None]
        trips.goals[robots[stays]] = starts[stays]
        moved = np.flatnonzero((tracks[:, 1:] != tracks[:, :-1]).any(axis=0))
        return tracks[:, : moved.max(initial=-1) + 2]

    def smoothed(
        self, walks: Points | None, earlier: Sequence[Points | None], effort: Effort, seconds_a_step: float
    ) -> Points | None:
        """Without `walks` the robots are planned on the floor alone, which may fail.

        Each step of a smoothed path takes `seconds_a_step` from the effort, for checking it later.
        """
        request, robots = self._request, self._movers.robots
        if not len(robots) or (
            walks is not None and (effort.work_left <= 0 or not request.settings.smoothing)
        ):
            with suppress(Exhausted):
                self._measure(effort)
            return walks

        def set_time_aside(steps: int) -> None:
            effort.due -= steps * seconds_a_step

        fleet = [self._courses(mover, effort) for mover in range(len(robots))]
        smoothing = Smoothing(
            fleet, walks, self._trips.radii[robots], self._floors.margin, effort, request.settings.seed
        )
        valid = walks is not None
        with suppress(Exhausted):
            valid = smoothing.resume(earlier) or valid or smoothing.plan_afresh()
            if valid:
                smoothing.find_routes(set_time_aside)
                if sum(map(self._measuring_work, robots.tolist())) < _MEASURING_SHARE * effort.work_left:
                    self._measure(effort)
                smoothing.shorten_delays()
                self._measure(effort)
                smoothing.search()
        return smoothing.tracks if valid else None

    def _substeps(self, step_length: float) -> int:
        trips, request = self._trips, self._request
        gap = 2 * float(trips.radii.min(initial=math.inf)) + request.settings.margin
        substeps = min(max(math.ceil(step_length / (_SHORT_STEP * gap)), 1), _MOST_SUBSTEPS)
        if isinstance(earlier := request.warm_start, FleetPlan) and earlier.step_duration:
            before = self.lattice_step / earlier.step_duration
            if math.isclose(before, round(before)) and round(before) <= substeps:
                return round(before)
        steps = (np.abs(trips.goals - trips.starts) / trips.speeds).sum() / self.lattice_step
        affordable = (_STEPS_A_SECOND * request.settings.deadline / max(steps, 1)) ** (1 / _SUBSTEP_POWER)
        return int(min(substeps, max(affordable, 1)))

    def _courses(self, mover: int, effort: Effort) -> Courses:
        trips, movers, settings = self._trips, self._movers, self._request.settings
        robot = movers.robots.item(mover)
        speed = trips.speeds.item(robot)
        trip = Trip(
            trips.starts.item(robot),
            movers.exits.item(mover),
            movers.entries.item(mover),
            trips.goals.item(robot),
            trips.start_poses.item(robot, 2),
            speed,
        )
        router = movers.floors[mover].router(driving_style(settings, speed))
        return Courses(trip, router, self.kinematics, effort.spend)

    def _measuring_work(self, robot: int) -> float:
        return _LEAST_DISTANCE_WORK + 2 * self._floors[robot].shortest_router.search_work

    def _measure(self, effort: Effort) -> None:
        trips = self._trips
        for robot in np.flatnonzero(np.isnan(self.least_distances)).tolist():
            floor = self._floors[robot]
            effort.spend(self._measuring_work(robot))
            self.least_distances[robot] = least_distance(
                floor, trips.starts.item(robot), trips.goals.item(robot)
            )
