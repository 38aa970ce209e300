"""The order of smoothing's work: what gains most comes first, since it may be stopped at any moment."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points
from coopath_core.trajectory.effort import Effort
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
        drivers: Sequence[Driver],
        walks: Points | None,
        radii: Floats,
        margin: float,
        effort: Effort,
        seed: int,
    ) -> None:
        self._drivers, self._effort = drivers, effort
        starts, goals = np.array([(driver.trip.start, driver.trip.goal) for driver in drivers]).T
        strides = np.array([driver.stride for driver in drivers])
        self._timetable = Timetable(
            starts[:, None] if walks is None else walks, goals, radii, margin, strides.max()
        )
        claim = math.ceil(_CLAIM * (2 * radii.max() + margin) / strides.min()) + drivers[0].steps_to_set_off
        self._improvement = Improvement(
            drivers, self._timetable, math.inf if walks is None else math.nan, claim, seed
        )
        # Robots that arrive soon are then known to those that must drive round them.
        self._order: list[int] = np.argsort(np.abs(goals - starts) / strides, kind="stable").tolist()
        self._kept: set[int] = set()
        self._crowding = float(((2 * radii + margin) ** 2).sum()) / drivers[0].router.roadmap.space.area

    @property
    def tracks(self) -> Points:
        return self._timetable.tracks

    def keep(self, earlier: Sequence[Points | None]) -> bool:
        """Start from the robots' earlier tracks. True if some stay exactly as they are, being still valid."""
        for driver, track in zip(self._drivers, earlier):
            if track is not None and driver.resume(track):
                self._kept.add(driver.robot)
        if self._kept and not self.plan_afresh():
            for robot in self._kept:
                self._drivers[robot].release()
            self._kept.clear()
        return bool(self._kept)

    def plan_afresh(self) -> bool:
        """Plan every robot in turn, whatever the plan was."""
        for driver in self._drivers:
            if driver.alone is None:
                driver.find_best_course()
        order = sorted(self._order, key=lambda robot: robot not in self._kept)
        return self._improvement.replan(
            order, evictions=20 + 2 * len(order), at_any_loss=True, kept=self._kept
        )

    def first_passes(self, on_route: Callable[[int], None]) -> None:
        """`on_route` hears of the steps of each new route."""
        free, improvement = self._free(), self._improvement
        drivers, timetable = [self._drivers[robot] for robot in free], self._timetable
        fresh_start = _FRESH_START_WORK[0] * len(free) + _FRESH_START_WORK[1] * int(
            timetable.arrivals[free].sum()
        )
        routing = sum(driver.router.search_work for driver in drivers[:1]) + _ROUTING_WORK_A_NODE * sum(
            len(driver.router.roadmap.points) for driver in drivers
        )
        work, crowded = self._effort.work_left, self._crowding > _CROWDED
        plenty = work > 2 * fresh_start + routing
        # Planning afresh gains most, as nobody then waits for a lattice walk, but only if it is finished.
        afresh = work > fresh_start + routing and not crowded
        for driver in drivers:
            driver.rounds_corners &= plenty

        if crowded:
            for count, driver in enumerate(drivers * 2):
                driver.follow_walk(timetable, crowded=True)
                improvement.improve(driver.robot, detours=0)
                driver.courses.clear()
                on_route(timetable.arrivals.item(driver.robot) * (count < len(drivers)))
        for driver in drivers:
            if not driver.courses:
                driver.find_best_course(timetable.track(driver.robot) if work < 2 * routing else None)
                if plenty and not crowded:
                    driver.follow_walk(timetable, crowded=False)
            improvement.improve(driver.robot, detours=int(not (afresh or crowded)))
            on_route(timetable.arrivals.item(driver.robot) * (not crowded))
        for driver in drivers:
            if plenty and improvement.delay(driver.robot) > 0:
                improvement.improve(driver.robot, detours=0)
            if driver.alone is None:
                driver.find_best_course()
        if afresh:
            improvement.replan(free, evictions=2 + len(free) // (1 if plenty else 4), content=True)
        for robot in sorted(free, key=improvement.delay, reverse=True):
            if improvement.delay(robot) > 0:
                if crowded:
                    self._drivers[robot].follow_walk(timetable, crowded=True)
                improvement.improve(robot, detours=2)

    def search(self) -> None:
        self._improvement.search(self._free())

    def _free(self) -> list[int]:
        return [robot for robot in self._order if robot not in self._kept]
