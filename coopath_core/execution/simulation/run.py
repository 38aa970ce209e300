"""A shift in a warehouse: each robot gets its next random goal as soon as it has reached the last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from coopath_core.execution.dispatch import Dispatcher, DispatchSettings
from coopath_core.execution.simulation.errands import random_errands
from coopath_core.execution.simulation.kinematics import KinematicFleet
from coopath_core.execution.simulation.settings import Disturbances, Shift
from coopath_core.execution.simulation.timed_release import TimedDispatcher
from coopath_core.execution.simulation.world import World
from coopath_core.floor import OccupancyMap
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import FleetPlanner, PlannerSettings

FRAME_SECONDS = 0.5
# Simulated robots stop exactly, so no arrival is counted early.
EXACT_ROBOTS = DispatchSettings(arrival_tolerance=0.001)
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
    dispatch_settings: DispatchSettings = EXACT_ROBOTS,
    record_seconds: int = 0,
    on_arrival: Callable[[], object] = lambda: None,
) -> SimulationResult:
    """Runs faster than real time. The planner's `seed` settles everything: the same seed, the same run."""
    planner, settings = FleetPlanner(), planner_settings or PlannerSettings()
    disturbances = disturbances or Disturbances()
    starts, goals = random_errands(planner, occupancy_map, settings, shift.robots, shift.tasks)
    names = tuple(f"r{index + 1}" for index in range(shift.robots))
    fleet = KinematicFleet(
        dict(zip(names, starts)),
        robot_radius=settings.robot_radius,
        speed=settings.max_speed,
        disturbances=disturbances,
        seed=settings.seed,
    )
    kind = Dispatcher if shift.dependencies else TimedDispatcher
    dispatcher = kind(names, settings=dispatch_settings, planner_settings=settings)
    world = World(occupancy_map, dispatcher, fleet, planner, shift.work_limit)

    across = (occupancy_map.width + occupancy_map.height) * occupancy_map.resolution / settings.max_speed
    breakdowns = disturbances.stop_duration if disturbances.stops else 0.0
    patience = _IDLE_SECONDS + _CROSSINGS * (across / (1 - disturbances.delay) + breakdowns)
    given_at: dict[str, float] = {}
    reached = dict.fromkeys(names, 0)
    aims = dict(zip(names, starts))
    positions, goal_frames = [fleet.positions()], [[start[:2] for start in starts]]
    done, last_arrival, longest = 0, 0.0, 0.0
    while done < shift.tasks and world.now - last_arrival < patience:
        for name in names:
            if name not in given_at and (goal := next(goals, None)):
                dispatcher.set_goal(name, goal)
                given_at[name], aims[name] = world.now, goal
        world.tick()
        if world.now <= record_seconds and world.now % FRAME_SECONDS == 0:
            positions.append(fleet.positions())
            goal_frames.append([aim[:2] for aim in aims.values()])
        for name in [name for name in given_at if dispatcher.status(name).goals_reached > reached[name]]:
            reached[name] += 1
            done, last_arrival, longest = done + 1, world.now, max(longest, world.now - given_at.pop(name))
            on_arrival()

    unfinished = (dispatcher.status(name) for name in given_at)
    return SimulationResult(
        names=names,
        tasks=shift.tasks,
        tasks_done=done,
        collisions=fleet.collisions,
        min_distance=fleet.min_distance,
        seconds=world.now,
        longest_task=longest,
        plans=world.plans,
        failed_plans=world.failed_plans,
        stuck=tuple(f"{s.name} is {s.state.name.lower()} {s.message}".strip() for s in unfinished),
        positions=np.stack(positions, axis=1),
        goals=np.array(goal_frames).swapaxes(0, 1),
    )
