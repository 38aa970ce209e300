"""What one call of `FleetPlanner.plan` was given, and its clock."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coopath_core.floor.map.obstacles import Discs
from coopath_core.floor.tasks import RobotTask
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import as_points
from coopath_core.pipeline.deadline import advice
from coopath_core.pipeline.settings import PlannerSettings
from coopath_core.pipeline.warm_start import WarmStart
from coopath_core.problem.errors import ErrorCode, InvalidInput
from coopath_core.problem.plan import Plan, Status


class Stopped(Exception):
    """The deadline or a cancellation came before the solver began."""

    def __init__(self, status: Status, reason: str) -> None:
        self.status, self.reason = status, reason


@dataclass(frozen=True, kw_only=True)
class Request:
    tasks: Sequence[RobotTask]
    settings: PlannerSettings
    obstacles: Floats  # rows of x, y and radius
    warm_start: WarmStart | None
    started_at: float
    on_plan: Callable[[Plan], None] | None
    cancel: Callable[[], bool] | None
    work_limit: int | None

    @property
    def due(self) -> float:
        return math.inf if self.work_limit is not None else self.started_at + self.settings.deadline

    @property
    def obstacle_discs(self) -> Discs:
        return Discs(as_points(self.obstacles), self.obstacles[:, 2])

    def check_time(self) -> None:
        if self.cancel is not None and self.cancel():
            raise Stopped(Status.CANCELLED, "cancelled before the search began")
        if time.monotonic() > self.due:
            reason = (
                f"the deadline of {self.settings.deadline:g} s passed while the map and poses were prepared"
            )
            raise Stopped(Status.TIMEOUT, reason + advice(3 * (time.monotonic() - self.started_at)))


def checked_obstacles(obstacles: Any, radius: float) -> Floats:
    """Rows of x, y and radius, from rows whose radius may be 0 or left out."""
    try:
        rows: Floats = np.array([(*row, 0.0) if len(row) == 2 else row for row in obstacles], np.float64)
    except (TypeError, ValueError):
        rows = np.zeros(1)
    if rows.size and not (
        rows.ndim == 2 and rows.shape[1] == 3 and (np.abs(rows) < 1e15).all() and (rows[:, 2] >= 0).all()
    ):
        raise InvalidInput(
            "obstacles must be pairs of finite x and y, each with an optional radius", ErrorCode.NOT_FINITE
        )
    rows = rows.reshape(-1, 3)
    rows[rows[:, 2] == 0, 2] = radius
    return rows
