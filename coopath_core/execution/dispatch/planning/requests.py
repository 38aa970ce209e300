"""What the planner is asked, from what the robots are doing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coopath_core.execution.dispatch.planning.targets import Purpose, Target
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.robots.route import earliest_schedule
from coopath_core.execution.dispatch.robots.stretch import Stretch
from coopath_core.execution.dispatch.robots.trip import Trip
from coopath_core.floor import Pose, RobotTask
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import PlannerSettings

_LONG_WAIT_STEPS = 4
_MOST_RECONSIDERED = 2
# The bends round an obstacle are shallow, so they are cut by less than a sharp corner is.
_WALL_SHARE = 2 / 3


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """Arguments for `FleetPlanner.plan` or the plan service.

    `effort` is 1, or up to 4 after searches that found nothing: multiply the deadline by it. `overrides` are
    fields of `PlannerSettings` for this request, which leave room to cut corners; without them the robots are
    as safe, but stop more often. An obstacle has a third number, its radius, if that is not the setting.
    """

    tasks: tuple[RobotTask, ...]
    obstacles: tuple[tuple[float, ...], ...]
    warm_start: dict[str, Floats]
    effort: int
    overrides: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Asked:
    """The state of a robot when the request was made; it may change before the answer comes."""

    robot: Robot
    stretch: Stretch
    start: complex
    trip: Trip | None
    target: Target

    @property
    def task(self) -> RobotTask:
        robot, start, point = self.robot, self.start, self.target.point
        yaw = self.trip.goal.yaw if self.trip and self.target.purpose is Purpose.GOAL else None
        goal = Pose(point.real, point.imag, yaw)
        return RobotTask(
            robot.name, Pose(start.real, start.imag), goal, robot.own_radius, robot.own_max_speed
        )


def room_to_cut_corners(settings: PlannerSettings, lookahead: float, *, has_lanes: bool) -> dict[str, Any]:
    """A robot is up to half its lookahead off its path in a corner, and about as far short of a stop."""
    cut = min(lookahead / 2, 1.0)
    if not cut:
        return {}
    overrides = {
        "margin": min(settings.margin + cut, 100.0),
        "wall_clearance": max(settings.wall_clearance, round(_WALL_SHARE * cut, 6)),
    }
    return {**overrides, "lane_width": settings.lane_width + cut} if has_lanes else overrides


def warm_start(targets: Mapping[Robot, Target]) -> dict[str, Floats]:
    """What is left of the plan in force, for the robots whose targets stay."""
    kept = [
        robot
        for robot, target in targets.items()
        if not target.is_new and (target.purpose is Purpose.GOAL or target.point == robot.destination)
    ]
    schedule = earliest_schedule(
        {robot.name: (robot.stretch.end, robot.stretch.released_step) for robot in kept},
        {robot.name: robot.route for robot in kept},
    )
    waits = {
        robot.name: len(schedule.get(robot.name, ())) - 1 - len(robot.route) for robot in kept if robot.trip
    }
    # The planner keeps what it is given. A robot that would wait for a late one may do better to go first.
    for name in sorted(waits, key=lambda name: -waits[name])[:_MOST_RECONSIDERED]:
        if waits[name] >= _LONG_WAIT_STEPS:
            del schedule[name]
    return {name: np.array(path).view(float).reshape(-1, 2) for name, path in schedule.items()}
