"""A request out of its message, and an outcome into one. Importing this needs coopath_msgs built."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time

from coopath_core import InvalidInput
from coopath_core.execution import Dependencies
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import PlannerSettings
from coopath_msgs import msg
from coopath_ros.common.conversions import plain_frame
from coopath_ros.common.messages import dependencies_to_message, path_to_message, tasks_from_messages
from coopath_ros.planner.outcome import PlanOutcome, Request, StatedFrame


def request_from_message(message: Any, settings: PlannerSettings) -> Request:
    """Reads a PlanPaths request or a PlanAnytime goal; raises InvalidInput."""
    settings = replace(
        settings, deadline=message.deadline or settings.deadline, solver=message.solver or settings.solver
    )
    return Request(
        tasks=tasks_from_messages(message.tasks),
        deadline=settings.deadline,
        solver=settings.solver,
        frames=(StatedFrame(plain_frame(message.frame_id), "the request"),),
        obstacles=tuple((point.x, point.y) for point in message.obstacles),
        warm_start=_warm_start(message.warm_start),
    )


def _warm_start(paths: Sequence[msg.RobotPath]) -> dict[str, Floats] | None:
    earlier: dict[str, Floats] = {}
    for path in paths:
        if len(path.x) != len(path.y):
            raise InvalidInput(
                f"the warm start of robot {path.name!r} has {len(path.x)} x and {len(path.y)} y values",
                robot=path.name,
            )
        if len(path.x):
            earlier[path.name] = np.column_stack((path.x, path.y))
    return earlier or None


def outcome_to_message(outcome: PlanOutcome, plan_id: int, stamp: Time) -> msg.FleetPlan:
    """All but `planning_time`, which the sender fills in last."""
    plan = outcome.plan
    message = msg.FleetPlan(
        plan_id=plan_id,
        status=getattr(msg.FleetPlan, outcome.status),
        has_paths=plan.has_paths,
        message=outcome.message,
        faults=[
            msg.Fault(code=int(fault.code), robot=fault.robot or "", message=fault.message)
            for fault in plan.faults
        ],
        notes=list(plan.notes),
        step_duration=float(plan.step_duration),
        cost=int(plan.cost or 0),
        lower_bound=int(plan.lower_bound),
        paths=[path_to_message(name, poses) for name, poses in zip(plan.names, plan.poses)],
        dependencies=dependencies_to_message(plan.dependencies or Dependencies()),
    )
    message.header.frame_id, message.header.stamp = outcome.frame_id, stamp
    return message
