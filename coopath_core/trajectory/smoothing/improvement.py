"""Improving the fleet's drives: each robot alone, then a delayed robot together with those that hinder it."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Container, Iterable, Sequence

import numpy as np

from coopath_core.trajectory.smoothing.driver import Drive, Driver
from coopath_core.trajectory.smoothing.timetable import Timetable

_MOST_HINDERERS = 3
_MOST_DETOURS = 3
# A robot is left alone once so many tries in a row have gained nothing.
_PATIENCE = 5
_GAIN_WORTH_HAVING = 0.02  # metres


class Improvement:
    """The timetable holds a valid plan between any two calls, and after any exception, if it did at first.

    Each loss begins as `loss`: NaN for a track yet to be judged, infinity for none. A robot that waits to
    be planned claims its start for `claim` steps.
    """

    def __init__(
        self, drivers: Sequence[Driver], timetable: Timetable, loss: float, claim: int, seed: int
    ) -> None:
        self._drivers, self._timetable, self._claim = drivers, timetable, claim
        self._losses = [loss] * len(drivers)
        self._rng = random.Random(seed)

    def delay(self, robot: int) -> float:
        best = self._drivers[robot].courses.best
        return 0.0 if best is None else self._loss(robot) - best.least_loss

    def improve(self, robot: int, *, detours: int) -> bool:
        drive = self._drivers[robot].best_drive(self._loss(robot) - _GAIN_WORTH_HAVING, detours=detours)
        if drive is not None:
            self._enter(robot, drive)
        return drive is not None

    def replan(
        self,
        robots: Iterable[int],
        *,
        evictions: int,
        at_any_loss: bool = False,
        content: bool = False,
        kept: Container[int] = (),
    ) -> bool:
        """Plan these robots anew in this order, and keep the result if it is better.

        One that finds no drive evicts those that hinder it, and they are planned after it. Robots to be
        `kept` come first, need not mind the others' claims, and are evicted last.
        """
        earlier: dict[int, Drive] = {}
        queue: deque[int] = deque()
        allowance = math.inf if at_any_loss else -_GAIN_WORTH_HAVING

        claim = 1 if kept else self._claim

        def lift(robot: int) -> None:
            nonlocal allowance
            if robot not in queue:
                allowance += self.delay(robot)
                earlier.setdefault(robot, Drive(self._timetable.track(robot), self._loss(robot)))
                self._claim_start(robot, claim)
                queue.append(robot)

        try:
            for robot in robots:
                lift(robot)
            while queue:
                driver = self._drivers[queue[0]]
                if claim < self._claim and driver.robot not in kept:
                    claim = self._claim
                    for robot in queue:
                        self._claim_start(robot, claim)
                least = 0.0 if driver.courses.best is None else driver.courses.best.least_loss
                drive = driver.best_drive(
                    least + allowance,
                    detours=_MOST_DETOURS * (2 if kept else 1),
                    content=content,
                )
                if drive is not None:
                    self._enter(queue.popleft(), drive)
                    allowance -= self.delay(driver.robot)
                    continue
                hinderers = driver.hinderers() if evictions > 0 else []
                placed = [other for other in hinderers if other not in queue]
                if placed:
                    lift(self._rng.choice([other for other in placed if other not in kept] or placed))
                elif hinderers:
                    queue.rotate(-1)
                else:
                    return False
                evictions -= 1
            earlier.clear()
            return True
        finally:
            for robot, drive in earlier.items():
                self._enter(robot, drive)

    def search(self, free: Sequence[int]) -> None:
        """Large-neighbourhood search among these robots, until it has long gained nothing."""
        failures = dict.fromkeys(free, 0)
        while True:
            weights = [
                delay / (1 + failures[robot]) ** 2
                if (delay := self.delay(robot)) > 0.1 and failures[robot] < _PATIENCE
                else 0
                for robot in free
            ]
            if not any(weights):
                return
            for robot in self._rng.choices(free, weights, k=1 + len(free) // 20):
                others = [other for other in self._drivers[robot].hinderers() if other in failures]
                others = self._rng.sample(others, min(len(others), self._rng.randint(1, _MOST_HINDERERS)))
                if self.replan([robot, *others], evictions=0):
                    failures.update(dict.fromkeys([robot, *others], 0))
                else:
                    failures[robot] += 1 if others else _PATIENCE

    def _claim_start(self, robot: int, steps: int) -> None:
        self._timetable.enter(robot, np.full(steps, self._drivers[robot].courses.trip.start), stays=False)

    def _loss(self, robot: int) -> float:
        if math.isnan(self._losses[robot]):
            self._losses[robot] = self._drivers[robot].courses.loss_of_walk(self._timetable.track(robot))
        return self._losses[robot]

    def _enter(self, robot: int, drive: Drive) -> None:
        self._timetable.enter(robot, drive.track)
        self._losses[robot] = drive.loss
