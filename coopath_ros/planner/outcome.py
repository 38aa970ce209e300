"""What the node asks of a worker process, and what comes back. Nothing here needs ROS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from coopath_core import Fault, InvalidInput, Status
from coopath_core.floor import RobotTask
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_ros.common.floor import Floor, FootprintSettings

# The constants of FleetPlan.msg.
STATUSES = (*(status.name for status in Status), "INVALID_INPUT", "BUSY", "FAILED")


@dataclass(frozen=True)
class Scene:
    """The floor and the parameters at one moment. A request is planned in one scene from start to end."""

    floor: Floor
    settings: PlannerSettings
    footprints: FootprintSettings
    radii: frozenset[float]
    """Of the robots that have their own, so that their floors are ready before they are asked for."""


class StatedFrame(NamedTuple):
    """The frame that some poses are in; `subject` names those poses in a message."""

    frame_id: str
    subject: str
    robot: str | None = None


class Published(NamedTuple):
    """A plan on the topics, and the tasks that it was made for."""

    tasks: tuple[RobotTask, ...]
    plan: FleetPlan


@dataclass(frozen=True, kw_only=True)
class Request:
    tasks: tuple[RobotTask, ...]
    deadline: float
    solver: str
    floor_settings: Mapping[str, Any] = field(default_factory=dict)
    """In place of the parameters. They shape the prepared floor."""
    frames: tuple[StatedFrame, ...] = ()
    obstacles: tuple[tuple[float, ...], ...] = ()
    """Rows of x and y, or of x, y and radius."""
    seen_at: tuple[complex, ...] = ()
    """Where the map shows each robot, if not at its start."""
    warm_start: FleetPlan | dict[str, Floats] | None = None
    keep: Published | None = None
    """Nothing is planned if this is still valid."""


class BetterPlan(NamedTuple):
    """A better plan has been found."""

    cost: int
    lower_bound: int


@dataclass(frozen=True)
class PlanOutcome:
    """`status` is one of STATUSES, which say more than the plan's own status can."""

    status: str
    plan: FleetPlan
    # Of the map that was planned on.
    frame_id: str = ""
    map_id: str = ""
    map_stamp: int = 0
    is_kept: bool = False
    """The request's `keep` is still valid, and `plan` is empty."""

    @classmethod
    def without_plan(cls, status: str, reason: str, faults: tuple[Fault, ...] = ()) -> PlanOutcome:
        return cls(status, FleetPlan(status=Status.GAVE_UP, reason=reason, faults=faults))

    @classmethod
    def invalid(cls, error: InvalidInput) -> PlanOutcome:
        return cls.without_plan("INVALID_INPUT", str(error), error.faults)

    def on(self, floor: Floor) -> PlanOutcome:
        return replace(self, frame_id=floor.frame_id, map_id=floor.map.digest, map_stamp=floor.stamp)

    @property
    def message(self) -> str:
        plan = self.plan
        if not plan.has_paths:
            return plan.reason
        robots = f"{len(plan.names)} robot{'' if len(plan.names) == 1 else 's'}"
        return f"planned {robots} at cost {plan.cost}, lower bound {plan.lower_bound}"
