"""The order of smoothing's work: what gains most comes first, since it may be stopped at any moment."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points
from coopath_core.trajectory.effort import Effort
from coopath_core.trajectory.smoothing.courses import Courses
from coopath_core.trajectory.smoothing.driver import Driver
from coopath_core.trajectory.smoothing.improvement import Improvement
from coopath_core.trajectory.smoothing.timetable import Timetable

# In gaps: how far a robot must be able to drive before another may cross its start.
_CLAIM = 1.5
# As `Effort` counts it: for each robot, and each step of its walk.
_FRESH_START_WORK = 4000, 25
_ROUTING_WORK_A_NODE = 0.4
# The share of the floor, in squares of a gap for each robot, from which whole routes can seldom be timed.
_CROWDED = 0.05


class Smoothing:
    """`walks[robot, step]` is a valid plan. Without one, `plan_afresh` must succeed before anything else."""

    def __init__(
        self,
        fleet: Sequence[Courses],
        walks: Points | None,
        radii: Floats,
        margin: float,
        effort: Effort,
        seed: int,
    ) -> None:
        self._fleet, self._effort = fleet, effort
        starts, goals = np.array([(courses.trip.start, courses.trip.goal) for courses in fleet]).T
        strides = np.array([courses.stride for courses in fleet])
        self._timetable = Timetable(
            starts[:, None] if walks is None else walks, goals, radii, margin, strides.max()
        )
        drivers = [Driver(robot, courses, self._timetable) for robot, courses in enumerate(fleet)]
        claim = math.ceil(_CLAIM * (2 * radii.max() + margin) / strides.min())
        claim += fleet[0].kinematics.steps_to_set_off(max(courses.trip.speed for courses in fleet))
        self._improvement = Improvement(
            drivers, self._timetable, math.inf if walks is None else math.nan, claim, seed
        )
        # Robots that arrive soon are then known to those that must drive round them.
        self._order: list[int] = np.argsort(np.abs(goals - starts) / strides, kind="stable").tolist()
        self._kept: set[int] = set()
        crowding = float(((2 * radii + margin) ** 2).sum()) / fleet[0].router.roadmap.space.area
        self._crowded, self._planned_afresh = crowding > _CROWDED, False

    @property
    def tracks(self) -> Points:
        return self._timetable.tracks

    def resume(self, earlier: Sequence[Points | None]) -> bool:
        """Start from the robots' earlier tracks; True if that gave a plan. Valid ones stay as they are."""
        for courses, track in zip(self._fleet, earlier):
            if track is not None:
                courses.resume(track)
        self._kept = {robot for robot, courses in enumerate(self._fleet) if courses.is_kept}
        most_resume = 2 * sum(courses.is_resumed for courses in self._fleet) >= len(self._fleet)
        # New routes are better, but without the time for them the old ones beat lattice walks.
        short_of_time = self._effort.work_left <= sum(self._work_needed(self._order))
        if (self._kept or (most_resume and short_of_time and not self._crowded)) and self.plan_afresh():
            return True
        self._kept.clear()
        return False

    def plan_afresh(self) -> bool:
        """Plan every robot in turn, whatever the plan was."""
        for courses in self._fleet:
            if courses.best is None:
                courses.find_best()
        order = sorted(self._order, key=lambda robot: robot not in self._kept)
        self._planned_afresh = self._improvement.replan(
            order, evictions=20 + 2 * len(order), at_any_loss=True, kept=self._kept
        )
        return self._planned_afresh

    def find_routes(self, on_route: Callable[[int], None]) -> None:
        """Give every robot a route of its own where it can. `on_route` hears of the steps of each."""
        free, improvement, timetable = self._free(), self._improvement, self._timetable
        uncounted = {robot: timetable.arrivals.item(robot) for robot in free}
        fresh_start, routing = self._work_needed(free)
        work = self._effort.work_left
        plenty = work > 2 * fresh_start + routing
        from_walks = not (self._crowded or self._planned_afresh)
        # Planning afresh gains most, as nobody then waits for a lattice walk, but only if it is finished.
        afresh = from_walks and work > fresh_start + routing
        for robot in free:
            self._fleet[robot].rounds_corners &= plenty or self._planned_afresh

        for robot in free * 2 if self._crowded else ():
            self._fleet[robot].add_shortcuts(robot, timetable)
            if improvement.improve(robot, detours=0):
                on_route(uncounted.pop(robot, 0))
        for robot in free:
            courses = self._fleet[robot]
            if courses.best is None or courses.is_resumed:
                courses.find_best(timetable.track(robot) if work < 2 * routing else None)
            if plenty and from_walks:
                courses.add_tightened(timetable.track(robot))
            if improvement.improve(robot, detours=int(from_walks and not afresh)) or afresh:
                on_route(uncounted.pop(robot, 0))
        for robot in free:
            if plenty and improvement.delay(robot) > 0:
                improvement.improve(robot, detours=0)
        if afresh:
            improvement.replan(free, evictions=2 + len(free) // (1 if plenty else 4), content=True)

    def shorten_delays(self) -> None:
        """Look for detours, for the most delayed robots first."""
        for robot in sorted(self._free(), key=self._improvement.delay, reverse=True):
            if self._improvement.delay(robot) > 0:
                if self._crowded:
                    self._fleet[robot].add_shortcuts(robot, self._timetable)
                self._improvement.improve(robot, detours=2)

    def search(self) -> None:
        self._improvement.search(self._free())

    def _work_needed(self, robots: list[int]) -> tuple[float, float]:
        """To plan these robots afresh, and for their searches of the roadmap."""
        routers = [self._fleet[robot].router for robot in robots]
        routing = sum(_ROUTING_WORK_A_NODE * len(router.roadmap.points) for router in routers)
        routing += sum(router.search_work for router in routers[:1])
        steps = int(self._timetable.arrivals[robots].sum())
        return _FRESH_START_WORK[0] * len(robots) + _FRESH_START_WORK[1] * steps, routing

    def _free(self) -> list[int]:
        return [robot for robot in self._order if robot not in self._kept]
