"""Between coopath_msgs and coopath_core's types. Importing this needs coopath_msgs built."""

from __future__ import annotations

from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.execution import Dependencies, Rotation
from coopath_core.floor import RobotTask
from coopath_core.floor.limits import check_fleet_size
from coopath_core.geometry.arrays import Floats
from coopath_msgs import msg
from coopath_ros.common.conversions import pose_from_message, pose_to_message


def task_to_message(task: RobotTask) -> msg.RobotTask:
    return msg.RobotTask(
        name=task.name,
        start=pose_to_message(task.start),
        goal=pose_to_message(task.goal or task.start),
        no_goal=task.goal is None,
        radius=float(task.radius),
        max_speed=float(task.max_speed),
    )


def tasks_from_messages(tasks: Sequence[msg.RobotTask]) -> tuple[RobotTask, ...]:
    check_fleet_size(len(tasks))
    return tuple(
        RobotTask(
            task.name,
            pose_from_message(task.start),
            None if task.no_goal else pose_from_message(task.goal),
            task.radius,
            task.max_speed,
        )
        for task in tasks
    )


def path_to_message(name: str, poses: ArrayLike, **measures: float) -> msg.RobotPath:
    """`poses` has rows of (x, y) or (x, y, yaw)."""
    columns = (array("d", column.tobytes()) for column in np.asarray(poses, dtype=float).T)
    return msg.RobotPath(name=name, **dict(zip(("x", "y", "yaw"), columns)), **measures)


def poses_from_message(plan: msg.FleetPlan) -> Floats:
    """Indexed [robot, step, (x, y, yaw)]."""
    if not plan.paths:
        return np.zeros((0, 0, 3))
    return np.stack([np.column_stack((path.x, path.y, path.yaw)) for path in plan.paths])


def dependencies_to_message(dependencies: Dependencies) -> msg.Dependencies:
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


def dependencies_from_message(message: msg.Dependencies) -> Dependencies:
    # The message does not part two rotations of one step, and the dispatcher has no need to.
    rotating: dict[int, tuple[int, ...]] = {}
    for step, robot in zip(message.rotation_step, message.rotation_robot):
        rotating[step] = (*rotating.get(step, ()), robot)
    return Dependencies(
        robot=np.array(message.robot, np.int32),
        step=np.array(message.step, np.int32),
        after_robot=np.array(message.after_robot, np.int32),
        after_step=np.array(message.after_step, np.int32),
        rotations=tuple(Rotation(step, robots) for step, robots in rotating.items()),
    )
