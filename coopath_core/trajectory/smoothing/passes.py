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

# A lattice walk's route is taken to cost this many times its length, for its corners and the walls it grazes.
_WALK_COST = 1.6
# In gaps: how far a robot must be able to drive before another may cross its start.
_CLAIM = 1.5
# For each robot, as `Effort` counts it.
_FRESH_START_WORK = 4000
_ROUTING_WORK_A_NODE = 0.4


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
        losses = np.full(len(drivers), math.inf)
        if walks is not None:
            losses = _WALK_COST * np.abs(np.diff(walks)).sum(axis=1) + self._timetable.arrivals * strides
        claim = math.ceil(_CLAIM * (2 * radii.max() + margin) / strides.min()) + drivers[0].steps_to_set_off
        self._improvement = Improvement(drivers, self._timetable, losses.tolist(), claim, seed)
        # Robots that arrive soon are then known to those that must drive round them.
        self._order: list[int] = np.argsort(np.abs(goals - starts) / strides, kind="stable").tolist()
        self._kept: set[int] = set()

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
        return self._improvement.replan(order, evictions=20 + 2 * len(order), at_any_loss=True)

    def first_passes(self, on_route: Callable[[int], None]) -> None:
        """`on_route` hears of the steps of each new route."""
        free, improvement = self._free(), self._improvement
        nodes = sum(len(self._drivers[robot].router.roadmap.points) for robot in free)
        hurried = 2 * _ROUTING_WORK_A_NODE * nodes > self._effort.work_left
        for robot in free:
            driver = self._drivers[robot]
            if driver.alone is None and not driver.courses:
                driver.find_best_course(self._timetable.track(robot) if hurried else None)
            improvement.improve(robot, detours=int(hurried))
            on_route(self._timetable.arrivals.item(robot))
        for robot in free:
            if self._drivers[robot].alone is None:
                self._drivers[robot].find_best_course()
        if 2 * _FRESH_START_WORK * len(free) < self._effort.work_left:
            improvement.replan(free, evictions=2 + len(free) // 4)
        for robot in free:
            if improvement.delay(robot) > 0:
                improvement.improve(robot, detours=2)

    def search(self) -> None:
        self._improvement.search(self._free())

    def _free(self) -> list[int]:
        return [robot for robot in self._order if robot not in self._kept]
