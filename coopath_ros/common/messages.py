"""Between coopath_msgs and coopath_core's types. Importing this needs coopath_msgs built."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import ArrayLike

from coopath_core import InvalidInput
from coopath_core.execution import Dependencies
from coopath_core.floor import RobotTask
from coopath_core.floor.limits import check_fleet_size
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import PlannerSettings
from coopath_msgs import msg
from coopath_ros.common.conversions import plain_frame, pose_from_message, pose_to_message
from coopath_ros.common.outcome import Outcome, Request, StatedFrame


def task_to_message(task: RobotTask) -> msg.RobotTask:
    return msg.RobotTask(
        name=task.name,
        start=pose_to_message(task.start),
        goal=pose_to_message(task.goal or task.start),
        no_goal=task.goal is None,
    )


def tasks_from_messages(tasks: Sequence[msg.RobotTask]) -> tuple[RobotTask, ...]:
    check_fleet_size(len(tasks))
    return tuple(
        RobotTask(
            task.name, pose_from_message(task.start), None if task.no_goal else pose_from_message(task.goal)
        )
        for task in tasks
    )


def path_to_message(name: str, poses: ArrayLike) -> msg.RobotPath:
    """`poses` has rows of (x, y) or (x, y, yaw)."""
    columns = (array("d", column.tobytes()) for column in np.asarray(poses, dtype=float).T)
    return msg.RobotPath(name=name, **dict(zip(("x", "y", "yaw"), columns)))


def poses_from_message(plan: msg.FleetPlan) -> Floats:
    """Indexed [robot, step, (x, y, yaw)]."""
    if not plan.paths:
        return np.zeros((0, 0, 3))
    return np.stack([np.column_stack((path.x, path.y, path.yaw)) for path in plan.paths])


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


def outcome_to_message(outcome: Outcome, plan_id: int, stamp: Time) -> msg.FleetPlan:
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
        dependencies=_dependencies_to_message(plan.dependencies or Dependencies()),
    )
    message.header.frame_id, message.header.stamp = outcome.frame_id, stamp
    return message


def _dependencies_to_message(dependencies: Dependencies) -> msg.Dependencies:
    def indices(values: ArrayLike) -> array[int]:
        return array("I", np.asarray(values, dtype=np.uintc).tobytes())

    rotation_step, rotation_robot = dependencies.rotation_arrays()
    return msg.Dependencies(
        robot=indices(dependencies.robot),
        step=indices(dependencies.step),
        after_robot=indices(dependencies.after_robot),
        after_step=indices(dependencies.after_step),
        rotation_step=indices(rotation_step),
        rotation_robot=indices(rotation_robot),
    )
