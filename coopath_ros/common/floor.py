"""The floor as the topics describe it. Worker processes import this, so it needs no ROS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from coopath_core.floor import OccupancyMap
from coopath_core.floor.map.footprints import clear_footprints
from coopath_core.floor.map.site import NO_RULES, SiteRules
from coopath_core.floor.map.values import find_obstacles
from coopath_core.pipeline import PlannerSettings
from coopath_core.problem.settings import check_settings, setting


@dataclass(frozen=True)
class Floor:
    map: OccupancyMap
    frame_id: str
    site: SiteRules = NO_RULES
    stamp: int = field(default=0, compare=False)
    """In nanoseconds, of the message or update that made the map what it is."""


@dataclass(frozen=True, kw_only=True)
class FootprintSettings:
    clear_footprints: str = setting(
        "costmap",
        "In which maps the marks under robots are taken for the robots themselves",
        choices=("costmap", "always", "never"),
    )

    def __post_init__(self) -> None:
        check_settings(self)

    def cleared(
        self, grid: OccupancyMap, places: Sequence[complex], radii: ArrayLike, settings: PlannerSettings
    ) -> OccupancyMap:
        """The map without these robots. In a map that never shows robots, a post could pass for one."""
        threshold, map_type = settings.occupied_threshold, settings.map_type
        shows_robots = self.clear_footprints == "always" or (
            self.clear_footprints == "costmap"
            and (
                map_type == "costmap"
                or find_obstacles(grid.values, threshold, map_type).inflation.cells is not None
            )
        )
        if not (shows_robots and places):
            return grid
        return clear_footprints(grid, places, radii, occupied_threshold=threshold, map_type=map_type)
