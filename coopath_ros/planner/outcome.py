"""What the node asks of a worker process, and what comes back. Nothing here needs ROS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from coopath_core import ErrorCode, Fault, InvalidInput, Status
from coopath_core.floor import OccupancyMap, RobotTask
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import FleetPlan, PlannerSettings

# The constants of FleetPlan.msg.
STATUSES = (*(status.name for status in Status), "INVALID_INPUT", "BUSY", "FAILED")


@dataclass(frozen=True)
class Scene:
    """The map and the parameters at one moment. A request is planned in one scene from start to end."""

    occupancy_map: OccupancyMap
    frame_id: str
    settings: PlannerSettings


class StatedFrame(NamedTuple):
    """The frame that came with some poses; `subject` names those poses in a message."""

    frame_id: str
    subject: str
    robot: str | None = None


@dataclass(frozen=True, kw_only=True)
class Request:
    tasks: tuple[RobotTask, ...]
    deadline: float
    solver: str
    frames: tuple[StatedFrame, ...] = ()
    obstacles: tuple[tuple[float, float], ...] = ()
    warm_start: FleetPlan | dict[str, Floats] | None = None

    def check_frames(self, map_frame: str) -> None:
        faults = [
            Fault(
                ErrorCode.WRONG_FRAME,
                f"{subject} is in the frame {frame_id!r} and the map in {map_frame!r}; transform it first",
                robot,
            )
            for frame_id, subject, robot in self.frames
            if frame_id not in ("", map_frame)
        ]
        if faults:
            raise InvalidInput.from_faults(faults)


class BetterPlan(NamedTuple):
    """A better plan has been found."""

    cost: int
    lower_bound: int


@dataclass(frozen=True)
class PlanOutcome:
    """`status` is one of STATUSES, which say more than the plan's own status can."""

    status: str
    plan: FleetPlan
    frame_id: str = ""

    @classmethod
    def without_plan(cls, status: str, reason: str, faults: tuple[Fault, ...] = ()) -> PlanOutcome:
        return cls(status, FleetPlan(status=Status.GAVE_UP, reason=reason, faults=faults))

    @classmethod
    def invalid(cls, error: InvalidInput) -> PlanOutcome:
        return cls.without_plan("INVALID_INPUT", str(error), error.faults)

    @property
    def message(self) -> str:
        plan = self.plan
        if not plan.has_paths:
            return plan.reason
        robots = f"{len(plan.names)} robot{'' if len(plan.names) == 1 else 's'}"
        return f"planned {robots} at cost {plan.cost}, lower bound {plan.lower_bound}"
