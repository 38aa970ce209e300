"""The room that the floor leaves a robot, and where the floor has changed under a plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from coopath_core.execution.dispatch.space.distance_field import DistanceField
from coopath_core.floor import OccupancyMap
from coopath_core.floor.map.occupancy import OCCUPIED
from coopath_core.floor.map.site import NO_RULES, SiteRules
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import point_gaps, sample_path, segment_gaps
from coopath_core.pipeline import PlannerSettings

# Metres. More room than this makes no difference to any decision.
_AMPLE_ROOM = 0.5
_KEEPOUT_SPACING = 0.01
_AROUND = np.append(0, np.exp(0.125j * np.pi * np.arange(16)))
_CELL_OUTLINE = np.array([0, 1, 1 + 1j, 1j, 0])
# In cells. A planned move may fit exactly.
_ROUNDING = 1e-3


class FloorWatch:
    """Until it has a map, there is ample room everywhere."""

    def __init__(self) -> None:
        self.largest_radius = 0.0
        self.traffic = TrafficRules(NO_RULES, 1.0)
        self._map: OccupancyMap | None = None
        self._rules = NO_RULES, 1.0
        self._default_radius = 0.0
        self._blocked: Mask = np.zeros((0, 0), bool)
        self._always_blocked = self._blocked
        self._walls: DistanceField | None = None
        self._keepout: DistanceField | None = None
        # What a plan may not have known: obstacles that were ever free, and rules that have ever changed.
        self._new_obstacles: Mask | None = None
        self._has_new_rules = False

    @property
    def has_map(self) -> bool:
        return self._map is not None

    def update(
        self, occupancy_map: OccupancyMap, site: SiteRules, settings: PlannerSettings, largest_radius: float
    ) -> bool:
        """Returns whether the drivable floor or its rules have changed."""
        rules_changed = self._update_rules(site, settings.lane_width)
        blocked = occupancy_map.blocked(
            occupied_threshold=settings.occupied_threshold,
            unknown_is_free=settings.unknown_is_free,
            map_type=settings.map_type,
        )
        if self._map is None:
            self._always_blocked = blocked
        elif _layout(self._map) != _layout(occupancy_map) or settings.robot_radius != self._default_radius:
            self._always_blocked = np.zeros_like(blocked)
        elif np.array_equal(blocked, self._blocked) and largest_radius <= self.largest_radius:
            return rules_changed
        else:
            self._always_blocked = self._always_blocked & blocked
        self._map, self._blocked = occupancy_map, blocked
        self._default_radius, self.largest_radius = settings.robot_radius, largest_radius
        self._walls = DistanceField(
            occupancy_map, blocked, largest_radius + _AMPLE_ROOM, outside_is_blocked=True
        )
        new = blocked & ~self._always_blocked
        self._new_obstacles = new if new.any() else None
        return True

    def _update_rules(self, site: SiteRules, lane_width: float) -> bool:
        if site == self._rules[0] and (site.lanes is None or lane_width == self._rules[1]):
            return False
        self._rules, self._has_new_rules = (site, lane_width), self.has_map
        self.traffic, self._keepout = TrafficRules(site, lane_width), None
        if site.keepout is not None:
            forbidden = site.keepout.values == OCCUPIED
            self._keepout = DistanceField(site.keepout, forbidden, _AMPLE_ROOM, outside_is_blocked=False)
        return True

    def room(self, points: Points, radius: float) -> Floats:
        """How far a robot at each place is from touching an obstacle or entering a keepout zone."""
        if self._walls is None:
            return np.full(points.shape, _AMPLE_ROOM)
        room = self._walls.at(points) - radius
        return room if self._keepout is None else np.minimum(room, self._keepout.at(points))

    def eased(self, points: Sequence[complex], radius: float, room: float) -> list[complex]:
        """The points, each moved by no more than it lacks to have this much room."""
        places = np.array(points, complex)
        lack = np.clip(room - self.room(places, radius), 0.0, room)
        if not lack.any():
            return list(points)
        around = places[:, None] + lack[:, None] * _AROUND
        return list(around[np.arange(len(places)), self.room(around, radius).argmax(axis=1)].tolist())

    def backwards(self, line: Points) -> float:
        """The metres that a robot loses along the one-way lanes that it travels against on this line."""
        lanes = self._rules[0].lanes
        if lanes is None or not self.traffic.has_one_way_lanes:
            return 0.0
        edges = self.traffic.opposed_lanes(line[:-1], line[1:])
        along = lanes.ends[edges] - lanes.starts[edges]
        return float(-(np.diff(line) * np.abs(along) / along).real[edges >= 0].sum())

    def against_lanes(self, starts: Any, ends: Any) -> Mask:
        if not self.traffic.has_one_way_lanes:
            return np.zeros(np.broadcast(starts, ends).shape, bool)
        return self.traffic.against_lanes(starts, ends)

    def is_clear(self, start: complex, end: complex, radius: float) -> bool:
        """Whether a planned move keeps what has changed. A robot that touches an obstacle may move away."""
        return self.avoids_new_obstacles(start, end, radius) and self._keeps_new_rules(start, end)

    def _keeps_new_rules(self, start: complex, end: complex) -> bool:
        if not self._has_new_rules:
            return True
        if self._keepout is not None:
            # A robot that is inside a zone may drive out.
            distances = self._keepout.at(np.array(sample_path([start, end], _KEEPOUT_SPACING)))
            if distances[0] > 0 >= distances.min():
                return False
        return not self.against_lanes(start, end)

    def avoids_new_obstacles(self, start: complex, end: complex, radius: float) -> bool:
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
