"""A shift in a warehouse: each robot gets its next random goal as soon as it has reached the last."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import cycle
from typing import NamedTuple

import numpy as np

from coopath_core.execution.dispatch import Dispatcher, DispatchSettings
from coopath_core.execution.simulation.errands import random_errands
from coopath_core.execution.simulation.kinematics import KinematicFleet, PursuitFleet
from coopath_core.execution.simulation.settings import Disturbances, Network, PursuitSettings, Shift
from coopath_core.execution.simulation.timed_release import TimedDispatcher
from coopath_core.execution.simulation.world import World
from coopath_core.floor import OccupancyMap, Pose, RobotTask, SiteRules
from coopath_core.floor.map.site import NO_RULES
from coopath_core.floor.tasks import radii_and_speeds
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import FleetPlanner, PlannerSettings
from coopath_core.problem.errors import InvalidInput
from coopath_core.verify.shortest_ways import ShortestWays

FRAME_SECONDS = 0.5
# For exact followers, so that no arrival is counted early.
EXACT_ROBOTS = DispatchSettings(arrival_tolerance=0.001, lookahead=0.0)
# A run is given up after this many seconds without an arrival, plus the time for a few trips across the map.
_IDLE_SECONDS = 600.0
_CROSSINGS = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulationResult:
    """`seconds` are simulated. `stuck` is empty unless the run was given up, and then says who was where.

    `positions` and `goals` are indexed [robot, frame, (x, y)], two frames a second up to `record_seconds`.
    """

    names: tuple[str, ...]
    tasks: int
    tasks_done: int
    collisions: int
    min_distance: float
    seconds: float
    longest_task: float
    plans: int
    failed_plans: int
    stuck: tuple[str, ...] = ()
    wall_contacts: int = 0
    # How often a robot entered a keepout zone, was too fast, or drove against a lane.
    broken_rules: dict[str, int] = field(default_factory=dict)
    # The seconds that the finished trips take on their shortest ways at top speed, over robots x seconds.
    efficiency: float = 0.0
    radii: Floats = field(default_factory=lambda: np.zeros(0), repr=False)
    positions: Floats = field(repr=False)
    goals: Floats = field(repr=False)

    @property
    def throughput(self) -> float:
        """Tasks in a simulated hour."""
        return 3600 * self.tasks_done / self.seconds if self.seconds else 0.0


def simulate(
    occupancy_map: OccupancyMap,
    shift: Shift,
    *,
    disturbances: Disturbances | None = None,
    planner_settings: PlannerSettings | None = None,
    dispatch_settings: DispatchSettings | None = None,
    record_seconds: int = 0,
    on_arrival: Callable[[], object] = lambda: None,
    pursuit: PursuitSettings | None = None,
    network: Network | None = None,
    site: SiteRules | None = None,
    radii: Sequence[float] = (),
    max_speeds: Sequence[float] = (),
) -> SimulationResult:
    """Runs faster than real time. The planner's `seed` settles everything: the same seed, the same run.

    Robots follow their paths exactly, or with `pursuit` as differential drives; the dispatcher is set for
    that kind unless `dispatch_settings` are given. A mixed fleet takes its `radii` and `max_speeds` in turn.
    """
    planner, settings, site = FleetPlanner(), planner_settings or PlannerSettings(), site or NO_RULES
    disturbances = disturbances or Disturbances()
    builds = zip(range(shift.robots), cycle(radii or [0.0]), cycle(max_speeds or [0.0]))
    robots = [RobotTask(f"r{index + 1}", Pose(0, 0), None, radius, speed) for index, radius, speed in builds]
    sizes, speeds = radii_and_speeds(robots, settings.robot_radius, settings.max_speed)
    # Any robot may be given any goal, so all are where the largest fits.
    for_largest = replace(settings, robot_radius=float(sizes.max()))
    starts, goals = random_errands(planner, occupancy_map, for_largest, shift.robots, shift.tasks, site=site)
    goals = iter(list(goals))  # drawn now, so that the planner need not keep their floor prepared
    poses = {robot.name: start for robot, start in zip(robots, starts)}
    fleet = _fleet(poses, sizes, speeds, pursuit, disturbances, settings.seed)

    kind = Dispatcher if shift.dependencies else TimedDispatcher
    by_default = EXACT_ROBOTS if pursuit is None else DispatchSettings()
    dispatcher = kind(settings=dispatch_settings or by_default, planner_settings=settings)
    for robot in robots:
        dispatcher.add_robot(robot.name, radius=robot.radius, max_speed=robot.max_speed)
    world = World(occupancy_map, dispatcher, fleet, planner, shift.work_limit, site=site, network=network)

    across = (occupancy_map.width + occupancy_map.height) * occupancy_map.resolution / speeds.min()
    breakdowns = disturbances.stop_duration if disturbances.stops else 0.0
    patience = _IDLE_SECONDS + _CROSSINGS * (across / (1 - disturbances.delay) + breakdowns)
    work = _Work(world, goals, on_arrival)
    positions, goal_frames = [fleet.positions()], [[start[:2] for start in starts]]
    while len(work.trips) < shift.tasks and world.now - work.last_arrival < patience:
        work.tick()
        if world.now <= record_seconds and world.now % FRAME_SECONDS == 0:
            positions.append(fleet.positions())
            goal_frames.append([aim[:2] for aim in work.aims.values()])

    unfinished = (dispatcher.status(name) for name in work.under_way)
    offences = world.meter.counts
    return SimulationResult(
        names=fleet.names,
        tasks=shift.tasks,
        tasks_done=len(work.trips),
        collisions=fleet.collisions,
        min_distance=fleet.min_distance,
        seconds=world.now,
        longest_task=work.longest,
        plans=world.plans,
        failed_plans=world.failed_plans,
        stuck=tuple(f"{s.name} is {s.state.name.lower()} {s.message}".strip() for s in unfinished),
        wall_contacts=offences.pop("wall"),
        broken_rules=offences,
        efficiency=_least_seconds(world, work.trips, sizes) / (shift.robots * world.now or 1.0),
        radii=fleet.radii,
        positions=np.stack(positions, axis=1),
        goals=np.array(goal_frames).swapaxes(0, 1),
    )


def _fleet(
    poses: Mapping[str, Pose],
    radii: Floats,
    speeds: Floats,
    pursuit: PursuitSettings | None,
    disturbances: Disturbances,
    seed: int,
) -> KinematicFleet:
    if pursuit is None:
        return KinematicFleet(
            poses, robot_radius=radii.tolist(), speed=speeds.tolist(), disturbances=disturbances, seed=seed
        )
    if pursuit.padding >= radii.min():
        raise InvalidInput(
            f"padding must be less than the least radius, {radii.min():g}, not {pursuit.padding:g}"
        )
    bodies = (radii - pursuit.padding).tolist()
    return PursuitFleet(
        poses,
        robot_radius=bodies,
        speed=speeds.tolist(),
        disturbances=disturbances,
        seed=seed,
        pursuit=pursuit,
    )


class _Trip(NamedTuple):
    """From where the robot really stood to where it really stopped, so that stopping short gains nothing."""

    robot: int
    start: Pose
    end: Pose


class _Work:
    """Hands each free robot the next goal."""

    def __init__(self, world: World, goals: Iterator[Pose], on_arrival: Callable[[], object]) -> None:
        self.trips: list[_Trip] = []
        self.aims = {name: world.fleet.pose(name) for name in world.fleet.names}
        # Since when, from where, and how many goals the robot had reached then.
        self.under_way: dict[str, tuple[float, Pose, int]] = {}
        self.last_arrival = self.longest = 0.0
        self._world, self._goals, self._on_arrival = world, goals, on_arrival

    def tick(self) -> None:
        world, fleet, dispatcher = self._world, self._world.fleet, self._world.dispatcher
        for name in fleet.names:
            if name not in self.under_way and (goal := next(self._goals, None)):
                dispatcher.set_goal(name, goal)
                self.aims[name] = goal
                self.under_way[name] = world.now, fleet.pose(name), dispatcher.status(name).goals_reached
        world.tick()
        for name, (since, start, reached) in list(self.under_way.items()):
            if dispatcher.status(name).goals_reached > reached:
                del self.under_way[name]
                self.trips.append(_Trip(fleet.names.index(name), start, fleet.pose(name)))
                self.last_arrival, self.longest = world.now, max(self.longest, world.now - since)
                self._on_arrival()


def _least_seconds(world: World, trips: Sequence[_Trip], radii: Floats) -> float:
    """Each robot alone, without site rules. Where it only just fits, the straight line counts."""
    ways = cache(lambda radius: ShortestWays(world.walls, radius))
    seconds = 0.0
    for robot, start, end in trips:
        one, other = complex(start.x, start.y), complex(end.x, end.y)
        metres = ways(float(radii[robot])).length(one, other)
        seconds += (metres if math.isfinite(metres) else abs(other - one)) / float(world.fleet.speeds[robot])
    return seconds
