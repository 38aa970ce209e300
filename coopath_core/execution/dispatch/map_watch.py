"""Notices where the map has changed under a plan."""

from __future__ import annotations

import numpy as np

from coopath_core.floor import OccupancyMap
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.segments import point_gaps
from coopath_core.pipeline import PlannerSettings

# A robot that is already too near an obstacle may drive along it, though the cells' centres are ragged.
_ALONG_OBSTACLE = 0.9


class MapWatch:
    """Checks moves against the obstacles that a plan may not have known: those that were ever free."""

    def __init__(self) -> None:
        self._map: OccupancyMap | None = None
        self._radius = 0.0
        self._blocked: Mask = np.zeros((0, 0), bool)
        self._always_blocked = self._blocked
        self._new_obstacles: Mask | None = None

    def update(self, occupancy_map: OccupancyMap, settings: PlannerSettings) -> bool:
        """Returns whether the drivable floor has changed."""
        blocked = occupancy_map.blocked(
            occupied_threshold=settings.occupied_threshold,
            unknown_is_free=settings.unknown_is_free,
            map_type=settings.map_type,
        )
        if self._map is None:
            self._always_blocked = blocked
        elif _layout(self._map) != _layout(occupancy_map) or settings.robot_radius != self._radius:
            self._always_blocked = np.zeros_like(blocked)
        elif np.array_equal(blocked, self._blocked):
            return False
        else:
            self._always_blocked = self._always_blocked & blocked
        self._map, self._radius, self._blocked = occupancy_map, settings.robot_radius, blocked
        new_obstacles = blocked & ~self._always_blocked
        self._new_obstacles = new_obstacles if new_obstacles.any() else None
        return True

    def is_clear(self, start: complex, end: complex) -> bool:
        if self._map is None or self._new_obstacles is None:
            return True
        ends = self._map.to_pixels([(start.real, start.imag), (end.real, end.imag)])
        radius = self._radius / self._map.resolution
        left, bottom = np.maximum(ends.min(axis=0) - radius, 0).astype(int)
        right, top = np.maximum(ends.max(axis=0) + radius + 1, 0).astype(int)
        rows, columns = np.nonzero(self._new_obstacles[bottom:top, left:right])
        if not len(rows):
            return True
        centres = (columns + left + 0.5) + 1j * (rows + bottom + 0.5)
        first, last = complex(*ends[0]), complex(*ends[1])
        gap_at_start = np.abs(centres - first).min()
        needed = min(radius, max(_ALONG_OBSTACLE * gap_at_start, 0.75))
        return bool(point_gaps(centres, first, last).min() >= needed)


def _layout(occupancy_map: OccupancyMap) -> tuple[object, ...]:
    return occupancy_map.values.shape, occupancy_map.resolution, occupancy_map.origin
