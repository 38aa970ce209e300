"""The answer to a request on a metric map."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.problem.errors import Fault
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

    @property
    def has_paths(self) -> bool:
        """True for an empty fleet too, and for a cancelled request that had found a plan."""
        return self.cost is not None
