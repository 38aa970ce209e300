"""Where robots are and where they should go, in metres and radians."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from coopath_core.floor.limits import MAX_NAME_LENGTH
from coopath_core.geometry.arrays import Floats
from coopath_core.problem.errors import ErrorCode, Fault, InvalidInput

# A robot's own fields: the setting that 0 stands for, and the unit. They have that setting's range.
OWN_FIELDS = {"radius": ("robot_radius", "m"), "max_speed": ("max_speed", "m/s")}
_LOWEST, _HIGHEST = 0.001, 100.0


class Pose(NamedTuple):
    """A place in the map's frame. Without a yaw, the heading follows the direction of travel."""

    x: float
    y: float
    yaw: float | None = None


@dataclass(frozen=True)
class RobotTask:
    """One robot's trip. Without a goal it holds its place or steps aside, as `idle_robots` says.

    `radius` (m) and `max_speed` (m/s) are the robot's own; 0 means the planner's setting.
    """

    name: str
    start: Pose
    goal: Pose | None = None
    radius: float = 0.0
    max_speed: float = 0.0


def radii_and_speeds(tasks: Sequence[RobotTask], radius: float, max_speed: float) -> tuple[Floats, Floats]:
    """Each robot's radius and top speed, given the defaults. Raises InvalidInput with every robot's fault."""
    faults = [
        Fault(ErrorCode.INVALID_VALUE, f"robot {task.name!r}: {field} {problem}", str(task.name))
        for task in tasks
        for field in OWN_FIELDS
        if (problem := own_field_problem(field, getattr(task, field)))
    ]
    if faults:
        raise InvalidInput.from_faults(faults)
    return (
        np.array([task.radius or radius for task in tasks], float),
        np.array([task.max_speed or max_speed for task in tasks], float),
    )


def own_field_problem(field: str, value: Any) -> str | None:
    """What is wrong with this value for a robot's `radius` or `max_speed`, if anything."""
    is_number = isinstance(value, float | Real) and not isinstance(value, bool)
    if is_number and (value == 0 or _LOWEST <= value <= _HIGHEST):
        return None
    setting, unit = OWN_FIELDS[field]
    return f"must be {_LOWEST:g} to {_HIGHEST:g} {unit}, or 0 for the setting {setting}, not {value!r:.40}"


def name_faults(names: Sequence[object]) -> list[Fault]:
    faults = [
        Fault(
            ErrorCode.INVALID_NAME,
            f"robot number {number} needs a name of 1 to {MAX_NAME_LENGTH} characters, not {name!r:.40}",
            name[:MAX_NAME_LENGTH] if isinstance(name, str) else None,
        )
        for number, name in enumerate(names, 1)
        if not (isinstance(name, str) and name.strip() and len(name) <= MAX_NAME_LENGTH)
    ]
    counts = Counter(name for name in names if isinstance(name, str) and name.strip())
    return faults + [
        Fault(ErrorCode.DUPLICATE_NAME, f"{count} robots are called {name!r}", name)
        for name, count in counts.items()
        if count > 1
    ]
