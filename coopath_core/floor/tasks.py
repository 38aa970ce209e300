"""Where robots are and where they should go, in metres and radians."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class Pose(NamedTuple):
    """A place in the map's frame. Without a yaw, the heading follows the direction of travel."""

    x: float
    y: float
    yaw: float | None = None


@dataclass(frozen=True)
class RobotTask:
    """One robot's trip. Without a goal it holds its place or steps aside, as `idle_robots` says."""

    name: str
    start: Pose
    goal: Pose | None = None
