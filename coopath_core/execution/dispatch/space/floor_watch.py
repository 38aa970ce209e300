"""The room that the floor leaves a robot, and where the floor has changed under a plan."""

from __future__ import annotations

import numpy as np

from coopath_core.execution.dispatch.space.distance_field import DistanceField
from coopath_core.floor import OccupancyMap
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import point_gaps, segment_gaps
from coopath_core.pipeline import PlannerSettings

# Metres. More room than this makes no difference to any decision.
AMPLE_ROOM = 0.5
_CELL_OUTLINE = np.array([0, 1, 1 + 1j, 1j, 0])
# In cells. A planned move may fit exactly.
_ROUNDING = 1e-3


class FloorWatch:
    """Until it has a map, there is ample room everywhere."""

    def __init__(self) -> None:
        self._map: OccupancyMap | None = None
        self._radius = 0.0
        self._blocked: Mask = np.zeros((0, 0), bool)
        self._always_blocked = self._blocked
        self._walls: DistanceField | None = None
        # The obstacles that a plan may not have known: those that were ever free.
        self._new_obstacles: Mask | None = None

    @property
    def has_map(self) -> bool:
        return self._map is not None

    def update(self, occupancy_map: OccupancyMap, settings: PlannerSettings, largest_radius: float) -> bool:
        """Returns whether the drivable floor has changed."""
        blocked = occupancy_map.blocked(
            occupied_threshold=settings.occupied_threshold,
            unknown_is_free=settings.unknown_is_free,
            map_type=settings.map_type,
        )
        if self._map is None:
            self._always_blocked = blocked
        elif _layout(self._map) != _layout(occupancy_map) or largest_radius != self._radius:
            self._always_blocked = np.zeros_like(blocked)
        elif np.array_equal(blocked, self._blocked):
            return False
        else:
            self._always_blocked = self._always_blocked & blocked
        self._map, self._radius, self._blocked = occupancy_map, largest_radius, blocked
        reach, new = largest_radius + AMPLE_ROOM, blocked & ~self._always_blocked
        self._walls = DistanceField(occupancy_map, blocked, reach, outside_is_blocked=True)
        self._new_obstacles = new if new.any() else None
        return True

    def room(self, points: Points, radius: float) -> Floats:
        """How far a robot at each of these places is from touching something; negative if it does."""
        if self._walls is None:
            return np.full(points.shape, AMPLE_ROOM)
        return self._walls.at(points) - radius

    def is_clear(self, start: complex, end: complex, radius: float) -> bool:
        """Whether a planned move avoids the new obstacles. A robot that touches one may move away."""
        if self._map is None or self._new_obstacles is None:
            return True
        ends = self._map.to_pixels([(start.real, start.imag), (end.real, end.imag)])
        reach = radius / self._map.resolution
        left, bottom = np.maximum(ends.min(axis=0) - reach, 0).astype(int)
        right, top = np.maximum(ends.max(axis=0) + reach + 1, 0).astype(int)
        rows, columns = np.nonzero(self._new_obstacles[bottom:top, left:right])
        if not len(rows):
            return True
        corners = (columns + left + 1j * (rows + bottom))[:, None] + _CELL_OUTLINE
        sides = corners[:, :-1], corners[:, 1:]
        first, last = complex(*ends[0]), complex(*ends[1])
        needed = min(reach, point_gaps(first, *sides).min()) - _ROUNDING
        return bool(segment_gaps(first, last, *sides).min() >= needed)


def _layout(occupancy_map: OccupancyMap) -> tuple[object, ...]:
    return occupancy_map.values.shape, occupancy_map.resolution, occupancy_map.origin
