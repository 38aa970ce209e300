"""The answer to a request on a metric map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.geometry.points import as_points
from coopath_core.problem.errors import ErrorCode, Fault, summarise
from coopath_core.problem.plan import Status
from coopath_core.trajectory.dependencies import Dependencies


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetPlan:
    """Synchronised trajectories, or the reason why there are none.

    `poses[robot, k]` is the (x, y, yaw) to be at after k times `step_duration` seconds; robots drive
    straight and at a steady speed between poses. `cost` and `lower_bound` count steps on the lattice,
    without the legs on and off it.
    """

    status: Status
    reason: str = ""
    faults: tuple[Fault, ...] = ()
    notes: tuple[str, ...] = ()
    cost: int | None = None
    lower_bound: int = 0
    step_duration: float = 0.0
    planning_time: float = 0.0
    names: tuple[str, ...] = ()
    poses: Floats = field(default_factory=lambda: np.zeros((0, 0, 3)))
    dependencies: Dependencies | None = None
    # For each robot that was planned on the lattice, its (column, row) at every step: a later warm start.
    lattice_paths: dict[str, Ints] = field(default_factory=dict, repr=False)
    # Each robot's shortest way in metres, were it alone on the floor. NaN where there was no time for it.
    least_distance: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not len(self.least_distance):
            object.__setattr__(self, "least_distance", np.full(len(self.poses), np.nan))

    @property
    def has_paths(self) -> bool:
        """True for an empty fleet too, and for a cancelled request that had found a plan."""
        return self.cost is not None

    @cached_property
    def distance(self) -> Floats:
        """The metres that each robot drives."""
        return np.asarray(self._step_lengths().sum(axis=1))

    @cached_property
    def arrival(self) -> Floats:
        """The seconds until each robot's last move ends."""
        moved = self._step_lengths() > 0
        steps = (moved * np.arange(1, moved.shape[1] + 1)).max(axis=1, initial=0)
        return np.asarray(steps * self.step_duration, float)

    def _step_lengths(self) -> Floats:
        return np.abs(np.diff(as_points(self.poses), axis=1))


def refusal(status: Status, faults: Sequence[Fault]) -> FleetPlan:
    return FleetPlan(status=status, reason=summarise(faults), faults=tuple(faults))


def failed_check(flaw: str) -> FleetPlan:
    message = f"the plan was withheld because it failed its check, which is a bug in Coopath: {flaw}"
    return refusal(Status.GAVE_UP, [Fault(ErrorCode.PLAN_FAILED_CHECK, message)])
