"""`FleetPlanner`: plans on metric maps, and keeps what one request's work can save the next."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.floor.limits import check_fleet_size
from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.sampling import draw_tasks
from coopath_core.floor.map.site import NO_RULES, SiteRules
from coopath_core.floor.prepared import Floor
from coopath_core.floor.tasks import Pose, RobotTask, radii_and_speeds
from coopath_core.pipeline.deadline import Pace
from coopath_core.pipeline.drives import driving_style
from coopath_core.pipeline.fleet_plan import FleetPlan
from coopath_core.pipeline.floors import Scene, scene_key
from coopath_core.pipeline.request import Request, checked_obstacles
from coopath_core.pipeline.settings import PlannerSettings
from coopath_core.pipeline.stages import plan_request
from coopath_core.pipeline.warm_start import WarmStart
from coopath_core.problem.errors import InvalidInput
from coopath_core.problem.plan import Plan

_DEFAULTS = PlannerSettings()
_ANY_ROBOT = [RobotTask("any", Pose(0, 0))]
_SPEEDS_PREPARED = 4


class FleetPlanner:
    """Keeps the floors of the latest map. Given one that differs in places, it works only on those places.

    Not safe to share between threads.
    """

    def __init__(self) -> None:
        self._scene: Scene | None = None
        self._pace = Pace()

    def prepare(
        self,
        occupancy_map: OccupancyMap,
        settings: PlannerSettings = _DEFAULTS,
        *,
        site: SiteRules | None = None,
        tasks: Sequence[RobotTask] = (),
    ) -> Floor:
        """Build the lattice now, so that no request's deadline has to pay for it.

        `tasks` tell the robots' sizes, if not all have `robot_radius`. Of the result, which is for the
        largest, only `drivable_nodes()` is public.
        """
        radii, speeds = radii_and_speeds(tasks or _ANY_ROBOT, settings.robot_radius, settings.max_speed)
        floors = self._scene_of(occupancy_map, settings, site).fleet_floors(radii, settings)
        _ = floors.largest.lattice.grid
        for floor, robots in floors.classes():
            # After a local change these are left to the first request that needs them.
            if settings.smoothing and not floor.is_updated:
                floor.shortest_router.prepare()
                for speed in np.unique(speeds[robots])[:_SPEEDS_PREPARED].tolist():
                    floor.router(driving_style(settings, speed)).prepare()
        return floors.largest

    def random_tasks(
        self,
        occupancy_map: OccupancyMap,
        count: int,
        settings: PlannerSettings = _DEFAULTS,
        *,
        seed: int = 0,
        separation: float | None = None,
        site: SiteRules | None = None,
    ) -> list[RobotTask]:
        """Robots r1, r2, ... with random poses on the largest drivable floor.

        Starts are at least `separation` metres apart (by default 2 x radius + margin), and so are goals.
        """
        check_fleet_size(count)
        space = self.prepare(occupancy_map, settings, site=site).space
        return draw_tasks(space, count, settings.robot_gap if separation is None else separation, seed)

    def plan(
        self,
        occupancy_map: OccupancyMap,
        tasks: Sequence[RobotTask],
        settings: PlannerSettings = _DEFAULTS,
        *,
        started_at: float | None = None,
        on_plan: Callable[[Plan], None] | None = None,
        cancel: Callable[[], bool] | None = None,
        work_limit: int | None = None,
        obstacles: ArrayLike = (),
        warm_start: WarmStart | None = None,
        site: SiteRules | None = None,
    ) -> FleetPlan:
        """Checked trajectories within `settings.deadline` of `started_at`: a `time.monotonic()`, or now.

        Raises InvalidInput, with every robot's fault, for poses that make no sense. A goal that cannot be
        reached is an answer instead: a plan without paths whose `faults` name the robots.

        `on_plan` hears of each better plan on the lattice, `cancel` is polled, and `work_limit` replaces the
        deadline reproducibly, all as in `solve`; smoothing may do as much work again. `obstacles` are the x,
        y and optionally the radius of robots that cannot move. `warm_start` is an earlier plan, or for each
        name the x and y at every step; paths of it that are still valid stay as they are.
        """
        started_at = time.monotonic() if started_at is None else started_at
        check_fleet_size(len(tasks))
        scene = self._scene_of(occupancy_map, settings, site)
        request = Request(
            tasks=tasks,
            settings=settings,
            obstacles=checked_obstacles(obstacles, settings.robot_radius),
            warm_start=warm_start,
            started_at=started_at,
            on_plan=on_plan,
            cancel=cancel,
            work_limit=work_limit,
        )
        plan = plan_request(request, scene, self._pace)
        return replace(plan, notes=(*scene.notes, *plan.notes), planning_time=time.monotonic() - started_at)

    def _scene_of(
        self, occupancy_map: OccupancyMap, settings: PlannerSettings, site: SiteRules | None
    ) -> Scene:
        if not isinstance(site, SiteRules | None):
            raise InvalidInput(f"site must be a SiteRules, not {type(site).__name__}")
        site = NO_RULES if site is None else site
        if self._scene is None or self._scene.key != scene_key(occupancy_map, settings, site):
            self._scene = Scene(occupancy_map, settings, site, self._scene)
        return self._scene
