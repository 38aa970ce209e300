"""Everything that a metric plan promises, checked on the finished poses alone."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.site import SiteRules
from coopath_core.floor.tasks import Pose, RobotTask, radii_and_speeds
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import as_points
from coopath_core.pipeline.request import checked_obstacles
from coopath_core.pipeline.settings import PlannerSettings
from coopath_core.trajectory.dependencies import Dependencies
from coopath_core.verify.clearance import TOLERANCE, find_collision
from coopath_core.verify.dependencies import find_unsafe_order
from coopath_core.verify.motion import find_motion_flaw
from coopath_core.verify.site import find_broken_rule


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
    site: SiteRules | None = None,
    dependencies: Dependencies | None = None,
) -> str | None:
    """The first promise that `poses[robot, step]` breaks, or None.

    It checks ends, headings, speed, turning, acceleration and clearance, and the `site`'s rules and the
    `dependencies` if given. `obstacles` are the x, y and perhaps radius of robots that stand still.
    `blocked` saves reading the map again, if the caller has its obstacles for these settings.
    """
    if not tasks:
        return None
    if poses.ndim != 3 or len(poses) != len(tasks) or not poses.size:
        return f"there are {len(tasks)} robots, but the poses have the shape {poses.shape}"
    names = [task.name for task in tasks]
    radii, speeds = radii_and_speeds(tasks, settings.robot_radius, settings.max_speed)
    standing = checked_obstacles(obstacles, settings.robot_radius)
    if not 0 <= step_duration < math.inf:
        return f"the step duration is {step_duration}"
    if not np.isfinite(poses).all():
        return f"robot {names[int(np.nonzero(~np.isfinite(poses))[0][0])]!r} has a pose that is not finite"
    blocked = blocked_cells(occupancy_map, settings) if blocked is None else blocked
    # A robot that is to stay, but stands in an obstacle, must get its whole disc out.
    staying = np.array([task.goal is None or task.goal[:2] == task.start[:2] for task in tasks])
    inside = occupancy_map.frame.to_pixels(as_points(poses[:, 0])).read(blocked)
    leeway = settings.snap_distance + 2 * radii * (staying & inside)
    flaw = (
        _wrong_end(tasks, poses, leeway.tolist())
        or find_motion_flaw(
            poses,
            step_duration,
            names,
            max_speed=speeds,
            max_turn_speed=settings.max_turn_speed,
            max_acceleration=settings.max_acceleration,
        )
        or find_collision(
            occupancy_map,
            blocked,
            poses,
            names,
            robot_radius=radii,
            margin=settings.margin,
            obstacles=standing[:, :2],
            obstacle_radius=standing[:, 2],
            deepest_start=settings.snap_distance,
        )
    )
    if not flaw and site is not None:
        flaw = find_broken_rule(
            site,
            as_points(poses),
            step_duration,
            names,
            radii=radii,
            max_speed=speeds,
            lane_width=settings.lane_width,
        )
    if not flaw and dependencies is not None:
        flaw = find_unsafe_order(poses, dependencies, 2 * radii + settings.margin, names)
    return flaw


def _wrong_end(tasks: Sequence[RobotTask], poses: Floats, leeway: list[float]) -> str | None:
    for task, first, last, allowed in zip(tasks, poses[:, 0].tolist(), poses[:, -1].tolist(), leeway):
        goal = task.start if task.goal is None else task.goal
        flaw = _misses(first, Pose(*task.start), 0.0, "start") or _misses(last, Pose(*goal), allowed, "goal")
        if flaw:
            return f"robot {task.name!r} {flaw}"
    return None


def _misses(pose: list[float], wanted: Pose, allowed: float, end: str) -> str | None:
    distance = abs(complex(pose[0] - wanted.x, pose[1] - wanted.y))
    verb = "begins" if end == "start" else "ends"
    if not distance <= allowed + TOLERANCE:
        return f"{verb} {distance:.3f} m from its {end}"
    if wanted.yaw is not None and not abs(cmath.rect(1, pose[2]) - cmath.rect(1, wanted.yaw)) <= TOLERANCE:
        return f"{verb} with yaw {pose[2]:.3f}, not the {wanted.yaw:.3f} of its {end}"
    return None
