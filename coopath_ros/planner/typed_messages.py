"""A request out of its message, and an outcome into one. Importing this needs coopath_msgs built."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time

from coopath_core import InvalidInput
from coopath_core.execution import Dependencies
from coopath_core.floor import Pose
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_msgs import msg
from coopath_ros.common.conversions import plain_frame, stamp_at
from coopath_ros.common.frames import Placed, ToMap, carried
from coopath_ros.common.messages import dependencies_to_message, path_to_message, tasks_from_messages
from coopath_ros.planner.outcome import PlanOutcome, Request, StatedFrame

_FLOOR_SETTINGS = ("margin", "wall_clearance", "lane_width")
_ORIGIN = Pose(0.0, 0.0, 0.0)


def request_from_message(message: Any, settings: PlannerSettings, to_map: ToMap) -> Request:
    """Reads a PlanPaths request or a PlanAnytime goal. Raises InvalidInput, and NotHeardYet."""
    given = {
        name: value for name in ("deadline", "solver", *_FLOOR_SETTINGS) if (value := getattr(message, name))
    }
    settings = replace(settings, **given)
    for name, other in (("obstacle_radii", "obstacles"), ("seen_at", "tasks")):
        count, needed = len(getattr(message, name)), len(getattr(message, other))
        if count not in (0, needed):
            raise InvalidInput(
                f"{name} has {count} entries; it needs none, or one for each of {needed} {other}"
            )
    obstacles: list[tuple[float, ...]] = [(point.x, point.y) for point in message.obstacles]
    if len(message.obstacle_radii):
        radii = (radius or settings.robot_radius for radius in message.obstacle_radii)
        obstacles = [(*place, radius) for place, radius in zip(obstacles, radii)]
    request = Request(
        tasks=tasks_from_messages(message.tasks),
        deadline=settings.deadline,
        solver=settings.solver,
        floor_settings={name: given[name] for name in _FLOOR_SETTINGS if name in given},
        obstacles=tuple(obstacles),
        seen_at=tuple(complex(point.x, point.y) for point in message.seen_at),
        warm_start=_warm_start(message.warm_start),
    )
    # All of it is in one frame, which only a lone robot can have on a tf topic of its own.
    robot = request.tasks[0].name if len(request.tasks) == 1 else ""
    frame = to_map(Placed(_ORIGIN, plain_frame(message.frame_id)), robot)
    request = replace(request, frames=(StatedFrame(frame.frame_id, "the request"),))
    return request if frame.pose == _ORIGIN else _carried(request, frame.pose)


def _carried(request: Request, frame: Pose) -> Request:
    """The request on the map, given where its frame lies there."""

    def place(x: float, y: float) -> tuple[float, float]:
        return carried(Pose(x, y), frame)[:2]

    paths = request.warm_start if isinstance(request.warm_start, dict) else {}
    return replace(
        request,
        tasks=tuple(
            replace(task, start=carried(task.start, frame), goal=task.goal and carried(task.goal, frame))
            for task in request.tasks
        ),
        obstacles=tuple((*place(*row[:2]), *row[2:]) for row in request.obstacles),
        seen_at=tuple(complex(*place(point.real, point.imag)) for point in request.seen_at),
        warm_start={name: np.array([place(*row) for row in path]) for name, path in paths.items()} or None,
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
        paths=_paths_to_messages(plan),
        dependencies=dependencies_to_message(plan.dependencies or Dependencies()),
        map_stamp=stamp_at(outcome.map_stamp),
        map_id=outcome.map_id,
    )
    message.header.frame_id, message.header.stamp = outcome.frame_id, stamp
    return message


def _paths_to_messages(plan: FleetPlan) -> list[msg.RobotPath]:
    measures = np.column_stack((plan.distance, plan.arrival, np.nan_to_num(plan.least_distance))).tolist()
    return [
        path_to_message(name, poses, distance=distance, arrival=arrival, least_distance=least)
        for name, poses, (distance, arrival, least) in zip(plan.names, plan.poses, measures)
    ]
