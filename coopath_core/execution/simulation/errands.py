"""Random work for a fleet: any place and heading on the drivable floor, taken by another robot or not."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice

from coopath_core.floor import OccupancyMap, Pose, SiteRules
from coopath_core.floor.map.site import NO_RULES
from coopath_core.pipeline import FleetPlanner, PlannerSettings

_BATCH = 100


def random_errands(
    planner: FleetPlanner,
    occupancy_map: OccupancyMap,
    settings: PlannerSettings,
    robots: int,
    tasks: int,
    *,
    site: SiteRules = NO_RULES,
) -> tuple[list[Pose], Iterator[Pose]]:
    """A start for each robot, and the goals in the order in which they are handed out."""
    starts = planner.random_tasks(occupancy_map, robots, settings, seed=settings.seed, site=site)
    seeds = (settings.seed + (batch << 64) for batch in count(1))
    batches = (
        planner.random_tasks(occupancy_map, _BATCH, settings, seed=seed, separation=0.0, site=site)
        for seed in seeds
    )
    return [task.start for task in starts], islice((task.start for batch in batches for task in batch), tasks)
