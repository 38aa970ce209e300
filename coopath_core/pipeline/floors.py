"""The floors that a planner keeps between requests, updated as the map and the site's rules change."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from coopath_core.floor.legs.refusals import Diagnosis
from coopath_core.floor.map.masks import keepout_cells
from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.reading import Reading, read_obstacles
from coopath_core.floor.map.site import SiteRules, site_notes
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.floor.prepared import FleetFloors, Floor, Footprint
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.pipeline.settings import PlannerSettings
from coopath_core.problem.rules import Rules

_MOST_SIZE_CLASSES = 4
_MOST_FLOORS = 10
_MOST_CELLS_KEPT = 40_000_000
# Past this share of the cells a change is a new map, whose aisles the lattice's lines should follow.
_LOCAL_CHANGE = 0.02


class Scene:
    """One map, read under some settings, with one site's rules."""

    def __init__(
        self, occupancy_map: OccupancyMap, settings: PlannerSettings, site: SiteRules, before: Scene | None
    ) -> None:
        self.key, self.site = scene_key(occupancy_map, settings, site), site
        self.reading: Reading = read_obstacles(
            occupancy_map,
            occupied_threshold=settings.occupied_threshold,
            unknown_is_free=settings.unknown_is_free,
            map_type=settings.map_type,
            previous=None if before is None else before.reading,
        )
        self.diagnosis = Diagnosis(self.reading, site)
        blocked, frame = self.reading.blocked, occupancy_map.frame
        if before is not None and (before.reading.map.frame, before.reading.blocked.shape) != (
            frame,
            blocked.shape,
        ):
            before = None
        self._keepout: Mask | None
        self._site_notes: tuple[str, ...]
        if before is not None and before.site == site:
            self._keepout, self._site_notes = before._keepout, before._site_notes
        else:
            self._keepout = None if site.keepout is None else keepout_cells(site, frame, blocked.shape)
            self._site_notes = site_notes(site, occupancy_map)
        self._traffic: dict[float, TrafficRules] = {}
        # By lane width and footprint, latest last. Each is brought up to date when it is next asked for.
        self._floors: dict[tuple[float, Footprint], tuple[Floor, bool]] = {}
        if before is not None and (before.site.lanes, before.site.speed_mask) == (
            site.lanes,
            site.speed_mask,
        ):
            self._traffic = before._traffic
            self._floors = {key: (floor, False) for key, (floor, _) in before._floors.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.reading.notes, *self._site_notes)

    def floor(self, radius: float, settings: PlannerSettings) -> Floor:
        # Only connectivity and following shape a lattice, not the objective.
        rules = replace(lattice_rules(settings), objective="sum_of_costs")
        key = settings.lane_width, Footprint(radius, settings.margin, settings.wall_clearance, rules)
        blocked = self.reading.blocked
        floor, current = self._floors.pop(key, (None, False))
        if floor is not None and not current:
            local = np.count_nonzero(floor.space.blocked != blocked) <= _LOCAL_CHANGE * blocked.size
            floor = floor.with_cells(blocked, self._keepout) if local else None
        while self._floors and len(self._floors) >= min(_MOST_FLOORS, _MOST_CELLS_KEPT / blocked.size):
            del self._floors[next(iter(self._floors))]
        if floor is None:
            if settings.lane_width not in self._traffic:
                self._traffic[settings.lane_width] = TrafficRules(self.site, settings.lane_width)
            floor = Floor.build(
                self.reading.map.frame, blocked, self._keepout, self._traffic[settings.lane_width], key[1]
            )
        self._floors[key] = floor, True
        return floor

    def fleet_floors(self, radii: Floats, settings: PlannerSettings) -> FleetFloors:
        """A fleet of many sizes is put in a few classes, each kept off walls as its largest is."""
        sizes = np.unique(radii).tolist() or [settings.robot_radius]
        smallest = list(sizes)
        while len(sizes) > _MOST_SIZE_CLASSES:
            nearest = int(np.argmin(np.subtract(sizes[1:], smallest[:-1])))
            del sizes[nearest], smallest[nearest + 1]
        return FleetFloors([self.floor(size, settings) for size in sizes], np.searchsorted(sizes, radii))


def scene_key(occupancy_map: OccupancyMap, settings: PlannerSettings, site: SiteRules) -> tuple[object, ...]:
    return occupancy_map, settings.occupied_threshold, settings.unknown_is_free, settings.map_type, site


def lattice_rules(settings: PlannerSettings) -> Rules:
    """Following needs lockstep, which robots that must turn or speed up cannot keep."""
    limited = bool(settings.max_turn_speed or settings.max_acceleration)
    return replace(settings.rules, following=settings.following and not limited)
