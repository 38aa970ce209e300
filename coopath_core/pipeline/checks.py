"""Everything that a metric plan promises, checked on the finished poses alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.tasks import Pose, RobotTask
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.pipeline.settings import PlannerSettings
from coopath_core.verify.clearance import TOLERANCE, find_collision


def blocked_cells(occupancy_map: OccupancyMap, settings: PlannerSettings) -> Mask:
    return occupancy_map.blocked(
        occupied_threshold=settings.occupied_threshold,
        unknown_is_free=settings.unknown_is_free,
        map_type=settings.map_type,
    )


def find_flaw(
    occupancy_map: OccupancyMap,
    tasks: Sequence[RobotTask],
    settings: PlannerSettings,
    poses: Floats,
    step_duration: float,
    *,
    obstacles: ArrayLike = (),
    blocked: Mask | None = None,
) -> str | None:
    """The first promise that `poses[robot, step]` breaks, or None: ends, headings, speed and clearance.

    `blocked` saves reading the map again, if the caller has its obstacles for these settings.
    """
    if not tasks:
        return None
    names = [task.name for task in tasks]
    for task, first, last in zip(tasks, poses[:, 0].tolist(), poses[:, -1].tolist()):
        goal = task.start if task.goal is None else task.goal
        flaw = _misses(first, Pose(*task.start), 0.0, "start") or _misses(
            last, Pose(*goal), settings.snap_distance, "goal"
        )
        if flaw:
            return f"robot {task.name!r} {flaw}"
    travel = np.diff(poses[..., :2], axis=1)
    lengths = np.hypot(travel[..., 0], travel[..., 1])
    robots, steps = np.nonzero(lengths > settings.max_speed * step_duration + TOLERANCE)
    if len(robots):
        return (
            f"robot {names[robots[0]]!r} drives {lengths[robots[0], steps[0]]:.3f} m in {step_duration:g} s "
            f"to pose {steps[0] + 1}, faster than max_speed ({settings.max_speed:g} m/s)"
        )
    return find_collision(
        occupancy_map,
        blocked_cells(occupancy_map, settings) if blocked is None else blocked,
        poses,
        names,
        robot_radius=settings.robot_radius,
        margin=settings.margin,
        obstacles=obstacles,
    )


def _misses(pose: list[float], wanted: Pose, allowed: float, end: str) -> str | None:
    distance = abs(complex(pose[0] - wanted.x, pose[1] - wanted.y))
    verb = "begins" if end == "start" else "ends"
    if not distance <= allowed + TOLERANCE:
        return f"{verb} {distance:.3f} m from its {end}"
    if wanted.yaw is not None and not abs(np.exp(1j * pose[2]) - np.exp(1j * wanted.yaw)) <= TOLERANCE:
        return f"{verb} with yaw {pose[2]:.3f}, not the {wanted.yaw:.3f} of its {end}"
    return None
